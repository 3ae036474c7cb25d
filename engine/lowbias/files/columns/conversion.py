"""Named Arrow columns, to a DataFrame of floats and text."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lowbias.files.columns import numbers
from lowbias.files.columns.labels import Labels
from lowbias.files.record import ReadingRecord

Columns = dict[str, Any]


class ColumnTyper:
    """Turns columns of cells into floats or text.

    It decides the decimal marks from the first columns given, and holds to them for later rows.
    """

    def __init__(self, first: Columns, separator: str, record: ReadingRecord) -> None:
        texts = {name: cells for name, cells in first.items() if not _is_numeric(cells)}
        self._marks = numbers.decimal_marks(texts, separator, record)
        self._labels: dict[str, Labels] = {}
        self._record = record
        if "," in self._marks.values():
            record.detected.append("decimal comma")

    def table(self, columns: Columns) -> pd.DataFrame:
        typed = {name: self._typed(name, cells) for name, cells in columns.items()}
        return pd.DataFrame(typed, copy=False)

    def _typed(self, name: str, cells: Any) -> Any:
        record, given = self._record, cells
        if not _is_numeric(cells):
            cells = numbers.parsed(cells, self._marks.get(name, ""), name, record)
        if _is_numeric(cells):
            values = np.array(cells.cast(pa.float64(), safe=False), float)
            if (abs(values) >= 2**53).any() and _has_long_integers(given):
                record.note(
                    "long-integers", "whole numbers beyond 2^53 lost their last digits.", True, name
                )
            return values
        if pc.any(pc.and_(cells.is_null(), pc.not_equal(given, ""))).as_py():
            record.note("missing-labels", "labels such as NA were read as missing.", column=name)
        labels = self._labels.setdefault(name, Labels(name, record))
        return pd.array(labels.merged(cells), dtype="str")


def _is_numeric(cells: Any) -> bool:
    return bool(pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type))


def _has_long_integers(cells: Any) -> bool:
    if _is_numeric(cells):
        return bool(pa.types.is_integer(cells.type))
    return bool(pc.any(pc.match_substring_regex(cells, "^[-+]?[0-9]{16,}$")).as_py())
