"""A table that never changes, so that no pass over its rows need be made twice."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

T = TypeVar("T")

_REMEMBERED = 16


@dataclass
class CachedPasses:
    """What is known of one sample's variables: the first pass, and the sums by their powers."""

    extent: Any = None
    sums: dict[tuple[int, ...], float] = field(default_factory=dict)


class CachedTable(Mapping[Any, Any]):
    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.cache: dict[Hashable, CachedPasses] = {}
        self._results: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result that rests on these rows, of which the latest few are kept."""
        results = self._results  # which is replaced and never changed, as threads may share it
        if key not in results:
            results = dict([*results.items()][1 - _REMEMBERED :]) | {key: compute()}
            self._results = results
        return results[key]

    def __getitem__(self, key: Any) -> Any:
        return self.table[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.columns)

    def __len__(self) -> int:
        return self.table.shape[1]
