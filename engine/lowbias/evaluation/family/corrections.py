"""The corrections under an exponential family, from its variance function V alone.

If h is unbiased for q, then (Y - m) h is unbiased for t q + V q'/n, where t = E Y - m. That
estimate is zero where the sample's mean Y is m. So at the fit, t q has the same estimate as
-V q'/n. Writing a series as its value plus such products, again and again, gives one correction
each time.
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
    """The terms of the estimate, before they are divided by the sizes."""
    reached: dict[Index, Series] = {(): series.statistic}
    for span, matrix in zip(series.assumed.spans, series.variance_functions, strict=True):
        earlier, reached = reached, {}
        for index, term in earlier.items():
            for k in range(order - sum(index)):
                term = -_curvature(_over_degree(term, span), span, matrix) if k else term
                reached[*index, k] = term
    indices = sorted(reached, key=lambda index: (sum(index), [-k for k in index]))
    terms = {index: reached[index].value for index in indices}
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
    """The terms of the plug-in's mean, over powers of the sizes. Those that are zero are absent."""
    operators = [
        expectation_operators(_cumulants(span, matrix, order), order, series.statistic.degree)
        for span, matrix in zip(series.assumed.spans, series.variance_functions, strict=True)
    ]
    return {index: parts.sum() for index, parts in apply_operators(series.statistic, operators)}


def variances(series: FamilySeries, quantity: Series) -> list[Scalar]:
    """For each sample, the quantity's first-order variance times the size."""
    slopes = quantity.block(1)
    return [
        reduce(
            add,
            (
                slopes[i] * slopes[j] * v.value
                for i, row in zip(span, matrix, strict=True)
                for j, v in zip(span, row, strict=True)
            ),
        )
        for span, matrix in zip(series.assumed.spans, series.variance_functions, strict=True)
    ]


def _cumulants(span: range, matrix: Matrix, order: int) -> Series:
    """The series that generates one sample's cumulants. Each is V times the last one's slope."""
    arithmetic = matrix[0][0].arithmetic
    total, one = Series(len(span), order, arithmetic, {}), arithmetic.number(1)
    variables = [total.variable(a, one, one).centred() for a in range(len(span))]
    known: dict[Index, Series] = {
        (a, b): v for a, row in enumerate(matrix) for b, v in enumerate(row)
    }
    for k in range(2, order + 1):
        share = arithmetic.number(Fraction(1, math.factorial(k)))
        for key, each in known.items():
            total += reduce(mul, (variables[a] for a in key)).scaled(each.value * share)
        known = {
            (*key, a): reduce(add, map(mul, each.cut_at(order - k).gradient()[span.start :], row))
            for key, each in known.items()
            for a, row in enumerate(matrix)
            if k < order
        }
    return total


def _over_degree(series: Series, span: range) -> Series:
    """Each term over its degree in the sample's own variables."""
    blocks = {}
    for k, block in series.blocks.items():
        if k > 1:
            blocks[k] = block * series.arithmetic.numbers(
                _inverse_degrees(series.variables, k, span)
            )
    return series.like(blocks)


@lru_cache(maxsize=256)
def _inverse_degrees(variables: int, degree: int, span: range) -> Block:
    own = monomials.exponents(variables, degree)[:, span].sum(axis=1)
    return np.array([Fraction(1, max(k, 1)) for k in own.tolist()])


def _curvature(series: Series, span: range, matrix: Matrix) -> Series:
    """The second derivatives in one sample's variables, contracted with its variance function."""
    total, one = series.like({}).cut_at(series.degree - 2), series.arithmetic.number(1)
    for a, i in enumerate(span):
        slope = series.derivative(series.direction(i, one))
        for b, j in enumerate(span[a:], a):
            bend = slope.derivative(series.direction(j, one if i == j else one + one))
            total += bend.cut_at(total.degree) * matrix[a][b]
    return total


@cache
def _stirling(index: int, power: int) -> int:
    """The coefficient of 1/((n-1)...(n-index)) in 1/n^power."""
    if not (index and power):
        return int(index == power)
    return _stirling(index - 1, power - 1) - (index - 1) * _stirling(index - 1, power)
