"""The guarded interval, against exact laws and a plain rewriting of its steps."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import stats

import lowbias as lb
from lowbias.equations.functions import subject_of
from lowbias.evaluation.evaluate import evaluate_table, observed_rows
from lowbias.intervals.guarded import guarded_curve
from lowbias.result import Alarm, codes_of
from lowbias.tables.data import Data
from tests.helpers import close, data, refusal

HOURS, CITY = data("aircondit")["hours"].to_numpy(float), data("city")


def ends(formula, table, level=0.95, **options):
    result = lb.interval(formula, table, level, "guarded", **options)
    return np.array([result.low, result.high])


def second_order_bias(statistic, rows):
    """The draws' bias less the curvature along the influence function, by differences."""
    n, step = len(rows), 1e-3

    def along(directions):
        up, middle, down = (
            statistic(*rows.T[..., None], 1 / n + k * step * directions) for k in (1, 0, -1)
        )
        return (up - down) / (2 * step), (up - 2 * middle + down) / step**2

    influences, curvatures = along(np.eye(n) - 1 / n)
    tilt = influences[:, None] / np.linalg.norm(influences)
    return (curvatures.sum() - along(tilt)[1][0]) / (2 * n * (n + 1))


def by_hand(statistic, columns, rng, bounds):
    """The steps of docs/mathematics.md on raw rows, for a statistic of columns and weights."""
    rows = np.column_stack(columns)
    n, mean, draws = len(rows), rows.mean(axis=0), 8_000_000 // rows.size
    skewness = np.abs(stats.skew(rows)).max()
    rate = (0.7 + 0.26 * np.clip(skewness - 0.4, 0, 1)) / math.sqrt(
        sum(1 / k for k in range(2, n + 1))
    )

    def value(weights, extra):
        every = np.concatenate(
            [np.broadcast_to(rows, (len(extra), *rows.shape)), extra[:, None]], 1
        )
        return statistic(*every.T, (weights / weights.sum(axis=1, keepdims=True)).T)

    limits = []
    for sign in (-1, 1):
        plain = np.tile([1] * n + [1 / 3], (n, 1))
        effects = [sign * value(plain, mean + k * (rows - mean)) for k in (1, math.exp(2 * rate))]
        row = rows[np.max(effects, axis=0).argmax()]
        weights = rng.gamma([1] * n + [1 / 3], size=(draws, n + 1))
        reach = np.exp(rate * rng.exponential(size=(draws, 1)))
        both = [sign * value(weights, mean + k * (row - mean)) for k in (reach**0, reach)]
        limit = sign * np.quantile(np.max(both, axis=0), 0.95)
        bias, plug_in = second_order_bias(statistic, rows), statistic(*rows.T, 1 / n)
        if bias * sign > 0:  # outwards, a bias as small as these is left to the unseen row
            bound = bounds[sign > 0]
            limit -= bias * ((limit - bound) / (plug_in - bound) if np.isfinite(bound) else 1)
        limits.append(limit)
    return limits


def variance(x, w):
    return (w * (x - (w * x).sum(0)) ** 2).sum(0)


def correlation(x, y, w):
    return ((w * x * y).sum(0) - (w * x).sum(0) * (w * y).sum(0)) / np.sqrt(
        variance(x, w) * variance(y, w)
    )


@pytest.mark.parametrize(
    ("formula", "statistic", "columns"),
    [
        ("mean(x)", lambda x, w: (w * x).sum(0), [HOURS]),
        ("var(x)", variance, [HOURS]),
        ("var(x)", variance, [np.sort(data("rivers")["length"][:60]) * 1.0]),
        ("corr(x, y)", correlation, [data("cd4").baseline, data("cd4").oneyear]),
    ],
)
def test_against_the_steps_on_raw_rows(formula, statistic, columns):
    bounds = {"var(x)": (0, math.inf), "corr(x, y)": (-1, 1)}.get(formula, (-math.inf, math.inf))
    expected = by_hand(statistic, columns, np.random.default_rng(1), bounds)
    found = ends(formula, dict(zip("xy", columns, strict=False)), 0.9, resamples=500_000)
    assert found == pytest.approx(expected, abs=0.02 * np.ptp(expected))


