from collections import Counter
from fractions import Fraction
from itertools import permutations, product
from math import prod

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import lowbias as lb
from lowbias.result import workings
from lowbias.simulation.convergence import convergence
from tests.helpers import close, data, refusal
from tests.identities import exactly, parsed, same
from tests.oracles.enumeration import chances, expectation, moment

ROWS = [(1, 2), (4, -1), (9, 3), (16, 8), (2, 2)]


def joint(rows, i, j=0):
    x, y = (Fraction(sum(column), len(rows)) for column in zip(*rows, strict=True))
    if i + j == 1:
        return x if i else y
    return sum((a - x) ** i * (b - y) ** j for a, b in rows) / len(rows)


def every_resample(rows):
    """All n^n of them; those that differ only in order are counted, not repeated."""
    counts = Counter(tuple(sorted(draw)) for draw in product(rows, repeat=len(rows)))
    return [(draw, Fraction(count, len(rows) ** len(rows))) for draw, count in counts.items()]


STATISTICS = {
    "var(x)": lambda rows: joint(rows, 2),
    "mean(x)^3": lambda rows: joint(rows, 1) ** 3,
    "cov(x, y)": lambda rows: joint(rows, 1, 1),
    "mean(x)*mean(y)": lambda rows: joint(rows, 1) * joint(rows, 0, 1),
}


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("formula", STATISTICS)
def test_exact_agreement_with_every_resample(formula, k):
    statistic, expression = (
        STATISTICS[formula],
        lb.bootstrap_moment(formula, k=k).formulas["moment"].expression,
    )
    for rows in (ROWS[:4], ROWS):
        expected = sum(
            p * (statistic(draw) - statistic(rows)) ** k for draw, p in every_resample(rows)
        )
        powers = {s.name: s.name.split("_")[1:] for s in expression.free_symbols}
        values = {name: joint(rows, *map(int, p)) if p else len(rows) for name, p in powers.items()}
        assert exactly(expression, values) == expected
        found = lb.bootstrap_moment(
            formula, dict(zip("xy", zip(*rows, strict=True), strict=True)), k
        )
        assert (found.exact, found.value) == (True, close(float(expected), 1e-13))


def test_two_samples_are_resampled_apart():
    a, b = [1, 4, 9], [2, 3, 7, 15]

    def power(x, y):
        return [
            (Fraction(sum(x), 3) * moment({v: Fraction(y.count(v), 4) for v in y}, 2) - plug_in)
            ** 3
        ]

    plug_in = Fraction(14, 3) * moment(chances(b, [1] * 4), 2)
    expected = expectation(power, (chances(a, [1] * 3), 3), (chances(b, [1] * 4), 4))[0]
    found = lb.bootstrap_moment("mean(a)*var(b)", {"a": a, "b": b}, 3, independent=True)
    assert found.value == close(float(expected), 1e-13)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_each_term_of_an_expansion_gains_a_power_of_n(k):
    errors = []
    for n in (40, 160):
        sample = [1] * (3 * n // 4) + [3] * (n // 4)

        def power(draw, n=n):
            return [(Fraction(n, sum(draw)) - Fraction(2, 3)) ** k]

        truth = float(expectation(power, (chances([1, 3], [3, 1]), n))[0])
        found = lb.bootstrap_moment("1/mean(x)", sample, k, order=3)
        errors.append(np.abs(np.array(found.by_order) / truth - 1))
    assert (not found.exact, "expansion" in found.notes[0]) == (True, True)
    assert (errors[0] / errors[1] > 0.7 * 4.0 ** np.arange(1, 4)).all()


def test_resampling_closes_in_on_the_value():
    found = lb.bootstrap_moment("var(hours)", data("aircondit"))
    run = convergence(workings(found).evaluation, 2)
    assert abs(run.means[-1] - found.value) < 3 * run.errors[-1] < 0.02 * found.value


parts = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 2)), min_size=1, max_size=4)


