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
    r"""Read delimited text, a workbook, or a Parquet, JSON, Stata, SPSS or R file.

    What is not given is detected.

    Parameters
    ----------
    source : path or open file
        Its format is told from its content.
    sheet : str or int, optional
        A workbook's sheet or an RData file's object, by its name or its position from 1.
    encoding : str, optional
        Such as "cp1250".
    separator : str, optional
        A character, or "space", "none" or "list".
    decimal : str, optional
        "." or ",".
    header : int, optional
        The line of the names, or 0 if there is none.
    counts : str, optional
        A column of frequencies, by which the rows are repeated.

    Returns
    -------
    pandas.DataFrame
        A column whose cells are all numbers or missing holds floats, and a factor is a categorical
        with its levels in the file's order. Any other column stays text, so that a stray cell is
        reported when the column is used. `attrs["notes"]` says what was guessed or skipped, and
        `attrs["value_labels"]`, if the file has any, pairs each column's codes with their labels.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("dose;cost\n0,5;12\n1,5;9")).to_dict("list")
    {'dose': [0.5, 1.5], 'cost': [12.0, 9.0]}
    """
    record = ReadingRecord(sheet, encoding, separator, decimal, header, counts)
    return record.finished(expanded(read_whole(source, record), counts))
