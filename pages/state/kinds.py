"""The kinds of value that a setting takes. Each checks what a link or a file offers it."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

ABSENT: Any = object()  # the default of a setting whose page chooses one to suit the data

_LONGEST = 100_000


@dataclass(frozen=True)
class Kind:
    """The values that one setting may take.

    `read` takes a stored value to the session's, or raises ValueError; `write` goes back.
    """

    default: Any
    read: Callable[[Any], Any]
    write: Callable[[Any], Any] = lambda value: value
    bare: bool = False  # a link holds it as it is, and not as JSON
    options: Sequence[Any] = ()  # all its values, if they are few; for a list, those of an entry
    limits: tuple[float, float] | None = None  # of a number that need not be whole

    def to_link(self, stored: Any) -> str:
        return stored if self.bare else json.dumps(stored, separators=(",", ":"))

    def from_link(self, text: str) -> Any:
        return text if self.bare else json.loads(text)


def _checked(default: Any, valid: Callable[[Any], bool], bare: bool = False) -> Kind:
    def read(value: Any) -> Any:
        if not (valid(value) or value is default is None):
            raise ValueError
        return value

    return Kind(default, read, bare=bare)


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and len(value.encode()) <= _LONGEST


def text(default: Any = None) -> Kind:
    return _checked(default, _is_text, bare=True)


def optional_text(default: str) -> Kind:
    """Text or None, where None is no default and so must be stored: as the empty text."""
    check = text()
    return Kind(default, lambda value: check.read(value) or None, lambda value: value or "", True)


def flag(default: Any = False) -> Kind:
    return replace(_checked(default, lambda value: isinstance(value, bool)), options=(False, True))


def whole(default: int, low: int, high: int) -> Kind:
    check = _checked(default, lambda value: type(value) is int and low <= value <= high)
    return replace(check, options=range(low, high + 1))


def real(default: float | None, low: float = -1.79e308, high: float = 1.79e308) -> Kind:
    check = _checked(default, lambda value: type(value) in (int, float) and low <= value <= high)
    return Kind(
        default,
        lambda value: None if check.read(value) is None else float(value),
        limits=(float(low), float(high)),
    )


def choice(default: Any, options: Iterable[Any]) -> Kind:
    known = [(type(option), option) for option in options]
    check = _checked(default, lambda value: (type(value), value) in known, known[0][0] is str)
    return replace(check, options=[option for _, option in known])


def coded(options: Mapping[str, str]) -> Kind:
    """A choice stored as a code, so that its label may be reworded. The first is the default."""
    codes, check = {label: code for code, label in options.items()}, choice("", options)
    return Kind(next(iter(codes)), lambda code: options[check.read(code)], codes.__getitem__, True)


def several(default: Any, each: Kind, most: int = 1_000) -> Kind:
    check = _checked(
        default,
        lambda values: (
            isinstance(values, list) and len(set(map(each.read, values))) == len(values) <= most
        ),
    )
    return replace(check, options=each.options)


def tables() -> Kind:
    """A mapping of mappings of plain values."""
    return _checked(
        ABSENT,
        lambda value: (
            isinstance(value, dict)
            and all(
                isinstance(table, dict)
                and all(isinstance(cell, str | int | float) for cell in table.values())
                for table in value.values()
            )
            and bool(json.dumps(value, allow_nan=False))
        ),
    )
