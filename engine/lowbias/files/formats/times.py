"""Dates, times and durations that a file stores as numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from lowbias.arrays import Floats
from lowbias.files.record import ReadingRecord

DAY = 86_400
_FIRST, _END = (np.datetime64(year, "s").astype(float) for year in ("0001", "10000"))


def dates(seconds: Floats, name: str, record: ReadingRecord) -> Any:
    """Seconds since 1970, as Arrow text such as 2020-01-02."""
    return _as_text(np.floor(seconds / DAY) * DAY, name, record, pa.date32())


def times(seconds: Floats, name: str, record: ReadingRecord) -> Any:
    """Seconds since 1970, as Arrow text such as 2020-01-02 08:30:00."""
    whole = (np.isnan(seconds) | (seconds == np.rint(seconds))).all()
    return _as_text(seconds, name, record, pa.timestamp("s" if whole else "us"))


def durations(seconds: Floats, name: str, record: ReadingRecord) -> Any:
    record.note("durations", "durations were read as seconds.", column=name)
    return pa.array(seconds)


def _as_text(seconds: Floats, name: str, record: ReadingRecord, kind: Any) -> Any:
    possible = (seconds >= _FIRST) & (seconds < _END)
    if (impossible := ~possible & ~np.isnan(seconds)).any():
        record.note(
            "impossible-dates",
            "dates outside the years 1 to 9999 were read as missing. The first is in row "
            f"{impossible.argmax() + 1:,}.",
            doubt=True,
            column=name,
        )
    microseconds = np.rint(np.where(possible, seconds, 0) * 1e6).astype(np.int64)
    stamps = pa.array(microseconds, pa.timestamp("us"), mask=~possible)
    return stamps.cast(kind, safe=False).cast(pa.large_string())
