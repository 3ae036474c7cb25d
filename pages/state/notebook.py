"""The visitor's notebook: its cells, their history, and a cell's visit to its page."""

from collections import deque
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from lowbias import limits
from lowbias.export import saved
from lowbias.paths import ASSETS
from state import cells, settings, visit
from state.cells import Cell

_DATA = "source", "example"  # the settings that choose the current data

session = st.session_state


class Notebook:
    def __init__(self, first: Sequence[Cell]) -> None:
        self.cells, self.untouched = tuple(first), True
        self.answered: set[str] = set()  # the questions that the reader has got past
        self.showing = 0  # how often it has been presented afresh
        self.memory = visit.Memory(2 * limits.NOTEBOOK_CELLS)  # for cells that rest on no data
        self._earlier: deque[tuple[Cell, ...]] = deque(maxlen=limits.UNDOS)

    def change(self, changed: Sequence[Cell]) -> None:
        if len(changed) > limits.NOTEBOOK_CELLS:
            st.toast(f"A notebook holds {limits.NOTEBOOK_CELLS} cells. Delete one first.")
            return
        self._earlier.append(self.cells)
        self.cells, self.untouched = tuple(changed), False

    def ask_again(self) -> None:
        self.answered.clear()
        self.showing += 1

    def undo(self) -> None:
        if self._earlier:
            self.cells = self._earlier.pop()
        else:
            st.toast("There is nothing to undo.")

    def find(self, key: str) -> Cell | None:
        return next((cell for cell in self.cells if cell.key == key), None)

    def put(self, key: str, *instead: Cell) -> None:
        """Put any number of cells in the place of one."""
        self.change(
            [new for cell in self.cells for new in (instead if cell.key == key else [cell])]
        )

    def copy(self, cell: Cell) -> None:
        self.put(cell.key, cell, replace(cell, key=Cell(cell.kind).key))

    def move(self, key: str, step: int) -> None:
        order, place = list(self.cells), [cell.key for cell in self.cells].index(key)
        order.insert(max(place + step, 0), order.pop(place))
        self.change(order)


def current() -> Notebook:
    """The visitor's notebook, which starts as the built-in example."""
    if "notebook" not in session:
        example = saved.loads((ASSETS / "notebook.lowbias.json").read_bytes())
        session.notebook = Notebook(cells.checked(example.cells, example.version))
    return session.notebook


def page_settings(page: str) -> dict[str, Any]:
    """The session's settings for a page, as a cell holds them."""
    stored = settings.stored(session.to_dict(), page)
    return settings.checked(
        deepcopy({key: value for key, value in stored.items() if key not in _DATA})
    )


def add(cell: Cell) -> None:
    """Add a cell at the end. The first of the visitor's own takes the example's place."""
    book = current()
    book.change([*(() if book.untouched else book.cells), cell])


def open_in_page(cell: Cell) -> None:
    """Lend the cell's settings to its page, and keep the page's own until the cell comes back."""
    keys = [key for key in settings.COMMON | settings.PAGES[cell.page] if key not in _DATA]
    keys += [key for key in cell.settings if key.startswith(settings.PARAMETER)]
    lent = {key: settings.DEFAULTS[key] for key in keys if key in settings.DEFAULTS} | dict(
        cell.settings
    )
    lent |= {"entry": None, "suggested": None}
    if cell.example is not None:
        lent |= {"source": settings.EXAMPLE, "example": cell.example}
    keys = [*keys, *lent]
    session.lent = Loan(
        cell.key, cell.page, keys, {key: session[key] for key in keys if key in session}
    )
    _replace(keys, deepcopy(lent))
    session.destination = cell.page


def bring_back(changed: Mapping[str, Any] | None) -> None:
    """End the loan, and give the cell its changed settings if there are any."""
    loan, book = session.pop("lent"), current()
    if changed is not None and (cell := book.find(loan.cell)) is not None:
        kept = cell.example is not None and session.source == settings.EXAMPLE
        book.put(
            cell.key, replace(cell, settings=changed, example=session.example if kept else None)
        )
    own_data = (
        session.source != settings.EXAMPLE and changed is not None
    )  # which the cell now follows
    keys = [key for key in loan.keys if not (own_data and key in _DATA)]
    _replace(keys, {key: value for key, value in loan.before.items() if key in keys})


class Loan(NamedTuple):
    cell: str
    page: str
    keys: list[str]
    before: dict[str, Any]  # the session's own values


def _replace(keys: Sequence[str], values: Mapping[str, Any]) -> None:
    for key in keys:
        if key in session and key not in values:
            del session[key]
    session.update(values)
