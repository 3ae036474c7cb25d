"""What a page computed, and the menu that offers it as a notebook, a report, a link or a file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from lowbias import limits
from lowbias.export import notebook, saved
from lowbias.export.steps import Analysis, Source, Step, script
from state import restoring
from state import visit as state

session = st.session_state


def begin() -> None:
    session.steps, session.steps_source = {}, None


def uses(data: state.Dataset) -> None:
    """Name the data that `DATA` stands for in this page's steps."""
    session.steps_source = Source(data.name, data.table, data.example)


def record(title: str, name: str, code: str, value: Any, *charts: Mapping[str, Any]) -> None:
    session.steps[name] = Step(title, name, code, value, charts)


def analysis(page: str) -> Analysis:
    return Analysis(page.capitalize(), tuple(session.steps.values()), session.steps_source)


def _document(found: Analysis) -> str:
    from lowbias.export.document import document  # slow to load

    return document(found)


def _on_open(key: str) -> None:
    if (file := session[key]) is not None:
        session.openings = session.get("openings", 0) + 1  # a new, empty box
        restoring.open_file(file.getvalue())


def menu(page: str, linked: bool) -> None:
    box = st.popover("Save and share", width="stretch", key="takeaway", on_change="rerun")
    if not box.open:
        return
    download = partial(st.download_button, on_click="ignore")
    found, kept = analysis(page), restoring.to_save(page)
    with box, st.container(width=560):
        with st.container(horizontal=True):
            if found.steps:
                download("Download as notebook", lambda: notebook.notebook(found), f"{page}.ipynb")
                if found.source is not None and notebook.needs_file(found.source):
                    download("Its data file", found.source.table.to_parquet, notebook.DATA_FILE)
                download("Report (HTML)", lambda: _document(found), f"{page}.html")
            download("Save analysis", lambda: saved.dumps(kept), f"{page}.lowbias.json")
        if not found.steps and page != "learn":
            st.caption("A notebook and a report are offered once the page has its answer.")
        if not linked:
            st.caption("These settings are too long for a link. Save the analysis instead.")
        elif kept.source is None:
            st.caption("To share this view, copy the browser's address. It holds the settings.")
        else:
            st.caption(
                "The browser's address holds the settings, but never your data. A saved analysis "
                "holds both."
            )
        key = f"opening_{session.get('openings', 0)}"
        st.file_uploader(
            "Open a saved analysis",
            key=key,
            on_change=_on_open,
            args=(key,),
            max_upload_size=limits.SAVED_MEGABYTES,
        )
        if found.steps:
            st.caption("The same in Python")
            st.code(script(found), "python")