@pytest.mark.parametrize(("k", "n"), [(0, 12), (1, 12), (7, 10), (12, 12), (3, 10**6)])
@pytest.mark.parametrize("formula", ["prob(x > 0)", "mean(x)", 'prob(g == "yes")'])
def test_a_proportion_has_beta_limits(formula, k, n):
    table = {"x": [1, 0], "g": ["yes", "no"], "k": [k, n - k]}
    low = stats.beta(k, n - k + 0.5).ppf(0.025) if k else 0
    high = stats.beta(k + 0.5, n - k).ppf(0.975) if k < n else 1
    found = ends(formula, table, counts="k", resamples=100_000)
    assert found == pytest.approx([low, high], abs=0.015 * (high - low))


@pytest.mark.parametrize("n", [10, 30, 100])
def test_the_exact_coverage_of_a_proportion(n):
    low, high = np.array([ends("prob(x > 0)", [1] * k + [0] * (n - k)) for k in range(n + 1)]).T
    p = (np.arange(1_000)[:, None] + 0.5) / 1_000
    coverage = (stats.binom.pmf(np.arange(n + 1), n, p) * (low <= p) * (p <= high)).sum(axis=1)
    assert 0.94 <= coverage.mean() <= 0.98


def test_an_increasing_function_carries_the_limits_along():
    assert ends("log(sd(x))", HOURS) == close(np.log(ends("sd(x)", HOURS)), 1e-9)
    assert ends("-mean(x)", HOURS) == close(-ends("mean(x)", HOURS)[::-1], 1e-9)
    assert ends("mean(log(x))", HOURS) == close(ends("mean(x)", np.log(HOURS)), 1e-9)


def test_a_statistic_that_turns_reaches_its_extreme():
    assert ends("mean(x)^2/var(x)", [-3, -2, -1, 1, 2, 4])[0] == 0
    assert ends("mean(x)^2", [-3, -2, -1, 1, 2, 3])[0] == 0
    assert ends("var(x)", [0] * 6 + [1] * 4)[1] == close(0.25, 1e-12)


def test_the_unseen_row_stays_where_it_can_be():
    assert ends("mean(x | x > 100)", [1, 5, 101, 102, 400], 0.999)[0] > 100
    assert ends("mean(abs(x))", [0.1, -5, 6, 7], 0.999)[0] > 0
    assert np.isfinite(ends("mean(log(x)) + mean(1/x)", HOURS)).all()
    low, high = ends("mean(x)", [10, 20, 20, 10, 10, 10], 0.999)
    assert 10 < low < high < 20


def test_an_event_never_seen_within_a_condition_may_yet_occur():
    high = ends("prob(x > 500 | x > 90)", HOURS, resamples=100_000)[1]
    assert high == close(stats.beta(0.5, 6).ppf(0.975), 0.02)


def test_data_that_do_not_bound_the_statistic_say_so():
    near_zero = [-1, 2, 3, -2, 1]
    result = lb.interval("1/mean(x)", near_zero, method="guarded")
    assert (result.low, result.high) == (-math.inf, math.inf)
    assert "do not bound" in result.notes[0]
    assert "any value" in repr(result)
    assert ends("log(mean(x))", near_zero) == close(
        [-math.inf, math.log(ends("mean(x)", near_zero)[1])], 1e-9
    )


def test_a_pole_within_reach_of_the_data_frees_both_limits():
    mixed, positive = [-2, -1.5, -1, -1, -0.5, -0.5, 0, 0, 0.5, 1], [1, 2, 30, 40]
    assert ends("mean(x)", mixed)[1] > 0 > ends("mean(x)", positive)[0]
    assert ends("1/mean(x)", mixed).tolist() == [-math.inf, math.inf]
    assert ends("1/mean(x)", positive) == close([1 / ends("mean(x)", positive)[1], math.inf], 1e-9)


def test_an_imagined_event_agrees_with_the_other_conditions():
    x = np.arange(1, 11)
    assert ends("prob(x > 0) + prob(x < 0)", x)[1] == close(1, 1e-12)
    assert ends("prob(x <= 30) - prob(x <= 20)", x)[0] == pytest.approx(0, abs=1e-12)


def test_the_spread_of_two_values_comes_with_its_assumption():
    assert "only two values" in lb.interval("sd(x)", [3] * 6 + [4] * 4, method="guarded").notes[0]
    assert lb.interval("mean(x)", [0] * 6 + [1] * 4, method="guarded").notes == ()


