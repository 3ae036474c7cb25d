"""The bias itself, as a finite sum over every possible sample."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import lowbias as lb
from lowbias.bias.terms import batch_by_order
from lowbias.evaluation.means.at_batch import BatchEvaluation
from lowbias.formula.functional import compile_formula
from lowbias.formula.schema import Schema
from tests.helpers import close
from tests.oracles.enumeration import chances, expectation, mean, moment, settles
from tests.two_point import every_sample

THREE = chances([1, 2, 4], [3, 4, 3])
LOW, HIGH = chances([1, 3], [3, 1]), chances([1, 6], [4, 1])


def biases(formula, truth, form, order, *designs):
    def estimates(*drawn):
        table = dict(zip("ab", drawn, strict=False))
        return lb.estimate(formula, table, order, form=form, independent=True).by_order

    return [float(value - Fraction(truth)) for value in expectation(estimates, *designs)]


@pytest.mark.parametrize(
    ("n", "expected"),
    [(20, [0.1191, 0.0957, 0.0774, 0.0205]), (40, [0.1175, 0.0880, 0.0441, -0.1276])],
)
def test_the_scaled_bias_of_an_inverse_mean(n, expected):
    found = biases("1/mean(a)", 1 / mean(THREE), "T", 4, (THREE, n))
    assert [bias * n**p for p, bias in enumerate(found, 1)] == pytest.approx(expected, abs=5e-5)


def assert_settles(found, sizes):
    assert settles(found, sizes, [1, 2, 3, 4, 5]).all()
    assert not settles(found, sizes, [2, 3, 4, 5, 6]).any()


@pytest.mark.parametrize("form", ["S", "T"])
@pytest.mark.parametrize(
    ("formula", "truth"),
    [("1/mean(a)", 1 / mean(LOW)), ("log(1 + var(a))", np.log(float(1 + moment(LOW, 2))))],
)
def test_the_bias_falls_as_n_to_the_minus_p_in_one_sample(formula, truth, form):
    sizes = 160, 320, 640
    assert_settles([biases(formula, truth, form, 5, (LOW, n)) for n in sizes], sizes)


@pytest.mark.parametrize("form", ["S", "T"])
def test_the_bias_falls_as_n_to_the_minus_p_in_two_samples(form):
    """There are too many samples to take one by one, so they go through the engine as a batch."""
    formula, truth, sizes = "1/(mean(a) + mean(b))", 1 / (mean(LOW) + mean(HIGH)), (50, 100, 200)
    functional, found = compile_formula(formula, Schema(True)), []
    for n in sizes:
        batches, chance = every_sample(functional, [LOW, HIGH], [n, 3 * n // 2])
        estimates = batch_by_order(BatchEvaluation(functional, batches, [n, 3 * n // 2]), 5, form)
        found.append((estimates - float(truth)) @ chance)
    last = {"a": [3] * n, "b": [6] * (3 * n // 2 - 1) + [1]}
    single = lb.estimate(formula, last, 5, form=form, independent=True)
    assert estimates[:, -n - 2] == close(single.by_order, 1e-14)
    assert_settles(found, sizes)


@cache
def mu(order):
    return moment(THREE, order)


@pytest.mark.parametrize(
    ("formula", "order", "truth"),
    [
        ("var(a)", 2, mu(2)),
        ("sqrt(1 + var(a))^2", 2, 1 + mu(2)),
        ("mean(a)^4", 4, mean(THREE) ** 4),
        ("moment(a, 4)", 4, mu(4)),
        ("moment(a, 2)*moment(a, 3)", 5, mu(2) * mu(3)),
        ("cumulant(a, 6)", 6, mu(6) - 15 * mu(4) * mu(2) - 10 * mu(3) ** 2 + 30 * mu(2) ** 3),
        ("mean(a)*prob(a > 1)^2", 3, mean(THREE) * Fraction(7, 10) ** 2),
    ],
)
def test_a_polynomial_is_exactly_unbiased_from_its_degree(formula, order, truth):
    found = biases(formula, truth, "S", order, (THREE, 7))
    assert abs(found[-1]) < 1e-13 * abs(truth)
    assert abs(found[-2]) > 1e-4 * abs(truth)


def test_a_polynomial_in_two_samples_is_exactly_unbiased():
    truth = moment(THREE, 2) * mean(HIGH) ** 3
    found = biases("var(a)*mean(b)^3", truth, "S", 4, (THREE, 4), (HIGH, 6))
    assert abs(found[-1]) < 1e-13 * truth < 1e-9 * abs(found[-2])


def test_a_joint_moment_is_exactly_unbiased():
    pairs = chances([(0, 1), (1, 5), (3, 2)], [1, 2, 2])
    mx, my = mean(pairs, lambda p: p[0]), mean(pairs, lambda p: p[1])

    def estimate(sample):
        table = dict(zip("xy", zip(*sample, strict=True), strict=True))
        return [lb.estimate("mean((x - mean(x))^2*(y - mean(y)))", table, 3).value]

    truth = mean(pairs, lambda p: (p[0] - mx) ** 2 * (p[1] - my))
    assert float(expectation(estimate, (pairs, 5))[0]) == close(float(truth), 1e-13)
