"""A whole file, to one table."""

from __future__ import annotations

import io
import os
from itertools import chain
from typing import IO

import pandas as pd
import pyarrow as pa

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.files.columns.conversion import Columns, ColumnTyper
from lowbias.files.columns.totals import Totals
from lowbias.files.formats import json_records, r_tables, statistical_packages, typed_formats
from lowbias.files.opening import kind_of, opened
from lowbias.files.record import HEADER_LINES, ReadingRecord
from lowbias.files.sizes import check_shape, check_size
from lowbias.files.text import decoding
from lowbias.files.text.grid import Grid

File = str | os.PathLike[str] | IO[bytes] | IO[str]
NO_ROWS = "The table has no rows of data. Put the values under the header."


def read_whole(source: File, record: ReadingRecord) -> pd.DataFrame:
    """The file's table. `record` holds the user's choices, and gathers the notes."""
    content = _content(source)
    if isinstance(content, str):
        content, record.encoding = content.encode(errors="replace"), "utf-8"
    check_size(len(content))
    columns, separator = _columns(content, record)
    if not any(map(len, columns.values())):
        raise LowbiasError(NO_ROWS)
    table = ColumnTyper(columns, separator, record).table(columns)
    check_shape(*table.shape)
    return Totals(record).removed_from(table)


def _content(source: File) -> bytes | str:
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


def _columns(content: bytes, record: ReadingRecord) -> tuple[Columns, str]:
    """The columns, and the separator that parted them, if any."""
    kind = kind_of(content)
    if kind == "stata":
        return statistical_packages.stata(content, record), ""
    if kind == "spss":
        return statistical_packages.spss(content, record), ""
    if kind == "spss-portable":
        return statistical_packages.spss_portable(content, record), ""
    if kind == "r":
        return r_tables.r_data(content, record), ""
    if kind == "parquet":
        parts = [
            part for part, _ in typed_formats.parquet(io.BytesIO(content), record, limited=True)
        ]
        names = parts[0] if parts else {}
        return {name: pa.chunked_array([part[name] for part in parts]) for name in names}, ""
    if kind == "workbook":
        from lowbias.files.formats.workbooks import sheet_as_csv

        record.unused("encoding", "separator")
        content = sheet_as_csv(content, record)
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8")
        return _gathered(Grid(decoding.blocks(text, record), record, ","), 0), ""
    lines = max(content.count(b"\n"), content.count(b"\r")) - HEADER_LINES
    blocks = decoding.blocks(decoding.decoder(io.BytesIO(content), record), record)
    if (head := next(blocks, "\n")) and json_records.is_json(head):
        return json_records.columns(head + "".join(blocks), record), ""
    check_shape(lines, 1)
    record.unused("sheet")
    grid = Grid(chain([head], blocks), record)
    return _gathered(grid, lines), grid.separator


def _gathered(grid: Grid, lines: int) -> Columns:
    check_shape(lines, len(grid.layout.names))
    cells = [pa.chunked_array(parts) for parts in zip(*grid, strict=True)]
    return grid.named(cells) if cells else {}
