"""The saddlepoint against exact laws, enumeration and textbook formulas."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import lowbias as lb
from lowbias.display.text.expansions import notes_on
from lowbias.expansions.feature_values import feature_values
from lowbias.expansions.pivot import Pivot
from lowbias.expansions.saddlepoint import ROUGH
from lowbias.expansions.tilting import GeneratingFunction
from lowbias.result import codes_of, workings
from lowbias.simulation.comparison import saddlepoint_of
from tests.helpers import close, data, refusal

LEVELS = np.array([1e-4, 1e-3, 0.025, 0.2, 0.5, 0.8, 0.975, 0.999, 0.9999])
CITY, RATIO = data("city"), "mean(x)/mean(u)"


def plain(formula, population, n=None, **options):
    return lb.edgeworth(formula, population, n, 0, studentized=False, **options)


def tail_ratios(expansion, points, levels=LEVELS):
    found = expansion.saddlepoint(points)
    return np.where(levels < 0.5, found / levels, (1 - found) / (1 - levels))


def resamples(n):
    """The counts of every distinct resample of n rows, and its probability."""
    bars = np.array(list(combinations(range(2 * n - 1), n - 1)))
    counts = np.diff(bars, prepend=-1, append=2 * n - 1) - 1
    logs = special.gammaln(n + 1) - special.gammaln(counts + 1).sum(axis=1) - n * np.log(n)
    return counts, np.exp(logs)


def discrete_quantiles(values, probabilities, levels):
    order = np.argsort(values)
    return values[order][np.searchsorted(probabilities[order].cumsum(), levels)]


def test_an_exponential_mean_is_within_half_a_percent():
    points = (stats.gamma(5).ppf(LEVELS) - 5) / np.sqrt(5)
    assert tail_ratios(plain("mean(x)", "exponential", 5), points) == close(1, 0.005)


def test_students_t_and_a_normal_sd_are_within_ten_percent():
    t = lb.edgeworth("mean(x)", "normal(3, 2)", 8, divisor="n-1")
    assert tail_ratios(t, stats.t(7).ppf(LEVELS)) == close(1, 0.1)
    points = (np.sqrt(stats.chi2(7).ppf(LEVELS) / 8) - 1) * 4
    assert tail_ratios(plain("sd(x)", "normal", 8), points) == close(1, 0.1)


def test_two_samples_give_the_f_distribution():
    found = plain("mean(a)/mean(b)", "exponential", (4, 9), independent=True)
    points = (stats.f(8, 18).ppf(LEVELS) - 1) / np.sqrt(1 / 4 + 1 / 9)
    assert tail_ratios(found, points) == close(1, 0.01)


def test_it_is_the_closed_form_of_r_star():
    """For a gamma mean, r and q are known, so this measures the solver and the interpolation."""
    n, x = 7, np.linspace(-2.5, 9, 47) + 0.01
    mean = 1 + x / np.sqrt(n)
    r = np.sign(x) * np.sqrt(2 * n * (mean - 1 - np.log(mean)))
    score = r + np.log(x / r) / r
    found = plain("mean(x)", "exponential", n).saddlepoint(x)
    assert stats.norm.ppf(found) == pytest.approx(score, abs=1e-4)


@pytest.mark.parametrize("studentized", [False, True])
def test_the_city_ratio_against_every_resample(studentized):
    counts, probabilities = resamples(10)
    x, u, levels = CITY.x.to_numpy(float), CITY.u.to_numpy(float), LEVELS[1:-1]
    ratios, ratio = counts @ x / (counts @ u), x.sum() / u.sum()
    error = np.sqrt(((x - ratio * u) ** 2).sum()) / u.sum()
    if studentized:
        error = (
            np.sqrt((counts * (x - ratios[:, None] * u) ** 2).sum(axis=1)) / (counts @ u) + 1e-12
        )
    points = discrete_quantiles((ratios - ratio) / error, probabilities, levels)
    found = lb.edgeworth(RATIO, CITY, studentized=studentized)
    assert tail_ratios(found, points, levels) == close(1, 0.05)


def test_a_ratio_is_the_saddlepoint_of_its_estimating_equation():
    """P(x̄/ū ≤ t) is P(mean(x - t u) ≤ 0), whose saddlepoint is a root in one unknown."""
    x, u = CITY.x.to_numpy(float), CITY.u.to_numpy(float)
    ratio = x.sum() / u.sum()
    error, found = np.sqrt(((x - ratio * u) ** 2).sum()) / u.sum(), plain(RATIO, CITY)
    for t in (1.15, 1.3, 1.8, 2.5, 4.0):
        z = x - t * u
        s = optimize.brentq(lambda s, z=z: z @ special.softmax(s * z), -5, 5)
        r = np.sign(s) * np.sqrt(-20 * np.log(np.exp(s * z).mean()))
        q = s * np.sqrt(10 * z**2 @ special.softmax(s * z))
        score = stats.norm.ppf(found.saddlepoint((t - ratio) / error))
        assert score == pytest.approx(r + np.log(q / r) / r, abs=3e-4)


@pytest.mark.parametrize(
    "formula", ["corr(x, u)", "sd(x)/mean(u | x > 50)", "sd(x[a]) - mean(x[b])"]
)
def test_the_studentized_pivot_has_the_derivatives_of_its_values(formula):
    table, by = CITY.assign(g=[*"ab" * 5]), "g" if "[" in formula else None
    population = workings(plain(formula, table, by=by)).population
    generating = [GeneratingFunction(feature_values(p), True) for p in population.parents]
    divisors = [9, 4][: len(generating)]
    pivot = Pivot(population.statistic, population.sources, generating, 0.3, divisors)
    rng = np.random.default_rng(0)
    at = np.concatenate([g.values @ rng.dirichlet([9] * len(g.probabilities)) for g in generating])
    steps = 1e-6 * np.eye(len(at))
    (_, (gradient,), (hessian,)), above, below = map(pivot, (at[None], at + steps, at - steps))
    differences = (pivot.values(at + steps) - pivot.values(at - steps)) / 2e-6
    assert gradient == pytest.approx(differences, rel=1e-6, abs=1e-6)
    assert hessian == pytest.approx((above.gradient - below.gradient) / 2e-6, rel=1e-5, abs=1e-5)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(8, 40))
def test_a_monotone_function_or_a_change_of_units_changes_nothing(seed, n):
    values = np.random.default_rng(seed).uniform(1, 3, n)
    x, found = np.linspace(-1.8, 1.8, 9), plain("sd(x)", values)
    expected, sd = found.saddlepoint(x), values.std()
    spread = (((values - values.mean()) ** 2 - sd**2) / (2 * sd**2)).std() / np.sqrt(n)
    same = pytest.approx(expected, abs=1e-4)
    assert plain("log(sd(x))", values).saddlepoint(np.log1p(spread * x) / spread) == same
    falling = (1 / (1 + spread * x) ** 2 - 1) / (2 * spread)
    assert 1 - plain("1/var(x)", values).saddlepoint(falling) == same
    assert plain("sd(x)", (values + 1e6) * 1e-40).saddlepoint(x) == same


@pytest.mark.parametrize(
    "expansion",
    [lambda: plain("mean(x)", "gamma(0.5)", 4), lambda: lb.edgeworth(RATIO, CITY)],
    ids=["gamma", "city"],
)
def test_it_is_smooth_through_the_centre_with_its_density_and_quantiles(expansion):
    curve, near = saddlepoint_of(expansion()), np.linspace(-0.2, 0.2, 401)
    assert np.abs(np.diff(curve.cdf(near), 2)).max() < 1e-6  # a bend of under 1
    assert (np.diff(curve.cdf(np.linspace(-30, 30, 6001))) >= 0).all()
    x = curve.quantile(LEVELS)
    assert curve.cdf(x) == close(LEVELS, 1e-9)
    assert curve.pdf(x) == close((curve.cdf(x + 1e-6) - curve.cdf(x - 1e-6)) / 2e-6, 1e-4)


def test_it_is_exactly_0_or_1_outside_the_range():
    assert plain("mean(x)", "exponential", 5).saddlepoint([-np.inf, -2.24, np.inf]).tolist() == [
        0,
        0,
        1,
    ]
    assert plain("mean(x)", "uniform", 3).saddlepoint([-3.001, 3.001]).tolist() == [0, 1]
    for shape, n in ((0.1, 10), (0.1, 2), (0.01, 3)):  # whose probability crowds against the end
        assert plain("mean(x)", stats.gamma(shape), n).saddlepoint(-1.001 * (shape * n) ** 0.5) == 0
    assert plain("mean(x)", "bernoulli(0.01)", 2).saddlepoint([-0.15, 15]).tolist() == [0, 1]
    assert plain("sd(x)", "normal", 3).saddlepoint(-2.45) == 0
    x, u = CITY.x.to_numpy(float), CITY.u.to_numpy(float)
    ratio = x.sum() / u.sum()
    ends = (np.sort(x / u)[[0, -1]] - ratio) / np.sqrt(((x - ratio * u) ** 2).sum()) * u.sum()
    found = plain(RATIO, CITY)
    assert found.saddlepoint(ends * 1.0001).tolist() == [0, 1]
    assert 1e-11 < found.saddlepoint(ends[0]) < 1e-9  # one resample in 10^10 lies there


@pytest.mark.parametrize(
    ("formula", "population", "missing"),
    [
        ("mean(x)", "lognormal", 1),
        ("mean(x)", "lognormal(0.01)", 1),  # whose quadrature ends before its tail shows
        ("-mean(1/x)", "lognormal(0.01)", -1),
        ("mean(x)", stats.weibull_min(0.95), 1),
        ("sd(x)", "exponential", 1),
        ("var(x)", "poisson", 1),
        ("mean(x) - mean(y)", {"x": "normal", "y": "lognormal(0.05)"}, -1),
    ],
)
def test_the_side_without_a_generating_function_is_refused(formula, population, missing):
    found = plain(formula, population, 20)
    for distance in (0.01, 1, 3):
        assert "generating function" in str(refusal(found.saddlepoint, missing * distance))
    assert codes_of(saddlepoint_of(found).notes) == {"saddlepoint-infinite"}
    assert found.saddlepoint(-missing) == pytest.approx(stats.norm.cdf(-missing), abs=0.12)


@pytest.mark.parametrize("population", [stats.t(3), stats.lognorm(1)], ids=["t", "lognormal"])
def test_a_studentized_mean_has_both_tails_however_heavy(population):
    x = population.rvs((10, 100_000), random_state=0)
    levels = np.array([0.01, 0.1, 0.9, 0.99])
    points = np.quantile((x.mean(axis=0) - population.mean()) / x.std(axis=0) * 10**0.5, levels)
    assert tail_ratios(lb.edgeworth("mean(x)", population, 10, 0), points, levels) == close(1, 0.15)


def test_no_number_is_given_where_samples_past_a_pole_or_a_corner_would_matter():
    found = plain("1/mean(x)", "normal(1, 1)", 9)  # the mean is negative with probability 0.00135
    assert found.saddlepoint(1.5) == pytest.approx(stats.norm.cdf(1), abs=1e-4)
    for point in (-3.5, -1.5, 50):
        assert "zero of a denominator" in str(refusal(found.saddlepoint, point))
    assert "corner" in str(refusal(plain("abs(mean(x))", "normal(0.5, 1)", 4).saddlepoint, 1))
    square = plain("mean(x)^2", "normal(1, 1)", 9)  # which turns at x = -1.5
    assert square.saddlepoint(4.5) == pytest.approx(stats.norm.cdf(3), abs=1e-6)
    assert square.saddlepoint(-1.51) == 0
    assert "turn" in str(refusal(square.saddlepoint, -1.499))


def test_a_lost_solution_gives_no_number():
    """A small sd can come from either mode, and the solution between the two is no minimum."""
    found = plain("sd(x)", "mixture(0.5, 8, 1)", 10)
    assert 0.9 < found.saddlepoint(1.0) < 0.99
    assert "lose their solution" in str(refusal(found.saddlepoint, -5))


def test_a_likelier_solution_elsewhere_ends_the_curve():
    """At 6.26, the solution from the centre gives 0.00018, and 400,000 resamples give 0.001."""
    found = lb.edgeworth("corr(baseline, oneyear)", data("cd4"), order=0)
    assert "two different ways" in str(refusal(found.saddlepoint, 6.26))
    assert tail_ratios(found, [-3.217, -1.777, 2.84], LEVELS[[1, 2, -3]]) == close(1, 0.1)


def test_a_dominant_value_is_noted():
    hours = data("aircondit")
    assert "saddlepoint-rough" in codes_of(saddlepoint_of(plain("skewness(hours)", hours)).notes)
    assert not saddlepoint_of(plain("mean(hours)", hours)).notes


def test_counts_are_repeated_rows_and_unbiased_moments_change_nothing():
    x, counts, points = [1.0, 2.5, 4.2, 9.1], [5, 1, 7, 2], [-2, 0.3, 2]
    expected = close(plain("sd(x)", np.repeat(x, counts)).saddlepoint(points), 1e-4)
    assert plain("sd(x)", {"x": x, "k": counts}, counts="k").saddlepoint(points) == expected
    assert plain("sd(x)", np.repeat(x, counts), unbiased=True).saddlepoint(points) == expected


@pytest.mark.parametrize("studentized", [False, True])
def test_weights_and_clusters_give_a_ratio_of_totals(studentized):
    cars, points = data("mtcars").assign(block=np.arange(32) % 13), [-2.5, -1, 0.4, 2.5]
    totals = cars.assign(x=cars.mpg * cars.wt, u=cars.wt)
    for cluster, units in ((None, totals), ("block", totals.groupby("block").sum())):
        found = lb.edgeworth("mean(mpg)", cars, None, 2, studentized, weights="wt", cluster=cluster)
        expected = lb.edgeworth(RATIO, units, None, 2, studentized)
        assert found.saddlepoint(points) == close(expected.saddlepoint(points), 1e-3)
        assert found.cumulants == close(expected.cumulants, 1e-8)


def test_a_huge_sample_keeps_its_digits():
    found, x = lb.edgeworth("mean(x)", "exponential", 10**10, studentized=False), [-3, 0, 0.1, 3]
    assert found.saddlepoint(x) == pytest.approx(found.cdf(x), abs=1e-8)


def test_an_expansion_can_be_sent_to_a_worker_after_use():
    found = plain("mean(x)", "lognormal", 9)
    expected = found.saddlepoint(-1)
    refusal(found.cdf, 0, lattice=True)
    assert pickle.loads(pickle.dumps(found)).saddlepoint(-1) == expected


@pytest.mark.parametrize(
    ("expansion", "words"),
    [
        (lambda: lb.edgeworth("mean(x)"), "only formulas"),
        (lambda: plain("gini(x)", CITY), "takes a function of means"),
        (lambda: plain("skewness(x)", "normal", 20), "on either side"),
        (lambda: plain("mean(x)", CITY.x + 1e14), "Shift and rescale"),
    ],
)
def test_refusals(expansion, words):
    assert words in str(refusal(expansion().saddlepoint, 0))


def test_a_dominant_value_is_among_the_expansions_own_notes():
    hours = data("aircondit")
    dominated = plain("skewness(hours)", hours)
    assert "saddlepoint-rough" in codes_of(dominated.notes)
    assert "saddlepoint-rough" not in codes_of(plain("mean(hours)", hours).notes)
    assert notes_on(dominated, saddlepoint_of(dominated), None).count(ROUGH) == 1
