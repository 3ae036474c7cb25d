"""Charts of confidence intervals."""

from __future__ import annotations

import math

from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text.intervals import METHOD_NAMES, span
from lowbias.intervals.interval import Interval


def limits_chart(interval: Interval) -> Chart:
    ends = [
        end if math.isfinite(end) else interval.estimate for end in (interval.low, interval.high)
    ]
    label = f"{METHOD_NAMES[interval.method]}: {span(interval)}"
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
