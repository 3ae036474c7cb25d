"""`lowbias.interval`: confidence intervals, with or without resampling."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import (
    LowbiasError,
    check_choice,
    check_whole,
    pointing_into,
)
from lowbias.evaluation.at_sample import SampleEvaluation
from lowbias.evaluation.evaluate import evaluate_population, evaluate_table
from lowbias.evaluation.resampling import drawn_values
from lowbias.formula.functional import compile_formula
from lowbias.formula.ranges import natural_range
from lowbias.intervals import analytic
from lowbias.intervals.bootstrap import BootstrapDistribution
from lowbias.intervals.levels import tail_chances
from lowbias.populations.fitting import FITTED, fitted_population
from lowbias.populations.population import Population, data_population, population_of
from lowbias.result import Result
from lowbias.seeds import generator
from lowbias.sources.notes import on_data
from lowbias.tables.data import Data

ANALYTIC = ("normal", "cornish-fisher", "abc")
RESAMPLED = ("percentile", "bootstrap-t", "bca")
METHODS = (*ANALYTIC, *RESAMPLED)


@dataclass(frozen=True, repr=False)
class Interval(Result):
    """A confidence interval.

    A one-sided interval has an infinite end. `estimate` is the plug-in, and `resamples` is 0
    for a method that takes none.
    """

    formula: str
    low: float
    high: float
    level: float
    method: str
    side: str
    estimate: float
    resamples: int
    notes: tuple[str, ...]


def interval(
    formula: str,
    table: Any,
    level: float = 0.95,
    method: str = "abc",
    *,
    side: str = "both",
    resamples: int = 9_999,
    rng: Any = 0,
    population: Any = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
) -> Interval:
    """A confidence interval for the population value of a formula.

    The methods "normal", "cornish-fisher" and "abc" are computed; "percentile", "bootstrap-t" and
    "bca" resample, with the seed or generator `rng`. `side` is "both", or "lower" or "upper" for
    that limit alone. With a `population`, resamples and the acceleration come from it: "normal",
    "exponential" or "gamma" is fitted by moments, and any other distribution is taken as it is.

    >>> round(interval("mean(x)", [1, 2, 3, 4, 5], method="normal").high, 3)
    4.386
    """
    data = Data(table, by, independent, counts).expanded()
    chances = tail_chances(level, side)
    check_choice("method", method, METHODS)
    if population is not None and method not in RESAMPLED:
        raise LowbiasError(f"The method {method} takes no population. Use one that resamples.")
    with pointing_into(formula), np.errstate(all="ignore"):
        functional = compile_formula(formula, data.independent)
        order = {"abc": 3, "bca": 3, "cornish-fisher": 4}.get(method, 2)
        evaluation = evaluate_table(functional, data, order)
        notes = list(on_data(functional, evaluation.first_passes))
        if evaluation.standard_error == 0:
            raise LowbiasError(
                "No observation moves this statistic, as when the data are constant or perfectly "
                "correlated, so they show no sampling error to build an interval from. Add data "
                "that vary."
            )
        if method in ANALYTIC:
            ends, resamples = _computed(evaluation, method, chances, notes), 0
        else:
            check_resamples(resamples, chances, sum(evaluation.sizes))
            if population is None:
                source = data_population(functional, evaluation.first_passes)
            elif isinstance(population, str) and population in FITTED:
                source = fitted_population(formula, data, population)
            else:
                source = population_of(formula, data.with_source(population))
            ends = _resampled(
                evaluation, source, method, chances, int(resamples), generator(rng), notes
            )
    lowest, highest = natural_range(functional.tree)
    if not all(lowest <= end <= highest for end in ends):
        notes.append(
            "The interval reaches outside the statistic's natural range, and is not clipped."
        )
    low = -math.inf if side == "upper" else float(ends[0])
    high = math.inf if side == "lower" else float(ends[-1])
    return Interval(
        formula,
        low,
        high,
        float(level),
        method,
        side,
        evaluation.value,
        int(resamples),
        tuple(notes),
    )


def check_resamples(resamples: Any, chances: Floats, rows: int) -> None:
    check_whole("number of resamples", resamples, 1, limits.RESAMPLES)
    needed = math.ceil(5 / np.minimum(chances, 1 - chances).min() - 1 - 1e-6)
    if resamples < needed:
        raise LowbiasError(
            f"{resamples:,} resamples are too few for this level: a limit would rest on fewer than "
            f"five of them. Use at least {needed:,}."
        )
    if resamples * rows > limits.RESAMPLED_ROWS:
        raise LowbiasError(
            f"{resamples:,} resamples of {rows:,} rows are past the work limit. Use the method "
            "abc, which takes none."
        )


def _computed(
    evaluation: SampleEvaluation, method: str, chances: Floats, notes: list[str]
) -> Floats:
    if method == "normal":
        return np.array(evaluation.value + evaluation.standard_error * ndtri(chances))
    if method == "cornish-fisher":
        if (order := analytic.cornish_fisher_order(evaluation)) < 2:
            notes.append(
                f"The expansion stops at order {order}, which is this formula's work limit."
            )
        ends = analytic.cornish_fisher_limits(evaluation, evaluation.sizes, chances)
    else:
        ends = analytic.abc_limits(evaluation, evaluation.sizes, chances)
    if not np.isfinite(ends).all() or ends[0] > ends[-1]:
        raise LowbiasError(
            f"The method {method} finds no limit at this level: the sample is so small or skewed "
            "that it would lie where the statistic is undefined. Lower the level, or resample."
        )
    return np.array(ends)


def _resampled(
    evaluation: SampleEvaluation,
    population: Population,
    method: str,
    chances: Floats,
    count: int,
    rng: np.random.Generator,
    notes: list[str],
) -> Floats:
    own = population.functional is evaluation.functional
    parent = evaluation if own else evaluate_population(population)
    if abs(parent.value - evaluation.value) > 1e-6 * evaluation.standard_error:
        notes.append(
            f"The statistic is {parent.value:.6g} in the population that was resampled. The "
            "resamples are shifted to the estimate."
        )
    divisors = [size - 1 for size in evaluation.sizes] if method == "bootstrap-t" else None
    a = float(analytic.acceleration(parent, evaluation.sizes)) if method == "bca" else 0.0
    values, errors = drawn_values(population, evaluation.sizes, count, rng, divisors)
    ends, more = BootstrapDistribution(
        evaluation.value, evaluation.standard_error, a, parent.value, values, errors
    ).limits(method, chances)
    notes.extend(more)
    return ends
