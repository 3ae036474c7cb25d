"""Where the table lies among the rows of a file: under which titles, with which header."""

from __future__ import annotations

import re
from dataclasses import dataclass
from statistics import median_low

from lowbias.errors import LowbiasError
from lowbias.files.columns.cells import MISSING, is_number, is_text
from lowbias.files.columns.names import unique_names
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape
from lowbias.files.text.dialect import SplitLines
from lowbias.files.text.rows import (
    MARGIN,
    SAMPLE,
    count_filled,
    first_cell,
    is_value,
    note_skipped,
    shown,
)

_UNIT = re.compile(r"[(\[][^\d].*[)\]]|[kcmµμn]?[gmsl]|mL|h|min|%|°[CF]|[$€£]|years|days|:?-+:?")
_TITLE = re.compile(r"Table \d|\S+\s+\S+\s+[^\s(]")


@dataclass
class Layout:
    start: int  # the first row of data
    names: list[str]
    spare: set[int]  # columns with no name and no value in the head
    numbering: bool  # whether the first column only numbers the rows
    numeric: set[int]
    named: bool


def find(head: SplitLines, record: ReadingRecord) -> Layout:
    check_shape(0, max(map(len, head), default=0) - 1)
    blank = next((index for index, row in enumerate(head) if count_filled(row)), None)
    if blank is None:
        raise LowbiasError("There are no data here. Give a table, or a list of numbers.")
    rows = [[cell.strip() for cell in row] for row in head[: (record.header or blank) + SAMPLE]]
    numeric = _numeric(rows[record.header or blank :])
    if record.header is None:
        top, named = _top(rows, _after_details(rows, blank), numeric)
    else:
        top, named = record.header - 1 if record.header else blank, record.header > 0
        if top >= len(rows) or not count_filled(rows[top]):
            raise LowbiasError(f"Line {top + 1:,} is empty. Choose another line as the header.")
    note_skipped(rows[:top], "above", record)
    header, start = (rows[top], top + 1) if named else ([], top)
    if named and start + 1 < len(rows) and _are_units(rows[start], numeric):
        record.note("line-of-units", f"The line of units {shown(rows[start])} was skipped.")
        start += 1
    body = [row for row in rows[start:] if count_filled(row)]
    record.detected.append(f"header on line {top + 1}" if named else "no header")
    if record.header is None and not named and count_filled(rows[top]) > 1:
        record.note(
            "no-header",
            "The first row was read as data, so the columns are named x1, x2 and so on. If it "
            "holds their names, choose the header.",
            doubt=any(map(is_text, rows[top])),
        )
    elif record.header is None and any(map(is_value, header)):
        record.note(
            "numbers-in-header",
            f"{shown(header)} was read as the header. If it is data, choose no header.",
            doubt=True,
        )
    if named and _lacks_corner(header, body):
        header = ["", *header]
        record.note(
            "row-names",
            "The header is one name short, so the first column was read as row names.",
            doubt=is_number(body[0][0]),
        )
    width = len(header) if named else max(map(len, head[start:]))
    return _named(header + [""] * (width - len(header)), start, body, numeric, record)


def _named(
    header: list[str], start: int, body: SplitLines, numeric: set[int], record: ReadingRecord
) -> Layout:
    used = {index for row in body for index, cell in enumerate(row) if cell}
    corner = len(header) > 1 and not header[0] and all(header[1:2]) and 0 in used
    data = [row[0] for row in body if len(row) > 1]
    numbering = corner and any(data == [str(i + one) for i in range(len(data))] for one in (0, 1))
    if numbering:
        record.note("row-numbers", "The first column only numbers the rows, and was left out.")
    elif corner:
        record.note("row-names", 'The first column has no name, and was named "row".')
    live = [index for index, name in enumerate(header) if name or index in used]
    spare = sorted(set(range(len(header))) - set(live))
    given = ["row" if corner and index == 0 else header[index] for index in live]
    given = ["x"] if given == [""] else given
    names = dict(zip(live + spare, unique_names(given + [""] * len(spare), record), strict=True))
    for index in live:
        if any(header) and not header[index] and not (corner and index == 0):
            record.note(
                "missing-name", "the name was missing and has been supplied.", column=names[index]
            )
    ordered = [names[index] for index in range(len(header))]
    return Layout(start, ordered, set(spare), numbering, numeric, any(header))


