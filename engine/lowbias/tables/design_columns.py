"""The columns that say how the rows were drawn: counts, weights, clusters, strata and times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, counted, quoted
from lowbias.formula.schema import CLUSTER, POPULATION_SIZE, STRATUM, TIME, WEIGHT
from lowbias.result import Note, Remark
from lowbias.tables.counts import counts_in, given_column
from lowbias.tables.design import Serial, Stratified
from lowbias.tables.pieces import Pieces
from lowbias.tables.strata import Strata, size_for_each_row, strata_of
from lowbias.tables.table import Table, TableColumn, check_lengths
from lowbias.tables.times import PANELS, times_in

COUNTS = "(counts)"
_EVERY_ROW = slice(None)


@dataclass(frozen=True, eq=False)
class DesignColumns:
    """The design's columns, by role: as the user gave them, and as the engine reads them.

    In `columns` the weights are scaled so that the largest is 1, and the clusters and strata are
    numbered from 0. Weights that are all equal are left out, and so are clusters that each hold one
    row, since they change nothing. A row whose weight is zero has a count of zero.

    For a table in pieces the columns only give their names, and `of_piece` reads them.
    """

    given: Mapping[str, TableColumn] = field(default_factory=dict)
    columns: Mapping[str, TableColumn] = field(default_factory=dict)
    counts: TableColumn | None = None
    notes: tuple[Note, ...] = ()
    largest_weight: float = 1.0
    cluster_count: int = 0
    cluster_labels: pd.Index[Any] | None = None  # of a table in pieces
    strata: Strata | None = None

    @property
    def dependence(self) -> str:
        """What keeps the units from being independent draws from one population, if anything."""
        return (
            Serial.name if TIME in self.columns else "" if self.strata is None else Stratified.name
        )

    def of_piece(self, table: Table, offset: int) -> DesignColumns:
        """The same design on one piece of the table, which follows `offset` earlier rows."""
        given = {role: table.column(column.name) for role, column in self.given.items()}
        columns, counts = {}, given.get(COUNTS)
        if WEIGHT in given:
            weights = _checked_weights(given[WEIGHT], offset)
            counts = counts if weights.all() else counting_only(counts, weights > 0, offset)
            if WEIGHT in self.columns:
                columns[WEIGHT] = TableColumn(given[WEIGHT].name, weights / self.largest_weight)
        if self.cluster_labels is not None:
            numbers = self.cluster_labels.get_indexer(pd.Index(_labels(given[CLUSTER])))
            columns[CLUSTER] = _numbered(given[CLUSTER], numbers)
        return replace(self, given=given, columns=columns, counts=counts)


def design_columns_of(
    table: Table, roles: Mapping[str, Any], pieces: Pieces | None
) -> DesignColumns:
    """The design, given for each role a column's name or a value for each row."""
    if pieces is not None and roles.keys() & {STRATUM, POPULATION_SIZE, TIME}:
        raise LowbiasError(
            "Strata and time order cannot be streamed. Load the columns that are used into memory."
        )
    if pieces is not None and not all(isinstance(each, str) for each in roles.values()):
        raise LowbiasError(
            "For a table this large, give counts, weights and clusters as the names of columns."
        )
    _check_time_stands_alone(roles)
    given: dict[str, TableColumn] = {}
    for role, each in roles.items():
        values = each
        _check_one_column(table, role, each)
        if role == POPULATION_SIZE and not isinstance(each, str):
            values = size_for_each_row(each, given.get(STRATUM), _length(table))
        elif role == TIME and each is True:
            values = np.arange(1.0, _length(table) + 1)
        given[role] = given_column(table, values, role.strip("()"))
    design = DesignColumns(given, {}, given.get(COUNTS))
    if given.keys() <= {COUNTS}:
        return design
    check_lengths(list(given.values()))
    design = _in_memory(design) if pieces is None else _in_pieces(design, table, pieces)
    size = roles.get(POPULATION_SIZE)
    if isinstance(size, Real) and design.strata and (count := len(design.strata.labels)) > 1:
        text = (
            f"The population size {float(size):,g} is taken as that of each of the {count:,} "
            "strata. If it is their total, give each stratum's own size."
        )
        design = replace(design, notes=(*design.notes, Note("one-population-size", text)))
    return design


