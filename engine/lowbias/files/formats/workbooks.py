"""A sheet of an xlsx, xls or ods workbook, as CSV."""

from __future__ import annotations

import io
import json
import subprocess
import sys
import threading
import time
import zipfile
from contextlib import suppress

import psutil

from lowbias import limits
from lowbias.errors import LowbiasError, listing, quoted
from lowbias.files.formats import sheet_export
from lowbias.files.opening import kind_of
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape, check_unpacked

_DAMAGED = (
    "This is not a workbook that can be read: it may be damaged, or have a password. "
    "Save it again as xlsx or CSV."
)
_SPARSE = (
    "The sheet spans far more cells than it fills, or more than the limit. Delete stray cells far "
    "from the table, or copy the table to a new workbook."
)


def sheet_as_csv(content: bytes, record: ReadingRecord) -> bytes:
    size = _unpacked_size(content)
    check_unpacked(size)
    wanted = None if record.sheet is None else str(record.sheet)[:200]
    most = min(100 * size + 2**24, limits.UNPACKED_MEGABYTES * 2**20)
    request = [wanted, limits.FILE_CELLS, most]
    first, _, cells = _exported(content, request, size).partition(b"\n")
    about = json.loads(first)
    record.sheets = sheets = about["sheets"]
    if about["sheet"] is None:
        asked = "visible sheet" if wanted is None else f"sheet {quoted(wanted)}"
        raise LowbiasError(f"There is no {asked}. Choose one of {listing(sheets)}.")
    check_shape(*about["shape"])
    check_unpacked(len(cells))
    if len(cells) > most:
        raise LowbiasError(_SPARSE)
    record.detected.append(f"Sheet {quoted(about['sheet'])}")
    if wanted is None and len(sheets) > 1:
        record.note(
            "other-sheets",
            f"The workbook has the sheets {listing(sheets)}. Only {quoted(about['sheet'])} was "
            "read. For another, choose the sheet.",
            doubt=True,
        )
    return cells


def sheet_names(content: bytes) -> list[str]:
    """A workbook's sheets, even if the first is refused. Any other file has none."""
    record = ReadingRecord(sheet="")
    with suppress(LowbiasError):
        if kind_of(content) == "workbook":
            sheet_as_csv(content, record)
    return record.sheets


def _unpacked_size(content: bytes) -> int:
    if not content.startswith(b"PK"):
        return len(content)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise LowbiasError(_DAMAGED) from None


def _exported(content: bytes, request: object, size: int) -> bytes:
    """The output of `sheet_export`, which gets memory and time in step with `size`."""
    memory = min(300 * 2**20 + 20 * size, 3 * limits.UNPACKED_MEGABYTES * 2**20)
    deadline = time.monotonic() + 30 + size / 2**20
    command = [sys.executable, "-P", sheet_export.__file__, json.dumps(request)]
    pipe, done, stopped = subprocess.PIPE, threading.Event(), threading.Event()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process:

        def watch() -> None:
            with suppress(psutil.Error):
                child = psutil.Process(process.pid)
                while not done.wait(0.02):
                    family = [child, *child.children()] if sys.platform == "win32" else [child]
                    used = sum(member.memory_info().rss for member in family)
                    if used > memory or time.monotonic() > deadline:
                        stopped.set()
                        for member in family:
                            member.kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            output, errors = process.communicate(content)
        finally:
            done.set()
            process.kill()
    if stopped.is_set() or b"memory allocation" in errors or b"Cell limit" in errors:
        raise LowbiasError(_SPARSE)
    if process.returncode:
        raise LowbiasError(_DAMAGED)
    return output
