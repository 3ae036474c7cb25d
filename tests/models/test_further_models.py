"""Censored times, successes out of trials, probit, named fits and R's terms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import lowbias as lb
from lowbias.equations.compiling import model_in
from lowbias.populations.censoring import Censoring
from lowbias.result import codes_of
from lowbias.simulation.planning import population_for
from lowbias.tables.data import Data
from tests.helpers import ROOT, close, data, marked, reference, refusal

CARS = data("mtcars")
MOTHS, TIMES = (pd.read_csv(ROOT / f"tests/reference/{n}.csv") for n in ("budworm", "leukaemia"))
TABLES = {"mtcars.csv": CARS, "budworm.csv": MOTHS, "leukaemia.csv": TIMES}
WEIBULL = "weibull(Surv(weeks, relapsed) ~ drug)"
LOGNORMAL = "lognormal(Surv(weeks, relapsed) ~ drug)"


def plug_in(formula, table, **options):
    return lb.estimate(formula, table, 1, **options).value


@pytest.mark.parametrize("case", reference("models")["models"], ids=lambda case: case["formula"])
def test_the_fit_is_that_of_r(case):
    assert plug_in(case["formula"], TABLES[case["data"]]) == close(case["plug_in"], 1e-6)


def censored_fit(law, weights):
    """The intercept, the slope and sigma of log time, from SciPy's densities alone."""

    def loss(p):
        z = (np.log(TIMES["weeks"].to_numpy()) - p[0] - p[1] * TIMES["drug"].to_numpy()) / p[2]
        return -weights @ np.where(TIMES["relapsed"], law.logpdf(z) - np.log(p[2]), law.logsf(z))

    def gradient(p):
        steps = 1e-3 * np.eye(3)
        return [8 * (loss(p + h) - loss(p - h)) - loss(p + 2 * h) + loss(p - 2 * h) for h in steps]

    return optimize.root(gradient, [2, 1.3, 0.8], tol=1e-13).x


@pytest.mark.parametrize(("model", "law"), [(WEIBULL, stats.gumbel_l), (LOGNORMAL, stats.norm)])
def test_a_censored_fit_moves_with_its_weights_as_the_likelihood_does(model, law):
    weights = np.random.default_rng(0).uniform(0.2, 2, len(TIMES))
    names = ["intercept", "drug", "sigma"]
    ours = [plug_in(f"{model}[{name}]", TIMES, weights=weights) for name in names]
    assert ours == close(censored_fit(law, weights / weights.sum()), 1e-7)


@pytest.mark.parametrize(
    ("formula", "table"),
    [
        (f"{WEIBULL}[shape]", TIMES),
        (f"{LOGNORMAL}[drug]", TIMES),
        ('mle(Surv(weeks, relapsed), "logistic")[scale]', TIMES),
        ("probit(am ~ wt)[wt]", CARS),
    ],
)
def test_the_correction_is_that_of_differences_in_the_weights(formula, table):
    def refitted(table, weights):
        return plug_in(formula, table, weights=weights)

    table = table[:22]
    ours, by_differences = lb.estimate(formula, table), lb.estimate(refitted, table)
    assert ours.value - ours.plug_in == close(by_differences.value - ours.plug_in, 1e-3)
    assert ours.standard_error == close(by_differences.standard_error, 1e-5)


def test_probit_keeps_its_digits_where_a_row_lies_far_on_the_wrong_side():
    x = np.append(np.linspace(-2, 2, 4_000), 9)
    y = np.append(np.random.default_rng(1).normal(size=4_000) < 2 * x[:-1], False)
    slope, sign = plug_in("probit(y ~ 0 + x)[x]", {"x": x, "y": y}), 2 * y - 1

    def score(b):
        return sign * x @ np.exp(stats.norm.logpdf(b * x) - special.log_ndtr(sign * b * x))

    assert 9 * slope > 12
    assert slope == close(optimize.brentq(score, 0.1, 4, xtol=1e-14), 1e-10)


