"""One sample's features in its observed rows, and in rows that it might have held."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices, Mask
from lowbias.formula import tree
from lowbias.formula.ranges import natural_range, range_within
from lowbias.formula.statistic import Features, Variable
from lowbias.tables.rows import Rows

_Table = dict[Any, Floats]  # by expression its values, and by (condition,) where that holds
_MERGED = 4  # equal rows are merged if that leaves at most one row in so many


class Means(NamedTuple):
    """One sample's feature means, with the centres and scales of its variables."""

    centres: Sequence[Any]
    scales: Sequence[Any]
    means: Any


class _Variable:
    """One variable, centred and scaled, in the observed rows and then in the imagined ones."""

    def __init__(self, variable: Variable, values: Floats, event: Mask, counts: Floats) -> None:
        self._event, self.centre, self.scale, self.movable = event, 0.0, 1.0, False
        inside = event[: len(counts)]
        seen, weights = values[: len(counts)][inside], counts[inside]
        self._size = int(weights.sum())
        low, high = range_within(variable.expression, variable.event)
        if variable.expression is not None and len(seen):
            self.centre = seen[0] + (seen - seen[0]) @ weights / self._size  # exact for a constant
            self.scale = np.abs(seen - self.centre).max() or 1.0
            self.movable = not is_binary(seen, self._size)
        self._bounds = (low - self.centre) / self.scale, (high - self.centre) / self.scale
        standardized = np.clip((values - self.centre) / self.scale, *self._bounds)
        self.values = np.where(event, standardized, 0.0)

    def moved(self, rows: Indices, reach: Callable[[int], Any], damping: float) -> Floats:
        if not self.movable:
            return self.values[rows]
        factor = reach(self._size) if damping == 1 else reach(self._size) ** damping
        return np.clip(self.values[rows] * factor, *self._bounds) * self._event[rows]


class ExtendedSample:
    """A sample's features, and the candidates for an unseen row."""

    def __init__(self, features: Features, rows: Rows) -> None:
        self._exponents = features.exponents
        # A higher moment would magnify the row's reach, so no feature grows faster than a cube.
        self.damping = 3 / max(3, features.order)
        rows, self.counts = _merged(features, rows)
        tables = _with_unobserved(features, rows)
        self.variables = []
        for variable in features.variables:
            ones = np.ones(len(self.counts))
            values = [table.get(variable.expression, ones) for table in tables]
            events = [
                math.prod((table[c,] for c in variable.event), start=ones) for table in tables
            ]
            own = np.concatenate(values), np.concatenate(events) == 1
            self.variables.append(_Variable(variable, *own, self.counts))
        everywhere = self.features([each.values for each in self.variables])
        self.candidates = np.flatnonzero(np.isfinite(everywhere).all(axis=0))
        self.observed = np.ascontiguousarray(everywhere[:, : len(self.counts)])
        self.start = Means(
            [np.float64(each.centre) for each in self.variables],
            [np.float64(each.scale) for each in self.variables],
            self.observed[1:] @ self.counts / self.counts.sum(),
        )

    def features(self, variables: Sequence[Floats]) -> Floats:
        """A row of ones, and then a row for each feature."""
        products = (
            math.prod(values for values, k in zip(variables, powers, strict=True) for _ in range(k))
            for powers in self._exponents
        )
        return np.array(np.broadcast_arrays(1.0, *products))


def is_binary(values: Floats, size: int) -> bool:
    """Whether the values are zeros and ones, or are many and yet take only two levels."""
    two_levels = ((values == values.min()) | (values == values.max())).all()
    return bool(two_levels and (size >= 5 or np.isin(values, (0, 1)).all()))


def _merged(features: Features, rows: Rows) -> tuple[Rows, Floats]:
    """The rows and their counts, with equal rows merged if there are many of those."""
    size, measured = rows.shape[0], list(map(rows.measure, features.variables))
    if _MERGED * len(np.unique(measured[0][0])) <= size:
        table = pd.DataFrame(
            dict(enumerate(part for pair in measured for part in pair if part is not None))
        )
        kinds = table.groupby(list(table), sort=False).ngroup().to_numpy()
        _, first, counts = np.unique(kinds, return_index=True, return_counts=True)
        if _MERGED * len(first) <= size:
            return rows.picked(first), counts.astype(float)
    return rows, np.ones(size)


def _with_unobserved(features: Features, rows: Rows) -> list[_Table]:
    """The rows' expressions and conditions; then copies that show what was never observed.

    A count of zero has no influential row, yet the next row could be an event. So each copy
    reverses one condition, or one column of only zeros or only ones, that never varies.
    """
    observed = _table(features, rows)
    copies: dict[Any, _Table] = {}
    for variable in features.variables:
        conditions = [(condition,) for condition in variable.event]
        for key in [*conditions, *filter(None, [variable.expression])]:
            inside = np.ones(rows.shape, bool)
            for other in conditions:
                inside &= other == key or observed[other] == 1
            values = observed[key][inside]
            if len(values) and values[0] in (0, 1) and (values == values[0]).all():
                wanted = 1 - values[0]
                across = (_table(features, each) for each in _across_thresholds(rows, key))
                plain = observed | {key: np.where(inside, wanted, observed[key])}
                copies[key, wanted] = next((t for t in across if (t[key] == wanted).all()), plain)
    return [observed, *copies.values()]


def _table(features: Features, rows: Rows) -> _Table:
    table: _Table = {}
    for variable in features.variables:
        if variable.expression is not None:
            table[variable.expression] = rows.measure(Variable((), variable.expression))[0]
        for condition in variable.event:
            table[condition,] = rows.measure(Variable((condition,), None))[0]
    return table


def _across_thresholds(rows: Rows, key: Any) -> Iterator[Rows]:
    """The rows with a compared column set at or beside each number that it is compared with.

    Every other condition on that column then follows, so the row is one that could occur.
    """
    if isinstance(key, tuple) and isinstance(comparison := key[0], tree.Comparison):
        sides = comparison.operands
        for column, (low, high) in product(sides, map(natural_range, sides)):
            if isinstance(column, tree.Column) and low == high:
                for value in np.nextafter(low, [low, -np.inf, np.inf]):
                    yield rows.replaced(column, value)
