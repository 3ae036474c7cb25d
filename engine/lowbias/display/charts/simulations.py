"""Charts of a simulation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lowbias.arrays import Floats
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text.intervals import TITLES
from lowbias.display.text.simulations import first_rows
from lowbias.errors import LowbiasError, check_whole
from lowbias.result import workings
from lowbias.simulation.replicates import one_replicate
from lowbias.simulation.results import Simulation
from lowbias.simulation.study import Study
from lowbias.simulation.tally import EDGES

# An order has its own colour on every page. The rivals have those of no low order.
_RIVALS = {
    "auto": ("#A89A16", "star"),
    "jackknife": ("#D55E00", "square"),
    "jackknife-2": ("#9C5A2D", "x"),
    "bootstrap": ("#7E6BD9", "triangle-up"),
    "firth": ("#009E73", "cross"),
}
_UNDER_LABEL = [0, 0.94]  # leaves a strip below the legend for the truth line's label
_HEIGHT = 400  # leaves room for a legend of every method


def _marker(name: str) -> dict[str, Any]:
    order = int(name.split()[-1]) if "order" in name else 1
    colour, symbol = _RIVALS.get(name, (style.order_colour(order), "circle"))
    return {
        "color": colour,
        "size": 13,
        "symbol": {"jackknifed": "diamond-open", "assumed": "hexagram"}.get(
            name.split()[0], symbol
        ),
        "line": {"width": 2 * ("jackknifed" in name)},
    }


def _truth_line(truth: float, text: str = "true value") -> dict[str, Any]:
    """A vertical line, labelled above the plot, where no point can cover the label."""
    label = {
        "text": text,
        "textposition": "end",
        "textangle": 0,
        "xanchor": "center",
        "yanchor": "bottom",
        "padding": 0,
    }
    return style.level(0, "") | {
        "xref": "x",
        "yref": "y domain",
        "x0": truth,
        "x1": truth,
        "y0": 0,
        "y1": 1,
        "label": label,
    }


def _no_bias_line(rows: pd.DataFrame) -> dict[str, Any]:
    """The line at zero. Plotly cuts a label at the end of its axis, so near one it leans inward."""
    ends = np.nan_to_num([rows["bias"] + k * rows["bias_se"] for k in (-2, 2)])
    below, above = max(-ends.min(), 0), max(ends.max(), 0)
    anchor = "right" if below > 2 * above else "left" if above > 2 * below else "center"
    line = _truth_line(0, "no bias")
    return line | {"label": line["label"] | {"xanchor": anchor}}


def sample(result: Simulation, draw: int = 0) -> Chart:
    check_whole("draw", draw, 0)
    return one_sample(workings(result).study, one_replicate(workings(result).study, draw)[1])


def one_sample(study: Study, estimates: Floats) -> Chart:
    names, truth, scale = study.names, study.evaluation.value, study.scales[0]
    colours = [_marker(name)["color"] for name in names]
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": estimates,
        "y": list(names),
        "marker": {"size": 13, "color": colours},
    }
    reach = 1.15 * np.nanmax([3 * scale, *np.abs(estimates - truth)])
    return style.chart(
        [trace],
        xaxis=style.axis("Estimate from this sample", range=[truth - reach, truth + reach]),
        yaxis=style.axis("", autorange="reversed"),
        shapes=[_truth_line(truth)],
    )


def distributions(result: Simulation) -> Chart:
    setting, tally = next(iter(workings(result).tallies.items()))
    scale = workings(result).study.scales[setting]
    x = result.truth + scale * (EDGES[:-1] + EDGES[1:]) / 2
    heights = tally.histograms / (tally.products[0, 0, 0] * scale * (EDGES[1] - EDGES[0]))
    filled = np.flatnonzero(heights.max(axis=0) > 0.003 * heights.max())
    shown = slice(max(filled[0] - 1, 0), filled[-1] + 2) if len(filled) else slice(None)
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": x[shown],
            "y": y[shown],
            "name": name,
            "line": {
                "color": _marker(name)["color"],
                "width": 3,
                "dash": {"jackknifed": "dot", "assumed": "dash"}.get(name.split()[0], "solid"),
            },
            "visible": name in ("plug-in", "order 2", "jackknife", "firth", "assumed order 2")
            or "legendonly",
        }
        for name, y in zip(workings(result).study.names, heights, strict=True)
    ]
    return style.chart(
        traces,
        showlegend=True,
        height=_HEIGHT,
        xaxis=style.axis(f"Estimate, at n = {min(workings(result).study.sizes[setting])}"),
        yaxis=style.axis("Density", domain=_UNDER_LABEL),
        shapes=[_truth_line(result.truth)],
    )


def bias_against_n(result: Simulation) -> Chart:
    """Each method's bias against n, on log scales, beside the theory.

    Biases lost in the noise are left out, since a log scale would only show the noise.
    """
    traces = []
    for name, rows in result.table.groupby("method", sort=False):
        rows = rows[rows["bias"].abs() > 2 * rows["bias_se"] + 1e-13 * rows["rmse"]].sort_values(
            "n"
        )
        marker = _marker(str(name))
        visible = (
            name in ("plug-in", "jackknife", "firth")
            or str(name).startswith(("order", "assumed order"))
            or "legendonly"
        )
        shared = {"type": "scatter", "name": name, "legendgroup": name, "visible": visible}
        points = {"x": rows["n"].to_numpy(), "y": rows["bias"].abs().to_numpy(), "marker": marker}
        errors = {"array": rows["bias_se"].to_numpy(), "color": marker["color"]}
        line = {"color": marker["color"], "width": 1.5}
        traces.append(shared | points | {"mode": "lines+markers", "line": line, "error_y": errors})
        theory = result.predicted[
            (result.predicted.index == name) & (result.predicted["bias"] != 0)
        ]
        if len(theory := theory.sort_values("n")):
            slope = {
                "x": theory["n"].to_numpy(),
                "y": theory["bias"].abs().to_numpy(),
                "showlegend": False,
            }
            traces.append(
                shared | slope | {"mode": "lines", "line": line | {"dash": "dash", "width": 2.5}}
            )
    return style.chart(
        traces,
        showlegend=True,
        height=_HEIGHT,
        xaxis=style.axis("Sample size n", type="log", tickvals=result.table["n"].unique()),
        yaxis=style.axis("Size of the bias", type="log", dtick=1),
    )


def bias_against_error(result: Simulation) -> Chart:
    rows = first_rows(result)
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "x": [row["bias"]],
            "y": [row["rmse"]],
            "error_x": {"array": [2 * row["bias_se"]], "color": _marker(str(name))["color"]},
            "name": name,
            "marker": _marker(str(name)),
        }
        for name, row in rows.iterrows()
    ]
    return style.chart(
        traces,
        showlegend=True,
        height=_HEIGHT,
        xaxis=style.axis(f"Bias, at n = {result.table['n'].iloc[0]}"),
        yaxis=style.axis("Root mean squared error", domain=_UNDER_LABEL),
        shapes=[_no_bias_line(rows)],
    )


def by_method(result: Simulation) -> Chart:
    """Each method's bias and its error, side by side, at the first sample size."""
    rows, n = first_rows(result), result.table["n"].iloc[0]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(rows.index),
        "marker": {"color": [_marker(name)["color"] for name in rows.index]},
        "hovertemplate": "%{y}: %{x:.3g}<extra></extra>",
    }
    errors = {"array": 2 * rows["bias_se"].to_numpy(), "color": style.GREY}
    labels = {"texttemplate": "%{x:.3r}", "textposition": "outside", "cliponaxis": False}
    return style.chart(
        [
            bars | {"x": rows["bias"].to_numpy(), "error_x": errors},
            bars | {"x": rows["rmse"].to_numpy(), "xaxis": "x2"} | labels,
        ],
        height=90 + 28 * max(len(rows), 4),
        margin={"l": 10, "r": 60, "t": 25, "b": 10},
        xaxis=style.axis(f"Bias, at n = {n}", domain=[0, 0.47]),
        xaxis2=style.axis("Error (RMSE)", domain=[0.55, 1], anchor="y"),
        yaxis=style.axis("", autorange="reversed", dtick=1),
        shapes=[_no_bias_line(rows)],
    )


