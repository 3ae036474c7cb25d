"""The data files of Stata, SPSS and R."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lowbias.errors import LowbiasError, listing, quoted
from lowbias.files.columns.conversion import Columns
from lowbias.files.columns.names import unique_names
from lowbias.files.formats.typed_formats import full_size, plain_column, refusing_damage
from lowbias.files.opening import unpacked
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape, check_unpacked

_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def stata(content: bytes, record: ReadingRecord) -> Columns:
    record.detected.append("Stata")
    record.unused("sheet", "encoding", "separator", "header")
    with refusing_damage("Stata"), warnings.catch_warnings(action="ignore"):
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            check_shape(0, len(reader.variable_labels()))
        table = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        check_shape(*table.shape)
        try:
            labelled = pd.read_stata(io.BytesIO(content))
        except ValueError:
            labelled = table
            record.note(
                "repeated-labels", "The value labels repeat, so their codes were read instead."
            )
        for name, values in labelled.items():
            if isinstance(values.dtype, pd.CategoricalDtype):
                record.note("value-labels", _LABELLED, column=str(name))
                table[name] = values.map(str, na_action="ignore")
        return _columns(table, record)


def spss(content: bytes, record: ReadingRecord) -> Columns:
    """Values that the file declares missing are missing. Labels stand in if every value has one."""
    import pyreadstat

    record.detected.append("SPSS")
    record.unused("sheet", "separator", "header")
    with refusing_damage("SPSS"), warnings.catch_warnings(action="ignore"):
        read = partial(pyreadstat.read_sav, encoding=record.encoding)
        _, about = read(io.BytesIO(content), metadataonly=True)
        check_shape(about.number_rows or 0, about.number_columns or 0)
        table, about = read(io.BytesIO(content))
        assert isinstance(table, pd.DataFrame)
        for name, labels in about.variable_value_labels.items():
            if table[name].dropna().isin(list(labels)).all():
                record.note("value-labels", _LABELLED, column=name)
                table[name] = table[name].map(labels)
        return _columns(table, record)


def r_data(content: bytes, record: ReadingRecord) -> Columns:
    """The table in an rds file, or one of an RData file's, which `sheet` chooses."""
    record.detected.append("R data")
    record.unused("separator", "header")
    with refusing_damage("R"), warnings.catch_warnings(action="ignore"):
        objects = _r_objects(unpacked(content), record.encoding or "utf-8")
        tables = {name: t for name, each in objects if (t := _r_table(each, name)) is not None}
        if not tables:
            raise LowbiasError(
                "This R file holds no data frame, matrix or vector that can be read. Save one with "
                "saveRDS."
            )
        table = tables[_chosen(tables, record)]
        check_shape(*table.shape)
        if not pd.api.types.is_numeric_dtype(table.index) and not table.index.str.isdigit().all():
            table = table.reset_index(names="row", allow_duplicates=True)
        return _columns(table, record)


_LABELLED = "value labels were read in place of their codes."
# Without these, R's dates and durations would be bare numbers.
_R_CLASSES: dict[Any, Any] = {
    "Date": lambda days, _: (
        pd.to_datetime(np.ma.filled(days * 1.0, np.nan), unit="D").strftime("%Y-%m-%d").array
    ),
    "POSIXct": lambda seconds, _: (
        pd.to_datetime(np.ma.filled(seconds * 1.0, np.nan), unit="s").array
    ),
    "difftime": lambda values, about: (
        pd.to_timedelta(
            np.ma.filled(values * 1.0, np.nan) * _SECONDS[about["units"][0]], unit="s"
        ).array
    ),
    "integer64": lambda bits, _: pd.arrays.IntegerArray(
        bits.view(np.int64), bits.view(np.int64) == -(2**63)
    ),
}


def _r_objects(content: bytes, encoding: str) -> Iterator[tuple[str, Any]]:
    """Each object with its name. Those that Python has no form for, as functions, are left out."""
    import rdata

    several = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_R_CLASSES}

    def converted(node: Any) -> Any:
        try:
            return rdata.conversion.convert(
                replace(parsed, object=node), classes, default_encoding=encoding
            )
        except (AssertionError, NotImplementedError, TypeError, ValueError):
            return None

    if not several:
        yield "x", converted(parsed.object)
    node = parsed.object
    while several and node.tag is not None:  # a linked list
        yield str(converted(node.tag)), converted(node.value[0])
        node = node.value[1]


def _r_table(value: Any, name: str) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    if hasattr(value, "to_pandas") and value.ndim <= 2:  # it has names
        return pd.DataFrame(value.to_pandas() if value.ndim == 2 else {name: value.to_numpy()})
    if getattr(value, "ndim", 0) == 2:
        return pd.DataFrame(value).rename(columns=lambda k: f"x{k + 1}")
    return pd.DataFrame({name: value}) if getattr(value, "ndim", 0) == 1 else None


def _chosen(tables: dict[str, pd.DataFrame], record: ReadingRecord) -> str:
    """The object that the user named or numbered, or else the largest."""
    names = list(tables)
    record.sheets = names if len(names) > 1 else []
    if record.sheet is not None:
        known = {str(k): name for k, name in enumerate(names, 1)} | {name: name for name in names}
        if str(record.sheet) not in known:
            raise LowbiasError(
                f"There is no object {quoted(record.sheet)}. Choose one of {listing(names)}."
            )
        return known[str(record.sheet)]
    largest = max(names, key=lambda name: tables[name].size)
    if record.sheets:
        record.note(
            "other-sheets",
            f"The file has the objects {listing(names)}. Only {quoted(largest)} was read. For "
            "another, choose the sheet.",
            doubt=True,
        )
    return largest


def _columns(table: pd.DataFrame, record: ReadingRecord) -> Columns:
    columns = {}
    names = unique_names(list(map(str, table.columns)), record)
    for name, (_, values) in zip(names, table.items(), strict=True):
        try:
            cells = pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError):
            cells = None
        if cells is None or pa.types.is_nested(cells.type):
            record.note(
                "nested-column", "the values are lists or objects, and were left out.", True, name
            )
        else:
            check_unpacked(full_size(cells))
            columns[name] = plain_column(cells, name, record)
    return columns
