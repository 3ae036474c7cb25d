"""Limits that nest and stay in range, notes where a method falls short, and advice that works."""

import math
import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import lowbias as lb
from lowbias.intervals.methods import METHODS
from tests.helpers import close, data, refusal

BOTH = pytest.mark.parametrize("method", ["abc", "guarded"])
LOOSE = {"x": range(1, 11), "y": [5, 3, 8, 1, 9, 4, 7, 2, 10, 4]}
FIVE = {"x": [1, 2, 3, 4, 5], "y": [2, 1, 4, 3, 7]}
PARTS = [10.02, 9.97, 10.05, 10.11, 9.99, 10.04, 10.08, 10.01, 9.95, 10.06]


def warnings(result):
    return [note for note in result.notes if "keeps its level" in note]


@pytest.mark.parametrize("method", ["abc", "cornish-fisher", "guarded"])
@pytest.mark.parametrize(
    ("formula", "table"), [("corr(x,y)^2", LOOSE), ("mean(x)^2", [-3, -2, -1, 1, 2, 4])]
)
def test_a_square_near_zero_has_a_lower_limit_of_zero(formula, table, method):
    wide, narrow = (lb.interval(formula, table, level, method) for level in (0.95, 0.5))
    assert 0 == wide.low <= narrow.low <= wide.estimate < narrow.high < wide.high


def test_the_mended_abc_limits_of_a_square_are_the_image_of_its_roots():
    x = [-3, -2, -1, 1, 2, 4]
    root, square = lb.interval("mean(x)", x), lb.interval("mean(x)^2", x)
    assert (square.low, square.high) == close((0, root.high**2), 1e-12)
    assert "turns back" in square.notes[0]


def test_a_capability_of_ten_parts_does_not_pass_unremarked():
    cpk = "(10.3-mean(x))/(3*sd(x))"
    assert "guarded" in warnings(lb.interval(cpk, PARTS, side="lower"))[0]
    guarded = lb.interval(cpk, PARTS, method="guarded", side="lower")
    assert guarded.low == close(1.083, 0.1)  # by the noncentral t


@BOTH
def test_no_event_in_twelve_rows(method):
    result = lb.interval("prob(x > 0)", [0] * 12, method=method)
    assert (result.low, result.method) == (0, "guarded")
    assert 0.18 < result.high < 0.21
    assert "first event" in " ".join(result.notes)


@pytest.mark.parametrize("method", ["normal", "cornish-fisher", "abc", "bca", "guarded"])
def test_one_event_in_twelve_rows(method):
    result = lb.interval("prob(x > 0)", [0] * 11 + [1], method=method)
    assert 0 <= result.low < 1 / 12 < result.high < 1


def test_rounding_is_not_reported_as_leaving_the_range():
    result = lb.interval("corr(x, y)", FIVE, method="percentile")
    assert 1 - 1e-15 < result.high <= 1
    assert "natural range" not in " ".join(result.notes)
    assert "natural range" in lb.interval("corr(x, y)", FIVE, method="normal").notes[0]


@pytest.mark.parametrize(
    ("formula", "table", "options"),
    [
        ("corr(x, y)", FIVE, {"method": "bootstrap-t"}),
        ("corr(x, y)", FIVE, {"method": "abc"}),
        ("prob(x > 0)", [0] * 11 + [1], {"method": "bootstrap-t"}),
        ("1/mean(x)", [-1, 2, 3, -2, 1], {}),
        ("mean(x)", [0] * 12, {}),
        ("kurtosis(x)", [2.259, 1.63, 2.38, 19.25, 2.519, 2.899], {"level": 0.99}),
        ("mean(x)", np.arange(300_000), {"method": "guarded"}),
        ("mean(x)", np.arange(300_000), {"method": "bca"}),
    ],
)
def test_a_refusal_names_a_method_that_works(formula, table, options):
    (advised,) = re.findall(
        r"Use the method ([a-z]+)", str(refusal(lb.interval, formula, table, **options))
    )
    result = lb.interval(formula, table, method=advised)
    assert result.low < result.high


def test_a_u_statistics_interval_stays_in_its_range():
    samples = [[0.1, 0.4, 0.35, 0.8], [0.5, 0.9]]
    result = lb.u_statistic("mann_whitney", samples)
    assert result.interval() == close((0.875 - 1.959963984540054 * 0.03125**0.5, 1), 1e-12)
    assert "miss far more often" in result.notes[-1]
    highs = lb.u_statistic(["a < b", "a - b + 2"], samples).interval()[1]
    assert highs[0] == 1 < highs[1]


def test_a_collapsing_odds_ratio_is_offered_on_the_log_scale():
    formula = lb.catalog().set_index("name").formula["Odds ratio"].replace("low", "0")
    table = {"x": [1, 0, 1, 0], "g": list("aabb"), "k": [7, 3, 2, 8]}
    result = lb.estimate(formula, table, by="g", counts="k")
    assert result.value == close(0.691358, 1e-6)
    # At order 2 a log odds gains (1 - 2p) / (2 (n - 1) p (1 - p)).
    logarithm = math.log(28 / 3) - 0.4 / (18 * 0.21) - 0.6 / (18 * 0.16)
    assert f"{logarithm:.4g}, which is {math.exp(logarithm):.4g}" in result.notes[-1]
    assert "log scale" not in " ".join(lb.estimate("sd(hours)", data("aircondit")).notes)


