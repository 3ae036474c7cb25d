from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lowbias.series import functions, monomials
from lowbias.series.arithmetic import FLOATS, PRECISE, FloatArithmetic
from lowbias.series.power_series import Series
from tests.helpers import close

SPELLED = {"Phi": "ncdf", "phi": "npdf", "lgamma": "loggamma"}
KNOWN = {name: getattr(mpmath, SPELLED.get(name, name)) for name in functions.BY_NAME}


def coefficients(series):
    return {
        tuple(row): value
        for k in range(series.degree + 1)
        for row, value in zip(
            monomials.exponents(series.variables, k), series.block(k), strict=True
        )
    }


def inner(arithmetic, start):
    """start + s + s t - t / 2"""
    zero, number = Series(2, 4, arithmetic, {}), arithmetic.number
    s, t = (zero.variable(k, number(0), number(1)) for k in range(2))
    return zero.constant(start) + s + s * t + t.scaled(number(Fraction(-1, 2)))


def taylor(function, powers):
    with mpmath.workdps(40):
        derivative = mpmath.diff(lambda s, t: function(0.375 + s + s * t - t / 2), (0, 0), powers)
        return float(derivative / mpmath.factorial(powers[0]) / mpmath.factorial(powers[1]))


@given(st.integers(1, 6), st.integers(0, 6))
def test_positions_invert_the_listing(variables, degree):
    rows = monomials.exponents(variables, degree)
    everything = {row for row in product(range(degree + 1), repeat=variables) if sum(row) == degree}
    assert set(map(tuple, rows)) == everything
    assert monomials.positions(rows).tolist() == list(range(len(everything)))


@pytest.mark.parametrize(("variables", "degree"), [(1, 6), (3, 4), (6, 8)])
def test_a_product_equals_the_schoolbook_product(variables, degree):
    rng = np.random.default_rng(1)
    zero = Series(variables, degree, FLOATS, {})
    a, b = (
        zero.like(
            {k: rng.integers(-2, 3, len(zero.zeros(k))) * 1.0 for k in range(min(degree, 4) + 1)}
        )
        for _ in range(2)
    )
    expected = dict.fromkeys(coefficients(zero), 0)
    left, right = ([term for term in coefficients(s).items() if term[1]] for s in (a, b))
    for (i, x), (j, y) in product(left, right):
        if sum(i) + sum(j) <= degree:
            expected[tuple(np.add(i, j))] += x * y
    assert coefficients(a * b) == expected


@pytest.mark.parametrize("arithmetic", [FLOATS, PRECISE], ids=["floats", "precise"])
@pytest.mark.parametrize("name", sorted(KNOWN))
def test_functions_match_numerical_derivatives(name, arithmetic):
    series = functions.BY_NAME[name](inner(arithmetic, arithmetic.number(Fraction(3, 8))))
    for powers, value in coefficients(series).items():
        assert float(value) == pytest.approx(taylor(KNOWN[name], powers), rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("exponent", [Fraction(1, 2), -1, Fraction(-3, 2), 5])
def test_powers_match_numerical_derivatives(exponent):
    series = functions.power(inner(FLOATS, 0.375), exponent)
    for powers, value in coefficients(series).items():
        assert value == close(taylor(lambda u: u ** float(exponent), powers), 1e-12)


def test_array_coefficients_give_each_member_its_own_series():
    starts = np.array([0.2, 0.5, 3.0])
    batch = functions.tanh(functions.log(inner(FloatArithmetic((3,)), starts))).flat()
    for k, start in enumerate(starts):
        assert batch[:, k] == close(
            functions.tanh(functions.log(inner(FLOATS, start))).flat(), 1e-11
        )
