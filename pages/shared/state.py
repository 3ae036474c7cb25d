"""What follows a visitor from page to page: the data, how they are read, and the formula."""

from __future__ import annotations

import io
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

import lowbias as lb
from lowbias.data.examples import EXAMPLES, load_example
from lowbias.data.profile import Profile

T = TypeVar("T")

EXAMPLE, UPLOAD, PASTE = SOURCES = "Example", "Upload", "Paste"
PAIRED, INDEPENDENT, GROUPED = READINGS = (
    "One sample, columns paired",
    "Each column is its own sample",
    "Each group of rows is a sample",
)

_FIRST = "aircondit"
_DEFAULTS: dict[str, Any] = {
    "source": EXAMPLE,
    "example": _FIRST,
    "uploaded": None,  # a Dataset, or the refusal of the file
    "pasted": None,
    "pasted_text": "",
    "reading": PAIRED,
    "by": None,
    "formula": EXAMPLES[_FIRST].formula,
    "suggested": EXAMPLES[_FIRST].formula,  # a formula that the app wrote, and so may replace
    "entry": None,
    "order": 4,
    "automatic": False,
    "form": "S",
}
_REMEMBERED = 24


@dataclass(eq=False)
class Dataset:
    name: str
    table: pd.DataFrame
    _results: dict[Hashable, Any] = field(default_factory=dict)

    @cached_property
    def profile(self) -> Profile:
        return Profile(self.table)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The latest few results on these data. They go when the visitor does."""
        result: T = self._results.pop(key) if key in self._results else compute()
        self._results[key] = result
        if len(self._results) > _REMEMBERED:
            del self._results[next(iter(self._results))]
        return result


def initialize() -> None:
    for key, value in _DEFAULTS.items():
        st.session_state.setdefault(key, value)


def read(name: str, content: bytes) -> Dataset | lb.LowbiasError:
    try:
        return Dataset(name, lb.read_table(io.BytesIO(content)))
    except lb.LowbiasError as error:
        return error


def chosen() -> Dataset | lb.LowbiasError | None:
    """The data of the chosen source, or why there are none."""
    state = st.session_state
    if state.source == EXAMPLE:
        key = f"dataset_{state.example}"
        if key not in state:
            state[key] = Dataset(EXAMPLES[state.example].title, _example(state.example))
    else:
        key = "uploaded" if state.source == UPLOAD else "pasted"
    found: Dataset | lb.LowbiasError | None = state[key]
    return found


def dataset() -> Dataset | None:
    return found if isinstance(found := chosen(), Dataset) else None


def by() -> str | None:
    return st.session_state.by if st.session_state.reading == GROUPED else None


def independent() -> bool:
    return bool(st.session_state.reading == INDEPENDENT)


def reading() -> dict[str, Any]:
    """How the data are read, as the engine's keyword arguments."""
    return {"by": by(), "independent": independent()}


@cache
def _example(name: str) -> pd.DataFrame:
    return load_example(name)
