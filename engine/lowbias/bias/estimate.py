"""`lowbias.estimate`: validate, compute, and return a named result."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from lowbias import limits
from lowbias.bias import work
from lowbias.bias.distribution_free import distribution_free
from lowbias.bias.log_scale import LOG, NATURAL, SCALES, NotPositive, exponentiated, logarithm_of
from lowbias.bias.methods import OF_ONE_SAMPLE
from lowbias.bias.options import check_options
from lowbias.bias.request import Order, Outcome, Request
from lowbias.equations.components import components_of
from lowbias.equations.functions import WeightedFunction
from lowbias.errors import (
    LowbiasError,
    Separated,
    UndefinedError,
    check_choice,
    check_whole,
    pointing_into,
)
from lowbias.evaluation.evaluate import as_sampled, compiled, evaluate_table, first_passes_of
from lowbias.evaluation.family.fit import AssumedFit, FittedColumn
from lowbias.result import Result
from lowbias.series.forms import Form
from lowbias.sources.first_pass import FirstPass, check_size
from lowbias.tables.data import Data


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """An estimate whose bias is O(n^-order).

    Attributes
    ----------
    value : float
        The corrected estimate.
    plug_in, standard_error : float or None
        The statistic on the sample, and its first-order standard error. Both are None when a
        `bound` has stood in for a plug-in that does not exist. Under separation, Firth's estimate
        has a plug-in only if that is finite.
    by_order : tuple of float
        The estimates of orders 1 to `order`.
    sizes : tuple of int
        The number of independent units in each sample.
    notes : tuple of str
        What to know before trusting the estimate.
    distribution_free : float or None
        Under an assumed family, the estimate that assumes nothing, if there is one.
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
    scale: str = NATURAL
    _workings: tuple[FittedColumn, ...] = field(default=(), compare=False)


def estimate(
    formula: str | WeightedFunction,
    table: Any,
    order: Order = 2,
    *,
    form: Form = "S",
    scale: str = "natural",
    assume: str | None = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
    bound: float | None = None,
    fallback: float | None = None,
    method: str = "series",
    resamples: int = 9_999,
    rng: Any = 0,
) -> Estimate:
    """Estimate the population value of a formula, with bias O(n^-order).

    Parameters
    ----------
    formula : str or callable
        The statistic, such as "sd(x)". A function of the table and of weights that add up to 1
        may stand in its place, up to order 2.
    table : DataFrame, mapping of arrays, or array
        The data. One array serves a formula with one column.
    order : int, "auto" or "exact"
        Order 1 is the plug-in. "auto" adds corrections for as long as they shrink, and "exact"
        removes all bias from a polynomial in averages.
    form : {"S", "T"}
        Form "S" divides correction i by (n-1)...(n-i), and form "T" by n^i.
    scale : {"natural", "log"}
        On the log scale the logarithm of a positive statistic is corrected, and the estimate is the
        exp of that. It stays positive, which suits a ratio. It is then the logarithm whose bias is
        small.
    assume : str, optional
        The family of every sample: "normal", "lognormal", "exponential", "gamma", "poisson" or
        "bernoulli". The plug-in is then the value at the maximum-likelihood fit.
    by : str, optional
        The column of group labels, of which `x[label]` picks one.
    independent : bool
        Whether each column is a sample of its own. Otherwise the columns are paired.
    counts, weights, cluster : str or array, optional
        The rows' frequencies, their sampling weights, and the labels of the independent units.
        Each is the name of a column, or a value for each row.
    strata, population_size : str or array, optional
        The strata within which the units were drawn, and for sampling without replacement each
        stratum's number of units in the population. The sizes may also be one number, or a mapping
        from the strata. Without weights, each unit's weight is its stratum's N/n.
    time : str, array or True, optional
        The times of a series, as numbers or dates, or True for the order of the rows. Order 2 and
        the standard error then allow for dependence, and the formula may hold `lag`.
    bound, fallback : float, optional
        If the true value is known to be less than `bound` in size, a plug-in that is not, or that
        does not exist, is replaced by `fallback`, which is by default the bound. This keeps the
        bias finite where a denominator can come close to zero.
    method : str
        "series", or one of its rivals: "jackknife" or "bootstrap", of order 2; "jackknife-2", of
        order 3; "jackknifed", which jackknifes the series and so gains one order; or "firth", which
        refits a regression of a binary response or of counts.
    resamples : int
        The number of the bootstrap's resamples.
    rng : int or numpy.random.Generator
        Their seed.

    Returns
    -------
    Estimate
        The estimate with its plug-in, its standard error and notes.

    References
    ----------
    Withers, C. S. and Nadarajah, S. (2012). Nonparametric estimates of low bias.

    Examples
    --------
    >>> estimate("var(x)", [1, 2, 3, 4, 5]).by_order
    (2.0, 2.5)
    """
    statistic, data = compiled(
        formula,
        Data(table, by, independent, counts, weights, cluster, strata, population_size, time),
        assume,
    )
    with pointing_into(statistic.formula):
        request = Request(statistic, data, order, form, bound, fallback, resamples, rng)
        (outcome,), first_passes = estimates_of(request, method, scale)
        notes = outcome.notes_on_fit
        free, columns = None, tuple[FittedColumn, ...]()
        if isinstance(fit := outcome.evaluation, AssumedFit):
            free, compared = distribution_free(fit, data, len(outcome.by_order), form)
            free = math.exp(free) if scale == LOG and free is not None else free
            notes, columns = [*notes, *compared], fit.fitted_columns()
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
        notes=tuple(dict.fromkeys([*notes, *outcome.notes])),
        assume=statistic.assumption,
        distribution_free=free,
        scale=scale,
        _workings=columns,
    )


