"""The sidebar: where the data come from, and how they are read."""

from typing import Any

import streamlit as st

from controls import file_options, inputs
from lowbias import limits
from lowbias.backend.inputs import EXAMPLES
from lowbias.display.text import previews
from lowbias.errors import counted
from state import bindings, settings, sources, suggestions, visit
from state.choices import Draft

session = st.session_state


def show() -> None:
    with st.sidebar:
        source = inputs.segments(
            "source",
            "Your data",
            settings.SOURCES,
            required=True,
            then=sources.on_switch,
            in_sidebar=True,
            width="stretch",
        )
        {settings.EXAMPLE: _example, settings.UPLOAD: upload, settings.PASTE: _paste}[source]()
        if (data := visit.dataset()) is not None:
            _summary(data)
        file_options.show_reading()
        if data is not None:
            _reading(data)
            _design(data)
            _preview(data)


def upload(place: str = "file") -> None:
    """A box for a file of data. `place` tells two such boxes apart."""
    key = f"{place}_{session.get('uploads', 0)}"  # a new key empties the box
    bindings.watch(key, _on_upload)
    st.file_uploader(
        "CSV, Excel or another table",
        key=key,
        on_change=bindings.take_edits,
        help="Delimited text, xlsx, xls, ods, Parquet, JSON records, Stata, SPSS and R files.",
        max_upload_size=limits.FILE_MEGABYTES,
    )


def _example() -> None:
    name = inputs.select(
        "example",
        "Example",
        format_func=lambda name: EXAMPLES[name].title,
        then=sources.on_switch,
        in_sidebar=True,
        label_visibility="collapsed",
    )
    st.caption(EXAMPLES[name].description)


def _paste() -> None:
    inputs.lines(
        "pasted_text",
        "Numbers, or cells from a spreadsheet",
        placeholder="3, 5, 7, 18, 43",
        then=_on_paste,
        in_sidebar=True,
    )
    st.button("Use these data")  # leaving the box is what sends the text


def _on_upload(draft: Draft, file: Any) -> None:
    present = hasattr(file, "getvalue")  # while one replaces another, the box may name neither
    file_options.take(draft, "uploaded", (file.name, file.getvalue()) if present else None)


def _on_paste(draft: Draft) -> None:
    text = draft["pasted_text"]
    given = "Pasted data", text.encode(errors="replace")
    file_options.take(draft, "pasted", given if text.strip() else None)


def _summary(data: visit.Dataset) -> None:
    rows, columns = data.table.shape
    name = f"{data.name}: " if session.source == settings.UPLOAD else ""
    st.text(f"{name}{counted(rows, 'row')}, {counted(columns, 'column')}")


def _preview(data: visit.Dataset) -> None:
    """Show the first rows as HTML, since Streamlit's grid takes a second to load."""
    html = data.remember("preview", lambda: previews.preview(data.table).table_html())
    st.html(f'<div class="lowbias-table lowbias-preview" tabindex="0">{html}</div>')


def _reading(data: visit.Dataset) -> None:
    reading = inputs.radio(
        "reading",
        "How to read them",
        settings.READINGS,
        then=suggestions.on_new_reading,
        in_sidebar=True,
        help="Paired values share a row, as two measurements of one patient do. Separate samples "
        "are taken to be independent, unless you name their subjects under **Sampling "
        "design**. In a formula, `x[1]` is column x in group 1.",
    )
    if reading == settings.GROUPED:
        inputs.select(
            "by",
            "Column of group labels",
            data.profile.names,
            then=suggestions.on_new_reading,
            in_sidebar=True,
        )


def _design(data: visit.Dataset) -> None:
    with st.expander("Sampling design", expanded=bool(visit.setup().design)):
        for name, role in settings.DESIGN.items():
            inputs.select(
                name,
                role.label,
                data.profile.names,
                placeholder="None",
                in_sidebar=True,
                help=role.explanation,
            )
