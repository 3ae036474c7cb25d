"""Ways to show text. Streamlit reads most text as Markdown, so the user's goes through these."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from html import escape

import streamlit as st
from plotly.graph_objects import Figure

from lowbias import LowbiasError
from lowbias.display.charts.style import COLOURS, Chart
from lowbias.display.text.report import Report
from lowbias.paths import ASSETS

# Streamlit's theme needs some template. Its own takes longer to copy than a chart does to make.
_TEMPLATE = {"template": {"layout": {"colorway": COLOURS}}}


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


def numbers(*items: tuple[str, str, str | None]) -> None:
    """Large numbers, each with its label and its help. None of it may be the user's text.

    They are Markdown, which the browser paints at once. It would hold `st.metric` and `st.html`
    back until Plotly has loaded.
    """
    with st.container(horizontal=True, gap="medium", key="numbers"):
        for label, value, explanation in items:
            st.markdown(f"{label}  \n**{value}**", help=explanation, width="content")


def headline(text: str) -> None:
    st.html(f'<p class="lowbias-headline">{escape(text)}</p>')


def notes(texts: Iterable[str]) -> None:
    if html := "".join(f'<p class="lowbias-message">{escape(text)}</p>' for text in texts):
        st.html(html)


def table(report: Report, left: bool = False) -> None:
    st.html(f'<div class="lowbias-table{" left" if left else ""}">{report.table_html()}</div>')


def formula(latex: str) -> None:
    st.latex(latex, width="content")


def chart(drawn: Chart | Figure, key: str) -> None:
    if isinstance(drawn, Chart):
        drawn = replace(drawn, layout=drawn.layout | _TEMPLATE).figure(checked=False)
    st.plotly_chart(drawn, key=key, config={"displaylogo": False})
