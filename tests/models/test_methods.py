"""Every method refits: each is set against refits by other code, or against the route by means."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import lowbias as lb
from tests.helpers import close, data, refusal

CARS = data("mtcars")
HOURS = data("aircondit")
SLOPE = "logistic(am ~ wt)[wt]"


def poisson_slope(table, weights=None):
    design = sm.add_constant(table["hp"].to_numpy())
    model = sm.GLM(table["carb"].to_numpy(), design, sm.families.Poisson(), var_weights=weights)
    return model.fit(tol=1e-13).params[1]


def test_the_jackknife_equals_refits_by_statsmodels():
    left_out = [poisson_slope(CARS.drop(k)) for k in range(32)]
    expected = 32 * poisson_slope(CARS) - 31 * np.mean(left_out)
    found = lb.estimate("poisson(carb ~ hp)[hp]", CARS, method="jackknife")
    assert found.value == close(expected, 1e-9)


@pytest.mark.parametrize("method", ["jackknife", "jackknife-2", "bootstrap", "jackknifed"])
def test_each_rival_equals_that_of_the_same_function_of_means(method):
    ours, theirs = (
        lb.estimate(f, CARS, 3, method=method, resamples=500)
        for f in ("ols(mpg ~ wt)[wt]", "slope(mpg, wt)")
    )
    assert ours.by_order == close(theirs.by_order, 1e-9)


@pytest.mark.parametrize("method", ["normal", "abc", "percentile", "bca", "bootstrap-t", "guarded"])
def test_each_interval_equals_that_of_the_same_function_of_means(method):
    ours, theirs = (
        lb.interval(f, CARS, method=method, resamples=999)
        for f in ("ols(mpg ~ wt)[wt]", "slope(mpg, wt)")
    )
    assert [ours.low, ours.high] == close(
        [theirs.low, theirs.high], 1e-6 if method == "abc" else 1e-9
    )


def test_the_cornish_fisher_interval_takes_the_first_term_of_the_expansion():
    expansion = lb.edgeworth("slope(mpg, wt)", CARS, order=1)
    estimate = lb.estimate("slope(mpg, wt)", CARS, 1)
    error = estimate.standard_error * (31 / 32) ** 0.5
    expected = estimate.value - error * expansion.quantile([0.975, 0.025], rearranged=True)
    found = lb.interval("ols(mpg ~ wt)[wt]", CARS, method="cornish-fisher")
    assert [found.low, found.high] == close(expected.tolist(), 1e-6)


@pytest.mark.parametrize(
    ("formula", "table"),
    [('mle(hours, "gamma")[shape]', HOURS), ("r_squared(carb ~ am)", CARS), (SLOPE, CARS)],
)
def test_guarded_levels_nest_within_the_natural_range(formula, table):
    inner, outer = (lb.interval(formula, table, p, "guarded", resamples=499) for p in (0.5, 0.95))
    assert outer.low <= inner.low < inner.estimate < inner.high < outer.high < np.inf
    assert outer.low >= 0 or formula == SLOPE


def test_fits_that_fail_are_counted():
    rows = np.random.default_rng(0).integers(32, size=(32, 500))
    weight, manual = CARS["wt"].to_numpy()[rows], CARS["am"].to_numpy()[rows] == 1
    separated = np.where(manual, weight, 0).max(axis=0) <= np.where(manual, 9, weight).min(axis=0)
    found = lb.estimate(SLOPE, CARS, method="bootstrap", resamples=500)
    assert f"Left out {separated.sum()} resamples" in found.notes[0]
    assert separated.any()
    fragile = {"x": [1, 2, 3, 4, 5, 6], "y": [0, 0, 1, 0, 1, 1]}
    error = refusal(lb.estimate, "logistic(y ~ x)[x]", fragile, method="jackknife")
    assert "in 2 of 6 refits" in error.message
    study = lb.simulate(SLOPE, CARS, 12, replicates=200, methods=["firth"], workers=1)
    failed = study.table["undefined"]
    assert failed["firth"] == 0 < failed["plug-in"]
    assert any(f"fails in {failed['plug-in']} of 200" in note for note in study.notes)


@pytest.mark.parametrize(
    "population",
    [CARS.rename(columns={"mpg": "y", "wt": "x"}), "binormal(0.5)"],
    ids=["data", "law"],
)
def test_a_simulation_equals_that_of_the_same_function_of_means(population):
    options = {"order": 3, "replicates": 25, "workers": 1, "methods": ["series", "jackknife"]}
    ours, theirs = (
        lb.simulate(f, population, 15, intervals=["normal", "abc"], **options)
        for f in ("r_squared(y ~ x)", "corr(y, x)^2")
    )
    assert ours.truth == close(theirs.truth, 1e-10)
    for column in ("bias", "rmse"):
        assert ours.table[column].tolist() == close(theirs.table[column].tolist(), 1e-7)
    assert ours.predicted["bias"].tolist() == close(theirs.predicted["bias"].tolist(), 1e-7)
    assert ours.coverage["coverage"].tolist() == theirs.coverage["coverage"].tolist()


@pytest.mark.parametrize(
    ("model", "name", "table"),
    [
        ("ols(mpg ~ wt + factor(cyl))", "wt", CARS),
        ("logistic(am ~ wt)", "wt", CARS),
        ("poisson(carb ~ hp + offset(log(wt)))", "hp", CARS),
        ('mle(hours, "weibull")', "shape", HOURS),
        ('mle(hours, "negative binomial")', "size", HOURS),
    ],
)
def test_in_its_fitted_model_a_coefficient_is_true(model, name, table):
    fit = lb.coefficients(model, table)
    study = lb.simulate(f"{model}[{name}]", fit, 400, replicates=300, methods=["series"], workers=1)
    assert study.truth == close(fit.table["value"][name], 1e-8)
    row = study.table.loc["order 2"]
    assert abs(row["bias"]) < 4 * row["bias_se"] < row["sd"] / 8


def test_a_fitted_linear_model_has_its_residual_variance():
    fit = sm.OLS(CARS["mpg"], sm.add_constant(CARS["wt"])).fit()
    model = lb.coefficients("ols(mpg ~ wt)", CARS, 1)
    study = lb.simulate("var(mpg)", model, replicates=2, methods=[], workers=1)
    assert study.truth == close(fit.fittedvalues.var(ddof=0) + fit.scale, 1e-12)
    assert "smooth in the response" in refusal(lb.simulate, "prob(mpg > 20)", model).message


def test_order_2_removes_most_of_a_logistic_slopes_bias():
    x = np.random.default_rng(5).normal(size=(3, 4_000))
    chance = stats.logistic.cdf(x[0] - x[1] / 2 + x[2] / 2)
    y = np.random.default_rng(6).random(4_000) < chance
    table, model = dict(zip("abc", x, strict=True)) | {"y": y}, "logistic(y ~ a + b + c)[a]"
    found = lb.simulate(model, table, 50, replicates=4_000, methods=["series"], workers=1).table
    assert abs(found["bias"]["order 2"]) < 0.15 * found["bias"]["plug-in"]
    assert found["rmse"]["order 2"] < found["rmse"]["plug-in"]


@pytest.mark.parametrize(
    ("formula", "table", "order"),
    [
        (SLOPE, CARS, 2),
        ('mle(hours, "gamma")[shape]', HOURS, 2),
        ("solve(mean(tanh((hours - t)/100)), t = 50)", HOURS, 3),
        ("mean(hours/mean(hours)*log(hours/mean(hours)))", HOURS, 2),
        ("eigenvalue(1, mpg, wt)", CARS, 2),
    ],
)
def test_derived_formulas_have_the_estimates_value(formula, table, order):
    found = lb.derive(formula, table, order).formulas
    estimate = lb.estimate(formula, table, order)
    assert found["estimator"].value == close(estimate.value, 1e-9)
    assert found["V"].value / (len(table) - 1) == close(estimate.standard_error**2, 1e-9)


def test_an_exported_estimator_takes_the_fitted_values():
    formula, space = 'mle(hours, "gamma")[shape]', {}
    exec(lb.derive(formula, HOURS).formulas["estimator"].export("python"), space)  # noqa: S102
    shape, _, scale = stats.gamma.fit(HOURS["hours"], floc=0)
    found = space["estimator"](HOURS["hours"].to_numpy(), fitted_shape=shape, fitted_scale=scale)
    assert found == close(lb.estimate(formula, HOURS).value, 1e-9)


@pytest.mark.parametrize("studentized", [True, False])
@pytest.mark.parametrize(
    ("fitted", "plain", "population"),
    [
        ("ols(mpg ~ wt)[wt]", "slope(mpg, wt)", CARS),
        ("solve(mean(x/exp(t) - 1), t = 0)", "log(mean(x))", "gamma(3)"),
        ("mean(log(x/mean(x)))", "mean(log(x)) - log(mean(x))", "gamma(3)"),
    ],
    ids=["slope", "root", "inner"],
)
def test_expansions_equal_those_of_the_same_function_of_means(
    fitted, plain, population, studentized
):
    ours, theirs = (lb.edgeworth(f, population, 20, 2, studentized) for f in (fitted, plain))
    assert ours.cumulants == pytest.approx(theirs.cumulants, rel=1e-8)


def test_a_function_of_weights_gets_order_2_and_intervals():
    typed = "poisson(carb ~ hp)[hp]"
    ours, theirs = (lb.estimate(each, CARS) for each in (poisson_slope, typed))
    assert ours.by_order == close(theirs.by_order, 1e-7)
    assert ours.standard_error == close(theirs.standard_error, 1e-6)
    assert "poisson_slope" in repr(ours)

    def slope(table, weights):
        spread = np.cov(table["wt"], table["mpg"], aweights=weights, ddof=0)
        return spread[0, 1] / spread[0, 0]

    for method in ("abc", "bca"):
        found, expected = (
            lb.interval(f, CARS, 0.8, method, resamples=499) for f in (slope, "slope(mpg, wt)")
        )
        assert [found.low, found.high] == close([expected.low, expected.high], 1e-5)
    assert lb.interval(slope, CARS, 0.99).low < found.low


def test_the_fit_is_drawn_over_the_data():
    _, plug_in, _ = lb.plot_data(SLOPE, CARS).data
    fit = sm.Logit(CARS["am"], sm.add_constant(CARS["wt"])).fit(disp=0)
    assert list(plug_in.y) == close(fit.predict(sm.add_constant(plug_in.x)).tolist(), 1e-8)
    curved = lb.plot_data(
        "argmin(mean((rate - v*conc/(k + conc))^2), v = 200, k = 0.1)", data("puromycin")
    )
    x = curved.data[1].x  # Bates and Watts (1988) give 212.7 and 0.0641
    assert list(curved.data[1].y) == close((212.7 * x / (0.0641 + x)).tolist(), 1e-3)
    assert lb.plot_data("ols(mpg ~ wt + hp)", CARS).layout.xaxis.title.text == "Fitted mean"
    assert len(lb.coefficients("ols(mpg ~ wt + hp)", CARS).plot().data) == 9
