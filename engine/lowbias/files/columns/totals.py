"""Rows of totals among the data, told by their label and their sums together.

| Label | Near the sum of other rows | Otherwise |
|---|---|---|
| Only says "total", as "State Totals" does | Left out | Kept, with a doubt |
| Holds the word, as "Total spending" does | Left out | Kept |
| A firm, as "Total Fitness Ltd" is | Kept, with a doubt | Kept |
| Any other, in the first or last row | Kept, with a doubt if it is very near | Kept |
"""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import counted, listing
from lowbias.files.record import ReadingRecord

_WORD = r"(sub-?|grand-?)?total(s|e|es|i)?|totaal|totaux|sum|summe|suma|(ins)?gesamt|overall"
_HOLDS = rf"(?i)(^|[^a-z])({_WORD})($|[^a-z])|^all($| )"
_ONLY = re.compile(r"(?i)(.*\W)?(sub|grand)?totals?( *\(.*\)|\W*|(,| for| of| all) .*)")
_FIRM = re.compile(r"(?i)\b(ltd|limited|inc|llc|llp|plc|gmbh|corp|co|s\.?a|se|ag|b\.?v|pty)\.?$")
_NEAR, _VERY_NEAR = 0.1, 1e-3  # a published total may hold rows that are not shown, or be rounded


class Totals:
    """Takes the totals out of a table, which may come in several stretches of rows."""

    def __init__(self, record: ReadingRecord) -> None:
        self._record = record
        self._before: dict[
            Hashable, Floats
        ] = {}  # by column: all earlier rows, and those since a total

    def removed_from(self, table: pd.DataFrame) -> pd.DataFrame:
        numeric = [name for name, values in table.items() if values.dtype == float]
        labels = _labels(table)
        places = np.array(sorted(labels), np.intp)
        near = np.zeros(len(places), bool)
        with np.errstate(all="ignore"):
            for name in numeric:
                near |= self._near_a_sum(name, table[name].to_numpy(), places)
            self._doubt_ends(table, numeric, labels)
        dropped = [k for k in places[near] if not _FIRM.search(labels[k])]
        unsure = [
            labels[k]
            for k, is_near in zip(places, near, strict=True)
            if numeric and (_FIRM.search(labels[k]) if is_near else _ONLY.fullmatch(labels[k]))
        ]
        if unsure:
            self._record.note(
                "maybe-totals",
                f"Rows labelled {listing(dict.fromkeys(unsure), 3)} were kept as data. If "
                "they are totals, delete them.",
                doubt=True,
            )
        if not dropped:
            return table
        self._record.note(
            "totals",
            f"Left out {counted(len(dropped), 'row')} of totals, near the sum of other rows: "
            f"{listing(dict.fromkeys(labels[k] for k in dropped), 3)}. If one is data, change "
            "its label.",
            doubt=True,
        )
        return table.drop(index=table.index[dropped]).reset_index(drop=True)

    def _near_a_sum(self, name: Hashable, column: Floats, places: Indices) -> Mask:
        """Whether each labelled row is near the sum of a section, of all above, or of all."""
        earlier = self._before.get(name, np.zeros((2, 2)))
        if not len(places):  # the common case, which needs no running sums
            self._before[name] = earlier + np.array([np.nansum(column), len(column)])
            return np.zeros(0, bool)
        parts = np.column_stack([np.nan_to_num(column), np.ones(len(column))])  # sums and counts
        parts[places] = 0
        running = earlier[0] + parts.cumsum(axis=0)
        above = running[places]
        edges = np.vstack([earlier[0] - earlier[1], above, running[-1]])
        sections = np.diff(edges, axis=0)
        self._before[name] = np.array([running[-1], sections[-1]])
        sums = np.array(
            [above, sections[:-1], sections[1:], np.broadcast_to(running[-1], above.shape)]
        )
        close = np.abs(sums[..., 0] - column[places]) < _NEAR * np.abs(column[places])
        return (close & (sums[..., 1] >= 2)).any(axis=0)

    def _doubt_ends(
        self, table: pd.DataFrame, numeric: list[Hashable], labels: dict[int, str]
    ) -> None:
        columns = [table[name].to_numpy() for name in numeric]
        for end, side, row in (("last", "above", len(table) - 1), ("first", "below", 0)):
            sums = [
                abs(np.nansum(values) / values[row] - 2) < _VERY_NEAR
                for values in columns
                if row not in labels and np.count_nonzero(values) > 4 and not np.isnan(values[row])
            ]
            if sums and 2 * sum(sums) >= len(sums):
                self._record.note(
                    "maybe-totals",
                    f"The {end} row holds the sum of the rows {side} it. If it is a total, "
                    "delete it.",
                    doubt=True,
                )


def _labels(table: pd.DataFrame) -> dict[int, str]:
    """By position, the label of each row that holds a word for a total."""
    labels: dict[int, str] = {}
    for _, values in table.items():
        if values.dtype != float:
            is_factor = isinstance(values.dtype, pd.CategoricalDtype)
            distinct = pc.unique(pa.array(values.cat.categories if is_factor else values))
            wanted = distinct.filter(pc.match_substring_regex(distinct, _HOLDS))
            for row in (
                np.flatnonzero(values.isin(wanted.to_pylist())).tolist() if len(wanted) else ()
            ):
                labels.setdefault(row, values.iloc[row])
    return labels
