"""The row where the statistic is picked or typed."""

from typing import Any

import streamlit as st

from controls import inputs, sidebar
from lowbias import LowbiasError
from lowbias.backend.inputs import split_formulas
from sections import show
from state import settings, steps, suggestions, visit
from state.choices import Draft

_SLOT_LABELS = {
    "x": "Column",
    "y": "Second column",
    "z": "Third column",
    "event": "Event",
    "a": "Group",
    "b": "Second group",
}

session = st.session_state


def choose() -> list[str]:
    """Draw the catalog and the formula's box, and return the formulas in it."""
    picker, right = st.columns([2, 5])
    with picker:
        entry = inputs.select(
            "entry",
            "Pick a statistic",
            suggestions.BY_NAME,
            placeholder="From the catalog",
            format_func=lambda name: f"{suggestions.BY_NAME[name].section}: {name}",
            then=suggestions.on_pick,
        )
    with right:
        formulas = box("Or type any formula")
    if entry is not None and (data := visit.dataset()) is not None:
        _places(data)
    return formulas


def box(label: str, **more: Any) -> list[str]:
    formula = inputs.text(
        "formula",
        label,
        placeholder="mean(x)/mean(u)",
        autocomplete="off",
        help="Any function of averages and fits of your columns, such as `sd(x)`, `gini(x)` "
        "or `logistic(y ~ x)[x]`. Press Enter to apply it. Separate several with "
        "semicolons: the Estimate page compares them, and other pages take the first.",
        **{"then": suggestions.on_edit} | more,
    )
    return split_formulas(formula)


def data_or_prompt() -> visit.Dataset | None:
    """The chosen data. If there are none, say what to do."""
    data = visit.chosen()
    if isinstance(data, LowbiasError):
        show.refusal(data)
    elif data is not None:
        steps.uses(data)
    elif session.source == settings.PASTE:
        st.info("Paste your numbers in the sidebar, or choose an example there.")
    else:
        st.info("Upload a file here. To paste numbers or choose an example, use the sidebar.")
    if session.source == settings.UPLOAD and not isinstance(data, visit.Dataset):
        sidebar.upload("file_on_page")  # on a phone the sidebar is out of sight
    return visit.dataset()


def ignores_design() -> None:
    """Say so on a page that treats all rows alike, if a design is chosen."""
    if visit.setup().design:
        show.notes(["This page takes every row as independent and equal, without the design."])


def _places(data: visit.Dataset) -> None:
    entry = suggestions.BY_NAME[session.entry]
    if lacking := suggestions.lacking(Draft(), entry, data.profile):
        show.notes([f"{entry.name} needs {lacking}, so the formula is unchanged."])
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for slot, options in suggestions.places(Draft(), entry, data.profile).items():
            if len(options) > 1:
                label = _SLOT_LABELS[slot]
                inputs.select(f"slot_{slot}", label, options, then=suggestions.on_pick, width=150)
        st.caption(entry.explanation)