def coverage(result: Simulation) -> Chart:
    """How often each interval misses on each side, at the first sample size."""
    if result.coverage.empty:
        raise LowbiasError("No intervals were simulated. Pass intervals=True to simulate.")
    rows = result.coverage.iloc[: len(workings(result).study.intervals)]
    sides = {
        "too_low": ("Interval too low", style.COLOURS[0]),
        "too_high": ("Interval too high", style.COLOURS[1]),
    }
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": [TITLES[method] for method in rows.index],
            "y": rows[column].to_numpy(),
            "marker": {"color": colour},
            "texttemplate": "%{y:.1%}",
            "textposition": "outside",
            "cliponaxis": False,
        }
        for column, (name, colour) in sides.items()
    ]
    promised = (1 - workings(result).study.level) / 2
    return style.chart(
        traces,
        showlegend=True,
        xaxis=style.axis(f"Dotted: the {promised:.1%} that each side promises"),
        yaxis=style.axis("Share that miss", tickformat=".0%"),
        shapes=[style.level(promised, "")],
    )


def summary(result: Simulation) -> Chart:
    return (
        bias_against_n(result) if len(workings(result).tallies) > 1 else bias_against_error(result)
    )


VIEWS: dict[str, Callable[..., Chart]] = {
    "summary": summary,
    "methods": by_method,
    "sample": sample,
    "distributions": distributions,
    "bias": bias_against_n,
    "error": bias_against_error,
    "coverage": coverage,
}
