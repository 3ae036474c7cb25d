"""The bias corrections under an exponential family, from its variance function V alone.

Let Y be the sample mean of the sufficient statistics, m = E Y, and c a constant. If h is unbiased
for q(m), then (Y - c) h is unbiased for (m - c) q + V q'/n. At c = Y that estimate is zero, so (m -
c) q has the same estimate as -V q'/n. Writing the statistic as its value at the fit plus such
products, again and again, gives the corrections T_i of Withers and Nadarajah's (2012) form T:

    q_0 = the statistic,   q_i = -V : Hessian(A q_(i-1)),   T_i = q_i at the fit,

where A divides each term of a Taylor series by its degree, and the colon sums over both indices.

Below, `own` is the range of one sample's parameters among the series' variables, and `matrix` is
that sample's V.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, lru_cache, reduce
from operator import add, mul

import numpy as np

from lowbias.assumed.family import Matrix
from lowbias.assumed.statistic import FamilySeries
from lowbias.evaluation.means.operators import apply_operators
from lowbias.evaluation.protocol import Index
from lowbias.series import monomials
from lowbias.series.arithmetic import Block, Scalar
from lowbias.series.forms import Form
from lowbias.series.graded import expectation_operators
from lowbias.series.power_series import Series


def corrections(series: FamilySeries, order: int, form: Form) -> dict[Index, Scalar]:
    """Return the terms of the estimate by their index, before they are divided by the sizes."""
    terms_so_far: dict[Index, Series] = {(): series.statistic}
    for own, matrix in zip(series.assumed.spans, series.variance_functions, strict=True):
        earlier, terms_so_far = terms_so_far, {}
        for index, term in earlier.items():
            for k in range(order - sum(index)):
                term = -_contracted_hessian(_over_degree(term, own), own, matrix) if k else term
                terms_so_far[*index, k] = term
    indices = sorted(terms_so_far, key=lambda index: (sum(index), [-k for k in index]))
    terms = {index: terms_so_far[index].value for index in indices}
    if form == "T":
        return terms
    number, converted = series.statistic.arithmetic.number, {}
    for index in terms:
        weights = ((math.prod(map(_stirling, index, other)), term) for other, term in terms.items())
        converted[index] = reduce(
            add, (number(weight) * term for weight, term in weights if weight)
        )
    return converted


def bias_terms(series: FamilySeries, order: int) -> dict[Index, Scalar]:
    """Return the coefficients of the powers of 1/n in the plug-in's mean, apart from zeros."""
    operators = [
        expectation_operators(_cumulants(own, matrix, order), order, series.statistic.degree)
        for own, matrix in zip(series.assumed.spans, series.variance_functions, strict=True)
    ]
    return {index: parts.sum() for index, parts in apply_operators(series.statistic, operators)}


def variances(series: FamilySeries, quantity: Series) -> list[Scalar]:
    """Return g'V g for each sample, which is n times its share of the quantity's variance.

    Here g is the quantity's gradient in the means of that sample's sufficient statistics.
    """
    gradient = quantity.block(1)
    return [
        reduce(
            add,
            (
                gradient[i] * gradient[j] * v.value
                for i, row in zip(own, matrix, strict=True)
                for j, v in zip(own, row, strict=True)
            ),
        )
        for own, matrix in zip(series.assumed.spans, series.variance_functions, strict=True)
    ]


def _cumulants(own: range, matrix: Matrix, order: int) -> Series:
    """Return the cumulant generating function of one sample's sufficient statistics.

    In an exponential family, each cumulant is V times the gradient of the one before.
    """
    arithmetic = matrix[0][0].arithmetic
    total, one = Series(len(own), order, arithmetic, {}), arithmetic.number(1)
    variables = [total.variable(a, one, one).centred() for a in range(len(own))]
    known: dict[Index, Series] = {
        (a, b): v for a, row in enumerate(matrix) for b, v in enumerate(row)
    }
    for k in range(2, order + 1):
        share = arithmetic.number(Fraction(1, math.factorial(k)))
        for key, each in known.items():
            total += reduce(mul, (variables[a] for a in key)).scaled(each.value * share)
        known = {
            (*key, a): reduce(add, map(mul, each.cut_at(order - k).gradient()[own.start :], row))
            for key, each in known.items()
            for a, row in enumerate(matrix)
            if k < order
        }
    return total


def _over_degree(series: Series, own: range) -> Series:
    """Divide each term of degree 2 or more by its degree in one sample's variables."""
    blocks = {}
    for k, block in series.blocks.items():
        if k > 1:
            blocks[k] = block * series.arithmetic.numbers(
                _inverse_degrees(series.variables, k, own)
            )
    return series.like(blocks)


@lru_cache(maxsize=256)
def _inverse_degrees(variables: int, degree: int, own: range) -> Block:
    degrees = monomials.exponents(variables, degree)[:, own].sum(axis=1)
    return np.array([Fraction(1, max(k, 1)) for k in degrees.tolist()])


def _contracted_hessian(series: Series, own: range, matrix: Matrix) -> Series:
    """Return V : H, where H is the series' Hessian in one sample's variables."""
    total, one = series.like({}).cut_at(series.degree - 2), series.arithmetic.number(1)
    for a, i in enumerate(own):
        first = series.derivative(series.direction(i, one))
        for b, j in enumerate(own[a:], a):
            second = first.derivative(series.direction(j, one if i == j else one + one))
            total += second.cut_at(total.degree) * matrix[a][b]
    return total


@cache
def _stirling(index: int, power: int) -> int:
    """Return the coefficient of 1/((n-1)...(n-index)) in 1/n^power, which turns form T into S."""
    if not (index and power):
        return int(index == power)
    return _stirling(index - 1, power - 1) - (index - 1) * _stirling(index - 1, power)
