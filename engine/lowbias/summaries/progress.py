"""A line that counts a long summary's steps, where someone is watching."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

QUIET_SECONDS = 2.0


def with_progress(steps: Sequence[T]) -> Iterator[T]:
    """The steps. After a while they are counted on standard error, in a terminal or in Jupyter."""
    stream, start, line = sys.stderr, time.monotonic(), ""
    watched = stream is not None and (stream.isatty() or "ipykernel" in type(stream).__module__)
    try:
        for done, step in enumerate(steps):
            if watched and time.monotonic() - start >= QUIET_SECONDS:
                line = f"Summarizing: {done:,} of {len(steps):,} done"
                print(f"\r{line}", end="", file=stream, flush=True)
            yield step
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=stream, flush=True)
