"""What the pages ask of fitted statistics: their kind, their cost and their model."""

from typing import Any

from lowbias.bias.coefficients import CoefficientTable, names_a_model
from lowbias.bias.fitted_models import fitted_model
from lowbias.bias.log_scale import customary_scale
from lowbias.bias.methods import ESTIMATORS, PLUG_IN
from lowbias.equations.compiling import compile_system, model_in, schema_for, statistic_of
from lowbias.errors import NoLimit, Separated, pointing_into
from lowbias.formula.statistic import Statistic
from lowbias.intervals.methods import chosen
from lowbias.intervals.profile import has_plain_rows, why_no_profile
from lowbias.methods import Situation
from lowbias.summaries.other_estimates import with_estimates
from lowbias.summaries.pairing import unpaired
from lowbias.summaries.table import SummaryTable
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.design import Design

__all__ = [
    "CoefficientTable",
    "Separated",
    "SummaryTable",
    "check_names",
    "customary_scale",
    "estimate_is_slow",
    "fitted_model",
    "fitted_to",
    "has_own_variance",
    "interval_is_slow",
    "model_in",
    "names_a_model",
    "statistic_for",
    "unpaired",
    "with_estimates",
]

_AT_ONCE = 10_000_000  # observations handled


def statistic_for(formula: str, data: Data) -> Statistic:
    """The compiled formula, which tells its samples and its costs. It may be a whole model."""
    with pointing_into(formula):
        if names_a_model(formula):
            return compile_system(formula, schema_for(formula, data), every=True)
        return statistic_of(formula, data)


def check_names(formula: str, data: Data) -> None:
    """Refuse a formula that names a column or a group which the data lack."""
    bind(statistic_for(formula, data), data)


def has_own_variance(statistic: Statistic) -> bool:
    """Whether it is a function of one model, on rows for which that model's variance can hold."""
    return has_plain_rows(statistic) and why_no_profile(statistic) is None


def estimate_is_slow(statistic: Statistic, rows: int, method: str, order: int) -> bool:
    """Whether the estimate is worth a worker. The sums of a function of means are cached."""
    situation = Situation(statistic, (Design(rows),), rows, order)
    return (
        PLUG_IN.cost(situation) * statistic.is_refitted + ESTIMATORS[method].cost(situation)
        > _AT_ONCE
    )


def interval_is_slow(statistic: Statistic, rows: int, method: str, resamples: int = 9_999) -> bool:
    """Whether the interval, by the method that will be used, is worth a worker."""
    situation = Situation(statistic, (Design(rows),), rows, resamples=resamples)
    try:
        return chosen(method, situation)[0][0].cost(situation) > _AT_ONCE
    except NoLimit:  # the refusal comes at once
        return False


def fitted_to(table: Any, formula: str, reading: dict[str, Any]) -> CoefficientTable:
    """The usual fit of the formula's first model to the table."""
    return fitted_model(formula, Data(table, **reading))
