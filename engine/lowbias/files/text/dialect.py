"""The lines of a text, split into cells."""

from __future__ import annotations

import csv
import io
import re

from lowbias.errors import LowbiasError
from lowbias.files.sizes import check_shape

SplitLines = list[list[str]]

_LONG = 2_000  # characters of a block that may hold too many columns
_END = "\0"  # decoding leaves none in the text


def delimited(block: str, separator: str) -> tuple[str, str]:
    """The text with one character between its cells, and that character."""
    if separator == " ":
        block = re.sub(" {2,}", " ", block.replace("\t", " "))
        block = block.replace(" \n", "\n").replace("\n ", "\n").removeprefix(" ")
    return block, separator or _END


def split(block: str, separator: str, first_line: int = 1) -> SplitLines:
    block, delimiter = delimited(block, separator)
    if len(block) > _LONG and '"' not in block:
        check_shape(0, max(line.count(delimiter) for line in block.split("\n")))
    rows: SplitLines = []
    try:
        rows.extend(
            csv.reader(io.StringIO(block + _END), delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        rows.append(["too long"])
    if rows.pop() not in ([_END], ["", ""]):
        line = first_line + len(rows) + sum(cell.count("\n") for row in rows for cell in row)
        raise LowbiasError(
            f"A cell that starts on line {line:,} does not end, or is far too long. Check that "
            "every quotation mark is closed."
        )
    return rows
