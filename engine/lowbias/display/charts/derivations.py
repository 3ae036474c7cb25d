"""Charts of a derivation's terms and influence function."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.derive import Derivation
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text.numbers import number
from lowbias.errors import LowbiasError
from lowbias.result import workings
from lowbias.symbolic.values import value_of

_MOST_POINTS = 1_000


def terms(result: Derivation) -> Chart:
    """The value of each term on the data."""
    values = [value_of(term, workings(result).values) for term in workings(result).terms]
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
    if (evaluate := workings(result).evaluate) is None:
        raise LowbiasError("There are no values to draw. Pass a table to derive.")
    evaluation = evaluate()
    names = [each.sample.name for each in evaluation.first_passes]
    return influence_chart({name: evaluation.influences(k) for k, name in enumerate(names)})


def influence_chart(influences: dict[str, Floats], what: str = "Influence") -> Chart:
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
