"""A notebook's cells, for its author or a reader. A slider in one cell reruns only that cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import streamlit as st

import analyses
from lowbias.export import markdown, questions
from lowbias.export.steps import Prose
from sections import cell_answers, cell_controls, question
from state import cells, keeping, notebook, restoring
from state.cell_data import Supply
from state.cells import Cell
from state.notebook import Notebook
from state.setup import Setup
from state.views import PREDICTION

session = st.session_state


@dataclass
class _Column:
    book: Notebook
    supply: Supply
    editing: bool
    drawn: bool = False  # after which a cell that runs does so alone


def column(book: Notebook, supply: Supply, editing: bool) -> None:
    """Draw the cells. For a reader, an unanswered question hides those after it."""
    book.page_is_stale, whole = False, _Column(book, supply, editing)
    session.parts = dict.fromkeys(cell.key for cell in book.cells)
    for number, cell in enumerate(book.cells, 1):
        asks = cell.kind == cells.QUESTION
        with st.container(border=editing or asks, key=f"cell_{cell.key}"):
            _cell(whole, cell.key, number)
        if asks and not editing and book.view.prediction(number, cell) is None:
            break
    whole.drawn = True


@st.fragment
def _cell(whole: _Column, key: str, number: int) -> None:
    book, editing = whole.book, whole.editing
    if whole.drawn and book.page_is_stale:
        st.rerun()
    if (cell := book.find(key)) is None:
        return
    if editing:
        _actions(book, cell, number)
    if cell.kind == cells.ANALYSIS:
        cell = cell if editing else book.view.seen(number, cell)
        _controls(book, cell, editing)
        session.parts[key] = cell_answers.shown(book, cell, whole.supply)
    else:
        session.parts[key] = Prose(cell.text, cell.kind == cells.QUESTION)
        (_written if editing else _read)(book, cell, number)
    if whole.drawn:  # so the router does not run, which would do these
        restoring.write_link(session.page)
        keeping.hand_over_cells(key)


def _prose(text: str) -> None:
    st.markdown(markdown.inert(text, on_page=True))


def _written(book: Notebook, cell: Cell, number: int) -> None:
    """The box of a text or a question, beside what readers will see."""
    left, right = st.columns(2, gap="medium")
    with left:
        cell_controls.text(book, cell)
    with right:
        if cell.kind == cells.TEXT:
            _prose(cell.text)
            return
        asked = questions.question(cell.text)
        _prose(asked.prompt)
        marked = (
            f"{'◉' if place in asked.right else '○'} {markdown.inert_line(choice)}"
            for place, choice in enumerate(asked.choices)
        )
        st.markdown("\n\n".join(marked))
        st.caption(
            "When you present, this hides what follows until the reader predicts."
            + " Nothing follows it yet." * (number == len(book.cells))
        )


def _read(book: Notebook, cell: Cell, number: int) -> None:
    if cell.kind == cells.TEXT:
        _prose(cell.text)
        return
    asked = questions.question(cell.text)
    _prose(asked.prompt)
    predict = partial(book.read, cell.key, PREDICTION, whole_page=True)
    question.ask(cell.key, asked, book.view.prediction(number, cell), predict)


def _controls(book: Notebook, cell: Cell, editing: bool) -> None:
    labels = analyses.BY_PAGE[cell.page].controls(Setup(cell.settings, None))
    if shown := [name for name in labels if editing or name in cell.controls]:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            for name in shown:
                cell_controls.setting(book, cell, name, labels[name], editing)
    if editing:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            cell_controls.source(book, cell)
            cell_controls.for_readers(book, cell, labels)


def _actions(book: Notebook, cell: Cell, number: int) -> None:
    """The cell's name, and its buttons. Each of those changes more than this cell."""
    actions: dict[str, Callable[[], None]] = {
        "Up": partial(book.move, cell.key, -1),
        "Down": partial(book.move, cell.key, 1),
        "Copy": partial(book.copy, cell.key),
        "Delete": partial(book.put, cell.key),
    }
    if cell.kind == cells.ANALYSIS:
        actions = {"Open in its page": partial(notebook.open_in_page, cell.key)} | actions
    stuck = {"Up": number == 1, "Down": number == len(book.cells)}
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{number}. {(cell.page or cell.kind).capitalize()}**", width="stretch")
        for label, action in actions.items():
            cell_controls.button(
                label,
                action,
                key=f"{label.split()[0].lower()}_{cell.key}",
                type="tertiary",
                disabled=stuck.get(label, False),
            )
