"""`lowbias.interval`: confidence intervals, with or without resampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.equations.components import components_of
from lowbias.equations.functions import WeightedFunction
from lowbias.errors import (
    LowbiasError,
    NoLimit,
    Separated,
    UndefinedError,
    check_choice,
    check_whole,
    listing,
    pointing_into,
    quoted,
)
from lowbias.evaluation.evaluate import compiled, evaluate_sample, first_passes_of
from lowbias.evaluation.protocol import AtSample
from lowbias.formula.ranges import natural_range
from lowbias.formula.schema import TIME
from lowbias.formula.statistic import Statistic
from lowbias.intervals import notes
from lowbias.intervals.curves import Curve
from lowbias.intervals.levels import tail_of
from lowbias.intervals.methods import AUTO, INTERVALS, METHODS, IntervalMethod, chosen, fewest_rows
from lowbias.intervals.profile import NoResiduals
from lowbias.intervals.request import Found, Request
from lowbias.intervals.reweighted import Motionless
from lowbias.methods import Situation
from lowbias.populations.fitting import FITTED, fitted_population
from lowbias.populations.population import Population, population_of
from lowbias.result import Note, Remark, Result
from lowbias.sources.first_pass import check_size
from lowbias.sources.notes import on_data
from lowbias.tables.data import Data

MODEL = "model"  # the assumption that a fitted model's own variance is right
_ENDS = {"both": [0, 1], "lower": [0], "upper": [1]}


class Workings(NamedTuple):
    curve: Curve
    standard_error: float  # that goes with the limits


@dataclass(frozen=True, repr=False)
class Interval(Result):
    """A confidence interval, with the confidence curve of which it is one reading.

    Attributes
    ----------
    low, high : float
        The limits. A one-sided interval has an infinite end, and so has one that the data do not
        bound.
    method : str
        The method that was used, which is never "auto".
    estimate : float
        The plug-in, or under separation Firth's estimate.
    resamples : int
        The number of random draws, which is 0 for a method that takes none.
    notes : tuple of str
        What to know before trusting the limits.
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
    _workings: Workings | None = field(default=None, compare=False)

    def p_value(self, null: float) -> float:
        """The p-value of a null value: one less the level at which a limit reaches it.

        It is below 1 - `level` exactly when this interval excludes the null, and it is one-sided
        if the interval is. It is never below what the method can show, which for B resamples is
        1/(B + 1) on each side.

        Examples
        --------
        >>> round(interval("mean(x)", [1, 2, 3, 4, 5], method="normal").p_value(2), 4)
        0.1573
        """
        if isinstance(null, bool) or not (isinstance(null, Real) and math.isfinite(null)):
            raise LowbiasError(f"The null value must be a finite number, not {quoted(null)}.")
        if self._workings is None:
            raise LowbiasError("This interval holds only its limits. Compute it again.")
        return self._workings.curve.p_value(float(null), self.side)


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
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> Interval:
    """A confidence interval for the population value of a formula.

    Parameters
    ----------
    formula, table
        The statistic and the data, as in `estimate`.
    level : float
        The probability with which the interval should cover the true value.
    method : str
        Prefer "auto", which picks by the kind of statistic, the design and the size. "profile"
        takes limits from the likelihood of one fit. "guarded" is a Bayesian bootstrap with one
        unseen row. "normal", "cornish-fisher" and "abc" are computed from the sample's moments,
        and "percentile", "bootstrap-t" and "bca" resample. Where a method does not suit the
        statistic, the automatic choice stands in for it, with a note.
    side : {"both", "lower", "upper"}
        Which limits are wanted.
    resamples : int
        The number of draws of a method that resamples.
    rng : int or numpy.random.Generator
        The seed of those draws.
    population : str or distribution, optional
        What the three bootstrap methods resample in place of the data. "normal", "exponential" and
        "gamma" are fitted by moments, and any other distribution is taken as it is.
    assume : str, optional
        A family as in `estimate`, whose own "fiducial" limits then replace the method. Or "model",
        which trusts the variance of a fitted model and so takes its profile limits as they are.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`.

    Returns
    -------
    Interval
        The limits, cut to the statistic's natural range. Its `notes` say when not to trust them,
        and `p_value` and `plot("curve")` read the same confidence curve.

    References
    ----------
    DiCiccio, T. and Efron, B. (1992). More accurate confidence intervals in exponential families.
    Biometrika 79, 231-245.

    Examples
    --------
    >>> round(interval("mean(x)", [1, 2, 3, 4, 5], method="normal").high, 3)
    4.386
    """
    data = Data(table, by, independent, counts, weights, cluster, strata, population_size, time)
    tail_of(level, side)
    trusts_model = isinstance(assume, str) and assume.lower() == MODEL
    check_choice("method", method, (AUTO, *(METHODS if assume is None else INTERVALS)))
    statistic, data = compiled(formula, data, None if trusts_model else assume)
    with pointing_into(statistic.formula):
        if assume is not None and method == "abc":  # the default, which needs no note
            method = AUTO
        parent = population_to_resample(formula, data, population, method, assume)
        options = {"resamples": resamples, "rng": rng, "trusts_model": trusts_model}
        (found,), shared = intervals_of(statistic, data, level, method, side, parent, **options)
    return replace(found, notes=(*shared, *found.notes))


