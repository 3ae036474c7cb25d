"""Ready-made cases. One has a formula of its own, and leaves the visitor's as it is."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import streamlit as st

from controls import statistic
from controls.widgets import KEPT
from lowbias.backend.inputs import parse
from lowbias.display.text import latex
from lowbias.errors import quoted
from sections import show
from state import visit

session = st.session_state


class Preset(NamedTuple):
    formula: str
    settings: Mapping[str, Any]
    remark: str
    independent: bool = False


def choose(page: str, presets: Mapping[str, Preset]) -> tuple[str, dict[str, Any], Preset | None]:
    """Draw the row for the statistic. Return its formula, how to read it, and the preset."""
    key = f"{page}_preset"

    def apply() -> None:
        if session[key] is not None:
            session.update(presets[session[key]].settings)

    if session[key] not in (None, *presets):
        show.notes([f"There is no preset {quoted(session[key])}. Pick one, or use your formula."])
        session[key] = None
    left, right = st.columns([2, 5], vertical_alignment="center" if session.get(key) else "top")
    name = left.selectbox(
        "Start from a preset",
        list(presets),
        index=None,
        placeholder="None: use my formula",
        key=key,
        on_change=apply,
        **KEPT,
    )
    with right:
        if name is None:
            with_data = session[f"{page}_family"] in ("data", "model")
            return statistic.box("Your formula")[0], visit.reading(with_data), None
        preset = presets[name]
        show.formula(latex.statistic(parse(preset.formula)))
    return preset.formula, {"by": None, "independent": preset.independent}, preset
