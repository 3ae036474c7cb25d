"""Columns that come without a formula, as samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from lowbias.errors import LowbiasError
from lowbias.formula.atoms import SampleKey
from lowbias.formula.statistic import Features
from lowbias.formula.tree import Column
from lowbias.tables.samples import Sample
from lowbias.tables.table import Table, TableColumn, check_lengths, is_table


def columns_of(values: Any, groups: Any) -> tuple[dict[str, TableColumn], TableColumn | None]:
    by = None if groups is None or isinstance(groups, str) else TableColumn("groups", groups)
    if not is_table(values):
        if isinstance(values, np.ndarray) and values.ndim == 2:
            values = {f"x{k}": column for k, column in enumerate(values.T, 1)}
        else:
            name = str(getattr(values, "name", None) or "x")
            Table(values, only=name)  # refuses what is no array
            values = {name: values}
    table = Table(values)
    if isinstance(groups, str):
        by = table.column(groups)
    columns = {name: table.column(name) for name in table.names if by is None or name != by.name}
    if not columns:
        raise LowbiasError("There is no column of values. Give at least one.")
    check_lengths([*columns.values(), *([] if by is None else [by])])
    return columns, by


def bare_sample(
    columns: dict[str, TableColumn], by: TableColumn | None = None, label: str | None = None
) -> Sample:
    """All the columns, in all rows or in one group's. Its `features.columns` stand for them."""
    nodes = tuple(Column((k, k), name) for k, name in enumerate(columns))
    return Sample(Features(SampleKey(label), nodes, (), ()), columns, by)
