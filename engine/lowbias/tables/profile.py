"""A first look at a table: what each column could serve for, and small summaries to draw."""

from __future__ import annotations

import math
import re
from functools import cached_property
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.tables.table import Table

_MOST_GROUPS = 100
_IDENTIFIER = re.compile(r"(.*[ _.])?id|subject|patient|participant|index", re.IGNORECASE)
_PROBE = 2_000  # rows that decide what a column is


class Profile:
    def __init__(self, source: Any, only: str | None = None) -> None:
        self._table = table = Table(source, only)
        self._labels: dict[str, list[str]] = {}
        self.names = self._table.names
        self.rows = len(table.column(table.names[0]))

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that hold mostly numbers, and not labels that stand for them."""
        probe, names = slice(0, _PROBE), []
        for column in map(self._table.column, self.names):
            numbers = np.isfinite(column.numbers(probe)).sum()
            if 2 * numbers > (~column.missing(probe)).sum() and not column.shows_value_labels:
                names.append(column.name)
        return names

    @cached_property
    def measures(self) -> list[str]:
        """The columns that can be averaged: the numeric ones, identifiers last, and then scales."""
        scales = [name for name in self.names if self._table.column(name).shows_value_labels]
        return sorted(self.numeric, key=self.identifiers.__contains__) + scales

    @cached_property
    def identifiers(self) -> list[str]:
        """The columns whose names suggest that they only identify the rows or the subjects."""
        return [name for name in self.names if _IDENTIFIER.fullmatch(name)]

    @cached_property
    def binary(self) -> list[str]:
        """The columns that hold two labels, and so may say whether an event happened."""
        return [
            name for name in self.names if name in self.groupings and len(self.labels(name)) == 2
        ]

    @cached_property
    def groupings(self) -> list[str]:
        """The columns that could label groups, those with the fewest labels first."""
        probe, counts = slice(0, self.rows, max(self.rows // _PROBE, 1)), {}
        for name in self.names:
            texts = self._table.column(name).texts(probe)
            count = len(set(texts) - {""})
            if 2 <= count <= min(_MOST_GROUPS, len(texts) // 2):
                counts[name] = count
        return sorted(counts, key=counts.__getitem__)

    def labels(self, name: str) -> list[str]:
        if name not in self._labels:
            self._labels[name] = self._table.column(name).labels()[:_MOST_GROUPS]
        return self._labels[name]

    def levels(self, name: str) -> tuple[str, ...]:
        """A column's labels in the order in which a regression takes them."""
        return self._table.column(name).levels(np.ones(self.rows, bool))

    def values(self, name: str, by: str | None = None, group: str | None = None) -> Floats:
        """A column's numbers, NaN where it has none, in all rows or in one group's."""
        values = self._table.column(name).numbers(slice(None))
        if by is None or group is None:
            return values
        return values[self._table.column(by).equals(group, slice(None))]

    def thresholds(self, name: str) -> tuple[float, float]:
        """Round numbers near the column's lower and upper thirds."""
        values = self.values(name)
        values = values[np.isfinite(values)]
        low, high = np.quantile(values, [1 / 3, 2 / 3]).tolist() if len(values) else (0.0, 1.0)
        if low == high:
            lower = values[values < low]
            return (
                (float(lower.max()), high)
                if len(lower) and high == values.max()
                else (low, low + 1)
            )
        digits = 1 - math.floor(math.log10(high - low))
        return round(low, digits), round(high, digits)
