"""Fitted statistics against published values, statsmodels, SciPy and the route through means."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats
from scipy.optimize import brentq

import lowbias as lb
from lowbias.bias.terms import batch_by_order
from lowbias.equations.compiling import compile_statistic
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.tables.rows import Rows
from tests.helpers import close, data, reference
from tests.oracles.enumeration import settles

CARS = data("mtcars")
HOURS = data("aircondit")["hours"].to_numpy(float)
LABELLED = CARS.assign(gears=np.where(CARS["am"], "manual", "auto"))


@pytest.mark.parametrize("case", reference("weights")["models"], ids=lambda case: case["formula"])
def test_differences_in_110_digits(case):
    found = lb.estimate(case["formula"], data(case["data"]), len(case["by_order"]))
    assert found.by_order == close(case["by_order"], 1e-11)
    assert found.standard_error == close(case["standard_error"], 1e-11)


@pytest.mark.parametrize("form", ["S", "T"])
@pytest.mark.parametrize(
    ("fitted", "plain", "options"),
    [
        ("ols(mpg ~ wt)[wt]", "slope(mpg, wt)", {}),
        ("ols(mpg ~ wt | am == 1)[wt]", "slope(mpg, wt | am == 1)", {}),
        ("ols(mpg ~ wt - 1)", "mean(mpg*wt)/mean(wt^2)", {}),
        ("r_squared(mpg ~ wt)", "corr(mpg, wt)^2", {}),
        ("argmin(var(mpg - b*wt), b = 0)", "slope(mpg, wt)", {}),
        ("argmin(log(s) + mean((mpg - m)^2)/(2*s^2), m = 0, s = 1)[s]", "sd(mpg)", {}),
        ("solve(mean(hp) - a*b, var(hp) - a*b^2, a = 1, b = 50)[a]", "1/cv(hp)^2", {}),
        ("mean(log(hp/mean(hp)))", "mean(log(hp)) - log(mean(hp))", {}),
        ("logistic(am ~ 1)", "logit(mean(am))", {}),
        ("poisson(carb ~ offset(log(cyl)))", "log(mean(carb)/mean(cyl))", {}),
        ("min(ols(mpg ~ 1), 30)*skewness(hp)", "mean(mpg)*skewness(hp)", {}),
        ("ols(mpg ~ 1) + cumulant(wt, 4)", "mean(mpg) + cumulant(wt, 4)", {}),
        ("ols(mpg[1] ~ wt[1])[wt]/sd(mpg[0])", "slope(mpg[1], wt[1])/sd(mpg[0])", {"by": "am"}),
        ("solve(mean(mpg) - t*mean(wt), t = 1)", "mean(mpg)/mean(wt)", {"independent": True}),
        ("ols(mpg ~ wt)[wt]", "slope(mpg, wt)", {"counts": "carb"}),
        (
            "partial_corr(mpg, wt, hp)",
            "(corr(mpg, wt) - corr(mpg, hp)*corr(wt, hp))"
            "/sqrt((1 - corr(mpg, hp)^2)*(1 - corr(wt, hp)^2))",
            {},
        ),
    ],
)
def test_a_fit_that_is_a_function_of_means_equals_it(fitted, plain, options, form):
    ours, theirs = (lb.estimate(f, CARS, 4, form=form, **options) for f in (fitted, plain))
    assert ours.by_order == close(theirs.by_order, 1e-10)
    assert ours.standard_error == close(theirs.standard_error, 1e-10)


@pytest.mark.parametrize("column", ["x", "y"])
def test_an_offset_of_a_billion_costs_no_digits(column):
    table = {"x": (1000 * CARS["wt"]).round(), "y": (10 * CARS["mpg"]).round()}
    expected = lb.estimate("slope(y, x)", table, 5).by_order
    table[column] = table[column] + 1e9
    assert lb.estimate("ols(y ~ x)[x]", table, 5).by_order == close(expected, 1e-12)


@pytest.mark.parametrize(
    ("name", "model", "theirs"),
    [
        ("ols", "mpg ~ wt + hp + disp", None),
        ("ols", "mpg ~ wt*hp + I(wt^2)", "mpg ~ wt + hp + I(wt**2) + wt:hp"),
        ("ols", "mpg ~ (wt + hp + am)^2 - hp:am", "mpg ~ wt + hp + am + wt:hp + wt:am"),
        ("ols", "mpg ~ factor(cyl)*gears", "mpg ~ C(cyl)*gears"),
        ("ols", "mpg ~ 0 + factor(cyl) + gears + wt", "mpg ~ 0 + C(cyl) + gears + wt"),
        ("ols", "log(mpg) ~ gears:wt", "np.log(mpg) ~ gears:wt"),
        ("logistic", "am ~ wt + hp", None),
        ("poisson", "carb ~ gears + hp", None),
    ],
)
def test_plug_ins_and_sandwich_errors_are_those_of_statsmodels(name, model, theirs):
    family = {"ols": sm.families.Gaussian, "logistic": sm.families.Binomial}
    fit = smf.glm(theirs or model, LABELLED, family=family.get(name, sm.families.Poisson)())
    fit = fit.fit(cov_type="HC0", tol=1e-13)
    table = lb.coefficients(f"{name}({model})", LABELLED).table
    assert table["plug_in"].tolist() == close(fit.params.tolist(), 1e-8)
    assert table["standard_error"].tolist() == close((fit.bse * (32 / 31) ** 0.5).tolist(), 1e-7)


@pytest.mark.parametrize(
    "spelling", ["cyl=6", "cyl6", "factor(cyl)6", '"C(cyl)[T.6]"', "cyl == 6", "6"]
)
def test_a_level_is_picked_as_r_or_statsmodels_names_it(spelling):
    means = CARS.groupby("cyl")["mpg"].mean()
    found = lb.estimate(f"ols(mpg ~ factor(cyl))[{spelling}]", CARS, 1).value
    assert found == close(means[6] - means[4], 1e-12)


def test_levels_follow_a_categorical_and_the_rows_that_are_used():
    table = CARS.assign(size=pd.Categorical(CARS["cyl"], [8, 6, 4, 2]))
    table.loc[table["cyl"] == 6, "mpg"] = np.nan
    fit = lb.coefficients("ols(mpg ~ size)", table)
    assert list(fit.table.index) == ["intercept", "size=4"]
    assert "Dropped 7 rows" in fit.notes[0]


@pytest.mark.parametrize(
    ("family", "values", "log_density"),
    [
        ("gamma", HOURS, lambda x, a, b: stats.gamma.logpdf(x, a, scale=b)),
        ("weibull", HOURS * 1e-9, lambda x, a, b: stats.weibull_min.logpdf(x, a, scale=b)),
        ("beta", HOURS / 500, stats.beta.logpdf),
        ("logistic", HOURS, stats.logistic.logpdf),
        ("negative binomial", HOURS, lambda x, r, m: stats.nbinom.logpmf(x, r, r / (r + m))),
    ],
)
def test_each_family_is_at_the_maximum_of_scipys_likelihood(family, values, log_density):
    found = lb.coefficients(f'mle(x, "{family}")', values).table["plug_in"].to_numpy()
    best = log_density(values, *found).sum()
    for step in 1e-4 * np.eye(2):
        above, below = (log_density(values, *(found * (1 + s * step))).sum() for s in (1, -1))
        assert max(above, below) < best
        assert abs(above - below) < 1e-3 * (2 * best - above - below)


def test_eigenvalues_are_numpys():
    columns = CARS[["mpg", "wt", "hp"]]
    expected = np.linalg.eigvalsh(np.cov(columns.T, ddof=0))[::-1]
    found = [lb.estimate(f"eigenvalue({k}, mpg, wt, hp)", CARS, 3) for k in (1, 2, 3)]
    assert [each.plug_in for each in found] == close(expected.tolist(), 1e-10)
    assert sum(each.value for each in found) == close(columns.var().sum(), 1e-11)


def test_firths_method():
    """In a two by two table, it adds a half to each cell."""
    assert lb.estimate("logistic(am ~ wt)[wt]", CARS, method="firth").value == close(-3.30074, 2e-6)
    table = {"y": [1, 0, 0], "x": [1, 1, 0]}
    found = lb.estimate("logistic(y ~ x)[x]", table, method="firth", counts=[7, 3, 10])
    assert (found.value, found.plug_in) == (close(math.log(45), 1e-11), None)
    assert "separated" in found.notes[0]
    counts = {"y": [0, 0, 0, 2, 5, 1], "x": [0, 0, 0, 1, 1, 1]}
    rate = lb.coefficients("poisson(y ~ x)", counts, method="firth").table["value"]["x"]
    assert rate == close(math.log(8.5 / 0.5), 1e-11)


def test_a_table_of_coefficients_holds_each_estimate():
    table = lb.coefficients("exp(poisson(carb ~ wt + hp))", CARS, 3).table
    assert list(table) == ["value", "plug_in", "standard_error", "low", "high"]
    for name, row in table.iterrows():
        alone = lb.estimate(f"exp(poisson(carb ~ wt + hp)[{name}])", CARS, 3, scale="log")
        assert row[:3].tolist() == close([alone.value, alone.plug_in, alone.standard_error], 1e-11)
    plain = lb.coefficients("poisson(carb ~ wt + hp)", CARS, 1).table
    assert np.log(table["low"]).tolist() == close(plain["low"].tolist(), 1e-10)
    alone = lb.interval("poisson(carb ~ wt + hp)[hp]", CARS, method="auto")
    assert plain.loc["hp", ["low", "high"]].tolist() == close([alone.low, alone.high], 1e-12)


def test_the_bias_of_a_root_falls_as_n_to_the_minus_p():
    """Every sample from two points is counted, and the true root comes from SciPy."""
    truth = brentq(lambda t: 0.6 * math.tanh(-t) + 0.4 * math.tanh(1 - t), 0, 1, xtol=1e-16)
    root = compile_statistic("solve(mean(tanh(x - t)), t = 0.5)")
    points, sizes, biases = Rows.of_columns({"x": np.array([0.0, 1.0])}), (80, 160, 320), []
    for n in sizes:
        ones = np.arange(n + 1)
        batch = evaluate_batch(root, [points.picked(1 * (np.arange(n)[:, None] < ones))])
        biases.append((batch_by_order(batch, 4, "S") - truth) @ stats.binom.pmf(ones, n, 0.4))
    assert settles(biases, sizes, [1, 2, 3, 4]).all()
    assert not settles(biases, sizes, [2, 3, 4, 5]).any()


@settings(max_examples=15)
@given(some.floats(-6, 6), some.floats(-50, 50), some.randoms())
def test_a_slope_follows_the_units_of_its_column_in_any_order_of_rows(power, shift, random):
    scale, rows = 10**power, random.sample(range(32), 32)
    moved = CARS.assign(wt=scale * (CARS["wt"] + shift)).iloc[rows]
    ours, plain = (lb.estimate("logistic(am ~ wt)[wt]", table, 3) for table in (moved, CARS))
    assert [scale * value for value in ours.by_order] == close(plain.by_order, 1e-9)


def test_a_hundred_coefficients_at_order_2_and_ten_at_order_3():
    """For least squares, order 2 adds the mean of leverage times influence, over n - 1."""
    x = np.random.default_rng(1).normal(size=(400, 99))
    y = x[:, 0] ** 2 + x.sum(axis=1)
    table = {f"x{k}": column for k, column in enumerate(x.T)} | {"y": y}
    design = np.column_stack([np.ones(400), x])
    solver = np.linalg.pinv(design)
    residuals, hat = y - design @ solver @ y, np.einsum("ij,ji->i", design, solver)
    expected = solver @ y + solver @ (hat * residuals) * 400 / 399
    found = lb.coefficients(f"ols(y ~ {'+'.join(list(table)[:99])})", table).table["value"]
    assert found.tolist() == close(expected.tolist(), 1e-10)
    model = f"logistic(y > 1 ~ {'+'.join(list(table)[:9])})"
    one, two, three = (lb.coefficients(model, table, p).table["value"] for p in (1, 2, 3))
    assert 0 < np.abs(three - two).sum() < np.abs(two - one).sum() / 10