def test_without_predictors_a_regression_is_its_distribution():
    for family, pairs in {
        "weibull": [("{}[shape]", "{}[shape]"), ("exp({}[intercept])", "{}[scale]")],
        "lognormal": [("{}[sigma]", "{}[sdlog]"), ("{}[intercept]", "{}[mu]")],
    }.items():
        for first, second in pairs:
            regression = lb.estimate(first.format(f"{family}(Surv(weeks, relapsed) ~ 1)"), TIMES, 3)
            fit = lb.estimate(second.format(f'mle(Surv(weeks, relapsed), "{family}")'), TIMES, 3)
            assert regression.by_order == close(fit.by_order, 1e-8)


def test_a_column_named_like_a_parameter_keeps_its_name():
    table = lb.coefficients("weibull(weeks ~ shape)", TIMES.rename(columns={"drug": "shape"})).table
    assert list(table.index) == ["intercept", "shape", "(shape)"]


def one_row_a_trial(table):
    rows = table.loc[table.index.repeat(table["dead"] + table["alive"])]
    return rows.assign(y=1 * (rows.groupby(level=0).cumcount() < rows["dead"]))


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "batch"}, {"weights": "w"}, {"counts": "times"}], ids=str
)
@pytest.mark.parametrize("link", ["logistic", "probit"])
def test_each_trial_is_an_observation(link, options):
    table = MOTHS.assign(batch=range(12), w=np.linspace(1, 2, 12), times=[1, 2, 0] * 4)
    results = []
    for response, rows in [("cbind(dead, alive)", table), ("y", one_row_a_trial(table))]:
        model = f"{link}({response} ~ sqrt(log2_dose) + male)"
        estimate = lb.estimate(f"{model}[male]", rows, 3, **options)
        interval = lb.interval(f"{model}[male]", rows, **options)
        every = lb.coefficients(model, rows, **options).table.to_numpy().ravel()
        results.append([*estimate.by_order, *estimate.sizes, interval.low, interval.high, *every])
    assert results[0] == close(results[1], 1e-7)


def test_every_function_takes_trials():
    formula = "logistic(cbind(dead, alive) ~ log2_dose)[log2_dose]"
    plain, rows = "logistic(y ~ log2_dose)[log2_dose]", one_row_a_trial(MOTHS)
    for read in (
        lambda f, t: lb.estimate(f, t, method="jackknife").value,
        lambda f, t: lb.estimate(f, t, method="firth").value,
        lambda f, t: lb.derive(f, t).formulas["estimator"].value,
        lambda f, t: lb.edgeworth(f, t, order=2).cdf([0.5])[0],
        lambda f, t: lb.simulate(f, t, 100, replicates=2, methods=[], workers=1).truth,
    ):
        assert read(formula, MOTHS) == close(read(plain, rows), 1e-8)
    ours, theirs = (lb.interval(*each, method="bca") for each in [(formula, MOTHS), (plain, rows)])
    assert [ours.low, ours.high] == close([theirs.low, theirs.high], 0.03)


def test_trials_take_expressions_groups_gaps_and_the_dot():
    expected = plug_in("logistic(cbind(dead, alive) ~ log2_dose + male)[male]", MOTHS)
    assert plug_in("logistic(cbind(dead, alive) ~ .)[male]", MOTHS) == close(expected, 1e-10)
    shares = MOTHS.assign(p=MOTHS["dead"] / 20, n=20)
    formula = "logistic(cbind(p*n, (1 - p)*n) ~ log2_dose + male)[male]"
    assert plug_in(formula, shares) == close(expected, 1e-10)
    grouped = "logistic(cbind(dead[{0}], alive[{0}]) ~ log2_dose[{0}])[log2_dose]"
    assert plug_in(f"{grouped.format(1)} - {grouped.format(0)}", MOTHS, by="male") == close(
        plug_in("logistic(cbind(dead, alive) ~ log2_dose*male)[log2_dose:male]", MOTHS), 1e-9
    )
    gap = lb.estimate(formula, shares.assign(p=shares["p"].where(shares.index != 3)))
    assert gap.sizes == (220,)
    assert any("Dropped 1 row" in note for note in gap.notes)


