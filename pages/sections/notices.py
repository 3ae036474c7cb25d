"""What the app has to say about choices that it could not keep."""

import streamlit as st

from lowbias.backend.inputs import Remark
from sections import show
from state import choices


def show_all() -> None:
    texts = [notice.text for notice in choices.Draft().notices]
    if not texts:
        return
    with st.container(horizontal=True):
        show.notes(texts)
        if not all(isinstance(text, Remark) for text in texts):
            st.button("Dismiss", key="dismiss_notices", on_click=_dismiss)


def _dismiss() -> None:
    choices.change(notices=None)
