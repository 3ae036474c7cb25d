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
    """For each row of terms, its sum with the weights exp(change * statistic), by Horner's rule."""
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
    """Points, their weights, and the factors that turn their terms into bounds on what is left out.

    That lies at a break, or beyond the outer ends. Positive values go on a log scale.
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
    for side, own in ((0, starts), (-1, stops)):
        edges[:, side] = np.where(own[:, 0] == ends[side], 1 / _WEIGHTS[side], 1)
    return values, weights / weights.sum(axis=0), edges.reshape(points.shape)


def _counts(family: Family) -> tuple[Floats, Floats, Floats]:
    mean = family.fitted[0]
    reach = 16 * np.sqrt(mean) + 60
    if (count := int(2 * np.nanmax(reach, initial=0))) > _COUNTS:
        raise LowbiasError(
            "These counts are too large to add up their chances. Assume the normal family."
        )
    values = np.add.outer(np.arange(count), np.maximum(np.floor(mean - reach), 0))
    return values, family.law().pmf(values, mean), 1.0 * (values == values[-1])
