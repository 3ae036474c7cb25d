import dataclasses
import pickle

import numpy as np
import pytest

import lowbias as lb
from tests.helpers import close, data, refusal
from tests.oracles.enumeration import chances, expectation

HOURS, CD4 = data("aircondit"), data("cd4")


def notes(*args, **options):
    return " ".join(lb.estimate(*args, **options).notes)


@pytest.mark.parametrize("form", ["S", "T"])
@pytest.mark.parametrize("formula", ["sd(hours)", "1/mean(hours)", "skewness(hours)", "cv(hours)"])
def test_auto_stops_before_the_first_term_that_grows(formula, form):
    by_order = lb.estimate(formula, HOURS, 8, form=form).by_order
    sizes = np.abs(np.diff(by_order, prepend=0))
    expected = 1 + int(np.flatnonzero(np.diff(sizes) > 0)[0])
    result = lb.estimate(formula, HOURS, "auto", form=form)
    assert result.by_order == close(by_order[:expected], 1e-12)
    assert f"Order {expected} was chosen" in result.notes[0]


def test_auto_stops_where_nothing_is_left_or_the_sample_ends():
    assert lb.estimate("var(hours)", HOURS, "auto").order == 2
    assert lb.estimate("mean(hours)", HOURS, "auto").order == 1
    assert lb.estimate("1/mean(x)", [100, 101, 103], "auto").order == 3
    assert lb.estimate("mean(x)^2", [-5, 1, 5], "auto").order == 1


def test_the_bound_replaces_only_a_plug_in_beyond_it():
    free = lb.estimate("1/mean(x)", [1, 2, 4, 5], 3)
    assert lb.estimate("1/mean(x)", [1, 2, 4, 5], 3, bound=10).by_order == free.by_order
    beyond = lb.estimate("1/mean(x)", [-1, 1, -0.2], 3, bound=10, fallback=0.5)
    assert (beyond.by_order, beyond.plug_in) == ((0.5, 0.5, 0.5), close(-15, 1e-14))
    assert "not within the bound 10" in beyond.notes[0]
    undefined = lb.estimate("1/prob(x > 9)", [1, 2, 3], bound=20)
    assert (undefined.value, undefined.plug_in, undefined.standard_error) == (20, None, None)


def test_a_bounded_return_period_has_a_small_bias_where_the_unbounded_has_no_mean():
    def estimates(sample):
        return lb.estimate("1/prob(x > 0)", sample, 3, bound=8).by_order

    found = [abs(float(v) - 2) for v in expectation(estimates, (chances([0, 1], [1, 1]), 80))]
    assert found[0] > 15 * found[1] > 150 * found[2]


def test_the_work_limit_names_an_order_that_works():
    error = refusal(lb.estimate, "corr(baseline, oneyear)", CD4, 15)
    assert "highest order for this formula is 9" in str(error)
    assert lb.estimate("corr(baseline, oneyear)", CD4, 9).order == 9
    assert "is 16" in str(refusal(lb.estimate, "sd(x)", None, 10**9))  # before any data are read


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": 0}, "whole number"),
        ({"order": 2.5}, "whole number"),
        ({"order": True}, "whole number"),
        ({"order": "best"}, '"auto"'),
        ({"order": 13}, "at least 13 observations, but the sample has 12 rows"),
        ({"form": "U"}, '"S" or "T"'),
        ({"bound": -1}, "positive"),
        ({"bound": float("nan")}, "positive"),
        ({"fallback": 1}, "only used with a bound"),
        ({"bound": 1, "fallback": "a"}, "finite"),
    ],
)
def test_bad_options(options, words):
    assert words in str(refusal(lb.estimate, "sd(hours)", HOURS, **options))


def test_a_plain_estimate_has_no_notes():
    assert notes("sd(hours)", HOURS, 4) == ""


def test_growth_is_noted():
    assert "grow at order 5" in notes("sd(hours)", HOURS, 6)
    assert "matters little" in notes("corr(baseline, oneyear)", CD4, 5)


def test_an_estimate_outside_its_range_is_shown_and_noted():
    result = lb.estimate("corr(x, y)^2", {"x": [1, 2, 3, 4, 5], "y": [2, 5, 1, 4, 3]})
    assert result.value < 0
    assert "outside the natural range: this statistic lies from 0 to 1" in result.notes[0]
    assert "changes its sign" in notes("1/mean(x)", [-3, 1, 5])


def test_a_denominator_near_zero_is_noted():
    assert '"mean(x)" is near zero: only 0.43 standard' in notes("1/mean(x)", [-3, 1, 5])
    assert '"mean(x)" is near zero' in notes("cv(x)", [-3, 1, 5])
    assert "near zero" not in notes("mean(x)/mean(u)", data("city"))


@pytest.mark.parametrize(
    ("formula", "order", "form", "exact"),
    [
        ("mean(hours)", 1, "T", True),
        ("var(hours)", 2, "S", True),
        ("sd(hours)^2", 2, "S", True),
        ("var(hours)", 5, "T", False),
        ("moment(hours, 4)", 3, "S", False),
        ("sqrt(2)*moment(hours, 4)/pi", 4, "S", True),
        ("sd(hours)", 4, "S", False),
        ("var(hours | hours > 10)", 4, "S", False),
    ],
)
def test_exactness_is_claimed_only_where_it_holds(formula, order, form, exact):
    assert ("exactly unbiased" in notes(formula, HOURS, order, form=form)) == exact


def test_a_conditional_mean_needs_no_correction():
    result = lb.estimate("mean(hours | hours > 10)", HOURS, 6)
    assert len(set(result.by_order)) == 1
    assert "Every correction is zero" in result.notes[0]


def test_lost_digits_are_admitted():
    table = {"x": [1, 2, 3, 4, 5, 6, 7, 8, 900], "y": [3, 1, 4, 1, 5, 9, 2, 6, 700]}
    assert "rounding may have moved" in notes("corr(x, y)", table, 9)


def test_a_perfect_correlation_has_no_standard_error():
    result = lb.estimate("corr(x, y)", {"x": [1, 2, 4, 8, 9], "y": [4, 7, 13, 25, 28]}, 3)
    assert (result.value, result.standard_error) == (close(1, 1e-15), 0)
    assert "standard error is zero" in result.notes[-1]
    assert "natural range" not in " ".join(result.notes)


def test_results_are_frozen_and_refusals_travel_between_processes():
    with pytest.raises(dataclasses.FrozenInstanceError):
        lb.estimate("sd(hours)", HOURS).value = 0
    error = refusal(lb.estimate, "sd(hour)", HOURS)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    assert isinstance(error, ValueError)
