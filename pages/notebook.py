"""The visitor's notebook: text, questions and analyses in one column."""

import streamlit as st

from controls.widgets import KEPT
from sections import column_of_cells
from state import cells, notebook, visit
from state.cells import Cell

book = notebook.current()
with st.container(horizontal=True, vertical_alignment="center"):
    editing = not st.toggle(
        "Present",
        key="presenting",
        help="Hide the editing, and leave only the controls that readers keep.",
        on_change=book.ask_again,
        **KEPT,
    )
    if editing:
        st.button("Undo", on_click=book.undo)
        st.button("Start empty", on_click=book.change, args=((),), disabled=not book.cells)
        if book.untouched:
            st.caption("This is an example. The first analysis that you add takes its place.")
column_of_cells.column(book, visit.dataset(), editing)
if editing:
    with st.container(horizontal=True, vertical_alignment="center"):
        for label, kind in (("Add text", cells.TEXT), ("Add a question", cells.QUESTION)):
            st.button(label, on_click=lambda kind=kind: book.change([*book.cells, Cell(kind)]))
        st.caption("For an analysis, set one up on its page, and press **Add to notebook** there.")
