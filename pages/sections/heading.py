"""The line at the top of each page: what the page is for, and the way into the notebook."""

from typing import Any

import streamlit as st

from analyses import presets
from state import cells, notebook, settings, sources
from state.cells import Cell

_PURPOSES = {
    "estimate": "Estimate any statistic, with its bias removed and an honest interval.",
    "formulas": "See the algebra behind an estimate, and take it away as LaTeX or code.",
    "edgeworth": "Check an Edgeworth approximation against a statistic's true distribution.",
    "moments": "Estimate moments and cumulants with no bias at all.",
    "simulate": "Find which method does best, on many samples whose truth is known.",
    "allocate": "Decide how many more observations to draw from each group.",
    "notebook": (
        "Keep results side by side, or build a lesson. **Save and share** takes it with you."
    ),
    "learn": "Short lessons: predict first, then try it.",
    "help": "What you can type as a formula.",
}

session = st.session_state


def line(page: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="heading"):
        if (loan := session.get("lent")) is not None and loan.page == page:
            st.markdown("You are editing a cell of the notebook.", width="stretch")
            st.button("Update the cell", type="primary", on_click=_return, args=(page,))
            st.button("Cancel", on_click=_return, args=(None,))
            return
        st.markdown(_PURPOSES[page], width="stretch")
        if page == "estimate" and session.source == settings.EXAMPLE:
            st.button("Use my own data", on_click=sources.use, args=(settings.UPLOAD,))
        if page in cells.ANALYSES:
            st.button("Add to notebook", key="add_to_notebook", on_click=_add, args=(page,))


def _settings_of(page: str) -> dict[str, Any]:
    return presets.spelled_out(page, notebook.page_settings(page))


def _add(page: str) -> None:
    values, book = _settings_of(page), notebook.current()
    stand_in = (
        page == "allocate" and values.pop("allocate_gravity", False) and "reading" not in values
    )
    if stand_in:
        values |= {"reading": settings.GROUPED, "by": "series"}
    before = book.cells
    notebook.add(Cell(cells.ANALYSIS, "", page, values, "gravity" if stand_in else None))
    if book.cells is not before:
        st.toast(f"This is now cell {len(book.cells)} on the Notebook page.")


def _return(page: str | None) -> None:
    notebook.bring_back(None if page is None else _settings_of(page))
    session.destination = "notebook"
