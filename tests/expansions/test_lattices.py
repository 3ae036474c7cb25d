"""Esseen's terms against the exact binomial and Poisson distributions."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lowbias as lb
from lowbias.expansions.lattice import NoLattice
from lowbias.result import codes_of
from lowbias.simulation.truth import exact_truth
from tests.helpers import close, data, refusal

FRACTIONS = np.array([0, 0.25, 0.5, 0.75, 0.9999])


def largest_errors(population, total, n, order):
    """The error of each order, at every step of the sum and between its steps."""
    sums = np.add.outer(np.arange(total.ppf(1e-12), total.isf(1e-12)), FRACTIONS).ravel()
    found = lb.edgeworth("mean(x)", population, n, order, studentized=False)
    x = (sums - total.mean()) / total.std()
    curves = [found.at_order(j).cdf(x, lattice=True) for j in range(order + 1)]
    return np.abs(curves - total.cdf(sums)).max(axis=1)


def test_a_proportion_at_30():
    _, first, second = largest_errors("bernoulli(0.2)", stats.binom(30, 0.2), 30, 2)
    assert (first, second) == (close(0.013, 0.05), close(0.0023, 0.05))
    table = lb.accuracy(lb.edgeworth("mean(x)", "bernoulli(0.2)", 30, 2, False)).table["largest"]
    assert table["Order 2"] == close(0.091, 0.01)
    assert table["Order 2, lattice"] == close(second, 0.01)


@pytest.mark.parametrize(
    ("population", "total"),
    [
        ("bernoulli(0.2)", lambda n: stats.binom(n, 0.2)),
        ("poisson(0.7)", lambda n: stats.poisson(0.7 * n)),
    ],
    ids=["binomial", "poisson"],
)
def test_the_error_falls_at_the_rate_of_the_order(population, total):
    small, large = (largest_errors(population, total(n), n, 5) for n in (200, 800))
    assert small / large == close(2.0 ** np.arange(1, 7), 0.1)


def test_a_studentized_proportion_gives_the_coverage_of_the_wald_interval():
    z, p = stats.norm.ppf(0.975), 0.2
    for n in (25, 26, 40, 97, 98):
        share = np.arange(n + 1) / n
        covers = np.abs(share - p) <= z * np.sqrt(share * (1 - share) / n)
        expected = stats.binom(n, p).pmf(np.arange(n + 1)) @ covers
        found = lb.edgeworth("mean(x)", "bernoulli(0.2)", n, 4)
        assert np.ptp(found.cdf([-z, z], lattice=True)) == pytest.approx(expected, abs=5e-4)
        assert np.ptp(exact_truth(found).cdf(np.array([-z, z]))) == close(expected, 1e-10)


def test_a_monotone_function_has_the_same_probabilities():
    n, p = 40, 0.3
    share, error = np.arange(1, 30.1, 0.5) / n, np.sqrt(p * (1 - p) / n)
    mean = lb.edgeworth("mean(x)", "bernoulli", n, 3, False)
    expected = mean.cdf((share - p) / error, lattice=True)
    rising = lb.edgeworth("log(prob(x < 0.3))", "uniform", n, 3, False)
    assert rising.cdf(np.log(share / p) * p / error, lattice=True) == pytest.approx(
        expected, abs=1e-9
    )
    falling, between = lb.edgeworth("1/mean(x)", "bernoulli", n, 3, False), slice(1, None, 2)
    above = 1 - falling.cdf((1 / share - 1 / p) * p**2 / error, lattice=True)
    assert above[between] == pytest.approx(expected[between], abs=1e-9)


def test_data_on_a_lattice_whose_span_is_no_gap_between_them():
    values, n = np.array([0.1, 0.7, 0.7, 1.6]), 7  # the span is 0.3
    means = np.array(list(product(values, repeat=n))).mean(axis=1)
    x = np.linspace(-3, 3, 61) + 0.003
    true = ((means - values.mean()) / values.std() * n**0.5 <= x[:, None]).mean(axis=1)
    found = lb.edgeworth("mean(x)", values, n, 4, False)
    assert exact_truth(found).cdf(x) == pytest.approx(true, abs=1e-12)
    smooth, stepped = (np.abs(found.cdf(x, lattice=flag) - true).max() for flag in (False, True))
    assert stepped < smooth / 1.5


@settings(max_examples=20)
@given(st.floats(0.05, 0.95), st.integers(3, 60), st.integers(1, 4), st.booleans())
def test_rearranged_it_is_a_cdf_and_no_further_from_the_truth(p, n, order, studentized):
    found, x = (
        lb.edgeworth("mean(x)", stats.bernoulli(p), n, order, studentized),
        np.linspace(-9, 9, 901),
    )
    raw, mended = (found.cdf(x, flag, lattice=True) for flag in (False, True))
    assert (np.diff(mended, prepend=0, append=1) >= 0).all()
    assert np.array_equal(found.cdf(x[400:500:9], True, lattice=True), mended[400:500:9])
    if not studentized:
        true = stats.binom(n, p).cdf(n * p + x * np.sqrt(n * p * (1 - p)) + 1e-9)
        assert np.abs(mended - true).max() <= np.abs(raw - true).max() * 1.1 + 1e-6


def test_a_fine_lattice_is_the_smooth_curve():
    found, x = lb.edgeworth("mean(x)", "poisson", 10**9, studentized=False), [-2, 0.3]
    for rearranged in (False, True):
        assert found.cdf(x, rearranged, lattice=True) == pytest.approx(found.cdf(x), abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "population", "studentized", "code"),
    [
        ("mean(x)", "poisson", False, "lattice"),
        ("mean(x)", "poisson", True, "lattice-not-followed"),
        ("1/prob(x > 1)", "normal", False, "lattice"),
        ("mean(sign(x))", "normal(0.2)", True, "lattice"),
        ("mean(x)", [0, 2, 5, 5], False, "lattice"),
        ("var(x)", "bernoulli(0.2)", False, "lattice"),
        ("var(x)", "bernoulli(0.45)", False, "lattice-not-followed"),
        ("mean(x[1]) - mean(x[2])", "bernoulli", False, "lattice-not-followed"),
        ("sd(x)", [1, 2, 2, 3, 5, 5, 4], True, "lattice-not-followed"),
        ("sd(x)", data("rivers")["length"], True, None),
        ("mean(x | x > 1)", "normal", True, None),
        ("mean(x)", "exponential", False, None),
        ("mean(x)", [0, 1, 2**0.5], False, None),
    ],
)
def test_the_note_says_truly_whether_the_terms_apply(formula, population, studentized, code):
    found = lb.edgeworth(formula, population, 200, studentized=studentized)
    assert codes_of(found.notes) - {"not-a-cdf"} == {code} - {None}
    if code == "lattice":
        x, truth = np.linspace(-3, 3, 301) + 0.003, exact_truth(found)
        assert found.cdf(x, lattice=True) == pytest.approx(truth.cdf(x), abs=5e-4)
    else:
        assert isinstance(refusal(found.cdf, 0, lattice=True), NoLattice)
