"""The data of each level of a column, for a summary that is repeated over them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Indices
from lowbias.errors import LowbiasError, quoted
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

    def data_of(self, level: Level, mentioned: Collection[str]) -> Data:
        """The level's rows, with their counts, weights and clusters.

        The column of levels is left out unless it is `mentioned` by the formula or the design, so
        that the dot of a regression does not take it for a predictor.
        """
        source, table, sampling = self.data.source, self.data.table("x"), self.data.sampling
        named = {folded(each) for each in (*mentioned, *sampling.values()) if isinstance(each, str)}
        kept = [name != self.column.name or folded(name) in named for name in table.names]
        source = source.table if isinstance(source, CachedTable) else source
        if isinstance(source, pd.DataFrame):
            check_lengths([self.column, TableColumn("the table", source.index.to_numpy())])
            part: Any = source.iloc[level.rows, np.flatnonzero(kept)].reset_index(drop=True)
        elif is_table(source):
            names = [name for name in compress(table.names, kept) if table.names.count(name) == 1]
            part = {name: self._taken(table.column(name), level) for name in names}
        else:
            part = self._taken(table.column("x"), level)
        for role, given in sampling.items():
            if given is not None and not np.isscalar(given):
                sampling[role] = self._taken(TableColumn(role, given), level)
        data = Data(part, **sampling)
        data.notes = self.data.notes
        return data

    def in_place(self, level: Level) -> Data:
        """The whole table with only the level's rows counted, so that rows keep their numbers."""
        inside = np.zeros(len(self.column), bool)
        inside[level.rows] = True
        counts = counting_only(self.data.design.counts, inside).numbers(_EVERY_ROW)
        sampling: dict[str, Any] = self.data.sampling | {"counts": counts}
        return Data(self.data.source, **sampling)

    def _taken(self, column: TableColumn, level: Level) -> pd.Series[Any]:
        check_lengths([self.column, column])
        return column.cells(_EVERY_ROW).take(level.rows).reset_index(drop=True)


def levels_of(data: Data, over: Any) -> Levels:
    """The levels of a column, given its name or a label for each row."""
    if data.pieces is not None:
        raise LowbiasError(
            "A summary for each level needs its data in memory. Load the columns that it uses."
        )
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