def test_trials_need_a_table():
    laws = {"a": "poisson(3)", "b": "poisson(3)", "x": "normal"}
    assert (
        "a table in memory" in refusal(lb.simulate, "probit(cbind(a, b) ~ x)[x]", laws, 9).message
    )


def test_a_bad_cell_is_found_in_the_users_own_row():
    table = MOTHS.astype({"log2_dose": object})
    table.loc[6, "log2_dose"] = "n/a"  # a batch with no success
    message = refusal(plug_in, "logistic(cbind(dead, alive) ~ log2_dose)[intercept]", table).message
    assert "in row 7" in message


@pytest.mark.parametrize(
    ("named", "written_out"),
    [
        ("d/s where d = mean(mpg) - mean(wt), s = sd(mpg)", "(mean(mpg) - mean(wt))/sd(mpg)"),
        ("log(r WHERE s = sd(wt), r = mean(wt)/s)", "log(mean(wt)/sd(wt))"),
        ("2*(a where a = sd(wt)) + (a where a = sd(hp))", "2*sd(wt) + sd(hp)"),
        ("mean(abs(wt - wt')) where wt = log(wt)", "mean(abs(log(wt) - log(wt')))"),
        ("b[cyl=6] where b = exp(ols(mpg ~ factor(cyl)))", "exp(ols(mpg ~ factor(cyl))[cyl=6])"),
        ("ols(mpg ~ u)[u] where u = hp/wt", "ols(mpg ~ I(hp/wt))[I(hp/wt)]"),
        ("argmin(mean(r^2), b = 1) where r = mpg - b*wt", "ols(mpg ~ 0 + wt)[wt]"),
        ("mean(where(wt > 3, u, 0)) where u = hp", "mean(ifelse(wt > 3, hp, 0))"),
    ],
)
def test_a_name_stands_for_its_definition(named, written_out):
    expected = lb.estimate(written_out, CARS).by_order
    assert lb.estimate(named, CARS).by_order == close(expected, 1e-9)


def test_a_marginal_risk_difference_names_its_model_once():
    formula = (
        "mean(expit(base + b[heavy])) - mean(expit(base)) where base = b[intercept] + b[hp]*hp, "
        "b = logistic(am ~ heavy + hp), heavy = wt > 3"
    )
    design = np.column_stack([np.ones(32), CARS["wt"] > 3, CARS["hp"]])
    b = sm.Logit(CARS["am"].to_numpy(), design).fit(disp=0, tol=1e-12).params
    base = b[0] + b[2] * CARS["hp"]
    expected = (special.expit(base + b[1]) - special.expit(base)).mean()
    assert plug_in(formula, CARS) == close(expected, 1e-8)
    assert model_in(formula) == "logistic(am ~ heavy + hp) where heavy = wt > 3"


def test_where_may_still_name_a_column_and_a_name_may_take_a_group():
    assert plug_in("mean(where) + mean(2*where)", {"where": [1, 3]}) == 6
    assert plug_in("mean(u[1]) - mean(u[0]) where u = log(wt)", CARS, by="am") == close(
        plug_in("ols(log(wt) ~ am)[am]", CARS), 1e-12
    )


def test_the_dot_leaves_out_the_columns_of_the_design():
    fit = lb.coefficients("ols(log(mpg) ~ .)", CARS[["mpg", "wt", "hp", "cyl"]], weights="cyl")
    assert list(fit.table.index) == ["intercept", "wt", "hp"]


def test_a_standardized_slope_is_the_correlation():
    slope = plug_in("ols(scale(mpg) ~ scale(wt))[scale(wt)]", CARS)
    assert slope == close(CARS["mpg"].corr(CARS["wt"]), 1e-12)


