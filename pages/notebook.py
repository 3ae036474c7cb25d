"""The visitor's notebook: text, questions and analyses in one column."""

import streamlit as st

from controls import inputs, sidebar
from lowbias import LowbiasError
from lowbias.backend.inputs import Note
from lowbias.errors import quoted
from sections import column_of_cells, show
from sections.cell_controls import button
from state import cell_data, cells, keeping, notebook
from state.cells import Cell

book, supply = notebook.current(), cell_data.visitors()


def ask_for_data(editing: bool) -> None:
    """Ask for each of the visitor's own tables that some cell needs and the session lacks."""
    for source in supply.needed(book.cells).keys() - supply.own.keys():
        name = keeping.lost_name(source)
        if source == "paste":
            how = "Choose" if editing else "Turn off Present, choose"
            text = f"Some cells rest on pasted data. {how} Paste in the sidebar, and paste them."
        elif name is not None:
            text = f"{quoted(name)} was too large for the tab to keep. Upload it again."
        else:
            text = "Some cells rest on a file of data, which a link never holds. Upload it here."
        show.notes([Note("data-needed", text)])
        if source == "upload":
            if isinstance(refusal := st.session_state.uploaded, LowbiasError):
                show.refusal(refusal)
            sidebar.upload("notebook_file")


with st.container(horizontal=True, vertical_alignment="center"):
    editing = not inputs.toggle(
        "presenting",
        "Present",
        help="Hide the editing and your rows of data, and leave the controls that readers keep.",
        then=lambda _: book.ask_again(),
    )
    if editing:
        button("Undo", book.undo)
        button("Start empty", lambda: book.change(()), disabled=not book.cells)
    if book.untouched:
        st.caption("This is an example. The first analysis that you add takes its place.")
with st.container():
    show.notes([Note("notebook", book.message)] if book.message else [])
    ask_for_data(editing)
column_of_cells.column(book, supply, editing)
if editing:
    with st.container(horizontal=True, vertical_alignment="center"):
        button("Add text", lambda: book.change([*book.cells, Cell(cells.TEXT)]))
        button("Add a question", lambda: book.change([*book.cells, Cell(cells.QUESTION)]))
        st.caption("For an analysis, set one up on its page, and press **Add to notebook** there.")
