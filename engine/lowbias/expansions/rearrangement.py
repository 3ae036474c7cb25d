"""The increasing rearrangement of a smooth function, computed from its level crossings.

The rearranged function reaches a level y at the point that has as much measure to its left as the
set where the function is below y. That set is found exactly, so no value depends on a grid of the
caller's.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from lowbias.arrays import Floats, Indices

Function = Callable[[Floats], Floats]

REACH = 37.0  # the normal density is below the smallest float a little further out


class Rearrangement:
    """The increasing rearrangement of a function, which can be called like it.

    `turns` holds every point where the function changes direction. `measure` is the
    distribution function of the measure, by default length.
    """

    def __init__(self, function: Function, turns: Floats, measure: Function = np.positive) -> None:
        self._function, self._measure = function, measure
        turns = np.unique([-REACH, *turns[np.abs(turns) < REACH], REACH])
        self._grid = np.union1d(turns, np.sinh(np.linspace(-1, 1, 301)[1:-1] * np.arcsinh(REACH)))
        self._values = function(self._grid)
        self._pieces = list(pairwise(np.searchsorted(self._grid, turns)))

    def crossings(self, levels: Floats) -> tuple[Indices, Floats, Floats]:
        """For every crossing: which level it is of, where it is, and +1 if it is upward."""
        which, cells, signs = [], [], []
        for start, stop in self._pieces:
            values = self._values[start : stop + 1]
            rising = values[-1] >= values[0]
            ordered = np.maximum.accumulate(values if rising else values[::-1])
            crossed = np.flatnonzero((ordered[0] < levels) & (levels <= ordered[-1]))
            below = np.searchsorted(ordered, levels[crossed]) - 1
            which.append(crossed)
            cells.append(start + below if rising else stop - below - 1)
            signs.append(np.full(len(crossed), 1.0 if rising else -1.0))
        index, cell, sign = np.concatenate(which), np.concatenate(cells), np.concatenate(signs)

        def excess(points: Floats, active: Indices) -> Floats:
            return sign[active] * (self._function(points) - levels[index[active]])

        return (
            index,
            increasing_root(
                excess, self._grid[cell], self._grid[cell + 1], 1e-15 * np.abs(levels[index])
            ),
            sign,
        )

    def position(self, levels: Floats) -> Floats:
        """The measure's distribution function at the point where each level is reached."""
        index, points, signs = self.crossings(levels)
        first, last = self._measure(self._grid[[0, -1]])
        inner = np.bincount(index, signs * self._measure(points), len(levels))
        position: Floats = (
            inner + first * (self._values[0] >= levels) + last * (self._values[-1] < levels)
        )
        return position

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        levels = np.unique(self._values)
        return levels, np.maximum.accumulate(self.position(levels))

    def __call__(self, points: Floats) -> Floats:
        result: Floats = self._function(np.clip(points, -REACH, REACH))
        # Where a level is crossed only once, upward, nothing moves.
        index, _, signs = self.crossings(result)
        moved = np.bincount(index, np.where(signs > 0, 1, 3), len(points)) != 1
        if moved.any():
            (levels, positions), wanted = self._table, self._measure(points[moved])
            cell = np.searchsorted(positions, wanted).clip(1, len(levels) - 1)

            def excess(trial: Floats, active: Indices) -> Floats:
                return self.position(trial) - wanted[active]

            result[moved] = increasing_root(
                excess, levels[cell - 1], levels[cell], 1e-14 * np.abs(wanted)
            )
        return result


def increasing_root(
    excess: Callable[[Floats, Indices], Floats], low: Floats, high: Floats, enough: Floats
) -> Floats:
    """Where increasing functions come within `enough` of zero, or else the nearer end.

    This is regula falsi in the Anderson-Björck form, with bisection if that is slow. SciPy's
    elementwise solver has too much overhead for calls that are nested.
    """
    active: Indices = np.arange(len(low))
    a, b, at_a, at_b = low, high, excess(low, active), excess(high, active)
    result = np.where(at_a >= 0, low, high)
    going = (at_a < 0) & (at_b > 0)
    for step in range(300):
        if not going.any():
            break
        active, a, b, at_a, at_b = active[going], a[going], b[going], at_a[going], at_b[going]
        least = 2e-15 * np.abs(b / (a - b))  # a step of a few roundings closes the bracket
        share = np.maximum(at_b / (at_b - at_a), least) if step < 8 or step % 2 else 0.5
        trial = b + np.minimum(share, 1) * (a - b)
        at_trial = excess(trial, active)
        same = (at_trial > 0) == (at_b > 0)
        with np.errstate(all="ignore"):
            shrink = 1 - at_trial / at_b
        at_a = np.where(same, at_a * np.where(shrink > 0, shrink, 0.5), at_b)
        a, b, at_b = np.where(same, a, b), trial, at_trial
        result[active] = b
        going = (np.abs(at_b) > enough[active]) & (np.abs(a - b) > 1e-14 * np.abs(b) + 1e-300)
    return result
