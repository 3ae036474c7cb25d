"""Charts of expansions against the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from lowbias.arrays import Floats
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.errors import check_choice
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.result import workings
from lowbias.simulation.accuracy import Accuracy
from lowbias.simulation.comparison import Line, density, lines_of
from lowbias.simulation.truth import Truth, truth_of

VIEWS = {"CDF": "cdf", "Density": "pdf", "Quantile": "quantile"}
ZOOMS = {"whole": "Whole", "left": "Left tail", "right": "Right tail"}
_VISIBLE = 5e-4  # the least fault that is shaded
RANGES = {"Whole": (-4.0, 4.0), "Left tail": (-5.0, -1.0), "Right tail": (1.0, 5.0)}


def against_truth(expansion: Edgeworth) -> Chart:
    return comparison(lines_of(expansion), truth_of(expansion))


def _drawn(view: str, result: Accuracy, zoom: str = "whole") -> Chart:
    check_choice("zoom", zoom, list(ZOOMS))
    lines = lines_of(result.expansion, quantiles=view == "Quantile")
    return comparison(lines, workings(result), view, ZOOMS[zoom])


ACCURACY_VIEWS = {name: partial(_drawn, view) for view, name in VIEWS.items()}


def comparison(
    lines: Sequence[Line],
    truth: Truth | None,
    view: str = "CDF",
    zoom: str = "Whole",
) -> Chart:
    """A chart of the curves, above one of their differences from the truth."""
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
        add(true, name, False, line={"color": style.INK, "width": 4})
    for line in lines:
        y = {"CDF": line.cdf, "Density": line.pdf, "Quantile": line.quantile}[view](x)
        dash = "dash" if line.rearranged else "solid"
        pen = {"color": style.order_colour(line.order + 1), "width": 2.5, "dash": dash}
        name = line.name.removesuffix(", rearranged")
        add(y, line.name, False, line=pen, legendgroup=name, showlegend=not line.rearranged)
        if true is not None:
            add(y - true, line.name, True, line=pen, legendgroup=name)
    across = "Chance" if view == "Quantile" else "Statistic less its true value, in standard errors"
    faults = [] if view == "Quantile" else _faults(lines[-1].expansion, low, high)
    return style.chart(
        traces,
        height=440,
        **({"shapes": faults} if faults else {}),
        showlegend=True,
        hovermode="x unified",
        xaxis=style.axis(across, anchor="y2"),
        yaxis=style.axis(view, domain=[0.3, 1]),
        yaxis2=style.axis("Error", domain=[0, 0.24]),
    )


def _faults(expansion: Edgeworth, low: float, high: float) -> list[dict[str, Any]]:
    """Shade the stretches in which the highest order's raw curve falls, or leaves 0 to 1."""
    stretches: list[list[float]] = []
    for _, start, stop in sorted(expansion.faults, key=lambda fault: fault[1]):
        if (start := max(start, low)) >= (stop := min(stop, high)):
            continue
        values = expansion.cdf(np.linspace(start, stop, 50))
        if np.abs(np.sort(values.clip(0, 1)) - values).max() < _VISIBLE:
            continue
        if stretches and start <= stretches[-1][1]:
            stretches[-1][1] = max(stretches[-1][1], stop)
        else:
            stretches.append([start, stop])
    label = {
        "text": f"order {expansion.order} fails",
        "textposition": "top center",
        "font": {"size": 14},
    }
    shade = {
        "type": "rect",
        "yref": "y domain",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "line": {"width": 0},
    }
    return [
        shade | {"x0": start, "x1": stop, "fillcolor": "rgba(213, 94, 0, 0.13)", "label": label}
        for start, stop in stretches
    ]


def _truth_function(truth: Truth, view: str) -> Callable[[Floats], Floats]:
    if view == "Density":
        return lambda x: density(truth.cdf, x, 1e-4 if truth.smooth else 0.2)
    return truth.cdf if view == "CDF" else truth.quantile
