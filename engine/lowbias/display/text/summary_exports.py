"""A summary as CSV, Markdown or LaTeX. The user's text stays text in each."""

from __future__ import annotations

import math
import re

from lowbias.display.text import summaries
from lowbias.display.text.report import Report
from lowbias.display.text.spreadsheet import csv_bytes
from lowbias.errors import check_choice
from lowbias.result import workings
from lowbias.summaries.table import NOT_ADJUSTED, SummaryTable

FORMATS = ("csv", "markdown", "latex")

_WORDS = {"Statistic", "Term", "Correction", "Method"}  # the columns that are aligned left
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # which may follow the end of a row
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}


def exported(summary: SummaryTable, format: str) -> str:
    format = format.lower() if isinstance(format, str) else format
    check_choice("format", format, FORMATS)
    if format == "csv":
        return as_csv(summary).decode("utf-8-sig").replace("\r\n", "\n")
    report = summaries.report(summary)
    left = [
        name in _WORDS or (k == 0 and summary.over is not None)
        for k, name in enumerate(report.header)
    ]
    return (_markdown if format == "markdown" else _latex)(report, left)


def as_csv(summary: SummaryTable) -> bytes:
    """The tidy table with every digit, and each row's level, null, correction and notes."""
    table, (rows, _, on_table) = summary.table, workings(summary)
    shared = [*on_table, *[NOT_ADJUSTED] * (NOT_ADJUSTED in summary.notes)]
    more = ["confidence_level", "side", "null", "p_value_is_bound", "correction", "notes"]
    lines: list[list[object]] = [[*table.columns, *more]]
    for row, cells in zip(rows, table.itertuples(index=False), strict=True):
        lines.append(
            [
                *(None if isinstance(each, float) and math.isnan(each) else each for each in cells),
                summary.level,
                summary.side,
                row.null,
                None if math.isnan(row.p_value) else row.p_is_bound,
                summaries.correction(row),
                " ".join([*row.notes, *shared]),
            ]
        )
    return csv_bytes(lines)


def _caption(report: Report) -> str:
    return " ".join([f"{report.title}.", *(f"{name}: {value}." for name, value in report.facts)])


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text).strip()


def _markdown(report: Report, left: list[bool]) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|#$~&^@{}]|:(?=//)|(?<=www)\.", r"\\\g<0>", _one_line(text))

    def paragraph(text: str) -> str:
        """Its start must not read as that of a list."""
        return re.sub(r"^(\d*)([-+]|(?<=\d)[.)])", r"\1\\\2", plain(text))

    header, *rows = ([plain(cell) for cell in row] for row in (report.header, *report.rows))
    rule = [":--" if each else "--:" for each in left]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    notes = "\n".join(f"- {paragraph(note)}" for note in report.notes)
    return "\n\n".join(filter(None, [paragraph(_caption(report)), table, notes])) + "\n"


def _latex(report: Report, left: list[bool]) -> str:
    """A table that needs no package."""

    def plain(text: str) -> str:
        escaped = "".join(_LATEX.get(character, character) for character in _one_line(text))
        return re.sub(r"-(?=-)", "-{}", escaped)  # two hyphens would make a dash

    def line(cells: tuple[str, ...] | list[str], numeric: bool) -> str:
        written = [
            re.sub(r"(?<!e)-", "$-$", plain(cell)) if numeric and not is_left else plain(cell)
            for cell, is_left in zip(cells, left, strict=True)
        ]
        return " & ".join(written) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{plain(_caption(report))}}}",
        rf"\begin{{tabular}}{{{''.join('l' if each else 'r' for each in left)}}}",
        r"\hline",
        line(list(report.header), numeric=False),
        r"\hline",
        *(line(list(row), numeric=True) for row in report.rows),
        r"\hline",
        r"\end{tabular}",
        *(
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {plain(n)}}}"
            for n in report.notes
        ),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
