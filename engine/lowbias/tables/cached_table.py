"""A table that never changes, so that no pass over its rows need be made twice."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class CachedPasses:
    """What is known of one sample's variables: the first pass, and the sums by their powers."""

    extent: Any = None
    sums: dict[tuple[int, ...], float] = field(default_factory=dict)


class CachedTable(Mapping[Any, Any]):
    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.cache: dict[Hashable, CachedPasses] = {}

    def __getitem__(self, key: Any) -> Any:
        return self.table[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.columns)

    def __len__(self) -> int:
        return self.table.shape[1]
