"""The choice of a population: the visitor's data, or a named distribution."""

import streamlit as st

from controls.widgets import KEPT
from lowbias.backend.inputs import FAMILIES
from lowbias.backend.workers import Private
from state import visit
from state.settings import DEFAULTS, OWN_SIZE

DATA, MODEL = "data", "model"
_OWN = {DATA: "Your data", MODEL: "Your fitted model"}

session = st.session_state


def choose(page: str, label: str = "Population", own: tuple[str, ...] = (DATA,)) -> None:
    def changed() -> None:
        if session[f"{page}_family"] in own:
            use_own(page, session[f"{page}_family"])

    family = st.selectbox(
        label,
        [*own, *FAMILIES],
        format_func=title,
        key=f"{page}_family",
        on_change=changed,
        **KEPT,
        help="Where samples come from. A distribution gives each column an independent copy.",
        width=190,
    )
    for name in () if family in own else FAMILIES[family].defaults:
        key = f"{page}_{family}_{name}"
        session.setdefault(key, DEFAULTS[key])
        st.number_input(name, format="%g", key=key, **KEPT, width=80, step=0.5)


def title(family: str) -> str:
    return _OWN.get(family) or FAMILIES[family].title


def use_own(page: str, family: str = DATA) -> None:
    """Draw from the visitor's data, for their own formula."""
    session.update({f"{page}_preset": None, f"{page}_family": family})
    if page == "edgeworth":
        session.update(edgeworth_n=OWN_SIZE, edgeworth_zoom="Whole")


def argument(population: str, data: visit.Dataset | None) -> str | Private:
    """The population as an argument of a worker's job."""
    return data.private if population == DATA and data is not None else population
