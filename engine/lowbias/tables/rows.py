"""Raw rows in memory, from a table or a distribution, and batches of samples picked from them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.formula import tree
from lowbias.formula.statistic import Variable
from lowbias.tables.design import Design
from lowbias.tables.expressions import Columns, RowValues, all_hold, evaluate, holds
from lowbias.tables.samples import Stretch

Measured = tuple[Floats, Mask | None]  # a variable's uncentred values, and where its event holds


class Rows:
    """A list of rows, or a batch of samples with one sample in each column of `shape`."""

    def __init__(self, values: RowValues, shape: tuple[int, ...]) -> None:
        self.values, self.shape = values, shape
        self.design = Design(shape[0])  # of the units along the first axis
        self._measured: dict[Variable, Measured] = {}

    @staticmethod
    def of_columns(columns: Mapping[str, Floats]) -> Rows:
        return Rows(Columns(columns), next(iter(columns.values())).shape)

    @staticmethod
    def of_stretches(stretches: Sequence[Stretch]) -> Rows:
        return Rows(_Joined(stretches), (sum(stretch.size for stretch in stretches),))

    def measure(self, variable: Variable) -> Measured:
        """The variable in each row: 0 outside its event, and NaN where it is undefined."""
        if variable not in self._measured:
            self._measured[variable] = self._measure(variable)
        return self._measured[variable]

    def picked(self, places: Indices, design: Design | None = None) -> Rows:
        """The rows at these flat positions, in the shape of `places`, as a sample of the design."""
        return Rows(_Picked(self, places), places.shape).drawn_by(design)

    def drawn_by(self, design: Design | None) -> Self:
        """These same rows, marked as a sample of this design."""
        self.design = design or self.design
        return self

    def held(self, size: int) -> int:
        """The rows that it takes to hold one sample of so many of these units."""
        return size

    def by_unit(self, of_rows: Callable[[Rows], Sequence[Floats]]) -> Floats:
        """Each unit's sums of some functions of its rows: by function, and then in `shape`."""
        return np.array(of_rows(self))

    def distinct(
        self, variables: Sequence[Variable], probabilities: Floats | None
    ) -> tuple[Rows, Floats]:
        """One unit for each set that these variables cannot tell apart, and its probability."""
        measured = map(self.measure, variables)
        table = np.array([part for pair in measured for part in pair if part is not None]).T
        _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(which.ravel(), probabilities)
        return self.picked(first), weights / weights.sum()

    def origin(self) -> tuple[Rows, Indices | None]:
        """The rows from which these were picked in the first place, and their positions there."""
        if not isinstance(picked := self.values, _Picked):
            return self, None
        rows, places = picked.rows.origin()
        return rows, picked.places if places is None else places.take(picked.places)

    def unshared(self) -> Rows:
        """The same rows, with no trace of where they were picked from."""
        return Rows(_Replaced(self.values, None, np.empty(0)), self.shape).drawn_by(self.design)

    def replaced(self, column: tree.Column, values: Any) -> Rows:
        """The rows with other values, or one value, in the place of a column."""
        return Rows(_Replaced(self.values, column, np.broadcast_to(values, self.shape)), self.shape)

    def sample(self, k: int) -> Rows:
        """One sample of a batch, as a flat list of rows."""
        return self.picked(
            np.arange(self.shape[0]) * self.shape[1] + k, self.design.of_samples([k])
        )

    def first_samples(self, count: int) -> Rows:
        """A batch of the first samples of this one."""
        return self.picked(
            np.arange(self.shape[0])[:, None] * self.shape[1] + np.arange(count),
            self.design.of_samples(slice(count)),
        )

    def within_samples(self, rows: Indices, design: Design | None = None) -> Rows:
        """New samples from a batch: rows[i, k, j] is observation i of the k-th made from sample j.

        The old samples vary fastest along the new batch.
        """
        width = self.shape[1]
        return self.picked((rows * width + np.arange(width)).reshape(len(rows), -1), design)

    def _measure(self, variable: Variable) -> Measured:
        if isinstance(picked := self.values, _Picked):  # quicker than computing it again
            values, event = picked.rows.measure(variable)
            return values.take(picked.places), None if event is None else event.take(picked.places)
        node = variable.expression
        with np.errstate(all="ignore"):
            values = np.ones(self.shape) if node is None else evaluate(node, self.values)
            if not variable.event:
                return values, None
            test = all_hold([holds(condition, self.values) for condition in variable.event])
        return np.where(test == 1, values, np.where(test == 0, 0.0, np.nan)), test != 0