def test_a_sample_that_cannot_matter_takes_none_of_the_unseen_weight():
    table = {"a": HOURS, "b": CITY.u * 1e-9}
    both = ends("mean(a) - mean(b)", table, independent=True, resamples=200_000)
    assert both == close(ends("mean(x)", HOURS, resamples=200_000), 0.03)


@pytest.mark.parametrize(
    ("formula", "population", "options"),
    [
        ("sd(x)", "gamma(2)", {}),
        ("mean(a) - mean(b)", "exponential", {"independent": True}),
        ("mean(x)^2", "normal", {}),
    ],
)
def test_it_covers_where_abc_does_not(formula, population, options):
    study = lb.simulate(
        formula, population, 10, 1, 300, methods=[], intervals=["guarded", "abc"], **options
    )
    guarded, abc = study.coverage["coverage"]
    assert guarded > max(abc, 0.92)


def test_asking_for_it_leaves_the_other_intervals_of_a_simulation_alone():
    def coverage(intervals):
        return lb.simulate("sd(x)", "normal", 8, 1, 20, methods=[], intervals=intervals).coverage

    assert coverage(["bca", "guarded"]).iloc[:1].equals(coverage(["bca"]))
    assert "guarded" not in coverage(True).index
    assert "random" in str(
        refusal(lb.simulate, "var(x)", [0, 1], 3, exact=True, intervals=["guarded"])
    )


