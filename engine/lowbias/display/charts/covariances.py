"""Charts of covariances."""

from __future__ import annotations

from lowbias.bias.covariance import Covariance
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart


def correlations(result: Covariance) -> Chart:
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
