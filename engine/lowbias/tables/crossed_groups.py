"""Groups that share their clusters, and so form one sample."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lowbias.arrays import Indices, Mask
from lowbias.errors import LowbiasError, quoted
from lowbias.formula.schema import CLUSTER, MEMBER, STRATUM, WEIGHT
from lowbias.result import Note
from lowbias.tables.counts import counts_in
from lowbias.tables.design_columns import DesignColumns, counting_only
from lowbias.tables.samples import in_group
from lowbias.tables.table import Table, TableColumn, check_lengths, spelled

_EVERY_ROW = slice(None)
_PROBED_ROWS, _PROBED_COLUMNS = 100_000, 50  # in which a column of subjects is looked for


def members_of(by: TableColumn, groups: Iterable[str]) -> dict[str, Mask]:
    """The rows of each group, whose label may differ from the data's in letter case."""
    labels = by.labels()
    return {group: by.equals(spelled(group, labels), _EVERY_ROW) for group in groups}


def are_crossed(design: DesignColumns, by: TableColumn, groups: Iterable[str]) -> bool:
    """Whether these groups are parts of one sample, and no samples of their own.

    They are if some cluster has rows in two of them, or if one takes only a part of some stratum.
    """
    shared = design.columns[CLUSTER if design.strata is None else STRATUM]
    check_lengths([by, shared])
    members = list(members_of(by, groups).values())
    if design.strata is not None:
        members.append(~np.logical_or.reduce(members))
    codes = shared.numbers(_EVERY_ROW)
    each = np.concatenate([pd.unique(codes[rows & ~np.isnan(codes)]) for rows in members])
    return len(pd.unique(each)) < len(each)


def crossed_columns(
    design: DesignColumns,
    sources: Mapping[tuple[str, str], TableColumn],
    members: Mapping[str, Mask],
    paired: bool,
) -> tuple[dict[str, TableColumn], DesignColumns]:
    """The columns and design of one sample of all the groups, each with its own copy of a column.

    If `paired`, a cluster's first row stands for it, and holds its values in every group.
    Otherwise the rows stay, and a column for each group says which are in it.
    """
    counted_rows = True if design.counts is None else counts_in(design.counts, _EVERY_ROW) > 0
    members = {group: rows & counted_rows for group, rows in members.items()}
    kept = np.logical_or.reduce(list(members.values()))
    if design.strata is not None:  # a group is a domain, and all rows belong to the design
        kept = np.ones_like(kept)
    columns: dict[str, TableColumn] = {}
    places: dict[str, Indices] = {}
    if paired:
        kept, places = _pairs(design, members)
    for (name, group), source in sources.items():
        if not paired:  # any complete row of the group fills the other groups' rows
            filler = (members[group] & ~source.missing(_EVERY_ROW)).argmax()
            places[group] = np.where(members[group], np.arange(len(kept)), filler)
            columns[in_group(MEMBER, group)] = TableColumn(MEMBER, members[group])
        cells = source.cells(_EVERY_ROW).take(places[group]).reset_index(drop=True)
        cells = cells.where(places[group] >= 0)
        columns[in_group(name, group)] = TableColumn(source.name, cells, compared=True)
    return columns, replace(design, counts=counting_only(design.counts, kept))


def _pairs(design: DesignColumns, members: Mapping[str, Mask]) -> tuple[Mask, dict[str, Indices]]:
    """Each cluster's first row; and for each group, the row of the same cluster there, or -1."""
    cluster, used = design.given[CLUSTER], np.logical_or.reduce(list(members.values()))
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
            yield Note(
                "same-subjects",
                f"{quoted(name)} has the same labels in every group. If those are the same "
                "subjects, the groups are not independent, and this standard error is wrong: name "
                "that column as the cluster.",
            )
            return
