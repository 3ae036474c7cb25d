"""One sample's features in its observed rows, and in rows that it might have held."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices, Mask
from lowbias.formula import tree
from lowbias.formula.ranges import natural_range, range_within
from lowbias.formula.schema import MEMBER
from lowbias.formula.statistic import Features, Variable
from lowbias.sources.units import products_of
from lowbias.tables.rows import Clusters, Rows

_Table = dict[Any, Floats]  # by expression its values, and by (condition,) where that holds
_ROWS_AT_A_TIME = 64  # of an unseen cluster
_MERGED = 4  # equal rows are merged if that leaves at most one row in so many


class Means(NamedTuple):
    """One sample's feature means, with the centres and scales of its variables."""

    centres: Sequence[Any]
    scales: Sequence[Any]
    means: Any


class _Variable:
    """One variable, centred and scaled, in the observed rows and then in the imagined ones."""

    def __init__(
        self, variable: Variable, values: Floats, event: Mask, weights: Floats, units: int
    ) -> None:
        """`weights` are those of the observed rows, of which `units` are within the event."""
        self._event, self._units, self.centre, self.scale, self.movable = (
            event,
            units,
            0.0,
            1.0,
            False,
        )
        inside = event[: len(weights)]
        seen = values[: len(weights)][inside]
        low, high = range_within(variable.expression, variable.event)
        if variable.expression is not None and len(seen):
            # Measured from one of the values, the centre of a constant is exact.
            self.centre = seen[0] + np.average(seen - seen[0], weights=weights[inside])
            self.scale = np.abs(seen - self.centre).max() or 1.0
            self.movable = not is_binary(seen, max(len(seen), units))
        self._bounds = (low - self.centre) / self.scale, (high - self.centre) / self.scale
        standardized = np.clip((values - self.centre) / self.scale, *self._bounds)
        self.values = np.where(event, standardized, 0.0)

    def moved(self, rows: Indices, reach: Callable[[int], Any], damping: float) -> Floats:
        """The values of these rows, moved away from the centre as far as their bounds allow."""
        if not self.movable:
            return self.values[rows]
        factor = reach(self._units) if damping == 1 else reach(self._units) ** damping
        return np.clip(self.values[rows] * factor, *self._bounds) * self._event[rows]


class ExtendedSample:
    """A sample's features by unit, and the candidates for an unseen unit.

    `observed` has a first row of ones and then a row for each feature, with a column for each
    unit. The candidates are the observed units, and copies of them that show an unobserved event.
    """

    def __init__(self, features: Features, units: Rows) -> None:
        self._features = features
        # A higher moment would magnify the row's reach, so no feature grows faster than a cube.
        self._damping = 3 / max(3, features.order)
        if features.clustered:
            clusters = units.unshared()
            assert isinstance(clusters, Clusters)
            self._clusters = clusters
            rows, codes, self.counts = clusters.members, clusters.codes, np.ones(units.shape)
        else:
            rows, self.counts = _merged(features, units)
            codes = np.arange(len(self.counts))
        own = features.variables[: len(features.variables) - features.ratios]
        tables, ones = _with_unobserved(own, rows), np.ones(rows.shape)
        tables += _recombined(tables[0])
        weights = rows.measure(features.variables[-1])[0] if features.ratios else ones
        self._weights, self.variables = np.tile(weights, len(tables)), []
        for variable in own:
            values = np.concatenate([table.get(variable.expression, ones) for table in tables])
            events = (math.prod((t[c,] for c in variable.event), start=ones) for t in tables)
            event = np.concatenate(list(events)) == 1
            inside = int(self.counts @ (np.bincount(codes, event[: len(codes)]) > 0))
            self.variables.append(
                _Variable(variable, values, event, self.counts[codes] * weights, inside)
            )
        self._growths = growths(np.bincount(codes, weights).astype(float), self.counts)
        everywhere = self._sums(
            np.arange(len(tables) * len(self.counts)), lambda each, at: each.values[at]
        )
        self.candidates = np.flatnonzero(np.isfinite(everywhere).all(axis=0))
        self.observed = np.ascontiguousarray(everywhere[:, : len(self.counts)])
        self.start = Means(
            [np.float64(each.centre) for each in self.variables],
            [*(np.float64(each.scale) for each in self.variables), *[1.0] * features.ratios],
            self.observed[1:] @ self.counts / self.counts.sum(),
        )

    def unseen(self, units: Indices, reach: Callable[[int], Any]) -> Floats:
        """The columns of these candidates, as in `observed`, once their rows have moved out."""
        sums = self._sums(units, lambda each, at: each.moved(at, reach, self._damping))
        return sums * self._growths[units % len(self.counts)]

    def _sums(self, units: Indices, measure: Callable[[_Variable, Indices], Floats]) -> Floats:
        def products(rows: Indices) -> list[Floats]:
            variables = [measure(each, rows) for each in self.variables]
            variables += [self._weights[rows]] * self._features.ratios
            return products_of(self._features, variables)

        if not self._features.clustered:
            return np.array(np.broadcast_arrays(1.0, *products(units)))
        clusters = self._clusters
        copies, observed = np.divmod(units, len(self.counts))
        places, real = clusters.rows_of(observed)
        places, totals = places + copies * len(clusters.codes), [0.0] * len(self._features)
        step = _ROWS_AT_A_TIME if len(units) == 1 else len(places)  # one unit has many draws
        for some in (slice(start, start + step) for start in range(0, len(places), step)):
            parts = zip(totals, products(places[some]), strict=True)
            totals = [total + np.where(real[some], each, 0.0).sum(axis=0) for total, each in parts]
        return np.array(np.broadcast_arrays(1.0, *totals))


