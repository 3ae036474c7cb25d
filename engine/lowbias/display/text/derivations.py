"""A derivation as a report, and its terms and influence function as figures."""

from __future__ import annotations

import numpy as np

from lowbias.bias.derive import Derivation
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.errors import LowbiasError
from lowbias.symbolic.values import value_of
from lowbias.tables.table import Floats

_MOST_POINTS = 1_000


def report(result: Derivation) -> Report:
    return formulas.report(result.formula, result.formulas.values(), result._values, result.notes)


def figure(result: Derivation) -> Chart:
    """The value of each term on the data."""
    values = [value_of(term, result._values) for term in result._terms]
    if None in values:
        raise LowbiasError("There are no values to draw. Pass a table to derive.")
    bars = {
        "type": "bar",
        "x": [f"{result.form}<sub>{i}</sub>" for i in range(len(values))],
        "y": values,
        "text": [number(value, digits=4) for value in values],
        "marker": {"color": [style.order_colour(i + 1) for i in range(len(values))]},
    }
    return style.chart([bars], xaxis=style.axis("Term"), yaxis=style.axis("Value on the data"))


def influence(result: Derivation) -> Chart:
    if result._fit is None:
        raise LowbiasError("There are no values to draw. Pass a table to derive.")
    fit = result._fit()
    names = [found.sample.name for found in fit.surveys]
    return influence_figure({name: fit.influences(k) for k, name in enumerate(names)})


def influence_figure(influences: dict[str, Floats], what: str = "Influence") -> Chart:
    """Each observation's influence, in order of size; of many, evenly spaced ranks."""
    traces = []
    for k, (name, values) in enumerate(influences.items()):
        ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
        marker = {
            "size": 11 if len(ranks) < 100 else 5,
            "color": style.COLOURS[k % len(style.COLOURS)],
        }
        points = {"x": ranks + 1, "y": np.sort(values)[ranks], "marker": marker}
        traces.append({"type": "scatter", "mode": "markers", "name": style.plain(name), **points})
    return style.chart(
        traces,
        xaxis=style.axis(f"Observations, by {what.lower()}"),
        yaxis=style.axis(what),
        showlegend=len(traces) > 1,
    )