NORMAL = np.random.default_rng(3).normal(5, 1, 2_000)


@pytest.mark.parametrize(
    ("formula", "x", "reason"),
    [
        ("mean(x)", NORMAL[:12], "A sample of 12 is small"),
        ("skewness(x)", NORMAL[:150], "moments of order 3"),
        ("mean(x | x > 7.5)", NORMAL, "is small"),
        ("sd(x)", data("rivers")["length"], "A few rows on one side"),
        ("(mean(x) - 5)^2", NORMAL - NORMAL.mean() + 5.01, "bends sharply"),
    ],
)
def test_a_method_that_falls_short_gets_one_note(formula, x, reason):
    for method in ("normal", "abc", "percentile"):
        (note,) = warnings(lb.interval(formula, x, method=method, resamples=499))
        assert reason in note
        assert "guarded" in note


@pytest.mark.parametrize(
    ("formula", "method"),
    [
        *product(["mean(x)", "sd(x)", "cv(x)", "prob(x > 5)"], sorted({*METHODS} - {"profile"})),
        ('mle(x, "logistic")[scale]', "profile"),
    ],
)
def test_a_large_tame_sample_gets_no_note(formula, method):
    assert lb.interval(formula, NORMAL, method=method, resamples=499).notes == ()


def test_the_guarded_interval_owns_up_too():
    assert "no method" in warnings(lb.interval("kurtosis(x)", NORMAL[:20], method="guarded"))[0]
    assert "more data" in lb.interval("mean(x)", NORMAL[:5], method="guarded").notes[0]


RANGES = {
    "mean(x)^2": (0, math.inf),
    "corr(x, y)^2": (0, 1),
    "corr(x, y)": (-1, 1),
    "sd(x)": (0, math.inf),
    "prob(x > 2)": (0, 1),
    "cos(mean(x))": (-1, 1),
    "mean(x)*mean(y)": (-math.inf, math.inf),
    "mean(y)/mean(x)": (-math.inf, math.inf),
}


@pytest.mark.parametrize("method", ["abc", "cornish-fisher", "guarded"])
def test_levels_nest_within_the_natural_range(method):
    answered = []

    @given(
        some.sampled_from(list(RANGES)),
        some.lists(
            some.tuples(some.integers(-9, 9), some.integers(-9, 9)),
            min_size=6,
            max_size=15,
            unique=True,
        ),
    )
    def nest(formula, rows):
        table, limits = dict(zip("xy", zip(*rows, strict=True), strict=True)), []
        for level in (0.2, 0.5, 0.8, 0.95, 0.99):
            try:
                result = lb.interval(formula, table, level, method, resamples=999)
            except lb.LowbiasError:
                break
            limits = [result.low, *limits, result.high]
        answered.append(len(limits) == 10)
        chain = [RANGES[formula][0], *limits, RANGES[formula][1]]
        assert chain == close(sorted(chain), 1e-9)

    nest()
    assert np.mean(answered) > 0.4


@pytest.mark.parametrize("method", ["abc", "auto", "guarded"])
def test_a_perfect_line_is_refused_with_advice_that_works(method):
    table = {"x": [1, 2, 2, 3, 4, 4, 5, 5], "y": [3, 5, 5, 7, 9, 9, 11, 11]}
    options = {"method": method, "resamples": 199}
    message = refusal(lb.interval, "corr(x, y)", table, **options).message
    assert "kendall" in message
    assert "guarded" not in message
    found = lb.interval("kendall(x, y)", table, **options)
    assert -1 < found.low < found.estimate


@pytest.mark.parametrize(
    ("formula", "y", "options", "can_trust"),
    [
        ("ols(y ~ x)[intercept]", [0, 0, 0, 0, 2, 2, 2, 2], {}, False),
        ("ols(y ~ x)[intercept]", [1, 1, 1, 1, 2, 3, 4, 5], {}, True),
        ("poisson(y ~ x)[x]", [3, 3, 3, 3, 2, 2, 2, 2], {}, True),
        ("ols(y ~ x)[x]", [1, 3, 2, 5, 4, 6, 9, 7], {"cluster": "x"}, False),
    ],
)
def test_no_method_stands_in_where_the_residuals_show_nothing(formula, y, options, can_trust):
    table = {"x": [0, 0, 0, 0, 1, 1, 1, 1], "y": y}
    message = refusal(lb.interval, formula, table, method="auto", **options).message
    assert ("assume the model" in message) == can_trust
    if can_trust:
        found = lb.interval(formula, table, assume="model")
        assert found.low < found.estimate < found.high


def test_trials_that_vary_more_than_the_model_allows_raise_an_alarm_that_clusters_answer():
    def codes(dead, **options):
        table = {"dead": dead, "alive": 40 - np.array(dead), "dose": range(8)}
        found = lb.interval(
            "logistic(cbind(dead, alive) ~ dose)[dose]", table, method="auto", **options
        )
        return {each.code for each in found.notes}

    scattered = [4, 20, 8, 27, 12, 33, 22, 36]
    assert "overdispersed" in codes(scattered)
    assert "overdispersed" not in codes(scattered, cluster="dose")
    assert not codes([8, 13, 13, 20, 21, 28, 29, 33])