@given(parts)
def test_both_changes_of_basis_and_algorithm_1(powers):
    rows = ROWS[:4]

    def augmented(key):
        draws = permutations(rows, len(key))
        return sum(prod(x**i * y**j for (x, y), (i, j) in zip(d, key, strict=True)) for d in draws)

    def power_sum(key, rows=rows):
        return prod(sum(x**i * y**j for x, y in rows) for i, j in key)

    found = lb.power_sums(powers, np.array(rows))
    assert sum(c * augmented(key) for key, c in found.in_augmented.items()) == power_sum(powers)
    assert sum(c * power_sum(key) for key, c in found.in_power_sums.items()) == augmented(powers)
    expected = sum(chance * power_sum(powers, draw) for draw, chance in every_resample(rows))
    assert found.formulas["bootstrap_mean"].value == close(float(expected), 1e-14)


def cumulants(text, swap=False):
    """From the paper's k21 and the like. A slope names y first, which swaps the two indices."""
    expression = parsed(text)
    names = {
        s: "kappa_" + "_".join(s.name[1:][:: -1 if swap else 1]) for s in expression.free_symbols
    }
    return expression.xreplace({s: sympy.Symbol(name) for s, name in names.items()})


def test_the_correlation():
    first = lb.bootstrap_average("corr(x, y)", k=1, order=1, moments="cumulants")
    twice = (
        "(-k11 + 3*k04*k11/(4*k02**2) + k11**3/(k20*k02) - k13/k02 + k11*k22/(2*k20*k02) - k31/k20"
        "+ 3*k11*k40/(4*k20**2))/sqrt(k20*k02)"
    )
    assert same(first.bootstrap[0] + first.true[0], cumulants(twice))  # the paper's is about rho
    second = lb.bootstrap_average("corr(x, y)", moments="cumulants")
    a20 = (
        "k02*k20 + k22 - k11*k13/k02 - 2*k11**2 + k04*k11**2/(4*k02**2) + k40*k11**2/(4*k20**2)"
        "- k11*k31/k20 + k22*k11**2/(2*k02*k20) + k11**4/(k02*k20)"
    )
    # The paper's a_22: the terms that are their own mirror image, then one of each mirrored pair.
    alone = (
        "-3*k02*k20 - 43*k22/2 + 79*k11**2/4 + 39*k04*k40*k11**2/(32*k02**2*k20**2)"
        "+ 55*(k22*k11**4 + k11**6 + k11**2*k22**2/4)/(4*k02**2*k20**2) + (23*k11*k12*k21"
        "+ k03*k11*k30 + 4*k13*k31 + 9*k11*k33/2 + 61*k22*k11**2/4"
        "- 61*k11**4/2 + 5*k22**2/2)/(k02*k20)"
    )
    paired = (
        "183*k04**2*k11**2/(64*k02**4) - (69*k04*k11*k13/8 + 9*k06*k11**2/8 + "
        "6*k03**2*k11**2)/k02**3+ (20*k03*k11*k12 + 15*k11*k15/4 + 9*k04*k22/4 - 53*k04*k11**2/8 "
        "+ 4*k13**2)/k02**2+ (49*k11*k13/2 - 3*k04*k20/4 - 7*k03*k21 - 3*k24 - 9*k12**2)/k02+ "
        "(69*k04*k22*k11**2/16 + 69*k04*k11**4/8)/(k02**3*k20)- (29*k11*k13*k22/4 + "
        "25*k04*k11*k31/8+ 2*k03*k21*k11**2 + 15*k24*k11**2/8 + 59*k13*k11**3/2 + "
        "8*k11**2*k12**2)/(k02**2*k20)"
    )
    a22 = cumulants(alone) + cumulants(paired) + cumulants(paired, swap=True)
    assert same(second.bootstrap[0] * cumulants("k20*k02"), cumulants(a20))
    assert same(second.bootstrap[1] * cumulants("k20*k02"), a22)
    assert second.first_difference == 2


