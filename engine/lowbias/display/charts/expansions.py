"""Charts of expansions and the saddlepoint against the truth."""

from __future__ import annotations

from collections.abc import Sequence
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
from lowbias.simulation.comparison import (
    Approximation,
    Line,
    SaddlepointOutcome,
    lines_of,
    saddlepoint_of,
    with_saddlepoint,
    with_steps,
)
from lowbias.simulation.truth import Truth, truth_of

VIEWS = {"CDF": "cdf", "Tails": "tails", "Density": "pdf", "Quantile": "quantile"}
ZOOMS = {"whole": "Whole", "left": "Left tail", "right": "Right tail"}

_VISIBLE = 5e-4  # the least fault that is shaded
_SADDLEPOINT = {"color": "#D62F6B", "width": 3.5, "dash": "dot"}  # unlike any order's pen
_SMALLEST = 1e-5  # the true tail at which the view of the tails ends
_STEPPED_VIEWS = "CDF", "Tails"  # the others draw the smooth curves on a lattice too


def against_truth(expansion: Edgeworth) -> Chart:
    return comparison(lines_of(expansion), saddlepoint_of(expansion), truth_of(expansion))


def _drawn(view: str, result: Accuracy, zoom: str = "whole") -> Chart:
    check_choice("zoom", zoom, list(ZOOMS))
    lines = lines_of(result.expansion, quantiles=view == "Quantile")
    return comparison(lines, saddlepoint_of(result.expansion), workings(result), view, ZOOMS[zoom])


ACCURACY_VIEWS = {name: partial(_drawn, view) for view, name in VIEWS.items()}


def comparison(
    lines: Sequence[Line],
    saddlepoint: SaddlepointOutcome,
    truth: Truth | None,
    view: str = "CDF",
    zoom: str = "Whole",
) -> Chart:
    """A chart of the curves, above one of their errors; for the tails, of their ratios."""
    stepped = view in _STEPPED_VIEWS and any(line.lattice for line in lines)
    lines = [line for line in lines if line.lattice == stepped or not line.order]
    x, tails = _points(truth, view, zoom), view == "Tails"
    true = None if truth is None else _true_values(truth, view, x)
    traces: list[dict[str, Any]] = []

    def add(y: Floats, name: str, below: bool, **options: Any) -> None:
        # A log scale has no place for a probability of zero or less, so the curve drops off it.
        y = np.maximum(y, 1e-30) if tails else y
        trace = {"type": "scatter", "mode": "lines", "x": x.astype("f4"), "y": y.astype("f4")}
        trace |= {"name": name, "legendgroup": name, "hovertemplate": "%{y:.4g}"}
        traces.append(trace | ({"yaxis": "y2", "showlegend": False} if below else {}) | options)

    if truth is not None and true is not None:
        traces += _bands(truth, view, x, true)
        name = "Truth, simulated" if truth.replicates else "Truth"
        add(true, name, False, line={"color": style.INK, "width": 4})
    for curve in with_saddlepoint(lines, saddlepoint):
        y, group = _values(curve, view, x), curve.name.removesuffix(", rearranged")
        pen = {"line": _pen(curve), "legendgroup": group}
        add(y, curve.name, False, showlegend=group == curve.name, **pen)
        if true is not None:
            add(y / true if tails else y - true, curve.name, True, **pen)
    shapes = []
    if view != "Quantile":
        shapes += [] if stepped else _faults(lines[-1].expansion, x[0], x[-1])
        shapes += _missing(saddlepoint, x)
    across = "Statistic less its true value, in standard errors"
    return style.chart(
        traces,
        height=440,
        **({"shapes": shapes} if shapes else {}),
        showlegend=True,
        hovermode="x unified",
        xaxis=style.axis("Probability" if view == "Quantile" else across, anchor="y2"),
        **_vertical_axes(view),
    )


def _vertical_axes(view: str) -> dict[str, Any]:
    if view != "Tails":
        return {
            "yaxis": style.axis(view, domain=[0.3, 1]),
            "yaxis2": style.axis("Error", domain=[0, 0.24]),
        }
    ticks = {"tickvals": [0.25, 0.5, 1, 2, 4], "ticktext": ["1/4", "1/2", "1", "2", "4"]}
    lowest = float(np.log10(_SMALLEST)) - 0.3
    return {
        "yaxis": style.axis(
            "Tail probability", domain=[0.4, 1], type="log", range=[lowest, 0], dtick=1
        ),
        "yaxis2": style.axis("Ratio", domain=[0, 0.34], type="log", range=[-0.7, 0.7], **ticks),
    }


