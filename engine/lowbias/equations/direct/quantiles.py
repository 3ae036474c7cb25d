"""Quantiles and trimmed means. They have corners in the weights, and so no series.

Their slopes are those of the population's influence function, and serve the standard error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from lowbias.arrays import EPSILON, Floats
from lowbias.equations.direct.protocol import Direct, Side, SideValues, Weighted
from lowbias.equations.direct.sorting import Sorted, running_totals, taken

_SMOOTHING = 10_000  # the sample size by which a distribution's density is found


@dataclass(frozen=True)
class MeanQuantile(Direct):
    """The mean of the quantile function between two chances, or its value at one."""

    sides: tuple[Side, ...]
    low: float
    high: float
    highest_order = 1

    def at(self, sides: Sequence[SideValues]) -> Weighted:
        return _Quantiles(sides[0], self.low, self.high)


class _Quantiles(Weighted):
    def __init__(self, side: SideValues, low: float, high: float) -> None:
        self._side, self._low, self._high = side, low, high
        self._rising, self._total = Sorted(side.values[0]), side.weights.sum(axis=1, keepdims=True)
        self._shares = running_totals(self._rising.arranged(side.weights)) / self._total
        if low == high:
            value = self._quantile(low)
        else:
            middle = self._quantile(0.5)
            value = middle + self._mean(
                self._shares.clip(low, high), self._rising.values - middle
            ) / (high - low)
        self.value = np.where(self._total > 0, value, np.nan)[:, 0]

    def slopes(self, side: int) -> Floats:
        values, low, high = self._side.values[0], self._low, self._high
        if low < high:  # the values winsorized
            slopes = (
                values.clip(self._quantile(low), self._quantile(high)) - self.value[:, None]
            ) / (high - low)
            return self._centred(slopes) / self._total
        signs = self._centred(np.sign(values - self.value[:, None]))
        variance = (self._side.weights * signs**2).sum(axis=1, keepdims=True) / self._total
        return (
            np.where(variance > 0, signs * self._deviation() / np.sqrt(variance), 0.0) / self._total
        )

    def _quantile(self, chance: float) -> Floats:
        """The least value that reaches the chance, or if it just does so, halfway to the next."""
        shares, values = self._shares[:, 1:], self._rising.values
        if np.isinf(self._side.size):  # the points of a quadrature rule stand for a smooth curve
            last = np.append(np.diff(values[0]) > 0, True)
            ends = np.append(0, shares[0, last])
            return np.full((1, 1), np.interp(chance, (ends[1:] + ends[:-1]) / 2, values[0, last]))
        slack = 4 * EPSILON * shares.shape[1]
        reached = (shares < max(chance - slack, 1e-300)).sum(axis=1, keepdims=True)
        passed = (shares <= min(chance + slack, 1 - slack)).sum(axis=1, keepdims=True)
        below, above = (
            taken(values, each.clip(0, shares.shape[1] - 1)) for each in (reached, passed)
        )
        return below + (above - below) / 2

    def _deviation(self) -> Floats:
        """Maritz and Jarrett's standard error, times the root of n - 1."""
        chance, rows = self._low, self._side.size
        size = (rows if np.isfinite(rows) else _SMOOTHING) * self._total
        shares = betainc((size + 1) * chance, (size + 1) * (1 - chance), self._shares.clip(0, 1))
        gaps = self._rising.values - self.value[:, None]
        variance = self._mean(shares, gaps**2) - self._mean(shares, gaps) ** 2
        return np.sqrt(variance.clip(0) * (size - 1).clip(0))

    def _centred(self, values: Floats) -> Floats:
        return values - (self._side.weights * values).sum(axis=1, keepdims=True) / self._total

    @staticmethod
    def _mean(shares: Floats, values: Floats) -> Floats:
        return (np.diff(shares) * values).sum(axis=1, keepdims=True)
