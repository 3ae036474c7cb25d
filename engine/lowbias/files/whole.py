"""A whole file, to one table."""

from __future__ import annotations

import io
import os
from itertools import chain
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.files import decoding, json_records
from lowbias.files import typed_formats as stored
from lowbias.files.columns import Columns, Typist, kept
from lowbias.files.grid import Grid
from lowbias.files.opening import kind_of, opened
from lowbias.files.record import HEADER_LINES, Record
from lowbias.files.sizes import check_shape, check_size

NO_ROWS = "The table has no rows of data. Put the values under the header."


def read_table(
    source: str | os.PathLike[str] | IO[bytes] | IO[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    counts: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook, or a Parquet, JSON or Stata file.

    `source` is a path or an open file. What is not given is detected. `sheet` is a name or a
    position from 1. `separator` is a character, or "space" or "none". `decimal` is "." or ",".
    `header` is the line of the names, or 0 if there is none. `counts` names a column of
    frequencies, by which the rows are repeated.

    A column whose cells are all numbers or missing holds floats. Any other stays text, so that a
    stray cell is reported when the column is used. `attrs["notes"]` of the result says what was
    guessed or skipped.
    """
    record = Record(sheet, encoding, separator, decimal, header, counts)
    content = _content(source)
    if isinstance(content, str):
        content, record.encoding = content.encode(errors="replace"), "utf-8"
    check_size(len(content))
    columns, found = _columns(content, record)
    if not any(map(len, columns.values())):
        raise LowbiasError(NO_ROWS)
    table = Typist(columns, found, record).table(columns)
    check_shape(*table.shape)
    _note_totals(table, record)
    return record.finished(table)


def _content(source: str | os.PathLike[str] | IO[bytes] | IO[str]) -> bytes | str:
    most = limits.FILE_MEGABYTES * 2**20
    if isinstance(source, str | os.PathLike):
        with opened(source) as file:
            check_size(os.fstat(file.fileno()).st_size)
            return file.read(most + 1)
    if not hasattr(source, "read"):
        raise LowbiasError(f"Give a path or an open file, not a {type(source).__name__}.")
    try:
        return source.read(most + 1)
    except (OSError, ValueError):
        raise LowbiasError("The open file cannot be read. Give its path instead.") from None


def _columns(content: bytes, record: Record) -> tuple[Columns, str]:
    """The columns, and the separator that parted them, if any."""
    kind = kind_of(content)
    if kind == "stata":
        return stored.stata(content, record), ""
    if kind == "parquet":
        parts = [part for part, _ in stored.parquet(io.BytesIO(content), record, limited=True)]
        names = parts[0] if parts else {}
        return {name: pa.chunked_array([part[name] for part in parts]) for name in names}, ""
    if kind == "workbook":
        from lowbias.files.workbooks import sheet_as_csv

        record.unused("encoding", "separator")
        content = sheet_as_csv(content, record)
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8")
        return _gathered(Grid(decoding.blocks(text, record), record, ","), 0, record), ""
    lines = max(content.count(b"\n"), content.count(b"\r")) - HEADER_LINES
    blocks = decoding.blocks(decoding.decoder(io.BytesIO(content), record), record)
    if (head := next(blocks, "\n")) and json_records.is_json(head):
        return json_records.columns(head + "".join(blocks), record), ""
    check_shape(lines, 1)
    record.unused("sheet")
    grid = Grid(chain([head], blocks), record)
    return _gathered(grid, lines, record), grid.separator


def _gathered(grid: Grid, lines: int, record: Record) -> Columns:
    check_shape(lines, len(grid.layout.names))
    cells = [pa.chunked_array(parts) for parts in zip(*grid, strict=True)]
    return kept(cells, grid.layout, record) if cells else {}


def _note_totals(table: pd.DataFrame, record: Record) -> None:
    """A last row of sums with no label stays, since it may be data."""
    columns = [values.to_numpy() for _, values in table.items() if values.dtype == float]
    with np.errstate(all="ignore"):
        sums = [
            values[-1] != 0 and abs(np.nansum(values[:-1]) / values[-1] - 1) < 1e-9
            for values in columns
            if np.count_nonzero(values) > 4 and not np.isnan(values[-1])
        ]
    if sums and 2 * sum(sums) >= len(sums):
        record.note(
            "The last row holds the sum of the rows above it. If it is a total, delete it.",
            doubt=True,
        )
