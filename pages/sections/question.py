"""A question that asks the reader to predict, in a lesson or in a notebook."""

from collections.abc import Callable

import streamlit as st

from lowbias.export import markdown
from lowbias.export.questions import Question
from sections.cell_controls import bound
from state.views import SKIPPED


def ask(
    key: str, question: Question, predicted: int | None, predict: Callable[[int], None]
) -> None:
    """Offer the choices, and mark the prediction: the place of a choice, or `SKIPPED`."""
    labels = [markdown.inert_line(choice) for choice in question.choices]
    chosen = None if predicted == SKIPPED else predicted
    if labels:
        st.radio(
            "Your prediction",
            range(len(labels)),
            chosen,
            format_func=labels.__getitem__,
            label_visibility="collapsed",
            **bound(f"prediction_{key}", chosen, predict, labels),
        )
    if predicted is None:
        st.button("Just show me", key=f"reveal_{key}", on_click=predict, args=(SKIPPED,))
    elif chosen in question.right:
        st.markdown(":green[**Right.**]")
    elif question.right:
        verdict = "" if chosen is None else ":orange[**Not quite.**] "
        st.markdown(f"{verdict}The answer is: {markdown.inert_line(question.answer())}")