def test_memory_does_not_grow_with_rows_times_draws():
    x = np.random.default_rng(0).normal(size=2_000)
    tracemalloc.start()
    ends("sd(x)", x, resamples=50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 2**20  # all the weights would take 760 MB


SCALES = {
    "mean(x)": 1,
    "sd(x)": 1,
    "var(x)": 2,
    "corr(x, y)": 0,
    "skewness(x)": 0,
    "slope(x, y)": 1,
}


@given(
    some.sampled_from(list(SCALES)),
    some.lists(some.integers(-9, 9), min_size=7, max_size=14, unique=True),
    some.floats(1e-6, 1e6),
    some.floats(-100, 100),
)
def test_a_change_of_units_carries_the_limits_along(formula, values, scale, shift):
    x, y = np.array(values, float), np.arange(len(values)) ** 2 % 11
    before = ends(formula, {"x": x, "y": y}, resamples=499)
    after = ends(formula, {"x": scale * (x + shift), "y": y}, resamples=499)
    expected = scale ** SCALES[formula] * (before + (shift if formula == "mean(x)" else 0))
    assert after == pytest.approx(expected, abs=1e-7 * np.ptp(expected))


RNG = np.random.default_rng(5)
SHARES = np.arange(1, 21) ** -0.5 / (np.arange(1, 21) ** -0.5).sum()
LABELS = {"x": RNG.choice(20, 100, p=SHARES), "y": RNG.integers(4, size=100)}
NOISE = dict(zip("abcdey", RNG.normal(size=(6, 30)), strict=True))
R_SQUARED = "r_squared(y ~ a + b + c + d + e)"
DESIGNS = [{}, {"weights": 1 + np.arange(100) % 3}, {"cluster": np.arange(100) // 4}]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("formula", ["entropy(x)", "1/simpson(x)", "mutual_information(x, y)"])
def test_a_biased_statistics_interval_holds_its_corrected_estimate(formula, design):
    estimate = lb.estimate(formula, LABELS, **design)
    low, high = ends(formula, LABELS, 0.8, resamples=999, **design)
    assert abs(estimate.value - estimate.by_order[0]) > estimate.standard_error
    assert low <= estimate.value <= high


def test_it_covers_an_entropy_whose_bias_is_larger_than_its_error():
    rng, truth = np.random.default_rng(0), stats.entropy(SHARES)
    samples = rng.choice(20, (40, 100), p=SHARES)
    low, high = np.array([ends("entropy(x)", x, resamples=299) for x in samples]).T
    assert ((low < truth) & (truth < high)).sum() >= 37
    assert np.median(high - low) < 0.45


@pytest.mark.parametrize(
    ("formula", "inner", "function", "table"),
    [
        ("1/simpson(x)", "simpson(x)", np.reciprocal, LABELS),
        ("exp(entropy(x))", "entropy(x)", np.exp, LABELS),
        ("sd(a)", "var(a)", np.sqrt, NOISE),
        ("atanh(kendall(a, b))", "kendall(a, b)", np.arctanh, NOISE),
        (f"{R_SQUARED}/(1 - {R_SQUARED})", R_SQUARED, lambda r: r / (1 - r), NOISE),
        ("log(var(a)/var(b))", "var(a)/var(b)", np.log, NOISE),
    ],
)
def test_the_move_for_bias_commutes_with_an_outer_function(formula, inner, function, table):
    expected = np.sort(function(ends(inner, table, resamples=499)))
    assert ends(formula, table, resamples=499) == close(expected, 1e-9)


def test_an_outer_function_that_turns_gives_the_image_of_the_inner_interval():
    low, high = ends("corr(a, b)", NOISE)
    assert low < 0 < high
    assert ends("abs(corr(a, b))", NOISE) == close([0, max(-low, high)], 1e-9)
    assert ends("cos(20*corr(a, b))", NOISE) == close([-1, 1], 1e-9)


def test_a_pairs_limits_do_not_count_a_row_with_itself():
    swapped = {"x": range(10), "y": [0, 1, 2, 3, 5, 4, 6, 7, 8, 9]}
    low, high = ends("kendall(x, y)", swapped)
    assert low < 43 / 45 < high <= 1


def test_perfect_agreement_has_the_limit_of_one_unseen_disagreement():
    """The unseen row is discordant with all ten, or has one rater's label and another's."""
    rng = np.random.default_rng(0)
    low, high = ends("kendall(x, y)", {"x": range(10), "y": np.exp(np.arange(10))})
    w = rng.dirichlet([1] * 10 + [1 / 3], 100_000)
    taus = (1 - w[:, -1]) ** 2 - (w[:, :-1] ** 2).sum(axis=1) - 2 * w[:, -1] * (1 - w[:, -1])
    assert (low, high) == pytest.approx((np.quantile(taus, 0.025) + 9 / 110, 1), abs=0.04)
    yes, no, mixed = rng.dirichlet([10, 10, 1 / 2], 100_000).T
    by_chance = (yes + mixed) * yes + no * (no + mixed)
    expected = np.quantile(1 - mixed / (1 - by_chance), 0.025)
    raters = {"x": ["yes", "no"] * 10, "y": ["yes", "no"] * 10}
    assert ends("kappa(x, y)", raters) == pytest.approx([expected, 1], abs=0.02)


def test_an_auc_of_one_depends_only_on_the_ranks():
    def limits(gap, formula="auc(x[a], x[b])"):
        table = {"x": [*range(8), *(np.arange(8) + 7 + gap)], "g": ["a"] * 8 + ["b"] * 8}
        return ends(formula, table, by="g")

    rng = np.random.default_rng(0)
    unseen = rng.gamma(1 / 6, size=100_000)  # of a row in each group, beyond all of the other
    a, b = unseen / (unseen + rng.gamma(8, size=(2, len(unseen))))
    assert limits(100) == pytest.approx([np.quantile((1 - a) * (1 - b), 0.025), 1], abs=0.02)
    assert limits(0.01) == close(limits(100), 1e-9)
    assert limits(100, "auc(x[b], x[a])") == pytest.approx(1 - limits(100)[::-1], abs=0.02)


@pytest.mark.parametrize(
    "design", [{}, {"weights": np.arange(1, 13)}, {"cluster": np.arange(12) // 2}]
)
@pytest.mark.parametrize(
    ("formula", "x", "value"),
    [
        ("entropy(x)", ["a"] * 12, 0),
        ("simpson(x)", ["a"] * 12, 1),
        ("kappa(x, y)", list("abc") * 4, 1),
        ("kendall(x, -y)", np.arange(12), -1),
        ("corr(x, y)", [0, 1, 1] * 4, 1),
        ("prob(x > 0) - prob(y > 0)", [0, 1, 1] * 4, 0),
    ],
)
def test_a_sample_with_no_variation_still_has_an_interval(formula, x, value, design):
    low, high = ends(formula, {"x": x, "y": x}, resamples=999, **design)
    assert low - 1e-9 <= value <= high + 1e-9
    assert 0.1 < high - low < 1.5


def test_an_interval_that_cannot_be_trusted_says_so():
    def alarms(formula, table):
        notes = lb.interval(formula, table, method="guarded", resamples=999).notes
        return codes_of(note for note in notes if isinstance(note, Alarm))

    assert alarms("entropy(x)", np.arange(40) % 35) == {"bias-unmeasured"}
    assert alarms("kurtosis(length)", data("rivers")) == {"tail-unexplored"}
    assert alarms("entropy(x)", LABELS) == alarms("kurtosis(x)", np.arange(50)) == set()
    assert (
        alarms("skewness(x)", np.arange(25)) == alarms("skewness(length)", data("rivers")) == set()
    )
    for formula, rows in [("skewness(x)", 24), ("kurtosis(x)", 49)]:
        assert alarms(formula, np.arange(rows)) == {"high-moments"}


def test_a_mean_of_two_ratings_says_that_it_allows_for_no_third():
    for values, codes in [([4, 5], {"two-values"}), ([0, 1], set())]:
        found = lb.interval("mean(x)", values * 6, method="guarded", resamples=199)
        assert codes_of(found.notes) == codes
        assert all(isinstance(note, Alarm) for note in found.notes)
    (note,) = lb.interval("mean(x)", [4, 5] * 50, method="guarded", resamples=199).notes
    assert (note.code, isinstance(note, Alarm)) == ("two-values", False)


def test_a_function_of_many_values_is_not_said_to_have_two():
    table = {"x": np.arange(20.0)}
    found = lb.interval(lambda rows, w: rows["x"] @ w, table, method="guarded", resamples=199)
    assert codes_of(found.notes) == {"unseen-row-repeats"}


def test_evaluating_a_share_of_the_draws_leaves_the_limits_as_they_were():
    """A fit evaluates a stratified sample of its draws, and a function of means all of them."""
    expected = ends("slope(y, a)", NOISE)
    assert ends("ols(y ~ a)[a]", NOISE) == pytest.approx(expected, abs=0.02 * np.ptp(expected))


def test_the_curve_nests_and_survives_pickling():
    statistic, table = subject_of("exp(entropy(x))", Data(LABELS))
    rows = observed_rows(evaluate_table(statistic, table))
    curve = pickle.loads(pickle.dumps(guarded_curve(statistic, rows, 999, RNG)))
    lows, highs = np.array([curve.limits(tail) for tail in np.linspace(0.001, 0.999, 50)]).T
    assert (np.diff([*lows, *highs[::-1]]) >= 0).all()
    assert lows[0] < lows[3] < highs[3] < highs[0]
    assert (curve.smallest_tail, curve.undefined) == (0.001, 0)


def test_memory_is_bounded_for_kendall_on_monotone_rows():
    tracemalloc.start()
    low, high = ends("kendall(x, y)", {"x": np.arange(100), "y": np.arange(100) ** 2})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.85 < low < high <= 1
    assert peak < 40 * 2**20  # a table of pairs for each draw would take 760 MB


def test_a_likelihoods_quick_refits_agree_with_newtons():
    table = {"x": np.arange(50.0, 62)}
    loss = "log(s) + (log(x) - m)^2/(2*s^2)"
    typed = ends(f"argmin(mean({loss}), m = 4, s = 1)[m]", table, resamples=499)
    found = ends('mle(x, "lognormal")[mu]', table, resamples=499)
    assert found == pytest.approx(typed, abs=1e-3 * np.ptp(typed))


@pytest.mark.parametrize("statistic", ["mean", "sd"])
def test_subjects_in_long_form_get_about_the_interval_of_the_wide_form(statistic):
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 20, 12) + rng.normal([[4], [0]], size=(2, 12))
    table = {"x": [*a, *b], "g": ["a"] * 12 + ["b"] * 12, "id": [*range(12)] * 2}
    formula = f"{statistic}(x[a]) - {statistic}(x[b])"
    long = lb.interval(formula, table, method="guarded", by="g", cluster="id")
    wide = lb.interval(f"{statistic}(a) - {statistic}(b)", {"a": a, "b": b}, method="guarded")
    assert [long.low, long.high] == pytest.approx(
        [wide.low, wide.high], abs=0.05 * (wide.high - wide.low)
    )


def test_a_ratio_of_means_of_zeros_and_ones_is_one_of_probabilities():
    table = {"y": [1, 1, 0, 0, 0, 0] * 2, "t": [1] * 6 + [0] * 6}
    means, shares = (
        lb.interval(f"{each} | t == 1)/{each} | t == 0)", table, method="guarded")
        for each in ("mean(y", "prob(y == 1")
    )
    assert 0 < means.low == pytest.approx(shares.low, rel=1e-6)
