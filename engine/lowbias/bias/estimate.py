"""`lowbias.estimate`: validate, compute, and return a named result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

from lowbias import limits
from lowbias.bias import notes, work
from lowbias.bias.terms import OrderTooHigh, Terms, correction_terms
from lowbias.bias.weights import Form, check_form
from lowbias.errors import LowbiasError, UndefinedError, check_choice, pointing_into, quoted
from lowbias.evaluation.at_sample import Fit
from lowbias.formula.functional import Functional, compile_formula
from lowbias.result import Result
from lowbias.sources.first_pass import Survey, check_size, survey
from lowbias.sources.notes import on_data
from lowbias.sources.sample_moments import summarize
from lowbias.tables.binding import bind
from lowbias.tables.counts import expanded
from lowbias.tables.pieces import pieces_of

METHODS = ("series", "jackknife", "jackknife-2", "bootstrap", "jackknifed")


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """An estimate whose bias is O(n^-order).

    `by_order` holds the estimates of orders 1 to `order`, and `sizes` the rows used from each
    sample. `standard_error` is the first-order one. It and `plug_in` are None only when a `bound`
    has stood in for a plug-in that does not exist.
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


def estimate(
    formula: str,
    table: Any,
    order: int | Literal["auto", "exact"] = 2,
    *,
    form: Form = "S",
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    bound: float | None = None,
    fallback: float | None = None,
    method: str = "series",
    resamples: int = 9_999,
    rng: Any = 0,
) -> Estimate:
    """Estimate the population value of a formula, with bias O(n^-order).

    `table` is a DataFrame, a mapping of arrays, or one array for a formula with one column. Its
    columns are paired unless `independent`; `by` names the column whose labels `x[label]` picks.
    In a frequency table, `counts` is the name of the column of counts, or those counts.

    Order 1 is the plug-in, and "auto" adds corrections for as long as they shrink. "exact"
    removes all bias from a polynomial in averages. Form "S" divides term i by (n-1)...(n-i), and
    form "T" by n^i.

    If the true value is known to be less than `bound` in size, a plug-in that is not, or that does
    not exist, is replaced by `fallback` (by default the bound). This keeps the bias finite where
    a denominator can come close to zero.

    A rival `method` replaces the series: "jackknife" or "bootstrap" (of order 2, the latter with
    `resamples` and the seed `rng`), "jackknife-2" (of order 3), or "jackknifed", which jackknifes
    the series of this order and so gains one more.

    >>> estimate("var(x)", [1, 2, 3, 4, 5]).by_order
    (2.0, 2.5)
    """
    with pointing_into(formula):
        functional = compile_formula(formula, bool(independent))
        check_options(functional, order, form, bound, fallback)
        check_choice("method", method, METHODS)
        if method == "jackknifed" and isinstance(order, str):
            raise LowbiasError("Only a numbered order can be jackknifed. Give one.")
        order = order if method in ("series", "jackknifed") else 1
        if method != "series":  # the rivals work row by row
            if pieces_of(table) is not None:
                raise LowbiasError(f"The method {method} needs its data in memory. Use the series.")
            table, counts = expanded(table, counts), None
        surveys = [survey(sample) for sample in bind(functional, table, by, counts)]
        wanted = 1 if isinstance(order, str) else int(order)
        for sample, found in enumerate(surveys):
            check_size(
                found,
                work.degree_in(functional, sample) if order == "exact" else wanted,
                order == "exact",
            )
        remarks = list(on_data(functional, surveys))

        def result(by_order: Sequence[float], fit: Fit | None) -> Estimate:
            return Estimate(
                formula=formula,
                value=by_order[-1],
                plug_in=None if fit is None else fit.value,
                standard_error=None if fit is None else fit.standard_error,
                by_order=tuple(by_order),
                order=len(by_order),
                form=form,
                method=method,
                sizes=tuple(found.size for found in surveys),
                notes=tuple(dict.fromkeys(remarks)),
            )

        try:
            fit = _fit(functional, surveys, wanted)
        except UndefinedError:
            if bound is None:
                raise
            fit = None
        if bound is not None and (fit is None or abs(fit.value) >= bound):
            value = float(bound if fallback is None else fallback)
            remarks.append(notes.on_bound(None if fit is None else fit.value, bound, value))
            return result([value] * wanted, fit)
        assert fit is not None
        if order == "auto":
            terms, reason = _automatic(functional, surveys, form)
            remarks.append(reason)
        elif order == "exact":
            from lowbias.bias.exact import exact_terms  # only this needs the symmetric polynomials

            terms = exact_terms(fit)
        else:
            terms = correction_terms(fit, wanted, form)
        if method == "series":
            remarks.extend(notes.on_estimate(fit, terms, form))
            return result(terms.by_order, fit)
        from lowbias.bias.rival_estimates import rival_estimates  # only the rivals need batches

        by_order, more = rival_estimates(fit, method, terms.by_order, form, resamples, rng)
        remarks.extend([*more, *notes.on_value(fit, by_order[-1])])
        return result(by_order, fit)


def _fit(functional: Functional, surveys: Sequence[Survey], order: int) -> Fit:
    needed = functional.series_degree(order)
    return Fit(functional, [summarize(found, needed) for found in surveys])


def _automatic(functional: Functional, surveys: Sequence[Survey], form: Form) -> tuple[Terms, str]:
    """The terms for as long as they shrink and matter. High orders are only computed if needed."""
    highest = min(limits.AUTO_ORDER, work.highest_order(functional), *(s.size for s in surveys))
    tried = min(4, highest)
    while True:
        try:
            terms = correction_terms(_fit(functional, surveys, tried), tried, form)
        except OrderTooHigh as error:
            tried = highest = error.highest
            continue
        order = terms.shrinking()
        while order > 1 and terms.values[order - 1] == 0:
            order -= 1
        if order < tried or tried == highest:
            return terms.first(order), notes.on_choice(order, terms)
        tried = min(tried + 2, highest)


def check_options(
    functional: Functional, order: object, form: object, bound: object, fallback: object
) -> None:
    if isinstance(order, str) and order == "exact":
        work.check_polynomial(functional)
        if form == "T":
            raise LowbiasError('Only form "S" can be exact. Use it, or a numbered order.')
    elif not (isinstance(order, str) and order == "auto"):
        if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 1:
            raise LowbiasError(
                f'The order must be a whole number from 1, "auto" or "exact", not {quoted(order)}.'
            )
        if int(order) > (highest := work.highest_order(functional)):
            raise LowbiasError(
                f"Order {order} is past the work limit. The highest order for this formula is "
                f"{highest}."
            )
    check_form(form)
    if bound is not None and not (isinstance(bound, Real) and 0 < float(bound) < math.inf):
        raise LowbiasError(f"The bound must be a positive number, not {quoted(bound)}.")
    if fallback is not None and bound is None:
        raise LowbiasError("A fallback is only used with a bound. Give a bound as well.")
    if fallback is not None and not (isinstance(fallback, Real) and math.isfinite(fallback)):
        raise LowbiasError(f"The fallback must be a finite number, not {quoted(fallback)}.")
