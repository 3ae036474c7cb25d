"""Charts of unbiased moments."""

from __future__ import annotations

import re

from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text.moments import pretty
from lowbias.moments.unbiased import UnbiasedMoments


def ratios_to_naive(result: UnbiasedMoments) -> Chart:
    """The unbiased estimate over the naive one, for each central moment."""
    table = result.table
    single = table[[bool(re.fullmatch(r"mu[\d_]+", name)) for name in table.index]]
    single = single[single["naive"] != 0]
    ratios = (single["unbiased"] / single["naive"]).tolist()
    orders = [sum(map(int, name.split("_")[1:])) for name in single.index]
    bars = {
        "type": "bar",
        "x": [pretty(name) for name in single.index],
        "y": ratios,
        "text": [f"{ratio:.3g}" for ratio in ratios],
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": [style.order_colour(order) for order in orders]},
        "hovertemplate": "%{x}: %{y:.4g} times the naive value<extra></extra>",
    }
    return style.chart(
        [bars],
        xaxis=style.axis("Central moment"),
        yaxis=style.axis("Unbiased ÷ naive"),
        shapes=[style.level(1, "")],
    )
