"""The first rows of a table."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from lowbias.display.text.report import Report
from lowbias.errors import shorten

_ROWS, _COLUMNS, _CELLS = 200, 50, 1_000


def preview(table: pd.DataFrame) -> Report:
    """The table's corner. Dots stand for the rows, columns and decimals that are left out."""
    width = min(table.shape[1], _COLUMNS)
    part = table.iloc[: min(_ROWS, _CELLS // width), :width]
    more = ["…"] if width < table.shape[1] else []
    header = [*map(_cell, part.columns), *more]
    rows = [[*map(_cell, row), *more] for row in part.itertuples(index=False)]
    if len(part) < len(table):
        rows.append(["…"] * len(header))
    return Report("", header=header, rows=rows)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return shorten(str(value), 30)
    return re.sub(r"(\.0*[1-9]\d{3})\d{2,}", r"\1…", str(value).removesuffix(".0"))