def _check_one_column(table: Table, role: str, given: Any) -> None:
    """Refuse a list of columns' names, which would otherwise be read as a value for each row."""
    is_short_list = isinstance(given, list | tuple) and 0 < len(given) < _length(table)
    if is_short_list and all(isinstance(name, str) and name in table.names for name in given):
        remedy = {
            CLUSTER: "In a sample of several stages, name the clusters of the first stage.",
            STRATUM: "Make one column of the combined labels, and name that.",
        }.get(role, "Give one name, with no list around it.")
        raise LowbiasError(f"A design takes one column here, not a list of them. {remedy}")


def _length(table: Table) -> int:
    return len(table.column(table.names[0])) if table.names else 0


def _check_time_stands_alone(roles: Mapping[str, Any]) -> None:
    if TIME in roles and CLUSTER in roles:
        raise LowbiasError(f"These data have both times and clusters. {PANELS}")
    if TIME in roles and roles.keys() & {STRATUM, POPULATION_SIZE, COUNTS}:
        raise LowbiasError(
            "A time series has one row for each time, so it takes no strata, population size or "
            "counts. Leave those out, or the time."
        )


def counting_only(counts: TableColumn | None, rows: Mask, offset: int = 0) -> TableColumn:
    """The counts, made zero outside these rows."""
    own = 1.0 if counts is None else counts_in(counts, _EVERY_ROW, offset)
    return TableColumn("counts", rows * own)


def _in_memory(design: DesignColumns) -> DesignColumns:
    if (given := design.given.get(WEIGHT)) is not None:
        weights = _checked_weights(given)
        design = _with_weights(design, *_extent(weights))
        if design.notes:
            design = replace(design, counts=counting_only(design.counts, weights > 0))
        if design.columns:
            scaled = TableColumn(given.name, weights / design.largest_weight)
            design = replace(design, columns={WEIGHT: scaled})
    if (given := design.given.get(TIME)) is not None:
        return replace(
            design, columns={**design.columns, TIME: TableColumn(given.name, times_in(given))}
        )
    column, clusters = design.given.get(STRATUM), None
    strata = None if column is None else _codes(column)
    if (given := design.given.get(CLUSTER)) is not None:
        clusters = _codes(given)
        if strata is not None:
            design, clusters = _nested(design, clusters, strata)
        count = int(clusters.max(initial=-1)) + 1
        repeated = design.counts is not None and (counts_in(design.counts, _EVERY_ROW) > 1).any()
        if repeated or count < len(clusters):
            columns = {**design.columns, CLUSTER: _numbered(given, clusters)}
            design = replace(design, columns=columns, cluster_count=count)
    if strata is None and POPULATION_SIZE in design.given:
        strata = np.zeros(len(design.given[POPULATION_SIZE]), np.intp)
    return design if strata is None else _with_strata(design, strata, clusters)


def _codes(column: TableColumn) -> Indices:
    """A number from 0 for each label, in the order of first appearance, and -1 for none."""
    # Whole numbers are hashed faster than floats, and a table that starts small stays in the cache.
    is_whole = column.is_numeric and (cells := column.cells(_EVERY_ROW)).dtype == np.int64
    return pd.factorize(cells.to_numpy() if is_whole else _labels(column), size_hint=1_024)[0]


def _nested(
    design: DesignColumns, clusters: Indices, strata: Indices
) -> tuple[DesignColumns, Indices]:
    """The clusters within strata. Surveys often number theirs afresh in each stratum."""
    pairs = np.where(
        (clusters < 0) | (strata < 0), np.nan, clusters * (strata.max() + 1.0) + strata
    )
    nested = pd.factorize(pairs)[0]
    if nested.max(initial=0) > clusters.max(initial=0):
        text = (
            f"Some labels of {quoted(design.given[CLUSTER].name)} occur in several strata. They "
            "are taken to name different clusters there."
        )
        design = replace(design, notes=(*design.notes, Remark("nested-clusters", text)))
    return design, nested


