"""What every result can do: print itself in a terminal and in Jupyter, and draw itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from lowbias.display.text.report import Report


W_co = TypeVar("W_co", covariant=True)


class _HasWorkings(Protocol[W_co]):
    @property
    def _workings(self) -> W_co: ...


def workings(result: _HasWorkings[W_co]) -> W_co:
    """What a result was computed from. It is for other packages, and is not public."""
    return result._workings  # noqa: SLF001


class Result:
    """The display layer is imported on demand, so that computing a number never loads it."""

    def plot(self, view: str | None = None, **options: Any) -> Figure:
        """A Plotly figure of this result. Some results have several views."""
        from lowbias.display import views

        return views.chart(self, view, **options).figure()

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _report(self) -> Report:
        from lowbias.display import views

        return views.report(self)


class Note(str):
    """A warning that comes with a result: a sentence for people, and a code for programs.

    The class gives its weight. Programs, pages and tests tell notes apart by `code`, and so the
    wording is free to change.

    >>> note = Note("few-clusters", "There are only 6 clusters.")
    >>> note.code, note.startswith("There")
    ('few-clusters', True)
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))


class Remark(Note):
    """A note that informs, but should change no decision."""


class Alarm(Note):
    """A note which says that the result cannot be trusted."""


def codes_of(notes: Iterable[str]) -> set[str]:
    """The codes of a result's notes."""
    return {note.code for note in notes if isinstance(note, Note)}
