"""Files and pasted text, to a table."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
from pathlib import Path
from typing import IO

import pandas as pd

from lowbias import limits
from lowbias.data.cells import is_number, typed_table
from lowbias.errors import LowbiasError, quoted

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WHITESPACE = r"\s+"


def read_table(source: str | os.PathLike[str] | IO[bytes] | IO[str]) -> pd.DataFrame:
    """Read a CSV or other delimited text file, or the first sheet of a workbook.

    `source` is a path or an open file. A column whose cells are all numbers or missing is
    numeric. Any other stays text, so that a stray cell is reported when the column is used.
    """
    most = limits.FILE_MEGABYTES * 2**20
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).open("rb") as file:
                content: bytes | str = file.read(most + 1)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "this is not a path"
            name = quoted(Path(source).name or source)
            raise LowbiasError(f"Cannot open {name}: {cause}. Check the path.") from None
    elif hasattr(source, "read"):
        content = source.read(most + 1)
    else:
        raise LowbiasError(f"Give a path or an open file, not a {type(source).__name__}.")
    if len(content) > most:
        raise LowbiasError(
            f"The file is larger than the limit of {limits.FILE_MEGABYTES} MB. "
            "Keep only the columns that you need."
        )
    if isinstance(content, bytes) and content.startswith(_WORKBOOKS):
        return typed_table(_workbook_cells(content), decimal_comma=False)
    return _text_table(content if isinstance(content, str) else _decoded(content))


def _workbook_cells(content: bytes) -> pd.DataFrame:
    try:
        cells = pd.read_excel(
            io.BytesIO(content), engine="calamine", header=None, dtype=object, na_filter=False
        )
    except Exception:  # the reader has many kinds of error, and all mean the same to the user
        raise LowbiasError(
            "This is not a workbook that can be read: it may be damaged, or have a password. "
            "Save it again as xlsx or CSV."
        ) from None
    return cells.astype(str)


def _decoded(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise LowbiasError("This file is neither text nor a workbook. Save it as CSV or xlsx.")
    return text


def _text_table(text: str) -> pd.DataFrame:
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").strip("\n")
    if not text.strip():
        raise LowbiasError("There are no data here. Give a table, or a list of numbers.")
    separator = _separator(text[:100_000].split("\n")[:50])
    try:
        cells = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            header=None,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        if found := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            expected, line, seen = found.groups()
            raise LowbiasError(
                f"Line {line} has {seen} cells, but the first line has {expected}. Start the file "
                "with its header, and put quotation marks around cells that hold the separator."
            ) from None
        raise LowbiasError(
            "This text cannot be read as a table. Check that every quotation mark is closed."
        ) from None
    if len(cells) == 1:  # one line of numbers is one column
        cells = cells.T if all(is_number(cell) or not cell for cell in cells.iloc[0]) else cells
    return typed_table(cells, decimal_comma=separator != ",")


def _separator(lines: list[str]) -> str:
    for candidate in "\t;,|":
        try:
            if len(next(csv.reader(lines, delimiter=candidate))) > 1:
                return candidate
        except csv.Error:
            continue
    last = lines[-1].split()
    if len(last) > 1 and any(map(is_number, last)) and len(lines[0].split()) >= len(last):
        return _WHITESPACE
    return ","