def test_names_from_before_a_column_had_levels_keep_their_values():
    arm = np.array(["placebo", "low", "high", "low"] * 8)
    plain = CARS.assign(arm=arm)
    ordered = plain.assign(
        arm=pd.Categorical(arm, ["placebo", "low", "high"], True),
        cyl=pd.Categorical(CARS["cyl"].astype(str), ["4", "6", "8"], True),
    )
    for formula in ("ols(mpg ~ arm + wt)[arm=placebo]", "ols(mpg ~ cyl + wt)[cyl]"):
        assert plug_in(formula, ordered) == close(plug_in(formula, plain), 1e-12)
    for formula, said in {
        "ols(mpg ~ arm + wt)[arm=placebo]": 'relevel(arm, "high")',
        "ols(mpg ~ cyl + wt)[cyl]": "I(cyl)",
    }.items():
        (note,) = (n for n in lb.estimate(formula, ordered).notes if n.code == "factor-reread")
        assert said in note
        advised = formula.replace("~ arm", f"~ {said}").replace("cyl", said)
        assert "factor-reread" not in codes_of((fit := lb.estimate(advised, ordered)).notes)
        assert fit.plug_in == close(plug_in(formula, plain), 1e-12)
    means = plain.groupby("arm")["mpg"].mean()
    assert plug_in("ols(mpg ~ arm)[arm=low]", ordered) == close(means.low - means.placebo, 1e-10)
    assert "nothing named" in refusal(plug_in, "ols(mpg ~ arm)[site=low]", plain).message
    assert '"arm=high"' in refusal(plug_in, "ols(mpg ~ arm)[arm=none]", ordered).message


def test_true_and_false_keep_their_names_and_written_out_indicators_their_meaning():
    table, means = CARS.assign(flag=CARS["am"] == 1), CARS.groupby("am")["mpg"].mean()
    for name in ("flag", "flagTRUE", "flag=TRUE"):
        assert plug_in(f"ols(mpg ~ 0 + flag)[{name}]", table) == close(means[1], 1e-12)
        assert plug_in(f"ols(mpg ~ flag)[{name}]", table) == close(means[1] - means[0], 1e-12)
    assert plug_in("ols(mpg ~ 0 + (am == 0) + (am == 1))[am == 1]", table) == close(means[1], 1e-12)


@pytest.mark.parametrize(
    ("model", "name", "table"),
    [
        ("probit(am ~ wt)", "wt", CARS),
        ("probit(cbind(dead, alive) ~ log2_dose)", "log2_dose", MOTHS),
        (WEIBULL, "shape", TIMES),
        ("weibull(weeks ~ drug)", "drug", TIMES),
        (
            'lognormal(Surv(weeks, state == "ill") ~ drug)',
            "sigma",
            TIMES.assign(state=np.where(TIMES["relapsed"], "ill", "well")),
        ),
        ('mle(Surv(weeks, relapsed), "weibull")', "scale", TIMES),
    ],
)
def test_a_fitted_model_is_a_population(model, name, table):
    """The quadrature must give the fitted value back, and so must large samples that are drawn."""
    fit = lb.coefficients(model, table, 1)
    study = lb.simulate(f"{model}[{name}]", fit, 2_000, 2, 30, methods=["series"], workers=1)
    assert study.truth == close(fit.table["value"][name], 1e-7)
    row = study.table.loc["order 2"]
    assert abs(row["bias"]) < 4 * row["bias_se"] < 0.05 * abs(study.truth)


def test_censored_times_are_drawn_from_the_kaplan_meier_estimate():
    times, seen = np.array([1.0, 2, 2, 3, 4]), np.array([1, 1, 0, 0, 1], bool)
    censoring = Censoring.fitted(times, seen)
    assert list(censoring.times) == [2, 3, np.inf]
    assert censoring.probabilities == close([1 / 3, 1 / 3, 1 / 3], 1e-12)
    fit = lb.coefficients(WEIBULL, TIMES, 1)
    (parent,) = population_for("mean(relapsed)", Data(fit)).parents
    drawn = parent.draw(np.random.default_rng(0), 20_000, 1)
    share = drawn.measure(parent.features.variables[0])[0].mean()
    assert share == pytest.approx(lb.simulate("mean(relapsed)", fit, 5, 1, 2).truth, abs=0.015)
    assert share == pytest.approx(TIMES["relapsed"].mean(), abs=0.05)


