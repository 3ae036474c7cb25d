"""The visitor's notebook: its cells, their history, and a cell's visit to its page."""

from collections import deque
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from lowbias import limits
from lowbias.export import saved
from lowbias.paths import ASSETS
from state import cells, choices, settings, sources, visit
from state.cells import Cell
from state.views import View

_DATA = "source", "example"  # the settings that choose the current data

session = st.session_state


class Notebook:
    """The author's cells. What a reader does to them is in `view`, and changes none of them."""

    def __init__(self, first: Sequence[Cell], view: View | None = None) -> None:
        self.cells, self.untouched = tuple(first), True
        self.view = view or View()
        self.revision = 0  # how often the cells or the view have changed
        self.page_is_stale = False  # whether a change calls for more than its own cell to be drawn
        self.message = ""  # why the last change was refused, or where these cells came from
        self.memory = visit.Memory(2 * limits.NOTEBOOK_CELLS)  # for cells that rest on no data
        self._earlier: deque[tuple[Cell, ...]] = deque(maxlen=limits.UNDOS)

    def change(self, changed: Sequence[Cell], whole_page: bool = True) -> None:
        self.page_is_stale |= whole_page
        if len(changed) > limits.NOTEBOOK_CELLS:
            self.message = f"A notebook holds {limits.NOTEBOOK_CELLS} cells. Delete one first."
            return
        self.put_behind(self.cells)
        self._show(changed)

    def put_behind(self, earlier: Sequence[Cell]) -> None:
        """Make these the cells that Undo brings back."""
        self._earlier.append(tuple(earlier))

    def undo(self) -> None:
        if self._earlier:
            self._show(self._earlier.pop())
        else:
            self.message = "There is nothing to undo."

    def _show(self, shown: Sequence[Cell]) -> None:
        self.cells, self.untouched, self.message = tuple(shown), False, ""
        self.ask_again()

    def ask_again(self) -> None:
        """Forget the reader's moves and predictions."""
        self.view.moves = {}
        self.revision += 1

    def read(self, key: str, name: str, value: Any, whole_page: bool) -> None:
        """Note a reader's move in a cell: a setting's new value, or else a prediction."""
        if (place := self.place(key)) is not None:
            self.view.move(place + 1, name, value)
            self.page_is_stale |= whole_page
            self.revision += 1

    def place(self, key: str) -> int | None:
        return next((place for place, cell in enumerate(self.cells) if cell.key == key), None)

    def find(self, key: str) -> Cell | None:
        return None if (place := self.place(key)) is None else self.cells[place]

    def put(self, key: str, *instead: Cell, whole_page: bool = True) -> None:
        """Put any number of cells in the place of one."""
        changed = [new for cell in self.cells for new in (instead if cell.key == key else [cell])]
        self.change(changed, whole_page)

    def copy(self, key: str) -> None:
        if (cell := self.find(key)) is not None:
            self.put(key, cell, replace(cell, key=cells.new_key()))

    def move(self, key: str, step: int) -> None:
        if (place := self.place(key)) is not None:
            order = list(self.cells)
            order.insert(max(place + step, 0), order.pop(place))
            self.change(order)


def current() -> Notebook:
    """The visitor's notebook, which starts as the built-in example."""
    if "notebook" not in session:
        example = saved.loads((ASSETS / "notebook.lowbias.json").read_bytes())
        session.notebook = Notebook(cells.checked(example.cells, example.version))
    return session.notebook


def written() -> Notebook | None:
    """The visitor's notebook, unless it is still the example."""
    book: Notebook | None = session.get("notebook")
    return None if book is None or book.untouched else book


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


class Loan(NamedTuple):
    """A cell's visit to its page. Each source is a pair of the settings "source" and "example"."""

    cell: str
    page: str
    own_source: tuple[str, str]
    cells_source: tuple[str, str]
    before: dict[str, Any]  # the choices that the cell's settings cover


def chosen_source() -> tuple[str, str]:
    return session.source, session.example


def open_in_page(key: str) -> None:
    """Lend the cell's settings to its page, and keep the page's own until the cell comes back."""
    book = current()
    if (cell := book.find(key)) is None:
        return
    own = chosen_source()
    if cell.example is not None:
        _use((settings.EXAMPLE, cell.example))
    elif cell.own is not None:
        _use((cells.OWN_SOURCES[cell.own], session.example))
    names = [name for name in settings.COMMON | settings.PAGES[cell.page] if name not in _DATA]
    lent = {name: settings.DEFAULTS.get(name) for name in names} | dict(cell.settings)
    lent |= {"entry": None, "suggested": None, "notices": None}
    before = {name: choices.get(name) for name in lent}
    loan = Loan(key, cell.page, own, chosen_source(), before)
    choices.change(**deepcopy(lent), lent=loan, destination=cell.page)
    book.page_is_stale = True


def bring_back(changed: Cell | None) -> None:
    """End the loan, and put the changed cell in its place if there is one."""
    if (loan := session.pop("lent", None)) is None:
        return
    if changed is not None:
        current().put(loan.cell, changed)
    _use(loan.cells_source)
    choices.change(**loan.before)
    _use(loan.own_source)


def _use(source: tuple[str, str]) -> None:
    """Change the source of data without remark, since the visitor did not."""
    if source != chosen_source():
        sources.use(*source)
        with choices.changing() as draft:
            draft.end_remarks()
