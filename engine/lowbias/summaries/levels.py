"""The data of each level of a column, for a summary that is repeated over them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Indices, Mask
from lowbias.errors import LowbiasError, quoted
from lowbias.formula.schema import MEMBER
from lowbias.result import Note
from lowbias.tables.alignment import Alignment
from lowbias.tables.binding import on_unlabelled
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.counts import given_column
from lowbias.tables.data import Data
from lowbias.tables.design_columns import counting_only
from lowbias.tables.table import TableColumn, check_lengths, folded, is_table

_EVERY_ROW = slice(None)


class Level(NamedTuple):
    label: str
    value: Any  # as the column holds it
    rows: Indices


@dataclass(frozen=True)
class Levels:
    """A column's levels, in a categorical's own order or else from low to high."""

    data: Data
    column: TableColumn
    levels: list[Level]
    notes: list[Note]

    @property
    def are_domains(self) -> bool:
        """Whether the rows outside a level still bear on its variance, as they do in a survey."""
        return self.data.strata is not None or self.data.population_size is not None

    def data_of(self, level: Level, mentioned: Collection[str]) -> Data:
        """The level's rows as a sample of their own, with their counts, weights and clusters."""
        sampling: dict[str, Any] = self.data.sampling | {"strata": None, "population_size": None}
        for role, given in sampling.items():
            if given is not None and not np.isscalar(given):
                sampling[role] = self._taken(TableColumn(role, given), level.rows)
        data = Data(self._table(level.rows, mentioned), **sampling)
        data.notes = self.data.notes
        return data

    def domain_of(self, level: Level, mentioned: Collection[str]) -> tuple[Data, str]:
        """The whole sample with a new column that is 1 in the level's rows; and its name."""
        table, name = self._table(np.arange(len(self.column)), mentioned), f"{MEMBER} level"
        table = table if is_table(table) else {next(iter(mentioned), "x"): table}
        while name in map(folded, map(str, table)):
            name += "_"
        table[name] = self._inside(level).astype(float)
        data = Data(table, **self.data.sampling)
        data.notes = self.data.notes
        return data, name

    def in_place(self, level: Level) -> Data:
        """The whole table with only the level's rows counted, so that rows keep their numbers."""
        counts = counting_only(self.data.design.counts, self._inside(level)).numbers(_EVERY_ROW)
        sampling: dict[str, Any] = self.data.sampling | {"counts": counts}
        return Data(self.data.source, **sampling)

    def _inside(self, level: Level) -> Mask:
        return np.isin(np.arange(len(self.column)), level.rows)

    def _table(self, rows: Indices, mentioned: Collection[str]) -> Any:
        """A copy of these rows.

        The column of levels is left out unless it is `mentioned` by the formula or the design, so
        that the dot of a regression does not take it for a predictor.
        """
        source, table, design = self.data.source, self.data.table("x"), self.data.sampling.values()
        named = {folded(each) for each in (*mentioned, *design) if isinstance(each, str)}
        kept = [name != self.column.name or folded(name) in named for name in table.names]
        source = source.table if isinstance(source, CachedTable) else source
        if isinstance(source, pd.DataFrame):
            check_lengths([self.column, TableColumn("the table", source.index.to_numpy())])
            return source.iloc[rows, np.flatnonzero(kept)].reset_index(drop=True)
        if not is_table(source):
            return self._taken(table.column("x"), rows)
        names = [name for name in compress(table.names, kept) if table.names.count(name) == 1]
        return {name: self._taken(table.column(name), rows) for name in names}

    def _taken(self, column: TableColumn, rows: Indices) -> pd.Series[Any]:
        check_lengths([self.column, column])
        return column.cells(_EVERY_ROW).take(rows).reset_index(drop=True)


def levels_of(data: Data, over: Any) -> Levels:
    """The levels of a column, given its name or a label for each row."""
    if data.pieces is not None:
        raise LowbiasError(
            "A summary for each level needs its data in memory. Load the columns that it uses."
        )
    if data.strata is not None or data.population_size is not None:
        given = data.table("x")  # whose rows are repeated if they have counts
        if not isinstance(over, str) and np.size(over) != len(given.column(given.names[0])):
            raise LowbiasError("Give the levels as the name of a column of the table.")
    alignment = Alignment(data.source)
    column = given_column(data.table("x"), alignment.of_column(over, "the levels"), "level")
    if data.by is not None and isinstance(over, str) and folded(str(data.by)) == folded(over):
        raise LowbiasError(
            f"{quoted(column.name)} cannot both form the groups that a formula compares and split "
            "the summary. Use it for one of the two."
        )
    texts = column.texts(_EVERY_ROW)
    places = pd.Series(np.arange(len(texts))).groupby(texts).indices
    labels = column.levels(texts != "")
    if not 0 < len(labels) <= limits.GROUPS:
        raise LowbiasError(
            f"{quoted(column.name)} has {len(labels):,} levels, and a summary takes from 1 to "
            f"{limits.GROUPS:,}. Choose a column of group labels."
        )
    levels = [Level(k, column.cell(places[k][0]), np.asarray(places[k])) for k in labels]
    unlabelled = [on_unlabelled(len(places[""]), column)] if "" in places else []
    return Levels(data, column, levels, [*alignment.notes, *unlabelled])
