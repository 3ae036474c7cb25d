"""A simulation's settings, checked and made into a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.assumed.statistic import assumed_statistic
from lowbias.bias import rivals, work
from lowbias.bias.assumed import check_assumed_order
from lowbias.bias.coefficients import CoefficientTable
from lowbias.bias.fitted_models import population_in
from lowbias.bias.options import check_options
from lowbias.errors import LowbiasError, check_choice, check_whole
from lowbias.intervals.fiducial import FIDUCIAL
from lowbias.intervals.levels import tail_probabilities
from lowbias.intervals.methods import ANALYTIC, BOOTSTRAP, NEED_SERIES
from lowbias.intervals.methods import METHODS as INTERVALS
from lowbias.populations.models import FittedModel, model_population
from lowbias.populations.population import Population, population_of
from lowbias.seeds import generator
from lowbias.simulation.study import ASSUMED, Study
from lowbias.tables.data import Data

METHODS = ("series", "auto", "jackknife", "jackknife-2", "bootstrap", "jackknifed", "firth")
_CERTAIN = (*ANALYTIC, FIDUCIAL)  # the intervals that involve no chance
_SECOND_JACKKNIFE = 5_050  # reduced samples, beyond which it is not run unasked


def plan(
    population: Population,
    n: Any,
    order: Any,
    replicates: Any,
    rng: Any,
    *,
    methods: Sequence[str] | None = None,
    form: Any = "S",
    exact: bool = False,
    resamples: Any = 200,
    intervals: bool | Sequence[str] = False,
    level: Any = 0.95,
    bound: Any = None,
    fallback: Any = None,
    assume: Any = None,
) -> Study:
    statistic = population.statistic
    check_whole("order", order, 1)
    check_options(statistic, order, form, bound, fallback)
    check_whole("number of replicates", replicates, 2, limits.REPLICATES)
    check_whole("number of resamples", resamples, 2, limits.RESAMPLES)
    tail_probabilities(level)
    several = isinstance(n, range) or (
        isinstance(n, list | tuple | np.ndarray)
        and (len(statistic.samples) == 1 or any(isinstance(k, list | tuple | Mapping) for k in n))
    )
    check_whole("number of sample sizes", len(n) if several else 1, 1, limits.DESIGNS)
    designs = tuple(population.sizes(size) for size in (n if several else [n]))
    smallest, largest = min(map(min, designs)), max(designs, key=sum)
    if smallest < order:
        raise LowbiasError(
            f"Order {order} needs samples of at least {order}. Lower it, or raise n."
        )
    if sum(largest) > limits.SIMULATED_SIZE:
        raise LowbiasError(f"A simulated sample may have {limits.SIMULATED_SIZE:,} rows. Lower n.")
    work.check_order(statistic, int(order), population.rows(largest))
    unfit = {
        "jackknife-2": smallest < 3 and "needs samples of at least 3",
        "jackknifed": smallest <= order and f"needs samples of more than {order}",
        "bootstrap": exact and "is random, and has no exact mode",
        "firth": not statistic.takes_firth and "needs a logistic or Poisson regression",
    }
    if methods is None:
        unfit["jackknife-2"] = (
            unfit["jackknife-2"] or rivals.second_jackknife_count(largest) > _SECOND_JACKKNIFE
        )
        slow = ("jackknife-2", "jackknifed") if statistic.refit_cost else ()
        methods = [method for method in METHODS if not unfit.get(method) and method not in slow]
    wanted = (*ANALYTIC, *BOOTSTRAP) if intervals is True else _names(intervals or ())
    for method in (methods := _names(methods)):
        check_choice("method", method, METHODS)
        if unfit.get(method):
            raise LowbiasError(f"The method {method} {unfit[method]}. Leave it out.")
    for method in wanted:
        check_choice(
            "interval method", method, INTERVALS if assume is None else (*INTERVALS, FIDUCIAL)
        )
    assumed_order = int(order)
    if assume is not None:
        check_assumed_order(
            assumed_statistic(statistic.formula, statistic.schema, assume), assumed_order
        )
        wanted += (FIDUCIAL,) if wanted else ()
    if not statistic.has_series:  # what rests on a series has nothing to add to the plug-in
        order, methods = 1, [m for m in methods if m not in ("series", "auto", "jackknifed")]
        wanted = tuple(method for method in wanted if method not in NEED_SERIES)
    if exact:
        wanted = tuple(method for method in wanted if intervals is not True or method in _CERTAIN)
        if set(wanted) - set(_CERTAIN):
            raise LowbiasError(
                "Resampled intervals are random, and have no exact mode. Leave them out."
            )
    study = Study(
        population,
        designs,
        int(order),
        form,
        tuple(method for method in METHODS if method in methods)
        + (() if assume is None else (ASSUMED,)),
        None if exact else int(replicates),
        int(generator(rng).integers(2**63)),
        int(resamples),
        tuple(dict.fromkeys(wanted)),
        float(level),
        bound,
        bound if fallback is None else fallback,
        assume,
        assumed_order,
    )
    if not study.evaluation.keeps_digits(study.order):
        raise LowbiasError(
            "The formula cancels or overflows in this population. Shift or rescale it."
        )
    if exact and max(map(study.samples, range(len(designs)))) > limits.ENUMERATED_SAMPLES:
        raise LowbiasError(
            f"There are more than {limits.ENUMERATED_SAMPLES:,} samples, which is the limit "
            "for exact mode. Lower n, use fewer points, or simulate."
        )
    return study


def check_cost(study: Study, most: int) -> None:
    if study.total_cost > most:
        raise LowbiasError(
            f"This run is {study.total_cost / most:,.1f} times the work limit. Use fewer "
            "replicates or methods, or a smaller n."
        )


def _names(given: Any) -> tuple[str, ...]:
    return tuple(given) if isinstance(given, list | tuple | set) else (given,)


def population_for(formula: str, data: Data) -> Population:
    """The population of a simulation, which may also be a fitted model."""
    if not isinstance(data.source, CoefficientTable):
        return population_of(formula, data)
    if isinstance(model := population_in(data.source), FittedModel):
        return model_population(formula, model)
    return population_of(formula, data.with_source(model))
