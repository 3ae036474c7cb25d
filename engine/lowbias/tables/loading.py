"""`lowbias.read_table`: a file as a DataFrame, with its counts expanded."""

from __future__ import annotations

import pandas as pd

from lowbias.files.record import ReadingRecord
from lowbias.files.whole import File, read_whole
from lowbias.tables.counts import expanded


def read_table(
    source: File,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    counts: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook, or a Parquet, JSON, Stata, SPSS or R file.

    `source` is a path or an open file. What is not given is detected. `sheet` is a name or a
    position from 1. `separator` is a character, or "space", "none" or "list". `decimal` is "." or
    ",". `header` is the line of the names, or 0 if there is none. `counts` names a column of
    frequencies, by which the rows are repeated.

    A column whose cells are all numbers or missing holds floats. Any other stays text, so that a
    stray cell is reported when the column is used. `attrs["notes"]` of the result says what was
    guessed or skipped.
    """
    record = ReadingRecord(sheet, encoding, separator, decimal, header, counts)
    return record.finished(expanded(read_whole(source, record), counts))