def test_the_slope():
    first, second = (lb.bootstrap_average("slope(y, x)", k=k, moments="cumulants") for k in (1, 2))
    expected = [
        "(k40*k11 - k31*k20)/k20**3",
        "(-4*k60*k11*k20 + 4*k51*k20**2 + 9*k40**2*k11 - 9*k40*k31*k20 - 17*k40*k11*k20**2"
        "+ 17*k31*k20**3 - 22*k30**2*k11*k20 + 22*k30*k21*k20**2)/k20**5",
        "(-2*k11*k20*k31 + k40*k11**2 + k22*k20**2 - k11**2*k20**2 + k02*k20**3)/k20**4",
    ]
    for found, text in zip([*first.bootstrap, second.bootstrap[0]], expected, strict=True):
        assert same(found, cumulants(text, swap=True))
    terms = (
        "k11*k20*k31*k40 k20*k60*k11**2 k11*k21*k30*k20**2 k22*k40*k20**2 k11*k51*k20**2 "
        "k40*k11**2*k20**2 k12*k30*k20**3 k11*k31*k20**3 k02*k40*k20**3 k42*k20**3 k22*k20**4 "
        "k11**2*k20**4 k02*k20**5 k20**3*k21**2 k20*k11**2*k30**2 k20**2*k31**2 k11**2*k40**2"
    )
    basis = [cumulants(f"{term}/k20**6", swap=True) for term in terms.split()]
    corrected = [-38, -6, 64, 7, 12, -20, -14, 38, 1, -6, -19, -2, 2, -18, -32, 12, 19]
    true = [-18, -2, 16, 3, 4, -5, -4, 8, 1, -2, -4, -3, 3, -4, -8, 6, 9]
    assert same(second.bootstrap[1], np.dot(corrected, basis))
    assert same(second.true[1], np.dot(true, basis))


def test_a_higher_moment_of_a_bootstrap_moment_equals_enumeration():
    """For the mean, E (m_2/n)^3 is a polynomial in 1/n with six terms."""
    population, n = chances([0, 1, 5], [3, 4, 2]), 4

    def cube(sample):
        return [(moment({x: Fraction(sample.count(x), n) for x in sample}, 2) / n) ** 3]

    found = lb.bootstrap_average("mean(x)", np.repeat([0, 1, 5], [3, 4, 2]), k=2, t=3, order=6)
    total = sum(term / n**power for term, power in zip(found.bootstrap, found.powers, strict=True))
    assert total == close(float(expectation(cube, (population, n))[0]), 1e-11)
    assert found.true[0] == close(float(moment(population, 2)) ** 3, 1e-13)


def test_numbers_equal_formulas():
    symbols = lb.bootstrap_average("sd(x)", k=3, family="gamma")
    numbers = lb.bootstrap_average("sd(x)", "gamma(3, 2)", k=3)
    found = [
        float(exactly(term, {"alpha": 3, "theta": 2})) for term in symbols.bootstrap + symbols.true
    ]
    assert found == close(numbers.bootstrap + numbers.true, 1e-10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lb.bootstrap_moment("corr(x, y)", None, 4, 9), "highest order for this moment"),
        (lambda: lb.bootstrap_moment("sd(x)", [2, 2, 2]), "is constant"),
        (lambda: lb.bootstrap_moment("sd(x)", [1, 2, 4], k=0), "from 1 to 12"),
        (lambda: lb.bootstrap_moment("var(x)", [1e100, 0, 3], k=4), "Rescale"),
        (lambda: lb.bootstrap_average("corr(x, y)", order=5), "work limit"),
        (lambda: lb.power_sums([(1, 1)], [1, 2]), "for 2 columns"),
    ],
)
def test_refusals(call, words):
    assert words in str(refusal(call))
