"""Keeps the polls of a progress bar from changing the visitor's choices.

A poll brings the browser's values. If it left just before the app wrote one, such as the formula
of a picked statistic, it brings the old value, which would pass for an edit.
"""

import threading
from collections.abc import Mapping
from typing import Any, NoReturn

import streamlit as st

from state import settings

_thread = threading.local()  # a visitor's own action starts a new thread, and a rerun does not

session = st.session_state


def begin_run() -> None:
    _put_back(vars(_thread).pop("choices", {}))
    session.settled = {}


def end_run() -> None:
    session.settled = _choices()


def undo() -> None:
    """Put back what the last whole run left, at the start of a poll."""
    _put_back(session.settled)


def rerun() -> NoReturn:
    """Run the page again with the same choices, though a waiting poll is merged into that run."""
    _thread.choices = _choices()
    st.rerun()


def _choices() -> dict[str, Any]:
    return {
        key: value
        for key, value in session.to_dict().items()
        if key in settings.ALL or key in ("entry", "suggested") or key.startswith("slot_")
    }


def _put_back(choices: Mapping[str, Any]) -> None:
    for key, value in choices.items():
        if session.get(key) != value:
            session[key] = value
