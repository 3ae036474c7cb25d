"""The Q-Q plot that sets the data against an assumed family."""

from __future__ import annotations

import numpy as np

from lowbias.bias.estimate import Estimate
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.result import workings

_PANELS = 3


def quantile_plot(estimate: Estimate) -> Chart | None:
    """Each sorted value against the fit's median for its rank, in that rank's 95% band."""
    from scipy import stats  # slow to import

    if not (columns := workings(estimate)[:_PANELS]):
        return None
    traces, layout = [], {}
    for k, column in enumerate(columns):
        ranks, suffix = np.array(column.ranks), str(k + 1) if k else ""
        probabilities = stats.beta.ppf([[0.025], [0.5], [0.975]], ranks, ranks[-1] + 1 - ranks)
        low, middle, high = getattr(stats, column.law).ppf(probabilities, *column.arguments)
        on = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        values, points = np.array(column.values), {"type": "scatter", "x": middle, **on}
        outside = (values < low) | (values > high)
        marker = {
            "size": 9,
            "color": np.where(outside, style.COLOURS[4], style.COLOURS[0]).tolist(),
            "symbol": np.where(outside, "x", "circle").tolist(),
        }
        traces += [
            *style.band(middle, low, high, **on),
            points
            | {"y": middle, "mode": "lines", "line": {"color": style.GREY}, "hoverinfo": "skip"},
            points
            | {
                "y": values,
                "mode": "markers",
                "marker": marker,
                "hovertemplate": "%{y}<extra></extra>",
            },
        ]
        domain = [(k + 0.2 * bool(k)) / len(columns), (k + 1) / len(columns)]
        layout[f"xaxis{suffix}"] = style.axis(
            f"Fitted {estimate.assume}", domain=domain, anchor=on["yaxis"]
        )
        layout[f"yaxis{suffix}"] = style.axis(style.plain(column.name), anchor=on["xaxis"])
    return style.chart(traces, height=260, **layout)
