"""Limits under an assumed family, its notes and refusals, and its simulation."""

import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import lowbias as lb
from lowbias import cli
from lowbias.result import Remark
from tests.helpers import DATA, close, data, marked, refusal

PARTS = np.array([10.02, 9.97, 10.05, 10.11, 9.99, 10.04, 10.08, 10.01, 9.95, 10.06])
HOURS, CD4 = data("aircondit")["hours"].to_numpy(float), data("cd4")


def ends(formula, table, family, **options):
    result = lb.interval(formula, table, assume=family, **options)
    return np.array([result.low, result.high])


def warnings_of(result):
    return " ".join(note for note in result.notes if not isinstance(note, Remark))


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_normal_limits_are_those_of_t_chi_square_and_noncentral_t(level):
    tails, mean, sd = np.array([1 - level, 1 + level]) / 2, PARTS.mean(), PARTS.std(ddof=1)
    t = (ends("mean(x)", PARTS, "normal", level=level) - mean) / sd * 10**0.5
    assert t == close(stats.t.ppf(tails, 9), 1e-6)
    squares = 9 * (sd / ends("sd(x)", PARTS, "normal", level=level)) ** 2
    assert squares == close(stats.chi2.isf(tails, 9), 1e-7)
    cpk = ends("(10.3 - mean(x))/(3*sd(x))", PARTS, "normal", level=level)
    assert stats.nct.sf((10.3 - mean) / sd * 10**0.5, 9, 3 * cpk * 10**0.5) == close(tails, 1e-6)


def test_other_limits_that_have_a_pivot():
    exact = 2 * HOURS.sum() / stats.chi2.ppf([0.975, 0.025], 24)
    assert ends("mean(x)", HOURS, "exponential") == close(exact, 1e-8)
    logs = stats.ttest_1samp(np.log(HOURS), 0).confidence_interval()
    assert ends("median(x)", HOURS, "lognormal") == close(np.exp(logs), 1e-7)
    paired = stats.ttest_rel(CD4["oneyear"], CD4["baseline"]).confidence_interval()
    assert ends("mean(oneyear - baseline)", CD4, "normal") == close(tuple(paired), 1e-3)
    fit = stats.linregress(CD4["baseline"], CD4["oneyear"])
    slope = fit.slope + fit.stderr * stats.t.ppf([0.025, 0.975], 18)
    assert ends("slope(oneyear, baseline)", CD4, "normal") == close(slope, 2e-3)
    table = {"a": HOURS[::2], "b": HOURS[3:]}
    ratio = HOURS[::2].mean() / HOURS[3:].mean() / stats.f.ppf([0.975, 0.025], 12, 18)
    assert ends("mean(a)/mean(b)", table, "exponential", independent=True) == close(ratio, 1e-6)


