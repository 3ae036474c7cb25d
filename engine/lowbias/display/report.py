"""A result laid out for reading, in a terminal or as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True)
class Report:
    title: str
    facts: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        width = max((len(name) for name, _ in self.facts), default=0)
        blocks = [[self.title, *(f"  {name:<{width}}  {value}" for name, value in self.facts)]]
        if self.rows:
            table = [self.header, *self.rows]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            blocks.append(["  " + "  ".join(map(str.rjust, row, widths)) for row in table])
        if self.notes:
            blocks.append(
                [
                    textwrap.fill(n, 88, initial_indent="* ", subsequent_indent="  ")
                    for n in self.notes
                ]
            )
        lines = "\n\n".join("\n".join(block) for block in blocks).split("\n")
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)

    def table_html(self) -> str:
        head = "".join(f"<th>{escape(cell)}</th>" for cell in self.header)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self.rows
        )
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    def html(self) -> str:
        facts = " · ".join(f"{escape(name)} <b>{escape(value)}</b>" for name, value in self.facts)
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        # The classes stop Jupyter from reading dollar signs in the user's text as mathematics.
        return (
            '<div class="lowbias tex2jax_ignore mathjax_ignore">'
            f"<p><code>{escape(self.title)}</code></p><p>{facts}</p>"
            f"{self.table_html() if self.rows else ''}{f'<ul>{notes}</ul>' if notes else ''}</div>"
        )
