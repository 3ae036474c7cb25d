from fractions import Fraction
from math import prod

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import lowbias as lb
from tests.helpers import close, data, marked, reference, refusal
from tests.identities import exactly, same
from tests.oracles.enumeration import chances, expectation, mean, moment

PEERS, HOURS, GRAVITY = reference("peers"), data("aircondit")["hours"], data("gravity")
THREE = chances([0, 1, 5], [3, 4, 2])
MU = {k: moment(THREE, k) for k in range(2, 9)}


def keyed(values):
    return [(tuple(map(int, key.split(","))), value) for key, value in values.items()]


def naive(*groups):
    """Pooled naive moments, in rationals."""
    deviations = [x - Fraction(sum(group), len(group)) for group in groups for x in group]
    return {f"m_{k}": sum(d**k for d in deviations) / len(deviations) for k in range(2, 9)}


def test_the_umoments_package():
    result = lb.unbiased_moments(HOURS)
    for key, expected in keyed(PEERS["umoments"]["aircondit"]):
        assert result[key] == close(expected, 1e-10)
    two = GRAVITY[GRAVITY.series.isin([1, 8])]
    pooled = lb.unbiased_moments(two.g, groups=two.series)
    for key, expected in keyed(PEERS["umoments"]["gravity_series_1_and_8_pooled"]):
        assert pooled[key] == close(expected, 1e-10)


def test_k_statistics():
    result = lb.unbiased_moments(HOURS, order=10)
    for name, expected in PEERS["k_statistics"]["aircondit"].items():
        order = int(name[1:])
        assert result.cumulant(order) == close(expected, 1e-14)
        assert lb.estimate(f"cumulant(x, {order})", HOURS, "exact").value == close(expected, 1e-14)


@pytest.mark.parametrize("offset", [0, 1e6, 1e12])
def test_an_offset_costs_no_digit(offset):
    values = np.array([1, 2, 4, 8, 16]) + offset
    assert lb.unbiased_moments(values, order=4).cumulant(4) == close(1804.2, 1e-15)


@pytest.mark.parametrize(
    ("key", "cumulant", "truth"),
    [
        ((7,), False, MU[7]),
        ((8,), False, MU[8]),
        ((2, 3, 3), False, MU[2] * MU[3] ** 2),
        ((2, 2, 4), False, MU[2] ** 2 * MU[4]),
        ((5,), True, MU[5] - 10 * MU[2] * MU[3]),
        ((4, 4), True, (MU[4] - 3 * MU[2] ** 2) ** 2),
    ],
)
def test_one_sample_is_exactly_unbiased_in_rationals(key, cumulant, truth):
    formula = lb.unbiased_moments(order=8).formula(*key, cumulant=cumulant).expression
    assert expectation(lambda x: [exactly(formula, naive(x) | {"n": 8})], (THREE, 8)) == [truth]


@pytest.mark.parametrize("key", [(3,), (2, 2), (4,), (2, 3), (5,)])
def test_three_pooled_groups_are_exactly_unbiased_in_rationals(key):
    shifted = [{x + shift: p for x, p in THREE.items()} for shift in (0, 10, -3)]
    formula = lb.unbiased_moments(order=5, groups=3).formula(*key).expression
    formula = formula.subs(zip(sympy.symbols("N P_2 P"), (2 + 3 + 5, 6 + 10 + 15, 30), strict=True))
    designs = zip(shifted, (2, 3, 5), strict=True)
    found = expectation(lambda *groups: [exactly(formula, naive(*groups))], *designs)
    assert found == [prod(MU[k] for k in key)]
    groups = [[0, 1], [15, 10, 10], [2, 2, -3, -2, -3]]
    numbers = lb.unbiased_moments(np.concatenate(groups), 5, groups=[*"aabbbccccc"])
    assert numbers[key] == close(float(exactly(formula, naive(*groups))), 1e-14)