@pytest.mark.parametrize(("rows", "bound"), [(3, 10.5), (3, 11.5), (5, 11.5), (5, 12)])
def test_the_chance_of_a_far_tail_has_the_noncentral_t_limit(rows, bound):
    x = 10 + (np.arange(rows) - rows // 2) / 10
    high = ends(f"prob(x > {bound})", x, "normal")[1]
    observed, shift = (bound - 10) / x.std(ddof=1), stats.norm.isf(high)
    assert stats.nct.sf(observed * rows**0.5, rows - 1, shift * rows**0.5) == close(0.025, 1e-3)
    assert 1 - ends(f"prob(x < {bound})", x, "normal")[0] == close(high, 1e-4)


def test_past_a_pole_neither_end_is_bounded():
    assert ends("1/mean(x)", [-1, 1, 0.5, -0.3, 0.3], "normal").tolist() == [-np.inf, np.inf]


def test_a_sample_of_zeros_has_estimates_and_limits():
    zeros = [0] * 10
    assert lb.estimate("mean(sqrt(x))", zeros, 3, assume="poisson").value == 0
    assert lb.estimate("mean(exp(x))", zeros, 3, assume="bernoulli").value == close(1, 1e-14)
    assert ends("prob(x > 0)", zeros, "poisson") == close([0, 1 - 0.05**0.1], 1e-6)


def test_a_mean_is_given_only_where_it_exists():
    result = lb.estimate("mean(exp(x))", [0.5, 1.46], 1, assume="exponential")
    assert result.value == close(1 / (1 - 0.98), 1e-12)
    for formula, x, family in [
        ("mean(exp(x))", [0.5, 1.52], "exponential"),
        ("mean(exp(x))", [0.5, 1.4, 0.2], "lognormal"),
        ("mean(x^-1.2)", stats.gamma(0.5).ppf(np.arange(1, 21) / 21), "gamma"),
        ("mean(log(x))", [8, 9, 10, 11, 12], "normal"),
    ]:
        assert "no finite value" in refusal(lb.estimate, formula, x, 1, assume=family).message
    assert "no finite value" in refusal(lb.derive, "mean(x^-1.5)", assume="exponential").message


def test_a_chance_that_rounds_to_zero_is_not_fixed_by_the_family():
    words = warnings_of(lb.estimate("prob(x > 20)", PARTS, assume="normal"))
    assert "not make the estimate certain" in words
    assert (
        "probability that is zero"
        in refusal(lb.estimate, "mean(x | x > 20)", PARTS, assume="normal").message
    )


def test_a_free_parameter_is_kept_apart_from_that_of_the_family():
    assert "(c_1 - p)^2" in str(lb.derive("(mean(x) - p)^2", order=2, assume="bernoulli"))


@pytest.mark.parametrize("verb", [lb.estimate, lb.interval])
def test_counted_rows_keep_their_numbers(verb):
    x, options = {"x": [1, 2, -3, 4]}, {"assume": "gamma"}
    assert "in row 3." in refusal(verb, "sd(x)", x, counts=[5, 5, 2, 1], **options).message
    assert "counts add up" in refusal(verb, "sd(x)", x, counts=[5e9, 5, 0, 1], **options).message
    counted = verb("sd(x)", x, counts=[5, 5, 0, 1], **options)
    assert str(counted) == str(verb("sd(x)", [1] * 5 + [2] * 5 + [4], **options))


def test_counts_get_mid_p_limits():
    low, high = ends("mean(x)", [1] * 3 + [0] * 7, "bernoulli")
    assert stats.binom.sf(3, 10, low) + stats.binom.pmf(3, 10, low) / 2 == close(0.025, 1e-7)
    assert stats.binom.cdf(2, 10, high) + stats.binom.pmf(3, 10, high) / 2 == close(0.025, 1e-7)
    assert ends("mean(x)", [0] * 10, "poisson") == close([0, np.log(20) / 10], 1e-7)
    assert ends("mean(x)", [1] * 10, "bernoulli") == close([0.05**0.1, 1], 1e-7)


def test_a_square_reaches_zero_and_a_ratio_may_have_no_limit():
    assert ends("mean(x)^2", [-3, -2, -1, 1, 2, 4], "normal")[0] == 0
    ratio = lb.interval("1/mean(x)", [-3, -2, -1, 1, 2, 4], assume="normal")
    assert ratio.high == np.inf
    assert "do not bound" in warnings_of(ratio)


def test_gamma_limits_keep_their_level_at_n_10():
    options = {"replicates": 400, "methods": [], "intervals": ["fiducial"], "workers": 1}
    row = lb.simulate("sd(x)", "gamma(1.5)", 10, assume="gamma", **options).coverage.loc["fiducial"]
    assert row["coverage"] == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("family", "law", "rival"),
    [
        ("normal", stats.norm(3), stats.expon()),
        ("lognormal", stats.lognorm(0.7), stats.uniform()),
        ("exponential", stats.expon(), stats.gamma(4)),
        ("gamma", stats.gamma(0.8), stats.lomax(1)),
        ("poisson", stats.poisson(3), stats.nbinom(1, 0.25)),
    ],
)
def test_the_warnings_are_rare_in_the_right_family_and_usual_in_a_wrong_one(family, law, rival):
    def share(parent, count):
        samples = parent.rvs((count, 40), np.random.default_rng(1))
        notes = (warnings_of(lb.estimate("mean(x)", x, assume=family)) for x in samples)
        return np.mean(["contradict" in each or "chance allows" in each for each in notes])

    assert share(law, 400) <= 0.06
    assert share(rival, 30) > 0.7


def test_the_estimate_that_assumes_nothing_stands_beside_it():
    x = stats.t(3).rvs(400, np.random.default_rng(2))
    result = lb.estimate("mean(abs(x))", x, 3, assume="normal")
    assert result.distribution_free == lb.estimate("mean(abs(x))", x, 3).value
    assert "differ by more than chance allows" in warnings_of(result)
    assert lb.estimate("sd(x)", x).assume is None
    assert "cannot confirm" in lb.estimate("sd(x)", PARTS, assume="Normal").notes[0]


