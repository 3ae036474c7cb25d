"""Refusals of files past the limits."""

from lowbias import limits
from lowbias.errors import LowbiasError

_REMEDY = "Keep only the rows and columns that you need."


def check_shape(rows: int, columns: int) -> None:
    for count, most, noun in (
        (columns, limits.FILE_COLUMNS, "columns"),
        (rows, limits.FILE_ROWS, "rows"),
        (rows * columns, limits.FILE_CELLS, "cells"),
    ):
        if count > most:
            raise LowbiasError(f"The table has more than the limit of {most:,} {noun}. {_REMEDY}")


def check_size(size: int) -> None:
    if size > limits.FILE_MEGABYTES * 2**20:
        raise LowbiasError(
            f"The file is larger than the limit of {limits.FILE_MEGABYTES:,} MB. {_REMEDY}"
        )


def check_unpacked(size: int) -> None:
    if size > limits.UNPACKED_MEGABYTES * 2**20:
        raise LowbiasError(
            f"Unpacked, the file is larger than the limit of {limits.UNPACKED_MEGABYTES:,} MB. "
            + _REMEDY
        )
