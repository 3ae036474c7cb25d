"""The forest plot: estimates with their limits, in panels that each have one axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lowbias.display.charts import style
from lowbias.display.charts.style import Chart

_ROW, _AXIS, _TITLE = 32, 54, 26  # heights in pixels
_TICKS = 6  # the most on a log axis


class Line(NamedTuple):
    """One row of the plot. A number that it lacks is NaN, and an open limit is infinite."""

    label: str
    estimate: float
    plug_in: float
    low: float
    high: float


class Panel(NamedTuple):
    lines: Sequence[Line]
    null: float | None  # which is marked
    is_log: bool
    title: str = ""


def forest(panels: Sequence[Panel], limits_name: str, order: int) -> Chart:
    """The panels one under another. The estimates take the colour of their `order`."""
    heights = [_TITLE * bool(each.title) + _ROW * len(each.lines) + _AXIS for each in panels]
    total, top, colour = sum(heights), 0, style.order_colour(max(order, 2))
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"height": total + 100, "shapes": [], "annotations": []}
    for k, (panel, height) in enumerate(zip(panels, heights, strict=True)):
        tag, span = str(k + 1) if k else "", _span(panel)
        shared = {"type": "scatter", "xaxis": f"x{tag}", "yaxis": f"y{tag}", "showlegend": k == 0}
        traces += (shared | each for each in _traces(panel.lines, span, limits_name, colour))
        start = 1 - (top + _TITLE * bool(panel.title)) / total
        layout[f"xaxis{tag}"] = style.axis(
            "", anchor=f"y{tag}", showgrid=False, zeroline=False, showline=True, ticks="outside"
        ) | (log_axis(*span) if panel.is_log else {"range": list(span)})
        layout[f"yaxis{tag}"] = style.axis(
            "",
            anchor=f"x{tag}",
            domain=[max(start - _ROW * len(panel.lines) / total, 0), start],
            range=[len(panel.lines) - 0.5, -0.5],
            tickvals=list(range(len(panel.lines))),
            ticktext=[style.plain(line.label) for line in panel.lines],
            showgrid=False,
            zeroline=False,
        )
        if panel.null is not None and span[0] <= panel.null <= span[1]:
            layout["shapes"].append(
                {"type": "line", "xref": f"x{tag}", "x0": panel.null, "x1": panel.null}
                | {"yref": f"y{tag} domain", "y0": 0, "y1": 1}
                | {"line": {"color": style.GREY, "dash": "dash", "width": 2}}
            )
        if panel.title:
            layout["annotations"].append(
                {"text": style.plain(panel.title), "showarrow": False, "xref": "paper", "x": 0}
                | {"yref": "paper", "y": start, "xanchor": "left", "yanchor": "bottom"}
            )
        top += height
    return style.chart(traces, showlegend=True, **layout)


def _traces(
    lines: Sequence[Line], span: tuple[float, float], limits_name: str, colour: str
) -> list[dict[str, Any]]:
    """The limits, the plug-ins and the estimates. An open limit runs off the axis."""
    ends = np.clip([(line.low, line.high, math.nan) for line in lines], *span).ravel()
    places = list(range(len(lines)))
    return [
        {
            "mode": "lines",
            "x": ends,
            "y": np.repeat(places, 3),
            "line": {"color": colour, "width": 4},
            "name": limits_name,
            "hoverinfo": "x",
        },
        {
            "mode": "markers",
            "x": [line.plug_in for line in lines],
            "y": places,
            "marker": {"size": 11, "color": style.GREY, "symbol": "diamond"},
            "name": "Plug-in",
            "hoverinfo": "x+name",
        },
        {
            "mode": "markers",
            "x": [line.estimate for line in lines],
            "y": places,
            "marker": {"size": 13, "color": colour},
            "name": "Estimate",
            "hoverinfo": "x+name",
        },
    ]


def _span(panel: Panel) -> tuple[float, float]:
    """The ends of the axis, a little beyond every finite number and the null."""
    numbers = np.array([*(x for line in panel.lines for x in line[1:]), panel.null], float)
    if panel.is_log:
        numbers = np.log(numbers[numbers > 0])
    low, high = (pick(numbers[np.isfinite(numbers)]) for pick in (np.min, np.max))
    margin = 0.08 * (high - low) or abs(low) / 10 or 1
    ends = np.array([low - margin, high + margin])
    low, high = np.exp(ends.clip(-700, 700)) if panel.is_log else ends
    return float(low), float(high)


def log_axis(low: float, high: float) -> dict[str, Any]:
    """A log axis whose few ticks are round numbers, written in full."""
    ends = [math.log10(low), math.log10(high)]
    axis: dict[str, Any] = {"type": "log", "range": ends}
    powers = range(math.floor(ends[0]), math.ceil(ends[1]) + 1)
    step = math.ceil(len(powers) / _TICKS)
    for multiples, every in (((1, 2, 5), 1), ((1, 3), 1), ((1,), step)):
        ticks = [m * 10.0**k for k in powers if k % every == 0 for m in multiples]
        if len(ticks := [tick for tick in ticks if low <= tick <= high]) <= _TICKS:
            break
    if len(ticks) < 3 and high < 10 * low:  # the axis is then nearly linear, as Plotly's ticks are
        return axis
    return axis | {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
