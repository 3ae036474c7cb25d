"""The bias corrections of a smooth function of means, g(E Y), to any order.

Withers and Nadarajah (2012) give the terms up to order 4. With D the gradient of g, and m_k the
sample mean of ((Y - mean Y).D)^k, all orders are

    sum over l and r of  n^l / (n)_r * [the part of degree r in M^l / l!] g(mean Y),
    where M = sum over k >= 2 of (-1)^(k-1) m_k / k,

and (n)_r = n(n - 1)...(n - r + 1). Such a differential operator is held as a series in t, with t[j]
for the derivative in the mean of feature j. Its coefficients may be floats, arrays or symbols.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from math import factorial
from operator import add

import numpy as np

from lowbias.arrays import Indices
from lowbias.evaluation.protocol import Index
from lowbias.series import monomials
from lowbias.series.arithmetic import Block
from lowbias.series.forms import Form, coefficient, divisor
from lowbias.series.graded import expectation_operators
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource
from lowbias.tables.design import Stratum


def correction_operators(source: MomentSource, order: int, degree: int, form: Form) -> list[Series]:
    """Return one sample's operators, which give the terms 0 to order - 1 when applied to g.

    Term i is S_i or T_i, according to the form. Derivatives above `degree` are left out.
    """
    arithmetic = source.arithmetic
    central = source.central_series(max(min(order, degree), 1))
    # The sum of (-1)^(k-1) m_k / k. Its l-th power over l! holds the partitions into l parts.
    step = central.like(
        {
            k: block * arithmetic.number((-1) ** (k - 1) * factorial(k - 1))
            for k, block in central.blocks.items()
            if k
        }
    )
    one = central.cut_at(degree).constant(arithmetic.number(1))
    operators, power = [one, *(one.like({}) for _ in range(1, order))], step
    for parts in range(1, order):
        power = power.cut_at(min(degree, order - 1 + parts))
        if parts > 1:
            power = power * step.scaled(arithmetic.number(Fraction(1, parts)))
        for index in range(parts, order):
            blocks = operators[index].blocks
            for r, block in power.blocks.items():
                if weight := coefficient(form, index, r, parts):
                    term = block if weight == 1 else block * arithmetic.number(weight)
                    blocks[r] = blocks[r] + term if r in blocks else term
    return operators


def stratified_operators(
    strata: Sequence[tuple[Stratum, MomentSource]], order: int, degree: int, form: Form
) -> list[Series]:
    """Return the `correction_operators` of a sample that consists of independent strata.

    The strata are the several samples of Withers and Nadarajah. The statistic depends only on the
    sum of their means times their shares, so their operators multiply, each in its share of the
    same variables.
    """
    size, product = sum(stratum.size for stratum, _ in strata), list[Series]()
    for stratum, source in strata:
        own = [
            each.cut_at(degree).like(
                {
                    k: block * (stratum.share**k / divisor(form, i, stratum.size))
                    for k, block in each.blocks.items()
                }
            )
            for i, each in enumerate(correction_operators(source, order, degree, form))
        ]
        product = [
            reduce(add, (product[j] * own[i - j] for j in range(i + 1))) if product else own[i]
            for i in range(order)
        ]
    # Term i is later divided as that of one sample of the whole size would be.
    return [each.scaled(float(divisor(form, i, size))) for i, each in enumerate(product)]


def bias_operators(source: MomentSource, order: int, degree: int) -> list[Series]:
    """Return one sample's operators for the plug-in's mean: term i is the coefficient of n^-i."""
    return expectation_operators(source.cumulant_series(min(order, degree)), order, degree)


def apply_operators(
    series: Series, operators: Sequence[Sequence[Series]]
) -> Iterator[tuple[Index, Block]]:
    """Apply one operator of each sample to the series, in every combination up to the order.

    For each combination whose indices add up to less than the order, this yields the indices and an
    array of products, whose sum is the term. They are left unsummed so that their sizes can show
    how much cancels.
    """
    sizes = tuple(own[0].variables for own in operators)
    layout = _layout(sizes, series.degree)
    weights = [[_derivative_weights(operator) for operator in own] for own in operators]
    flat = series.flat()
    branches: list[tuple[Index, Indices, Block]] = [((), np.arange(len(flat)), flat)]
    while branches:
        index, active, values = branches.pop()
        if (sample := len(index)) == len(operators):
            yield index, values
            continue
        degrees, places = (array[active] for array in layout[sample])
        for i in range(len(operators[0]) - sum(index)):
            chosen = _among(tuple(operators[sample][i].blocks), series.degree)[degrees].nonzero()[0]
            if len(chosen):
                products = values[chosen] * weights[sample][i][places[chosen]]
                branches.append(((*index, i), active[chosen], products))


@lru_cache(maxsize=256)
def _among(degrees: tuple[int, ...], highest: int) -> Block:
    """Mark which of the degrees 0 to `highest` are among these."""
    return np.isin(np.arange(highest + 1), degrees)


def _derivative_weights(operator: Series) -> Block:
    """Return the factor by which the operator multiplies each of a flat series' coefficients."""
    arithmetic, size = operator.arithmetic, operator.variables
    weights = arithmetic.zeros(monomials.count_below(size, operator.degree + 1))
    for k, block in operator.blocks.items():
        start = monomials.count_below(size, k)
        weights[start : start + len(block)] = block * arithmetic.factorials(size, k)
    return weights


@lru_cache(maxsize=32)
def _layout(sizes: tuple[int, ...], degree: int) -> list[tuple[Indices, ...]]:
    """For each sample, give the degree and the flat position of its part of every monomial."""
    rows = np.concatenate([monomials.exponents(sum(sizes), k) for k in range(degree + 1)])
    layout: list[tuple[Indices, ...]] = []
    for part in np.split(rows, np.cumsum(sizes)[:-1], axis=1):
        starts = np.array([monomials.count_below(part.shape[1], k) for k in range(degree + 1)])
        degrees = part.sum(axis=1)
        layout.append((degrees, starts[degrees] + monomials.positions(part)))
    return layout