def _with_strata(design: DesignColumns, codes: Indices, clusters: Indices | None) -> DesignColumns:
    """The design with its strata. If it has no weights, their sizes give it the weights N/n."""
    column, sizes = design.given.get(STRATUM), design.given.get(POPULATION_SIZE)
    strata = strata_of(column, codes, clusters, sizes)
    if sizes is None and len(strata.labels) == 1 and codes.min() == 0:  # one stratum is no design
        return design
    columns = {**design.columns, STRATUM: _numbered(column or design.given[POPULATION_SIZE], codes)}
    weights = strata.population_sizes / np.maximum(strata.units, 1)
    if sizes is not None and WEIGHT not in design.given and np.ptp(weights) > 0:
        columns[WEIGHT] = TableColumn("weights", (weights / weights.max())[codes])
    return replace(design, columns=columns, strata=strata)


def _in_pieces(design: DesignColumns, table: Table, pieces: Pieces) -> DesignColumns:
    """The design of a table in pieces, from one pass over its weights and clusters."""
    names = {role: column.name for role, column in design.given.items()}
    parts = pieces.keeping(table.keys_for(design.given.values())).map(partial(_scanned, names))
    least, largest, zeros, labels = np.inf, 0.0, 0, np.empty(0)
    for (low, high, count), more in parts:
        least, largest, zeros = min(least, low), max(largest, high), zeros + count
        labels = pd.unique(np.concatenate([labels, more]))
    if WEIGHT in names:
        design = _with_weights(design, least, largest, zeros)
    if CLUSTER in names:
        columns = {**design.columns, CLUSTER: design.given[CLUSTER]}
        design = replace(
            design, columns=columns, cluster_count=len(labels), cluster_labels=pd.Index(labels)
        )
    return design


def _scanned(
    names: Mapping[str, str], piece: pd.DataFrame, offset: int
) -> tuple[tuple[float, float, int], Floats]:
    """The `_extent` of one piece's weights, and the distinct labels of its clusters."""
    table, weights, labels = Table(piece), np.empty(0), np.empty(0)
    if WEIGHT in names:
        weights = _checked_weights(table.column(names[WEIGHT]), offset)
    if CLUSTER in names:
        labels = pd.unique(_labels(table.column(names[CLUSTER])))
    return _extent(weights), labels[~np.isnan(labels)]


def _extent(weights: Floats) -> tuple[float, float, int]:
    """The least positive weight, the largest, and the number of zeros."""
    positive = weights if weights.min(initial=1) > 0 else weights[weights > 0]
    return positive.min(initial=np.inf), positive.max(initial=0), len(weights) - len(positive)


def _with_weights(design: DesignColumns, least: float, largest: float, zeros: int) -> DesignColumns:
    given = design.given[WEIGHT]
    if not largest:
        raise LowbiasError(f"Every weight in {quoted(given.name)} is zero. Choose another column.")
    note = Note("zero-weights", f"Left out {counted(zeros, 'row')} whose weight is zero.")
    return replace(
        design,
        columns={WEIGHT: given} if least < largest else {},
        notes=(note,) if zeros else (),
        largest_weight=largest,
    )


def _checked_weights(column: TableColumn, offset: int = 0) -> Floats:
    weights = column.numbers(_EVERY_ROW)
    if weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf:
        return weights
    row = int(((weights >= 0) & (weights < np.inf)).argmin())
    missing = column.missing(slice(row, row + 1))[0]
    content = "is missing" if missing else f"has {quoted(column.cell(row))}"
    raise LowbiasError(
        f"A weight must be a number from 0 up, but {quoted(column.name)} {content} in row "
        f"{offset + row + 1:,}. Correct that cell, or give 0 to leave the row out."
    )


def _labels(column: TableColumn) -> Floats:
    """A number for each row that is the same where the labels are, and NaN where one is missing."""
    if column.is_numeric:
        return column.numbers(_EVERY_ROW)
    return np.where(column.missing(_EVERY_ROW), np.nan, column.codes(_EVERY_ROW))


def _numbered(column: TableColumn, numbers: Any) -> TableColumn:
    """The column of each row's cluster, given its number, which is -1 if it has no label."""
    values = numbers.astype(float)
    if numbers.min(initial=0) < 0:
        values[numbers < 0] = np.nan
    return TableColumn(column.name, values)
