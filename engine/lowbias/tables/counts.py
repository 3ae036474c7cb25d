"""Frequency tables, as the data that they stand for."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, quoted
from lowbias.files.value_labels import ATTRIBUTE, LabelsByColumn
from lowbias.tables.table import Table, TableColumn, check_lengths, is_table


def given_column(table: Table, given: Any, role: str) -> TableColumn:
    """The column of counts, weights or clusters, given its name or a value for each row."""
    return table.column(given) if isinstance(given, str) else TableColumn(role, given)


def counts_in(column: TableColumn, rows: slice, offset: int = 0) -> Floats:
    counts = column.numbers(rows)
    if not (valid := (counts >= 0) & (counts <= limits.COUNT) & (counts == counts.round())).all():
        row, value = (rows.start or 0) + int(valid.argmin()), counts[valid.argmin()]
        fractional = 0 < value < limits.COUNT
        raise LowbiasError(
            f"A count must be a whole number from 0 to {limits.COUNT:,}, but {quoted(column.name)} "
            f"has {quoted(column.cell(row))} in row {offset + row + 1:,}. Correct that cell."
            + (" If these are sampling weights, give them as weights instead." * bool(fractional))
        )
    return counts


def expanded(source: Any, counts: Any) -> Any:
    """Each row as often as its count says, without the column of counts."""
    if counts is None:
        return source
    if source is None or isinstance(source, str):
        raise LowbiasError("Counts belong to a table of data. Give one, or leave counts out.")
    table = Table(source, only="x")
    frequencies = given_column(table, counts, "counts")
    names = [
        name for name in table.names if not isinstance(counts, str) or name != frequencies.name
    ]
    if not names:
        raise LowbiasError("The table holds only counts. Add the column of values that they count.")
    columns = [table.column(name) for name in names]
    check_lengths([*columns, frequencies])
    repeats = counts_in(frequencies, slice(None))
    if not 0 < repeats.sum() * len(names) <= limits.EXPANDED_CELLS:
        raise LowbiasError(
            f"The counts add up to {repeats.sum():,.0f} rows, and this takes from 1 to "
            f"{limits.EXPANDED_CELLS // len(names):,}. Check them. In Python, the series of "
            "lowbias.estimate takes any number."
        )
    rows = np.repeat(np.arange(len(repeats)), repeats.astype(np.intp))
    frame = pd.DataFrame(
        {column.name: column.cells(slice(None)).iloc[rows].array for column in columns}
    )
    if labels := {each.name: each.coding.labels for each in columns if each.coding.labels}:
        frame.attrs[ATTRIBUTE] = LabelsByColumn(labels)
    return frame if is_table(source) else frame["x"]
