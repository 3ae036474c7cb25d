"""Delimited text, to columns of text cells, a block at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lowbias.errors import LowbiasError, counted, quoted
from lowbias.files.columns.conversion import Columns
from lowbias.files.record import LIST, SEPARATORS, ReadingRecord
from lowbias.files.sizes import check_shape
from lowbias.files.text import dialect, layout, separators
from lowbias.files.text.data_marker import from_data_marker
from lowbias.files.text.decoding import HEAD
from lowbias.files.text.footers import without_footer
from lowbias.files.text.single_column import as_list, is_wrapped_list, without_preamble

Cells = Any  # an Arrow array of text

_WAITING = 40  # rows, which is more than a footnote takes
_PADDED_CELLS = 2**20  # at once, since short rows under a wide header grow when they are padded


class Grid:
    """The cells of a delimited text.

    Iterating gives the cells of each stretch of rows, as one array for each column.
    """

    def __init__(
        self, blocks: Iterator[str], record: ReadingRecord, separator: str | None = None
    ) -> None:
        self._record, self._blocks = record, blocks
        head = next(blocks, "\n")
        if (following := next(blocks, None)) is not None:
            self._blocks = chain([following], blocks)
        if separator is None:
            head, separator = self._separated(head, alone=following is None)
        self.separator = separator
        self._head = dialect.split(head, separator)
        self._line = head.count("\n") + 1
        self.layout = layout.find(self._head, record)
        self._blank = self._short = 0

    def _separated(self, head: str, alone: bool) -> tuple[str, str]:
        record, separator = self._record, self._record.separator
        if declared := re.match(r'"?sep=([,;|\t :])"?\n', head):
            head = head[declared.end() - 1 :]
            separator = declared[1] if separator is None else separator
        chosen = separator is not None or record.header is not None
        if separator == LIST or (
            alone and not chosen and len(head) < 2 * HEAD and is_wrapped_list(head, record)
        ):
            record.detected.append("one list of numbers")
            self._blocks = (as_list(block, record) for block in self._blocks)
            return as_list(head, record), ""
        if not chosen and (column := without_preamble(head, record)) is not None:
            record.detected.append("one column")
            return column, ""
        head = from_data_marker(head, record)
        if alone and (cells := separators.typed_numbers(head, record)):
            record.detected.append("one line of numbers")
            return "\n".join(cells) + "\n", ""
        if separator is None:
            separator = separators.detected(head, record)
        name = {gap: name for name, gap in SEPARATORS.items()}.get(separator, quoted(separator))
        record.detected.append(f"{name}-separated" if separator else "one column")
        return head, separator

    def __iter__(self) -> Iterator[list[Cells]]:
        start = self.layout.start
        # Rows wait until more follow, because the last of all may be footnotes.
        rows, line = self._head[start:], start + 1
        for block, following in pairwise(chain(self._blocks, [""])):
            lines = block.count("\n")
            columns = self._quickly(block) if following.count("\n") > _WAITING else None
            waiting = 0 if columns is not None or lines > _WAITING else _WAITING
            ready = rows[: max(0, len(rows) - waiting)]
            yield from self._padded(ready, line)
            rows = rows[len(ready) :]
            line = line + len(ready) if rows else self._line
            if columns is None:
                rows += dialect.split(block, self.separator, self._line)
            else:
                yield self._without_blanks(columns)
                line += lines
            self._line += lines
        yield from self._padded(without_footer(rows, self.layout, self._record), line)
        if self._blank:
            self._record.note(
                "blank-rows", f"Skipped {counted(self._blank, 'blank row')} inside the table."
            )
        if self._short:
            self._record.note(
                "short-rows",
                f"The last cells of {counted(self._short, 'short row')} were read as missing.",
                doubt=self.separator == " " or not self.layout.named,
            )

    def named(self, cells: list[Cells]) -> Columns:
        """The columns by name, less row numbers and those with neither a name nor a value."""
        blank = {i for i in self.layout.spare if not pc.max(pc.binary_length(cells[i])).as_py()}
        if blank:
            self._record.note("blank-columns", "Blank columns were left out.")
        dropped = blank | ({0} if self.layout.numbering else set())
        return {name: cells[i] for i, name in enumerate(self.layout.names) if i not in dropped}

    def _quickly(self, block: str) -> list[Cells] | None:
        """Arrow's reading of the block, if every line is one full row."""
        from pyarrow import csv

        block, delimiter = dialect.delimited(block, self.separator)
        if '"' in block and (block.count('"') % 2 or (delimiter != " " and ' "' in block)):
            return None
        names = [str(index) for index in range(len(self.layout.names))]
        try:
            table = csv.read_csv(
                pa.BufferReader(block.encode()),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=2**25),
                csv.ParseOptions(
                    delimiter=delimiter.replace("\0", "\x1a"), ignore_empty_lines=False
                ),
                csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != block.count("\n"):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _padded(self, rows: dialect.SplitLines, line: int) -> Iterator[list[Cells]]:
        width = len(self.layout.names)
        check_shape(0, width)
        for index in [index for index, row in enumerate(rows) if len(row) > width]:
            if any(cell.strip() for cell in rows[index][width:]):
                line += index + sum(cell.count("\n") for row in rows[:index] for cell in row)
                raise LowbiasError(
                    f"Line {line:,} has {len(rows[index]):,} cells, but the table has "
                    f"{counted(width, 'column')}. Put quotation marks around cells that hold the "
                    "separator, or choose the separator or the header."
                )
            del rows[index][width:]
        needed = max(set(range(width)) - self.layout.spare, default=0) + 1
        step = _PADDED_CELLS // width
        for first in range(0, len(rows), step):
            part = rows[first : first + step]
            for row in [row for row in part if len(row) < width]:
                self._short += len(row) < needed and any(map(str.strip, row))
                row += [""] * (width - len(row))
            columns = [pa.array(cells, pa.string()) for cells in zip(*part, strict=True)]
            self._note_line_breaks(columns)
            yield self._without_blanks(columns)

    def _note_line_breaks(self, columns: list[Cells]) -> None:
        for name, cells in zip(self.layout.names, columns, strict=True):
            if pc.any(pc.match_substring(cells, "\n")).as_py():
                self._record.note(
                    "cell-spans-lines",
                    "a cell spans several lines. If it should not, check its quotation marks.",
                    doubt=True,
                    column=name,
                )

    def _without_blanks(self, columns: list[Cells]) -> list[Cells]:
        """The columns less blank rows. In a table of one column, those are missing values."""
        columns = [pc.utf8_trim_whitespace(cells) for cells in columns]
        if len(columns) - len(self.layout.spare) == 1:
            return columns
        filled = np.zeros(len(columns[0]), bool)
        for cells in columns:
            filled |= pc.binary_length(cells).to_numpy() > 0
            if filled.all():
                return columns
        self._blank += int((~filled).sum())
        return [cells.filter(filled) for cells in columns]
