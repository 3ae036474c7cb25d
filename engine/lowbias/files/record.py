"""What the user chose about the reading of a file, and what the reader has to say about it."""

from __future__ import annotations

import io
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from lowbias.errors import LowbiasError, check_choice, check_whole, listing, quoted
from lowbias.files.value_labels import ATTRIBUTE, LabelsByColumn
from lowbias.result import Note, Remark

LIST = "\v"  # stands for any gap, in one list of numbers that is wrapped over lines
SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "space": " ",
    "bar": "|",
    "none": "",
    "list": LIST,
}
MARKS = {"point": ".", "comma": ","}
HEADER_LINES = 1_000
OVERRIDES = ("sheet", "encoding", "separator", "decimal", "header", "counts")


class _Notes(tuple[Note, ...]):
    """Notes for a table's `attrs`. pandas would copy a plain tuple each time a column is taken."""

    __slots__ = ()

    def __deepcopy__(self, memo: object) -> Self:
        return self


@dataclass
class ReadingRecord:
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    counts: str | None = None

    detected: list[str] = field(default_factory=list, init=False)
    sheets: list[str] = field(default_factory=list, init=False)
    value_labels: LabelsByColumn = field(default_factory=LabelsByColumn, init=False)
    _notes: dict[str, Note] = field(default_factory=dict, init=False)
    _columns: dict[str, dict[str, None]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [*MARKS, *MARKS.values()])
            self.decimal = MARKS.get(self.decimal, self.decimal)
        if isinstance(self.header, bool):
            self.header = int(self.header)
        if self.header is not None:
            check_whole("line of the header", self.header, 0, HEADER_LINES)
        if self.separator is not None:
            given = str(self.separator).replace("\\t", "\t")
            self.separator = given = SEPARATORS.get(given, given)
            if len(given) > 1 or not given.isascii() or given.isalnum() or given in {*'"\n\r\0'}:
                raise LowbiasError(
                    f"The separator cannot be {quoted(given)}. Give one punctuation mark, or one "
                    f"of {listing(SEPARATORS)}."
                )
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding).read()
            except (LookupError, TypeError, ValueError):
                raise LowbiasError(
                    f'There is no encoding {quoted(self.encoding)}. Try "utf-8" or "cp1252".'
                ) from None

    def note(self, code: str, text: str, doubt: bool = False, column: str | None = None) -> None:
        """Keep a note. Columns that have the same note share one sentence.

        A doubt is a note on a choice that may well be wrong. Any other note is a `Remark`.
        """
        self._notes[text] = (Note if doubt else Remark)(code, text)
        if column is not None:
            self._columns.setdefault(text, {})[column] = None

    def unused(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                self.note(
                    "unused-choice",
                    f"The choice of {name} does not apply to this kind of file.",
                    doubt=True,
                )

    def finished(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, with its value labels and the notes on its reading in `attrs`."""
        notes = [type(note)(note.code, self._sentence(note)) for note in self._notes.values()]
        chosen = {name: getattr(self, name) for name in OVERRIDES}
        table.attrs = {
            "format": ", ".join(self.detected),
            "sheets": tuple(self.sheets),
            "overrides": {name: value for name, value in chosen.items() if value is not None},
            "notes": _Notes(notes),
            "doubts": _Notes(note for note in notes if not isinstance(note, Remark)),
        }
        if self.value_labels:
            table.attrs[ATTRIBUTE] = self.value_labels
        return table

    def _sentence(self, text: str) -> str:
        if names := self._columns.get(text):
            noun = "columns" if len(names) > 1 else "column"
            return f"In {noun} {listing(names, 4)}, {text}"
        return text
