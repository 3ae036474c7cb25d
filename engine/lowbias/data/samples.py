"""The rows of a table that form each of a functional's samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowbias.data import observations
from lowbias.data.table import Floats, Mask, Table, TableColumn
from lowbias.errors import LowbiasError, listing, quoted
from lowbias.formula import tree
from lowbias.formula.functional import Features, Functional, Variable

_STRETCH = 1 << 15  # rows held at a time


@dataclass
class Stretch:
    """Consecutive rows of the table, less those outside the sample or with a missing value."""

    columns: dict[str, TableColumn]
    rows: slice
    kept: Mask | None  # None keeps all
    size: int
    dropped: int
    weights: Floats | None = None  # how often each row occurs
    _numbers: dict[str, Floats] = field(default_factory=dict)
    _events: dict[tuple[tree.Node, ...], Mask] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """How many observations the rows stand for."""
        return self.size if self.weights is None else int(self.weights.sum())

    def numbers(self, column: tree.Column) -> Floats:
        if column.name not in self._numbers:
            source = self.columns[column.name]
            values = self._select(source.numbers(self.rows))
            if not (finite := np.isfinite(values)).all():
                index = int(finite.argmin())
                raise _not_a_number(source, self._row(index), values[index], column)
            self._numbers[column.name] = values
        return self._numbers[column.name]

    def same_text(self, left: tree.Node, right: tree.Node) -> Mask | None:
        match left, right:
            case (tree.Text(value=text), tree.Column(name=name)) | (
                tree.Column(name=name),
                tree.Text(value=text),
            ):
                return self._select(self.columns[name].equals(text, self.rows))
            case tree.Column(name=first), tree.Column(name=second):
                a, b = self.columns[first], self.columns[second]
                if not (a.is_numeric or b.is_numeric):
                    return self._select(a.texts(self.rows) == b.texts(self.rows))
        return None

    def event(self, conditions: tuple[tree.Node, ...]) -> Mask:
        if conditions not in self._events:
            tests = [observations.holds(condition, self) for condition in conditions]
            both = observations.all_hold(tests)
            if (undefined := np.isnan(both)).any():
                index = int(undefined.argmax())
                node = next(c for c, t in zip(conditions, tests, strict=True) if np.isnan(t[index]))
                raise observations.explain(node, self, index, self._row(index) + 1, as_test=True)
            self._events[conditions] = both == 1
        return self._events[conditions]

    def measure(self, variable: Variable) -> tuple[Floats, Mask | None]:
        """The variable's expression, uncentred, in the rows of its event; and which those are."""
        with np.errstate(all="ignore"):
            event = self.event(variable.event) if variable.event else None
            node = variable.expression
            values = np.ones(self.size) if node is None else observations.evaluate(node, self)
            if not isinstance(node, tree.Column | None):
                undefined = np.isnan(values) if event is None else np.isnan(values) & event
                if undefined.any():
                    index = int(undefined.argmax())
                    raise observations.explain(node, self, index, self._row(index) + 1)
        return (values if event is None else values[event]), event

    def _select(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.kept is None else values[self.kept]

    def _row(self, index: int) -> int:
        offset = index if self.kept is None else int(np.flatnonzero(self.kept)[index])
        return int(self.rows.start) + offset


@dataclass(frozen=True)
class Sample:
    features: Features
    columns: dict[str, TableColumn]
    by: TableColumn | None

    @property
    def name(self) -> str:
        """What tells this sample from the others, as plain text; empty if it is the only kind."""
        key = self.features.key
        group = None if self.by is None else f"{self.by.name} = {key.group}"
        return ", ".join(part for part in (key.column, group) if part is not None)

    def stretches(self) -> Iterator[Stretch]:
        length = len(next(iter(self.columns.values())))
        for start in range(0, length, _STRETCH):
            rows = slice(start, min(start + _STRETCH, length))
            kept = np.ones(rows.stop - start, bool)
            if self.by is not None:
                kept = self.by.equals(self.features.key.group or "", rows)
            members = np.count_nonzero(kept)
            for column in self.columns.values():
                kept &= ~column.missing(rows)
            size = int(np.count_nonzero(kept))
            mask = None if size == len(kept) else kept
            yield Stretch(self.columns, rows, mask, size, int(members) - size)


def bind(functional: Functional, source: Any, by: str | None) -> list[Sample]:
    """The functional's samples in the user's table."""
    mentioned = functional.tree.columns()
    names = {column.name for column in mentioned}
    table = Table(source, only=mentioned[0].name if len(names) == 1 and by is None else None)
    columns = {column.name: table.column(column.name, column.span) for column in mentioned}
    if "pi" in table.names:
        for node in functional.tree.walk():
            if isinstance(node, tree.Pi):
                raise LowbiasError(
                    "pi is both a column and the constant here. Write `pi` in backticks for the "
                    "column, or 4*atan(1) for the constant.",
                    node.span,
                )
    groups = None if by is None else table.column(str(by))
    _check_groups(mentioned, groups)
    samples = []
    for features in functional.samples:
        own = {column.name: columns[column.name] for column in features.columns}
        check_lengths([*own.values(), *([] if groups is None else [groups])])
        samples.append(Sample(features, own, groups))
    return samples


def count_unlabelled(by: TableColumn) -> int:
    starts = range(0, len(by), _STRETCH)
    return sum(int(by.missing(slice(start, start + _STRETCH)).sum()) for start in starts)


def check_lengths(columns: list[TableColumn]) -> None:
    first = columns[0]
    for other in columns:
        if len(other) != len(first):
            raise LowbiasError(
                f"Paired columns need the same length, but {quoted(first.name)} has {len(first):,} "
                f"values and {quoted(other.name)} has {len(other):,}. If they are separate "
                "samples, read them as independent."
            )


def _check_groups(mentioned: list[tree.Column], by: TableColumn | None) -> None:
    if by is None:
        for column in mentioned:
            if column.group is not None:
                raise LowbiasError(
                    f"This picks the group {quoted(column.group)}, but no column of group labels "
                    "is chosen. Say which column to group by, or remove the label.",
                    column.span,
                )
        return
    spellings: dict[int, str] = {}  # by the first row of the group
    for column in dict.fromkeys(mentioned):
        if column.group is None:
            raise LowbiasError(
                f"The rows are grouped by {quoted(by.name)}, so {quoted(column.name)} needs a "
                f"label in square brackets after it. Add one of {listing(by.labels())}, or read "
                "the rows without groups.",
                column.span,
            )
        first = _first_row(by, column.group)
        if first is None:
            raise LowbiasError(
                f"No row has the label {quoted(column.group)} in {quoted(by.name)}. "
                f"Its labels are {listing(by.labels()) or 'all missing'}.",
                column.span,
            )
        if spellings.setdefault(first, column.group) != column.group:
            raise LowbiasError(
                f"{listing([spellings[first], column.group])} are the same group. "
                "Spell its label one way.",
                column.span,
            )


def _first_row(by: TableColumn, label: str) -> int | None:
    for start in range(0, len(by) if label.strip() else 0, _STRETCH):
        if (found := by.equals(label, slice(start, start + _STRETCH))).any():
            return start + int(found.argmax())
    return None


def _not_a_number(source: TableColumn, row: int, value: float, column: tree.Column) -> LowbiasError:
    found = "an infinite value" if np.isinf(value) else f"the text {quoted(source.cell(row))}"
    return LowbiasError(
        f"Column {quoted(source.name)} has {found} in row {row + 1:,}, where a finite number is "
        "needed. Correct that cell, or empty it to leave the row out.",
        column.span,
    )
