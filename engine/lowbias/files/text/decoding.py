"""Bytes, to blocks of clean text that end with a whole row."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from lowbias.errors import LowbiasError, quoted
from lowbias.files.record import ReadingRecord

HEAD, BLOCK = 2**17, 2**20  # characters

_LINE = 2**22
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "big5"]
_INVISIBLE = "\0\x1a\ufeff\u200b\u200e\u200f"
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def decoder(file: IO[bytes], record: ReadingRecord) -> IO[str]:
    start = file.read(BLOCK)
    file.seek(0)
    encoding = record.encoding or _detected(start, record)
    record.detected.append(encoding.upper())
    lenient = encoding == "utf-8" and record.encoding is None
    return io.TextIOWrapper(file, encoding, "surrogateescape" if lenient else "strict")


def _detected(start: bytes, record: ReadingRecord) -> str:
    for mark, encoding in _MARKED.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = len(start) - len(start.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    if controls > len(start) / 50 or even + odd > len(start) / 6:
        raise LowbiasError("This file is neither text nor a workbook. Save it as CSV or xlsx.")
    if start.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start, len(start) < BLOCK)
    faults = text.count("\ufffd") - start.count("\ufffd".encode())
    if 2 * faults <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    encoding = _code_page(start)
    line = next(line for line in start.splitlines() if not line.isascii())
    record.note(
        "guessed-encoding",
        f"The file is not UTF-8. It was read as {encoding}, which gives "
        f"{quoted(line.decode(encoding, 'replace'))}. If letters look wrong, choose the encoding.",
        doubt=True,
    )
    return encoding


def _code_page(start: bytes) -> str:
    """The likeliest code page of text that is not Unicode.

    Western text has its accented letters one or two at a time. Other scripts have runs.
    """
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", start):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = b"\n".join([line for line in start.splitlines() if not line.isascii()][:200])
    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def blocks(text: IO[str], record: ReadingRecord) -> Iterator[str]:
    """The text in blocks of whole rows.

    The first block is the head of the file, from which its layout is decided.
    """
    try:
        block = text.read(HEAD) + _line(text)
        while block.count("\n") < 100 and len(block) < _LINE and (line := _line(text)):
            block += line
        while block:
            yield _cleaned(block + _rest_of_quotation(block, text), record)
            block = text.read(BLOCK) + _line(text)
    except UnicodeError:
        raise LowbiasError(
            f"The file is not valid {record.detected[0]} text. Choose another encoding, or save it "
            "as UTF-8."
        ) from None


def _line(text: IO[str]) -> str:
    if len(line := text.readline(_LINE)) == _LINE:
        raise LowbiasError(
            f"A line is longer than the limit of {_LINE:,} characters. Put each row of the table "
            "on a line of its own."
        )
    return line


def _rest_of_quotation(block: str, text: IO[str]) -> str:
    rest, inside = "", block.count('"') % 2
    while inside and len(rest) < HEAD and (line := _line(text)):
        rest += line
        inside ^= line.count('"') % 2
    return rest


def _cleaned(block: str, record: ReadingRecord) -> str:
    for character in _INVISIBLE:
        block = block.replace(character, "")
    if "\x1b" in block:
        block = re.sub(r"\x1b\[[0-9;]*m", "", block)
    if not block.isascii() and re.search("[\ud800-\udfff]", block):
        record.note(
            "mixed-encodings",
            "Some bytes are not UTF-8, and were read as cp1252. If letters look wrong, choose the "
            "encoding.",
            doubt=True,
        )
        block = block.translate(_STRAY).encode(errors="replace").decode()
    return block if block.endswith("\n") else block + "\n"
