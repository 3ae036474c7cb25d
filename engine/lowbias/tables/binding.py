"""From the names in a formula to the samples in the user's table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.errors import LowbiasError, counted, listing, quoted
from lowbias.formula import checks, tree
from lowbias.formula.lags import LaggedName
from lowbias.formula.schema import TIME, WEIGHT
from lowbias.formula.statistic import Statistic
from lowbias.result import Note
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.crossed_groups import crossed_columns, members_of, on_same_subjects
from lowbias.tables.data import Data
from lowbias.tables.design_columns import DesignColumns
from lowbias.tables.pieces import Pieces
from lowbias.tables.samples import PiecewiseSample, Sample
from lowbias.tables.table import Table, TableColumn, check_lengths, spelled
from lowbias.tables.times import on_gaps, on_groups_in_time, on_unnamed_time


def bind(statistic: Statistic, data: Data) -> list[Sample]:
    """The rows and columns of each of the functional's samples."""
    mentioned, pieces, by = statistic.tree.columns(), data.pieces, data.by
    names = {c.name.source if isinstance(c.name, LaggedName) else c.name for c in mentioned}
    only = min(names) if len(names) == 1 and by is None else None
    table = data.table(only)
    columns = {column.name: table.column(column.name, column.span) for column in mentioned}
    _check_names(statistic, table, columns)
    groups = None if by is None else table.column(str(by))
    design = data.design
    more = [*([] if groups is None else [groups]), *design.given.values()]
    if pieces is not None:
        pieces = pieces.keeping(table.keys_for([*columns.values(), *more]))
    known = groups if pieces is None or groups is None else _labels_in(pieces, groups, mentioned)
    labels = _spellings(mentioned, known)
    notes: tuple[str, ...] = (*data.notes, *design.notes, *statistic.schema.notes)
    if groups is not None and statistic.schema.crossed:
        check_lengths([*columns.values(), *more])
        return [_crossed(statistic, columns, groups, design, notes)]
    if (time := design.columns.get(TIME)) is not None:
        members = [] if groups is None else list(members_of(groups, labels).values())
        notes += (*on_gaps(time, groups), *on_groups_in_time(time, members))
    elif groups is not None and pieces is None and data.cluster is None:
        used = [column.name for column in columns.values()]
        notes += tuple(on_same_subjects(table, groups, list(labels), used))
    elif groups is None and pieces is None and design.given.keys() <= {WEIGHT}:
        notes += tuple(on_unnamed_time(table, list(columns.values())))
    cache = data.source.cache if isinstance(data.source, CachedTable) and not design.given else None
    samples: list[Sample] = []
    for features in statistic.samples:
        own = {column.name: columns[column.name] for column in features.columns}
        check_lengths([*own.values(), *more])
        parts = features, own, groups, labels.get(features.key.group or ""), design
        if pieces is None:
            samples.append(Sample(*parts, cache=cache, notes=notes))
        else:
            samples.append(PiecewiseSample(*parts, notes=notes, pieces=pieces))
    return samples


def _crossed(
    statistic: Statistic,
    columns: dict[str, TableColumn],
    by: TableColumn,
    design: DesignColumns,
    notes: tuple[str, ...],
) -> Sample:
    sources = {(c.name, c.group or ""): columns[c.name] for c in statistic.tree.columns()}
    members = members_of(by, dict.fromkeys(group for _, group in sources))
    own, design = crossed_columns(design, sources, members, checks.mixes_groups(statistic.tree))
    if unlabelled := int(by.missing(slice(None)).sum()):
        notes += (on_unlabelled(unlabelled, by),)
    return Sample(statistic.samples[0], own, None, design=design, notes=notes)


def on_unlabelled(count: int, by: TableColumn) -> Note:
    return Note("no-group", f"Dropped {counted(count, 'row')} with no label in {quoted(by.name)}.")


def _check_names(statistic: Statistic, table: Table, columns: dict[str, TableColumn]) -> None:
    first: dict[str, str] = {}
    for node in statistic.tree.walk():
        if isinstance(node, tree.Pi) and "pi" in table.names:
            raise LowbiasError(
                "pi is both a column and the constant here. Write `pi` in backticks for the "
                "column, or 4*atan(1) for the constant.",
                node.span,
            )
        if isinstance(node, tree.Column):
            other = first.setdefault(columns[node.name].name, node.name)
            if other != node.name:
                message = f"{listing([other, node.name])} are the same column. Spell it one way."
                raise LowbiasError(message, node.span)


def _labels_in(pieces: Pieces, by: TableColumn, mentioned: list[tree.Column]) -> TableColumn:
    """The labels that the formula may mean, and some others to name in a refusal."""
    wanted = [column.group for column in mentioned if column.group is not None]
    labels: list[Any] = []
    for more in pieces.map(partial(_labels_of_piece, by.name, wanted)):
        labels = _few([*labels, *more], wanted)
    return TableColumn(by.name, pd.Series(labels))


def _labels_of_piece(name: str, wanted: list[str], piece: pd.DataFrame, offset: int) -> list[Any]:
    return _few(Table(piece).column(name).cells(slice(None)).dropna().unique().tolist(), wanted)


def _few(cells: Sequence[Any], wanted: list[str]) -> list[Any]:
    distinct = list(dict.fromkeys(cells))
    column = TableColumn("", pd.Series(distinct))
    kept = np.arange(len(distinct)) < limits.GROUPS
    for label in wanted:
        kept |= column.equals(_spelling(column, label), slice(None))
    return [cell for cell, keep in zip(distinct, kept, strict=True) if keep]


def _spelling(by: TableColumn, label: str) -> str:
    """The label as the data spell it, if they differ only in letter case, and in one way."""
    return spelled(label, by.labels()) if by.first_row(label) is None else label


def _spellings(mentioned: list[tree.Column], by: TableColumn | None) -> dict[str, str]:
    """For each of the formula's labels, that of the data."""
    spellings: dict[str, str] = {}
    labels: dict[int, str] = {}  # by the first row of the group
    for column in dict.fromkeys(mentioned):
        if by is None:
            if column.group is None:
                continue
            raise LowbiasError(
                f"This picks the group {quoted(column.group)}, but no column of group labels "
                "is chosen. Say which column to group by, or remove the label.",
                column.span,
            )
        if column.group is None:
            raise LowbiasError(
                f"The rows are grouped by {quoted(by.name)}, so {quoted(column.name)} needs a "
                f"label in square brackets after it. Add one of {listing(by.labels())}, or read "
                "the rows without groups.",
                column.span,
            )
        spellings[column.group] = _spelling(by, column.group)
        if (first := by.first_row(spellings[column.group])) is None:
            raise LowbiasError(
                f"No row has the label {quoted(column.group)} in {quoted(by.name)}. "
                f"Its labels are {listing(by.labels()) or 'all missing'}.",
                column.span,
            )
        if labels.setdefault(first, column.group) != column.group:
            raise LowbiasError(
                f"{listing([labels[first], column.group])} are the same group. Spell its label "
                "one way.",
                column.span,
            )
    return spellings
