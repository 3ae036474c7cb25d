"""Tables larger than memory, which come in pieces: a streamed file, or a Dask DataFrame."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, TypeVar

import pandas as pd

from lowbias.errors import LowbiasError

T = TypeVar("T")
Work = Callable[[pd.DataFrame, int], T]  # of a piece, and the number of rows before it


class Pieces:
    """A table that is read a piece at a time.

    `read` starts a new pass over the table. `head` has its columns.
    """

    def __init__(self, head: pd.DataFrame, read: Callable[[], Iterable[pd.DataFrame]]) -> None:
        self.head, self._read = head, read

    def keeping(self, keys: Sequence[Any]) -> Pieces:
        """The pieces, which may leave out all but these columns."""
        return self

    def each(self) -> Iterator[tuple[pd.DataFrame, int]]:
        offset = 0
        for piece in self._read():
            yield piece, offset
            offset += len(piece)

    def map(self, work: Work[T]) -> Iterable[T]:
        """The work's small result for every piece, in order."""
        return (work(piece, offset) for piece, offset in self.each())


class DaskPieces(Pieces):
    """A Dask DataFrame's partitions, worked on by whichever scheduler is active."""

    def __init__(self, frame: Any) -> None:
        head = frame._meta  # noqa: SLF001  (the documented way to its columns and types)
        super().__init__(head, lambda: (part.compute() for part in frame.partitions))
        self._frame = frame

    def keeping(self, keys: Sequence[Any]) -> Pieces:
        return DaskPieces(self._frame[list(keys)])

    def map(self, work: Work[T]) -> Iterable[T]:
        dask = sys.modules["dask"]
        parts = self._frame.to_delayed()
        try:
            return list(dask.compute(*(dask.delayed(work)(part, 0) for part in parts)))
        except LowbiasError:  # only a refusal needs the rows' numbers, which cost a pass
            offsets = accumulate(dask.compute(*map(dask.delayed(len), parts)), initial=0)
            return list(dask.compute(*map(dask.delayed(work), parts, offsets)))


def pieces_of(source: Any) -> Pieces | None:
    dask = sys.modules.get("dask.dataframe")  # nobody has such a table without it
    if dask is not None and isinstance(source, dask.DataFrame):
        return DaskPieces(source)
    return source if isinstance(source, Pieces) else None
