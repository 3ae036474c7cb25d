"""Opening a file, and telling its kind from its first bytes."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from lowbias import limits
from lowbias.errors import LowbiasError, quoted
from lowbias.files.sizes import check_unpacked

_KINDS = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]@\(#\)",
    "spss-portable": rb"(?s).{0,90}ASCII SPSS PORT FILE",
    "r": rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n)",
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


def _unpacked_start(content: bytes, size: int) -> bytes:
    """At most so many bytes of what the content unpacks to; none if it cannot be unpacked."""
    opener: Any = {b"\x1f": gzip.open, b"B": bz2.open, b"\xfd": lzma.open}.get(content[:1])
    if opener is None:
        return b""
    try:
        with opener(io.BytesIO(content)) as file:
            return file.read(size)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        return b""


def unpacked(content: bytes) -> bytes:
    """The content, unpacked within the limit if gzip, bzip2 or xz compressed it."""
    content = _unpacked_start(content, limits.UNPACKED_MEGABYTES * 2**20 + 1) or content
    check_unpacked(len(content))
    return content


def kind_of(start: bytes) -> str:
    kind = next((kind for kind, sign in _KINDS.items() if re.match(sign, start[:200])), "text")
    if kind == "archive" and re.match(_KINDS["r"], _unpacked_start(start, 200)):
        return "r"  # which R compresses unless told not to
    if kind == "archive":
        raise LowbiasError("This file is compressed. Unpack it first.")
    if kind == "document":
        raise LowbiasError(
            "This file is a document or a web page, not a table. Copy the table into a "
            "spreadsheet, and save that as CSV or xlsx."
        )
    return kind
