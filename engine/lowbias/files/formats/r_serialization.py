"""R's serialization format, in which rds and RData files are written.

The format is that of "Serialization Formats" in the manual R Internals. It has no lengths by which
to skip an object, so a table in a workspace can only be reached by reading every function,
environment and model before it. Those are read and discarded: nothing is ever evaluated.
"""

from __future__ import annotations

import codecs
import io
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowbias.files.record import ReadingRecord

NA_INTEGER = -(2**31)


class Type(IntEnum):
    """R's codes for its types of object, and from 238 on for what only a file holds."""

    SYMBOL = 1
    PAIRLIST = 2
    FUNCTION = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    CHARACTER = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTREP = 238
    PAIRLIST_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    SHARED_CALL_AGAIN = 243
    SHARED_CALL = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_LINKED = {Type.PAIRLIST, Type.FUNCTION, Type.PROMISE, Type.CALL, Type.DOTS}
_WITH_ATTRIBUTES = {Type.PAIRLIST_WITH_ATTRIBUTES, Type.CALL_WITH_ATTRIBUTES}
_CALLS_IN_BYTECODE = {Type.PAIRLIST, Type.CALL, Type.SHARED_CALL, *_WITH_ATTRIBUTES}
_TYPE, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 0xFF, 1 << 9, 1 << 10, 1 << 14, 1 << 15


@dataclass
class RObject:
    """An object of R.

    `values` is an array or a range for numbers, a list of texts and None for characters, a list
    of objects for a list, and a list of names with objects for a pairlist.
    """

    type: Type
    values: Any = ()
    attributes: dict[str, RObject] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """The attribute's values, of which there are none if it is absent."""
        return self.attributes[name].values if name in self.attributes else ()


def objects_in(content: bytes, record: ReadingRecord) -> dict[str, RObject]:
    """The objects of an unpacked RData file by their names, or that of an rds file as "x"."""
    file = io.BytesIO(content)
    if several := content.startswith(b"RD"):
        file.readline()
    numbers = _Ascii(file) if file.readline().strip() == b"A" else _Binary(file)
    whole = _Reader(numbers, record).item()
    return dict(whole.values) if several else {"x": whole}


class _Binary:
    """The numbers and strings of a file in R's usual form, which is big-endian."""

    def __init__(self, file: io.BytesIO) -> None:
        self._file = file

    def integer(self) -> int:
        return int(struct.unpack(">i", self._file.read(4))[0])

    def array(self, count: int, kind: str) -> NDArray[Any]:
        stored = np.dtype(f">{kind}")
        return np.frombuffer(self.string(count * stored.itemsize), stored).astype(kind)

    def string(self, size: int) -> bytes:
        if len(content := self._file.read(size)) != size:
            raise EOFError
        return content


class _Ascii:
    """The numbers and strings of a file saved with `ascii = TRUE`, which has one on each line."""

    def __init__(self, file: io.BytesIO) -> None:
        self._file = file

    def integer(self) -> int:
        return NA_INTEGER if (line := self._line()) == b"NA" else int(line)

    def array(self, count: int, kind: str) -> NDArray[Any]:
        read = self.integer if kind == "i4" else self._double if kind == "f8" else self._byte
        return np.array([read() for _ in range(count)], kind)

    def string(self, size: int) -> bytes:
        return self._line().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1")

    def _byte(self) -> int:
        return int(self._line(), 16)

    def _double(self) -> float:
        text = self._line().decode()
        return np.nan if text == "NA" else float.fromhex(text) if "x" in text else float(text)

    def _line(self) -> bytes:
        if not (line := self._file.readline()):
            raise EOFError
        return line.rstrip(b"\r\n")


