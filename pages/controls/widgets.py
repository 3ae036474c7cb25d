"""Controls that several pages have."""

from typing import Any

import streamlit as st

from state.settings import ALL, OWN_SIZE

KEPT: dict[str, Any] = {"persist_state": "session"}  # or a widget forgets when it leaves the page


def seed() -> int:
    explanation = "The same seed gives the same random draws."
    return st.number_input("Seed", 0, 2**31, key="seed", help=explanation, **KEPT)


def bound_and_fallback(prefix: str = "") -> None:
    bound = st.number_input(
        "Known bound on the true size",
        value=None,
        format="%g",
        key=f"{prefix}bound",
        help="A plug-in that is this large, or does not exist, is replaced by the fallback. That "
        "keeps the bias finite when a denominator can come near zero.",
        **KEPT,
    )
    st.number_input(
        "Fallback value",
        value=None,
        format="%g",
        placeholder="The bound",
        disabled=bound is None,
        key=f"{prefix}fallback",
        **KEPT,
    )


def assume(key: str, label: str = "Assume") -> None:
    st.selectbox(
        label,
        ALL[key].options,
        format_func=str.capitalize,
        key=key,
        width=160,
        help=(
            "The family of the population, if you know it. The right one gives less bias and a "
            "shorter interval. A wrong one gives a wrong answer, however large the sample."
        ),
        **KEPT,
    )


def size_name(size: int) -> str:
    return "As in my data" if size == OWN_SIZE else str(size)


def among(key: str, options: list[str], default: list[str], label: str, **more: Any) -> list[str]:
    """A choice of several names from the data, which starts afresh if the data lack one."""
    if key not in st.session_state or not set(st.session_state[key]) <= set(options):
        st.session_state[key] = default
    return st.multiselect(label, options, key=key, **KEPT, **more)
