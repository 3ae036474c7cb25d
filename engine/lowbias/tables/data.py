"""The data of one call: a table, and how its rows become samples."""

from __future__ import annotations

import unicodedata
from functools import cached_property
from typing import Any

import numpy as np

from lowbias.formula.schema import CLUSTER, WEIGHT, Schema
from lowbias.tables.alignment import Alignment
from lowbias.tables.counts import expanded, given_column
from lowbias.tables.design_columns import COUNTS, DesignColumns, design_columns_of
from lowbias.tables.pieces import pieces_of
from lowbias.tables.table import Table, keys_of


class Data:
    """Made once, where a call enters, and passed down.

    `source` is whatever the user gave: a table, one array, None, or for a population also
    distributions. `by` names the column of group labels. With `independent`, each column is a
    sample. `counts` holds frequencies, `weights` sampling weights, and `cluster` the labels of the
    independent units. Each is the name of a column, or a value for each row.
    """

    def __init__(
        self,
        source: Any,
        by: str | None = None,
        independent: bool = False,
        counts: Any = None,
        weights: Any = None,
        cluster: Any = None,
    ) -> None:
        alignment = Alignment(source)
        self.source = source if independent else alignment.of_table(source)
        self.by, self.independent = by, bool(independent)
        self.counts = alignment.of_column(counts, "the counts")
        self.weights = alignment.of_column(weights, "the weights")
        self.cluster = alignment.of_column(cluster, "the clusters")
        self.notes = tuple(alignment.notes)
        self.pieces = pieces_of(source)  # None if the table is in memory

    @cached_property
    def design(self) -> DesignColumns:
        roles = {COUNTS: self.counts, WEIGHT: self.weights, CLUSTER: self.cluster}
        if all(given is None for given in roles.values()):
            return DesignColumns()
        return design_columns_of(self.table("x"), roles, self.pieces)

    @cached_property
    def schema(self) -> Schema:
        keys = keys_of(self.source if self.pieces is None else self.pieces.head)
        names = (unicodedata.normalize("NFC", str(key)) for key in keys or ())
        schema = Schema(self.independent) if keys is None else Schema.of(self.independent, names)
        weighted, clustered = self.weights is not None, self.cluster is not None
        if self.source is not None and (weighted or clustered):
            weighted, clustered = WEIGHT in self.design.columns, CLUSTER in self.design.columns
        return schema._replace(weighted=weighted, clustered=clustered)

    @property
    def sampling(self) -> dict[str, Any]:
        """How rows become samples, as the keywords of a public function."""
        return {
            name: getattr(self, name)
            for name in ("by", "independent", "counts", "weights", "cluster")
        }

    def table(self, only: str | None = None) -> Table:
        """The columns, or for a table in pieces their names. `only` names a lone array."""
        return Table(self.source if self.pieces is None else self.pieces.head, only)

    def expanded(self) -> Data:
        """The data with each row repeated as often as it is counted."""
        if self.counts is None:
            return self
        source = expanded(self.source, self.counts)
        repeats = given_column(Table(self.source, "x"), self.counts, "counts").numbers(slice(None))

        def repeated(given: Any) -> Any:
            if given is None or isinstance(given, str) or len(given) != len(repeats):
                return given
            return np.repeat(np.asarray(given), repeats.astype(np.intp))

        data = Data(
            source, self.by, self.independent, None, repeated(self.weights), repeated(self.cluster)
        )
        data.notes = self.notes
        return data

    def with_source(self, source: Any) -> Data:
        """Other rows, without counts, weights or clusters, which form samples in the same way."""
        return Data(source, self.by, self.independent)
