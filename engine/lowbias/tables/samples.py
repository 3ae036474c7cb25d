"""The rows of a table that form each of a functional's samples."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, quoted
from lowbias.formula import tree
from lowbias.formula.schema import CLUSTER, WEIGHT
from lowbias.formula.spelling import reference, text_in_formula
from lowbias.formula.statistic import Features, Variable
from lowbias.tables import expressions
from lowbias.tables.cached_table import CachedPasses
from lowbias.tables.counts import counts_in
from lowbias.tables.design_columns import DesignColumns
from lowbias.tables.pieces import Pieces
from lowbias.tables.table import STRETCH, Table, TableColumn

T = TypeVar("T")


@dataclass
class Stretch:
    """Consecutive rows of the table, less those outside the sample or with a missing value."""

    columns: dict[str, TableColumn]
    rows: slice
    kept: Mask | None  # None keeps all
    size: int
    dropped: int
    unlabelled: int  # rows of no group at all
    offset: int
    counts: Floats | None = None  # how often each row occurs
    _numbers: dict[str, Floats] = field(default_factory=dict)
    _events: dict[tuple[tree.Node, ...], Mask] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """How many observations the rows stand for."""
        return self.size if self.counts is None else int(self.counts.sum())

    def sampling_weights(self) -> Floats | None:
        """Each row's sampling weight, or None if the design has none."""
        return (
            self._select(self.columns[WEIGHT].numbers(self.rows))
            if WEIGHT in self.columns
            else None
        )

    def weights(self) -> Floats | None:
        """Each row's count times its sampling weight, or None if those are all 1."""
        own = self.sampling_weights()
        return self.counts if own is None else own if self.counts is None else own * self.counts

    def clusters(self) -> Indices:
        """The number of each row's cluster, among those of the whole table."""
        return self._select(self.columns[CLUSTER].numbers(self.rows)).astype(np.intp)

    def source(self, column: tree.Column) -> TableColumn:
        """The table's column. Where groups form one sample, each has a column of its own."""
        own = self.columns.get(in_group(column.name, column.group))
        return self.columns[column.name] if own is None else own

    def numbers(self, column: tree.Column) -> Floats:
        if (key := in_group(column.name, column.group)) not in self._numbers:
            source = self.source(column)
            values = self._select(source.numbers(self.rows))
            if not (finite := np.isfinite(values)).all():
                index = int(finite.argmin())
                raise _not_a_number(source, self._row(index), self.offset, values[index], column)
            self._numbers[key] = values
        return self._numbers[key]

    def labels(self, column: tree.Column) -> Floats:
        return self._select(self.source(column).codes(self.rows))

    def same_text(self, left: tree.Node, right: tree.Node) -> Mask | None:
        match left, right:
            case (tree.Text(value=text), tree.Column() as column) | (
                tree.Column() as column,
                tree.Text(value=text),
            ):
                return self._select(self.source(column).equals(text, self.rows))
            case tree.Column() as first, tree.Column() as second:
                a, b = self.source(first), self.source(second)
                if not (a.is_numeric or b.is_numeric):
                    return self._select(a.texts(self.rows) == b.texts(self.rows))
        return None

    def event(self, conditions: tuple[tree.Node, ...]) -> Mask:
        if conditions not in self._events:
            tests = [expressions.holds(condition, self) for condition in conditions]
            both = expressions.all_hold(tests)
            if (undefined := np.isnan(both)).any():
                index = int(undefined.argmax())
                node = next(c for c, t in zip(conditions, tests, strict=True) if np.isnan(t[index]))
                raise expressions.explain(node, self, index, self._number(index), as_test=True)
            self._events[conditions] = both == 1
        return self._events[conditions]

    def measure(self, variable: Variable) -> tuple[Floats, Mask | None]:
        """The variable's expression, uncentred, in the rows of its event; and which those are."""
        with np.errstate(all="ignore"):
            event = self.event(variable.event) if variable.event else None
            node = variable.expression
            values = np.ones(self.size) if node is None else expressions.evaluate(node, self)
            if not isinstance(node, tree.Column | None):
                undefined = np.isnan(values) if event is None else np.isnan(values) & event
                if undefined.any():
                    index = int(undefined.argmax())
                    raise expressions.explain(node, self, index, self._number(index))
        return (values if event is None else values[event]), event

    def row_numbers(self) -> Indices:
        """The place of each kept row in the table, from 1."""
        return self._select(np.arange(self.rows.start, self.rows.stop) + self.offset + 1)

    def _select(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.kept is None else values[self.kept]

    def _row(self, index: int) -> int:
        offset = index if self.kept is None else int(np.flatnonzero(self.kept)[index])
        return int(self.rows.start) + offset

    def _number(self, index: int) -> int:
        return self.offset + self._row(index) + 1


@dataclass(frozen=True)
class Sample:
    """The rows of a table that one sample takes: those of its group with no missing value."""

    features: Features
    columns: dict[str, TableColumn]
    by: TableColumn | None
    label: str | None = None  # as the data spell it, if the formula does not
    design: DesignColumns = field(default_factory=DesignColumns)
    offset: int = 0  # rows of the whole table before these
    cache: dict[Hashable, CachedPasses] | None = None  # that of a `CachedTable`
    notes: tuple[str, ...] = ()  # on how its rows were chosen

    @property
    def name(self) -> str:
        """What tells this sample from the others, as plain text; empty if it is the only kind."""
        key = self.features.key
        group = None if self.by is None else f"{self.by.name} = {key.group}"
        return ", ".join(part for part in (key.column, group) if part is not None)

    @property
    def is_clustered(self) -> bool:
        return CLUSTER in self.design.columns

    def design_values(self, role: str) -> Floats:
        """One of the design's columns, in the rows that the sample takes."""
        node = tree.Column((0, 0), role)
        return np.concatenate([np.empty(0), *(each.numbers(node) for each in self.stretches())])

    def row_numbers(self) -> Indices:
        """The place in the table of each row that the sample takes, from 1."""
        return np.concatenate([stretch.row_numbers() for stretch in self.stretches()])

    def cached_passes(self) -> CachedPasses | None:
        """Shared by all samples of the same variables in the same rows, if the table is cached."""
        if self.cache is None:
            return None
        columns = frozenset((name, column.name) for name, column in self.columns.items())
        rows = columns, None if self.by is None else self.by.name, self.label
        return self.cache.setdefault((rows, self.features.variables), CachedPasses())

    def parts(self, work: Callable[[Sample], T]) -> Iterable[T]:
        """The work's result for each part of the sample, which may lie on another machine."""
        return [work(self)]

    def stretches(self) -> Iterator[Stretch]:
        length, columns = (
            len(next(iter(self.columns.values()))),
            {**self.columns, **self.design.columns},
        )
        for start in range(0, length, STRETCH):
            rows = slice(start, min(start + STRETCH, length))
            given = self.design.counts
            counts = None if given is None else counts_in(given, rows, self.offset)
            members = np.ones(rows.stop - start, bool) if counts is None else counts > 0
            unlabelled = 0
            if self.by is not None:
                unlabelled = _total(members & self.by.missing(rows), counts)
                members &= self.by.equals(self.label or self.features.key.group or "", rows)
            kept = members
            for column in columns.values():
                kept = kept & ~column.missing(rows)
            size = _total(kept, None)
            yield Stretch(
                columns,
                rows,
                None if size == len(kept) else kept,
                size,
                _total(members, counts) - _total(kept, counts),
                unlabelled,
                self.offset,
                None if counts is None else counts[kept],
            )


@dataclass(frozen=True, kw_only=True)
class PiecewiseSample(Sample):
    """A sample from a table in pieces. Its own columns only give the names."""

    pieces: Pieces

    def parts(self, work: Callable[[Sample], T]) -> Iterable[T]:
        return self.pieces.map(partial(_on_piece, self._shape(), work))

    def stretches(self) -> Iterator[Stretch]:
        for piece, offset in self.pieces.each():
            yield from _on_piece(self._shape(), Sample.stretches, piece, offset)

    def _shape(self) -> Sample:
        return Sample(self.features, self.columns, self.by, self.label, self.design)


def in_group(name: str, group: str | None) -> str:
    return name if group is None else f"{name}[{group}]"


def _on_piece(shape: Sample, work: Callable[[Sample], T], piece: pd.DataFrame, offset: int) -> T:
    table = Table(piece)
    columns = {name: table.column(column.name, (0, 0)) for name, column in shape.columns.items()}
    by = None if shape.by is None else table.column(shape.by.name)
    design = shape.design.of_piece(table, offset)
    return work(Sample(shape.features, columns, by, shape.label, design, offset))


def _total(rows: Mask, counts: Floats | None) -> int:
    return int(np.count_nonzero(rows) if counts is None else counts @ rows)


def _not_a_number(
    source: TableColumn, row: int, offset: int, value: float, column: tree.Column
) -> LowbiasError:
    content = "an infinite value" if np.isinf(value) else f"the text {quoted(source.cell(row))}"
    remedy = "Correct that cell, or empty it to leave the row out."
    is_word = isinstance(cell := source.cell(row), str) and not any(map(str.isdigit, cell))
    all_text = isinstance(cell, str) and np.isnan(source.numbers(slice(None))).all()
    if is_word and all_text:
        event = f"{reference(column.name, column.group)} == {text_in_formula(str(cell)[:40])}"
        remedy = f"No cell of it is a number. For the share of one label, write prob({event})."
    elif all_text:
        remedy = (
            "No cell of it is a number. Remove any units from its cells, or for dates add a column "
            "of the days since the start."
        )
    if hasattr(cell, "year"):
        content, remedy = "a date", "Add a column of numbers, such as the days since the start."
    return LowbiasError(
        f"Column {quoted(source.name)} has {content} in row {offset + row + 1:,}, where a "
        f"finite number is needed. {remedy}",
        column.span,
    )