def _points(truth: Truth | None, view: str, zoom: str) -> Floats:
    """The abscissae. A tail's stretch follows the truth, which may end well short of -4."""
    if view == "Quantile":
        low, high = {"Whole": (-3.0, 3.0), "Left tail": (-3.0, -1.0), "Right tail": (1.0, 3.0)}[
            zoom
        ]
        return np.asarray(ndtr(np.linspace(low, high, 241)))
    tail = _SMALLEST if view == "Tails" else 0.002
    if truth is not None and truth.replicates:
        tail = max(tail, 1 / truth.defined)
    ends = np.array([-4.3, 4.3]) if truth is None else truth.quantile(np.array([tail, 1 - tail]))
    if view == "Tails":
        (low, high), inner = (1.05 * ends).clip([-15, 2], [-2, 15]), 0.0
    else:
        (low, high), inner = (ends + np.array([-1.5, 1.5])).clip([-5, 2.5], [-2.5, 5]), 0.5
        low, high = (-4, 4) if zoom == "Whole" else (low, high)
    low, high = {"Whole": (low, high), "Left tail": (low, -inner), "Right tail": (inner, high)}[
        zoom
    ]
    x = np.linspace(low, high, 241)
    if view == "Tails":  # the lower tail ends, and the upper one starts, at the centre
        x = np.union1d(x[np.abs(x) > 1e-4], [c for c in (-1e-4, 1e-4) if low < c < high])
    return x if truth is None or view == "Density" else with_steps(x, truth)


def _values(curve: Approximation | Truth, view: str, x: Floats) -> Floats:
    if view == "Tails":
        below = curve.cdf(x)
        return np.where(x < 0, below, 1 - below)
    return {"CDF": curve.cdf, "Density": curve.pdf, "Quantile": curve.quantile}[view](x)


def _true_values(truth: Truth, view: str, x: Floats) -> Floats:
    """The truth. Its tails stop where it does: at the end of its range, or of its replicates."""
    values = _values(truth, view, x)
    least = 0.99 / truth.defined if truth.replicates else 1e-12
    return np.where(values >= least, values, np.nan) if view == "Tails" else values


def _bands(truth: Truth, view: str, x: Floats, true: Floats) -> list[dict[str, Any]]:
    """A simulation's 95% band in both panels: for the whole CDF, or for each tail by itself."""
    if not truth.replicates or view not in _STEPPED_VIEWS:
        return []
    if view == "CDF":
        return [
            *style.band(x, true - truth.band, true + truth.band),
            *style.band(x[[0, -1]], [-truth.band] * 2, [truth.band] * 2, yaxis="y2"),
        ]
    x, true = x[np.isfinite(true)], true[np.isfinite(true)]
    low, high = truth.tail_band(true)
    return [*style.band(x, low, high), *style.band(x, low / true, high / true, yaxis="y2")]


def _pen(curve: Approximation) -> dict[str, Any]:
    if not isinstance(curve, Line):
        return _SADDLEPOINT
    dash = "dash" if curve.rearranged else "solid"
    return {"color": style.order_colour(curve.order + 1), "width": 2.5, "dash": dash}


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
    text = f"order {expansion.order} fails"
    # A label wider than its stretch would be cut off at the chart's edge.
    places = (
        "top left" if a == low else "middle right" if b == high else "top center"
        for a, b in stretches
    )
    colour = "rgba(213, 94, 0, 0.13)"
    pairs = zip(stretches, places, strict=True)
    return [_shade(a, b, colour, text, place) for (a, b), place in pairs]


def _missing(saddlepoint: SaddlepointOutcome, x: Floats) -> list[dict[str, Any]]:
    """Label the stretches in which the saddlepoint is unknown. The notes give the reason."""
    shapes = []
    for curve in with_saddlepoint([], saddlepoint):
        unknown = np.isnan(curve.cdf(x))
        for own in (x[unknown & (x < 0)], x[unknown & (x > 0)]):
            if len(own) > len(x) / 20:
                colour = "rgba(138, 143, 152, 0.1)"
                shapes.append(_shade(own[0], own[-1], colour, "no saddlepoint", "bottom center"))
    return shapes


def _shade(start: float, stop: float, colour: str, text: str, place: str) -> dict[str, Any]:
    return {
        "type": "rect",
        "x0": float(start),
        "x1": float(stop),
        "yref": "y domain",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "line": {"width": 0},
        "fillcolor": colour,
        "label": {"text": text, "textposition": place, "font": {"size": 14}},
    }
