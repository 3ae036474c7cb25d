"""A confidence curve, of which the limits at any level and the p-value of any null are readings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lowbias.arrays import Floats
from lowbias.errors import NoLimit

_TABULATED = 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5  # the normal scores of a curve that is tabulated


@dataclass(frozen=True)
class Curve:
    """A method's limits as a function of the probability with which each may miss.

    `limits_at` returns the lower and the upper limit at such a tail. They move apart as the tail
    falls, and are NaN, or raise `NoLimit`, where the method has none. `tails_at` is its inverse,
    if the method has that at hand. Below `smallest_tail` the method cannot tell tails apart.
    """

    limits_at: Callable[[float], Floats]
    smallest_tail: float
    tails_at: Callable[[float], tuple[float, float]] | None = None
    is_slow: bool = False  # whether those functions compute each limit afresh
    bounds: tuple[float, float] = (-np.inf, np.inf)  # the statistic's natural range
    tail: float = 0.025  # that of the interval which it came with

    def limits(self, tail: float) -> Floats:
        """The two limits within the natural range. One that is missing excludes nothing."""
        try:
            with np.errstate(all="ignore"):
                ends = self.limits_at(tail)
        except NoLimit:
            ends = np.full(2, np.nan)
        return np.where(np.isnan(ends), [-np.inf, np.inf], ends).clip(*self.bounds)

    def p_value(self, null: float, side: str) -> float:
        """The least probability of a miss at which an interval of this side excludes the null."""
        ends = {"both": (0, 1), "lower": (0,), "upper": (1,)}[side]
        own = self.limits(self.tail)
        if side == "both" and not own[0] <= null <= own[1]:  # only that end can matter
            ends = (int(null > own[1]),)
        least = min(self._tail_at(null, end, own) for end in ends)
        return min((2 if side == "both" else 1) * least, 1.0)

    def _tail_at(self, null: float, end: int, own: Floats) -> float:
        """The tail above which this limit, 0 for the lower and 1 for the upper, passes the null."""
        sign = 1 - 2 * end

        def excess(score: float) -> float:
            gap = float(np.clip(sign * (self.limits(ndtr(score))[end] - null), -1e300, 1e300))
            return gap if gap > 0 else min(gap, -1e-300)  # a limit at the null does not exclude it

        excluded = bool(sign * (own[end] - null) > 0)
        least = min(self.smallest_tail, self.tail / 2)
        if sign * (self.bounds[end] - null) > 0:  # the null lies outside the natural range
            return 0.0
        if self.tails_at is not None and self.bounds[0] < null < self.bounds[1]:
            with np.errstate(all="ignore"):
                found = max(self.tails_at(null)[end], least)
        else:
            found = _root(
                excess, ndtri(self.tail), ndtri(least if excluded else 1 - max(least, 1e-9))
            )
        # Rounding must not set the p-value against the interval's own limits.
        return min(found, self.tail * (1 - 1e-12)) if excluded else max(found, self.tail)

    def tabulated(self, reach: float = _TABULATED[-1]) -> Curve:
        """The same curve, interpolated in a table of its limits if they are slow to compute.

        The table goes out to the normal score `reach`.
        """
        if not self.is_slow:
            return self
        tails = {
            *ndtr(-np.minimum(_TABULATED, reach)).clip(self.smallest_tail),
            min(self.tail, 1 - self.tail),
        }
        table = np.array([(-ndtri(tail), *self.limits(tail)) for tail in sorted(tails)])
        return Curve(partial(_interpolated, table), min(tails), bounds=self.bounds, tail=self.tail)

    def __getstate__(self) -> dict[str, Any]:
        """A slow curve may hold the rows, so it travels between processes as its table."""
        return vars(self.tabulated())


def _root(excess: Callable[[float], float], start: float, end: float) -> float:
    """The tail at which the function of its normal score changes sign, or that at `end`."""
    from scipy.optimize import brentq  # slow to import

    sign = np.sign(excess(start))
    for far in (start + (end - start) * share for share in (1 / 16, 1 / 4, 1)):
        if np.sign(excess(far)) != sign:
            return float(ndtr(brentq(excess, start, far, xtol=1e-12, maxiter=200, disp=False)))
        start = far
    return float(ndtr(end))


def _interpolated(table: Floats, tail: float) -> Floats:
    """The limits from a table whose rows hold a normal score, and the two limits there."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    scores = np.concatenate([-table[:, 0], table[-2::-1, 0]])
    values = np.concatenate([table[:, 1], table[-2::-1, 2]])
    if (known := np.isfinite(values)).sum() < 2:
        return np.full(2, np.nan)
    curve = PchipInterpolator(scores[known], values[known], extrapolate=False)
    return np.asarray(curve(np.array([1, -1]) * ndtri(tail)))