def test_joint_moments_are_exactly_unbiased():
    pairs = chances([(0, 1), (1, 5), (3, 2)], [1, 2, 2])
    mx, my = mean(pairs, lambda p: p[0]), mean(pairs, lambda p: p[1])

    def mu(i, j):
        return mean(pairs, lambda p: (p[0] - mx) ** i * (p[1] - my) ** j)

    def estimates(*groups):
        labels = [k for k, group in enumerate(groups) for _ in group]
        result = lb.unbiased_moments(np.concatenate(groups), 4, groups=labels)
        return result[2, 1], result[(2, 0), (1, 1)], result.cumulant(2, 2)

    truth = [mu(2, 1), mu(2, 0) * mu(1, 1), mu(2, 2) - mu(2, 0) * mu(0, 2) - 2 * mu(1, 1) ** 2]
    for designs in ([(pairs, 5)], [(pairs, 4), (pairs, 2)]):
        found = expectation(estimates, *designs)
        assert list(map(float, found)) == close(list(map(float, truth)), 1e-12)


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ((4,), "m_4 + (-2*m_4 - 6*m_2**2)/n + (3*m_4 + 9*m_2**2)/n**2"),
        ((5,), "m_5 + (-5*m_5 - 10*m_3*m_2)/n + (10*m_5 + 20*m_3*m_2)/n**2"),
        ((2, 3), "m_3*m_2 + (-m_5 - 2*m_3*m_2)/n + (m_5 + 2*m_3*m_2)/n**2"),
        (
            (7,),
            "m_7 - 7*(2*m_7 + 3*m_5*m_2)/n"
            "+ 7*(11*m_7 + 39*m_5*m_2 - 10*m_4*m_3 + 15*m_3*m_2**2)/n**2"
            "- 7*(28*m_7 + 192*m_5*m_2 - 80*m_4*m_3 + 60*m_3*m_2**2)/n**3",
        ),
    ],
)
def test_formulas_of_withers_and_nadarajah(key, expected):
    n = sympy.Symbol("n")
    found = lb.unbiased_moments(order=7).formula(*key).expression
    found = sympy.expand(sympy.cancel(found * prod(1 - i / n for i in range(1, sum(key)))))
    # For order 7 the paper stops one term short.
    assert same(found - found.coeff(n, -4) / n**4, expected)


def test_the_pooled_third_moment_of_gerlovina_and_hubbard():
    found = lb.unbiased_moments(order=3, groups=2).formula(3).expression
    a, b = sympy.symbols("a b")
    found = found.xreplace({sympy.Symbol("N"): a + b, sympy.Symbol("P"): a * b})
    assert same(found, "a*b*(a + b)*m_3/(a**2*b + a*b**2 - 6*a*b + 2*a + 2*b)")


def test_naive_moments_and_sizes_are_enough():
    for groups, sizes in ((None, 81), (GRAVITY.series, GRAVITY.series.value_counts().tolist())):
        full = lb.unbiased_moments(GRAVITY.g, groups=groups)
        summary = lb.unbiased_moments(naive={k: full.naive(k) for k in range(2, 7)}, n=sizes)
        pd.testing.assert_frame_equal(summary.table, full.table, rtol=1e-12)
    assert full.formula(4).value == full[4]


