"""A file read piece by piece, with a progress bar."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from lowbias import limits
from lowbias.cli import inputs, output
from lowbias.errors import LowbiasError
from lowbias.files.stream import batches
from lowbias.tables.pieces import Pieces


def is_large(file: str) -> bool:
    path = Path(file)
    return path.is_file() and path.stat().st_size > limits.FILE_MEGABYTES * 2**20


def streamed(data: inputs.Input) -> tuple[Pieces, str | None]:
    """The file's pieces, and its column of counts, which is left to the estimate."""
    from rich.console import Console  # slow to load
    from rich.progress import Progress

    if (file := str(data.file)) == "-":
        raise LowbiasError("Streaming reads a file several times. Save the input to a file.")
    overrides, told, passes = dict(data.overrides), set[str](), iter(range(1, sys.maxsize))
    counts = overrides.pop("counts", None)

    def read() -> Iterator[pd.DataFrame]:
        notes: tuple[str, ...] = ()
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(f"Reading, pass {next(passes)}", total=1)
            for piece in batches(
                file, lambda share: bar.update(task, completed=share), **overrides
            ):
                notes = piece.attrs["notes"]
                yield piece
        output.tell([note for note in notes if note not in told])
        told.update(notes)

    return Pieces(next(batches(file, **overrides)).iloc[:0], read), counts
