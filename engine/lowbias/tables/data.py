"""The data of one call: a table, and how its rows become samples."""

from __future__ import annotations

import unicodedata
from functools import cached_property
from typing import Any

from lowbias.formula.schema import Schema
from lowbias.tables.counts import expanded
from lowbias.tables.pieces import pieces_of
from lowbias.tables.table import Table, keys_of


class Data:
    """Made once, where a call enters, and passed down.

    `source` is whatever the user gave: a table, one array, None, or for a population also
    distributions. `by` names the column of group labels. With `independent`, each column is a
    sample. `counts` is the name of a column of frequencies, or those frequencies.
    """

    def __init__(
        self, source: Any, by: str | None = None, independent: bool = False, counts: Any = None
    ) -> None:
        self.source, self.by, self.independent, self.counts = source, by, bool(independent), counts
        self.pieces = pieces_of(source)  # None if the table is in memory

    @cached_property
    def schema(self) -> Schema:
        keys = keys_of(self.source if self.pieces is None else self.pieces.head)
        if keys is None:
            return Schema(self.independent)
        return Schema.of(self.independent, (unicodedata.normalize("NFC", str(key)) for key in keys))

    @property
    def sampling(self) -> dict[str, Any]:
        """How rows become samples, as the keywords of a public function."""
        return {"by": self.by, "independent": self.independent, "counts": self.counts}

    def table(self, only: str | None = None) -> Table:
        """The columns, or for a table in pieces their names. `only` names a lone array."""
        return Table(self.source if self.pieces is None else self.pieces.head, only)

    def expanded(self) -> Data:
        """The data with each row repeated as often as it is counted."""
        if self.counts is None:
            return self
        return self.with_source(expanded(self.source, self.counts))

    def with_source(self, source: Any) -> Data:
        """Other rows, without counts, which form samples in the same way."""
        return Data(source, self.by, self.independent)
