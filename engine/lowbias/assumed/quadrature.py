"""A mean that has no closed form, as a series about the fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.series import functions
from lowbias.series.power_series import Series

if TYPE_CHECKING:
    from lowbias.assumed.family import Family

_TAILS = 1e-100, 1e-20, 1e-3  # the probabilities at which each tail is cut into pieces
_STEPS = np.arange(-3, 3.01, 1 / 10)  # of the tanh-sinh rule on each piece
_FROM_END = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(_STEPS))))
_WEIGHTS = np.cosh(_STEPS) * _FROM_END * (1 - _FROM_END)
_COUNTS = 20_000  # the most that are added up

Likelihood = Callable[[Floats], list[tuple[Series, Floats]]]


def mean_by_quadrature(
    family: Family,
    column: int,
    function: Callable[[Floats], Floats],
    breaks: Sequence[Any],
    likelihood: Likelihood,
) -> Series:
    """The mean of a function of one column, which is smooth between the breaks.

    Each point is weighted by the likelihood ratio of a nearby member, so one set of points gives
    the whole series. The mean is NaN where the function is undefined, or has no mean.
    """
    points, weights, edges = _counts(family) if family.discrete else _rule(family, column, breaks)
    values, likelihood_pairs = function(points), likelihood(points)
    undefined = np.isnan(values)
    terms = np.where(undefined | (weights == 0), 0.0, weights * values)
    # A fit must keep clear of undefined values. Members that only set its limits may graze them.
    allowed = 0.0 if likelihood_pairs[0][0].degree else 1e-9
    sound = ((weights * undefined).sum(axis=0) <= allowed) & (
        np.abs(terms * edges).sum(axis=0) <= 1e-7 * np.abs(terms).sum(axis=0)
    )
    both = np.array([np.where(sound, terms, np.nan), weights])
    pairs = [
        (natural.centred(), np.where(weights > 0, statistic, 0.0))
        for natural, statistic in likelihood_pairs
    ]
    above, below = _exponential_sums(both, pairs)
    return above * functions.power(below, -1)


def _exponential_sums(
    terms: Floats, pairs: Sequence[tuple[Series, Floats]], used: int = 0
) -> list[Series]:
    """Return, for each row of terms, the series of the sum of term * exp(sum of change * y).

    `terms` is by row, point and sample. Each pair holds the change in a natural parameter, and its
    sufficient statistic y at the points. The exponential is expanded by Horner's rule, one pair at
    a time, and `used` is the degree that earlier pairs have taken.
    """
    (change, statistic), *rest = pairs
    totals = [change.like({})] * len(terms)
    for power in reversed(range(change.degree - used + 1)):
        weighted = terms * statistic**power / math.factorial(power)
        inner = (
            _exponential_sums(weighted, rest, used + power)
            if rest
            else map(change.constant, weighted.sum(axis=1))
        )
        totals = [total * change + more for total, more in zip(totals, inner, strict=True)]
    return totals


def _rule(family: Family, column: int, breaks: Sequence[Any]) -> tuple[Floats, Floats, Floats]:
    """Return the points, weights and edge factors of a tanh-sinh rule for one column of the fit.

    Each is by point and sample. The range is cut at the breaks and in both tails, and a positive
    column is integrated on the log scale. A term times its edge factor bounds what the rule leaves
    out at a break or beyond an outer end, and so shows a mean that does not exist.
    """
    law, arguments, logged = family.law(), family.arguments(column), not family.centred
    cuts = [
        law.ppf(0.5, *arguments),
        *(f(tail, *arguments) for f in (law.ppf, law.isf) for tail in _TAILS),
    ]
    low, high = (
        np.maximum(cuts[1], 1e-300) if logged else cuts[1],
        np.minimum(cuts[len(_TAILS) + 1], 1e300),
    )
    ends = np.sort(np.clip(np.broadcast_arrays(*cuts, *breaks), low, high), axis=0)
    ends, shape = np.log(ends) if logged else ends, (-1, *(1,) * np.ndim(low))
    starts, stops, steps = (
        ends[:-1, None],
        ends[1:, None],
        _FROM_END.reshape(shape) * np.diff(ends, axis=0)[:, None],
    )
    points = np.where(_STEPS.reshape(shape) < 0, starts + steps, stops - steps).reshape(
        -1, *np.shape(low)
    )
    weights = (_WEIGHTS.reshape(shape) * (stops - starts)).reshape(points.shape)
    values = np.exp(points) if logged else points
    weights = np.nan_to_num(weights * np.exp(law.logpdf(values, *arguments) + logged * points))
    edges = np.zeros(steps.shape)
    for end, own in ((0, starts), (-1, stops)):
        edges[:, end] = np.where(own[:, 0] == ends[end], 1 / _WEIGHTS[end], 1)
    return values, weights / weights.sum(axis=0), edges.reshape(points.shape)


def _counts(family: Family) -> tuple[Floats, Floats, Floats]:
    """Return the counts within 16 standard deviations of the mean, in the form of `_rule`."""
    mean = family.fitted[0]
    reach = 16 * np.sqrt(mean) + 60
    if (count := int(2 * np.nanmax(reach, initial=0))) > _COUNTS:
        raise LowbiasError(
            "These counts are too large to add up their probabilities. Assume the normal family."
        )
    values = np.add.outer(np.arange(count), np.maximum(np.floor(mean - reach), 0))
    return values, family.law().pmf(values, mean), 1.0 * (values == values[-1])
