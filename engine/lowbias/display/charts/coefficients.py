"""Charts of a fitted model: its coefficients, and its curve over the data."""

from __future__ import annotations

from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.coefficients import CoefficientTable
from lowbias.bias.fitted_models import curve_of, distribution_of
from lowbias.display.charts import style
from lowbias.display.charts.data import histogram, scatter
from lowbias.display.charts.style import Chart
from lowbias.formula import tree
from lowbias.result import workings
from lowbias.tables.profile import Profile
from lowbias.tables.table import spelled

_POINTS = 200


def forest(fit: CoefficientTable) -> Chart:
    """Each coefficient with its limits and its plug-in. Each has its own axis if they are few."""
    table, traces = fit.table, []
    apart = 1 < len(table) <= 8  # their units differ
    layout: dict[str, Any] = {"height": 70 + (72 if apart else 34) * len(table) + 40 * (not apart)}
    for k, (name, value, plug_in, _, low, high) in enumerate(table.itertuples()):
        tag, label = str(k + 1) if apart and k else "", style.plain(str(name))
        shared = {"type": "scatter", "xaxis": f"x{tag}", "yaxis": f"y{tag}", "showlegend": k == 0}
        corrected = style.order_colour(max(fit.order, 2))
        line = {"color": corrected, "width": 4}
        traces += [
            shared
            | {
                "mode": "lines",
                "x": [low, high],
                "y": [label] * 2,
                "line": line,
                "name": f"{100 * fit.level:g}% limits",
            },
            shared
            | {
                "mode": "markers",
                "x": [plug_in],
                "y": [label],
                "name": "Plug-in",
                "marker": {"size": 13, "color": style.GREY, "symbol": "diamond"},
            },
            shared
            | {
                "mode": "markers",
                "x": [value],
                "y": [label],
                "name": "Estimate",
                "marker": {"size": 14, "color": corrected},
            },
        ]
        domain = [1 - (k + 0.5) / len(table), 1 - k / len(table)] if apart else None
        zero = {
            "zeroline": True,
            "zerolinecolor": style.GREY,
            "zerolinewidth": 2,
            "rangemode": "tozero",
        }
        layout[f"xaxis{tag}"] = style.axis("", anchor=f"y{tag}", showgrid=False, **zero)
        layout[f"yaxis{tag}"] = style.axis(
            "", anchor=f"x{tag}", domain=domain, type="category", autorange="reversed"
        )
    return style.chart(traces, showlegend=True, **layout)


def over_data(fit: CoefficientTable) -> Chart | None:
    """The fitted mean of a model with one predictor, or a fitted density, over the data."""
    data, root = workings(fit).data.expanded(), workings(fit).system.tree
    if not isinstance(root, tree.Call) or root.condition is not None:
        return None
    profile = Profile(data.source, root.columns()[0].name)

    def sample(column: tree.Column) -> tuple[str, Floats]:
        name, labels = (
            spelled(column.name, profile.names),
            profile.labels(data.by) if data.by else [],
        )
        return name, profile.values(name, data.by, column.group and spelled(column.group, labels))

    kinds = {"plug_in": ("Plug-in", style.GREY)} if fit.order > 1 else {}
    kinds["value"] = (
        "Firth" if fit.method == "firth" else f"Order {fit.order}",
        style.order_colour(max(fit.order, 2)),
    )
    lines = {}
    if root.function == "mle" and isinstance(column := root.operands[0], tree.Column):
        name, values = sample(column)
        if (chart := histogram({name: values})) is None:
            return None
        bars, count = chart.traces[0], np.isfinite(values).sum()
        width = bars["x"][1] - bars["x"][0]
        x = np.linspace(bars["x"][0] - 0.4 * width, bars["x"][-1] + width / 2, _POINTS)
        for kind in kinds:
            law = distribution_of(fit, kind)
            lines[kind] = (
                count * width * (law.pmf(x.round()) if hasattr(law, "pmf") else law.pdf(x))
            )
    elif (curve := curve_of(fit, "value")) is not None:
        predictor = sample(curve.predictor)
        chart, x = (
            scatter(predictor, sample(curve.response)),
            np.linspace(np.nanmin(predictor[1]), np.nanmax(predictor[1]), _POINTS),
        )
        lines = {kind: each.at(x) for kind in kinds if (each := curve_of(fit, kind)) is not None}
    else:
        return None
    curves = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": x,
            "y": y,
            "name": kinds[kind][0],
            "line": {
                "color": kinds[kind][1],
                "width": 3,
                "dash": "dash" if kind == "plug_in" else "solid",
            },
        }
        for kind, y in lines.items()
    ]
    points = chart.traces[0] | {"showlegend": False, "opacity": 0.55}
    return Chart([points, *curves], chart.layout | {"showlegend": True})
