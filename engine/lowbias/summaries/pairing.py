"""A mean change in which some subjects lack one of their two measurements."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from lowbias.errors import listing
from lowbias.formula import tree
from lowbias.formula.schema import CLUSTER
from lowbias.formula.spelling import reference
from lowbias.formula.statistic import Statistic
from lowbias.result import Note
from lowbias.tables.crossed_groups import members_of
from lowbias.tables.data import Data

_EVERY_ROW = slice(None)


class Unpaired(NamedTuple):
    subjects: list[str]
    paired_formula: str


def unpaired(statistic: Statistic, data: Data) -> Unpaired | None:
    """For mean(x[b]) - mean(x[a]), the subjects that only one group holds, if there are any.

    It is None unless the subjects are the clusters, and each has at most one row in each group.
    """
    root = statistic.tree
    if not (statistic.schema.crossed and isinstance(root, tree.Sum) and root.signs == ("+", "-")):
        return None
    columns = []
    for term in root.operands:
        match term:
            case tree.Call(function="mean", condition=None, operands=(tree.Column() as column,)):
                columns.append(column)
            case _:
                return None
    table, labels = data.table(), data.design.given[CLUSTER].texts(_EVERY_ROW)
    members = members_of(table.column(str(data.by)), [str(each.group) for each in columns])
    measured = []
    for column in columns:
        rows = members[str(column.group)] & (labels != "")
        if len(set(labels[rows])) < rows.sum():
            return None
        measured.append(set(labels[rows & ~table.column(column.name).missing(_EVERY_ROW)]))
    if not (alone := measured[0] ^ measured[1]) or len(measured[0] & measured[1]) < 2:
        return None
    later, earlier = (reference(each.name, each.group) for each in columns)
    return Unpaired([k for k in dict.fromkeys(labels) if k in alone], f"mean({later} - {earlier})")


def on_unpaired(statistic: Statistic, data: Data) -> Iterator[Note]:
    if found := unpaired(statistic, data):
        who = "Subjects {} are" if found.subjects[1:] else "Subject {} is"
        yield Note(
            "unpaired-subjects",
            f"{who.format(listing(found.subjects))} measured in only one group, so the two means "
            "are not of the same subjects. For the change within those who have both, use "
            f"{found.paired_formula}.",
        )
