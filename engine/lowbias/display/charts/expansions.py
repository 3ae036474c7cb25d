"""Figures of expansions against the truth, and of intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text.expansions import METHOD_NAMES, span
from lowbias.errors import check_choice
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.intervals.interval import Interval
from lowbias.simulation.accuracy import Accuracy
from lowbias.simulation.comparison import Line, density, lines_of
from lowbias.simulation.truth import Truth, truth_of
from lowbias.tables.table import Floats

VIEWS = {"CDF": "cdf", "Density": "pdf", "Quantile": "quantile"}
ZOOMS = {"whole": "Whole", "left": "Left tail", "right": "Right tail"}
RANGES = {"Whole": (-4.0, 4.0), "Left tail": (-5.0, -1.0), "Right tail": (1.0, 5.0)}


def figure(expansion: Edgeworth) -> Chart:
    return comparison(lines_of(expansion), truth_of(expansion))


def _drawn(view: str, result: Accuracy, zoom: str = "whole") -> Chart:
    check_choice("zoom", zoom, list(ZOOMS))
    lines = lines_of(result.expansion, quantiles=view == "Quantile")
    return comparison(lines, result._truth, view, ZOOMS[zoom])


cdf, pdf, quantile = (partial(_drawn, view) for view in VIEWS)


def comparison(
    lines: Sequence[Line],
    truth: Truth | None,
    view: str = "CDF",
    zoom: str = "Whole",
    ink: str = style.INK,
) -> Chart:
    """The curves above, and their differences from the truth below."""
    low, high = RANGES[zoom]
    x = (
        np.linspace(low, high, 241)
        if view != "Quantile"
        else ndtr(np.linspace(max(low, -3), min(high, 3), 241))
    )
    true = None if truth is None else _truth_function(truth, view)(x)
    traces: list[dict[str, Any]] = []

    def add(y: Floats, name: str, below: bool, **options: Any) -> None:
        trace = {
            "type": "scatter",
            "mode": "lines",
            "x": x.astype("f4"),
            "y": y.astype("f4"),
            "name": name,
        }
        placed = {"yaxis": "y2", "showlegend": False} if below else {}
        traces.append(trace | {"legendgroup": name, "hovertemplate": "%{y:.4g}"} | placed | options)

    if truth is not None and true is not None:
        name = "Truth, simulated" if truth.replicates else "Truth"
        if truth.band and view == "CDF":
            traces += style.band(x, true - truth.band, true + truth.band)
            traces += style.band(x[[0, -1]], [-truth.band] * 2, [truth.band] * 2, yaxis="y2")
        add(true, name, False, line={"color": ink, "width": 4})
    for line in lines:
        y = {"CDF": line.cdf, "Density": line.pdf, "Quantile": line.quantile}[view](x)
        dash = "dash" if line.rearranged else "solid"
        pen = {"color": style.order_colour(line.order + 1), "width": 2.5, "dash": dash}
        name = line.name.removesuffix(", rearranged")
        add(y, line.name, False, line=pen, legendgroup=name, showlegend=not line.rearranged)
        if true is not None:
            add(y - true, line.name, True, line=pen, legendgroup=name)
    across = "Chance" if view == "Quantile" else "Statistic less its true value, in standard errors"
    return style.chart(
        traces,
        height=430,
        showlegend=True,
        hovermode="x unified",
        xaxis=style.axis(across, anchor="y2"),
        yaxis=style.axis(view, domain=[0.42, 1]),
        yaxis2=style.axis("Error", domain=[0, 0.36]),
    )


def _truth_function(truth: Truth, view: str) -> Callable[[Floats], Floats]:
    if view == "Density":
        return lambda x: density(truth.cdf, x, 1e-4 if truth.smooth else 0.2)
    return truth.cdf if view == "CDF" else truth.quantile


def interval_figure(interval: Interval) -> Chart:
    ends = [
        end if math.isfinite(end) else interval.estimate for end in (interval.low, interval.high)
    ]
    label = f"{METHOD_NAMES[interval.method]}: {span(interval)}"
    line = {"color": style.COLOURS[0], "width": 6}
    return style.chart(
        [
            {
                "type": "scatter",
                "mode": "lines",
                "x": ends,
                "y": [label] * 2,
                "line": line,
                "name": "Interval",
            },
            {
                "type": "scatter",
                "mode": "markers",
                "x": [interval.estimate],
                "y": [label],
                "marker": {"size": 15, "color": style.GREY},
                "name": "Plug-in",
            },
        ],
        height=140,
        xaxis=style.axis(style.plain(interval.formula)),
        yaxis=style.axis(""),
    )