class Clusters(Rows):
    """Rows in clusters, which are picked whole. A cluster is measured at its first row."""

    def __init__(self, members: Rows, codes: Indices) -> None:
        self.members, self.codes = members, codes  # the codes number the clusters from 0
        self.kept: dict[Hashable, Any] = {}  # sums within the clusters, which every resample shares
        first = np.empty(codes.max(initial=-1) + 1, np.intp)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        super().__init__(members.picked(first).unshared().values, first.shape)

    def picked(self, places: Indices, design: Design | None = None) -> Rows:
        return _PickedClusters(self, places).drawn_by(design)

    def held(self, size: int) -> int:
        return len(self.codes)  # a resample is held as weights on all of them

    def by_unit(self, of_rows: Callable[[Rows], Sequence[Floats]]) -> Floats:
        return np.array([np.bincount(self.codes, each) for each in of_rows(self.members)])

    def distinct(
        self, variables: Sequence[Variable], probabilities: Floats | None
    ) -> tuple[Rows, Floats]:
        return self, np.full(self.shape, 1 / self.shape[0])

    def unshared(self) -> Rows:
        return self

    def rows_of(self, clusters: Indices) -> tuple[Indices, Mask]:
        """A column for each cluster with its rows, padded by repeats; and which are not padding."""
        sizes = np.bincount(self.codes)
        steps, starts = np.arange(sizes[clusters].max(initial=1))[:, None], sizes.cumsum() - sizes
        return self._sorted[starts[clusters] + steps % sizes[clusters]], steps < sizes[clusters]

    def chosen(self, clusters: Indices) -> Clusters:
        """These clusters. One that is named twice becomes two."""
        places, real = self.rows_of(clusters)
        return Clusters(self.members.picked(places.T[real.T]).unshared(), real.T.nonzero()[0])

    @cached_property
    def _sorted(self) -> Indices:
        return np.argsort(self.codes, kind="stable")


class _PickedClusters(Rows):
    """The clusters at some positions, as a list or as a batch of samples."""

    def __init__(self, clusters: Clusters, places: Indices) -> None:
        self._clusters, self._places = clusters, places
        super().__init__(_Picked(clusters, places), places.shape)

    def picked(self, places: Indices, design: Design | None = None) -> Rows:
        return self._clusters.picked(self._places.take(places), design)

    def held(self, size: int) -> int:
        return self._clusters.held(size)

    def by_unit(self, of_rows: Callable[[Rows], Sequence[Floats]]) -> Floats:
        return self._clusters.by_unit(of_rows)[:, self._places]

    def unshared(self) -> Rows:
        return self._clusters.chosen(self._places).drawn_by(self.design)


@dataclass(frozen=True)
class _Picked:
    rows: Rows
    places: Indices

    def numbers(self, column: tree.Column) -> Floats:
        return self.rows.values.numbers(column).take(self.places)

    def labels(self, column: tree.Column) -> Floats:
        return self.rows.values.labels(column).take(self.places)

    def same_text(self, left: tree.Node, right: tree.Node) -> Mask | None:
        same = self.rows.values.same_text(left, right)
        return None if same is None else same.take(self.places)


@dataclass(frozen=True)
class _Replaced:
    others: RowValues
    column: tree.Column | None
    values: Floats

    def numbers(self, column: tree.Column) -> Floats:
        return self.values if column == self.column else self.others.numbers(column)

    def labels(self, column: tree.Column) -> Floats:
        return self.values if column == self.column else self.others.labels(column)

    def same_text(self, left: tree.Node, right: tree.Node) -> Mask | None:
        return self.others.same_text(left, right)


@dataclass(frozen=True)
class _Joined:
    stretches: Sequence[Stretch]

    def numbers(self, column: tree.Column) -> Floats:
        return np.concatenate([stretch.numbers(column) for stretch in self.stretches])

    def labels(self, column: tree.Column) -> Floats:
        return np.concatenate([stretch.labels(column) for stretch in self.stretches])

    def same_text(self, left: tree.Node, right: tree.Node) -> Mask | None:
        parts = [stretch.same_text(left, right) for stretch in self.stretches]
        texts = [part for part in parts if part is not None]
        return np.concatenate(texts) if len(texts) == len(parts) else None
