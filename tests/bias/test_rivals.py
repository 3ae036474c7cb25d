from itertools import combinations

import numpy as np
import pytest

import lowbias as lb
from tests.helpers import close, data, refusal

HOURS = data("aircondit")["hours"].to_numpy(float)


def left_out(statistic, values, count):
    return np.mean(
        [statistic(np.delete(values, rows)) for rows in combinations(range(len(values)), count)]
    )


@pytest.mark.parametrize("values", [HOURS, np.array([1, 2, 4, 7, 1e9]), np.arange(400.0) ** 2])
def test_the_jackknife_equals_leaving_out_by_hand(values):
    n = len(values)
    expected = n * values.std() - (n - 1) * left_out(np.std, values, 1)
    assert lb.estimate("sd(x)", values, method="jackknife").by_order == close(
        (values.std(), expected), 1e-11
    )


def test_the_second_order_jackknife_and_the_jackknifed_series():
    one, two = (left_out(np.std, HOURS, count) for count in (1, 2))
    expected = (144 * HOURS.std() - 2 * 121 * one + 100 * two) / 2
    assert lb.estimate("sd(x)", HOURS, method="jackknife-2").value == close(expected, 1e-12)

    def third(values):
        return lb.estimate("sd(x)", values, 3).value

    expected = (12**3 * third(HOURS) - 11**3 * left_out(third, HOURS, 1)) / (12**3 - 11**3)
    found = lb.estimate("sd(x)", HOURS, 3, method="jackknifed")
    assert (found.order, found.value) == (4, close(expected, 1e-12))


def test_with_two_samples_the_jackknives_remove_a_bias_of_their_order_exactly():
    table = {"a": HOURS, "b": HOURS[:7] ** 0.5}
    for formula, method in (
        ("var(a) - mean(b)^2", "jackknife"),
        ("var(a)*var(b) + mean(a)^3", "jackknife-2"),
    ):
        exact = lb.estimate(formula, table, "exact", independent=True).value
        assert lb.estimate(formula, table, method=method, independent=True).value == close(
            exact, 1e-12
        )


def test_the_bootstrap_closes_in_on_its_exact_correction():
    found = lb.estimate("var(x)", HOURS, method="bootstrap", resamples=400_000, rng=3)
    noise = lb.bootstrap_moment("var(x)", HOURS).value ** 0.5 / 400_000**0.5
    assert found.value == pytest.approx(HOURS.var() * 13 / 12, abs=3 * noise)
    assert "Another seed" in found.notes[0]


def test_refusals():
    assert "left out" in str(refusal(lb.estimate, "sd(x)", [1, 1, 1, 5], method="jackknife"))
    assert "work limit" in str(
        refusal(lb.estimate, "sd(x)", np.arange(20_000), method="jackknife-2")
    )
    assert "numbered order" in str(
        refusal(lb.estimate, "sd(x)", HOURS, "auto", method="jackknifed")
    )