def growths(weights: Floats, counts: Any = 1.0) -> Floats:
    """The factors that make each unit at least as heavy as the unit of a typical row.

    A light cluster with extreme values shows what a heavier one could hold.
    """
    return np.maximum((counts * weights) @ weights / (counts * weights).sum() / weights, 1)


def is_binary(values: Floats, size: int) -> bool:
    """Whether the values are zeros and ones, or are many and yet take only two levels."""
    two_levels = ((values == values.min()) | (values == values.max())).all()
    return bool(two_levels and (size >= 5 or np.isin(values, (0, 1)).all()))


def _merged(features: Features, rows: Rows) -> tuple[Rows, Floats]:
    """The rows and their counts, with equal rows merged if there are many of those."""
    size, measured = rows.shape[0], list(map(rows.measure, features.variables))
    if rows.design.is_independent and _MERGED * len(np.unique(measured[0][0])) <= size:
        table = pd.DataFrame(
            dict(enumerate(part for pair in measured for part in pair if part is not None))
        )
        kinds = table.groupby(list(table), sort=False).ngroup().to_numpy()
        _, first, counts = np.unique(kinds, return_index=True, return_counts=True)
        if _MERGED * len(first) <= size:
            return rows.picked(first), counts.astype(float)
    return rows, np.ones(size)


def _with_unobserved(variables: Sequence[Variable], rows: Rows) -> list[_Table]:
    """The rows' expressions and conditions; then copies that show what was never observed.

    A count of zero has no influential row, yet the next row could be an event. So each copy
    reverses one condition, or one column of only zeros or only ones, that never varies.
    """
    observed = _table(variables, rows)
    copies: dict[Any, _Table] = {}
    for variable in variables:
        conditions = [(condition,) for condition in variable.event]
        for key in [*conditions, *filter(None, [variable.expression])]:
            inside = np.ones(rows.shape, bool)
            for other in conditions:
                inside &= other == key or observed[other] == 1
            values = observed[key][inside]
            if len(values) and values[0] in (0, 1) and (values == values[0]).all():
                wanted = 1 - values[0]
                across = (_table(variables, each) for each in _across_thresholds(rows, key))
                plain = observed | {key: np.where(inside, wanted, observed[key])}
                copies[key, wanted] = next((t for t in across if (t[key] == wanted).all()), plain)
    return [observed, *copies.values()]


def _recombined(observed: _Table) -> list[_Table]:
    """Copies of the rows that show a first disagreement between two binary columns.

    If two events or columns of zeros and ones always agree, or never do, no observed row can part
    them. So each copy reverses one of them, if nothing else reads its columns.
    """
    binary = [
        key for key, own in observed.items() if ((own == 0) | (own == 1)).all() and np.ptp(own)
    ]
    reads = {key: set((key[0] if isinstance(key, tuple) else key).columns()) for key in observed}
    # Which group a row is in was not observed by chance, so no unseen row can differ in that.
    binary = [key for key in binary if all(column.name != MEMBER for column in reads[key])]
    copies = {}
    for key, other in permutations(binary, 2):
        is_free = all(reads[key].isdisjoint(reads[each]) for each in observed if each != key)
        if is_free and len(np.unique(observed[key] == observed[other])) == 1:
            copies[key] = observed | {key: 1 - observed[key]}
    return list(copies.values())


def _table(variables: Sequence[Variable], rows: Rows) -> _Table:
    table: _Table = {}
    for variable in variables:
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