def test_dropped_rows_and_variability_are_noted():
    result = lb.unbiased_moments([1, 2, None, 4, 8, 9, 5], 4, groups=[*"aaaaa", None, "b"])
    assert result.sizes == (4, 1)
    assert "Dropped 2 rows" in result.notes[0]
    assert "vary greatly" in result.notes[1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lb.unbiased_moments([1, 2, 4, 8, 16]), "at least 6 observations, but there are 5"),
        (lambda: lb.unbiased_moments([], 2), "at least 2 observations"),
        (lambda: lb.unbiased_moments([1, 2, 4, 8], 3, [1, 1, 2, 2]), "at least 3 observations"),
        (lambda: lb.unbiased_moments([1, 2, 4], 2, [1, 2]), "same length"),
        (lambda: lb.unbiased_moments([1, "a", 4], 2), 'the text "a" in row 2'),
        (lambda: lb.unbiased_moments(HOURS, 99), "from 2 to 20"),
        (lambda: lb.unbiased_moments(np.ones((30, 9))), "joint moments"),
        (lambda: lb.unbiased_moments(HOURS)[4, 4], "order=8"),
        (lambda: lb.unbiased_moments(HOURS)[1, 2], "names no central moment"),
        (lambda: lb.unbiased_moments(HOURS * 1e100)[6], "Rescale"),
        (lambda: lb.unbiased_moments(naive={2: 1, 4: 3}), "Give n"),
        (lambda: lb.unbiased_moments(naive={4: 3}, n=9)[4], "naive value of mu_2"),
        (lambda: lb.unbiased_moments(groups=5).formula(4), "sizes as numbers"),
        (lambda: lb.estimate("moment(x, 5)", [1, 2, 4, 8], "exact"), "at least 5 observations"),
        (lambda: lb.estimate("var(x)", HOURS, "exact", form="T"), 'Only form "S"'),
        (lambda: lb.expected_product([1] * 40), "work limit"),
        (lambda: lb.expected_product([1, -1]), "Give a power"),
    ],
)
def test_refusals(call, words):
    assert words in str(refusal(call))


@pytest.mark.parametrize(
    ("formula", "place", "words"),
    [
        ("sd(x)", "x", "root of a variance"),
        ("1/mean(x)", "mean(x)", "divides by an average"),
        ("mean(x | x > 5)", "x > 5", "a condition divides"),
        ("exp(mean(x)/99)", "exp(mean(x)/99)", "another function"),
    ],
)
def test_exact_says_why_there_is_none(formula, place, words):
    error = refusal(lb.estimate, formula, HOURS, "exact")
    assert (marked(error), words in error.message) == (place, True)


@pytest.mark.parametrize(
    "formula", ["var(a)^2*mean(a)/pi", "var(a)*mean(b)^3 + prob(a > 50)^2", "mean(log(a))^3 + 7"]
)
def test_exact_equals_the_series_at_every_order(formula):
    table = {"a": HOURS, "b": GRAVITY.g[:5]}
    exact = lb.estimate(formula, table, "exact", independent=True)
    series = lb.estimate(formula, table, exact.order, independent=True)
    assert exact.by_order == close(series.by_order, 1e-11)


def test_exact_goes_past_the_limits_of_the_series():
    values = data("rivers")["length"]
    exact = lb.estimate("cumulant(x, 14)", values, "exact")
    assert exact.value == close(lb.unbiased_moments(values, 14).cumulant(14), 1e-13)
    # The unbiased estimate of p^k is (successes)_k / (n)_k.
    expected = prod(Fraction(81 - j, 141 - j) for j in range(13)) ** 2
    assert (values > 380).sum() == 81
    table, formula = {"a": values, "b": values}, "prob(a > 380)^13*prob(b > 380)^13"
    assert lb.estimate(formula, table, "exact", independent=True).value == close(
        float(expected), 1e-12
    )


@given(st.lists(st.integers(1, 3), min_size=1, max_size=5), st.integers(1, 4), st.booleans())
def test_the_mean_of_a_product_of_means_equals_enumeration(powers, n, centred):
    population = {x - centred * mean(THREE): p for x, p in THREE.items()}
    values = {f"mu_{k}": mean(population, lambda x, k=k: x**k) for k in range(1, 16)} | {"n": n}

    def product(sample):
        return [prod(Fraction(sum(x**k for x in sample), n) for k in powers)]

    formula = lb.expected_product(powers, centred=centred).formula.expression
    assert [exactly(formula, values)] == expectation(product, (population, n))


def test_the_groupings_of_section_3():
    assert lb.expected_product([1] * 9).groupings[5, 2, 2] == 378  # 9! / (5! 2! 2! 2!)
    assert sum(lb.expected_product([1] * 10, centred=False).groupings.values()) == 115_975  # Bell
