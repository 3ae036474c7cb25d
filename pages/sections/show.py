"""Ways to show text. Streamlit reads most text as Markdown, so the user's goes through these."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from html import escape
from typing import Any

import streamlit as st
from plotly.graph_objects import Figure

from lowbias import LowbiasError, lessons
from lowbias.backend.inputs import Alarm, Remark
from lowbias.display.charts.style import CHALK, COLOURS, INK, Chart
from lowbias.display.text.report import Report
from lowbias.paths import ASSETS

# Streamlit's theme needs some template. Its own takes longer to copy than a chart does to make.
_TEMPLATE = {"template": {"layout": {"colorway": COLOURS}}}
_FOOTNOTES = 3
BESIDE_CHART = 6  # columns of a table, beyond which its chart goes under it

# A notebook's headings are too large for the page. What is fenced as code has none.
_HEADING = re.compile(r"(```.*?```)|^#{1,4} ", re.MULTILINE | re.DOTALL)


def refusal(error: LowbiasError) -> None:
    pointer = f"<pre>{escape(error.pointer)}</pre>" if error.pointer else ""
    st.html(
        f'<div class="lowbias-message refusal" role="alert">{escape(error.message)}{pointer}</div>'
    )


@contextmanager
def refusals() -> Iterator[None]:
    """A refusal ends the block, and is shown where it had got to."""
    try:
        yield
    except LowbiasError as error:
        refusal(error)


def style() -> None:
    st.markdown(f"<style>{(ASSETS / 'app.css').read_text('utf-8')}</style>", unsafe_allow_html=True)
    with st.container(key="history"):
        st.html(
            f"<script>{(ASSETS / 'history.js').read_text('utf-8')}</script>",
            unsafe_allow_javascript=True,
        )


def numbers(*items: tuple[str, str, str | None], key: str = "") -> None:
    """Large numbers, each with its label and its help. None of it may be the user's text.

    They are Markdown, which the browser paints at once. It would hold `st.metric` and `st.html`
    back until Plotly has loaded.
    """
    with st.container(horizontal=True, gap="medium", key=f"numbers{key}"):
        for label, value, explanation in items:
            st.markdown(f"{label}  \n**{value}**", help=explanation, width="content")


def headline(text: str) -> None:
    st.html(f'<p class="lowbias-headline">{escape(text)}</p>')


def notes(texts: Iterable[str]) -> None:
    """The alarms and the warnings in colour, and then the remarks without."""
    if html := "".join(map(_note, _by_weight(texts))):
        st.html(html)


def brief_notes(texts: Iterable[str]) -> None:
    """Notes as the footnotes of a table. Past the first few, all but the alarms are folded away."""
    every = _by_weight(texts)
    count = max(_FOOTNOTES, sum(isinstance(text, Alarm) for text in every))
    count += len(every) == count + 1  # one more takes no more room than its fold
    html = "".join(map(_note, every[:count]))
    if rest := every[count:]:
        folded = "".join(map(_note, rest))
        html += f"<details><summary>{len(rest)} more notes</summary>{folded}</details>"
    if html:
        st.html(f'<div class="lowbias-footnotes">{html}</div>')


def _by_weight(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=lambda text: isinstance(text, Remark) - isinstance(text, Alarm))


def _note(text: str) -> str:
    weight = " remark" * isinstance(text, Remark) + " alarm" * isinstance(text, Alarm)
    return f'<p class="lowbias-message{weight}">{escape(text)}</p>'


def results(report: Report) -> None:
    """A summary's table, whose columns of labels are followed by the numbers to report."""
    labels = len(report.header) - 1 - report.header[::-1].index("Estimate")
    st.html(f'<div class="lowbias-table results labels-{labels}">{report.table_html()}</div>')


def table(report: Report, left: bool = False) -> None:
    st.html(f'<div class="lowbias-table{" left" if left else ""}">{report.table_html()}</div>')


def facts(report: Report) -> str:
    return " · ".join(f"{name}: {value}" for name, value in report.facts)


def formula(latex: str) -> None:
    st.latex(latex, width="content")


def report(contents: Report) -> None:
    if contents.facts:
        st.text(facts(contents))
    for each in (contents, *contents.more):
        if each.rows:
            table(each)
    for equation in contents.equations:
        formula(equation.latex)
        if equation.value:
            st.text(f"On these data: {equation.value}")
    if contents.legend:
        with st.expander("What the symbols mean"):
            for entry in contents.legend:
                st.markdown(
                    f"${entry.latex}$: {entry.description}{entry.value and ', '}{entry.value}"
                )
    notes(contents.notes)


def chart(drawn: Chart | Figure, key: str) -> None:
    if isinstance(drawn, Chart):
        if st.context.theme.type == "dark":
            drawn = replace(drawn, traces=list(map(_on_dark, drawn.traces)))
        drawn = replace(drawn, layout=drawn.layout | _TEMPLATE).figure(checked=False)
    st.plotly_chart(drawn, key=key, config={"displaylogo": False})


def _on_dark(trace: dict[str, Any]) -> dict[str, Any]:
    inked = trace.get("line", {}).get("color") == INK
    return trace | {"line": trace["line"] | {"color": CHALK}} if inked else trace


def prose(source: str) -> None:
    """The Markdown of a lesson in the server's folder, and never a visitor's."""
    for summary, text in lessons.passages(source):
        (st.container() if summary is None else st.expander(summary)).markdown(
            _HEADING.sub(lambda heading: heading[1] or f"##{heading[0]}", text)
        )
