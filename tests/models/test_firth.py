"""Firth's fit against a penalized likelihood that is searched by brute force."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit

import lowbias as lb
from lowbias.equations.compiling import compile_system
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.evaluation.refits import firth
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.populations.population import TableParent
from lowbias.result import codes_of
from lowbias.sources.first_pass import run_first_passes
from lowbias.tables.data import Data
from tests.helpers import data

CARS = data("mtcars")
X = np.r_[np.linspace(-1, 1, 20).round(2), 20]
Y = np.r_[[0] * 7, 1, 0, 0, 1, 0, [1] * 9]
SLOPE = "logistic(y ~ x)[x]"


def criterion(a, b, x, y, link="logistic"):
    """The penalized log-likelihood of a line, at arrays of intercepts and slopes."""
    eta = np.asarray(a)[..., None] + np.asarray(b)[..., None] * x
    if link == "logistic":
        terms, w = -np.logaddexp(0, (1 - 2 * y) * eta), expit(eta) * expit(-eta)
    else:
        terms = stats.norm.logcdf((2 * y - 1) * eta)
        w = np.exp(2 * stats.norm.logpdf(eta) - stats.norm.logcdf(eta) - stats.norm.logcdf(-eta))
    with np.errstate(all="ignore"):
        value = terms.sum(-1) + np.log(w.sum(-1) * (w @ x**2) - (w @ x) ** 2) / 2
    return np.nan_to_num(value, nan=-1e300, neginf=-1e300)


def brute_force(x, y, link="logistic"):
    slopes = np.geomspace(0.01, 30, 50)
    a, b = np.meshgrid(np.linspace(-10, 4, 50), np.r_[-slopes[:30], slopes])
    top = criterion(a, b, x, y, link).argmax()
    start = a.flat[top], b.flat[top]
    options = {"xatol": 1e-8, "fatol": 1e-13}
    return optimize.minimize(
        lambda v: -criterion(*v, x, y, link), start, method="Nelder-Mead", options=options
    ).x


def ordinary_fit(formula, table):
    given = Data(table)
    system = compile_system(formula, given.schema)
    return SampleRefit(system, run_first_passes(system, given))


def test_the_higher_of_two_maxima():
    found = lb.estimate(SLOPE, {"x": X, "y": Y}, method="firth").value
    assert found == pytest.approx(4.31046, abs=1e-5)
    assert found == pytest.approx(brute_force(X, Y)[1], rel=1e-6)


def test_the_highest_maximum_with_a_skewed_predictor():
    rng = np.random.default_rng(0)
    for _ in range(25):
        x = rng.lognormal(0, 1.5, 25)
        y = 1.0 * (rng.random(25) < expit(x - 1.5))
        found = lb.coefficients("logistic(y ~ x)", {"x": x, "y": y}, method="firth").table["value"]
        assert criterion(*found, x, y) > criterion(*brute_force(x, y), x, y) - 1e-9


def test_a_batch_finds_what_each_sample_does():
    fit = ordinary_fit(SLOPE, {"x": X, "y": Y})
    picks = np.random.default_rng(1).integers(21, size=(21, 12))
    rows = TableParent(fit.first_passes[0]).points()[0].picked(picks)
    with np.errstate(all="ignore"):
        together = evaluate_batch(fit.statistic, [rows]).by_firth()
    assert together == pytest.approx([brute_force(X[k], Y[k])[1] for k in picks.T], rel=1e-5)


def test_the_standard_error_is_the_models_at_firths_fit():
    """The values are those of R's brglm2."""
    formula = "logistic(am ~ wt + hp)[wt]"
    for design in ({}, {"weights": np.full(32, 3)}, {"cluster": np.arange(32)}):
        found = lb.estimate(formula, CARS, method="firth", **design)
        assert found.value == pytest.approx(-5.7041382796, rel=1e-9)
        assert found.standard_error == pytest.approx(1.9163764379, rel=1e-8)


def test_repeating_each_row_within_a_cluster_keeps_the_standard_error():
    rng = np.random.default_rng(2)
    x = rng.normal(size=400)
    y = 1.0 * (rng.random(400) < expit(x))
    once = lb.estimate(SLOPE, {"x": x, "y": y}, method="firth")
    table = {"x": x.repeat(4), "y": y.repeat(4)}
    repeated = lb.estimate(SLOPE, table, method="firth", cluster=np.arange(400).repeat(4))
    assert repeated.standard_error == pytest.approx(once.standard_error, rel=0.01)


def test_overdispersed_counts_get_a_note():
    rng = np.random.default_rng(3)
    x = rng.normal(size=60)
    for y, noted in ((rng.poisson(9, 60), False), (rng.negative_binomial(1, 0.1, 60), True)):
        found = lb.estimate("poisson(y ~ x)[x]", {"x": x, "y": y}, method="firth")
        assert ("overdispersed" in codes_of(found.notes)) == noted


@pytest.mark.parametrize("link", ["logistic", "probit"])
def test_the_maximum_with_and_without_a_constraint(link):
    fit = ordinary_fit(f"{link}(y ~ x)[x]", {"x": X, "y": Y})
    point, stage = fit.solution.point, fit.statistic.stages[-1]
    back = point.basis(fit.statistic.equations[stage.unknowns[0]]).back[0]
    with np.errstate(all="ignore"):
        assert not firth.maximize_globally(point, stage).any()
        best, peak = back @ point.unknowns[0], firth.penalized(point, stage).value[0]
        point.unknowns[0] = np.linalg.solve(back, [0, 1.5])
        assert not firth.maximize_globally(point, stage, free=np.array([[1.0], [0.0]])).any()
        held, lower = back @ point.unknowns[0], firth.penalized(point, stage).value[0]
    assert best == pytest.approx(brute_force(X, Y, link), abs=1e-6)
    profile = optimize.minimize_scalar(lambda a: -criterion(a, 1.5, X, Y, link))
    assert held == pytest.approx([profile.x, 1.5], abs=1e-6)
    assert peak - lower == pytest.approx(criterion(*best, X, Y, link) + profile.fun, rel=1e-8)


@pytest.mark.parametrize("design", [{}, {"cluster": "disp"}])
def test_the_weights_of_rows_outside_a_condition_do_not_matter(design):
    cars = CARS.assign(w=np.where(CARS["hp"] > 100, CARS["mpg"], 500.0))
    given, subset = (
        lb.estimate(formula, table, method="firth", weights="w", **design).value
        for formula, table in [
            ("logistic(am ~ wt | hp > 100)[wt]", cars),
            ("logistic(am ~ wt)[wt]", cars[cars["hp"] > 100]),
        ]
    )
    assert given == pytest.approx(subset, rel=1e-8)