class _Reader:
    def __init__(self, file: _Binary | _Ascii, record: ReadingRecord) -> None:
        self._file, self._record = file, record
        self._seen: list[RObject] = []  # symbols and environments, which are stored only once
        version, _writer, _oldest_reader = file.array(3, "i4")
        declared = file.string(file.integer()).decode() if version == 3 else "utf-8"
        self._encoding = "utf-8"
        with suppress(LookupError):  # ASCII is declared by an R with no locale, whatever its text
            self._encoding = codecs.lookup(declared).name.replace("ascii", "utf-8")

    def item(self, flags: int | None = None) -> RObject:
        """The next object, whose first word may have been read already."""
        flags = self._file.integer() if flags is None else flags
        kind = Type(flags & _TYPE)
        if kind == Type.REFERENCE:
            return self._seen[(flags >> 8 or self._file.integer()) - 1]
        if kind in _LINKED:
            return RObject(kind, self._pairs(flags))
        if kind == Type.ALTREP:
            return _expanded(self.item(), self.item(), dict(self.item().values))
        result = RObject(kind)
        if kind in (Type.SYMBOL, Type.ENVIRONMENT, Type.POINTER, Type.WEAK_REFERENCE):
            self._seen.append(result)
        result.values = self._values(kind, flags)
        if kind in (Type.NAMESPACE, Type.PACKAGE, Type.PERSISTENT):
            self._seen.append(result)
        if flags & _HAS_ATTRIBUTES:
            result.attributes = dict(self.item().values)
        return result

    def _values(self, kind: Type, flags: int) -> Any:
        file = self._file
        match kind:
            case Type.LOGICAL | Type.INTEGER:
                return file.array(self._length(), "i4")
            case Type.DOUBLE:
                return file.array(self._length(), "f8")
            case Type.COMPLEX:
                return file.array(2 * self._length(), "f8").view(complex)
            case Type.RAW:
                return file.array(self._length(), "u1")
            case Type.CHARACTER:
                return [self._text(file.integer()) for _ in range(self._length())]
            case Type.LIST | Type.EXPRESSION:
                return [self.item() for _ in range(self._length())]
            case Type.STRING | Type.SPECIAL | Type.BUILTIN:
                return self._text(flags)
            case Type.SYMBOL:
                return self._text(file.integer())
            case Type.NAMESPACE | Type.PACKAGE | Type.PERSISTENT:
                file.integer()
                return self._values(Type.CHARACTER, flags)
            case Type.ENVIRONMENT:
                file.integer()  # whether it is locked
                self._skip(4)  # its parent, its variables in two forms, and its attributes
            case Type.POINTER:
                self._skip(2)
            case Type.BYTECODE:
                file.integer()  # the number of shared calls
                self._skip_bytecode()
        return ()

    def _length(self) -> int:
        if (length := self._file.integer()) < 0:
            raise ValueError  # over 2^31 elements, which is more than the file can hold
        return length

    def _text(self, flags: int) -> str | None:
        if (size := self._file.integer()) == -1:
            return None
        content = self._file.string(size)
        marked = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else None
        encoding = marked or self._record.encoding or self._encoding
        try:
            return content.decode(encoding)
        except UnicodeError:
            self._record.note(
                "guessed-encoding",
                f"Some text is not {encoding}, and was read as cp1252. If letters look wrong, "
                "choose the encoding.",
                doubt=True,
            )
            return content.decode("cp1252", "replace")

    def _pairs(self, flags: int) -> list[tuple[Any, RObject]]:
        """The names and the objects of a linked list."""
        pairs: list[tuple[Any, RObject]] = []
        while flags & _TYPE in _LINKED:
            self._skip(bool(flags & _HAS_ATTRIBUTES))
            name = self.item().values if flags & _HAS_TAG else None
            pairs.append((name, self.item()))
            flags = self._file.integer()
        last = self.item(flags)
        return pairs if last.type == Type.NULL else [*pairs, (None, last)]

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self.item()

    def _skip_bytecode(self) -> None:
        self._skip(1)  # the instructions, which their constants follow
        for _ in range(self._length()):
            if (kind := self._file.integer()) == Type.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        while kind in _CALLS_IN_BYTECODE:
            if kind == Type.SHARED_CALL:
                _place, kind = self._file.integer(), self._file.integer()
            self._skip(1 + (kind in _WITH_ATTRIBUTES))  # the tag, and any attributes
            self._skip_constant(self._file.integer())
            kind = self._file.integer()
        if kind == Type.SHARED_CALL_AGAIN:
            self._file.integer()
        else:
            self._skip(1)


def _expanded(about: RObject, state: RObject, attributes: dict[str, RObject]) -> RObject:
    """The vector that one of R's compact forms (ALTREP) stands for."""
    form = about.values[0][1].values
    if form in ("compact_intseq", "compact_realseq"):
        count, start, step = map(int, state.values)
        kind = Type.INTEGER if form == "compact_intseq" else Type.DOUBLE
        return RObject(kind, range(start, start + count * step, step), attributes)
    if not (form.startswith("wrap_") or form == "deferred_string"):
        return RObject(Type.ALTREP, (), attributes)  # a package's own form
    inner = state.values[0][1] if state.type == Type.PAIRLIST else state.values[0]
    if form == "deferred_string":
        return RObject(Type.CHARACTER, _Numerals(inner), attributes)
    return RObject(inner.type, inner.values, attributes)


class _Numerals:
    """The texts of `as.character` of some numbers, which like R we make only when they are used."""

    def __init__(self, numbers: RObject) -> None:
        self._values = numbers.values
        self._missing = NA_INTEGER if numbers.type == Type.INTEGER else None

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: int) -> str | None:
        value = self._values[index]
        return None if value == self._missing or np.isnan(value) else f"{value:.15g}"