def test_a_statistic_that_the_family_fixes_says_so():
    for formula, family, value in [("kurtosis(x)", "normal", 0), ("cv(x)", "exponential", 1)]:
        result = lb.estimate(formula, HOURS, 3, assume=family)
        assert (result.value, result.standard_error) == (value, 0)
        assert "the assumption alone" in warnings_of(result)
        assert ends(formula, HOURS, family).tolist() == [value, value]


def test_the_qq_plot_has_the_sorted_values_in_a_band():
    low, high, _, points = lb.estimate("sd(x)", HOURS, assume="exponential").plot("qq").data
    assert list(points.y) == sorted(HOURS)
    assert high.y[-1] == close(stats.expon(0, HOURS.mean()).ppf(0.975 ** (1 / 12)), 1e-10)
    assert np.all(low.y < points.x)


TABLE = {"x": [1, 2, None, 0, 4.5], "y": [2, 4, 1, 0, 9], "z": [3, 1, 4, 1, 5], "k": [2] * 5}


@pytest.mark.parametrize(
    ("formula", "family", "words", "part"),
    [
        ("sd(x)", "lognormal", '"x" is 0 in row 4', "x"),
        ("sd(x)", "poisson", "is 4.5 in row 5", "x"),
        ("mean(x)", "bernoulli", "is 2 in row 2", "x"),
        ("mean(k)", "gamma", "is constant", "k"),
        ("cov(x, y)", "normal", "collinear", "x"),
        ("cov(z, y)", "gamma", "describes one column", "y"),
        ("gini(z)", "gamma", "averages, moments and quantiles", "gini(z)"),
        ("median(z)", "poisson", "moves in steps", "median(z)"),
        ("median(log(z))", "gamma", "a bare column", "median(log(z))"),
        ("prob(z == 1)", "normal", "met exactly", "z == 1"),
        ("mean(log(z))", "normal", "no finite value", "mean(log(z))"),
        ("mean(1/z)", "exponential", "no finite value", "1/z"),
        ("mean(1/(z - 2))", "gamma", "no finite value", "mean(1/(z - 2))"),
        ("mean(sin(z*y))", "normal", "several columns", "sin(z*y)"),
    ],
)
def test_refusals_name_the_cause(formula, family, words, part):
    for verb in (lb.estimate, lb.interval):
        error = refusal(verb, formula, TABLE, assume=family)
        assert words in error.message
        assert marked(error) == part


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"assume": "weibull"}, "must be one of"),
        ({"weights": "z"}, "weights and clusters"),
        ({"method": "jackknife"}, "takes the series"),
        ({"order": "exact"}, "takes the series"),
        ({"order": 6}, "at least 6 observations"),
    ],
)
def test_options_that_do_not_suit_a_family(options, words):
    assert words in refusal(lb.estimate, "sd(z)", TABLE, **{"assume": "normal"} | options).message


def test_simulation_adds_the_family_whether_or_not_it_is_right():
    options = {"replicates": 20_000, "methods": ["jackknife"], "form": "T", "workers": 1}
    right = lb.simulate("sd(x)", "normal", 10, assume="normal", **options).table
    exact = stats.chi(9).mean() / 10**0.5 * (1 + 3 / 40) - 1
    assert abs(right["bias"]["assumed order 2"] - exact) < 3 * right["bias_se"]["assumed order 2"]
    assert right["rmse"]["assumed order 2"] < right["rmse"]["jackknife"]
    wrong = lb.simulate("median(x)", "gamma(4)", 50, assume="exponential", **options).table
    assert wrong["bias"]["assumed order 2"] == close(4 * np.log(2) - stats.gamma(4).median(), 0.01)
    outside = lb.simulate("mean(x)", "normal(1)", 5, assume="gamma", **options).table
    assert outside["undefined"]["assumed plug-in"] == close(
        20_000 * (1 - stats.norm.cdf(1) ** 5), 0.03
    )


@pytest.mark.parametrize("verb", ["estimate", "interval"])
def test_the_command_takes_a_family(verb):
    arguments = [verb, str(DATA / "aircondit.csv"), "median(hours)", "--assume", "gamma", "--json"]
    fields = json.loads(CliRunner().invoke(cli.app, arguments).stdout)
    expected = getattr(lb, verb)("median(x)", HOURS, assume="gamma")
    key = "value" if verb == "estimate" else "high"
    assert fields[key] == getattr(expected, key)
