"""Every order of an expansion on one grid, raw and rearranged, ready to set against the truth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowbias.arrays import Floats
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.simulation.truth import Truth

GRID = np.linspace(-10, 10, 801)
TAIL = 1.959963984540054  # the normal's 2.5% point

_FINE = 10  # points between those of the grid, among which the rearrangement sorts
_MOVED = 1e-4  # a smaller change by rearranging cannot be seen


@dataclass(frozen=True, eq=False)
class Line:
    """One order's curve, raw or rearranged.

    The rearranged CDF is sorted on a fine grid, which is good to about 1e-4: enough for a chart,
    and many times quicker than `Edgeworth.cdf`.
    """

    expansion: Edgeworth
    rearranged: bool

    @property
    def order(self) -> int:
        return self.expansion.order

    @property
    def name(self) -> str:
        name = f"Order {self.order}" if self.order else "Normal"
        return f"{name}, rearranged" if self.rearranged else name

    @cached_property
    def _fine(self) -> tuple[Floats, Floats]:
        x = np.linspace(GRID[0], GRID[-1], (len(GRID) - 1) * _FINE + 1)
        return x, np.sort(self.expansion.cdf(x).clip(0, 1))

    @cached_property
    def on_grid(self) -> Floats:
        return self.cdf(GRID)

    def cdf(self, x: Floats) -> Floats:
        return np.interp(x, *self._fine) if self.rearranged else np.asarray(self.expansion.cdf(x))

    def pdf(self, x: Floats) -> Floats:
        if self.rearranged:
            return density(self.cdf, x, 0.04)
        return np.asarray(self.expansion.pdf(x))

    def quantile(self, probabilities: Floats) -> Floats:
        if not self.rearranged:
            return np.asarray(self.expansion.quantile(probabilities))
        evenly = (np.arange(20_000) + 0.5) / 20_000
        return np.interp(probabilities, evenly, np.sort(self.expansion.quantile(evenly)))

    def scores(self, truth: Truth | None) -> list[float | None]:
        """The largest and the L2 error, and the probabilities below -1.96 and above 1.96."""
        below, above = self.cdf(np.array([-TAIL, TAIL]))
        errors = (None, None) if truth is None else distances(GRID, self.on_grid, truth.cdf(GRID))
        return [*errors, below, 1 - above]


def lines_of(expansion: Edgeworth, quantiles: bool = False) -> list[Line]:
    """Each order, followed by its rearrangement if that differs."""
    lines = []
    for order in range(expansion.order + 1):
        cut = expansion.at_order(order)
        raw, mended = Line(cut, False), Line(cut, True)
        if quantiles:
            faulty = (np.diff(raw.quantile(np.linspace(0.001, 0.999, 500))) < 0).any()
        else:
            values = raw.on_grid
            faulty = np.abs(np.sort(values.clip(0, 1)) - values).max() > _MOVED
        lines += [raw, mended] if faulty else [raw]
    return lines


def density(cdf: Callable[[Floats], Floats], x: Floats, width: float) -> Floats:
    """The mean density over a window about each point."""
    return (cdf(x + width / 2) - cdf(x - width / 2)) / width


def distances(x: Floats, approximate: Floats, true: Floats) -> tuple[float, float]:
    """The largest error, and the root of the integrated squared error, over the grid."""
    errors = approximate - true
    return float(np.abs(errors).max()), float(np.sqrt(np.trapezoid(errors**2, x)))
