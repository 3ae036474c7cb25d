"""The data of one call: a table, and how its rows become samples."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, Span
from lowbias.formula.lags import LaggedName
from lowbias.formula.schema import CLUSTER, POPULATION_SIZE, STRATUM, TIME, WEIGHT, Schema
from lowbias.formula.statistic import Variable
from lowbias.formula.tree import Column
from lowbias.tables.alignment import Alignment
from lowbias.tables.counts import expanded, given_column
from lowbias.tables.design import Serial, Stratified
from lowbias.tables.design_columns import COUNTS, DesignColumns, design_columns_of
from lowbias.tables.pieces import pieces_of
from lowbias.tables.table import Table, TableColumn, keys_of
from lowbias.tables.times import lagged

ROW = "(row number)"  # the column by which a Python function's rows are known
ROW_NUMBER = Variable((), Column((0, 0), ROW))

# The keywords of a design, and the names by which the engine knows their columns.
_ROLES = {
    "counts": COUNTS,
    "weights": WEIGHT,
    "cluster": CLUSTER,
    "strata": STRATUM,
    "population_size": POPULATION_SIZE,
    "time": TIME,
}


@lru_cache(maxsize=16)
def _schema_of(independent: bool, names: tuple[str, ...] | None) -> Schema:
    if names is None:
        return Schema(independent)
    return Schema.of(independent, (unicodedata.normalize("NFC", name) for name in names))


class Data:
    """Made once, where a call enters, and passed down.

    `source` is whatever the user gave: a table, one array, None, or for a population also
    distributions. `by` names the column of group labels. With `independent`, each column is a
    sample. `counts` holds frequencies, `weights` sampling weights, and `cluster` the labels of the
    independent units. Each is the name of a column, or a value for each row. So are `strata`,
    `population_size` and `time`, which may also be one number, and True for the rows' own order.
    """

    def __init__(
        self,
        source: Any,
        by: str | None = None,
        independent: bool = False,
        counts: Any = None,
        weights: Any = None,
        cluster: Any = None,
        strata: Any = None,
        population_size: Any = None,
        time: Any = None,
    ) -> None:
        alignment = Alignment(source)
        self.source = source if independent else alignment.of_table(source)
        self.by, self.independent = by, bool(independent)
        self.counts = alignment.of_column(counts, "the counts")
        self.weights = alignment.of_column(weights, "the weights")
        self.cluster = alignment.of_column(cluster, "the clusters")
        self.strata = alignment.of_column(strata, "the strata")
        self.population_size = alignment.of_column(population_size, "the population sizes")
        self.time = None if time is False else alignment.of_column(time, "the times")
        roles = {role: getattr(self, name) for name, role in _ROLES.items()}
        self._given = {role: each for role, each in roles.items() if each is not None}
        self.notes = tuple(alignment.notes)
        self.pieces = pieces_of(source)  # None if the table is in memory
        if (
            counts is not None
            and self.pieces is None
            and (strata is not None or population_size is not None)
        ):
            vars(self).update(vars(self.expanded()))  # a stratum's size counts each observation

    @cached_property
    def design(self) -> DesignColumns:
        if not self._given:
            return DesignColumns()
        return design_columns_of(self.table("x"), self._given, self.pieces)

    @cached_property
    def schema(self) -> Schema:
        keys = keys_of(self.source if self.pieces is None else self.pieces.head)
        schema = _schema_of(self.independent, None if keys is None else tuple(map(str, keys)))
        if keys is not None and self.pieces is None:
            schema = schema._replace(codings=Table(self.source).codings())
        if not self._given.keys() - {COUNTS}:
            return schema
        if not self._has_rows:  # the keywords are all there is
            stratified = self.strata is not None or self.population_size is not None
            dependence = Serial.name if self.time is not None else Stratified.name * stratified
            weighted, clustered = self.weights is not None, self.cluster is not None
        else:
            dependence, columns = self.design.dependence, self.design.columns
            weighted, clustered = WEIGHT in columns, CLUSTER in columns
        return schema._replace(weighted=weighted, clustered=clustered, dependence=dependence)

    @property
    def _has_rows(self) -> bool:
        """Whether the source holds data, and is neither None nor made of distributions."""
        source = self.source
        members = (
            source.values() if type(source) is dict else source[:1] if type(source) is list else []
        )
        laws = any(isinstance(each, str) or hasattr(each, "rvs") for each in (source, *members))
        return source is not None and not (laws and (self.time is True or isinstance(source, str)))

    def check_independent(self, what: str) -> None:
        """Refuse strata and time order, for a calculation that rests on independent units."""
        if dependence := self.schema.dependence:
            raise LowbiasError(
                f"{what} is only known for independent units, and not with {dependence}. Leave "
                "that out, or use estimate, interval or summary, which allow for it."
            )

    @property
    def sampling(self) -> dict[str, Any]:
        """How rows become samples, as the keywords of a public function."""
        return {name: getattr(self, name) for name in ("by", "independent", *_ROLES)}

    def table(self, only: str | None = None) -> Table:
        """The columns, or for a table in pieces their names. `only` names a lone array."""
        table = Table(self.source if self.pieces is None else self.pieces.head, only)
        table.lagging = self._lagged
        return table

    def _lagged(self, table: Table, name: LaggedName, span: Span | None) -> TableColumn:
        by = None if self.by is None else table.column(str(self.by))
        return lagged(
            table.column(name.source, span), name, self.design.columns.get(TIME), by, span
        )

    def expanded(self) -> Data:
        """The data with each row repeated as often as it is counted."""
        if self.counts is None:
            return self
        source = expanded(self.source, self.counts)
        repeats = given_column(Table(self.source, "x"), self.counts, "counts").numbers(slice(None))

        def repeated(given: Any) -> Any:
            if (
                given is None
                or np.isscalar(given)
                or isinstance(given, Mapping)
                or len(given) != len(repeats)
            ):
                return given
            return np.repeat(np.asarray(given), repeats.astype(np.intp))

        design = {name: repeated(getattr(self, name)) for name in _ROLES if name != "counts"}
        data = Data(source, self.by, self.independent, **design)
        data.notes = self.notes
        return data

    def numbered(self, size: int, **more: Floats) -> Data:
        """The same design on a table of the rows' numbers, in `ROW`, and of these other columns."""
        given = self.design.given
        table = {column.name: column.cells(slice(None)).array for column in given.values()}
        names: dict[str, Any] = {k: given[role].name for k, role in _ROLES.items() if role in given}
        data = Data({**table, **more, ROW: np.arange(size)}, **names)
        data.notes = self.notes
        return data

    def with_source(self, source: Any) -> Data:
        """Other rows, without counts, weights or clusters, which form samples in the same way."""
        return Data(source, self.by, self.independent)
