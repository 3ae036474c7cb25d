"""A grid of text cells, to named and typed columns."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from lowbias.errors import LowbiasError

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "."]
_NUMBER = r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[Ii]nf(inity)?)"


def is_number(cell: str) -> bool:
    return re.fullmatch(_NUMBER, cell.strip().replace(",", ".").replace("−", "-")) is not None


def typed_table(cells: pd.DataFrame, decimal_comma: bool) -> pd.DataFrame:
    """The first row names the columns, unless it holds only numbers."""
    cells = cells.fillna("")
    first = [cell.strip() for cell in cells.iloc[0]] if len(cells) else []
    if any(cell.casefold() not in _MISSING and not is_number(cell) for cell in first):
        names, cells = first, cells.iloc[1:]
    else:
        names = ["x"] if len(first) == 1 else [""] * len(first)
    if cells.empty:
        raise LowbiasError("The table has no rows of data. Put the values under the header.")
    columns: dict[str, pd.Series[Any]] = {}
    for position, name in enumerate(names):
        unique = name = name or f"x{position + 1}"
        repeat = 1
        while unique in columns or (unique != name and unique in names):
            repeat += 1
            unique = f"{name}_{repeat}"
        columns[unique] = _typed(cells.iloc[:, position], decimal_comma)
    return pd.DataFrame(columns).reset_index(drop=True)


def _typed(cells: pd.Series[Any], decimal_comma: bool) -> pd.Series[Any]:
    text = cells.str.strip()
    text = text.mask(text.str.lower().isin(_MISSING))
    numbers = text.str.replace("−", "-")
    # A comma before exactly three digits may separate thousands, so it alone proves nothing.
    if decimal_comma and numbers.str.contains(r",(?:[0-9]{1,2}|[0-9]{4,})(?:[eE]|$)|^-?0,").any():
        numbers = numbers.str.replace(".", "?").str.replace(",", ".")
    if numbers.dropna().str.fullmatch(_NUMBER).all():
        return numbers.str.removeprefix("+").astype("float64[pyarrow]").astype(float)
    return text
