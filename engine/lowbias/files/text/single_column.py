"""Texts of one column that do not look it: a wrapped list, or a column under a long preamble."""

from __future__ import annotations

import re

from lowbias.files.columns.cells import is_number, is_text
from lowbias.files.record import ReadingRecord
from lowbias.files.text.rows import note_skipped

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_R_POSITION = re.compile(r"^ *(#+>? *)?\[\d+\]", re.MULTILINE)
_DETAIL = re.compile(r"[^\W\d][^:]*:(\s|$)")
OFFER = 'If these are one list of numbers, wrapped over lines, choose the separator "list".'


def as_list(block: str, record: ReadingRecord) -> str:
    """The text with each of its values on a line of its own."""
    gap = r"(?:[;\s]|,(?!\d))+" if record.decimal == "," else r"[,;\s]+"
    return "".join(f"{cell}\n" for cell in re.split(gap, _R_POSITION.sub("", block)) if cell)


def is_wrapped_list(text: str, record: ReadingRecord) -> bool:
    """Whether the lines are plainly one list. If they might be, that is offered in a note.

    It is plain if R numbered the lines, if they end in commas but the last, or if the last line of
    a block without a header is short, where a table would mark its empty cells.
    """
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if lines and all(map(_R_POSITION.match, lines)):
        return not any(map(is_text, as_list(text, record).split()))
    if named := len(lines) > 2 and is_text(lines[0]) and len(re.split(r"[,;\s]+", lines[0])) == 1:
        lines = lines[1:]
    if len(lines) < 2 or any(map(is_text, as_list("\n".join(lines), record).split())):
        return False
    widths = [len(re.split(r"[,;]?\s+|[,;]", line.rstrip(",;"))) for line in lines]
    if all(map(is_number, lines)) or max(widths) < 2:
        return False
    continued = (
        all(line[-1] == "," for line in lines[:-1]) and lines[-1][-1] != "," and ", " in lines[0]
    )
    spaced = not re.search(r"\t|[,;]\S", text) and widths[0] >= 3
    short = widths[-1] < widths[0] and max(widths[:-1]) - min(widths[:-1]) <= widths[0] // 5
    if plain := continued or (spaced and short):
        record.note(
            "read-as-list",
            "The lines were read as one list. If they are a table, choose the separator.",
            doubt=True,
        )
    elif not named:
        record.note("maybe-a-list", OFFER)
    return plain


def without_preamble(head: str, record: ReadingRecord) -> str | None:
    """One column of numbers less the prose and `name: value` lines above it; None for other texts.

    Blank lines stand in for those left out, so that the others keep their numbers.
    """
    lines = [line.strip() for line in head.split("\n")]
    numbers = [bool(_NUMBER.fullmatch(line)) for line in lines]
    start = next((k for k in range(len(lines)) if numbers[k : k + 2] == [True, True]), 0)
    above = [line for line in lines[:start] if re.search(r"\w", line)]
    mostly = sum(numbers[start:]) > 0.8 * sum(map(bool, lines[start:]))
    if len(above) < 3 or sum(bool(_DETAIL.match(line)) for line in above) < 2 or not mostly:
        return None
    name = re.sub(r"(?i)^data\s*:\s*", "", above[-1])
    named = bool(name) and ":" not in name and len(name.split()) <= 3 and name[-1] != "."
    note_skipped([[line] for line in (above[:-1] if named else above)], "above", record)
    return "\n".join([*[""] * (start - 1), name if named else "", *lines[start:]])
