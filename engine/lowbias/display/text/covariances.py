"""Covariances as a report and a figure."""

from __future__ import annotations

import numpy as np

from lowbias.bias.covariance import Covariance
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report


def bias_of(result: Covariance, index: int) -> str:
    return f"{result.bias[index] + 0.0:.4g} ± {np.sqrt(result.bias_covariance[index, index]):.3g}"


def report(result: Covariance) -> Report:
    kind = "corrected estimates" if result.corrected else "plug-ins"
    title = f"Covariance of the {kind}, order {result.order}"
    if result._numbers is None:
        return formulas.report(title, result.formulas.values())
    count = len(result.statistics)
    return Report(
        title,
        header=[
            "Statistic",
            *(f"With {k + 1}" for k in range(count)),
            "First-order variance",
            "Bias",
        ],
        rows=[
            [
                f"{k + 1}: {text}",
                *map(number, result.matrix[k]),
                number(result.first_order[k, k]),
                bias_of(result, k),
            ]
            for k, text in enumerate(result.statistics)
        ],
        notes=result.notes,
    )


def figure(result: Covariance) -> Chart:
    """The correlations between the estimates."""
    names = [f"{k}: {style.plain(text)}" for k, text in enumerate(result.statistics, 1)]
    cells = {
        "type": "heatmap",
        "x": [str(k + 1) for k in range(len(names))],
        "y": names,
        "z": result.correlation,
        "zmin": -1,
        "zmax": 1,
        "colorscale": [[0, style.COLOURS[1]], [0.5, "#F2F2F2"], [1, style.COLOURS[0]]],
        "texttemplate": "%{z:.2f}",
        "textfont": {"color": "black", "size": 16},
        "showscale": False,
    }
    return style.chart(
        [cells],
        xaxis=style.axis("Correlation with statistic", type="category"),
        yaxis=style.axis("", autorange="reversed"),
    )
