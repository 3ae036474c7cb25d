"""A fitted model over the rows that it was fitted to."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lowbias as lb
from tests.helpers import ROOT, close, data

MOTHS, TIMES = (pd.read_csv(ROOT / f"tests/reference/{n}.csv") for n in ("budworm", "leukaemia"))
CARS = data("mtcars")


def drawn(formula, table, **options):
    """The plug-in estimates, and the traces of their chart."""
    fit = lb.coefficients(formula, table, 1, **options)
    return fit.table["value"], fit.plot("fit").data


def named(traces, name):
    return [trace for trace in traces if trace.name == name]


@pytest.mark.parametrize("counted", [False, True])
def test_each_group_has_its_survival_curve_over_kaplan_and_meiers(counted):
    table = TIMES.assign(arm=TIMES["drug"].map({0: "placebo", 1: "6-MP"}))
    options = {"counts": "count"} if counted else {}
    table = table.value_counts().reset_index() if counted else table
    b, traces = drawn("weibull(Surv(weeks, relapsed) ~ arm)", table, **options)
    (curve,) = named(traces, "arm = 6-MP")
    assert curve.y == close(np.exp(-((curve.x / np.exp(b["intercept"])) ** b["shape"])), 1e-12)
    steps, ticks = (t for t in traces if t.legendgroup == curve.legendgroup and t is not curve)
    treated = TIMES[TIMES["drug"] == 1]
    censored = treated["relapsed"] == 0
    expected = stats.ecdf(stats.CensoredData.right_censored(treated["weeks"], censored)).sf
    assert steps.y == close(expected.evaluate(steps.x), 1e-12)
    assert set(ticks.x) == set(treated["weeks"][censored])


def test_uncensored_groups_have_survival_curves_too():
    traces = drawn("weibull(mpg ~ factor(cyl))", CARS)[1]
    assert [trace.name for trace in traces[2:9:3]] == ["cyl = 4", "cyl = 6", "cyl = 8"]


def test_a_censored_distribution_has_one_curve():
    b, traces = drawn('mle(Surv(weeks, relapsed), "lognormal" | drug == 1)', TIMES)
    (curve,) = named(traces, "Order 1")
    assert curve.y == close(stats.lognorm.sf(curve.x, b["sigma"], scale=np.exp(b["mu"])), 1e-12)
    assert named(traces, "Kaplan-Meier")[0].y[-1] == close(0.448, 1e-3)  # as in R's survfit


@pytest.mark.parametrize("others", ["", " + am"])
def test_times_stand_against_their_predictor_or_their_fitted_medians(others):
    b, traces = drawn(f"lognormal(Surv(mpg, carb < 4) ~ log(wt){others})", CARS)
    (median,), (censored,) = named(traces, "Median, order 1"), named(traces, "Censored")
    cars = CARS[CARS["carb"] >= 4]
    fitted = np.exp(b["intercept"] + b.get("am", 0) * cars["am"]) * cars["wt"] ** b["log(wt)"]
    assert censored.x == close(fitted if others else cars["wt"], 1e-12)
    assert list(censored.y) == list(cars["mpg"])
    expected = median.x if others else np.exp(b["intercept"]) * median.x ** b["log(wt)"]
    assert median.y == close(expected, 1e-12)
    assert traces[0].y == close(expected * np.exp(stats.norm.ppf(0.1) * b["sigma"]), 1e-12)


def test_trials_are_drawn_as_shares():
    totals = MOTHS.groupby("log2_dose").sum()
    points = drawn("probit(cbind(dead, alive) ~ log2_dose)", MOTHS)[1][0]
    assert points.y == close(totals["dead"] / (totals["dead"] + totals["alive"]), 1e-12)


def test_the_points_are_the_models_own_variables_in_its_own_rows():
    points = drawn("ols(log(mpg) ~ lag(wt) | am == 1)", CARS, time=True)[1][0]
    rows = CARS.assign(before=CARS["wt"].shift()).query("am == 1").dropna()
    assert list(points.x) == list(rows["before"])
    assert points.y == close(np.log(rows["mpg"]), 1e-14)


def test_with_several_predictors_the_response_stands_against_its_fitted_mean():
    points, line = drawn("ols(mpg ~ wt + factor(cyl))", CARS)[1]
    design = np.column_stack([pd.get_dummies(CARS["cyl"]), CARS["wt"]]).astype(float)
    assert points.x == close(design @ np.linalg.lstsq(design, CARS["mpg"], rcond=None)[0], 1e-10)
    assert list(points.y) == list(CARS["mpg"])
    assert list(line.x) == list(line.y) == [points.x.min(), points.x.max()]
    b, (points, _) = drawn("logistic(am ~ wt + hp)", CARS)
    odds = np.exp(b["intercept"] + b["wt"] * CARS["wt"] + b["hp"] * CARS["hp"])
    assert points.x == pytest.approx(list(odds / (1 + odds)), abs=1e-13)
