"""Pairs of rows, categories and order statistics, against SciPy, NumPy and exact enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import lowbias as lb
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.formula.spelling import split_formulas
from tests.helpers import close, data, reference, refusal
from tests.oracles.enumeration import settles

CARS = data("mtcars")
HOURS = data("aircondit")["hours"].to_numpy(float)


@pytest.mark.parametrize("case", reference("weights")["others"], ids=lambda case: case["formula"])
def test_differences_in_110_digits(case):
    found = lb.estimate(
        case["formula"], data(case["data"]), len(case["by_order"]), **case["options"]
    )
    assert found.by_order == close(case["by_order"], 1e-11)
    assert found.standard_error == close(case["standard_error"], 1e-11)


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5, 6])
def test_an_l_moment_at_its_own_order_is_scipys(k):
    expected = stats.lmoment(HOURS, k, standardize=False)
    assert lb.estimate(f"lmoment(x, {k})", HOURS + 1e9 * (k > 1), k).value == close(expected, 1e-10)


def test_order_2_is_the_u_statistic():
    found = lb.estimate("mean(abs(x - x'))", HOURS).value
    assert found == close(lb.u_statistic("gini_mean_difference", [HOURS]).value, 1e-13)
    assert found == close(np.abs(HOURS[:, None] - HOURS).sum() / (12 * 11), 1e-13)
    automatic, manual = (CARS["mpg"][CARS["am"] == k].to_numpy() for k in (0, 1))
    area = lb.estimate("auc(mpg[0], mpg[1])", CARS, by="am").value
    assert area == close(lb.u_statistic("mann_whitney", [automatic, manual]).value, 1e-13)
    assert area == close(stats.mannwhitneyu(manual, automatic).statistic / (19 * 13), 1e-13)


@pytest.mark.parametrize("n", [30, 2_000])
def test_kendalls_tau_is_scipys(n):
    x, noise = np.random.default_rng(2).normal(size=(2, n))
    found = lb.estimate("kendall(x, y)", {"x": x, "y": x + noise}).value
    assert found == close(stats.kendalltau(x, x + noise).statistic, 1e-12)


@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [
        ("sqrt(mean((mpg - mpg')^2)/2)", "sd(mpg)", {}),
        ("sqrt(mean((mpg - mpg')^2 | am == 1 and am' == 1)/2)", "sd(mpg | am == 1)", {}),
        ("log(mean(mpg*wt'))", "log(mean(mpg)*mean(wt))", {}),
        ("1/mean(mpg[0]/wt'[1])", "1/(mean(mpg[0])*mean(1/wt[1]))", {"by": "am"}),
        ("gini(hp)", "mean(max(hp, hp'))/mean(hp) - 1", {}),
        ("gini(hp | am == 1)", "lmoment(hp, 2 | am == 1)/mean(hp | am == 1)", {}),
        ("logit(auc(carb, cyl))", "logit(mean((carb < cyl') + (carb == cyl')/2))", {}),
        ("1/prob(carb[0] >= carb'[1])", "1/mean(1*(carb[0] - carb[1]' >= 0))", {"by": "am"}),
        ("kendall(mpg, wt)^2", "mean(sign((mpg - mpg')*(wt - wt')))^2", {}),
        ("mean(abs(mpg - mpg') | am == am')", "mean(abs(mpg - mpg')*(am == am'))/simpson(am)", {}),
        ("1/simpson(am)", "1/(mean(am)^2 + (1 - mean(am))^2)", {}),
        ("exp(entropy(am))", "mean(am)^-mean(am)*(1 - mean(am))^(mean(am) - 1)", {}),
        ("entropy(cyl | cyl < 8)", "entropy(cyl == 4 | cyl < 8)", {}),
        (
            "kappa(am, wt < 3)",
            "2*cov(am, wt < 3)/(mean(am)*prob(wt >= 3) + (1 - mean(am))*prob(wt < 3))",
            {},
        ),
        ("solve(t^2 - gini(hp), t = 1)", "sqrt(gini(hp))", {}),
    ],
)
def test_two_ways_of_typing_one_statistic_agree_to_order_4(ours, theirs, options):
    """The quick ways meet the tabulated kernel, and both meet the route through means."""
    found, expected = (lb.estimate(f, CARS, 4, **options) for f in (ours, theirs))
    assert found.by_order == close(expected.by_order, 1e-10)
    assert found.standard_error == close(expected.standard_error, 1e-10)
    for method in ("jackknife", "bootstrap"):
        found, expected = (
            lb.estimate(f, CARS, method=method, resamples=50, **options) for f in (ours, theirs)
        )
        assert found.value == close(expected.value, 1e-9)


@pytest.mark.parametrize(
    "formula",
    ["gini(x)", "kendall(x, y)", "auc(x, y)", "lmoment(x, 3)", "entropy(x > y)", "iqr(x)"],
)
def test_a_batch_of_samples_gives_what_each_does_alone(formula):
    study = lb.simulate(
        formula, {"x": "poisson(3)", "y": "poisson(4)"}, 12, replicates=2, methods=[], workers=1
    )
    population = study._workings.study.population
    (rows,) = population.draw(np.random.default_rng(1), [12], 5)
    with np.errstate(all="ignore"):
        batch = evaluate_batch(population.statistic, [rows])
        errors = batch.standard_errors([11])
    for k in range(5):
        alone = lb.estimate(formula, {name: x[:, k] for name, x in rows.values._columns.items()}, 1)
        assert (batch.value[k], errors[k]) == pytest.approx(
            (alone.value, alone.standard_error), rel=1e-11
        )


def test_the_bias_of_gini_falls_as_n_to_the_minus_p():
    sizes, truth, biases = (80, 160, 320), 0.4 * 0.6 * 2 / (1 + 2 * 0.4), []
    for n in sizes:
        chances = stats.binom.pmf(np.arange(n + 1), n, 0.4)
        errors = [
            chances[k]
            * (np.array(lb.estimate("gini(x)", [1, 3], 4, counts=[n - k, k]).by_order) - truth)
            for k in np.flatnonzero(chances > 1e-14)
        ]
        biases.append(np.sum(errors, axis=0))
    assert settles(biases, sizes, [1, 2, 3, 4]).all()
    assert not settles(biases, sizes, [2, 3, 4, 5]).any()


def test_entropy_at_order_2_is_miller_and_madows_with_n_less_one():
    found = lb.estimate("entropy(g)", {"g": list("abcd")}, counts=[9, 5, 2, 0])
    assert found.plug_in == close(0.94706, 1e-5)
    assert found.value - found.plug_in == close((3 - 1) / (2 * 15), 1e-12)
    assert not found.notes


def test_thousands_of_labels_with_a_note_on_those_unseen():
    labels = np.random.default_rng(3).zipf(1.3, 40_000)
    counts = np.unique(labels, return_counts=True)[1]
    found = lb.estimate("entropy(g)", {"g": [f"species {k}" for k in labels]})
    assert len(counts) > 3_000
    assert found.value == close(stats.entropy(counts) + (len(counts) - 1) / (2 * 39_999), 1e-12)
    few = lb.estimate("exp(entropy(g))", {"g": list("aaabbcdefg")})
    assert "5 labels occur only once, which suggests that about 50%" in few.notes[0]


def test_kappa_and_mutual_information_of_text():
    table = {"a": ["yes", "yes", "no", "no"], "b": ["yes", "no", "yes", "no"], "n": [20, 5, 10, 15]}
    assert lb.estimate("kappa(a, b)", table, 1, counts="n").value == close(0.4, 1e-13)
    g_test = stats.chi2_contingency([[20, 5], [10, 15]], False, "log-likelihood").statistic
    found = lb.estimate("mutual_information(a, b)", table, counts="n")
    assert found.by_order == close([g_test / 100, g_test / 100 - 1 / (2 * 49)], 1e-12)


@settings(max_examples=40)
@given(
    some.lists(some.integers(-9, 9), min_size=2, max_size=40),
    some.sampled_from([5, 25, 50, 75, 90]),
)
def test_a_quantile_is_numpys(values, percent):
    expected = np.quantile(np.repeat(values, 20), percent / 100, method="averaged_inverted_cdf")
    assert lb.estimate(f"quantile(x, {percent}/100)", values).value == expected


def test_order_statistics_have_no_correction_and_say_why():
    found = lb.estimate("iqr(x)/median(x)", HOURS, 3)
    quartiles = np.quantile(HOURS, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
    assert found.by_order == close([(quartiles[2] - quartiles[0]) / quartiles[1]], 1e-14)
    assert "no series" in found.notes[0]
    assert lb.estimate("trimmed_mean(x, 0.25)", HOURS).value == close(
        stats.trim_mean(HOURS, 0.25), 1e-14
    )
    limits = lb.interval("median(x)", HOURS)
    assert (limits.method, limits.low, limits.high) == ("guarded", 7, 130)


def test_standard_errors_of_order_statistics():
    """They are Maritz and Jarrett's for a median of an odd number, and the winsorized one."""
    x = HOURS[:11]
    assert lb.estimate("median(x)", x).standard_error == close(
        np.sqrt(
            np.cov(np.sort(x), aweights=np.diff(stats.beta(6, 6).cdf(np.arange(12) / 11)), ddof=0)
        ),
        1e-12,
    )
    winsorized = HOURS.clip(*np.quantile(HOURS, [0.25, 0.75], method="averaged_inverted_cdf"))
    assert lb.estimate("trimmed_mean(x, 0.25)", HOURS).standard_error == close(
        stats.sem(winsorized) / 0.5, 1e-12
    )


