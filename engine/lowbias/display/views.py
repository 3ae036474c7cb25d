"""Which report and which charts belong to which result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, NamedTuple

import lowbias as lb
from lowbias.bias.coefficients import CoefficientTable
from lowbias.display import charts, text
from lowbias.display.charts.style import Chart
from lowbias.display.text.report import Report
from lowbias.errors import LowbiasError, check_choice, quoted
from lowbias.result import Result
from lowbias.summaries.table import SummaryTable


class Views(NamedTuple):
    report: Callable[[Any], Report]
    charts: Mapping[str, Callable[..., Chart | None]] = {}  # by name, the default first


def views_of(result: Result) -> Views:
    """The result's views. Each case loads its modules, so the commonest come first."""
    match result:
        case lb.Estimate():
            own = {
                "orders": charts.estimates.by_order,
                "corrections": charts.estimates.correction_sizes,
            }
            assumed = {"qq": charts.assumptions.quantile_plot} if result.assume else {}
            return Views(text.estimates.report, own | assumed)
        case lb.Interval():
            return Views(
                text.intervals.report,
                {"interval": charts.intervals.limits_chart, "curve": charts.intervals.curve_chart},
            )
        case SummaryTable():
            return Views(
                text.summaries.report,
                {"forest": charts.summaries.forest, "curve": charts.summaries.curve},
            )
        case lb.Formula():
            return Views(text.formulas.single_report)
        case CoefficientTable():
            drawn = charts.coefficients
            return Views(text.coefficients.report, {"forest": drawn.forest, "fit": drawn.over_data})
        case lb.Derivation():
            return Views(
                text.derivations.report,
                {"terms": charts.derivations.terms, "influence": charts.derivations.influence},
            )
        case lb.Covariance():
            return Views(text.covariances.report, {"correlation": charts.covariances.correlations})
        case lb.UnbiasedMoments():
            return Views(text.moments.report, {"moments": charts.moments.ratios_to_naive})
        case lb.ExpectedProduct():
            return Views(text.moments.product_report)
        case lb.PowerSums():
            return Views(text.moments.power_sums_report)
        case lb.BootstrapMoment():
            return Views(text.bootstrap.report, {"resampling": charts.bootstrap.resampling})
        case lb.BootstrapAverage():
            return Views(text.bootstrap.average_report)
        case lb.Edgeworth():
            return Views(text.expansions.report, {"cdf": charts.expansions.against_truth})
        case lb.Accuracy():
            return Views(text.expansions.accuracy_report, charts.expansions.ACCURACY_VIEWS)
        case lb.Simulation():
            return Views(text.simulations.report, charts.simulations.VIEWS)
        case lb.UStatistic():
            return Views(text.allocations.u_report, {"components": charts.allocations.components})
        case lb.Allocation():
            return Views(
                text.allocations.report,
                {"criterion": charts.allocations.variance_curve, "plan": charts.allocations.plan},
            )
        case lb.AllocationStudy():
            return Views(
                text.allocations.study_report, {"paths": charts.allocations.paths_by_stage}
            )
    raise TypeError(f"{type(result).__name__} has no views")


def report(result: Result) -> Report:
    return views_of(result).report(result)


def chart(result: Result, /, view: str | None = None, **options: Any) -> Chart:
    drawn = None
    if offered := views_of(result).charts:
        view = next(iter(offered)) if view is None else view
        check_choice("view", view, list(offered))
        known = list(signature(offered[view]).parameters)[1:]
        if unknown := [name for name in options if name not in known]:
            raise LowbiasError(f"The view {quoted(view)} has no option {quoted(unknown[0])}.")
        drawn = offered[view](result, **options)
    if drawn is None:
        raise LowbiasError("This result has nothing to draw. Print it instead.")
    return drawn
