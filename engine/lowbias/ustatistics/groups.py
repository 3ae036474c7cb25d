"""The user's samples, as named groups of complete rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, check_whole, counted, quoted
from lowbias.result import Note
from lowbias.symbolic.trees import letters
from lowbias.tables.bare_columns import bare_sample, columns_of
from lowbias.tables.table import Table, TableColumn, keys_of


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    columns: tuple[str, ...]
    values: Floats  # a row for each observation

    def __len__(self) -> int:
        return len(self.values)

    @property
    def plain(self) -> Floats:
        """One column comes as a flat array."""
        return self.values[:, 0] if len(self.columns) == 1 else self.values

    def first(self, count: int) -> Group:
        return Group(self.name, self.columns, self.values[:count])


def groups_of(samples: Any, by: str | None) -> tuple[list[Group], list[Note]]:
    """The groups, and notes. `samples` is a list or mapping of samples, or a table with `by`."""
    notes: list[Note] = []
    selections: list[tuple[str, dict[str, TableColumn], TableColumn | None]]
    if by is not None:
        columns, labels = columns_of(samples, str(by))
        assert labels is not None
        selections = [(label, columns, labels) for label in labels.labels()]
        if unlabelled := int(labels.missing(slice(None)).sum()):
            notes.append(
                Note(
                    "no-group",
                    f"Dropped {counted(unlabelled, 'row')} with no label in {quoted(by)}.",
                )
            )
    elif (keys := keys_of(samples)) is not None:
        selections = [(str(name), columns_of(samples[name], None)[0], None) for name in keys]
    elif isinstance(samples, list | tuple) and all(hasattr(each, "__len__") for each in samples):
        selections = [
            (letters(k), columns_of(each, None)[0], None) for k, each in enumerate(samples)
        ]
    else:
        raise LowbiasError("Give the samples as a list, such as [a, b], or [a] for one.")
    check_whole("number of groups", len(selections), 1, limits.ALLOCATED_GROUPS)
    groups = []
    for name, columns, labels in selections:
        sample = bare_sample(columns, labels, name)
        nodes, stretches = sample.features.columns, list(sample.stretches())
        parts = [
            np.column_stack([stretch.numbers(node) for node in nodes]) for stretch in stretches
        ]
        groups.append(
            Group(name, tuple(columns), np.concatenate(parts or [np.empty((0, len(nodes)))]))
        )
        if dropped := sum(stretch.dropped for stretch in stretches):
            notes.append(
                Note(
                    "missing-values",
                    f"Dropped {counted(dropped, 'row')} of {quoted(name)} with a missing value.",
                )
            )
    return groups, notes


def check_sizes(groups: Sequence[Group], degrees: Sequence[int]) -> None:
    for group, degree in zip(groups, degrees, strict=True):
        has = f"The group {quoted(group.name)} has {counted(len(group), 'observation')}"
        if len(group) < degree:
            raise LowbiasError(f"{has}, but the kernel takes {degree} at a time. Add more data.")
        if len(group) <= max(degree, 1):
            raise LowbiasError(
                f"{has}, which cannot show how it varies. It needs at least {max(degree, 1) + 1}."
            )


def chosen_samples(
    table: pd.DataFrame, columns: Sequence[str] | None, by: str | None, labels: Sequence[str] | None
) -> Any:
    """Some columns of a table, each a sample; or with `by`, those columns in some of its groups."""
    view = Table(table)
    grouping = None if by is None else view.column(by)
    names = [view.column(name).name for name in columns or view.names if name != by]
    if grouping is None:
        return table[names]
    if grouping.missing(slice(None)).any() and not labels:
        raise LowbiasError(
            f"Some rows have no label in {quoted(by)}. Label them, or name the groups."
        )
    return {
        label: table.loc[grouping.equals(label, slice(None)), names]
        for label in labels or grouping.labels()
    }
