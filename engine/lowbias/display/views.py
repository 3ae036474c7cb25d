"""Which report and which figure belong to which result.

They are found by the name of the result's class, so showing one result loads no other's modules.
"""

from __future__ import annotations

from importlib import import_module
from inspect import signature
from typing import Any

from lowbias.display.charts.style import Chart
from lowbias.display.text.report import Report
from lowbias.errors import LowbiasError, check_choice, quoted
from lowbias.result import Result

# For each result, the module and function of its report, and of each figure, the default first.
_VIEWS: dict[str, tuple[str, dict[str, str]]] = {
    "Accuracy": (
        "expansions.accuracy_report",
        {view: f"expansion_figures.{view}" for view in ("cdf", "pdf", "quantile")},
    ),
    "Allocation": (
        "allocations.report",
        {
            "criterion": "allocation_figures.criterion_figure",
            "plan": "allocation_figures.plan_figure",
        },
    ),
    "AllocationStudy": ("allocations.study_report", {"paths": "allocation_figures.study_figure"}),
    "BootstrapAverage": ("bootstrap.average_report", {}),
    "BootstrapMoment": ("bootstrap.report", {"resampling": "bootstrap.resampling"}),
    "Covariance": ("covariances.report", {"correlation": "covariances.figure"}),
    "Derivation": (
        "derivations.report",
        {"terms": "derivations.figure", "influence": "derivations.influence"},
    ),
    "Edgeworth": ("expansions.report", {"cdf": "expansion_figures.figure"}),
    "Estimate": (
        "estimates.report",
        {"orders": "estimate_figures.by_order", "corrections": "estimate_figures.correction_sizes"},
    ),
    "ExpectedProduct": ("moments.product_report", {}),
    "Formula": ("formulas.single_report", {}),
    "Interval": ("expansions.interval_report", {"interval": "expansion_figures.interval_figure"}),
    "PowerSums": ("moments.power_sums_report", {}),
    "Simulation": (
        "simulations.report",
        {
            "summary": "simulation_figures.figure",
            "sample": "simulation_figures.sample",
            "distributions": "simulation_figures.distributions",
            "bias": "simulation_figures.bias_against_n",
            "error": "simulation_figures.bias_against_error",
            "coverage": "simulation_figures.coverage",
        },
    ),
    "UStatistic": ("allocations.u_report", {"components": "allocation_figures.components"}),
    "UnbiasedMoments": ("moments.report", {"moments": "moments.figure"}),
}


def _function(view: str) -> Any:
    module, function = view.split(".")
    kind, _, charts = module.partition("_")
    home = f"charts.{kind}s" if charts else f"text.{kind}"
    return getattr(import_module(f"lowbias.display.{home}"), function)


def report(result: Result) -> Report:
    return _function(_VIEWS[type(result).__name__][0])(result)


def chart(result: Result, /, view: str | None = None, **options: Any) -> Chart:
    found = None
    if figures := _VIEWS[type(result).__name__][1]:
        view = next(iter(figures)) if view is None else view
        check_choice("view", view, list(figures))
        draw = _function(figures[view])
        for unknown in options.keys() - [*signature(draw).parameters][1:]:
            raise LowbiasError(f"The view {quoted(view)} has no option {quoted(unknown)}.")
        found = draw(result, **options)
    if found is None:
        raise LowbiasError("This result has nothing to draw. Print it instead.")
    return found


def export(formula: Result, language: str) -> str:
    return str(_function("formulas.export")(formula, language))