@pytest.mark.parametrize(
    ("formula", "table", "words", "mark"),
    [
        ("weibull(Surv(weeks, relapsed > 1) ~ 1)[shape]", TIMES, "Every time is censored", None),
        ("weibull(Surv(weeks - 1, relapsed) ~ 1)[shape]", TIMES, "positive values", "weeks - 1"),
        ("weibull(Surv(drug + 1, weeks) ~ 1)[shape]", TIMES, "zeros and ones", "weeks"),
        ("weibull(Surv(weeks, relapsed > drug) ~ drug)[drug]", TIMES, "no events", None),
        ("lognormal(Surv(weeks, relapsed > drug) ~ drug)[drug]", TIMES, "no events", None),
        ("weibull(Surv(1, weeks, 1) ~ drug)[drug]", TIMES, "two arguments", "Surv(1, weeks, 1)"),
        ("weibull(Surv(weeks, time2 = drug) ~ 1)[shape]", TIMES, "on the right", "time2 = drug"),
        ("weibull(Surv(weeks, relapsed + 1) ~ 1)[shape]", TIMES, "status == 2", "relapsed + 1"),
        ("weibull(Surv(weeks, s) ~ 1)[shape]", TIMES.assign(s="dead"), 's == "dead"', "s"),
        ("ols(mpg ~ relevel(factor(am), 1))[0]", CARS, "quotation marks", None),
        ("ols(mpg ~ . + wt)[wt] where wt = log(wt)", CARS, "Two terms", None),
        ("ols(mpg ~ lag(.))[wt]", CARS, "lag takes a column", "."),
        ("ols(Surv(weeks, relapsed) ~ drug)[drug]", TIMES, "Use weibull(", None),
        ('mle(Surv(weeks, relapsed), "gamma")[shape]', TIMES, '"lognormal"', None),
        ("mean(Surv(weeks, relapsed))", TIMES, "response of a model", "Surv(weeks, relapsed)"),
        ("poisson(cbind(dead, alive) ~ male)[male]", MOTHS, "logistic or probit", None),
        ("probit(cbind(dead, 9 - dead) ~ male)[male]", MOTHS, "is -4 in row 4", "9 - dead"),
        ("mean(dead)*probit(cbind(dead, alive) ~ 1)", MOTHS, "once for every trial", "dead"),
        ("probit(cbind(dead, alive) ~ 1)/probit(cbind(alive, dead) ~ 1)", MOTHS, "one cbind", None),
        ("mean(mpg) where am = 1", CARS, "mean(x | am == 1)", "am = 1"),
        ("mean(mpg) where wt > 3", CARS, "mean(x | x > 0)", ">"),
        ("a where a = b, b = a", CARS, "through itself", "a"),
        ("a where a = sd(wt), a = 2", CARS, "defined twice", "a = sd(wt)"),
        ("a[wt] where a = sd(wt)", CARS, "one number", "a[wt]"),
        ("b[hp] where b = ols(mpg ~ wt)", CARS, 'nothing named "hp"', "b[hp]"),
        (
            "a0 where a30 = sd(wt)" + "".join(f", a{k} = a{k + 1}*a{k + 1}" for k in range(30)),
            CARS,
            "too long",
            None,
        ),
        ("ols(mpg ~ wt/1000)", CARS, "I(x/1000)", "1000"),
        ("ols(mpg ~ poly(cyl, 3))", CARS, "4 distinct values", "poly(cyl, 3)"),
        ("ols(mpg ~ poly(wt, hp))", CARS, "a degree from 1", "poly(wt, hp)"),
        ('ols(mpg ~ relevel(cyl, "5"))', CARS, '"4", "6", "8"', 'relevel(cyl, "5")'),
        ("mean(scale(wt)^3)", CARS, "(x - mean(x))/sd(x)", "scale(wt)"),
        ("mean(.)", CARS, "right of ~", "."),
        ("sd(Weight (kg))", CARS, "write: sd(`Weight (kg)`)", None),
        ("corr(body fat (%), log (wt))", CARS, "write: corr(`body fat (%)`, log (wt))", None),
        ("prob(cyl %in% c(4, 6))", CARS, "write: prob((cyl == 4 or cyl == 6))", None),
    ],
)
def test_one_message_names_the_cause(formula, table, words, mark):
    error = refusal(lb.estimate, formula, table)
    assert words in error.message
    assert mark is None or marked(error) == mark


