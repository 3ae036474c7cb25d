"""The choice of a population: the visitor's data, or a named distribution."""

from typing import Any

import streamlit as st

from controls.widgets import KEPT
from lowbias.backend.inputs import FAMILIES, family_text, parameters_of
from lowbias.backend.workers import Private
from state import visit
from state.settings import DEFAULTS

DATA, MODEL = "data", "model"
_OWN = {DATA: "Your data", MODEL: "Your fitted model"}


def choose(page: str, label: str = "Population", own: tuple[str, ...] = (DATA,)) -> str:
    """Draw the controls, and return one of `own`, or a name with its parameters."""
    family = st.selectbox(
        label,
        [*own, *FAMILIES],
        format_func=lambda name: _OWN.get(name) or FAMILIES[name].title,
        key=f"{page}_family",
        **KEPT,
        help="Where samples come from. A distribution gives each column an independent copy.",
        width=190,
    )
    if family in own:
        return family
    values = {}
    for name in FAMILIES[family].defaults:
        key = f"{page}_{family}_{name}"
        st.session_state.setdefault(key, DEFAULTS[key])
        values[name] = st.number_input(name, format="%g", key=key, **KEPT, width=80, step=0.5)
    return family_text(family, values)


def settings(page: str, population: str) -> dict[str, Any]:
    """The session's values that make `choose` return this."""
    if population == DATA:
        return {f"{page}_family": DATA}
    family, values = parameters_of(population)
    return {f"{page}_family": family} | {
        f"{page}_{family}_{k}": float(v) for k, v in values.items()
    }


def argument(population: str, data: visit.Dataset | None) -> str | Private:
    """The population as an argument of a worker's job."""
    return data.private if population == DATA and data is not None else population
