"""Named Arrow columns, to a DataFrame of floats, text and categoricals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lowbias.files.columns import numbers
from lowbias.files.columns.labels import Labels
from lowbias.files.columns.narrow_floats import widened
from lowbias.files.columns.spellings import numeral
from lowbias.files.record import ReadingRecord

Columns = dict[str, Any]  # of Arrow arrays, or of categoricals that need no more work


class ColumnTyper:
    """Turns columns of cells into floats, text or, if they are Arrow dictionaries, categoricals.

    It decides the decimal marks from the first columns given, and holds to them for later rows.
    """

    def __init__(self, first: Columns, separator: str, record: ReadingRecord) -> None:
        texts = {
            name: _decoded(cells)
            for name, cells in first.items()
            if not (isinstance(cells, pd.Categorical) or _is_numeric(cells))
        }
        self._marks = numbers.decimal_marks(texts, separator, record)
        self._labels: dict[str, Labels] = {}
        self._record = record
        if "," in self._marks.values():
            record.detected.append("decimal comma")

    def table(self, columns: Columns) -> pd.DataFrame:
        typed = {name: self._typed(name, cells) for name, cells in columns.items()}
        return pd.DataFrame(typed, copy=False)

    def _typed(self, name: str, cells: Any) -> Any:
        if isinstance(cells, pd.Categorical):
            return cells
        if pa.types.is_dictionary(cells.type):
            return self._factor(name, cells)
        record, given = self._record, cells
        if not _is_numeric(cells):
            cells = numbers.parsed(cells, self._marks.get(name, ""), name, record)
        if _is_numeric(cells):
            floats = (
                cells.cast(pa.float64(), safe=False) if pa.types.is_integer(cells.type) else cells
            )
            values = widened(np.require(floats, requirements="W"))  # Arrow lends a read-only view
            if (abs(values) >= 2**53).any() and _has_long_integers(given):
                record.note(
                    "long-integers", "whole numbers beyond 2^53 lost their last digits.", True, name
                )
            return values
        if pc.any(pc.and_(cells.is_null(), pc.not_equal(given, ""))).as_py():
            record.note("missing-labels", "labels such as NA were read as missing.", column=name)
        labels = self._labels.setdefault(name, Labels(name, record))
        return pd.array(labels.merged(cells), dtype="str")

    def _factor(self, name: str, cells: Any) -> pd.Categorical[str]:
        """The labels as they would be read from text, with their levels in the file's order."""
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.unify_dictionaries().combine_chunks()
        texts = _decoded(cells)
        values = self._typed(name, texts)
        places = np.asarray(cells.indices.cast(pa.int64()).fill_null(-1))
        places = np.where(pd.isna(values), -1, places)
        used, first_rows = np.unique(places, return_index=True)
        used, first_rows = used[used >= 0], first_rows[used >= 0]
        labels = list(values[first_rows])
        if values.dtype == float:  # numerals, of which "1.1" and "1.10" are two levels
            distinct = len(set(labels)) == len(labels)
            labels = [*map(numeral, labels)] if distinct else texts.take(first_rows).to_pylist()
        codes, levels = pd.Index(labels, dtype="str").factorize()
        by_place = np.full(len(cells.dictionary) + 1, -1)
        by_place[used] = codes
        return pd.Categorical.from_codes(by_place[places], levels, ordered=True)


def _decoded(cells: Any) -> Any:
    return cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells


def _is_numeric(cells: Any) -> bool:
    return bool(pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type))


def _has_long_integers(cells: Any) -> bool:
    if _is_numeric(cells):
        return bool(pa.types.is_integer(cells.type))
    return bool(pc.any(pc.match_substring_regex(cells, "^[-+]?[0-9]{16,}$")).as_py())
