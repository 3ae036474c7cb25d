"""A file of any size, as a series of tables of bounded size."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, Any

import pandas as pd

from lowbias.errors import LowbiasError
from lowbias.files.columns.conversion import Columns, ColumnTyper
from lowbias.files.columns.totals import Totals
from lowbias.files.formats import json_records, typed_formats
from lowbias.files.opening import kind_of, opened
from lowbias.files.record import ReadingRecord
from lowbias.files.text import decoding
from lowbias.files.text.grid import Grid
from lowbias.files.whole import NO_ROWS

_UNFIT = "Only delimited text and Parquet files can be read in batches. Save the file as CSV."


def batches(
    path: str | os.PathLike[str],
    progress: Callable[[float], object] | None = None,
    **overrides: Any,
) -> Iterator[pd.DataFrame]:
    """The rows of a delimited text or Parquet file, with the overrides of `read_table`.

    The layout and the decimal marks are decided from the head of the file. A later cell that does
    not fit leaves its column as text in that batch. Each batch has the notes so far in `attrs`.
    `progress` is called with the share of the file that is done.
    """
    record, typer = ReadingRecord(**overrides), None
    totals = Totals(record)
    with opened(path) as file:
        for columns, separator, share in _parts(file, record):
            if any(map(len, columns.values())):
                typer = typer or ColumnTyper(columns, separator, record)
                yield record.finished(totals.removed_from(typer.table(columns)))
            if progress is not None:
                progress(share)
    if typer is None:
        raise LowbiasError(NO_ROWS)


def _parts(file: IO[bytes], record: ReadingRecord) -> Iterator[tuple[Columns, str, float]]:
    if not file.seekable():
        raise LowbiasError("A pipe cannot be read in batches. Save the data to a file.")
    kind = kind_of(file.read(200))
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if kind == "parquet":
        for columns, share in typed_formats.parquet(file, record, limited=False):
            yield columns, "", share
        return
    if kind != "text":
        raise LowbiasError(_UNFIT)
    record.unused("sheet")
    with decoding.decoder(file, record) as text:
        blocks = decoding.blocks(text, record)
        if json_records.is_json(head := next(blocks, "\n")):
            raise LowbiasError(_UNFIT)
        grid = Grid(chain([head], blocks), record)
        for cells in grid:
            yield grid.named(cells), grid.separator, min(1, file.tell() / size)
