"""Charts of confidence intervals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lowbias.display.charts import style
from lowbias.display.charts.forests import log_axis
from lowbias.display.charts.style import Chart
from lowbias.display.text.intervals import TITLES, span
from lowbias.intervals.interval import Interval
from lowbias.result import workings


def limits_chart(interval: Interval) -> Chart:
    ends = [
        end if math.isfinite(end) else interval.estimate for end in (interval.low, interval.high)
    ]
    label = f"{TITLES[interval.method]}: {span(interval)}"
    line = {"color": style.COLOURS[0], "width": 6}
    return style.chart(
        [
            {
                "type": "scatter",
                "mode": "lines",
                "x": ends,
                "y": [label] * 2,
                "line": line,
                "name": "Interval",
            },
            {
                "type": "scatter",
                "mode": "markers",
                "x": [interval.estimate],
                "y": [label],
                "marker": {"size": 15, "color": style.GREY},
                "name": "Plug-in",
            },
        ],
        height=140,
        xaxis=style.axis(style.plain(interval.formula)),
        yaxis=style.axis(""),
    )


def curve_chart(interval: Interval, null: float | None = None, log: bool = False) -> Chart | None:
    """The confidence curve: the two-sided p-value of every value, with the interval across it.

    With `log`, the values are on a logarithmic axis.
    """
    if (known := workings(interval)) is None:
        return None
    reach = max(3.3, -ndtri(known.curve.tail / 2))
    curve, miss = known.curve.tabulated(reach), 2 * known.curve.tail
    tails = ndtr(-np.linspace(0, reach, 67)).clip(curve.smallest_tail)
    ends = np.array([curve.limits(tail) for tail in tails])
    values = np.concatenate([ends[::-1, 0], ends[:, 1]])
    heights = 2 * np.concatenate([tails[::-1], tails])
    shown = np.isfinite(values) & ((values > 0) | (not log))
    if not shown.any():
        return None
    own = curve.limits(curve.tail).clip(values[shown].min(), values[shown].max())
    traces: list[dict[str, Any]] = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": values[shown].tolist(),
            "y": heights[shown].tolist(),
            "line": {"color": style.COLOURS[0], "width": 3},
            "name": "Confidence curve",
        },
        {
            "type": "scatter",
            "mode": "lines+markers",
            "x": own.tolist(),
            "y": [miss, miss],
            "line": {"color": style.COLOURS[1], "width": 5},
            "name": f"{100 * (1 - miss):g}% interval",
        },
    ]
    if null is not None:
        interval.p_value(null)  # which refuses what is no number
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "x": [null, null],
                "y": [0, 1],
                "line": {"color": style.GREY, "dash": "dash"},
                "name": "Null value",
            }
        )
    across = [*values[shown], *([null] if null is not None and null > 0 else [])]
    scale = log_axis(min(across) / 1.02, max(across) * 1.02) if log else {}
    return style.chart(
        traces,
        showlegend=True,
        xaxis=style.axis(style.plain(interval.formula), **scale),
        yaxis=style.axis("Two-sided p-value", range=[0, 1.02]),
    )
