"""The data on which a notebook's cells rest, and how much of them must go where the cells go."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import streamlit as st

import analyses
from lowbias import LowbiasError
from lowbias.export import columns
from lowbias.export.plans import Plan
from lowbias.export.steps import Code, Source
from state import cells, settings, visit
from state.cells import OWN_SOURCES, Cell
from state.setup import Setup

SLOTS = {"upload": "uploaded", "paste": "pasted"}  # where the session holds each

session = st.session_state


class Supply(NamedTuple):
    """The tables that cells can draw on.

    `own` holds those of the visitor or of a saved lesson, under "upload" and "paste". `current` is
    what a cell follows if it keeps nothing: one of those two words, or the name of an example.
    """

    own: Mapping[str, visit.Dataset]
    current: str

    def source_of(self, cell: Cell) -> str:
        return cell.example or cell.own or self.current

    def setup(self, cell: Cell) -> Setup:
        source = self.source_of(cell)
        data = self.own.get(source) if source in OWN_SOURCES else visit.example(source)
        return Setup(cell.settings, data)

    def needed(self, among: Sequence[Cell]) -> dict[str, list[Cell]]:
        """For each of "upload" and "paste", the cells that rest on it, if any do."""
        resting: dict[str, list[Cell]] = {}
        for cell in among:
            own = cell.kind == cells.ANALYSIS and self.source_of(cell) in OWN_SOURCES
            if own and (cell.own is not None or self.uses_data(cell)):
                resting.setdefault(self.source_of(cell), []).append(cell)
        return resting

    def uses_data(self, cell: Cell) -> bool:
        """Whether the cell rests on a table. One that is refused is taken to."""
        plans = self._plans(cell)
        return plans is None or take_data(plans)

    def tables(self, among: Sequence[Cell]) -> dict[str, Source]:
        """The whole of each table that the cells need."""
        return {name: self.own[name].source for name in self.needed(among) if name in self.own}

    def columns_in_use(self, among: Sequence[Cell]) -> dict[str, Source]:
        """Each table that the cells need, with only the columns that they use."""
        needed, tables = self.needed(among), {}
        for name, source in self.tables(among).items():
            calls = [call for cell in needed[name] for call in self._calls(cell)]
            if (used := columns.cut_down(source, calls)).table.size:
                tables[name] = used
        return tables

    def _plans(self, cell: Cell) -> list[Plan] | None:
        try:
            return analyses.BY_PAGE[cell.page].plans(self.setup(cell))
        except LowbiasError:
            return None

    def _calls(self, cell: Cell) -> list[str]:
        """The cell's code. A cell that has none keeps the columns that its settings name."""
        if (plans := self._plans(cell)) is None:
            return [repr(list(cell.settings.values()))]
        return [plan.code for plan in plans]


def take_data(plans: Sequence[Plan]) -> bool:
    return any(isinstance(argument, Code) for argument in plans[0].arguments)


def source_in(chosen: Setup) -> str:
    """The word for the source that some settings choose: "upload", "paste" or an example's name."""
    if chosen["source"] == settings.EXAMPLE:
        return chosen["example"]
    return settings.ALL["source"].write(chosen["source"])


def visitors() -> Supply:
    """The visitor's own tables, and the source that the sidebar is on."""
    held = {name: session.get(slot) for name, slot in SLOTS.items()}
    own = {name: data for name, data in held.items() if isinstance(data, visit.Dataset)}
    return Supply(own, source_in(Setup(session, None)))


def keeping_current(cell: Cell) -> Cell:
    """The cell, made to keep the source that the sidebar is on, if it rests on a table."""
    supply, cell = visitors(), cell.keeping(None)
    return cell.keeping(supply.current) if supply.uses_data(cell) else cell


def as_choices(tables: Mapping[str, Source]) -> dict[str, object]:
    """The choices by which these tables become the visitor's own."""
    values: dict[str, object] = {
        SLOTS[name]: visit.Dataset(source.name, source.table) for name, source in tables.items()
    }
    if "upload" in tables:
        values["uploads"] = session.get("uploads", 0) + 1  # which empties the box of any other file
    if "paste" in tables:
        values["pasted_text"] = tables["paste"].table.to_csv(index=False, float_format=_shortest)
    return values


def _shortest(number: Any) -> str:
    return repr(float(number)).removesuffix(".0")
