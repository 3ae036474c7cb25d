"""Sampling weights and clusters as columns, and groups that share clusters as one sample."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, counted, quoted
from lowbias.formula.schema import CLUSTER, MEMBER, WEIGHT
from lowbias.tables.counts import counts_in, given_column
from lowbias.tables.data import Data
from lowbias.tables.samples import in_group
from lowbias.tables.table import Table, TableColumn, check_lengths, spelled

_EVERY_ROW = slice(None)
_PROBED_ROWS, _PROBED_COLUMNS = 100_000, 50  # in which a column of subjects is looked for


class SamplingDesign(NamedTuple):
    """The columns that the design adds to each sample, and how often each row counts."""

    columns: dict[str, TableColumn]
    counts: TableColumn | None
    notes: tuple[str, ...]


def design_of(table: Table, data: Data, used: TableColumn) -> SamplingDesign:
    """The weights and clusters, which must be as long as a column that the formula uses."""
    roles = ("counts", data.counts), (WEIGHT, data.weights), (CLUSTER, data.cluster)
    columns = {
        role: given_column(table, given, role.strip("()"))
        for role, given in roles
        if given is not None
    }
    counts, notes = columns.pop("counts", None), []
    if columns:
        check_lengths([used, *columns.values(), *([] if counts is None else [counts])])
    if (given := columns.get(WEIGHT)) is not None:
        weights = _checked_weights(given)
        columns[WEIGHT] = TableColumn(given.name, weights / weights.max())
        if zeros := len(weights) - int(np.count_nonzero(weights)):
            counts = _only(counts, weights > 0)
            notes.append(f"Left out {counted(zeros, 'row')} whose weight is zero.")
    return SamplingDesign(columns, counts, tuple(notes))


def _checked_weights(column: TableColumn) -> Floats:
    weights = column.numbers(_EVERY_ROW)
    if not (valid := (weights >= 0) & (weights < np.inf)).all():
        row = int(valid.argmin())
        content = (
            "is missing"
            if column.missing(slice(row, row + 1))[0]
            else f"has {quoted(column.cell(row))}"
        )
        raise LowbiasError(
            f"A weight must be a number from 0 up, but {quoted(column.name)} {content} in row "
            f"{row + 1:,}. Correct that cell, or give 0 to leave the row out."
        )
    if not weights.any():
        raise LowbiasError(f"Every weight in {quoted(column.name)} is zero. Choose another column.")
    return weights


def _only(counts: TableColumn | None, rows: Mask) -> TableColumn:
    return TableColumn("counts", rows * (1.0 if counts is None else counts_in(counts, _EVERY_ROW)))


def members_of(by: TableColumn, groups: Iterable[str]) -> dict[str, Mask]:
    """The rows of each group, whose label may differ from the data's in letter case."""
    labels = by.labels()
    return {group: by.equals(spelled(group, labels), _EVERY_ROW) for group in groups}


def are_crossed(cluster: TableColumn, members: Mapping[str, Mask]) -> bool:
    """Whether some cluster has rows in two of these groups."""
    codes = np.where(cluster.missing(_EVERY_ROW), np.nan, cluster.codes(_EVERY_ROW))
    each = np.concatenate([pd.unique(codes[rows & ~np.isnan(codes)]) for rows in members.values()])
    return len(pd.unique(each)) < len(each)


def crossed_design(
    design: SamplingDesign,
    sources: Mapping[tuple[str, str], TableColumn],
    members: Mapping[str, Mask],
    paired: bool,
) -> SamplingDesign:
    """One sample of all the groups, in which each has its own copy of each of its columns.

    If `paired`, a cluster's first row stands for it, and holds its values in every group.
    Otherwise the rows stay, and a column for each group says which are in it.
    """
    counted_rows = True if design.counts is None else counts_in(design.counts, _EVERY_ROW) > 0
    members = {group: rows & counted_rows for group, rows in members.items()}
    kept, columns = np.logical_or.reduce(list(members.values())), dict(design.columns)
    places: dict[str, Indices] = {}
    if paired:
        kept, places = _pairs(design, members)
    for (name, group), source in sources.items():
        if not paired:  # any complete row of the group fills the other groups' rows
            filler = (members[group] & ~source.missing(_EVERY_ROW)).argmax()
            places[group] = np.where(members[group], np.arange(len(kept)), filler)
            columns[in_group(MEMBER, group)] = TableColumn(MEMBER, members[group])
        cells = source.cells(_EVERY_ROW).take(places[group]).reset_index(drop=True)
        columns[in_group(name, group)] = TableColumn(source.name, cells.where(places[group] >= 0))
    return SamplingDesign(columns, _only(design.counts, kept), design.notes)


def _pairs(design: SamplingDesign, members: Mapping[str, Mask]) -> tuple[Mask, dict[str, Indices]]:
    """Each cluster's first row; and for each group, the row of the same cluster there, or -1."""
    cluster, used = design.columns[CLUSTER], np.logical_or.reduce(list(members.values()))
    unlabelled = cluster.missing(_EVERY_ROW)
    codes = pd.factorize(np.where(unlabelled, np.nan, cluster.codes(_EVERY_ROW)))[0]
    codes = np.where(unlabelled, len(codes) + np.arange(len(codes)), codes)  # each is then dropped
    first, places = used & ~pd.Series(np.where(used, codes, -1)).duplicated().to_numpy(), {}
    for group, rows in members.items():
        repeated = rows & pd.Series(np.where(rows, codes, -1)).duplicated().to_numpy()
        if design.counts is not None:
            repeated |= rows & (design.counts.numbers(_EVERY_ROW) > 1)
        if repeated.any():
            raise LowbiasError(
                "To pair the groups, each cluster needs one row in each, but "
                f"{quoted(cluster.cell(int(repeated.argmax())))} has several in group "
                f"{quoted(group)}. Average each group by itself, as in mean(x[1]) - mean(x[2]), "
                "which still allows for the clusters."
            )
        lookup = np.full(2 * len(codes), -1)
        lookup[codes[rows]] = np.flatnonzero(rows)
        places[group] = lookup[codes]
        if WEIGHT in design.columns:
            weights = design.columns[WEIGHT].numbers(_EVERY_ROW)
            if (
                differs := first & (places[group] >= 0) & (weights[places[group]] != weights)
            ).any():
                raise LowbiasError(
                    f"Paired rows need the same weight, but row {differs.argmax() + 1:,} and its "
                    "partner differ. Give each cluster one weight."
                )
    return first, places


def on_same_subjects(
    table: Table, by: TableColumn, groups: Sequence[str], used: Collection[str]
) -> Iterator[str]:
    """A note on an unused column whose labels occur once in each group, and mostly in all."""
    if len(groups) < 2 or len(by) > _PROBED_ROWS:
        return
    members = list(members_of(by, groups).values())
    sizes = [int(rows.sum()) for rows in members]
    if min(sizes) < max(3, 0.8 * max(sizes)):
        return
    for name in table.names[:_PROBED_COLUMNS]:
        if name in used or name == by.name or table.names.count(name) > 1:
            continue
        try:
            column = table.column(name)
            check_lengths([by, column])
            codes = column.codes(_EVERY_ROW)
        except (LowbiasError, TypeError):  # a column that is not used may hold anything
            continue
        labels = [set(codes[rows].tolist()) for rows in members]
        if list(map(len, labels)) == sizes and len(set.intersection(*labels)) >= 0.8 * max(sizes):
            yield (
                f"{quoted(name)} has the same labels in every group. If those are the same "
                "subjects, the groups are not independent, and this standard error is wrong: name "
                "that column as the cluster."
            )
            return