def estimates_of(
    request: Request, method: str, scale: str = NATURAL
) -> tuple[list[Outcome], list[FirstPass]]:
    """The estimate of each component of a statistic, and the first pass over each sample."""
    check_choice("scale", scale, SCALES)
    if scale == LOG:
        return _on_log_scale(request, method)
    statistic, order = request.statistic, request.order
    check_options(statistic, order, request.form, request.bound, request.fallback)
    check_choice("method", method, list(OF_ONE_SAMPLE))
    row = OF_ONE_SAMPLE[method]
    if row.is_random:
        check_whole("number of resamples", request.resamples, 2, limits.RESAMPLES)
    if method == "jackknifed" and isinstance(order, str):
        raise LowbiasError("Only a numbered order can be jackknifed. Give one.")
    request = replace(request, order=order if row.takes_order and statistic.has_series else 1)
    row.check(request)  # what can be refused before the data are read
    request = replace(request, first_passes=(first_passes := _sized(request)))
    row.check(request)
    assert row.on_sample is not None
    return row.on_sample(request), first_passes


def _on_log_scale(request: Request, method: str) -> tuple[list[Outcome], list[FirstPass]]:
    if request.bound is not None:
        raise LowbiasError("The log scale takes no bound. Leave out one of the two.")
    statistic, data = request.statistic, request.data
    logarithm = logarithm_of(statistic, data)
    try:
        with pointing_into(logarithm.formula):
            outcomes, first_passes = estimates_of(replace(request, statistic=logarithm), method)
    except Separated:
        raise
    except UndefinedError:
        # If the statistic itself is undefined, this raises its own refusal.
        least = min(each.value for each in evaluate_table(statistic, data, 1).components())
        if least > 0:
            raise
        raise NotPositive(
            f"The log scale needs a positive statistic, and the plug-in is {least:.4g}. Use the "
            "natural scale."
        ) from None
    pairs = zip(outcomes, components_of(statistic), strict=True)
    return [exponentiated(*pair) for pair in pairs], first_passes


def _sized(request: Request) -> list[FirstPass]:
    """The first pass over each sample, whose size must suit the order."""
    statistic = request.statistic
    first_passes = first_passes_of(statistic, request.data)
    for sample, first_pass in enumerate(first_passes):
        if request.order == "exact":
            polynomial = work.polynomial(as_sampled(statistic, first_passes))
            check_size(first_pass, work.degree_in(polynomial, sample), exact=True)
        else:
            check_size(first_pass, request.lowest_order)
    work.check_order(statistic, request.lowest_order, sum(each.rows for each in first_passes))
    return first_passes
