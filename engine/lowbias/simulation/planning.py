"""A simulation's settings, checked and made into a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.bias import work
from lowbias.bias.coefficients import CoefficientTable
from lowbias.bias.fitted_models import population_in
from lowbias.bias.methods import ESTIMATORS
from lowbias.bias.options import check_options
from lowbias.errors import LowbiasError, NoLimit, check_choice, check_whole
from lowbias.intervals.levels import tail_of
from lowbias.intervals.methods import AUTO, INTERVALS, METHODS, chosen
from lowbias.methods import Situation
from lowbias.populations.models import FittedModel, model_population
from lowbias.populations.population import Population, population_of
from lowbias.result import Note
from lowbias.seeds import generator
from lowbias.simulation.study import Study
from lowbias.tables.data import Data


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
    tail_of(level)
    several = isinstance(n, range) or (
        isinstance(n, list | tuple | np.ndarray)
        and (len(statistic.samples) == 1 or any(isinstance(k, list | tuple | Mapping) for k in n))
    )
    check_whole("number of sample sizes", len(n) if several else 1, 1, limits.DESIGNS)
    sizes = tuple(population.sizes(size) for size in (n if several else [n]))
    largest = max(sizes, key=sum)
    if min(map(min, sizes)) < order:
        raise LowbiasError(
            f"Order {order} needs samples of at least {order}. Lower it, or raise n."
        )
    if sum(largest) > limits.SIMULATED_SIZE:
        raise LowbiasError(f"A simulated sample may have {limits.SIMULATED_SIZE:,} rows. Lower n.")
    study = Study(
        population,
        sizes,
        int(order),
        form,
        (),
        None if exact else int(replicates),
        int(generator(rng).integers(2**63)),
        int(resamples),
        (),
        float(level),
        bound,
        bound if fallback is None else fallback,
        assume,
    )
    for each in study.statistics:
        work.check_order(each, study.order, population.rows(largest))
    situations = [study.situation(k, statistic, study.order) for k in range(len(sizes))]
    designs = (design for each in situations for design in each.designs)
    min(designs, key=lambda design: design.highest_order).check_order(study.order)
    names, notes = _interval_names(intervals, situations, assume is not None)
    study = replace(
        study, methods=_estimator_names(methods, situations), intervals=names, notes=notes
    )
    if not study.evaluation.keeps_digits(study.order):
        raise LowbiasError(
            "The formula cancels or overflows in this population. Shift or rescale it."
        )
    if exact and max(map(study.samples, range(len(sizes)))) > limits.ENUMERATED_SAMPLES:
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


def _estimator_names(given: Any, situations: Sequence[Situation]) -> tuple[str, ...]:
    """The estimators that were asked for, or by default the routine ones that suit every size."""
    names = list(ESTIMATORS) if given is None else _names(given)
    kept = []
    for name in names:
        check_choice("method", name, list(ESTIMATORS))
        row = ESTIMATORS[name]
        obstacle = next(filter(None, map(row.obstacle, situations)), None)
        if obstacle and given is not None:
            raise LowbiasError(f"The method {name} {obstacle.words}. Leave it out.")
        # Without a series, what rests on one has nothing to add to the plug-in.
        adds = situations[0].statistic.has_series or not row.takes_order
        if adds and not obstacle and (given is not None or all(map(row.is_routine, situations))):
            kept.append(name)
    return tuple(name for name in ESTIMATORS if name in kept)


def _interval_names(
    given: Any, situations: Sequence[Situation], assumes: bool
) -> tuple[tuple[str, ...], tuple[Note, ...]]:
    """The intervals that are compared, and notes on any that stand in for those asked for."""
    names, notes = [], []
    if given is True:
        routine = (row for row in INTERVALS.values() if row.is_routine)
        names = [row.name for row in routine if not any(map(row.obstacle, situations))]
    for name in () if given is True else _names(given or ()):
        check_choice("interval method", name, (AUTO, *(INTERVALS if assumes else METHODS)))
        try:
            rows, remarks = ([], []) if name == "fiducial" else chosen(name, situations[0])
        except NoLimit as cause:
            raise LowbiasError(f"{cause} Leave it out.") from None
        names.append(rows[0].name if remarks else name)
        notes += remarks
    return tuple(dict.fromkeys([*names, *["fiducial"] * (assumes and bool(given))])), tuple(notes)


def _names(given: Any) -> tuple[str, ...]:
    return tuple(given) if isinstance(given, list | tuple | set) else (given,)


def population_for(formula: str, data: Data) -> Population:
    """The population of a simulation, which may also be a fitted model."""
    if not isinstance(data.source, CoefficientTable):
        return population_of(formula, data)
    if isinstance(model := population_in(data.source), FittedModel):
        return model_population(formula, model)
    return population_of(formula, data.with_source(model))
