"""Which report and which figure belong to which result."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lowbias.bias.estimate import Estimate
from lowbias.display import estimates
from lowbias.display.report import Report
from lowbias.result import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def report(result: Result) -> Report:
    assert isinstance(result, Estimate)
    return estimates.report(result)


def figure(result: Result) -> Figure:
    from lowbias.display import estimate_figures  # loads Plotly

    assert isinstance(result, Estimate)
    return estimate_figures.by_order(result)
