"""Charts of a fitted model: its coefficients, and its curve over the data."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.coefficients import CoefficientTable
from lowbias.bias.fitted_models import curve_of, distribution_of, parameters_at
from lowbias.display.charts import forests, style
from lowbias.display.charts.data import histogram, scatter
from lowbias.display.charts.fitted_rows import FittedRows
from lowbias.display.charts.style import Chart
from lowbias.display.charts.survival import LifeModel, over_times
from lowbias.equations.components import components_of
from lowbias.equations.families import family_of
from lowbias.equations.likelihoods import Response
from lowbias.formula import tree
from lowbias.formula.kinds import suits_log_scale
from lowbias.formula.parser import parse
from lowbias.result import workings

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
    """A fitted mean, a fitted density or a model of lives, over the data.

    With several predictors, or with labels, the response stands against its fitted mean.
    """
    (system, data), root = workings(fit), workings(fit).system.tree
    if not isinstance(root, tree.Call) or system.schema.crossed or len(system.samples) > 1:
        return None
    kinds = {"plug_in": ("Plug-in", style.GREY)} if fit.order > 1 else {}
    kinds["value"] = (
        "Firth" if fit.method == "firth" else f"Order {fit.order}",
        style.order_colour(max(fit.order, 2)),
    )
    family, first = family_of(root), root.operands[0]
    response = Response.of(first.children[0] if isinstance(first, tree.Model) else first)
    binary = family is not None and family.binary
    condition = first.condition if isinstance(first, tree.Call) and not family else root.condition
    rows = FittedRows(system, data if binary or response.observed else data.expanded(), condition)
    is_life = family is not None and family.is_regression and family.log_survival is not None
    if family and (response.observed or (is_life and curve_of(fit, "value") is None)):
        model = LifeModel(family, parameters_at(system, root, family, fit.table["value"].tolist()))
        return over_times(model, rows, response, system.schema, kinds["value"][0])
    lines: dict[str, Floats] = {}
    if root.function == "mle":
        name, values = rows.measured(response.value)
        if (chart := histogram({name: values})) is None:
            return None
        bars = chart.traces[0]
        width = bars["x"][1] - bars["x"][0]
        x = np.linspace(bars["x"][0] - 0.4 * width, bars["x"][-1] + width / 2, _POINTS)
        for kind in kinds:
            law = distribution_of(fit, kind)
            density = law.pmf(x.round()) if hasattr(law, "pmf") else law.pdf(x)
            lines[kind] = len(values) * width * density
    elif (curve := curve_of(fit, "value")) is not None:
        predictor, outcome = rows.measured(curve.predictor), rows.measured(curve.response)
        chart = (binary and _shares(predictor, outcome[1], rows.weights)) or scatter(
            predictor, outcome
        )
        x = np.linspace(predictor[1].min(), predictor[1].max(), _POINTS)
        lines = {kind: each.at(x) for kind in kinds if (each := curve_of(fit, kind)) is not None}
    elif family and first.children[1].columns() and np.isfinite(fit.table["value"]).all():
        parameters = parameters_at(system, root, family, fit.table["value"].tolist())
        mean = rows.evaluated(tree.substituted(parse(family.mean), parameters))
        fitted = "Fitted probability" if binary else "Fitted mean", mean
        outcome = rows.measured(response.value)
        chart = (binary and _shares(fitted, outcome[1], rows.weights)) or scatter(fitted, outcome)
        x = lines["value"] = np.array([mean.min(), mean.max()])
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


def _shares(x: tuple[str, Floats], y: Floats, weights: Floats) -> Chart | None:
    """The share of successes at each value of x, if those average three trials or more."""
    values, places = np.unique(x[1], return_inverse=True)
    if 3 * len(values) > max(len(places), weights.sum() * (weights % 1 == 0).all()):
        return None
    shares = np.bincount(places, weights * y) / np.bincount(places, weights)
    return scatter((x[0], values), ("Share of successes", shares))
