"""What the searches for a header and for a footer ask of a row of cells."""

from __future__ import annotations

from lowbias.errors import counted, quoted
from lowbias.files.columns.cells import is_number
from lowbias.files.record import ReadingRecord
from lowbias.files.text.dialect import SplitLines

SAMPLE, MARGIN = 100, 30  # rows to judge by, and rows that a title or a footnote may take


def count_filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def first_cell(row: list[str]) -> str:
    return next((cell.strip() for cell in row if cell.strip()), "")


def shown(row: list[str]) -> str:
    return quoted(", ".join(cell.strip() for cell in row if cell.strip()))


def is_value(cell: str) -> bool:
    """A number, or a bound such as <0.5."""
    return is_number(cell.lstrip("<>≤≥~≈= "))


def note_skipped(rows: SplitLines, side: str, record: ReadingRecord) -> None:
    if rows := [row for row in rows if count_filled(row)]:
        record.note(
            "skipped-lines",
            f"Skipped {counted(len(rows), 'line')} {side} the table: "
            + ", ".join(map(shown, rows[:3]))
            + (" and more." if len(rows) > 3 else "."),
            doubt=any(is_number(cell) for row in rows for cell in row),
        )
