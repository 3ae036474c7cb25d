"""The controls that change a cell in place. Each takes its values from its kind of setting."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from controls import population, widgets
from lowbias import limits
from lowbias.backend.inputs import EXAMPLES, FAMILIES
from state import cells, settings
from state.cells import Cell
from state.notebook import Notebook
from state.setup import Setup

_CURRENT = "current"
_NAMES: dict[str, Callable[[Any], str]] = {
    "assume": str.capitalize,
    "edgeworth_n": widgets.size_name,
    "simulate_sizes": widgets.size_name,
}

session = st.session_state


def _bound(
    book: Notebook, cell: Cell, name: str, value: Any, change: Callable[[Cell, Any], Cell]
) -> dict[str, Any]:
    """The options of a widget that shows the cell's value, and changes the cell."""
    key = f"cell_{name}_{cell.key}"

    def changed() -> None:
        if (now := book.find(cell.key)) is not None:
            book.put(cell.key, change(now, session[key]))

    session[key] = value
    return {"key": key, "on_change": changed}


def text(book: Notebook, cell: Cell) -> None:
    question = cell.kind == cells.QUESTION
    st.text_area(
        "Question, with a bullet for each choice" if question else "Markdown, with `$formulas$`",
        max_chars=limits.CELL_TEXT,
        height="content",
        placeholder="Is it biased?\n\n- Yes\n- No" if question else "# A title\n\nSome text.",
        **_bound(book, cell, "text", cell.text, lambda now, value: replace(now, text=value)),
    )


def setting(book: Notebook, cell: Cell, name: str, label: str) -> None:
    def change(now: Cell, value: Any) -> Cell:
        return now.with_settings(**{name: value}, **({"rule": None} if name == "order" else {}))

    kind, value = settings.ALL[name], Setup(cell.settings, None)[name]
    options, spelled = _bound(book, cell, name, value, change), _NAMES.get(name, str)
    if isinstance(value, bool):
        st.toggle(label, **options)
    elif isinstance(value, list):
        st.multiselect(
            label, kind.options, format_func=spelled, max_selections=6, width=260, **options
        )
    elif kind.options and isinstance(value, int):
        st.select_slider(label, kind.options, format_func=spelled, width=150, **options)
    elif kind.options:
        st.selectbox(label, kind.options, format_func=spelled, width=170, **options)
    elif kind.limits is not None:
        st.number_input(label, *kind.limits, step=1.0, format="%g", width=130, **options)
    else:
        st.text_input(label, autocomplete="off", **options)


def source(book: Notebook, cell: Cell) -> None:
    """The choice between the current data, an example to keep, and a population."""
    family_key = f"{cell.page}_family"
    families = list(FAMILIES) if family_key in settings.ALL else []
    family = Setup(cell.settings, None)[family_key]

    def change(now: Cell, value: str) -> Cell:
        if value in FAMILIES:
            return replace(now, example=None).with_settings(**{family_key: value})
        now = now.with_settings(**{family_key: population.DATA}) if family in FAMILIES else now
        return replace(now, example=None if value == _CURRENT else value)

    def name(option: str) -> str:
        if option in FAMILIES:
            return f"Population: {population.title(option)}"
        return (
            "Follow the current data" if option == _CURRENT else f"Keep: {EXAMPLES[option].title}"
        )

    value = family if family in FAMILIES else cell.example or _CURRENT
    options = _bound(book, cell, "data", value, change)
    st.selectbox("Data", [_CURRENT, *EXAMPLES, *families], format_func=name, width=280, **options)


def for_readers(book: Notebook, cell: Cell, labels: Mapping[str, str]) -> None:
    """The choice of the controls that stay when the notebook is presented."""
    kept = [name for name in cell.controls if name in labels]
    st.pills(
        "Controls that readers keep",
        list(labels),
        selection_mode="multi",
        format_func=labels.__getitem__,
        **_bound(
            book, cell, "controls", kept, lambda now, value: replace(now, controls=tuple(value))
        ),
    )
