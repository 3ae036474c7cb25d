"""The row where a preset or the visitor's own formula is chosen."""

import streamlit as st

from analyses.presets import PRESETS
from controls import population, statistic
from controls.widgets import KEPT
from lowbias.backend.inputs import parse
from lowbias.display.text import latex
from lowbias.errors import quoted
from sections import show

session = st.session_state


def choose(page: str) -> str:
    """Draw the row for the statistic, and return the preset's remark if there is one."""
    key, presets = f"{page}_preset", PRESETS[page]

    def apply() -> None:
        if session[key] is not None:
            session.update(presets[session[key]].settings)

    if session[key] not in (None, *presets):
        show.notes([f"There is no preset {quoted(session[key])}. Pick one, or use your formula."])
        session[key] = None
    left, right = st.columns([3, 5], vertical_alignment="bottom")
    name = left.selectbox(
        "Start from a preset",
        list(presets),
        index=None,
        placeholder="None: use my formula",
        key=key,
        on_change=apply,
        **KEPT,
    )
    if name is None:
        with right:
            statistic.box("Your formula")
        return ""
    with right.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        show.formula(latex.statistic(parse(presets[name].formula)))
        st.button("Use my formula and data", on_click=population.use_own, args=(page,))
    return presets[name].remark
