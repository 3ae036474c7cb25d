"""The line at the top of each page: what the page is for, and the way into the notebook."""

from dataclasses import replace

import streamlit as st

from analyses import presets
from state import bindings, cell_data, cells, notebook, settings, sources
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
        st.markdown(_just_added(page) or _PURPOSES[page], width="stretch")
        if page == "estimate" and session.source == settings.EXAMPLE:
            st.button("Use my own data", on_click=sources.use, args=(settings.UPLOAD,))
        if page in cells.ANALYSES:
            st.button("Add to notebook", key="add_to_notebook", on_click=_add, args=(page,))


def _as_cell(page: str) -> Cell:
    """The page as it stands, as a cell that keeps its data."""
    values = presets.spelled_out(page, notebook.page_settings(page))
    if page == "allocate" and values.pop("allocate_gravity", False) and "reading" not in values:
        values |= {"reading": settings.GROUPED, "by": "series"}
        return Cell(cells.ANALYSIS, "", page, values, "gravity")
    return cell_data.keeping_current(Cell(cells.ANALYSIS, "", page, values))


def _add(page: str) -> None:
    bindings.take_edits()  # such as a formula whose box this press has just left
    book, cell = notebook.current(), _as_cell(page)
    notebook.add(cell)
    added = f":green[**Added.**] This is cell {len(book.cells)} on the Notebook page."
    session.added = cell, book.message or added
    book.message = ""


def _just_added(page: str) -> str | None:
    """What came of Add to notebook, for as long as the page shows what was added.

    It takes the place of the page's purpose, where it covers nothing and moves nothing.
    """
    cell, outcome = session.get("added") or (None, None)
    if cell is not None and (cell.page != page or cell != _as_cell(page)):
        session.added = outcome = None
    return outcome


def _return(page: str | None) -> None:
    bindings.take_edits()
    loan, changed = session.get("lent"), None
    if page is not None and loan is not None and (old := notebook.current().find(loan.cell)):
        changed = replace(_as_cell(page), controls=old.controls, key=old.key)
        if not (old.example or old.own) and notebook.chosen_source() == loan.cells_source:
            changed = changed.keeping(None)  # it goes on following the sidebar
    notebook.bring_back(changed)
    session.destination = "notebook"
