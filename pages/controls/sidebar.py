"""The sidebar: where the data come from, and how they are read."""

import streamlit as st

from controls import file_options
from controls.widgets import KEPT
from lowbias import limits
from lowbias.backend.inputs import EXAMPLES
from lowbias.display.text import previews
from lowbias.errors import counted
from state import settings, suggestions, visit

_DESIGN = [
    (
        "cluster",
        "Subjects or clusters",
        "Rows with the same label here belong to one subject, plot or school, which is then the "
        "independent unit. Use it for paired data in long form.",
    ),
    (
        "weights",
        "Sampling weights",
        "How much of the population each row stands for, at any scale. Unlike counts, weights do "
        "not make the sample larger.",
    ),
]
session = st.session_state


def show() -> None:
    with st.sidebar:
        st.segmented_control(
            "Your data",
            settings.SOURCES,
            required=True,
            key="source",
            **KEPT,
            on_change=suggestions.on_new_data,
            width="stretch",
        )
        _source()
        if (data := visit.dataset()) is not None:
            _summary(data)
        file_options.show_reading()
        if data is not None:
            _reading(data)
            _design(data)
            _preview(data)


def _source() -> None:
    if session.source == settings.EXAMPLE:
        st.selectbox(
            "Example",
            list(EXAMPLES),
            format_func=lambda name: EXAMPLES[name].title,
            key="example",
            on_change=suggestions.on_new_data,
            **KEPT,
            label_visibility="collapsed",
        )
        st.caption(EXAMPLES[session.example].description)
    elif session.source == settings.UPLOAD:
        key = f"file_{session.get('uploads', 0)}"  # a new key empties the box
        st.file_uploader(
            "CSV, Excel or another table",
            key=key,
            on_change=_on_upload,
            args=(key,),
            help="Delimited text, xlsx, xls, ods, Parquet, JSON records, Stata, SPSS and R files.",
            max_upload_size=limits.FILE_MEGABYTES,
        )
    else:
        st.text_area(
            "Numbers, or cells from a spreadsheet",
            key="pasted_text",
            placeholder="3, 5, 7, 18, 43",
            on_change=_on_paste,
            **KEPT,
        )
        st.button("Use these data")  # leaving the box is what sends the text


def _on_upload(key: str) -> None:
    file = session[key]
    file_options.take(
        "uploaded", None if file is None else file_options.File(file.name, file.getvalue())
    )


def _on_paste() -> None:
    text = session.pasted_text
    content = text.encode(errors="replace")
    file_options.take("pasted", file_options.File("Pasted data", content) if text.strip() else None)


def _summary(data: visit.Dataset) -> None:
    rows, columns = data.table.shape
    name = f"{data.name}: " if session.source == settings.UPLOAD else ""
    st.text(f"{name}{counted(rows, 'row')}, {counted(columns, 'column')}")


def _preview(data: visit.Dataset) -> None:
    """Show the first rows as HTML, since Streamlit's grid takes a second to load."""
    html = data.remember("preview", lambda: previews.preview(data.table).table_html())
    st.html(f'<div class="lowbias-table lowbias-preview" tabindex="0">{html}</div>')


def _reading(data: visit.Dataset) -> None:
    st.radio(
        "How to read them",
        settings.READINGS,
        key="reading",
        on_change=suggestions.on_new_reading,
        **KEPT,
        help="Paired values share a row, as two measurements of one patient do. Separate samples "
        "are taken to be independent, unless you name their subjects under **Clusters and "
        "weights**. In a formula, `x[1]` is column x in group 1.",
    )
    if session.reading == settings.GROUPED:
        st.selectbox(
            "Column of group labels",
            data.profile.names,
            key="by",
            on_change=suggestions.on_new_reading,
            **KEPT,
        )


def _design(data: visit.Dataset) -> None:
    names, chosen = data.profile.names, visit.setup().design
    with st.expander("Clusters and weights", expanded=bool(chosen)):
        for role, label, explanation in _DESIGN:
            # A link may name a column that these data lack. It stays, and the estimate says so.
            options = list(dict.fromkeys([*names, *([chosen[role]] if role in chosen else [])]))
            st.selectbox(
                label, options, index=None, placeholder="None", key=role, help=explanation, **KEPT
            )
