"""The saved analysis: one JSON file with the settings, the notebook's cells and the data."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from lowbias.errors import LowbiasError
from lowbias.export.steps import Source
from lowbias.files.value_labels import ATTRIBUTE, LabelsByColumn, labels_of

FORMAT, VERSION = "lowbias-analysis", 3
TABLES = "upload", "paste"  # the user's sources of data

_INFINITE = {"inf": math.inf, "-inf": -math.inf}  # which JSON cannot write as numbers


class Saved(NamedTuple):
    page: str
    settings: dict[str, Any]
    tables: Mapping[str, Source]  # under the names in TABLES
    version: int = VERSION  # of the settings
    cells: Any = None  # of the notebook, as they are stored


def dumps(saved: Saved) -> str:
    data = {key: _table(source) for key, source in saved.tables.items()}
    whole = {"format": FORMAT, "version": saved.version, "page": saved.page}
    cells = {} if saved.cells is None else {"cells": saved.cells}
    return json.dumps(whole | {"settings": saved.settings, **cells, "data": data}, allow_nan=False)


def _table(source: Source) -> dict[str, Any]:
    columns = [_column(str(name), column) for name, column in source.table.items()]
    labels = source.table.attrs.get(ATTRIBUTE)
    return {"name": source.name, "columns": columns} | ({ATTRIBUTE: labels} if labels else {})


def _column(name: str, column: pd.Series[Any]) -> dict[str, Any]:
    cells = column.astype(object).where(column.notna(), None).tolist()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories.tolist()
        return {"name": name, "type": "factor", "levels": levels, "values": cells}
    if column.dtype.kind != "f":
        return {"name": name, "type": "text", "values": cells}
    values = [str(cell) if cell and math.isinf(cell) else cell for cell in cells]
    return {"name": name, "type": "number", "values": values}


def loads(content: bytes) -> Saved:
    try:
        whole = json.loads(content)
    except (ValueError, RecursionError):
        raise damaged("it is cut short, or is not JSON") from None
    if isinstance(whole, dict) and "nbformat" in whole:
        raise LowbiasError(
            "This is a Jupyter notebook, which holds code, so the app does not open it. Open the "
            'file that "Save analysis" gives.'
        )
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise LowbiasError(
            "This file is not a saved Lowbias analysis. To use it as data, choose Upload in the "
            "sidebar."
        )
    match whole:
        case {"version": int(version)} if version > VERSION:
            raise LowbiasError(
                "This file was saved by a newer Lowbias. Upgrade Lowbias to open it."
            )
        case {
            "version": 1 | 2 | 3 as version,
            "page": str(page),
            "settings": dict(settings),
            "data": data,
        }:
            if isinstance(data, dict) and "columns" in data:  # older files had one table
                settings, data = settings | {"source": "upload"}, {"upload": data}
            return Saved(page, settings, _tables(data or {}), version, whole.get("cells"))
    raise damaged("its version, page, settings or data are missing")


def damaged(cause: str) -> LowbiasError:
    return LowbiasError(f"This file is damaged: {cause}. Ask for a new copy, or save it again.")


def _tables(data: Any) -> dict[str, Source]:
    if not isinstance(data, dict) or not data.keys() <= {*TABLES}:
        raise damaged("its data are neither uploaded nor pasted")
    return {key: _source(table) for key, table in data.items()}


def _source(data: Any) -> Source:
    match data:
        case {"name": str(name), "columns": [_, *_] as listed}:
            columns = dict(map(_series, listed))
            lengths = set(map(len, columns.values()))
            if len(columns) == len(listed) and len(lengths) == 1 and 0 not in lengths:
                return Source(name, _with_labels(pd.DataFrame(columns), data))
    raise damaged("its columns do not make a table")


def _with_labels(table: pd.DataFrame, data: dict[str, Any]) -> pd.DataFrame:
    if ATTRIBUTE in data:
        found = LabelsByColumn(
            {name: pairs for name in table.columns if (pairs := labels_of(data, name))}
        )
        if not isinstance(data[ATTRIBUTE], dict) or set(found) != set(data[ATTRIBUTE]):
            raise damaged("its value labels do not fit its columns")
        table.attrs[ATTRIBUTE] = found
    return table


def _series(column: Any) -> tuple[str, pd.Series[Any]]:
    try:
        match column:
            case {"name": str(name), "type": "number", "values": list(values)}:
                cells = [_INFINITE[cell] if isinstance(cell, str) else cell for cell in values]
                if {*map(type, cells)} <= {float, int, type(None)}:
                    return name.encode().decode(), pd.Series(cells, dtype=float)
            case {"name": str(name), "type": "text", "values": list(values)}:
                if {*map(type, values)} <= {str, type(None)}:
                    return name.encode().decode(), pd.Series(values, dtype=str)
            case {"name": str(name), "type": "factor", "levels": [*levels], "values": [*values]}:
                if {*map(type, levels)} <= {str} and {*values} <= {*levels, None}:
                    factor = pd.Categorical(values, pd.Index(levels, dtype=str), ordered=True)
                    return name.encode().decode(), pd.Series(factor)
    except (KeyError, OverflowError, TypeError, ValueError):
        pass
    raise damaged("a column holds values of the wrong kind")
