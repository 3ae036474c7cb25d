"""The separator of a text, and its lines split into cells."""

from __future__ import annotations

import csv
import io
import re

from lowbias.errors import LowbiasError, quoted
from lowbias.files.cells import is_number, is_text
from lowbias.files.record import Record
from lowbias.files.sizes import check_shape

Rows = list[list[str]]

_LINES, _CHARACTERS = 100, 1_000  # that the separator is judged by
_END = "\0"  # decoding leaves none in the text


def delimited(block: str, separator: str) -> tuple[str, str]:
    """The text with one character between its cells, and that character."""
    if separator == " ":
        block = re.sub(" {2,}", " ", block.replace("\t", " "))
        block = block.replace(" \n", "\n").replace("\n ", "\n").removeprefix(" ")
    return block, separator or _END


def split(block: str, separator: str, first_line: int = 1) -> Rows:
    block, delimiter = delimited(block, separator)
    if len(block) > 2 * _CHARACTERS and '"' not in block:
        check_shape(0, max(line.count(delimiter) for line in block.split("\n")))
    rows: Rows = []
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


def typed_numbers(text: str, record: Record) -> list[str] | None:
    """The cells of a text that is one line of numbers."""
    line = text.strip()
    if "\n" in line or record.header:
        return None
    line = line.removeprefix("c(").removesuffix(")") if line.startswith("c(") else line
    gaps = [r"\t", ";", ", +", " +", ","][: 4 if record.decimal == "," else 5]
    if record.separator is not None:
        gaps = [{"": "\n", " ": "[ \t]+"}.get(record.separator, re.escape(record.separator))]
    elif line.count(",") > 1 and re.search(", ", line) and re.search(r"\d,\d", line):
        record.note(
            "A comma with a space separates numbers here, and one without does not. If all do, "
            "choose the separator.",
            doubt=True,
        )
    for gap in [*gaps, "[,; \t]+"][: 1 if record.separator is not None else None]:
        cells = re.split(gap, line.rstrip(",; "))
        if len(cells) > 1 and not any(map(is_text, cells)):
            if is_number(line):
                if record.decimal == "," and record.separator is None:
                    return None
                _doubt_one_column(line, record)
            return cells
    cells = re.split(r"[,;] +|[;\t]" if re.search(r"[,;] |[;\t]", line) else "[, ]+", line)
    return cells if len(cells) > 2 and 2 * sum(map(is_number, cells)) > len(cells) else None


def detected(head: str, record: Record) -> str:
    lines = head.split("\n")[max(0, (record.header or 0) - 1) :]
    lines = [line[:_CHARACTERS] for line in lines if line.strip()][:_LINES]
    lines = [line for line in lines if not line.startswith("#")] or lines
    rows = {gap: [_cells(line, gap) for line in lines] for gap in "\t;|, "}
    parted = {gap: sum(len(row) > 1 for row in rows[gap]) for gap in rows}
    numeric = {
        gap: [row for row in rows[gap] if len(row) > 1 and any(map(is_number, row))] for gap in rows
    }
    good = {gap: len(numeric[gap]) for gap in rows}
    for gap in "\t;|":
        named = parted[gap] > good[gap] or parted[gap] >= parted[","]
        if good[gap] and 2 * good[gap] >= good[","] and named:
            return gap
    digits = sum(any(map(str.isdigit, line)) for line in lines)
    if 2 * sum(is_number(line.strip('" ')) for line in lines) >= max(1, digits):
        return _among_whole_numbers(lines, record)
    commas = any("," in cell and not is_number(cell) for row in numeric[" "] for cell in row)
    first, second = [*rows[" "], [], []][:2]  # one name above "Group 1" heads one column
    labels = len(first) == 1 and second in numeric[" "] and lines[1][0].isalpha()
    if 2 * good[" "] >= max(1, digits, 2 * good[","]) and not commas and not labels:
        return " "
    best = max("\t;|,", key=parted.__getitem__)
    return "," if good[","] else best if 2 * parted[best] >= max(1, len(lines)) else ""


def _cells(line: str, separator: str) -> list[str]:
    line, delimiter = delimited(line + "\n", separator)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _among_whole_numbers(lines: list[str], record: Record) -> str:
    """Most lines read as one number each, such as 1,5. That may also be two."""
    whole = [is_number(line.strip('" ')) for line in lines]
    numbers = [line for line, fits in zip(lines, whole, strict=True) if fits]
    above = [line for line in lines[: whole.index(True)] if re.search(r"[^\W\d]", line)]
    for gap in "\t;|":
        if above and gap in above[-1] and any(gap in line for line in lines[len(above) :]):
            return gap
    for gap in ", ":
        rows = [_cells(line, gap) for line in numbers]
        widths = {len(row) for row in rows}
        if gap == "," and record.decimal == "," and not any('",' in line for line in lines):
            continue
        if above and len(_cells(above[-1], gap)) > 1:
            rows = [_cells(line, gap) for line in lines[len(above) :]]
            wide = [row for row in rows if len(row) > 1 and not any(map(is_text, row))]
            if wide and (gap == "," or len(_cells(above[-1], gap)) == len(wide[0])):
                if gap == " " or (", " in above[-1] and ", " not in numbers[0]):
                    _doubt_one_column(numbers[0], record)
                return gap
        elif not above and not any(is_text(cell) for row in rows for cell in row):
            if max(widths) > 1 and len(widths) == 1:
                _doubt_one_column(numbers[0], record)
                return gap
            if max(widths) > 1 or not all(whole):
                record.note(
                    "Each line was read as one value. If it holds several, choose the separator.",
                    doubt=True,
                )
    return ""


def _doubt_one_column(line: str, record: Record) -> None:
    if record.separator is None and len(re.split("[, ]+", line.strip())) > 1:
        record.note(
            f"{quoted(line)} was read as several values. If it is one number, choose the "
            'separator "none".',
            doubt=True,
        )
