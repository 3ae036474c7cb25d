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
    ink: str = style.INK,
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
