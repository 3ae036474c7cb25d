"""What follows a visitor from page to page: the data, how they are read, and the formula."""

from __future__ import annotations

import io
from collections.abc import Callable, Hashable
from copy import copy
from functools import cache
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import pandas as pd
import streamlit as st
from cachetools import LRUCache

import lowbias as lb
from lowbias import limits
from lowbias.backend.inputs import EXAMPLES, CachedTable, Profile
from lowbias.backend.workers import Private
from lowbias.export.steps import Source
from state import settings
from state.settings import EXAMPLE, UPLOAD
from state.setup import Setup

T = TypeVar("T")

_DEFAULTS: dict[str, Any] = {
    "uploaded": None,  # a Dataset, or the refusal of the file
    "pasted": None,
    "pasted_text": "",
    "suggested": settings.DEFAULTS["formula"],  # one that the app wrote, and so may replace
    "entry": None,
}
_REMEMBERED = 24


@st.cache_resource(scope="session", show_spinner=False)
def _results() -> WeakKeyDictionary[Memory, LRUCache[Hashable, Any]]:
    """The visitor's remembered results, which Streamlit drops as soon as the tab closes."""
    return WeakKeyDictionary()


class Memory:
    """A visitor's latest few results."""

    def __init__(self, size: int = _REMEMBERED) -> None:
        self._size = size

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        results = _results().setdefault(self, LRUCache(self._size))
        if key not in results:
            results[key] = compute()
        return results[key]

    def outcome(self, key: Hashable, compute: Callable[[], T]) -> T | lb.LowbiasError:
        """The result or its refusal, either of which is remembered."""

        def tried() -> T | lb.LowbiasError:
            try:
                return compute()
            except lb.LowbiasError as error:
                return error.with_traceback(None)

        return self.remember(key, tried)


class Dataset(Memory):
    """A table, and the results that rest on it."""

    def __init__(self, name: str, table: pd.DataFrame, example: str | None = None) -> None:
        super().__init__()
        self.name, self.table, self.example = name, table, example
        self.profile, self.private = Profile(table), Private(table)
        self.cached = CachedTable(table)  # for the page's own computing
        self.cells = Memory(2 * limits.NOTEBOOK_CELLS)

    @property
    def source(self) -> Source:
        return Source(self.name, self.table, self.example)


def memory() -> Memory:
    """The visitor's memory for results that rest on no data."""
    results: Memory = st.session_state.setdefault("memory", Memory())
    return results


def initialize(page: str) -> None:
    session = st.session_state
    for key, value in (_DEFAULTS | settings.needed_by(page)).items():
        session.setdefault(key, copy(value))
    if session.get("page") != page:
        # A widget on a new page only takes a value that was set in the same run.
        session.update(
            {key: session[key] for key in [*_DEFAULTS, *settings.ALL] if key in session}, page=page
        )


def read(name: str, content: bytes, **overrides: Any) -> Dataset | lb.LowbiasError:
    try:
        return Dataset(name, lb.read_table(io.BytesIO(content), **overrides))
    except lb.LowbiasError as error:
        return error


def chosen() -> Dataset | lb.LowbiasError | None:
    """The data of the chosen source, or why there are none."""
    session = st.session_state
    if session.source == EXAMPLE:
        return example(session.example)
    return session["uploaded" if session.source == UPLOAD else "pasted"]


def example(name: str) -> Dataset:
    if (key := f"dataset_{name}") not in st.session_state:
        st.session_state[key] = Dataset(EXAMPLES[name].title, _example(name), name)
    return st.session_state[key]


def dataset() -> Dataset | None:
    return data if isinstance(data := chosen(), Dataset) else None


def setup() -> Setup:
    """The session's settings as they stand, with the chosen data."""
    return Setup(st.session_state, dataset())


@cache
def _example(name: str) -> pd.DataFrame:
    return lb.example(name)
