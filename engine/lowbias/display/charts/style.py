"""What all figures share."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from lowbias.errors import shorten

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

INK, CHALK = "#1F2328", "#F0F2F5"  # for the truth, on a light and on a dark page
GREY = "#8A8F98"
# After Okabe and Ito's palette for colour-blind readers, in tones that show on white and on black.
COLOURS = ("#2B8CCB", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#7E6BD9", "#A89A16")


@dataclass(frozen=True, eq=False)
class Chart:
    """A Plotly figure as plain data, which is far quicker to make than the figure."""

    traces: list[dict[str, Any]]
    layout: dict[str, Any]

    def figure(self, checked: bool = True) -> Figure:
        """The Plotly figure. Unchecked, it is only fit to be drawn, not to be changed."""
        from plotly.graph_objects import Figure  # slow to import

        return Figure({"data": self.traces, "layout": self.layout}, _validate=checked)


def order_colour(order: int) -> str:
    """An order's colour on every page. Order 1, which corrects nothing, is grey."""
    return GREY if order <= 1 else COLOURS[(order - 2) % len(COLOURS)]


def plain(text: str) -> str:
    """The user's text, so that Plotly reads neither tags nor mathematics in it."""
    return escape(shorten(text), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "font": {"size": 15}},
        "tickfont": {"size": 14},
        "automargin": True,
        "exponentformat": "power",
        **{name: value for name, value in options.items() if value is not None},
    }


def chart(traces: list[dict[str, Any]], **layout: Any) -> Chart:
    defaults = {
        "height": 320,
        "margin": {"l": 10, "r": 10, "t": 20, "b": 10},
        "font": {"size": 14},
        "showlegend": False,
        "legend": {
            "orientation": "h",
            "y": 1.02,
            "yanchor": "bottom",
            "font": {"size": 14},
            "traceorder": "normal",  # a shaded band would reverse it
        },
    }
    return Chart(traces, defaults | layout)


def level(y: float, label: str) -> dict[str, Any]:
    """A labelled line across the plot."""
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": y,
        "y1": y,
        "line": {"color": GREY, "dash": "dot", "width": 2},
        "label": {"text": label, "textposition": "end", "yanchor": "bottom", "font": {"size": 14}},
    }


def band(x: Any, low: Any, high: Any, **options: Any) -> list[dict[str, Any]]:
    """Two traces with a shaded band between them."""
    edge = {"type": "scatter", "mode": "lines", "x": x, "line": {"width": 0}, "hoverinfo": "skip"}
    edge |= {"showlegend": False, **options}
    return [
        edge | {"y": low},
        edge | {"y": high, "fill": "tonexty", "fillcolor": "rgba(138, 143, 152, 0.25)"},
    ]
