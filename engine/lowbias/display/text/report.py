"""A result laid out for reading, in a terminal or as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple


class Equation(NamedTuple):
    description: str
    text: str
    latex: str
    value: str = ""


class Headline(NamedTuple):
    """A large number. None of it may be the user's text."""

    label: str
    value: str
    explanation: str | None = None


def _for_mathjax(equation: Equation) -> str:
    return f"\\(\\displaystyle {escape(equation.latex)}\\)"


@dataclass(frozen=True)
class Report:
    title: str
    facts: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    equations: Sequence[Equation] = ()
    legend: Sequence[Equation] = ()
    more: Sequence[Report] = ()  # further tables

    def text(self) -> str:
        width = max((len(name) for name, _ in self.facts), default=0)
        blocks = [[self.title, *(f"  {name:<{width}}  {value}" for name, value in self.facts)]]
        for table in [[each.header, *each.rows] for each in (self, *self.more) if each.rows]:
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            blocks.append(["  " + "  ".join(map(str.rjust, row, widths)) for row in table])
        for equation in self.equations:
            value = [f"    = {equation.value}"] if equation.value else []
            lines = textwrap.wrap(
                equation.text,
                96,
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
            blocks.append([equation.description, *(f"  {line}" for line in lines), *value])
        if self.legend:
            blocks.append(
                [
                    "where",
                    *(
                        f"  {e.text}{e.value and ' = '}{e.value}: {e.description}"
                        for e in self.legend
                    ),
                ]
            )
        if self.notes:
            blocks.append(
                [
                    line
                    for note in self.notes
                    for line in textwrap.wrap(note, 88, initial_indent="* ", subsequent_indent="  ")
                ]
            )
        lines = [line for block in blocks if any(block) for line in ["", *block]][1:]
        return "\n".join(
            "".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines
        )

    def table_html(self) -> str:
        head = "".join(f"<th>{escape(cell)}</th>" for cell in self.header)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self.rows
        )
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    def html(self, typeset: Callable[[Equation], str] = _for_mathjax) -> str:
        facts = " · ".join(f"{escape(name)} <b>{escape(value)}</b>" for name, value in self.facts)
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        tables = "".join(each.table_html() for each in (self, *self.more) if each.rows)
        # The classes stop Jupyter from reading dollar signs in the user's text as mathematics.
        plain = (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><code>{escape(self.title)}</code></p><p>{facts}</p>"
            f"{tables}{f'<ul>{notes}</ul>' if notes else ''}</div>"
        )
        mathematics = "".join(
            f"<p>{escape(e.description)}{e.value and ': '}<b>{e.value}</b><br>{typeset(e)}</p>"
            for e in self.equations
        )
        mathematics += "".join(
            f"<div>{typeset(e)}: {escape(e.description)}{e.value and ', '}<b>{e.value}</b></div>"
            for e in self.legend
        )
        return f'<div class="lowbias">{plain}{mathematics}</div>'
