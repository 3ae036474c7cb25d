"""The refusals, and the wording that they share."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from numbers import Integral, Real

Span = tuple[int, int]

_CONTEXT = 35  # characters shown on each side of a marked place


class LowbiasError(ValueError):
    """A refusal. Its text names the cause and the remedy.

    When the cause lies in a formula, `span` holds its start and end in `formula`, and the text
    ends with a caret under that place.
    """

    def __init__(self, message: str, span: Span | None = None, formula: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.span = span
        self.formula = formula

    @property
    def pointer(self) -> str:
        """Two lines: the formula, and carets under the cause. Empty if there is no place."""
        if self.span is None or self.formula is None:
            return ""
        start, end = self.span
        text = "".join(c if c.isprintable() else " " for c in self.formula)
        before, after = text[:start], text[end:]
        if len(before) > _CONTEXT:
            before = "..." + before[-_CONTEXT:]
        marked = shorten(text[start:end], 2 * _CONTEXT)
        line = before + marked + shorten(after, _CONTEXT)
        return f"{line}\n{' ' * _width(before)}{'^' * max(1, _width(marked))}"

    def __str__(self) -> str:
        return "\n".join([self.message, *(f"    {line}" for line in self.pointer.splitlines())])


class UndefinedError(LowbiasError):
    """The statistic has no finite value, or is not smooth, on this sample."""


class Separated(UndefinedError):
    """A regression's predictors foretell some responses perfectly, so a coefficient is infinite.

    It is raised only for the models to which Firth's method gives a finite fit.
    """


class NoLimit(LowbiasError):
    """One method gives no confidence limit here. Its text is the cause, and awaits a remedy."""


@contextmanager
def pointing_into(formula: str) -> Iterator[None]:
    """Make the spans of the refusals raised inside refer to this formula."""
    try:
        yield
    except LowbiasError as error:
        if error.span is not None and error.formula is None:
            error.formula = formula
        raise


def check_whole(name: str, value: object, lowest: int, highest: int | None = None) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not lowest <= int(str(value)) <= (inf if highest is None else highest):
        span = f"from {lowest:,} " + ("up" if highest is None else f"to {highest:,}")
        raise LowbiasError(f"The {name} must be a whole number {span}, not {quoted(value)}.")


def check_level(level: object) -> float:
    """A confidence level, as a float."""
    if not (isinstance(level, Real) and 1e-6 <= float(level) <= 1 - 1e-9):
        raise LowbiasError(
            f"The level must lie between 1e-6 and 1 - 1e-9, such as 0.95, not {quoted(level)}."
        )
    return float(level)


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise LowbiasError(
            f"The {name} must be one of {listing(choices, 20)}, not {quoted(value)}."
        )


def _width(text: str) -> int:
    """The columns that the text takes in a terminal."""
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def shorten(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[:most] + "..."


def quoted(text: object) -> str:
    """The user's text inside a message: on one line, and of bounded length."""
    return '"' + shorten("".join(c if c.isprintable() else " " for c in str(text))) + '"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 8) -> str:
    items = [quoted(name) for name in names]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` most likely misspells, whatever its letter case."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


class OrderTooHigh(LowbiasError):
    """The data allow no estimate of this order. `highest` is the one that they do allow."""

    def __init__(self, message: str = "", highest: int = 1) -> None:
        super().__init__(message)
        self.highest = highest
