"""`lowbias.interval`: confidence intervals, with or without resampling."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lowbias.assumed.checks import on_assumption, on_constant
from lowbias.assumed.fit import AssumedFit
from lowbias.assumed.statistic import assumed_statistic
from lowbias.equations.functions import WeightedFunction, subject_of
from lowbias.errors import (
    LowbiasError,
    NoLimit,
    check_choice,
    listing,
    pointing_into,
)
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.formula.ranges import natural_range
from lowbias.intervals import notes
from lowbias.intervals.fiducial import FIDUCIAL, fit_limits
from lowbias.intervals.levels import tail_probabilities
from lowbias.intervals.methods import ANALYTIC, BOOTSTRAP, METHODS, NEED_SERIES, Limits, Request
from lowbias.populations.fitting import FITTED, fitted_population
from lowbias.populations.population import Population, population_of
from lowbias.result import Remark, Result
from lowbias.sources.notes import on_data
from lowbias.tables.data import Data

_GUARDED_ROWS = 2_000  # up to which it stands in for a method that a quantile cannot take
_MOTIONLESS = (
    "No observation moves this statistic, as when the data are constant, tied or perfectly "
    "related, so they show no sampling error to build an interval from."
)


@dataclass(frozen=True, repr=False)
class Interval(Result):
    """A confidence interval.

    A one-sided interval has an infinite end, and so has one that the data do not bound.
    `estimate` is the plug-in, and `resamples` is 0 for a method that takes none.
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
    formula: str | WeightedFunction,
    table: Any,
    level: float = 0.95,
    method: str = "abc",
    *,
    side: str = "both",
    resamples: int = 9_999,
    rng: Any = 0,
    population: Any = None,
    assume: str | None = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
) -> Interval:
    """A confidence interval for the population value of a formula.

    In a small sample use "guarded", a Bayesian bootstrap with one unseen row. "normal",
    "cornish-fisher" and "abc" are computed; "guarded", "percentile", "bootstrap-t" and "bca"
    resample, with the seed or generator `rng`. `side` is "both", or "lower" or "upper" for that
    limit alone. The last three methods can resample a `population`: "normal", "exponential" or
    "gamma" is fitted by moments, and any other distribution is taken as it is.

    `assume` names a family, as in `estimate`. Its own "fiducial" limits then replace the method.

    The limits are cut to the statistic's natural range. `notes` says when not to trust them.

    >>> round(interval("mean(x)", [1, 2, 3, 4, 5], method="normal").high, 3)
    4.386
    """
    data = Data(table, by, independent, counts, weights, cluster)
    tail_probabilities(level, side)
    if assume is not None:
        return _under_assumption(formula, data, assume, float(level), side, method, population)
    check_choice("method", method, METHODS)
    data = data.expanded()
    if population is not None and method not in BOOTSTRAP:
        raise LowbiasError(
            f"The method {method} takes no population. Use one of {listing(BOOTSTRAP)}."
        )
    if population is not None and (
        callable(formula) or data.schema.weighted or data.schema.clustered
    ):
        raise LowbiasError(
            "A function, weights and clusters can only be resampled from their table. Leave "
            "population out."
        )
    statistic, data = subject_of(formula, data)
    with pointing_into(formula := statistic.formula), np.errstate(all="ignore"):
        evaluation = evaluate_table(statistic, data, 4 if method == "cornish-fisher" else 3)
        instead = []
        if method in NEED_SERIES and not statistic.has_series:
            stand_in = "guarded" if evaluation.rows <= _GUARDED_ROWS else "normal"
            instead = [
                Remark(
                    "stand-in",
                    f"The method {method} needs a smooth statistic, so {stand_in} stands in.",
                )
            ]
            method = stand_in
        request = Request(evaluation, float(level), side, resamples, rng)
        if evaluation.standard_error == 0:
            method, (ends, remarks) = "guarded", _without_error(request, method)
        else:
            request = replace(request, population=_parent(formula, data, population))
            try:
                ends, remarks = request.limits(method)
            except NoLimit as cause:
                raise LowbiasError(f"{cause} {notes.remedy(request, method)}") from None
        kept = np.clip(ends, *natural_range(statistic.tree))  # which costs no coverage
        remarks = [
            *evaluation.notes(),
            *instead,
            *remarks,
            *notes.on_limits(request, method, ends, kept),
        ]
    return Interval(
        formula,
        low=-math.inf if side == "upper" else float(kept[0]) + 0.0,
        high=math.inf if side == "lower" else float(kept[-1]),
        level=float(level),
        method=method,
        side=side,
        estimate=evaluation.value,
        resamples=0 if method in ANALYTIC else int(resamples),
        notes=tuple(remarks),
    )


def _under_assumption(
    formula: Any, data: Data, family: str, level: float, side: str, method: str, population: Any
) -> Interval:
    check_choice("method", method, (*METHODS, FIDUCIAL))
    if population is not None:
        raise LowbiasError("An assumed family resamples nothing. Leave out population, or assume.")
    assumed = assumed_statistic(formula, data.schema, family)
    with pointing_into(formula), np.errstate(all="ignore"):
        fit, tail = AssumedFit(assumed, data), (1 - level) / (2 if side == "both" else 1)
        ends = np.full(2, fit.value)
        if not fit.is_constant:
            ends = fit_limits(fit, tail)
        low, high = kept = np.clip(ends, *natural_range(assumed.functional.tree))
        remarks = [
            *on_data(assumed.of_columns, fit.first_passes),
            *on_assumption(fit),
            *on_constant(fit),
        ]
    if np.isinf(kept[{"both": [0, 1], "lower": [0], "upper": [1]}[side]]).any():
        remarks.append(notes.UNBOUNDED)
    if method not in ("abc", FIDUCIAL):
        remarks.append(
            Remark(
                "stand-in",
                f"The method {method} assumes no family, so the family's own limits stand in.",
            )
        )
    low, high = (
        -math.inf if side == "upper" else float(low) + 0.0,
        math.inf if side == "lower" else float(high),
    )
    return Interval(formula, low, high, level, FIDUCIAL, side, fit.value, 0, tuple(remarks))


def _parent(formula: str, data: Data, population: Any) -> Population | None:
    if population is None:
        return None
    if isinstance(population, str) and population in FITTED:
        return fitted_population(formula, data, population)
    return population_of(formula, data.with_source(population))


def _without_error(request: Request, method: str) -> Limits:
    """The guarded limits, which alone need no standard error.

    They stand in for another method's where an event has a count of zero.
    """
    try:
        ends, remarks = request.limits("guarded")
    except NoLimit:
        raise LowbiasError(f"{_MOTIONLESS} Add data that vary.") from None
    samples = request.evaluation.statistic.samples
    if method != "guarded" and not any(v.event for each in samples for v in each.variables):
        raise LowbiasError(f"{_MOTIONLESS} Use the method guarded, which allows for an unseen row.")
    instead = "" if method == "guarded" else f" The method {method} cannot, so guarded stands in."
    note = (
        "The standard error is zero, so the interval allows for a row unlike those seen, such as a "
        f"first event, or a 1 among zeros.{instead}"
    )
    return ends, [*remarks, note]
