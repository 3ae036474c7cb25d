"""The result of `lowbias.summary`: its rows as one tidy table, with notes that name them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from lowbias.errors import quoted
from lowbias.result import Alarm, Note, Remark, Result
from lowbias.summaries.rows import Row

COLUMNS = (
    "statistic",
    "n",
    "estimate",
    "plug_in",
    "standard_error",
    "low",
    "high",
    "p_value",
    "method",
)
NOT_ADJUSTED = Remark("not-adjusted", "The p-values are not adjusted for multiple comparisons.")
_NAMED = 12  # rows that one note lists


class Workings(NamedTuple):
    rows: Sequence[Row]
    values: Mapping[str, Any]  # of the levels, by their labels
    notes: Sequence[str]  # on the table as a whole


@dataclass(frozen=True, repr=False, eq=False)
class SummaryTable(Result):
    """Estimates with their limits and p-values, ready to be reported.

    Attributes
    ----------
    table : DataFrame
        A row for each statistic, with the columns statistic, n, estimate, plug_in, standard_error,
        low, high, p_value and method. The column named by `over` comes first. A number that a row
        lacks is missing, and a note says why, unless it is a p-value without a null.
    notes : tuple of str
        What to know before trusting the table, with the gravest first. A note that does not hold
        for every row names its rows.
    """

    level: float
    side: str
    over: str | None
    _workings: Workings

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = self._workings.rows
        records = [
            (
                row.statistic,
                row.observations,
                row.estimate,
                row.plug_in,
                row.standard_error,
                row.low,
                row.high,
                row.p_value,
                "none" if row.interval is None else row.interval.method,
            )
            for row in rows
        ]
        table = pd.DataFrame(records, columns=list(COLUMNS))
        if self.over is not None:
            name = f"{self.over}_level" if self.over in COLUMNS else self.over
            table.insert(0, name, [self._workings.values[str(row.level)] for row in rows])
        return table

    @cached_property
    def notes(self) -> tuple[str, ...]:
        rows = self._workings.rows
        notes = [*self._workings.notes, *self._named_notes()]
        if sum(not math.isnan(row.p_value) for row in rows) > 1:
            notes.append(NOT_ADJUSTED)
        return tuple(sorted(notes, key=lambda n: isinstance(n, Remark) - isinstance(n, Alarm)))

    def export(self, format: str) -> str:
        """The table as "csv", "markdown" or "latex", with its methods, its level and its notes.

        The CSV holds every digit. The other two are rounded for reading.
        """
        from lowbias.display.text.summary_exports import exported

        return exported(self, format)

    def _named_notes(self) -> Iterator[str]:
        """Each distinct note of the rows once."""
        rows, holders = self._workings.rows, dict[str, list[Row]]()
        for row in rows:
            for note in row.notes:
                holders.setdefault(note, []).append(row)
        for note, own in holders.items():
            if len(own) == len(rows) or not isinstance(note, Note):
                yield note
            else:
                yield type(note)(note.code, f"For {self._names(own)}: {note}")

    def _names(self, own: Sequence[Row]) -> str:
        """These rows in the fewest words: by level, by formula, by statistic, or one by one."""
        rows, name = self._workings.rows, row_namer(self._workings.rows)
        for prefix, key in (
            (f"{self.over} ", lambda row: row.level),
            ("", lambda row: row.formula),
            ("", name),
        ):
            keys = dict.fromkeys(map(key, own))
            if sum(key(row) in keys for row in rows) == len(own):
                return prefix + _listed([f'"{each}"' for each in keys])
        if self.over is None:  # a formula was given twice, with different nulls
            return _listed([f'"{name(row)}"' for row in own])
        levels: dict[str, list[str]] = {}
        for row in own:
            levels.setdefault(name(row), []).append(quoted(row.level))
        return "; ".join(f'"{k}" in {self.over} {_listed(each)}' for k, each in levels.items())


def row_namer(rows: Sequence[Row]) -> Callable[[Row], str]:
    """A function that names a row: by its term if all are of one model, or else by its formula."""
    one_formula = len({row.formula for row in rows}) == 1
    return lambda row: row.term if one_formula and row.term else row.statistic


def _listed(names: Sequence[str]) -> str:
    rest = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + rest
