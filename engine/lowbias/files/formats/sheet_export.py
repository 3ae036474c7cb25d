"""A program that turns one sheet of a workbook into CSV.

It has a process to itself, because a damaged or sparse workbook can make the workbook library
abort or exhaust the memory. The workbook comes on standard input and the request as an argument.
The output is one line of JSON about the sheets, and then the cells.
"""

import csv
import io
import json
import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

_READ_ME = re.compile(
    r"(?i)read.?me|^(about|notes?|info\w*|cover|contents|index|meta.?data"
    r"|legend|instructions?|description|codebook)$"
)
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


def as_text(cell: object) -> str:
    """A cell as text, in which a number's point cannot be taken to separate thousands."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    text = repr(cell).removesuffix(".0")
    return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text


def _is_table(rows: Iterable[Sequence[object]]) -> bool:
    """Whether a sheet starts with a column of numbers, or with rows of short labels."""
    numbers, filled, labelled = Counter[int](), Counter[int](), 0
    for row in islice(rows, 100):
        cells = {k: as_text(cell) for k, cell in enumerate(row) if cell != ""}
        filled.update(cells.keys())
        numbers.update(k for k, cell in cells.items() if _NUMBER.fullmatch(cell))
        labelled += bool(cells) and all(len(cell.split()) <= 3 for cell in cells.values())
    mostly = any(count >= 3 and 2 * count > filled[k] for k, count in numbers.items())
    return mostly or labelled >= max(0.9 * max(filled.values(), default=0), 2)


def main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    wanted, most_cells, most_characters = json.loads(sys.argv[1])
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        choices = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        choices = [name for name in names if name.casefold() == wanted.casefold()]
        choices = choices or [name for at, name in enumerate(names, 1) if str(at) == wanted]
    sheet = None
    for name in sorted(choices, key=lambda name: bool(_READ_ME.search(name))):
        other = book.get_sheet_by_name(name)
        if other.height and _is_table(other.iter_rows()):
            sheet = other
            break
        if sheet is None or not sheet.height:
            sheet = other
    rows, columns = (sheet.height, sheet.width) if sheet else (0, 0)
    with io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="") as output:
        about = {"sheets": names, "sheet": sheet and sheet.name, "shape": [rows, columns]}
        output.write(json.dumps(about) + "\n")
        if sheet is None or not 0 < rows * columns <= most_cells:
            return
        writer, written = csv.writer(output), 0
        for row in sheet.iter_rows():
            written += writer.writerow(map(as_text, row))
            if written > most_characters:
                return


if __name__ == "__main__":
    main()
