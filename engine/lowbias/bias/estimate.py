"""`lowbias.estimate`: validate, compute, and return a named result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.assumed.checks import on_assumption, on_constant, on_difference
from lowbias.assumed.fit import AssumedFit, FittedColumn
from lowbias.assumed.statistic import assumed_statistic
from lowbias.bias import notes, work
from lowbias.bias.assumed import assumed_terms, check_assumed_order
from lowbias.bias.firth import firth_estimates
from lowbias.bias.options import check_options, check_order_name
from lowbias.bias.rival_estimates import rival_estimates
from lowbias.bias.terms import Terms, correction_terms
from lowbias.equations.compiling import statistic_of
from lowbias.equations.functions import WeightedFunction, subject_of
from lowbias.errors import (
    LowbiasError,
    OrderTooHigh,
    UndefinedError,
    check_choice,
    pointing_into,
)
from lowbias.evaluation.evaluate import as_sampled, evaluate_sample, evaluate_table, first_passes_of
from lowbias.evaluation.protocol import AtSample
from lowbias.formula.ranges import natural_range
from lowbias.formula.statistic import Statistic
from lowbias.result import Result
from lowbias.series.forms import Form
from lowbias.sources.first_pass import FirstPass, check_size
from lowbias.sources.notes import on_data
from lowbias.tables.data import Data

Order = int | Literal["auto", "exact"]
_Estimates = tuple[tuple[float, ...], list[str]]  # by order, and the notes on them

METHODS = ("series", "jackknife", "jackknife-2", "bootstrap", "jackknifed", "firth")


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """An estimate whose bias is O(n^-order).

    `by_order` holds the estimates of orders 1 to `order`, and `sizes` the rows used from each
    sample. `standard_error` is the first-order one. It and `plug_in` are None when a `bound`
    has stood in for a plug-in that does not exist. Under separation, Firth's has no `plug_in`.
    Under an assumed family, `distribution_free` is the estimate that assumes nothing, if any.
    """

    formula: str
    value: float
    plug_in: float | None
    standard_error: float | None
    by_order: tuple[float, ...]
    order: int
    form: Form
    sizes: tuple[int, ...]
    notes: tuple[str, ...]
    method: str
    assume: str | None = None
    distribution_free: float | None = None
    _workings: tuple[FittedColumn, ...] = field(default=(), compare=False)


def estimate(
    formula: str | WeightedFunction,
    table: Any,
    order: Order = 2,
    *,
    form: Form = "S",
    assume: str | None = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    bound: float | None = None,
    fallback: float | None = None,
    method: str = "series",
    resamples: int = 9_999,
    rng: Any = 0,
) -> Estimate:
    """Estimate the population value of a formula, with bias O(n^-order).

    `table` is a DataFrame, a mapping of arrays, or one array for a formula with one column. Its
    columns are paired unless `independent`; `by` names the column whose labels `x[label]` picks.
    In a frequency table, `counts` is the name of the column of counts, or those counts. `weights`
    gives sampling weights in the same way, and `cluster` the labels of the independent units.

    Order 1 is the plug-in, and "auto" adds corrections for as long as they shrink. "exact"
    removes all bias from a polynomial in averages. Form "S" divides term i by (n-1)...(n-i), and
    form "T" by n^i.

    If the true value is known to be less than `bound` in size, a plug-in that is not, or that does
    not exist, is replaced by `fallback` (by default the bound). This keeps the bias finite where
    a denominator can come close to zero.

    A rival `method` replaces the series: "jackknife" or "bootstrap" (of order 2, the latter with
    `resamples` and the seed `rng`), "jackknife-2" (of order 3), or "jackknifed", which jackknifes
    the series of this order and so gains one more. "firth" refits a logistic or Poisson regression.

    `assume` names the family of every sample: "normal", "lognormal", "exponential", "gamma",
    "poisson" or "bernoulli". The plug-in is then the value at the maximum-likelihood fit.

    In the place of a formula, a function of the table and of weights that add up to 1 gets order 2.

    >>> estimate("var(x)", [1, 2, 3, 4, 5]).by_order
    (2.0, 2.5)
    """
    data = Data(table, by, independent, counts, weights, cluster)
    if assume is not None:
        return _under_assumption(formula, data, assume, order, form, method, bound, fallback)
    statistic, data = subject_of(formula, data)
    with pointing_into(statistic.formula):
        check_options(statistic, order, form, bound, fallback)
        _check_method(method, order, data)
        order = order if method in ("series", "jackknifed") and statistic.has_series else 1
        # The rivals work row by row.
        first_passes = sized(statistic, data if method == "series" else data.expanded(), order)
        if method == "firth":
            outcome = _by_firth(statistic, first_passes)
        else:
            lowest = 1 if isinstance(order, str) else int(order)
            evaluation = _plug_in(statistic, first_passes, lowest, optional=bound is not None)
            if bound is not None and (evaluation is None or abs(evaluation.value) >= bound):
                outcome = _by_bound(evaluation, lowest, bound, fallback)
            else:
                assert evaluation is not None
                by_order, remarks = (
                    _by_series(evaluation, data, order, form)
                    if method == "series"
                    else _by_rival(evaluation, method, lowest, form, resamples, rng)
                )
                remarks = [*evaluation.notes(), *remarks]
                outcome = _Outcome(evaluation.value, evaluation.standard_error, by_order, remarks)
    return Estimate(
        formula=statistic.formula,
        value=outcome.by_order[-1],
        plug_in=outcome.plug_in,
        standard_error=outcome.standard_error,
        by_order=outcome.by_order,
        order=len(outcome.by_order),
        form=form,
        method=method,
        sizes=tuple(first_pass.size for first_pass in first_passes),
        notes=tuple(dict.fromkeys([*on_data(statistic, first_passes), *outcome.notes])),
    )


class _Outcome(NamedTuple):
    plug_in: float | None
    standard_error: float | None
    by_order: tuple[float, ...]
    notes: list[str]


def _under_assumption(
    formula: Any,
    data: Data,
    family: str,
    order: Order,
    form: Form,
    method: str,
    bound: float | None,
    fallback: float | None,
) -> Estimate:
    assumed = assumed_statistic(formula, data.schema, family)
    with pointing_into(formula), np.errstate(all="ignore"):
        _check_method(method, order, data)
        if method != "series" or (isinstance(order, str) and order == "exact"):
            raise LowbiasError(
                "An assumed family takes the series, of a numbered or automatic order. Choose "
                "that, or assume nothing."
            )
        check_order_name(order)
        check_options(assumed.functional, 1, form, bound, fallback)
        fit = AssumedFit(assumed, data, 1 if order == "auto" else int(order))
        outcome = _by_family(fit, order, form, bound, fallback)
        free, compared = _distribution_free(fit, data, len(outcome.by_order), form)
        remarks = [
            *on_data(assumed.of_columns, fit.first_passes),
            *on_assumption(fit),
            *compared,
            *outcome.notes,
        ]
    return Estimate(
        formula=formula,
        value=outcome.by_order[-1],
        plug_in=outcome.plug_in,
        standard_error=outcome.standard_error,
        by_order=outcome.by_order,
        order=len(outcome.by_order),
        form=form,
        method=method,
        sizes=fit.sizes,
        notes=tuple(remarks),
        assume=family.lower(),
        distribution_free=free,
        _workings=fit.fitted_columns(),
    )


def _by_family(
    fit: AssumedFit, order: Order, form: Form, bound: float | None, fallback: float | None
) -> _Outcome:
    highest = (
        min(limits.ASSUMED_AUTO_ORDER, fit.assumed.highest_order(), *fit.sizes)
        if order == "auto"
        else int(order)
    )
    check_assumed_order(fit.assumed, highest)
    for first_pass in fit.first_passes:
        check_size(first_pass, highest)
    try:
        if bound is not None and abs(fit.value) >= bound:
            return _by_bound(fit, highest, bound, fallback)
    except UndefinedError:
        return _by_bound(None, highest, bound or 0, fallback)
    terms, remarks = assumed_terms(fit, highest, form), list(on_constant(fit))
    if order == "auto":
        remarks.append(notes.on_choice(terms.worthwhile(), terms))
        terms = terms.first(terms.worthwhile())
    remarks += [
        *notes.on_value(fit, terms.by_order[-1]),
        *notes.on_growth(terms, fit.standard_error),
    ]
    return _Outcome(fit.value, fit.standard_error, terms.by_order, remarks)


def _distribution_free(
    fit: AssumedFit, data: Data, order: int, form: Form
) -> tuple[float | None, list[str]]:
    """The estimate that assumes nothing, at an affordable order; and how the two compare."""
    try:
        free = statistic_of(fit.statistic.formula, data)
        order = order if free.affords(order, sum(fit.sizes)) else free.highest_order(sum(fit.sizes))
        evaluation = evaluate_table(free, data, order)
        value = correction_terms(evaluation, order, form).by_order[-1]
        return value, list(on_difference(fit, free, evaluation.value))
    except LowbiasError as error:
        return None, [
            "Nothing checks this estimate, since without the assumption there is none. "
            f"{error.message}"
        ]


def _by_firth(statistic: Statistic, first_passes: Sequence[FirstPass]) -> _Outcome:
    values, plug_ins, errors, remarks = firth_estimates(statistic, first_passes)
    value, plug_in = float(values[0]), None if plug_ins is None else float(plug_ins[0])
    return _Outcome(
        plug_in, float(errors[0]), (value if plug_in is None else plug_in, value), remarks
    )


def _by_bound(
    evaluation: AtSample | AssumedFit | None, order: int, bound: float, fallback: float | None
) -> _Outcome:
    value = float(bound if fallback is None else fallback)
    plug_in, error = (
        (None, None) if evaluation is None else (evaluation.value, evaluation.standard_error)
    )
    return _Outcome(plug_in, error, (value,) * order, [notes.on_bound(plug_in, bound, value)])


def _check_method(method: str, order: Order, data: Data) -> None:
    check_choice("method", method, METHODS)
    if method == "jackknifed" and isinstance(order, str):
        raise LowbiasError("Only a numbered order can be jackknifed. Give one.")
    if method != "series" and data.pieces is not None:
        raise LowbiasError(f"The method {method} needs its data in memory. Use the series.")


def sized(statistic: Statistic, data: Data, order: Order) -> list[FirstPass]:
    """The first pass over each sample, whose size must suit the order."""
    first_passes = first_passes_of(statistic, data)
    for sample, first_pass in enumerate(first_passes):
        if order == "exact":
            check_size(
                first_pass,
                work.degree_in(work.polynomial(as_sampled(statistic, first_passes)), sample),
                exact=True,
            )
        else:
            check_size(first_pass, 1 if order == "auto" else int(order))
    if not isinstance(order, str):
        work.check_order(statistic, int(order), sum(each.rows for each in first_passes))
    return first_passes


def _plug_in(
    statistic: Statistic, first_passes: Sequence[FirstPass], order: int, optional: bool
) -> AtSample | None:
    """The statistic at the sample. If it is `optional`, None stands for one that is undefined."""
    try:
        return evaluate_sample(statistic, first_passes, order)
    except UndefinedError:
        if optional:
            return None
        raise


def _by_series(evaluation: AtSample, data: Data, order: Order, form: Form) -> _Estimates:
    remarks: list[str] = [] if evaluation.statistic.has_series else [notes.NO_SERIES]
    if order == "auto":
        terms, reason = _automatic(evaluation.statistic, evaluation.first_passes, form)
        remarks.append(reason)
    elif order == "exact":
        from lowbias.bias.exact import exact_terms  # only this needs the symmetric polynomials

        terms = exact_terms(work.polynomial(evaluation.statistic), evaluation.first_passes)
    else:
        terms = correction_terms(evaluation, int(order), form)
    remarks += notes.on_estimate(evaluation, terms, form)
    return terms.by_order, remarks + _on_log_scale(evaluation, data, terms.by_order, form)


def _on_log_scale(
    evaluation: AtSample, data: Data, by_order: Sequence[float], form: Form
) -> list[str]:
    """A note with the estimate of the logarithm, if a positive statistic moves by half or more."""
    statistic, plug_in, order = evaluation.statistic, evaluation.value, len(by_order)
    positive = plug_in > 0 and natural_range(statistic.tree)[0] >= 0
    if not positive or statistic.exact_order is not None or abs(by_order[-1] / plug_in - 1) < 0.5:
        return []
    try:
        logarithm = statistic_of(f"log({statistic.formula})", data)
        value = correction_terms(evaluate_table(logarithm, data), order, form).by_order[-1]
    except LowbiasError:  # it is past a limit, and the other notes still stand
        return []
    return list(notes.on_log_scale(plug_in, by_order[-1], value))


def _by_rival(
    evaluation: AtSample, method: str, order: int, form: Form, resamples: Any, rng: Any
) -> _Estimates:
    series = correction_terms(evaluation, order, form).by_order
    further, remarks = rival_estimates(evaluation, method, order, form, resamples, rng)
    return (*series, *further), [*remarks, *notes.on_value(evaluation, further[-1])]


def _automatic(
    statistic: Statistic, first_passes: Sequence[FirstPass], form: Form
) -> tuple[Terms, str]:
    """The terms for as long as they shrink and matter. High orders are only computed if needed."""
    most = limits.FITTED_AUTO_ORDER if statistic.refit_cost else limits.AUTO_ORDER
    affordable = statistic.highest_order(sum(each.rows for each in first_passes))
    highest = min(most, affordable, *(each.size for each in first_passes))
    tried = min(4, highest)
    while True:
        try:
            evaluation = evaluate_sample(statistic, first_passes, tried)
            terms = correction_terms(evaluation, tried, form)
        except OrderTooHigh as error:
            tried = highest = error.highest
            continue
        if (order := terms.worthwhile()) < tried or tried == highest:
            return terms.first(order), notes.on_choice(order, terms)
        tried = min(tried + 2, highest)
