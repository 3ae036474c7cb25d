"""Keeps the polls of a progress bar from changing the visitor's choices.

A poll brings the browser's values. If it left just before the app wrote one, such as the formula
of a picked statistic, it brings the old value, which would pass for an edit.
"""

import streamlit as st

from state import settings

session = st.session_state


def begin_run() -> None:
    session.settled = {}


def end_run() -> None:
    """Note the choices as a whole run leaves them."""
    session.settled = {
        key: value
        for key, value in session.to_dict().items()
        if key in settings.ALL or key in ("entry", "suggested") or key.startswith("slot_")
    }


def undo() -> None:
    """Put back whatever a poll has overwritten."""
    for key, value in session.settled.items():
        if session.get(key) != value:
            session[key] = value
