"""Charts of a fitted model: its coefficients, and its curve over the data."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.coefficients import CoefficientTable
from lowbias.bias.fitted_models import curve_of, distribution_of
from lowbias.display.charts import forests, style
from lowbias.display.charts.data import histogram, scatter
from lowbias.display.charts.style import Chart
from lowbias.equations.components import components_of
from lowbias.formula import tree
from lowbias.formula.kinds import suits_log_scale
from lowbias.result import workings
from lowbias.tables.profile import Profile
from lowbias.tables.table import spelled

_POINTS = 200
_APART = 8  # coefficients, up to which each has an axis


def forest(fit: CoefficientTable) -> Chart:
    """Each coefficient with its limits and its plug-in.

    Ratios share a logarithmic axis that is marked at 1, apart from the intercept's. Other
    coefficients differ in their units, so each has its own axis if they are few.
    """
    root = components_of(workings(fit).system)[0].tree
    lines = [
        forests.Line(str(name), value, plug_in, low, high)
        for name, value, plug_in, _, low, high in fit.table.itertuples()
    ]
    if is_log := suits_log_scale(root):
        groups = [list(own) for _, own in groupby(lines, lambda line: line.label == "intercept")]
    else:
        groups = [[line] for line in lines] if len(lines) <= _APART else [lines]
    panels = [forests.Panel(own, float(is_log), is_log) for own in groups]
    return forests.forest(panels, f"{100 * fit.level:g}% limits", fit.order)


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