def test_an_unknown_function_gets_a_short_answer_and_its_recipe_works():
    assert len(refusal(lb.estimate, "frobnicate(wt)", CARS).message) < 200
    table = TIMES.set_axis(["time", "event", "x"], axis=1)
    recipe = refusal(lb.estimate, "cox(Surv(time, event) ~ x)", table).message.split(" is ")[-1]
    assert plug_in(recipe[:-1], table) == close(np.exp(-1.2673345874 * 1.3657575016), 1e-6)
    ratings = {"x": np.array([1.0, 4, 5, 9]), "y": np.array([2.0, 3, 7, 8])}
    recipe = refusal(lb.estimate, "icc(x, y)", ratings).message.split(" is ")[-1]
    x, y = ratings.values()  # Fisher's form: the correlation with each pair entered both ways
    assert plug_in(recipe[:-1], ratings) == close(np.corrcoef([*x, *y], [*y, *x])[0, 1], 1e-12)
    level = lb.example("huron")["level"].to_numpy()
    recipe = refusal(lb.estimate, "acf(x)", {"x": level}).message.split(" is ")[-1]
    found = lb.estimate(recipe[:-1], {"x": level}, 1, time=True).value
    assert found == close(np.corrcoef(level[1:], level[:-1])[0, 1], 1e-10)


DOSES = {"dead": [1, 4, 9, 13], "alive": [19, 16, 11, 7], "dose": [0, 1, 2, 3], "n": [20] * 4}


@pytest.mark.parametrize("model", ["logistic", "probit"])
@pytest.mark.parametrize(
    ("response", "advice", "meant"),
    [
        ("dead", "cbind(successes, failures)", "cbind(dead, alive)"),
        ("dead/n", "cbind(p*n, (1 - p)*n)", "cbind(dead/n*n, (1 - dead/n)*n)"),
        ("dead - 4.5", "y > 0", "cbind(dead, alive)"),
    ],
)
def test_counts_and_shares_are_offered_cbind(model, response, advice, meant):
    message = refusal(lb.estimate, f"{model}({response} ~ dose)[dose]", DOSES).message
    assert f"{model}({advice} ~ x)" in message
    assert ("cbind" in message) == ("cbind" in advice)
    assert lb.estimate(f"{model}({meant} ~ dose)[dose]", DOSES).sizes == (80,)


def test_the_plot_of_trials_counts_each_trial():
    (bars,) = lb.plot_data("logistic(cbind(dead, alive) ~ 1)", DOSES).data
    assert bars.y[bars.y > 0].tolist() == [53, 27]
    assert len(lb.plot_data("logistic(cbind(dead, alive) ~ dose)", DOSES).data) > 1


def test_a_random_effect_is_refused_by_name():
    cars = lb.example("mtcars")
    assert "as the cluster" in refusal(lb.estimate, "ols(mpg ~ wt + (1|cyl))[wt]", cars).message


