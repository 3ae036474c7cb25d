"""The row where a preset or the visitor's own formula is chosen."""

import streamlit as st

from analyses.presets import PRESETS
from controls import inputs, population, statistic
from lowbias.backend.inputs import Remark, parse
from lowbias.display.text import latex
from lowbias.errors import quoted
from sections import show
from state import choices, suggestions, visit
from state.choices import Draft
from state.settings import INDEPENDENT


def choose(page: str, editable: bool = False) -> str:
    """Draw the row for the statistic, and return the preset's remark while it holds.

    If `editable`, a preset's formula is in the box, and an edit makes it the visitor's own.
    """
    key, presets = f"{page}_preset", PRESETS[page]

    def apply(draft: Draft) -> None:
        if draft[key] is not None:
            draft.update(presets[draft[key]].settings)

    def adopt(draft: Draft) -> None:
        if draft[key] is not None and presets[draft[key]].independent:
            draft["reading"] = INDEPENDENT
        draft[key] = None
        suggestions.on_edit(draft)

    if (wanted := choices.get(key)) not in (None, *presets):
        with choices.changing() as draft:
            why = f"There is no preset {quoted(wanted)}. Pick one, or use your formula."
            draft.tell(Remark("no-preset", why))
            draft[key] = None
    left, right = st.columns([3, 5], vertical_alignment="bottom")
    with left:
        name = inputs.select(
            key, "Start from a preset", presets, placeholder="None: use my formula", then=apply
        )
    if name is None:
        with right:
            statistic.box("Your formula")
        return ""
    with right.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        if editable:
            statistic.box("Or type any formula", shown=presets[name].formula, then=adopt)
        else:
            show.formula(latex.statistic(parse(presets[name].formula)))
        st.button("Use my formula and data", on_click=population.use_own, args=(page,))
        if presets[name].holds(visit.setup()):
            return presets[name].remark
        st.button(
            "Restore the preset",
            help="Some settings now differ from the preset's.",
            on_click=choices.change,
            kwargs=dict(presets[name].settings),
        )
    return ""