@pytest.mark.parametrize(
    ("formula", "population", "truth"),
    [
        ("median(x)", "exponential", np.log(2)),
        ("iqr(x)", "normal", 2 * stats.norm.ppf(0.75)),
        ("gini(x)", "exponential", 0.5),
        ("mean(max(x, x'))", "exponential", 1.5),
        ("entropy(x)", "poisson(3)", stats.poisson(3).entropy()),
    ],
)
def test_true_values_in_a_distribution(formula, population, truth):
    study = lb.simulate(formula, population, 10, replicates=2, methods=[], workers=1)
    assert study.truth == close(truth, 1e-4)


def test_the_jackknife_fails_on_the_median_and_the_guarded_interval_does_not():
    options = {"replicates": 2_000, "methods": ["series", "jackknife"], "workers": 1}
    table = lb.simulate("median(x)", "normal", 15, **options).table
    assert list(table.index) == ["plug-in", "jackknife"]
    assert table["rmse"]["jackknife"] > 3 * table["rmse"]["plug-in"]
    options = {"replicates": 150, "methods": [], "workers": 1, "intervals": ["guarded", "abc"]}
    coverage = lb.simulate("median(x)", "lognormal(1)", 15, **options).coverage["coverage"]
    assert list(coverage.index) == ["guarded"]
    assert coverage["guarded"] >= 0.93


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sd(mpg - mpg')", "takes no primes"),
        ("mean(mpg - mpg'')", "u_statistic"),
        ("mean(abs(mpg - mpg')/mean(mpg))", "Move this outside"),
        ("mean(log(abs(mpg - mpg')))", "each row with itself"),
        ("gini(mpg - 20)", "not negative"),
        ("quantile(mpg, 90)", "between 0 and 1"),
        ("trimmed_mean(mpg, 0.5)", "below 0.5"),
        ("lmoment(mpg, 2.5)", "whole number"),
        ("median(mpg | hp > 999)", "never occurs"),
        ("kappa(cyl > 0, cyl > 1)", "one and the same label"),
        ("mean(mpg > median(mpg))", "not smooth"),
    ],
)
def test_refusals(formula, words):
    assert words in refusal(lb.estimate, formula, CARS).message


def test_primes_leave_quotation_marks_their_meaning():
    table = {"x": [1, 2, 4], "g": list("aba")}
    assert lb.estimate("prob(x > 3 or'b'==g)", table, 1).value == close(2 / 3, 1e-15)
    assert lb.estimate("prob(g' == 'a' and g == 'b')", table, 1).value == close(2 / 9, 1e-15)
    assert split_formulas("mean(x - x'); mean(`y`' | g == ';')") == [
        "mean(x - x')",
        "mean(`y`' | g == ';')",
    ]
    assert "never repeats" in refusal(lb.simulate, "entropy(x)", "normal", 10).message
