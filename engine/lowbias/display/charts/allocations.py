"""Charts of U-statistics and allocations."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.display.charts import style
from lowbias.display.charts.derivations import influence_chart
from lowbias.display.charts.style import Chart
from lowbias.display.text.allocations import group_name
from lowbias.result import workings
from lowbias.simulation.sequential import AllocationStudy
from lowbias.symbolic.trees import letters
from lowbias.ustatistics.allocation import Allocation
from lowbias.ustatistics.estimate import UStatistic
from lowbias.ustatistics.optimum import criterion


def components(result: UStatistic) -> Chart:
    """Sen's components of the first kernel, in order of size."""
    own = {
        letters(k): each.reshape(len(each), -1)[:, 0] for k, each in enumerate(result.components)
    }
    return influence_chart(own, "Component")


def variance_curve(result: Allocation) -> Chart:
    """The generalized variance against the first group's size.

    The other groups share the rest as they do at the optimum.
    """
    sizes, equal, costs = np.array(result.sizes), np.array(result.equal), workings(result).costs
    budget = float(costs @ sizes)
    first = np.linspace(0.02, 0.98, 193) * budget / costs[0]
    line = np.column_stack(
        [first, np.outer(budget - first * costs[0], sizes[1:] / (costs[1:] @ sizes[1:]))]
    )

    def relative(points: Any) -> Floats:
        return np.exp(
            (
                criterion(workings(result).spreads, points)
                - criterion(workings(result).spreads, sizes)
            )
            / len(result.targets)
        )

    def point(name: str, at: Any, colour: str, place: str) -> dict[str, Any]:
        mark = {
            "marker": {"size": 15, "color": colour},
            "text": [name],
            "textposition": place,
            "name": name,
        }
        return {
            "type": "scatter",
            "mode": "markers+text",
            "x": [at[0]],
            "y": [float(relative(at))],
            **mark,
        }

    inside = "top right" if equal[0] <= sizes[0] else "top left"  # of the bowl, off the curve
    if abs(equal[0] - sizes[0]) * costs[0] < 0.1 * budget:  # where the bowl is flat
        inside = "top center"
    top = max(1.6 * float(relative(equal)), 2)
    return style.chart(
        [
            {
                "type": "scatter",
                "mode": "lines",
                "x": first,
                "y": relative(line),
                "name": "",
                "line": {"color": style.GREY, "width": 3},
            },
            point("equal split", equal, style.COLOURS[1], inside),
            point("optimum", sizes, style.COLOURS[0], "bottom center"),
        ],
        xaxis=style.axis(f"Final size of {style.plain(group_name(result.groups[0]))}"),
        yaxis=style.axis("Variance, against the optimum's", range=[1 - 0.15 * (top - 1), top]),
    )


def plan(result: Allocation) -> Chart:
    stages = np.array([result.current, np.add(result.current, result.draw), result.sizes])
    return _paths(result.groups, ["So far", "After the next batch", "In the end"], stages[None], "")


def paths_by_stage(result: AllocationStudy) -> Chart:
    """The median path with its middle 80%, and the best sizes in hindsight."""
    stages = list(range(result.paths.shape[1]))
    best = [style.level(size, "") for size in result.sizes.iloc[-1]]
    return _paths(list(result.sizes.columns), stages, result.paths, "Stage", shapes=best)


def _paths(
    names: Sequence[str], stages: list[Any], paths: Floats, title: str, **layout: Any
) -> Chart:
    traces = []
    for k, (name, colour) in enumerate(zip(names, cycle(style.COLOURS))):
        low, middle, high = np.quantile(paths[:, :, k], [0.1, 0.5, 0.9], axis=0)
        line = {
            "line": {"color": colour, "width": 3},
            "marker": {"size": 11},
            "name": style.plain(group_name(name)),
        }
        traces += [
            *style.band(stages, low, high),
            {"type": "scatter", "mode": "lines+markers", "x": stages, "y": middle, **line},
        ]
    return style.chart(
        traces,
        showlegend=True,
        xaxis=style.axis(title, type="category"),
        yaxis=style.axis("Observations", rangemode="tozero"),
        **layout,
    )
