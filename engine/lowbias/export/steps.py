"""What a page computed, as calls of the public interface."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from lowbias.export import markdown

_WIDTH = 88


@dataclass(frozen=True)
class Code:
    """An expression of ours. Every other value is written as a literal, so text stays text.

    It stands for the data or the step of that name, or else for `function(data, *arguments)`.
    """

    text: str
    function: Callable[..., Any] | None = None
    arguments: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        return self.text


DATA = Code("data")


@dataclass(frozen=True)
class Step:
    """One computation of a page.

    `name = code` gives `value`. Each chart is the arguments of one call of its `plot`.
    """

    title: str
    name: str
    code: str
    value: Any
    charts: Sequence[Mapping[str, Any]] = ()

    def plots(self) -> list[str]:
        return [written(f"{self.name}.plot", **chart) for chart in self.charts]


@dataclass(frozen=True)
class Source:
    """The table that `DATA` stands for. `example` names it, if it is built in."""

    name: str
    table: pd.DataFrame
    example: str | None = None


@dataclass(frozen=True)
class Analysis:
    title: str
    steps: Sequence[Step]
    source: Source | None


class Prose(NamedTuple):
    """Markdown between analyses. A question's last list of bullets holds its choices."""

    text: str
    is_question: bool = False


Part = Analysis | Prose


def title_of(parts: Sequence[Part | None]) -> str | None:
    """The heading of the first part, or else the first heading of the top level, as plain text."""
    for place, part in enumerate(parts):
        heading = markdown.heading(part.text) if isinstance(part, Prose) else None
        if heading is not None and (place == 0 or heading.level == 1):
            return heading.words
    return None


def written(function: str, /, *arguments: Any, **options: Any) -> str:
    parts = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
    if len(line := f"{function}({', '.join(parts)})") <= _WIDTH - 12:
        return line
    return f"{function}(\n" + "".join(f"    {part},\n" for part in parts) + ")"


def call(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> str:
    """The call of a public function, without the options that are at their defaults."""
    known = inspect.signature(function).parameters
    changed = {
        name: value
        for name, value in options.items()
        if name in ("order", "rng") or value != known[name].default
    }
    return written(f"lb.{function.__name__}", *arguments, **changed)


def script(analysis: Analysis) -> str:
    """The few lines that compute the same."""
    lines = ["import lowbias as lb", ""]
    if (source := analysis.source) is not None:
        reader = "lb.example" if source.example else "lb.read_table"
        overrides = source.table.attrs.get("overrides", {})
        lines.append(f"data = {written(reader, source.example or source.name, **overrides)}")
    return "\n".join([*lines, *(f"{step.name} = {step.code}" for step in analysis.steps)])
