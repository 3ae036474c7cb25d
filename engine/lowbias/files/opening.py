"""Opening a file, and telling its kind from its first bytes."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from lowbias.errors import LowbiasError, quoted

_KINDS = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "archive": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "document": rb"(?i)%PDF-|\{\\rtf|(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
}


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "this is not a path"
        name = quoted(Path(path).name or path)
        raise LowbiasError(f"Cannot open {name}: {cause}. Check the path.") from None
    with file:
        yield file


def kind_of(start: bytes) -> str:
    kind = next((kind for kind, sign in _KINDS.items() if re.match(sign, start[:200])), "text")
    if kind == "archive":
        raise LowbiasError("This file is compressed. Unpack it first.")
    if kind == "document":
        raise LowbiasError(
            "This file is a document or a web page, not a table. Copy the table into a "
            "spreadsheet, and save that as CSV or xlsx."
        )
    return kind
