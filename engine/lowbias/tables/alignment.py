"""Pandas Series that stand beside a table, matched to its rows by their index."""

from __future__ import annotations

from typing import Any

import pandas as pd

from lowbias.errors import quoted
from lowbias.result import Note, Remark


class Alignment:
    """Puts each Series in the order of a table's index, and collects notes on what it did."""

    def __init__(self, source: Any) -> None:
        columns = map(source.__getitem__, source) if type(source) is dict else [source]
        indexed = (each for each in columns if isinstance(each, pd.DataFrame | pd.Series))
        self._index = next((each.index for each in indexed), None)
        self._columns = source.keys() if isinstance(source, pd.DataFrame | dict) else ()
        self.notes: list[Note] = []

    def of_column(self, values: Any, subject: str) -> Any:
        """The values in the table's order. A Series with another index is matched by its labels.

        One that lacks some of the table's labels, or repeats one, can only be taken by position.
        The name of the index stands for its labels.
        """
        index = self._index
        if isinstance(values, str) and index is not None and values in index.names:
            return values if values in self._columns else index.get_level_values(values)
        if index is None or not isinstance(values, pd.Series) or values.index.equals(index):
            return values
        if (
            values.index.is_unique
            and (places := values.index.get_indexer(index)).min(initial=0) >= 0
        ):
            text = f"Matched {subject} to the rows by the pandas index, and not by position."
            self.notes.append(Remark("aligned", text))
            return values.iloc[places]
        if len(values) == len(index):
            text = (
                f"The pandas index of {subject} is not that of the table, so they are matched by "
                "position. Check that the two are in the same order."
            )
            self.notes.append(Note("not-aligned", text))
        return values

    def of_table(self, source: Any) -> Any:
        """A mapping's Series in one order, if they hold the same labels in different orders."""
        if self._index is None or type(source) is not dict:
            return source
        return {
            name: self.of_column(values, quoted(name)) if self._is_reordered(values) else values
            for name, values in source.items()
        }

    def _is_reordered(self, values: Any) -> bool:
        if self._index is None or not isinstance(values, pd.Series):
            return False
        index = values.index
        alike = len(index) == len(self._index) and not index.equals(self._index)
        return alike and index.is_unique and bool(index.isin(self._index).all())
