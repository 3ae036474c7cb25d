"""A header that starts with `Data:`, as in the files of NIST's reference problems."""

from __future__ import annotations

import re

from lowbias.files.columns.cells import is_number, is_text
from lowbias.files.record import ReadingRecord
from lowbias.files.text.rows import MARGIN, note_skipped

_MARKER = re.compile(r"(?im)^ *data *:[ \t]+(?=\S)")
_GAP = re.compile(r" *[,;\t] *| +")


def from_data_marker(head: str, record: ReadingRecord) -> str:
    """The text from the names after `Data:` on, if as many columns of numbers stand under them.

    Blank lines stand in for those left out, so that the others keep their numbers. Any other
    text is returned as it is, such as one whose first column is itself named "Data:".
    """
    for marker in list(_MARKER.finditer(head))[:MARGIN]:
        above, rest = head[: marker.start()].split("\n")[:-1], head[marker.end() :]
        lines = [line.strip() for line in rest.split("\n", MARGIN)[:MARGIN] if line.strip()]
        names, *rows = map(_GAP.split, lines)
        fitting = [len(row) == len(names) and all(map(is_number, row)) for row in rows]
        is_header = all(map(is_text, names)) and 2 * sum(fitting) > len(rows) and fitting[0]
        if is_header and record.header in (None, len(above) + 1):
            note_skipped([[line] for line in above], "above", record)
            return "\n" * len(above) + rest
    return head
