"""A question that asks the reader to predict, in a lesson or in a notebook."""

from typing import Any

import streamlit as st

from controls.widgets import KEPT
from lowbias.export import markdown
from lowbias.export.questions import Question


def ask(key: str, question: Question, revealed: bool) -> bool:
    """Offer the choices, and mark the one that is picked. Return whether the reader may go on."""
    labels = [markdown.inert_line(choice) for choice in question.choices]
    chosen: Any = None
    if labels:
        chosen = st.radio(
            "Your prediction",
            range(len(labels)),
            index=None,
            format_func=labels.__getitem__,
            key=f"prediction_{key}",
            label_visibility="collapsed",
            **KEPT,
        )
    if chosen is None and not revealed:
        return st.button("Just show me", key=f"reveal_{key}")
    if chosen in question.right:
        st.markdown(":green[**Right.**]")
    elif question.right:
        verdict = "" if chosen is None else ":orange[**Not quite.**] "
        st.markdown(f"{verdict}The answer is: {markdown.inert_line(question.answer())}")
    return True
