"""The row where the statistic is picked or typed."""

from typing import Any

import streamlit as st

from controls import catalog, inputs, sidebar
from lowbias import LowbiasError
from lowbias.backend.inputs import split_formulas
from sections import show
from state import settings, steps, suggestions, visit

session = st.session_state


def choose(tables: bool = False) -> list[str]:
    """Draw the catalog and the formula's box, and return the formulas in it.

    With `tables`, the catalog also offers whole models.
    """
    picker, right = st.columns([2, 5])
    with picker:
        entry = inputs.select(
            "entry",
            "Pick a statistic",
            [name for name, entry in suggestions.BY_NAME.items() if tables or not entry.is_table],
            placeholder="From the catalog",
            format_func=lambda name: f"{suggestions.BY_NAME[name].section}: {name}",
            then=suggestions.on_pick,
        )
    with right:
        formulas = box("Or type any formula")
    if entry is not None and (data := visit.dataset()) is not None:
        catalog.fields(suggestions.BY_NAME[entry], data)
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
    formulas = split_formulas(formula)
    if formulas[1:] and session.page != "estimate":
        st.caption("This page takes only the first of these formulas.")
    return formulas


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
        st.info(
            "Upload a file here. To paste numbers or choose an example, use the sidebar. A reload "
            "keeps your settings but not the file."
        )
    if session.source == settings.UPLOAD and not isinstance(data, visit.Dataset):
        sidebar.upload("file_on_page")  # on a phone the sidebar is out of sight
    return visit.dataset()


def ignores_design() -> None:
    """Say so on a page that treats all rows alike, if a design is chosen."""
    if visit.setup().design:
        show.notes(["This page takes every row as independent and equal, without the design."])
