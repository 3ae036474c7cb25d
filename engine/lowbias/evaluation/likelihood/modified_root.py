"""Barndorff-Nielsen's r* as an increasing function of the likelihood root r.

The adjustment r* - r is smooth and varies slowly, but at the fit it is 0/0, and far out it can be
undefined. So it is computed at the profile's knots and interpolated by cubics. Limits and p-values
both read the one table that results, which is why they always agree.
"""

from __future__ import annotations

from math import isfinite

import numpy as np

from lowbias.arrays import Floats
from lowbias.evaluation.likelihood.branch import Branch

_ENTRIES = 64  # of the table, from one knot to the next
_INNER = 2  # the knots of each side through which the cubic across the fit passes
_SLOPES = 0.25, 2.0  # between which dr*/dr is kept. It is 1 + O(1/n) where the expansion holds
_FARTHEST = 40.0  # the root past which the adjustment is held constant


class ModifiedRoot:
    """The map between r and r*, both of which are signed so that they rise with ψ.

    Past the last knot at which the adjustment is defined, it keeps its value there.
    """

    def __init__(self, below: Branch, above: Branch) -> None:
        self._branches = {-1: below, 1: above}
        self._used = {-1: 0, 1: 0}  # the knots of each side that have been read
        self._ended = {-1: False, 1: False}
        self._knots: list[tuple[float, float]] = []  # r and the adjustment, in the order of r
        for side in (-1, 1) * _INNER:
            self._read_knot(side)
        inner = self._knots or [(0.0, 0.0)]
        self._roots, self._modified = np.zeros(1), _polynomial(inner, np.zeros(1))
        for side, (end, _) in ((-1, inner[0]), (1, inner[-1])):
            if side * end > 0:
                self._tabulate(side, end, inner)

    def at(self, root: float) -> float:
        """The r* that belongs to this r."""
        side = 1 if root > 0 else -1
        while side * root > side * _last(self._roots, side) and self._extend(side):
            pass
        return _interpolated(root, self._roots, self._modified)

    def inverse(self, modified: float) -> float:
        """The r that belongs to this r*."""
        for side in (-1, 1):
            while side * modified > side * _last(self._modified, side) and self._extend(side):
                pass
        return _interpolated(modified, self._modified, self._roots)

    def _read_knot(self, side: int) -> bool:
        """Add the next knot of one side, if the adjustment is defined there."""
        knot = None if self._ended[side] else self._branches[side].knot(self._used[side])
        if knot is None or not isfinite(knot.adjustment):
            self._ended[side] = True
            return False
        self._used[side] += 1
        self._ended[side] = knot.root >= _FARTHEST
        self._knots = sorted([*self._knots, (side * knot.root, side * knot.adjustment)])
        return True

    def _extend(self, side: int) -> bool:
        if not self._read_knot(side):
            return False
        # The other side's outer knots may not have been read, and so must play no part.
        nearest = self._knots[::-side][: min(4, self._used[side] + min(self._used[-side], _INNER))]
        self._tabulate(side, nearest[0][0], nearest)
        return True

    def _tabulate(self, side: int, end: float, knots: list[tuple[float, float]]) -> None:
        """Continue one side of the table to this root, by the polynomial through these knots."""
        roots = np.linspace(_last(self._roots, side), end, _ENTRIES + 1)
        slopes = np.clip(1 + np.diff(_polynomial(knots, roots)) / np.diff(roots), *_SLOPES)
        modified = _last(self._modified, side) + np.cumsum(slopes * np.diff(roots))
        self._roots = np.sort(np.concatenate([self._roots, roots[1:]]))
        self._modified = np.sort(np.concatenate([self._modified, modified]))


def _last(table: Floats, side: int) -> float:
    return float(table[-1 if side > 0 else 0])


def _polynomial(knots: list[tuple[float, float]], points: Floats) -> Floats:
    roots, values = np.array(knots).T
    return np.asarray(np.polyval(np.linalg.solve(np.vander(roots), values), points))


def _interpolated(point: float, points: Floats, values: Floats) -> float:
    """Linear interpolation, which goes on with slope 1 past each end."""
    inside = min(max(point, points[0]), points[-1])
    return float(np.interp(inside, points, values) + (point - inside))
