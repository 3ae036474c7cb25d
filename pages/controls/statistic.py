"""The row where the statistic is picked or typed."""

import streamlit as st

from controls.widgets import KEPT
from lowbias import LowbiasError
from lowbias.backend.inputs import split_formulas
from sections import show
from state import settings, steps, suggestions, visit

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
    picker.selectbox(
        "Pick a statistic",
        list(suggestions.BY_NAME),
        index=None,
        placeholder="From the catalog",
        format_func=lambda name: f"{suggestions.BY_NAME[name].section}: {name}",
        key="entry",
        on_change=suggestions.on_pick,
        **KEPT,
    )
    with right:
        formulas = box("Or type any formula")
    if session.entry is not None and (data := visit.dataset()) is not None:
        _places(data)
    return formulas


def box(label: str) -> list[str]:
    formula = st.text_input(
        label,
        key="formula",
        on_change=suggestions.on_edit,
        **KEPT,
        placeholder="mean(x)/mean(u)",
        autocomplete="off",
        help="Any function of averages and fits of your columns, such as `sd(x)`, `gini(x)` "
        "or `logistic(y ~ x)[x]`. Press Enter to apply it. Separate several with "
        "semicolons: the Estimate page compares them, and other pages take the first.",
    )
    return split_formulas(formula or "")


def data_or_prompt() -> visit.Dataset | None:
    """The chosen data. If there are none, say what to do."""
    data = visit.chosen()
    if isinstance(data, LowbiasError):
        show.refusal(data)
    elif data is None:
        verb = "Upload a file" if session.source == settings.UPLOAD else "Paste your numbers"
        st.info(f"{verb} in the sidebar, or choose an example there.")
    else:
        steps.uses(data)
    return visit.dataset()


def ignores_design() -> None:
    """Say so on a page that treats all rows alike, if clusters or weights are chosen."""
    if visit.setup().design:
        show.notes(
            [
                "This page takes every row as independent and equal, without the clusters and "
                "weights."
            ]
        )


def _places(data: visit.Dataset) -> None:
    entry = suggestions.BY_NAME[session.entry]
    if lacking := suggestions.lacking(entry, data.profile):
        show.notes([f"{entry.name} needs {lacking}, so the formula is unchanged."])
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for slot, options in suggestions.choices(entry, data.profile).items():
            if len(options) > 1:
                st.selectbox(
                    _SLOT_LABELS[slot],
                    options,
                    key=f"slot_{slot}",
                    on_change=suggestions.on_pick,
                    **KEPT,
                    width=150,
                )
        st.caption(entry.explanation)
