"""Ratios are corrected on the log scale."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowbias as lb
from lowbias.formula.kinds import customary_null, suits_log_scale
from lowbias.formula.parser import parse
from lowbias.result import codes_of
from tests.helpers import close, data, marked, refusal

ODDS_RATIO = "exp(logistic(y ~ t)[t])"


def trial(treated, control, size=100):
    counts = [treated, size - treated, control, size - control]
    return pd.DataFrame({"y": [1, 0, 1, 0], "t": [1, 1, 0, 0]}).loc[np.repeat(range(4), counts)]


def by_hand(treated, control, size=100):
    """The log odds of p = k/n have the bias (2p - 1)/(2np(1 - p)), here over all 2n - 1 rows."""
    p = np.array([treated, control]) / size
    logits = np.log(p / (1 - p)) - (2 * p - 1) / (p * (1 - p)) / (2 * size - 1)
    return np.exp(logits[0] - logits[1])


@pytest.mark.parametrize(("events", "right"), [((3, 2), 1.39), ((5, 5), 1.0)])
def test_an_odds_ratio_is_the_exp_of_the_corrected_coefficient(events, right):
    table = trial(*events)
    fit = lb.coefficients("exp(logistic(y ~ t))", table)
    found = [
        fit.table.loc["t", "value"],
        lb.summary(ODDS_RATIO, table).table["estimate"][0],
        lb.estimate(ODDS_RATIO, table, scale="log").value,
    ]
    assert found == close([by_hand(*events)] * 3, 1e-9)
    assert round(found[0], 2) == right
    assert codes_of(fit.notes) == {"on-log-scale"}


def test_odds_ratios_of_small_trials_are_positive_and_within_their_limits():
    tables = {tuple(each) for each in np.random.default_rng(0).binomial(15, [0.3, 0.15], (14, 2))}
    rows = pd.concat(
        lb.coefficients("exp(logistic(y ~ t))", trial(*events, 15)).table
        for events in tables
        if min(events)
    )
    assert len(rows) >= 16
    assert (
        (rows["low"] > 0) & (rows["low"] < rows["value"]) & (rows["value"] < rows["high"])
    ).all()


@pytest.mark.parametrize(("events", "value"), [((3, 2), 0.74), ((5, 5), 0.79)])
def test_estimate_keeps_its_default_and_warns_of_a_ratio_that_crosses_one(events, value):
    found = lb.estimate(ODDS_RATIO, trial(*events))
    assert (round(found.value, 2), found.scale) == (value, "natural")
    assert "ratio-crosses-one" in codes_of(found.notes)


def test_any_ratio_of_like_to_like_is_warned_of_by_any_method():
    table = {"a": [1.0, 2, 3, 4, 5.1], "b": [1.0, 2, 3, 4, 5]}
    for method in ("series", "jackknife"):
        found = lb.estimate("var(a)/var(b)", table, independent=True, method=method)
        assert found.value < 1 < found.plug_in
        assert "ratio-crosses-one" in codes_of(found.notes)
    assert "ratio-crosses-one" not in codes_of(lb.estimate(ODDS_RATIO, trial(60, 20)).notes)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("sd(hours)", {"order": 3}),
        ("= s where s = sd(hours)", {"form": "T"}),
        ("exp(mean(log(hours)))", {}),
        ("gini(hours)", {"method": "jackknife"}),
        ("sd(hours)", {"assume": "gamma"}),
    ],
)
def test_the_log_scale_is_the_logarithm_and_back(formula, options):
    table = data("aircondit")
    found = lb.estimate(formula, table, scale="log", **options)
    logarithm = lb.estimate(f"log({formula.lstrip('=')})", table, **options)
    assert found.by_order == close(tuple(np.exp(logarithm.by_order)), 1e-12)
    assert found.standard_error == close(
        lb.estimate(formula, table, **options).standard_error, 1e-9
    )
    assert (found.formula, "exactly-unbiased" in codes_of(found.notes)) == (formula, False)


def test_the_log_scale_refuses_what_has_no_logarithm():
    table = {"x": [-1.0, -2, -4, 1], "y": [1.0, 2, 4, 0], "c": [1.0, 1, 1, 1]}
    for formula in ("mean(x)", "ols(y ~ x)[x]"):
        assert "needs a positive" in refusal(lb.estimate, formula, table, scale="log").message
    assert marked(refusal(lb.estimate, "1/sd(nope)", table, scale="log")) == "nope"
    assert str(refusal(lb.estimate, "1/var(c)", table, scale="log")) == str(
        refusal(lb.estimate, "1/var(c)", table)
    )
    assert "no bound" in refusal(lb.estimate, "sd(x)", table, scale="log", bound=9).message
    assert '"log"' in refusal(lb.estimate, "sd(x)", table, scale="ln").message


@pytest.mark.parametrize(
    ("formula", "on_log_scale", "null"),
    [
        ("logistic(y ~ x)[x]", False, 0),
        ("slope(y, x)", False, 0),
        ("exp(poisson(y ~ x)[x])", True, 1),
        ("exp(10*b[x]) where b = logistic(y ~ x)", True, None),
        ("weibull(Surv(y, d) ~ x)[shape]", False, None),
        ("r_squared(y ~ x)", False, None),
        ("prob(y[a] > 0)/(1 - prob(y[a] > 0))/(prob(y[b] > 0)/(1 - prob(y[b] > 0)))", True, None),
        ("mean(x > 0)/mean(y > 0)", True, None),
        ("prob(x > 0)*prob(y > 0)", False, None),
        ("exp(mean(log(x)))", False, None),
        ("mean(x)/mean(y)", False, None),
    ],
)
def test_the_kinds_of_statistic(formula, on_log_scale, null):
    assert (suits_log_scale(parse(formula)), customary_null(parse(formula))) == (on_log_scale, null)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.sampled_from(["logistic", "poisson"]), st.integers(10, 30))
def test_a_model_and_its_exp_agree(seed, model, size):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=size)
    table = {"x": x, "y": np.r_[0, 1, rng.random(size - 2) < 1 / (1 + np.exp(-2 * x[2:]))]}
    found = lb.summary([f"{model}(y ~ x)", f"exp({model}(y ~ x))"], table).table
    numbers = found[["estimate", "low", "high"]].to_numpy()
    assert numbers[2:] == close(np.exp(numbers[:2]), 1e-5)
    assert found["p_value"][2:].tolist() == close(found["p_value"][:2].tolist(), 1e-4)


def test_a_risk_ratio_does_not_depend_on_the_reference():
    ratios = [f"mean(y | t == {k})/mean(y | t == {1 - k})" for k in (0, 1)]
    found = lb.summary(ratios, trial(9, 4), method="normal")
    assert found.table["estimate"].prod() == close(1, 1e-12)
    assert "on-log-scale" in codes_of(found.notes)
    none = lb.summary("prob(y == 1 | t == 1)/prob(y == 1 | t == 0)", trial(0, 9), resamples=999)
    assert (none.table["estimate"][0], "on-log-scale" in codes_of(none.notes)) == (0, False)
