"""The notebook as a parameter of its page's link. It holds the cells, and never a row of data."""

import base64
import json
import zlib
from typing import NamedTuple

from lowbias import LowbiasError, limits
from state import cell_data, cells, notebook
from state.cells import Cell

PARAMETER = "cells"
LEFT_OUT = "none"  # its value if the notebook cannot go in a link, so that the reader is told

_UNPACKED_BYTES = 4 * limits.NOTEBOOK_CELLS * limits.CELL_TEXT


class Packed(NamedTuple):
    """The parameter's value, which is empty for the example, and any reason for `LEFT_OUT`."""

    text: str = ""
    obstacle: str = ""


def packed() -> Packed:
    """The visitor's notebook as JSON, deflated, in the base 64 of addresses."""
    if (book := notebook.written()) is None:
        return Packed()
    supply = cell_data.visitors()
    key = "link", book.revision, supply.current
    return book.memory.remember(key, lambda: _packed(book.cells, supply))


def _packed(shared: tuple[Cell, ...], supply: cell_data.Supply) -> Packed:
    needed = supply.needed(shared)
    own = {cell.key for resting in needed.values() for cell in resting}
    for number, cell in enumerate(shared, 1):
        if cell.key in own and cell.settings.get("allocate_groups"):
            return Packed(LEFT_OUT, f"cell {number} lists the groups in your data")
    if len(needed) == 1:  # its reader is then asked for a file, however the author's data came
        shared = tuple(cell.keeping("upload") if cell.key in own else cell for cell in shared)
    content = json.dumps(list(map(cells.stored, shared)), separators=(",", ":"), ensure_ascii=False)
    deflated = zlib.compress(content.encode(errors="replace"), 9)
    text = base64.urlsafe_b64encode(deflated).decode().rstrip("=")
    if len(text) > limits.LINKED_NOTEBOOK:
        size = f"{len(text):,} characters, and a link has room for {limits.LINKED_NOTEBOOK:,}"
        return Packed(LEFT_OUT, f"it takes {size}")
    return Packed(text)


def unpacked(text: str, version: int) -> tuple[Cell, ...]:
    """The cells in a link. A refusal is a clause that gives the cause."""
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.urlsafe_b64decode(f"{text}=="), _UNPACKED_BYTES)
        given = json.loads(content) if inflater.eof else None
    except (ValueError, RecursionError, zlib.error):
        given = None
    if given is None:
        raise LowbiasError("its notebook is cut short or altered")
    return cells.checked(given, version)
