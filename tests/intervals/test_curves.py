"""Every method's limits and p-values are readings of one confidence curve."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import lowbias as lb
from lowbias.intervals.methods import AUTO, METHODS
from lowbias.result import codes_of
from tests.helpers import close, data, refusal

CARS = data("mtcars")
EVERY = pytest.mark.parametrize("method", [AUTO, *METHODS])


def interval(method, level=0.95, formula="sd(mpg)", table=CARS, **options):
    formula = (
        formula.replace("sd(mpg)", "poisson(carb ~ mpg)[mpg]") if method == "profile" else formula
    )
    return lb.interval(formula, table, level, method, resamples=999, **options)


@EVERY
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_a_null_is_excluded_exactly_when_its_p_value_is_under_the_level(method, side):
    found, other = (interval(method, level, side=side) for level in (0.95, 0.8))
    for result in (found, other):  # the curve of one level gives the limits of another
        ends = {"both": [result.low, result.high], "lower": [result.low], "upper": [result.high]}
        assert all(map(math.isfinite, ends[side]))
        for end in filter(math.isfinite, (result.low, result.high)):
            for null in (end * (1 - 1e-7), end * (1 + 1e-7)):
                excluded = not result.low <= null <= result.high
                assert (found.p_value(null) < 1 - result.level) == excluded


@EVERY
@settings(max_examples=3)
@given(some.floats(1e-3, 1e3), some.floats(0.7, 1.4))
def test_a_p_value_follows_a_change_of_units(method, factor, share):
    plain = interval(method)
    scaled = interval(method, table=CARS.assign(mpg=CARS["mpg"] * factor))
    unit = scaled.estimate / plain.estimate
    assert [scaled.low, scaled.high] == close([plain.low * unit, plain.high * unit], 1e-6)
    null = plain.estimate * share
    assert scaled.p_value(null * unit) == close(plain.p_value(null), 1e-5)


@pytest.mark.parametrize("method", [AUTO, "guarded", "abc", "percentile"])
def test_limits_and_p_values_follow_exp(method):
    plain, raised = (interval(method, formula=f) for f in ("mean(wt)", "exp(mean(wt))"))
    assert np.log([raised.low, raised.high]) == close([plain.low, plain.high], 1e-5)
    assert raised.p_value(math.exp(3)) == close(plain.p_value(3), 1e-3)


def test_the_normal_family_gives_students_test():
    found = lb.interval("mean(wt)", CARS, assume="normal")
    assert found.p_value(3) == close(stats.ttest_1samp(CARS["wt"], 3).pvalue, 1e-4)


@pytest.mark.parametrize("method", ["guarded", "percentile", "bca", "bootstrap-t"])
def test_draws_show_no_p_value_below_their_own_number(method):
    assert interval(method, formula="mean(wt)").p_value(-50) == close(2 / 1_000, 1e-9)


@EVERY
def test_a_curve_survives_a_journey_between_processes(method):
    found = interval(method)
    copy, null = pickle.loads(pickle.dumps(found)), (found.high + found.estimate) / 2
    assert copy == found
    assert copy.p_value(null) == close(found.p_value(null), 0.01)
    curve, across = found.plot("curve").data
    assert list(across.x) == close([found.low, found.high], 1e-9)
    assert np.interp(null, curve.x, curve.y) == close(found.p_value(null), 0.05)


def test_a_null_must_be_a_number():
    assert "finite number" in refusal(interval("normal").p_value, "zero").message


def test_one_policy_serves_a_method_that_does_not_suit():
    found = lb.interval("median(mpg)", CARS, resamples=199)
    study = lb.simulate("median(x)", "normal", 9, replicates=3, methods=[], intervals=["abc"])
    assert [found.method] == study.coverage.index.tolist() == ["guarded"]
    assert "stand-in" in codes_of(found.notes) & codes_of(study.notes)


def test_auto_picks_by_the_kind_and_the_size():
    def pick(formula, table, **options):
        return lb.interval(formula, table, method=AUTO, resamples=199, **options).method

    huge = np.random.default_rng(0).gamma(2, size=5_000)
    large, groups = huge[:3_000], np.repeat(["a", "b"], [6, 2_994])
    assert [pick("sd(x)", large[:30]), pick("sd(x)", large)] == ["guarded", "abc"]
    assert [pick("median(x)", large), pick("median(x)", huge)] == ["guarded", "normal"]
    # Many rows do not make up for a small group or a rare event.
    assert pick("mean(x[a]) - mean(x[b])", {"x": large, "g": groups}, by="g") == "guarded"
    picks = [pick(formula, large) for formula in ("mean(x | x > 7)", "prob(x < 7)", "prob(x < 2)")]
    assert picks == ["guarded", "guarded", "abc"]


def test_normal_limits_of_a_quantile_say_when_ties_undo_them():
    x = np.random.default_rng(0).gamma(2, size=3_000)
    assert "short-interval" not in codes_of(lb.interval("median(x)", x, method="normal").notes)
    assert "short-interval" in codes_of(lb.interval("median(x)", x.round(), method="normal").notes)
