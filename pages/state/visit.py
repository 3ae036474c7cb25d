"""What follows a visitor from page to page: the data, how they are read, and the formula."""

from __future__ import annotations

import io
from collections.abc import Callable, Hashable
from functools import cache, cached_property
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import pandas as pd
import streamlit as st
from cachetools import LRUCache

import lowbias as lb
from lowbias import limits
from lowbias.backend.inputs import EXAMPLES, CachedTable, Profile
from lowbias.backend.studies import likeliest_outcomes
from lowbias.backend.workers import Private
from lowbias.export.steps import Source
from state import settings
from state.settings import EXAMPLE, UPLOAD
from state.setup import Setup

if TYPE_CHECKING:
    from state.choices import Draft

T = TypeVar("T")

_DEFAULTS: dict[str, Any] = {
    **{key: settings.DEFAULTS[key] for key in settings.COMMON},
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
        self._lock = Lock()  # a run that was told to stop goes on for a while, beside the next

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result for this key. If two runs compute it at once, both get the first one's."""
        results = self._results()
        with self._lock:
            if key in results:
                return results[key]
        value = compute()
        with self._lock:
            return results.setdefault(key, value)

    def _results(self) -> LRUCache[Hashable, Any]:
        everything = _results()
        with self._lock:
            return everything.setdefault(self, LRUCache(self._size))

    def outcome(self, key: Hashable, compute: Callable[[], T]) -> T | lb.LowbiasError:
        """The result or its refusal, either of which is remembered."""

        def tried() -> T | lb.LowbiasError:
            try:
                return compute()
            except lb.LowbiasError as error:
                return error.with_traceback(None)

        return self.remember(key, tried)


class _SharedMemory(Memory):
    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._kept: LRUCache[Hashable, Any] = LRUCache(size)

    def _results(self) -> LRUCache[Hashable, Any]:
        return self._kept


# For results that rest on no data and never change. A class asks for the same ones many times.
SHARED: Memory = _SharedMemory(4 * _REMEMBERED)


class Dataset(Memory):
    """A table, and the results that rest on it."""

    def __init__(self, name: str, table: pd.DataFrame, example: str | None = None) -> None:
        super().__init__()
        self.name, self.table, self.example = name, table, example
        self.profile, self.private = Profile(table), Private(table)
        self.cached = CachedTable(table)  # for the page's own computing
        self.cells = Memory(2 * limits.NOTEBOOK_CELLS)

    @cached_property
    def measures(self) -> list[str]:
        """The numeric columns, the likeliest outcome first."""
        return likeliest_outcomes(self.profile)

    @property
    def source(self) -> Source:
        return Source(self.name, self.table, self.example)


def memory() -> Memory:
    """The visitor's memory for results that rest on no data."""
    results: Memory = st.session_state.setdefault("memory", Memory())
    return results


def initialize(page: str) -> None:
    """Enter the common choices. Others enter when they are made, since each slows every widget."""
    session = st.session_state
    if session.get("page") == page:
        return
    for key, value in _DEFAULTS.items():
        session.setdefault(key, value)
    session.page = page


def read(name: str, content: bytes, **overrides: Any) -> Dataset | lb.LowbiasError:
    try:
        return Dataset(name, lb.read_table(io.BytesIO(content), **overrides))
    except lb.LowbiasError as error:
        return error


def chosen(draft: Draft | None = None) -> Dataset | lb.LowbiasError | None:
    """The data of the source that the session or a draft has chosen, or why there are none."""
    choices = st.session_state if draft is None else draft
    if choices["source"] == EXAMPLE:
        return example(choices["example"])
    return choices["uploaded" if choices["source"] == UPLOAD else "pasted"]


def example(name: str) -> Dataset:
    if (key := f"dataset_{name}") not in st.session_state:
        st.session_state[key] = Dataset(EXAMPLES[name].title, _example(name), name)
    return st.session_state[key]


def dataset(draft: Draft | None = None) -> Dataset | None:
    return data if isinstance(data := chosen(draft), Dataset) else None


def setup() -> Setup:
    """The session's settings as they stand, with the chosen data."""
    return Setup(st.session_state, dataset())


@cache
def _example(name: str) -> pd.DataFrame:
    return lb.example(name)
