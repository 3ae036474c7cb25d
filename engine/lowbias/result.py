"""What every result can do: print itself in a terminal and in Jupyter, and draw itself."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, TypeVar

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


class Remark(str):
    """A note that informs, but should change no decision. Any other note is a warning."""
