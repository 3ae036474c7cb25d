"""A notebook's cells, for its author or a reader. A change in one cell reruns only that cell."""

from collections.abc import Callable
from functools import partial

import streamlit as st

import analyses
from lowbias.export import markdown, questions
from lowbias.export.steps import Prose
from sections import cell_answers, cell_controls, question
from state import cells, notebook, visit
from state.cells import Cell
from state.notebook import Notebook
from state.setup import Setup

session = st.session_state


def column(book: Notebook, data: visit.Dataset | None, editing: bool) -> None:
    """Draw the cells. For a reader, an unanswered question hides those after it."""
    session.parts = dict.fromkeys(cell.key for cell in book.cells)
    for number, cell in enumerate(book.cells, 1):
        with st.container(border=editing or cell.kind == cells.QUESTION, key=f"cell_{cell.key}"):
            _cell(book, cell.key, number, data, editing)
        if cell.kind == cells.QUESTION and not editing and cell.key not in book.answered:
            return


@st.fragment
def _cell(book: Notebook, key: str, number: int, data: visit.Dataset | None, editing: bool) -> None:
    if (cell := book.find(key)) is None:
        return
    if editing:
        _actions(book, cell, number)
    if cell.kind == cells.ANALYSIS:
        _controls(book, cell, editing)
        session.parts[key] = cell_answers.shown(book, cell, data)
        return
    session.parts[key] = Prose(cell.text, cell.kind == cells.QUESTION)
    if editing:
        left, right = st.columns(2, gap="medium")
        with left:
            cell_controls.text(book, cell)
        with right:
            st.markdown(markdown.inert(cell.text, on_page=True))
            if cell.kind == cells.QUESTION:
                st.caption(
                    "When you present, this hides what follows until the reader predicts."
                    + " Nothing follows it yet: add the answer below." * (number == len(book.cells))
                )
    elif cell.kind == cells.QUESTION:
        asked = questions.question(cell.text)
        st.markdown(markdown.inert(asked.prompt, on_page=True))
        if (
            question.ask(f"{key}_{book.showing}", asked, key in book.answered)
            and key not in book.answered
        ):
            book.answered.add(key)
            st.rerun()
    else:
        st.markdown(markdown.inert(cell.text, on_page=True))


def _controls(book: Notebook, cell: Cell, editing: bool) -> None:
    labels = analyses.BY_PAGE[cell.page].controls(Setup(cell.settings, None))
    if shown := [name for name in labels if editing or name in cell.controls]:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            for name in shown:
                cell_controls.setting(book, cell, name, labels[name])
    if editing:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            cell_controls.source(book, cell)
            cell_controls.for_readers(book, cell, labels)


def _actions(book: Notebook, cell: Cell, number: int) -> None:
    """The cell's name, and its buttons. Each of those changes more than this cell."""
    actions: dict[str, Callable[[], None]] = {
        "Up": partial(book.move, cell.key, -1),
        "Down": partial(book.move, cell.key, 1),
        "Copy": partial(book.copy, cell),
        "Delete": partial(book.put, cell.key),
    }
    if cell.kind == cells.ANALYSIS:
        actions = {"Open in its page": partial(notebook.open_in_page, cell)} | actions
    stuck = {"Up": number == 1, "Down": number == len(book.cells)}
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{number}. {(cell.page or cell.kind).capitalize()}**", width="stretch")
        for label, action in actions.items():
            if st.button(
                label,
                key=f"{label.split()[0].lower()}_{cell.key}",
                type="tertiary",
                disabled=stuck.get(label, False),
            ):
                session.pending = action  # before any widget of the next run is drawn
                st.rerun()
