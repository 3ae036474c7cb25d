"""A column of text cells, to numbers."""

from __future__ import annotations

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lowbias.errors import quoted
from lowbias.files.columns.cells import CURRENCY, DASHES, MINUS, MISSING, NARROW, NUMBER, SPACES
from lowbias.files.record import ReadingRecord

Cells = Any  # an Arrow array

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_SAMPLE = 1_000


def _count(mask: Cells) -> int:
    return int(pc.sum(mask).as_py() or 0)


def _with(cells: Cells, text: str) -> Cells:
    return cells.filter(pc.match_substring(cells, text))


def _matching(cells: Cells, pattern: str) -> Cells:
    return cells.filter(pc.match_substring_regex(cells, pattern))


def without_missing(cells: Cells) -> Cells:
    missing = pc.is_in(cells, pa.array(MISSING, cells.type))
    return pc.if_else(missing, pa.scalar(None, cells.type), cells) if _count(missing) else cells


def _evidence(cells: Cells) -> tuple[str | None, str | None]:
    """The decimal mark that the cells prove, or else a cell such as 1,234 that reads both ways."""
    head = cells[:_SAMPLE]
    if not len(_with(head, ",")) and _floats(head) is not None and _proves_point(head):
        return ".", None
    marked = cells.filter(pc.or_(pc.match_substring(cells, ","), pc.match_substring(cells, ".")))
    for sample in (marked[:_SAMPLE], marked) if len(marked) else ():
        point, comma = (_count(pc.match_substring_regex(sample, NUMBER[mark])) for mark in ".,")
        if point != comma:
            return "." if point > comma else ",", None
    either = _matching(_matching(marked, NUMBER["."]), NUMBER[","]) if len(marked) else marked
    return None, either[0].as_py() if len(either) else None


def _proves_point(cells: Cells) -> bool:
    return bool(len(_matching(cells, r"\.[0-9]{1,2}$|\.[0-9]{4}|^-?0\.")))


def decimal_marks(
    columns: dict[str, Cells], separator: str, record: ReadingRecord
) -> dict[str, str]:
    """The mark of each column. It is empty where a comma can be read neither way with trust."""
    if record.decimal is not None:
        return dict.fromkeys(columns, record.decimal)
    evidence = {name: _evidence(cells) for name, cells in columns.items()}
    proved = {mark for mark, _ in evidence.values() if mark}
    shared = next(iter(proved)) if len(proved) == 1 else ""
    marks = {}
    for name, (mark, cell) in evidence.items():
        marks[name] = mark = mark or shared or ("." if cell and separator == "," else "")
        if cell is None or ("." in cell and mark != "," and (shared or separator != ";")):
            continue
        sign = "," if "," in cell else "."
        if mark or sign == ".":
            role = "a decimal mark" if sign == (mark or ".") else "a thousands separator"
            outcome = f"was read as {role}. If it is not, choose the decimal mark."
        else:
            outcome = "may mark decimals or thousands. Choose the decimal mark to get numbers."
        record.note(
            "guessed-decimal-mark",
            f"the {_NAMES[sign]} of {quoted(cell)} {outcome}",
            doubt=True,
            column=name,
        )
    return marks


def _floats(cells: Cells) -> Cells | None:
    try:
        cells[:20].cast(pa.float64())  # a cast that fails is slow to do so
        return cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def parsed(cells: Cells, mark: str, name: str, record: ReadingRecord) -> Cells:
    """The cells as floats if each is a number or missing, and otherwise as text.

    Numbers among text are respelled plainly, so that a stray cell is the one that fails later.
    """
    if mark != "," and (floats := _floats(cells)) is not None:
        return floats
    cells = without_missing(cells)
    if mark != "," or not len(_with(cells, ".")):
        floats = _floats(pc.replace_substring(cells, ",", ".") if mark == "," else cells)
        if floats is not None:
            return floats
    if _count(dashes := pc.is_in(cells, pa.array(DASHES, cells.type))):
        rest = parsed(pc.if_else(dashes, pa.scalar(None, cells.type), cells), mark, name, record)
        if pa.types.is_floating(rest.type) and rest.null_count < len(rest):
            record.note(
                "dash-as-missing",
                "a lone dash was read as missing. If it means zero, type 0.",
                column=name,
            )
            return rest
    narrow = cells
    if len(_matching(cells, "[０-９]")):
        narrow = pa.array([c and c.translate(NARROW) for c in cells.to_pylist()], cells.type)
    fits = pc.match_substring_regex(narrow, NUMBER[mark or "."])
    if not mark:
        fits = pc.and_not(fits, pc.match_substring(narrow, ","))
    numbers, strays = narrow.filter(fits), cells.filter(pc.invert(fits))
    words = _matching(pc.unique(strays), "^[^<>≤≥]")
    if not len(numbers) or len(words) > 2 * len(numbers):  # labels, a few of which are numbers
        return cells
    if not _note_signs(numbers, mark or ".", name, record):
        return cells
    plain = pc.if_else(fits, _plain(narrow, mark or "."), cells)
    if not len(strays):
        return plain.cast(pa.float64())
    row = pc.index(fits, False).as_py() + 1
    record.note(
        "stray-cell",
        f"{quoted(strays[0].as_py())} in row {row:,} is not a number like the others, so the "
        "column is text.",
        doubt=True,
        column=name,
    )
    return plain


def _plain(cells: Cells, mark: str) -> Cells:
    for pattern, replacement in (
        (f"{CURRENCY}|[%'’{SPACES}{_OTHER[mark]}]|^\\+", ""),
        (f"[{MINUS}]", "-"),
        (r"^\((.*)\)$|^(.*)-$", r"-\1\2"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return pc.replace_substring(cells, ",", ".")


def _note_signs(numbers: Cells, mark: str, name: str, record: ReadingRecord) -> bool:
    """Say what is dropped from the numbers. False if they are in different units."""
    marked = _matching(numbers, f"%|{CURRENCY}")
    signs = pc.extract_regex(marked, f"(?P<unit>%|{CURRENCY})")
    units = pc.unique(pc.struct_field(signs, "unit")).to_pylist()
    if len(units) > 1:
        record.note(
            "mixed-units", "the numbers have different units, so they stay text.", True, name
        )
        return False
    if units == ["%"]:
        some = len(marked) < len(numbers)
        ending = " Only some cells had one." if some else ""
        record.note(
            "percent-signs", f"percent signs were dropped: 5% is read as 5.{ending}", some, name
        )
    elif units:
        record.note(
            "currency-sign", f"the currency sign {quoted(units[0])} was dropped.", column=name
        )
    if len(_matching(numbers, f"[0-9][{_OTHER[mark]}'’{SPACES}][0-9]")):
        record.note("thousands-separators", "thousands separators were dropped.", column=name)
    if len(_matching(numbers, r"[-)]$")):
        record.note(
            "accounting-negatives",
            "numbers in brackets, or with a minus after them, are negative.",
            column=name,
        )
    return True
