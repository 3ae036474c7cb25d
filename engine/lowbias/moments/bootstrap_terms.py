"""The moments of a statistic about its true value, in powers of 1/n, for any kind of coefficient.

With the sample as the population they are bootstrap moments. These are Algorithms 2 and 3 of the
bootstrap paper; their expectations come from cumulants, which groups the terms by power of n.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

from lowbias.formula.functional import Functional
from lowbias.series import functions
from lowbias.series.arithmetic import Scalar
from lowbias.series.graded import expectation_operators
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, joint_cumulants, moment_rows
from lowbias.sources.moments_as_variables import MomentVariables


def first_power(k: int) -> int:
    """The power of 1/n at which moment k starts."""
    return (k + 1) // 2


def series_degree(k: int, count: int) -> int:
    """How much of the functional's series the first `count` terms of moment k take."""
    return 2 * (first_power(k) + count - 1) - k + 1


def moment_order(k: int, count: int) -> int:
    last = first_power(k) + count - 1
    return min(last + 1, 2 * last - k + 2)


def moment_terms(
    series: Series,
    sources: Sequence[MomentSource],
    ratios: Sequence[Scalar],
    k: int,
    count: int,
    polynomial_degree: int | None = None,
) -> list[Scalar]:
    """The first `count` coefficients of E (T - true value)^k, from `first_power` on."""
    start, degree = first_power(k), power_degree(k, count, polynomial_degree)
    cumulants = joint_cumulants(sources, ratios, max(min(moment_order(k, count), degree), 2))
    power = functions.power(series.centred().cut_at(degree), k)
    return [
        each.applied_to(power)
        for each in expectation_operators(cumulants, start + count, degree)[start:]
    ]


def power_degree(k: int, count: int, polynomial_degree: int | None = None) -> int:
    degree = 2 * (first_power(k) + count - 1)
    return degree if polynomial_degree is None else min(degree, k * polynomial_degree)


def average_terms(
    series: Series,
    sources: Sequence[MomentSource],
    ratios: Sequence[Scalar],
    k: int,
    t: int,
    count: int,
) -> tuple[list[Scalar], list[Scalar]]:
    """The first `count` coefficients of the mean of (bootstrap moment k)^t, and of (true one)^t.

    `series` must reach degree `series_degree(k, count)`.
    """
    true = _raised(moment_terms(series, sources, ratios, k, count), t)
    if count == 1:
        return true, true
    varying = MomentVariables(sources, moment_order(k, count - 1), 2 * (count - 1))
    moved = varying.series(series, series_degree(k, count - 1))
    terms = _raised(
        moment_terms(moved, varying.sources, varying.constants(ratios), k, count - 1), t
    )
    cumulants = joint_cumulants(varying.outer, ratios, count)
    operators = expectation_operators(cumulants, count, 2 * (count - 1))
    return [
        sum((operators[j - i].applied_to(terms[i]) for i in range(j)), true[j])
        for j in range(count)
    ], true


def average_work(functional: Functional, k: int, count: int) -> int:
    """Multiplications in one product of series of series."""
    degree = power_degree(k, count)
    alone = comb(2 * functional.size + degree, degree)
    if count == 1 or alone > 10**7:
        return alone
    outer = sum(len(moment_rows(f, moment_order(k, count - 1))[0]) for f in functional.samples)
    inner = power_degree(k, count - 1)
    return max(
        alone,
        comb(2 * functional.size + inner, inner)
        * comb(2 * outer + 2 * count - 2, 2 * count - 2)
        // 100,
    )


def _raised(terms: list[Scalar], t: int) -> list[Scalar]:
    result = terms
    for _ in range(t - 1):
        result = [
            sum((result[i] * terms[j - i] for i in range(j)), result[j] * terms[0])
            for j in range(len(terms))
        ]
    return result
