"""The cumulants of a standardized or studentized statistic, in powers of e = n^(-1/2).

The statistic is a . Z + R(Z), where Z is the features' standardized mean and R is O(e). The linear
part only tilts Z's distribution, so its generating function is

    E exp(s (a . Z + R)) = exp(K(s a)) [exp(K(d + s a) - K(s a)) exp(s R)](0),

where K generates Z's cumulants and d is the gradient. Order j then takes series of degree 2j, two
less than taking moments of the statistic would.

Withers (1983) showed that cumulant r of such a statistic is a series in 1/n that starts at
n^(1 - r/2), and Withers (1988) treats several samples. The coefficients k[r, i] are numbered as in
Bertrand and Maumy-Bertrand (2022), who follow Hall (1992).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import comb, factorial, inf

import numpy as np

from lowbias import limits
from lowbias.arrays import Indices
from lowbias.errors import OrderTooHigh
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Features
from lowbias.series import functions, monomials
from lowbias.series.arithmetic import Scalar
from lowbias.series.graded import Graded, graded_exp
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, joint_cumulants, variance_of

Cumulants = dict[tuple[int, int], Scalar]  # k[r, i] multiplies n^(2 - i - r/2) in cumulant r


def work(functional: Functional, order: int, studentized: bool) -> int:
    """The multiplications in one product of the series that this order takes."""
    sizes = (len(_with_products(f, order)[0] if studentized else f) for f in functional.samples)
    return comb(2 * sum(sizes) + 2 * order, 2 * order)


def check_order(
    to_degree: Callable[[int], Functional],
    order: int,
    studentized: bool,
    symbolic: bool,
    degree: float = inf,
) -> None:
    """Refuse an order past the work limit.

    `to_degree(k)` gives a function of means that agrees with the statistic up to degree k. Order j
    multiplies series up to degree 2j - 1, which may not exceed `degree`.
    """
    for j in range(1, order + 1):
        if 2 * j - 1 > degree or j > highest_order(to_degree(j + 1), studentized, symbolic):
            raise OrderTooHigh(
                f"Order {order} is past the work limit{' for formulas' if symbolic else ''}. The "
                f"highest order for this statistic is {j - 1}.",
                j - 1,
            )


def highest_order(functional: Functional, studentized: bool, symbolic: bool = False) -> int:
    """The highest order of expansion that is within the work limit."""
    most, budget = limits.EXPANSION_ORDER, limits.EXPANSION_WORK
    if symbolic:
        most, budget = limits.SYMBOLIC_EXPANSION_ORDER, limits.SYMBOLIC_EXPANSION_WORK
    return next((j for j in range(most) if work(functional, j + 1, studentized) > budget), most)


def statistic_cumulants(
    series: Series,
    sources: Sequence[MomentSource],
    ratios: Sequence[Scalar],
    order: int,
    studentized: bool,
    bessel: bool = False,
) -> Cumulants:
    """The cumulant coefficients of the standardized or studentized statistic.

    `series` is the functional's, to degree order + 1. With `bessel`, each sample's variance in
    the studentizing has the divisor n - 1.
    """
    arithmetic = series.arithmetic
    variance = variance_of(series, sources, ratios)
    centred = series.centred()
    statistic = {0: centred}
    if studentized and order:
        sources, statistic = _studentized(centred, sources, ratios, order, variance, bessel)
    zero = statistic[0].cut_at(2 * order).like({})
    direction = statistic[0].block(1)
    remainder: Graded = {}
    for shift, part in statistic.items():
        for k, block in part.blocks.items():
            if 0 < k - 1 + shift <= order:
                remainder.setdefault((k - 1 + shift, 1), zero.like({})).blocks[k] = block
    tilt: Graded = {}
    generating: dict[tuple[int, int], Scalar] = {}
    derived = joint_cumulants(sources, ratios, order + 2)
    for s in range(order + 3):
        for k, block in derived.blocks.items():
            if k:
                tilt[k + s - 2, s] = zero.like({k: block})
            else:
                generating[s - 2, s] = block[0]
        derived = derived.derivative(direction).scaled(arithmetic.number(Fraction(1, s + 1)))
    operators = graded_exp(
        tilt, zero, (0, 0), lambda g, k: g[0] + (k + 1) // 2 <= order and g[1] <= order + 1
    )
    powers = graded_exp(remainder, zero, (0, 0), lambda grade, _: grade[0] <= order)
    moments = Series(2, 2 * order + 2, arithmetic, {})  # in e and s
    for (e, s), operator in operators.items():
        for (f, t), power in powers.items():
            if (
                e + f <= order
                and s + t <= order + 2
                and operator.blocks.keys() & power.blocks.keys()
            ):
                block = moments.blocks.setdefault(e + f + s + t, moments.zeros(e + f + s + t))
                block[s + t] = block[s + t] + operator.applied_to(power)
    logarithm = functions.log(moments)
    result = {}
    for e in range(1, order + 1):
        for r in range(2 - e % 2, e + 3, 2):
            value = logarithm.block(e + r)[r] + generating.get((e, r), arithmetic.number(0))
            scale = arithmetic.power(variance, Fraction(-r, 2)) * arithmetic.number(factorial(r))
            result[r, (e - r) // 2 + 2] = value * scale
    return result


def _studentized(
    centred: Series,
    sources: Sequence[MomentSource],
    ratios: Sequence[Scalar],
    order: int,
    variance: Scalar,
    bessel: bool,
) -> tuple[list[MomentSource], dict[int, Series]]:
    """The sources of the wider features, and the studentized statistic's series by power of e.

    The studentized statistic is the centred one times sqrt(variance / its estimate). The estimate
    is the sum over samples of the gradient's quadratic form in the features' covariance, so the
    wider features include the pairwise products of the functional's own.
    """
    arithmetic = centred.arithmetic
    one = arithmetic.number(1)
    extended = [_with_products(source.features, order) for source in sources]
    wider = [
        source.viewing(features) for source, (features, _) in zip(sources, extended, strict=True)
    ]
    starts = np.cumsum([0, *(len(features) for features, _ in extended)]).tolist()
    places = [
        start + k for start, s in zip(starts, sources, strict=False) for k in range(len(s.features))
    ]
    gradient = iter(each.cut_at(order).embedded(places, starts[-1]) for each in centred.gradient())
    zero = Series(starts[-1], order, arithmetic, {})
    parts = []  # each sample's share of the estimated variance, over the true one
    for plain, source, (_, pairs), start, ratio in zip(
        sources, wider, extended, starts, ratios, strict=False
    ):
        source.raw_moments(order + 2)  # all in one pass
        means = [zero.variable(start + k, mean, one) for k, mean in enumerate(source.means)]
        own = [next(gradient) for _ in pairs]
        mean = sum((partial * m for partial, m in zip(own, means, strict=False)), zero)
        square = zero
        for i, row in enumerate(pairs):
            products = (
                means[k] if k >= 0 else zero.constant(plain.products()[i, j])
                for j, k in enumerate(row)
            )
            square += own[i] * sum(
                (b * product for b, product in zip(own, products, strict=True)), zero
            )
        share = square + -(mean * mean)
        parts.append(share.scaled(ratio * arithmetic.power(variance, -1)))
    estimate = sum(parts, zero)
    estimate.blocks[0] = zero.constant(one).blocks[0]  # as it is, but for rounding
    factors = {0: functions.power(estimate, Fraction(-1, 2))}
    if bessel:  # n/(n - 1) = 1 + e^2 + e^4 + ..., and the root of that series follows by recurrence
        inverse = functions.power(estimate, -1)
        shares = list(zip(parts, ratios, strict=True))
        steps = [
            inverse * sum((p.scaled(r**i) for p, r in shares), zero)
            for i in range(1, order // 2 + 1)
        ]
        for k in range(1, len(steps) + 1):
            weights = (arithmetic.number(Fraction(j - 2 * k, 2 * k)) for j in range(1, k + 1))
            terms = ((steps[j] * factors[2 * (k - j - 1)]).scaled(w) for j, w in enumerate(weights))
            factors[2 * k] = sum(terms, zero)
    full = centred.embedded(places, starts[-1])
    return wider, {
        shift: full.cut_at(order + 1 - shift) * factor for shift, factor in factors.items()
    }


@lru_cache(maxsize=64)
def _with_products(features: Features, order: int) -> tuple[Features, Indices]:
    """The features followed by their distinct products, and which of all those each product is.

    A product enters the statistic one power of e later than a feature, so its entry power is 2.
    One whose changes cannot matter at this order is left out, and is given as -1.
    """
    own = np.array(features.exponents)
    products = features.reduced(monomials.exponents(len(own), 2) @ own)
    shallow = monomials.exponents(len(own), 2) @ (features.depths or [0] * len(own)) < order
    rows = list(dict.fromkeys(map(tuple, [*own.tolist(), *products[shallow].tolist()])))
    places = {row: k for k, row in enumerate(rows)}
    which = np.array([places.get(tuple(row), -1) for row in products.tolist()])
    powers = tuple(1 + (k >= len(own)) for k in range(len(rows)))
    wider = replace(
        features, exponents=tuple(rows), entry_powers=powers, highest_power=order + 2, depths=()
    )
    return wider, which[monomials.product_table(len(own), 1, 1)]
