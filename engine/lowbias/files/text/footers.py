"""What follows a table in its file: footnotes, totals and blank lines."""

from __future__ import annotations

import re

from lowbias.files.columns.cells import is_number, is_text
from lowbias.files.record import ReadingRecord
from lowbias.files.text.dialect import SplitLines
from lowbias.files.text.layout import Layout
from lowbias.files.text.rows import MARGIN, SAMPLE, count_filled, first_cell, is_value, note_skipped

_REMARK = re.compile(r"(?i)[*#†‡©]+(\s|[^\W\d]+\s)|```|(sources?|notes?|quelle)\b.|\(\d+ rows")
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|mean|average|median|sd):?")


def without_footer(rows: SplitLines, layout: Layout, record: ReadingRecord) -> SplitLines:
    """The last rows of the file, less footnotes, totals and blank lines."""
    end = len(rows)
    while end and not count_filled(rows[end - 1]):
        end -= 1
    last = end
    while end > max(1, last - MARGIN) and _is_footer(rows, end - 1, layout):
        end -= 1
    while end and not count_filled(rows[end - 1]):
        end -= 1
    note_skipped(rows[end:last], "below", record)
    return rows[:end]


def _is_footer(rows: SplitLines, index: int, layout: Layout) -> bool:
    row, first = rows[index], first_cell(rows[index])
    if not first:
        return True
    if not is_text(first) or is_value(first):
        return False
    if _TOTAL.fullmatch(first):
        others = (first_cell(other) for other in rows[max(0, index - SAMPLE) : index])
        alone = first.casefold() not in map(str.casefold, others)
        return bool(layout.numeric) and alone and sum(map(is_text, row)) == 1
    under = {position for position, cell in enumerate(row) if cell.strip()}
    if min(under) not in layout.numeric and any(is_value(row[i]) for i in under & layout.numeric):
        return False
    if _REMARK.match(first):
        return True
    if not layout.numeric or any(is_number(row[i]) for i in under & layout.numeric):
        return False
    words = len(" ".join(row).split())
    narrow = len(under) == 1 or min(under) in layout.numeric
    apart = not count_filled(rows[index - 1])
    return narrow and (words > 3 or (words > 1 and (apart or len(row) < len(layout.names))))
