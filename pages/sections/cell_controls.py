"""The controls that change a cell in place. Each takes its values from its kind of setting."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from controls import population, widgets
from lowbias import limits
from lowbias.backend.inputs import EXAMPLES, FAMILIES
from state import bindings, cells, settings
from state.cells import Cell
from state.notebook import Notebook
from state.setup import Setup

_CURRENT = "current"
_SOURCES = {
    _CURRENT: "Follow the sidebar",
    "upload": "My uploaded file",
    "paste": "My pasted data",
}
_NAMES: dict[str, Callable[[Any], str]] = {
    "assume": str.capitalize,
    "edgeworth_n": widgets.size_name,
    "simulate_sizes": widgets.size_name,
}


def bound(
    name: str, value: Any, change: Callable[[Any], None], shape: Any = None
) -> dict[str, Any]:
    """The options of a widget that shows `value`, and whose edits go to `change`."""
    binding = bindings.bind(name, value, lambda _, edited: change(edited), shape)
    return {"key": binding.key, "on_change": bindings.take_edits}


def button(label: str, action: Callable[[], None], **options: Any) -> None:
    """A button that acts after any edit that arrives with its press."""

    def pressed() -> None:
        bindings.take_edits()
        action()

    st.button(label, on_click=pressed, **options)


def _editing(
    book: Notebook,
    cell: Cell,
    name: str,
    value: Any,
    change: Callable[[Cell, Any], Cell],
    whole_page: bool,
) -> dict[str, Any]:
    """The options of a widget by which the author changes the cell."""

    def edit(edited: Any) -> None:
        if (now := book.find(cell.key)) is not None and (changed := change(now, edited)) != now:
            book.put(cell.key, changed, whole_page=whole_page)
        book.page_is_stale |= whole_page

    return bound(f"cell_{name}_{cell.key}", value, edit)


def text(book: Notebook, cell: Cell) -> None:
    def change(now: Cell, value: str) -> Cell:
        return replace(now, text=cells.as_text(value))

    question = cell.kind == cells.QUESTION
    st.text_area(
        "Question, and then a bullet for each choice. `[x]` marks the right one"
        if question
        else "Markdown, with `$formulas$`",
        cell.text,
        max_chars=limits.CELL_TEXT,
        height="content",
        placeholder="Is it biased?\n\n- [x] Yes\n- No" if question else "# A title\n\nSome text.",
        **_editing(book, cell, "text", cell.text, change, whole_page=True),
    )


def setting(book: Notebook, cell: Cell, name: str, label: str, editing: bool) -> None:
    """The control of one setting. A reader's moves go to their view, and leave the cell alone."""
    kind, value = settings.ALL[name], Setup(cell.settings, None)[name]
    # What is typed is sent when its box is left, along with the tap that left it. Streamlit takes
    # both for a change in this cell alone, so the whole page must be drawn again.
    typed = not kind.options
    if editing:
        options = _editing(
            book, cell, name, value, lambda now, edited: now.with_setting(name, edited), typed
        )
    else:
        options = bound(
            f"view_{name}_{cell.key}",
            value,
            lambda edited: book.read(cell.key, name, edited, typed),
        )
    spelled, listed = _NAMES.get(name, str), list(kind.options)
    if isinstance(value, bool):
        st.toggle(label, value, **options)
    elif isinstance(value, list):
        st.multiselect(
            label, listed, value, format_func=spelled, max_selections=6, width=260, **options
        )
    elif listed and isinstance(value, int):
        st.select_slider(label, listed, value, format_func=spelled, width=150, **options)
    elif listed:
        st.selectbox(label, listed, listed.index(value), format_func=spelled, width=170, **options)
    elif kind.limits is not None:
        st.number_input(label, *kind.limits, value, step=1.0, format="%g", width=130, **options)
    else:
        st.text_input(label, value or "", autocomplete="off", **options)


def source(book: Notebook, cell: Cell) -> None:
    """The choice among the sidebar's data, the visitor's own, an example and a population."""
    family_key = f"{cell.page}_family"
    families = list(FAMILIES) if family_key in settings.ALL else []
    family = Setup(cell.settings, None)[family_key]

    def change(now: Cell, value: str) -> Cell:
        if value in FAMILIES:
            return now.keeping(None).with_setting(family_key, value)
        now = now.with_setting(family_key, population.DATA) if family in FAMILIES else now
        return now.keeping(None if value == _CURRENT else value)

    def name(option: str) -> str:
        if option in FAMILIES:
            return f"Population: {population.title(option)}"
        return _SOURCES.get(option) or f"Example: {EXAMPLES[option].title}"

    listed = [*_SOURCES, *EXAMPLES, *families]
    value = family if family in FAMILIES else cell.example or cell.own or _CURRENT
    options = _editing(book, cell, "data", value, change, whole_page=True)
    st.selectbox("Data", listed, listed.index(value), format_func=name, width=280, **options)


def for_readers(book: Notebook, cell: Cell, labels: Mapping[str, str]) -> None:
    """The choice of the controls that stay when the notebook is presented."""

    def change(now: Cell, value: list[str]) -> Cell:
        return replace(now, controls=tuple(value))

    kept = [name for name in cell.controls if name in labels]
    st.pills(
        "Controls that readers keep",
        list(labels),
        selection_mode="multi",
        wrap=True,
        default=kept,
        format_func=labels.__getitem__,
        **_editing(book, cell, "controls", kept, change, whole_page=False),
    )
