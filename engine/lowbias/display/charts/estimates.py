"""Charts of an estimate."""

from __future__ import annotations

from math import log10

from lowbias.bias.estimate import Estimate
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text.estimates import corrections
from lowbias.display.text.numbers import number, percent


def by_order(estimate: Estimate, chosen: int | None = None) -> Chart:
    """The estimate at each order, of which one may be marked as chosen."""
    orders = list(range(1, estimate.order + 1))
    labels = [number(value, estimate.standard_error, digits=5) for value in estimate.by_order]
    values = estimate.by_order
    # A label goes on the side of its point that the line leaves free.
    dips = [
        3 * v < a + v + b
        for a, v, b in zip((values[0], *values), values, (*values[1:], values[-1]), strict=False)
    ]
    margin = 0.15 * (max(values) - min(values))
    trace = {
        "type": "scatter",
        "x": orders,
        "y": list(values),
        "mode": "lines+markers+text" if len(orders) <= 6 else "lines+markers",
        "text": labels,
        "textposition": ["bottom center" if dip else "top center" for dip in dips],
        "cliponaxis": False,
        "line": {"color": style.GREY, "width": 2},
        "marker": {
            "size": [22 if order == chosen else 15 for order in orders],
            "color": [style.order_colour(order) for order in orders],
        },
        "hovertemplate": "Order %{x}: %{text}<extra></extra>",
    }
    return style.chart(
        [trace],
        height=260,
        xaxis=style.axis(
            "Order",
            tickvals=orders,
            ticktext=[
                f"<b>{k}<br>chosen</b>" if k == chosen else "1<br>plug-in" if k == 1 else str(k)
                for k in orders
            ],
            range=[0.5, estimate.order + 0.5],
        ),
        yaxis=style.axis(
            "Estimate", range=[min(values) - margin, max(values) + margin] if margin else None
        ),
    )


def correction_sizes(estimate: Estimate) -> Chart | None:
    """Each correction against the standard error, on a log scale; None if all are zero."""
    error, steps = estimate.standard_error, corrections(estimate)
    if not error or not any(steps):
        return None
    orders = list(range(2, estimate.order + 1))
    shares = [abs(step) / error for step in steps]
    lowest = min(share for share in [*shares, 0.1] if share)
    bars = {
        "type": "bar",
        "x": orders,
        "y": shares,
        "width": 0.6,
        "text": [percent(share) for share in shares],
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": [style.order_colour(order) for order in orders]},
        "hovertemplate": "Order %{x}: %{text} of the standard error<extra></extra>",
    }
    low, high = log10(lowest) - 0.5, log10(max(*shares, 1)) + 0.5
    high = max(high, 0.1 * -low)  # room for the line's label
    return style.chart(
        [bars],
        xaxis=style.axis("Order", tickvals=orders, range=[1.4, estimate.order + 0.6]),
        yaxis=style.axis(
            "Correction ÷ standard error",
            type="log",
            range=[low, high],
            dtick=1 + int(high - low) // 7,
        ),
        shapes=[style.level(1, "one standard error")],
    )
