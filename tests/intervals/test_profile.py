"""Limits from the likelihood, against R and against the textbooks' own formulas."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from lowbias.equations.compiling import compile_statistic, compile_system, schema_for
from lowbias.equations.trials import with_trials
from lowbias.errors import LowbiasError, NoLimit, UndefinedError
from lowbias.evaluation.evaluate import first_passes_of
from lowbias.intervals.profile import (
    profile_cost,
    profile_curves,
    profile_limits_of_rows,
    why_no_profile,
)
from lowbias.result import codes_of
from lowbias.tables.data import Data
from lowbias.tables.rows import Rows
from tests.helpers import DATA, ROOT, close, data, reference
from tests.oracles import likelihood as oracle

CARS, STORED, Z = data("mtcars"), reference("profile"), stats.norm.isf(0.025)
WT, AM, MPG, HP = (CARS[name].to_numpy(float) for name in ("wt", "am", "mpg", "hp"))
FULL = "ols(mpg ~ wt + hp + am)"  # whose coefficient of am has a p-value of 0.14
DESIGN = np.column_stack([np.ones(32), WT, HP, AM])


def curves(formula, table=CARS, trust=False, **options):
    given = with_trials(formula, Data(table, **options))
    system = compile_system(formula, schema_for(formula, given), every=True)
    return profile_curves(system, first_passes_of(system, given), trust)


def curve(*args, **options):
    (only,) = curves(*args, **options)
    return only


def stored_table(name):
    return pd.read_csv(DATA / name if (DATA / name).exists() else ROOT / "tests/reference" / name)


@pytest.mark.parametrize("case", STORED["rstar"] + STORED["robust"], ids=lambda c: c["formula"])
def test_limits_agree_with_r(case):
    found = curve(case["formula"], stored_table(case["data"]), **case.get("options", {}))
    length = case["high"] - case["low"]
    assert found.limits(0.025) == pytest.approx([case["low"], case["high"]], abs=2e-4 * length)
    assert 2 * min(found.tails(0)) == close(case["p_value"], 1e-2 if "plug_in" in case else 1e-6)
    if "df" in case:
        assert (found.standard_error, found.freedom) == close(
            (case["standard_error"], case["df"]), 1e-8
        )
    else:
        assert (found.estimate, found.freedom) == close((case["plug_in"], np.inf), 1e-8)


def bernoulli(eta):
    return AM * eta - np.logaddexp(0, eta)


def weibull(shape, log_scale):
    return stats.weibull_min.logpdf(WT, shape, scale=np.exp(log_scale))


def censored(distribution):
    """The log-likelihood of weights that are censored above 3.5."""
    return np.where(WT < 3.5, distribution.logpdf(WT), distribution.logsf(3.5))


SURV = "Surv(min(wt, 3.5), wt < 3.5)"
# A formula, its model with the quantity as the first parameter, a start, and a canonical parameter.
MODELS = [
    (
        "-logistic(am ~ wt)[intercept]/logistic(am ~ wt)[wt]",
        lambda p: bernoulli(p[1] * (WT - p[0])),
        [3, -4],
        lambda p: np.array([-p[0] * p[1], p[1]]),
    ),
    (
        "logistic(am ~ wt)[wt]*logistic(am ~ wt)[intercept]",
        lambda p: bernoulli(p[0] / p[1] + p[1] * WT),
        [-48, -4],
        lambda p: np.array([p[0] / p[1], p[1]]),
    ),
    (
        "probit(am ~ wt)[wt]",
        lambda p: stats.norm.logcdf((2 * AM - 1) * (p[1] + p[0] * (WT - 3))),
        [-2, 0],
        None,
    ),
    (
        f"weibull({SURV} ~ mpg)[shape]",
        lambda p: censored(stats.weibull_min(p[0], scale=np.exp(p[1] + p[2] * (MPG - 20) / 6))),
        [8, 1.2, -0.3],
        None,
    ),
    (
        f"6*lognormal({SURV} ~ mpg)[mpg]",
        lambda p: censored(stats.lognorm(p[2], scale=np.exp(p[1] + p[0] * (MPG - 20) / 6))),
        [-0.3, 1.1, 0.14],
        None,
    ),
    (
        f'mle({SURV}, "weibull")[scale]',
        lambda p: censored(stats.weibull_min(p[1], scale=p[0])),
        [3.5, 4],
        None,
    ),
    ('mle(wt, "weibull")[shape]', lambda p: weibull(*p), [3, 1], None),
    (
        'mle(wt, "weibull")[scale]*(-log(0.9))^(1/mle(wt, "weibull")[shape])',
        lambda p: weibull(p[1], np.log(p[0]) - np.log(-np.log(0.9)) / p[1]),
        [2, 3],
        None,
    ),
    (
        'mle(wt, "gamma")[rate]',
        lambda p: stats.gamma.logpdf(WT, p[1], scale=1 / p[0]),
        [3, 10],
        None,
    ),
    (
        'mle(wt/6, "beta")[a]/(mle(wt/6, "beta")[a] + mle(wt/6, "beta")[b])',
        lambda p: stats.beta.logpdf(WT / 6, p[0] * p[1], (1 - p[0]) * p[1]),
        [0.5, 8],
        None,
    ),
    ('mle(wt, "logistic")[scale]', lambda p: stats.logistic.logpdf(WT, p[1], p[0]), [0.5, 3], None),
    (
        'mle(wt, "lognormal")[mu]',
        lambda p: stats.norm.logpdf(np.log(WT), p[0], p[1]),
        [1, 0.3],
        None,
    ),
    (
        'mle(carb^2, "negbin")[size]',
        lambda p: stats.nbinom.logpmf(CARS.carb**2, p[0], p[0] / (p[0] + p[1])),
        [1, 10],
        None,
    ),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("formula", "rows", "start", "canonical"), MODELS, ids=lambda _: "")
def test_r_star_is_the_normal_quantile_at_each_limit(formula, rows, start, canonical):
    limits = curve(formula).limits(0.025)
    roots = [oracle.modified_root(rows, start, limit, canonical) for limit in limits]
    assert roots == pytest.approx([Z, -Z], abs=3e-3)


def test_a_trusted_least_squares_fit_has_the_classical_limits():
    line = stats.linregress(WT, MPG)
    expected = stats.t.interval(0.9, 30, line.slope, line.stderr)
    for formula in ("ols(mpg ~ wt)[wt]", "argmin(3*mean((mpg - a - b*wt)^2), a=0, b=0)[b]"):
        found = curve(formula, trust=True)
        assert found.limits(0.05) == close(expected, 1e-8)
        assert (found.standard_error, found.freedom) == close((line.stderr, 30), 1e-8)
        assert 2 * found.tails(0)[1] == close(line.pvalue, 1e-6)


def test_a_ratio_has_fiellers_limits_and_none_if_its_denominator_may_be_zero():
    for top, bottom, level in (("am", "wt", 0.95), ("wt", "am", 0.8)):
        found = curve(f"{FULL}[{top}]/{FULL}[{bottom}]", trust=True)
        places = [{"wt": 1, "am": 3}[name] for name in (top, bottom)]
        expected = oracle.fieller(DESIGN, MPG, *places, level)
        assert found.limits((1 - level) / 2) == close(expected, 1e-6)
    assert found.limits(0.025).tolist() == [-np.inf, np.inf]
    of_denominator = curve(f"{FULL}[am]", trust=True).tails(0)[0]
    assert (found.tails(-1e9)[0], found.tails(1e9)[1]) == close([of_denominator] * 2, 1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "carb"}, {"weights": "disp"}, {"cluster": "cyl"}], ids=str
)
def test_cr2_is_bell_and_mccaffreys(options):
    clusters = CARS[options["cluster"]].to_numpy() if "cluster" in options else np.arange(32)
    weights = CARS.disp.to_numpy() if "weights" in options else None
    typed = "argmin(mean((mpg - a - b*wt - c*hp - d*am)^2), a=0, b=0, c=0, d=0)"
    for formula in (FULL, typed):
        for found, contrast in zip(curves(formula, **options), np.eye(4), strict=True):
            expected = oracle.cr2(DESIGN, MPG, contrast, clusters, weights)
            assert (found.standard_error, found.freedom) == close(expected, 1e-7)


def test_cr2_allows_a_fixed_effect_for_each_cluster():
    design = np.column_stack([WT, pd.get_dummies(CARS.cyl).to_numpy(float)])
    table = curves("ols(mpg ~ wt + factor(cyl))", cluster="cyl")
    expected = oracle.cr2(design, MPG, np.eye(4)[0], CARS.cyl.to_numpy())
    assert (table[1].standard_error, table[1].freedom) == close(expected, 1e-7)
    assert "lone-unit" not in codes_of(table[1].notes)
    assert "lone-unit" in codes_of(table[2].notes)


def test_a_poisson_regression_is_rescaled_by_its_pearson_residuals():
    intercept, slope = curves("poisson(carb ~ wt)")
    roots = np.exp((intercept.estimate + slope.estimate * WT) / 2)
    residuals = CARS.carb.to_numpy() / roots - roots
    expected = oracle.cr2(roots[:, None] * DESIGN[:, :2], residuals, np.eye(2)[1], np.arange(32))
    assert (slope.standard_error, slope.freedom) == close(expected, 1e-7)
    assert curve("poisson(7*carb ~ wt)[wt]").limits(0.025) == close(slope.limits(0.025), 1e-7)


def test_an_aggregated_table_of_rates_needs_the_model_to_be_trusted():
    table = {"cases": [10, 25], "exposed": [0, 1], "years": [100, 120]}
    formula = "exp(poisson(cases ~ exposed + offset(log(years)))[exposed])"

    def rows(p):
        return stats.poisson.logpmf([10, 25], np.exp([p[1], p[1] + p[0]]) * [100, 120])

    limits = np.log(curve(formula, table, trust=True).limits(0.025))
    roots = [oracle.modified_root(rows, [1, -2], limit, lambda p: p) for limit in limits]
    assert roots == pytest.approx([Z, -Z], abs=3e-3)
    with pytest.raises(NoLimit, match="assume the model"):
        curve(formula, table).limits(0.025)


def test_trust_that_the_residuals_contradict_is_noted():
    assert codes_of(curve("poisson(hp ~ wt)[wt]", trust=True).notes) == {"overdispersed"}
    assert not curve("poisson(carb ~ wt)[wt]", trust=True).notes


def test_a_typed_likelihood_can_be_trusted():
    typed = "argmin(mean((wt/s)^k - k*log(wt/s) - log(k)), k=3, s=3)[k]"
    found = curve(typed, trust=True)
    assert found.limits(0.025) == close(curve('mle(wt, "weibull")[shape]').limits(0.025), 1e-6)
    assert codes_of(found.notes) == {"loss-as-likelihood"}


def test_the_scale_of_a_loss_plays_no_part():
    loss = "argmin({}*mean(sqrt(1 + (mpg - a - b*wt)^2)), a=30, b=0)[b]"
    small, large = (curve(loss.format(factor)).limits(0.025) for factor in (0.001, 1000))
    assert small == close(large, 1e-6)


@pytest.mark.parametrize(
    "formula", ["logistic(am ~ hp)[hp]", "poisson(carb ~ wt)[wt]", 'mle(wt, "gamma")[shape]']
)
@pytest.mark.parametrize("options", [{}, {"weights": "hp"}, {"cluster": "carb"}], ids=str)
def test_counts_and_conditions_mean_their_rows(formula, options):
    table = CARS.assign(count=np.arange(32) % 4)
    rows = table.loc[table.index.repeat(table["count"])].query("hp < 250")
    expected = curve(formula, rows, **options)
    found = curve(formula.replace(")[", " | hp < 250)["), table, counts="count", **options)
    assert found.limits(0.025) == close(expected.limits(0.025), 1e-6)
    assert found.freedom == close(expected.freedom, 1e-8)
    assert found.rescaled == (bool(options) or formula.startswith("poisson"))


def test_huge_counts_are_not_expanded_and_keep_their_digits():
    counts = np.array([3e11, 2e11, 3e11, 2.0001e11])
    table = {"y": [0, 1, 0, 1], "x": [0, 0, 1, 1], "n": counts}
    woolf = stats.norm.interval(0.95, np.log(2.0001 / 2), np.sqrt((1 / counts).sum()))
    assert curve("logistic(y ~ x)[x]", table, counts="n").limits(0.025) == close(woolf, 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_separated_data_get_firths_penalized_profile(seed):
    x, z = np.random.default_rng(seed).normal(size=(2, 14))
    y, design = 1.0 * (x + z / 2 > 0), np.column_stack([x, z, np.ones(14)])
    found = curve("logistic(y ~ x + z)[x]", {"x": x, "z": z, "y": y})
    assert (found.penalized, codes_of(found.notes)) == (True, {"separated"})
    for limit in found.limits(0.025):
        starts = [np.zeros(3), np.array([limit, limit / 2, 0])]
        assert oracle.firth_root(design, y, limit, starts) == pytest.approx(Z, abs=1e-4)


@pytest.mark.parametrize("tail", [0.025, 1e-12])
def test_a_group_without_events_has_firths_limits_however_far_out(tail):
    # With a mean for each group, the penalty adds half an event to each, and the groups part.
    table = {"g": list("aaaabbbb"), "y": [0, 0, 0, 0, 2, 3, 4, 5]}
    found = curve("poisson(y ~ g)[intercept]", table, trust=True)
    for limit, side in zip(found.limits(tail), (0, 1), strict=True):
        drop = 4 * np.exp(limit) - 1 / 2 - (limit - np.log(1 / 8)) / 2
        assert np.sqrt(2 * drop) == close(stats.norm.isf(tail), 1e-4)
        assert found.tails(limit)[side] == close(tail, 1e-4)


@pytest.mark.parametrize("clustered", [False, True])
def test_each_stratum_has_its_own_variance(clustered):
    strata, sizes = np.arange(32) % 4, np.tile([10, 25, 60, 200], 8)
    table = CARS.assign(h=strata, size=sizes, row=range(32))
    options = {"strata": "h", "population_size": "size", "cluster": "row" if clustered else None}
    found = curve(f"{FULL}[wt]", table, **options)
    expected = oracle.stratified_cr2(DESIGN, MPG, np.eye(4)[1], strata, sizes)
    assert (found.standard_error, found.freedom) == close(expected, 1e-9)


def test_one_stratum_is_no_stratum_for_a_mean():
    found = curve("ols(mpg ~ 1)", strata=np.ones(32))
    assert (found.standard_error, found.freedom) == close((stats.sem(MPG), 31), 1e-9)


@pytest.mark.parametrize("model", ["logistic(y ~ x + z)", "poisson(y ~ x + z)"])
def test_the_quartic_of_a_large_sample_gives_the_limits_of_its_counted_rows(model):
    rng = np.random.default_rng(0)
    x, z = rng.integers(3, size=(2, 20_000))
    rows = pd.DataFrame({"x": x, "z": z, "y": 1.0 * (rng.logistic(size=len(x)) < x - z / 2)})
    counted = curves(model, rows.value_counts().reset_index(), counts="count")
    for found, expected in zip(curves(model, rows), counted, strict=True):
        limits = expected.limits(0.025)
        assert found.limits(0.025) == pytest.approx(limits, abs=1e-5 * np.ptp(limits))


def test_a_penalized_profile_with_several_maxima_keeps_to_its_side():
    x = [-0.32, -0.68, 0.92, 0.5, -0.78, -0.64, -1.05, 1.13, 1.56, 1.45, 2.11, -1.82, 0.25]
    x = np.array([*x, 0.24, 0.08, -1.1, -0.82, -0.51, 0.34, 0.55, 0.34, 0.4, -0.55, 0.53, -0.25])
    found = curve("probit(y ~ x)[x]", {"x": x, "y": 1.0 * (x > 2)})

    def profile(slope):
        eta = np.linspace(-20, 2, 4_001)[:, None] + slope * x
        w = np.exp(-(eta**2) - special.log_ndtr(eta) - special.log_ndtr(-eta))
        spread = (w * (x - (w @ x / w.sum(axis=1))[:, None]) ** 2).sum(axis=1)
        fit = special.log_ndtr(np.where(x > 2, eta, -eta)).sum(axis=1)
        return (fit + np.log(w.sum(axis=1) * spread) / 2).max()

    for limit in found.limits(0.025):
        assert np.sqrt(2 * (profile(found.estimate) - profile(limit))) == close(Z, 1e-3)


def test_repeating_separated_rows_within_clusters_narrows_nothing():
    x = np.repeat(np.linspace(-1, 1, 12), 5)
    table = {"x": x, "y": 1.0 * (x > 0), "id": x}
    clustered = curve("logistic(y ~ x)[x]", table, cluster="id")
    assert clustered.standard_error > 2 * curve("logistic(y ~ x)[x]", table).standard_error


def test_a_likelihood_that_levels_off_has_an_infinite_limit():
    table, size = {"y": [0, 1, 1, 2, 2, 3, 3, 4, 6, 7, 2, 1]}, 'mle(y, "negbin")[size]'
    low, high = curve(size, table).limits(0.025)
    assert high == np.inf
    assert curve(f"log({size})", table).limits(0.025) == close([np.log(low), np.inf], 1e-7)
    assert curve(f"1/{size}", table).limits(0.025) == pytest.approx([0, 1 / low], abs=1e-4)


def test_a_formula_may_turn_or_end_within_the_limits():
    plain, square = curve(f"{FULL}[am]"), curve(f"{FULL}[am]^2")
    high = plain.limits(0.025)[1]
    assert square.limits(0.025) == pytest.approx([0, high**2], abs=1e-6)
    assert square.tails(0) == close(plain.tails(0), 1e-4)
    assert square.tails(-1) == (0, 1)
    assert curve(f"log({FULL}[am])").limits(0.025) == close([-np.inf, np.log(high)], 1e-7)
    with pytest.raises(NoLimit, match="not smooth"):
        curve(f"abs({FULL}[am])").limits(0.025)


def test_an_amplitude_of_zero_has_a_p_value_though_it_leaves_the_rate_undetermined():
    x, y = np.arange(1.0, 7), np.array([1.2, 1.5, 3.4, 3.3, 4.9, 4.7])
    fit = "argmin(mean((y - v*x/(k + x))^2), v=10, k=5)[v]"
    found = curve(fit, {"x": x, "y": y}, trust=True)
    p_value = found.tails(0)[0]
    assert 0 < p_value < found.tails(1)[0]
    assert found.limits(1.05 * p_value)[0] == pytest.approx(0, abs=0.1)


def test_what_has_no_limits_says_why():
    with pytest.raises(NoLimit, match="exactly"):
        curve("ols(y ~ x)[x]", {"x": [0, 1, 2, 3], "y": [0.1, 0.4, 0.7, 1]}).limits(0.025)
    with pytest.raises(UndefinedError, match="collinear"):
        curves("poisson(y ~ x + z)", {"x": [0, 1], "z": [3, 5], "y": [4, 7]}, trust=True)
    with pytest.raises(LowbiasError, match="clusters or weights"):
        curves("ols(mpg ~ wt)", trust=True, cluster="cyl")


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("mean(x)", "one regression"),
        ("median(x)", "one regression"),
        ("solve(mean(x - m), m=0)", "one regression"),
        ("r_squared(y ~ x)", "one regression"),
        ("ols(y ~ x)[x]*sd(x)", "averages"),
        ("ols(y ~ x)[x] - ols(y ~ x + z)[x]", "several"),
        ("argmin(mean((y - a*(x - mean(x)))^2), a=0)", "one mean"),
        ("argmin(mean((y - a)^2)*mean((x - a)^2), a=0)", "one mean"),
    ],
)
def test_other_statistics_are_turned_away(formula, reason):
    assert reason in why_no_profile(compile_statistic(formula))


def test_the_cost_is_linear_in_the_rows():
    system = compile_statistic("logistic(y ~ x)[x]")
    one, two, three = (profile_cost(system, k * 10**6) for k in (1, 2, 3))
    assert three - two == two - one > system.refit_work(10**6)


def test_a_batch_gives_each_samples_own_limits():
    rng, formula = np.random.default_rng(1), "logistic(y ~ x)[x]"
    x = rng.normal(size=(10, 6))
    y = 1.0 * (rng.random(x.shape) < special.expit(2 * x))
    y[:, 0], x[:, 1] = x[:, 0] > 0, 1  # one sample is separated, and one has no slope
    system, rows = compile_statistic(formula), Rows.of_columns({"x": x, "y": y})
    limits = profile_limits_of_rows(system, [rows], 0.025)
    assert np.isnan(limits[:, 1]).all()
    for k in (0, 2, 3, 4, 5):
        table = {"x": x[:, k], "y": y[:, k]}
        assert limits[:, k] == close(curve(formula, table).limits(0.025), 1e-6)
    flat = Rows.of_columns(table)
    assert profile_limits_of_rows(system, [flat], 0.025) == close(limits[:, 5], 1e-6)
    picks = rng.integers(10, size=(30, 2))
    resample = {name: column[picks[:, 1]] for name, column in table.items()}
    limits = profile_limits_of_rows(system, [flat.picked(picks)], 0.025)
    assert limits[:, 1] == close(curve(formula, resample).limits(0.025), 1e-6)


# Each has a slope of x, or a scale of w, which is divided by any factor on that column.
KINDS = [
    "logistic(y ~ x + z)[x]",
    "poisson(k ~ x + z)[x]",
    "ols(w ~ x + z)[x]",
    '1/mle(w*unit, "weibull")[scale]',
    "argmin(mean((w - a*exp(b*x))^2), a=1, b=0)[b]",
]
cases = st.tuples(st.sampled_from(KINDS), st.integers(0, 30))
tails = st.floats(0.002, 0.998)


@cache
def drawn(formula, seed, unit=1.0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, 16))
    table = {"x": x * unit, "z": z, "y": 1.0 * (rng.logistic(size=16) < 1.5 * x)}
    table |= {"k": rng.poisson(np.exp(1 + x / 2)), "w": np.exp(x / 4) * rng.gamma(6, 1 / 6, 16)}
    return curve(formula, table | {"unit": np.full(16, unit)})


def test_a_profile_that_levels_off_where_the_curve_fits_one_row_is_unbounded():
    found = drawn(KINDS[-1], 13)
    assert found.limits(0.002)[1] == np.inf
    assert np.isfinite(found.limits(0.2)).all()


@given(cases, tails, tails)
def test_limits_nest(case, first, second):
    wide, narrow = (drawn(*case).limits(tail) for tail in sorted([first, second]))
    assert wide[0] <= narrow[0] + 1e-9
    assert narrow[1] <= wide[1] + 1e-9


@settings(max_examples=20)
@given(cases, tails, st.sampled_from([1e-6, 37.0, 1e5]))
def test_limits_follow_exp_and_a_change_of_units(case, tail, unit):
    (formula, seed), limits = case, drawn(*case).limits(tail)
    assert np.log(drawn(f"exp({formula})", seed).limits(tail)) == pytest.approx(limits, abs=1e-6)
    assert unit * drawn(formula, seed, unit).limits(tail) == pytest.approx(limits, abs=1e-6)


@given(cases, tails, st.floats(-3, 3))
def test_a_null_is_excluded_exactly_when_its_p_value_is_small(case, tail, distance):
    found = drawn(*case)
    null = found.estimate + distance * found.standard_error
    (low, high), (p_low, p_high) = found.limits(tail), found.tails(null)
    if min(abs(p_low - tail), abs(p_high - tail)) > 1e-7:
        assert (null < low, null > high) == (p_low < tail, p_high < tail)
    assert (found.tails(low)[0], found.tails(high)[1]) == close((tail, tail), 1e-6)


@pytest.mark.parametrize("formula", ["logistic(am ~ wt)[wt]", 'mle(wt, "gamma")[shape]'])
def test_the_curve_is_smooth_across_the_fit(formula):
    found = curve(formula)
    distances = np.array([-0.03, -1e-3, -1e-6, 0, 1e-6, 1e-3, 0.03])
    nulls = found.estimate + distances * found.standard_error
    slopes = np.diff(stats.norm.ppf([found.tails(null)[0] for null in nulls])) / np.diff(distances)
    assert slopes == close([slopes[2]] * 6, 0.02)
    assert 0.9 < slopes[2] < 1.1


def test_limits_that_leave_out_their_own_fit_cannot_be_trusted():
    times = [0.14, 0.31, 0.17, 0.2, 0.14, 0.09, 0.13, 0.16, 0.43, 0.15, 0.33, 0.38, 0.49, 0.39]
    x = [2.0, 1.1, 1.4, -0.2, -1.4, -0.7, 0.6, -0.3, 0.7, 0.2, -0.6, 0.9, 1.4, -0.7]
    table = {"t": times, "e": 1.0 * np.isin(np.arange(14), [4, 10]), "x": x}
    found = curve("lognormal(Surv(t, e) ~ x)[x]", table)
    assert found.limits(0.025)[0] > found.estimate
    assert "large-adjustment" in [note.code for note in found.notes]
