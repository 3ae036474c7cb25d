"""Which character separates the cells of a text: the first of `RULES` that has an answer."""

from __future__ import annotations

import csv
import re
from itertools import compress

from lowbias.errors import quoted
from lowbias.files.columns.cells import is_number, is_text
from lowbias.files.record import ReadingRecord
from lowbias.files.text.dialect import delimited

_LINES, _CHARACTERS = 100, 1_000  # that the separator is judged by
_UNMISTAKABLE = "\t;|"  # these never stand inside a number


class Evidence:
    """The head of a text, split by each possible separator."""

    def __init__(self, head: str, record: ReadingRecord) -> None:
        lines = head.split("\n")[max(0, (record.header or 0) - 1) :]
        lines = [line[:_CHARACTERS] for line in lines if line.strip()][:_LINES]
        self.record = record
        self.lines = [line for line in lines if not line.startswith("#")] or lines
        self.rows = {gap: [_cells(line, gap) for line in self.lines] for gap in "\t;|, "}
        self.parted = {gap: [r for r in rows if len(r) > 1] for gap, rows in self.rows.items()}
        self.numeric = {
            gap: [row for row in rows if any(map(is_number, row))]
            for gap, rows in self.parted.items()
        }
        self.with_digits = max(1, sum(any(map(str.isdigit, line)) for line in self.lines))


def unmistakable_between_numbers(head: Evidence) -> str | None:
    """A tab, semicolon or bar that parts numbers, unless commas part far more."""
    for gap in _UNMISTAKABLE:
        parted, numeric = len(head.parted[gap]), len(head.numeric[gap])
        header_too = parted > numeric or parted >= len(head.parted[","])
        if numeric and 2 * numeric >= len(head.numeric[","]) and header_too:
            return gap
    return None


def one_number_a_line(head: Evidence) -> str | None:
    """Most lines read as one number each. As 1,5 may also be two, the header decides."""
    whole = [is_number(line.strip('" ')) for line in head.lines]
    if 2 * sum(whole) < head.with_digits:
        return None
    numbers = list(compress(head.lines, whole))
    above = [line for line in head.lines[: whole.index(True)] if re.search(r"[^\W\d]", line)]
    quoted_cells = any('",' in line for line in head.lines)
    gaps = " " if head.record.decimal == "," and not quoted_cells else ", "
    if above:
        return _as_in_header(above[-1], head.lines[len(above) :], numbers[0], gaps, head.record)
    return _without_header(numbers, all(whole), gaps, head.record)


def spaces_between_numbers(head: Evidence) -> str | None:
    """Spaces part most lines with numbers, and those are not labels such as "Group 1"."""
    numeric = head.numeric[" "]
    commas = any("," in cell and not is_number(cell) for row in numeric for cell in row)
    first, second = [*head.rows[" "], [], []][:2]
    labels = len(first) == 1 and second in numeric and head.lines[1][0].isalpha()
    common = 2 * len(numeric) >= max(head.with_digits, 2 * len(head.numeric[","]))
    return " " if common and not commas and not labels else None


def commas_between_numbers(head: Evidence) -> str | None:
    """A comma parts a number from another cell."""
    return "," if head.numeric[","] else None


def commonest_between_words(head: Evidence) -> str | None:
    """With no numbers to go by, the mark that parts the most lines, if that is half of them."""
    best = max(_UNMISTAKABLE + ",", key=lambda gap: len(head.parted[gap]))
    return best if 2 * len(head.parted[best]) >= max(1, len(head.lines)) else None


RULES = (
    unmistakable_between_numbers,
    one_number_a_line,
    spaces_between_numbers,
    commas_between_numbers,
    commonest_between_words,
)


def detected(head: str, record: ReadingRecord) -> str:
    """The separator, which is empty for a text of one column."""
    evidence = Evidence(head, record)
    return next((gap for rule in RULES if (gap := rule(evidence)) is not None), "")


def _as_in_header(
    header: str, body: list[str], example: str, gaps: str, record: ReadingRecord
) -> str:
    """The separator that parts both the header and the lines of numbers under it."""
    for gap in _UNMISTAKABLE:
        if gap in header and any(gap in line for line in body):
            return gap
    for gap in gaps:
        names, rows = _cells(header, gap), [_cells(line, gap) for line in body]
        wide = [row for row in rows if len(row) > 1 and not any(map(is_text, row))]
        if len(names) > 1 and wide and (gap == "," or len(names) == len(wide[0])):
            if gap == " " or (", " in header and ", " not in example):
                _doubt_one_column(example, record)
            return gap
    return ""


def _without_header(numbers: list[str], only_those: bool, gaps: str, record: ReadingRecord) -> str:
    """The separator that parts every line into equally many numbers."""
    for gap in gaps:
        rows = [_cells(line, gap) for line in numbers]
        widths = {len(row) for row in rows}
        if any(is_text(cell) for row in rows for cell in row):
            continue
        if max(widths) > 1 and len(widths) == 1:
            _doubt_one_column(numbers[0], record)
            return gap
        if max(widths) > 1 or not only_those:
            record.note(
                "one-value-a-line",
                "Each line was read as one value. If it holds several, choose the separator.",
                doubt=True,
            )
    return ""


def _cells(line: str, separator: str) -> list[str]:
    line, delimiter = delimited(line + "\n", separator)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def typed_numbers(text: str, record: ReadingRecord) -> list[str] | None:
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
            "two-kinds-of-comma",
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


def _doubt_one_column(line: str, record: ReadingRecord) -> None:
    if record.separator is None and len(re.split("[, ]+", line.strip())) > 1:
        record.note(
            "several-values-a-line",
            f"{quoted(line)} was read as several values. If it is one number, choose the "
            'separator "none".',
            doubt=True,
        )