def intervals_of(
    statistic: Statistic,
    data: Data,
    level: float,
    method: str,
    side: str = "both",
    population: Population | None = None,
    *,
    resamples: Any = 9_999,
    rng: Any = 0,
    trusts_model: bool = False,
    components: Sequence[AtSample] = (),
) -> tuple[list[Interval], list[str]]:
    """An interval for each component of the statistic, and the notes that they all share.

    `components` are their evaluations on these data, if those and their notes are already at hand.
    Several components are refused unless one method answers for all as it would for each alone.
    """
    first_passes = components[0].first_passes if components else first_passes_of(statistic, data)
    for first_pass in first_passes:
        check_size(first_pass, 1)
    if all(each.design.is_census for each in first_passes):
        raise LowbiasError(
            "The sample is the whole of its population, so there is no sampling error to give an "
            "interval for. To generalize beyond it, leave out the population's size."
        )
    if method == AUTO or INTERVALS[method].is_random:
        check_whole("number of resamples", resamples, 1, limits.RESAMPLES)
    with np.errstate(all="ignore"):
        no_plug_in, moments = None, INTERVALS["abc" if method == AUTO else method].moments
        moments = moments if statistic.can_be_reweighted else 1
        shared: list[str] = []
        if not components:
            try:
                evaluation = evaluate_sample(statistic, first_passes, moments)
                components, shared = evaluation.components(), list(evaluation.notes())
            except UndefinedError as error:
                # The profile may still answer: by Firth's penalty, or from a saturated model.
                if not (trusts_model or isinstance(error, Separated)):
                    raise
                no_plug_in, shared = error, list(on_data(statistic, first_passes))
        tail = tail_of(level, side)
        request = Request(
            statistic, first_passes, components, tail, resamples, rng, population, trusts_model
        )
        situation = _situation(request)
        try:
            row, answers, remarks = _answered(method, request, situation, _ENDS[side])
        except NoLimit as cause:
            raise no_plug_in or LowbiasError(
                notes.refusal(cause, method, request, situation)
            ) from None
        found = []
        for k, (one, answer) in enumerate(zip(components_of(statistic), answers, strict=True)):
            bounds, ends = natural_range(one.tree), answer.limits[_ENDS[side]]
            kept = np.clip(ends, *bounds)  # which costs no coverage
            own = [*answer.notes, *notes.on_range(answer.standard_error, ends, kept)]
            if components and population is None and TIME not in data.design.columns:
                own += notes.on_method(components[k], row, situation)
            curve = replace(answer.curve, bounds=bounds, tail=tail)
            found.append(
                Interval(
                    statistic.formula,
                    low=-math.inf if side == "upper" else float(kept[0]) + 0.0,
                    high=math.inf if side == "lower" else float(kept[-1]),
                    level=float(level),
                    method=row.name,
                    side=side,
                    estimate=answer.estimate,
                    resamples=int(resamples) if row.is_random else 0,
                    notes=tuple(own),
                    _workings=Workings(curve, answer.standard_error),
                )
            )
    return found, [*shared, *remarks]


def _situation(request: Request) -> Situation:
    components = request.components
    return Situation.of(
        request.statistic,
        request.first_passes,
        resamples=request.resamples,
        trusts_model=request.trusts_model,
        has_plug_in=bool(components),
        keeps_digits=all(each.keeps_digits() for each in components),
        has_standard_error=all(each.standard_error for each in components),
    )


def _answered(
    method: str, request: Request, situation: Situation, ends: list[int]
) -> tuple[IntervalMethod, list[Found], list[Note]]:
    """The method that gives limits, its answers, and notes on how it came to be used."""
    rows, stand_in = chosen(method, situation, fewest_rows(request.first_passes))
    remarks: list[Note] = list(stand_in)
    if len(request.components) > 1:
        if len({(bool(e.standard_error), e.keeps_digits()) for e in request.components}) > 1:
            raise NoLimit("The coefficients need different methods.")
        rows = rows[:1]
    for row in rows:
        try:
            if words := row.refusal(situation):
                raise NoLimit(f"The method {row.name} {words}.")
            answers = row.on_sample(request)
            for answer in answers:
                own = answer.limits[ends]
                is_empty = own[0] > own[-1] or (own == np.array([np.inf, -np.inf])[ends]).any()
                if np.isnan(own).any() or is_empty:
                    raise NoLimit(
                        f"The method {row.name} finds no limit at this level: the sample is so "
                        "small or skewed that it would lie where the statistic is undefined."
                    )
            if stand_in and not situation.has_standard_error:
                notes.check_stand_in_for_no_error(request.statistic)
            return row, answers, remarks
        except NoLimit as cause:
            if row is rows[-1] or isinstance(cause, NoResiduals | Motionless):
                raise
            remarks.append(Remark("stand-in", f"{cause} So {row.name} was passed over."))
    raise AssertionError("there is always a method to try")


def population_to_resample(
    formula: Any, data: Data, population: Any, method: str, assume: Any
) -> Population | None:
    """The population that is to be resampled in place of the data, if there is one."""
    if population is None:
        return None
    if assume is not None:
        raise LowbiasError("An assumed family resamples nothing. Leave out population, or assume.")
    if method not in (takers := [name for name, row in INTERVALS.items() if row.takes_population]):
        raise LowbiasError(
            f"The method {method} takes no population. Use one of {listing(takers)}."
        )
    if callable(formula) or data.design.columns:
        raise LowbiasError(
            "A function, weights, clusters and strata can only be resampled from their table. "
            "Leave population out."
        )
    if isinstance(population, str) and population in FITTED:
        return fitted_population(formula, data.expanded(), population)
    return population_of(formula, data.with_source(population))
