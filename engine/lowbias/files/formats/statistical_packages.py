"""The data files of Stata and SPSS."""

from __future__ import annotations

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lowbias.errors import LowbiasError, quoted
from lowbias.files.columns.conversion import Columns
from lowbias.files.columns.names import unique_names
from lowbias.files.formats import times
from lowbias.files.formats.labelled import with_labels
from lowbias.files.formats.typed_formats import full_size, plain_column, refusing_damage
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape, check_unpacked

_SPSS_ORIGIN = np.datetime64("1582-10-14", "s").astype(float)  # in seconds since 1970
_SPSS_DATES = {"DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR"}
_SPSS_TIMES = {"DATETIME", "YMDHMS"}
_SPSS_DURATIONS = {"TIME", "DTIME", "MTIME"}
# Python's names of encodings, where those of iconv differ by more than punctuation.
_ICONV = {"mac-roman": "MACINTOSH", "utf-8-sig": "UTF-8", "mac-latin2": "MAC-CENTRALEUROPE"}


def stata(content: bytes, record: ReadingRecord) -> Columns:
    """The columns of a dta file. One shows its value labels if most of its values have one."""
    record.detected.append("Stata")
    record.unused("sheet", "encoding", "separator", "header")
    with refusing_damage("Stata"), warnings.catch_warnings(action="ignore"):
        reader: Any = pd.read_stata(io.BytesIO(content), iterator=True)
        with reader:
            check_shape(0, len(reader.variable_labels()))
            table = reader.read(convert_categoricals=False)
            label_sets = reader.value_labels()
            # pandas has no public way to tell which set of labels belongs to which column.
            chosen = dict(zip(table, vars(reader)["_lbllist"], strict=True))
        return {
            name: with_labels(cells, label_sets.get(chosen[key], {}), "most", name, record)
            for key, name, cells in _columns(table, record)
        }


def spss(content: bytes, record: ReadingRecord) -> Columns:
    """The columns of a sav or zsav file. Values that it declares missing are missing."""
    record.detected.append("SPSS")
    record.unused("sheet", "separator", "header")
    with refusing_damage("SPSS"), warnings.catch_warnings(action="ignore"):
        return _spss_columns(*_decoded_sav(content, record), record)


def spss_portable(content: bytes, record: ReadingRecord) -> Columns:
    """The columns of a por file, which is SPSS's older format for exchange."""
    import pyreadstat

    record.detected.append("SPSS portable")
    record.unused("sheet", "encoding", "separator", "header")
    with refusing_damage("SPSS portable"), warnings.catch_warnings(action="ignore"):
        try:
            table, about = pyreadstat.read_por(
                io.BytesIO(content), disable_datetime_conversion=True
            )
        except (pyreadstat.ReadstatError, UnicodeError):
            raise LowbiasError(
                "This SPSS portable file (.por) cannot be read: it is cut short, or has characters "
                "outside that format's alphabet. Open it in SPSS or PSPP, and save it as .sav."
            ) from None
        return _spss_columns(table, about, record)


def _decoded_sav(content: bytes, record: ReadingRecord) -> tuple[Any, Any]:
    """pyreadstat's table and metadata, in the chosen encoding or else in the file's own."""
    import pyreadstat

    def read(encoding: str | None) -> tuple[Any, Any]:
        options: dict[str, Any] = {"encoding": encoding, "disable_datetime_conversion": True}
        _, about = pyreadstat.read_sav(io.BytesIO(content), metadataonly=True, **options)
        check_shape(about.number_rows or 0, about.number_columns or 0)
        return pyreadstat.read_sav(io.BytesIO(content), **options)

    try:
        return read(record.encoding and _iconv_name(record.encoding))
    except (pyreadstat.ReadstatError, UnicodeError):
        result = read("ISO-8859-1")  # which takes any byte, so only damage can fail again
    if record.encoding is not None:
        raise LowbiasError(
            f"The text in this SPSS file cannot be read as {quoted(record.encoding)}. Choose "
            'another encoding, such as "utf-8" or "cp1252".'
        )
    record.note(
        "guessed-encoding",
        "The text is not in the encoding that the file declares, and was read as latin-1. If "
        "letters look wrong, choose the encoding.",
        doubt=True,
    )
    return result


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    return _ICONV.get(name, name.upper().replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-"))


def _spss_columns(table: pd.DataFrame, about: Any, record: ReadingRecord) -> Columns:
    """The columns, of which one shows its value labels if every one of its values has one."""
    columns = {}
    for key, name, cells in _columns(table, record):
        display = re.sub(r"[\d.]+$", "", about.original_variable_types.get(key) or "")
        if display in _SPSS_DURATIONS:
            columns[name] = times.durations(table[key].to_numpy(float), name, record)
        elif display in _SPSS_DATES | _SPSS_TIMES:
            as_text = times.dates if display in _SPSS_DATES else times.times
            columns[name] = as_text(table[key].to_numpy(float) + _SPSS_ORIGIN, name, record)
        else:
            labels = about.variable_value_labels.get(key, {})
            columns[name] = with_labels(cells, labels, "all", name, record)
    return columns


def _columns(table: pd.DataFrame, record: ReadingRecord) -> Iterator[tuple[Any, str, Any]]:
    """Each column's name in the file, its name in the table, and its Arrow cells."""
    check_shape(*table.shape)
    names = unique_names(list(map(str, table.columns)), record)
    for name, (key, values) in zip(names, table.items(), strict=True):
        cells = pa.array(values, from_pandas=True)
        check_unpacked(full_size(cells))
        yield key, name, plain_column(cells, name, record)