@pytest.mark.parametrize("term", ["scale(x)", "poly(x, 2)"])
def test_with_trials_scale_and_poly_count_each_row_once_as_in_r(term):
    table = pd.DataFrame({"x": [1.0, 2, 4, 7, 8], "a": [1, 9, 3, 20, 2], "b": [4, 30, 2, 6, 0]})
    centred = np.vander(table["x"] - table["x"].mean(), 3, increasing=True)
    q, r = np.linalg.qr(centred)
    columns = (
        (q * np.sign(r.diagonal()))[:, 1:] if "poly" in term else centred[:, 1] / table["x"].std()
    )
    expected = sm.GLM(table[["a", "b"]], sm.add_constant(columns), sm.families.Binomial()).fit()
    fit = lb.coefficients(f"logistic(cbind(a, b) ~ {term})", table, 1)
    assert list(fit.table["value"]) == close(list(expected.params), 1e-7)
    assert marked(refusal(lb.coefficients, fit.formula, table, time=True)) == "cbind(a, b)"


@pytest.mark.parametrize(
    ("formula", "written_out"),
    [
        (
            "ols(mpg ~ lag(wt - am))[lag(wt - am)]",
            "ols(mpg ~ I(lag(wt) - lag(am)))[I(lag(wt) - lag(am))]",
        ),
        (
            "ols(d ~ lag(d))[lag(d)] where d = wt - lag(wt)",
            "cov(wt - lag(wt), lag(wt) - lag(wt, 2))/var(lag(wt) - lag(wt, 2))",
        ),
        ("corr(wt, lag(wt)) where wt = log(wt)", "corr(log(wt), log(lag(wt)))"),
        ("solve(mean(mpg - lag(b*wt)), b = 0)", "mean(mpg)/mean(lag(wt))"),
        ("mean(lag(am == TRUE)*lag(wt²))", "mean(lag(am)*lag(wt)^2)"),
    ],
)
def test_lag_takes_arithmetic_names_unknowns_and_constants(formula, written_out):
    expected = plug_in(written_out, CARS, time=True)
    assert plug_in(formula, CARS, time=True) == close(expected, 1e-10)


@pytest.mark.parametrize(
    ("formula", "plain", "table"),
    [
        ("weibull(Surv(weeks, 1 - (1 - relapsed)) ~ drug)[drug]", f"{WEIBULL}[drug]", TIMES),
        ("weibull(Surv(event = relapsed, weeks) ~ drug)[drug]", f"{WEIBULL}[drug]", TIMES),
        ("weibull(Surv(weeks) ~ drug)[drug]", "weibull(weeks ~ drug)[drug]", TIMES),
        (
            "probit(cbind(dead, living = 20 - dead) ~ male)[male]",
            "probit(cbind(dead, alive) ~ male)[male]",
            MOTHS,
        ),
        ("ols(mpg ~ u + g)[u] where u = wt, g = factor(am)", "ols(mpg ~ wt + am)[wt]", CARS),
        ("ols(mpg ~ factor(wt > 3))[factor(wt > 3)TRUE]", "ols(mpg ~ (wt > 3))[wt > 3]", CARS),
        ("ols(mpg ~ relevel(factor(cyl), 2))[4]", 'ols(mpg ~ relevel(factor(cyl), "6"))[4]', CARS),
        (
            "logistic(coded ~ wt)[wt]",
            "logistic(am ~ wt)[wt]",
            CARS.assign(coded=CARS["am"].astype(str).astype("category")),
        ),
    ],
)
def test_other_ways_to_write_a_model(formula, plain, table):
    assert plug_in(formula, table) == close(plug_in(plain, table), 1e-10)


def test_a_labelled_response_of_zeros_and_ones_is_its_codes():
    table = CARS.assign(gears=pd.Categorical.from_codes(CARS["am"], ["automatic", "manual"]))
    table.attrs["value_labels"] = {"gears": [(0, "automatic"), (1, "manual")]}
    assert plug_in("logistic(gears ~ wt)[wt]", table) == close(-4.02397, 1e-5)


def test_the_dot_leaves_out_the_names_of_rows():
    named = CARS.assign(model=[f"car {k}" for k in range(32)], row=np.arange(32) / 4)
    result = lb.estimate("ols(mpg ~ .)[wt]", named, 1)
    assert result.value == close(plug_in("ols(mpg ~ .)[wt]", CARS), 1e-12)
    assert "dot-leaves-out" in codes_of(result.notes)
