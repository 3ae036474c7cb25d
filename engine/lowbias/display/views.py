"""Which report and which figure belong to which result.

They are found by the name of the result's class, so showing one result loads no other's modules.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lowbias.display.report import Report
from lowbias.errors import LowbiasError
from lowbias.result import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# For each result, the module and function of its report and of its figure.
_VIEWS = {
    "BootstrapAverage": ("bootstrap.average_report", None),
    "BootstrapMoment": ("bootstrap.report", "bootstrap.figure"),
    "Covariance": ("covariances.report", "covariances.figure"),
    "PowerSums": ("bootstrap.power_sums_report", None),
    "Simulation": ("simulations.report", "simulation_figures.figure"),
    "Allocation": ("allocations.report", "allocation_figures.criterion_figure"),
    "AllocationStudy": ("allocations.study_report", "allocation_figures.study_figure"),
    "UStatistic": ("allocations.u_report", "allocation_figures.components"),
    "Derivation": ("derivations.report", "derivations.figure"),
    "Edgeworth": ("expansions.report", "expansion_figures.figure"),
    "Interval": ("expansions.interval_report", "expansion_figures.interval_figure"),
    "Estimate": ("estimates.report", "estimate_figures.by_order"),
    "ExpectedProduct": ("moments.product_report", None),
    "Formula": ("formulas.single_report", None),
    "UnbiasedMoments": ("moments.report", "moments.figure"),
}


def _call(view: str, *arguments: Any) -> Any:
    module, function = view.split(".")
    return getattr(import_module(f"lowbias.display.{module}"), function)(*arguments)


def report(result: Result) -> Report:
    found: Report = _call(_VIEWS[type(result).__name__][0], result)
    return found


def figure(result: Result) -> Figure:
    if (view := _VIEWS[type(result).__name__][1]) is None:
        raise LowbiasError("This result has nothing to draw. Print it instead.")
    return _call(view, result)


def export(formula: Result, language: str) -> str:
    return str(_call("formulas.export", formula, language))