def _numeric(rows: SplitLines) -> set[int]:
    """The columns that hold numbers for the most part, from their first number on."""
    balance: dict[int, int] = {}
    for row in rows[: max(5, 20_000 // max([1, *map(len, rows)]))]:
        for index, cell in enumerate(row):
            if is_number(cell):
                balance[index] = balance.get(index, 0) + 2
            elif index in balance and is_text(cell):
                balance[index] -= 1
    return {index for index, count in balance.items() if count >= 0}


def _after_details(rows: SplitLines, first: int) -> int:
    """The row after a block such as `Exported,2024`, which a blank line parts from a header."""
    header = first
    for index in range(first + 1, min(first + MARGIN, len(rows) - 1)):
        row, above = rows[index], rows[first:index]
        if is_value(first_cell(row)):
            break
        if count_filled(rows[index - 1]) or not count_filled(row) or any(map(is_value, row)):
            continue
        odd = count_filled(rows[first]) < count_filled(row) or re.search(
            r":|\b\d", " ".join(rows[first])
        )
        wide = sum(map(is_text, row)) >= max(map(count_filled, above))
        if odd and wide and any(map(is_number, rows[index + 1])):
            header = index
    return header


def _top(rows: SplitLines, first: int, numeric: set[int]) -> tuple[int, bool]:
    """The table's first row, and whether it is a header."""
    while first + 1 < len(rows) and rows[first][:1] and rows[first][0].startswith(("#", "```")):
        below = rows[first + 1]
        if any(map(is_value, below)) and rows[first][0][0] == "#" != first_cell(below)[:1]:
            break
        first += 1
    filled = [index for index in range(first, len(rows)) if count_filled(rows[index])]
    if not filled:
        return first - 1, True
    data = [index for index in filled if any(map(is_value, rows[index]))]
    usual = median_low(count_filled(rows[index]) for index in data or filled)
    full = (i for i in data if count_filled(rows[i]) >= usual or is_value(first_cell(rows[i])))
    start = next(full, len(rows))
    best, most = None, 0
    for index in [index for index in filled if index < start][:MARGIN]:
        row = rows[index]
        if not any(map(is_text, row)):
            continue
        score = min(usual, count_filled(row) + (not row[0] and len(row) > 1))
        if best is None or score > most:
            best, most = index, score
        elif score == most and start < len(rows):
            fits = len(rows[best]) > len(rows[start]) == len(row)
            best = index if fits or _is_title(rows, best) else best
    if best is not None:
        row, body = rows[best], [rows[index] for index in filled if index > best]
        lone = most == 1 < usual and not (_lacks_corner(row, body) and body[0][0] == "1")
        names = not data or not numeric or any(is_text(row[i]) for i in numeric if i < len(row))
        if not lone and (names or all(cell not in MISSING for cell in row)):
            return best, True
        if not names and len(row) > 1 and len(row[0].split()) < 3:
            return filled[0], False
    elif start > filled[0]:
        return filled[0], False
    if start == len(rows):
        return filled[0], True
    return start, _names_among_numbers(rows[start], rows[start + 1 :], numeric)


def _is_title(rows: SplitLines, index: int) -> bool:
    """Whether the row yields to a later one that is as wide."""
    cells, below = [cell for cell in rows[index] if cell], rows[index + 1]
    if any(map(is_value, below)) or (count_filled(below) and _UNIT.fullmatch(first_cell(below))):
        return False
    groups = len(set(cells)) < len(cells) and count_filled(below) == len(set(below) - {""})
    return groups or not count_filled(below) or (len(cells) == 1 and bool(_TITLE.match(cells[0])))


def _names_among_numbers(row: list[str], body: SplitLines, numeric: set[int]) -> bool:
    """Whether a first row with numbers in it names the columns, as `dose,10,20` does."""
    if any(is_text(row[i]) and not is_value(row[i]) for i in numeric if i < len(row)):
        return True
    numbers = [cell for cell in row if is_number(cell)]
    if not row[0] and numbers == [str(index) for index in range(len(row) - 1)]:
        return all(line[0] for line in body if line)
    year = re.compile(r"(19|20)\d\d").fullmatch
    years = len(numbers) > 1 and all(map(year, numbers)) and numbers == sorted(set(numbers))
    return years and is_text(row[0]) and not any(year(cell) for line in body[:3] for cell in line)


def _are_units(row: list[str], numeric: set[int]) -> bool:
    cells = [row[index] for index in numeric if index < len(row) and row[index]]
    return bool(cells) and all(_UNIT.fullmatch(cell) and not is_value(cell) for cell in cells)


def _lacks_corner(header: list[str], body: SplitLines) -> bool:
    """Whether the header has no cell above a column of row names, as R writes it."""
    rows = [row for row in body if len(row) > 1]
    return (
        {len(row) for row in rows} == {len(header) + 1}
        and any(row[-1] for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and (is_text(rows[0][0]) or rows[0][0] == "1" or all(row[0].isdigit() for row in rows))
    )
