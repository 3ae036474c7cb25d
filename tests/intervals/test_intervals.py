import numpy as np
import pytest
from scipy import stats

import lowbias as lb
from lowbias.intervals.methods import METHODS
from tests.helpers import close, data, reference, refusal

HOURS, CITY = data("aircondit")["hours"].to_numpy(), data("city")
PAIRS = {"x": [1, 2, 3, 4, 6], "y": [2, 1, 5, 4, 9]}


def ends(*arguments, **options):
    found = lb.interval(*arguments, **options)
    return np.array([found.low, found.high])


@pytest.mark.parametrize(
    "case", reference("peers")["intervals"]["cases"], ids=lambda c: c["formula"]
)
def test_abc_and_the_acceleration(case):
    table = data(case["data"])
    assert ends(case["formula"], table) == close(case["abc_95"], 1e-11)
    assert lb.edgeworth(case["formula"], table, order=0).acceleration == close(
        case["acceleration"], 1e-11
    )


def test_abc_for_two_samples_against_finite_differences_in_the_weights():
    a, b = CITY.x.to_numpy(float), CITY.u.to_numpy(float)[:7]
    start, step = np.repeat([1 / 10, 1 / 7], [10, 7]), 1e-4
    sizes = 1 / start

    def statistic(weights):
        return np.average(a, weights=weights[:10]) / np.average(b, weights=weights[10:])

    def derivatives(direction):
        up, down = statistic(start + step * direction), statistic(start - step * direction)
        return (up - down) / (2 * step), (up + down - 2 * statistic(start)) / step**2

    own = np.equal.outer(sizes, sizes) * start
    first, second = np.array([derivatives(row) for row in np.eye(17) - own]).T
    sigma = np.sqrt(np.sum((first / sizes) ** 2))
    skew, direction = np.sum((first / sizes) ** 3) / (6 * sigma**3), first / sizes**2 / sigma
    w = skew + (derivatives(direction)[1] - np.sum(second / sizes**2)) / (2 * sigma)
    w = w + stats.norm.ppf([0.025, 0.975])
    expected = [statistic(start + t * direction) for t in w / (1 - skew * w) ** 2]
    assert ends("mean(a)/mean(b)", {"a": a, "b": b}, independent=True) == close(expected, 1e-6)


def test_normal_and_cornish_fisher_limits_of_a_mean():
    lengths = data("rivers")["length"]
    n, z = 141, stats.norm.ppf([0.95, 0.05])
    assert ends("mean(x)", lengths, 0.9, "normal") == close(
        lengths.mean() - z * lengths.sem(), 1e-13
    )
    g, k = stats.skew(lengths), stats.kurtosis(lengths)
    second = (z / 4 - z**3 / 12) * k + (5 * z**3 / 18 - 5 * z / 72) * g**2 + z**3 / 4 + 3 * z / 4
    quantiles = z - (2 * z**2 + 1) * g / 6 / n**0.5 + second / n
    expected = lengths.mean() - quantiles * lengths.std(ddof=0) / n**0.5
    assert ends("mean(x)", lengths, 0.9, "cornish-fisher") == close(expected, 1e-12)


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_resampled_limits_against_scipy(method):
    a, b = HOURS, CITY.u.to_numpy()[:7]

    def difference(a, b, axis):
        return a.mean(axis) - b.mean(axis)

    theirs = stats.bootstrap((a, b), difference, method=method, n_resamples=200_000, rng=1)
    ours = ends(
        "mean(a) - mean(b)", {"a": a, "b": b}, method=method, resamples=200_000, independent=True
    )
    assert ours == pytest.approx(theirs.confidence_interval, abs=0.04 * theirs.standard_error)


def test_the_parametric_bootstrap_t_of_a_normal_mean_is_students_interval():
    found = ends("mean(x)", HOURS, method="bootstrap-t", population="normal", resamples=200_000)
    assert found == pytest.approx(stats.ttest_1samp(HOURS, 0).confidence_interval(), abs=1.0)


def test_the_parametric_bca_of_an_exponential_mean_is_nearly_exact():
    exact = HOURS.sum() / stats.gamma(12).ppf([0.975, 0.025])
    options = {"method": "bca", "resamples": 300_000}
    assert ends("mean(x)", HOURS, population="exponential", **options) == close(exact, 0.015)
    assert (
        "shifted"
        in lb.interval("mean(x)", HOURS, method="bca", population=stats.expon(0, 90)).notes[0]
    )


def test_one_side_of_a_profile_is_half_of_two():
    low, high = ends("ols(x ~ u)[u]", CITY, 0.9, "profile")
    assert ends("ols(x ~ u)[u]", CITY, 0.95, "profile", side="lower") == close([low, np.inf], 1e-12)
    assert ends("ols(x ~ u)[u]", CITY, 0.95, "profile", side="upper")[1] == close(high, 1e-12)


@pytest.mark.parametrize("method", sorted({*METHODS} - {"profile"}))
def test_one_side_is_half_of_two_and_a_seed_fixes_the_result(method):
    low, high = ends("mean(x)/mean(u)", CITY, 0.9, method, rng=5)
    assert ends("mean(x)/mean(u)", CITY, 0.95, method, rng=5, side="lower") == close(
        [low, np.inf], 1e-12
    )
    assert ends("mean(x)/mean(u)", CITY, 0.95, method, rng=5, side="upper") == close(
        [-np.inf, high], 1e-12
    )
    assert low < 1.5203125 < high
    assert "constant" in str(refusal(lb.interval, "mean(x)", [3, 3, 3], method=method))


def test_an_outlier_costs_the_other_resamples_no_digits():
    lows = [ends("var(x)", [*range(1, 10), far], method="percentile")[0] for far in (1e3, 1e9)]
    assert lows[0] == close(lows[1], 1e-13)


def test_undefined_resamples_are_counted_or_refused():
    assert "undefined in" in lb.interval("corr(x, y)", PAIRS, method="percentile").notes[0]
    error = refusal(lb.interval, "corr(x, y)", PAIRS, method="bootstrap-t")
    assert "too few distinct rows" in str(error)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "bca", "resamples": 50}, "Use at least 199"),
        ({"method": "bca", "resamples": 10**9}, "from 1 to 1,000,000"),
        ({"method": "bca", "rng": "a"}, "seed"),
        ({"method": "magic"}, '"abc"'),
        ({"level": 95}, "such as 0.95"),
        ({"side": "left"}, '"lower"'),
        ({"population": "normal"}, "takes no population"),
        ({"level": 1 - 1e-9}, "finds no limit"),
    ],
)
def test_refusals(options, words):
    assert words in str(refusal(lb.interval, "sd(x)", HOURS, **options))
