"""Estimates under an assumed family, against closed forms, exact sums and SciPy's integrals."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as some
from scipy import optimize, special, stats

import lowbias as lb
from lowbias.assumed.statistic import FamilySeries, assumed_statistic
from lowbias.formula.schema import PAIRED
from lowbias.series import monomials
from lowbias.series.arithmetic import FLOATS
from tests.helpers import close, data, reference

HOURS, CD4 = data("aircondit")["hours"].to_numpy(float), data("cd4")
CONTINUOUS = ["normal", "lognormal", "exponential", "gamma"]


@pytest.mark.parametrize("case", reference("families")["cases"], ids=lambda case: case["formula"])
def test_reference_values(case):
    def by_order(order):
        table = data(case["data"])
        return lb.estimate(case["formula"], table, order, form="T", assume=case["assume"]).by_order

    assert by_order(len(case["by_order"])) == close(case["by_order"], 1e-12)
    if "unbiased" in case:
        errors = np.abs(np.array(by_order(6)) - case["unbiased"])
        assert errors[5] < errors[3] < errors[1] or errors[1:].max() < 1e-15


def test_the_textbooks_series_are_exact_identities():
    sigma, mu, rho = sympy.symbols("sigma mu rho")
    sd = lb.derive("sd(x)", order=4, form="T", assume="normal").terms
    assert sd == [sigma, 3 * sigma / 4, 25 * sigma / 32, 105 * sigma / 128]
    rate = lb.derive("1/mean(x)", order=6, form="T", assume="exponential").terms
    assert rate == [1 / mu, -1 / mu, 0, 0, 0, 0]
    olkin_pratt = lb.derive("corr(x, y)", form="T", assume="normal").terms[1]
    assert sympy.expand(olkin_pratt - rho * (1 - rho**2) / 2) == 0
    assert lb.derive("var(x)", order=4, assume="normal").terms == [sigma**2, sigma**2, 0, 0]
    bias = lb.derive("sd(x)", order=3, assume="normal").formulas
    assert [bias[name].expression for name in ("C_1", "C_2")] == [-3 * sigma / 4, -7 * sigma / 32]


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("quantile(x, 0.9) + mean(x | x > 50)", "normal"),
        ("cv(x) + prob(20 < x < 100) + median(x)", "lognormal"),
        ("sd(x | x > 50)*iqr(x)", "exponential"),
        ("var(log(x))", "gamma"),
        ("prob(x >= 2) + skewness(x)", "poisson"),
    ],
)
def test_a_derived_formula_has_the_estimates_value(formula, family):
    values = HOURS // 50 if family == "poisson" else HOURS
    estimator = lb.derive(formula, {"x": values}, 2, assume=family).formulas["estimator"]
    assert estimator.value == close(lb.estimate(formula, values, assume=family).value, 1e-10)
    if family != "gamma":  # whose shape is an argument
        exec(estimator.export("python"), scope := {})  # noqa: S102
        assert scope["estimator"](values) == close(estimator.value, 1e-10)


def moved(family, fitted, t):
    """SciPy's distribution whose sufficient statistics have means this far from the fit's."""
    if family in ("normal", "lognormal"):
        mean, sd = fitted[0] + fitted[1] * t[0], fitted[1] * math.sqrt(1 + t[1] - t[0] ** 2)
        return stats.norm(mean, sd) if family == "normal" else stats.lognorm(sd, 0, math.exp(mean))
    if family == "exponential":
        return stats.expon(0, fitted[0] * (1 + t[0]))

    def gap(shape):
        return math.log(shape) - special.digamma(shape)

    wanted = gap(fitted[1]) + t[1] - t[0] + math.log1p(t[0])
    shape = optimize.brentq(lambda k: gap(k) - wanted, 0.1, 50, xtol=1e-15)
    return stats.gamma(shape, 0, fitted[0] * (1 + t[0]) / shape)


ORACLES = {
    "quantile(x, 0.8)": lambda law: law.ppf(0.8),
    "prob(1 < x <= 3)": lambda law: law.cdf(3) - law.cdf(1),
    "mean(x^2 | x > 2)": lambda law: law.expect(np.square, lb=2, conditional=True, epsabs=1e-13),
    "mean(min(x, 2.5))": lambda law: 2.5 - law.expect(lambda x: 2.5 - x, ub=2.5, epsabs=1e-13),
    "kurtosis(x) + cv(x)": lambda law: law.stats("k") + law.std() / law.mean(),
}


@pytest.mark.parametrize("formula", ORACLES)
@pytest.mark.parametrize("family", CONTINUOUS)
def test_the_series_follows_scipys_value_away_from_the_fit(family, formula):
    fitted = {"normal": [2.0, 1.5], "lognormal": [0.5, 0.6], "gamma": [2.0, 1.7]}.get(family, [2.0])
    t = np.array([0.03, -0.02])[: len(fitted)]
    with np.errstate(all="ignore"):
        assumed = assumed_statistic(formula, PAIRED, family)
        series = FamilySeries(assumed, [np.array(fitted)], 10, FLOATS).statistic
    terms = [
        series.block(k) @ (t ** monomials.exponents(len(t), k)).prod(axis=1) for k in range(11)
    ]
    assert sum(terms) == close(ORACLES[formula](moved(family, fitted, t)), 2e-9)


@pytest.mark.parametrize("family", [*CONTINUOUS, "poisson"])
def test_closed_forms_and_quadrature_agree_at_order_6(family):
    values = HOURS // 50 + 1
    closed, integrated = (
        lb.estimate(formula, values, 6, assume=family).by_order
        for formula in ("prob(x <= 2)*sd(x)", "prob(not x > 2)*sd(ifelse(x > 1, x, x))")
    )
    assert integrated == close(closed, 1e-10)


@pytest.mark.parametrize(
    ("family", "formula", "truth"),
    [
        ("poisson", "prob(x >= 2)", 1 - 2.5 * math.exp(-1.5)),
        ("bernoulli", "exp(3*var(x))", math.exp(0.63)),
    ],
)
def test_by_enumeration_the_bias_falls_as_n_to_the_minus_p(family, formula, truth):
    def biases(n):
        law = stats.poisson(1.5 * n) if family == "poisson" else stats.binom(n, 0.3)
        totals = np.arange(max(law.ppf(1e-15), 1), law.isf(1e-15) + 1).astype(int)
        samples = (total // n + (np.arange(n) < total % n) for total in totals)
        return (
            law.pmf(totals) @ [lb.estimate(formula, x, 3, assume=family).by_order for x in samples]
            - truth
        )

    assert np.log2(biases(40) / biases(80)) == pytest.approx([1, 2, 3], abs=0.2)


def test_each_sample_has_its_own_fit_and_size():
    a, b = HOURS[::2], HOURS[3:]
    options = {"independent": True, "form": "T"}
    ratio = lb.estimate("mean(a)/mean(b)^2", {"a": a, "b": b}, 4, assume="exponential", **options)
    assert ratio.value == close(a.mean() / b.mean() ** 2 * (8 * 7) / 9**2, 1e-13)
    product = lb.estimate("var(a)*var(b)", {"a": a, "b": b}, 3, assume="normal", independent=True)
    assert product.value == close(a.var(ddof=1) * b.var(ddof=1), 1e-13)


@pytest.mark.parametrize(("family", "scale"), [("normal", lambda v: v), ("lognormal", np.log)])
def test_paired_columns_give_what_their_difference_does(family, scale):
    """There is only one unbiased function of the sufficient statistics."""
    joint = lb.estimate("prob(baseline < oneyear)", CD4, 4, assume=family)
    gaps = scale(CD4["oneyear"]) - scale(CD4["baseline"])
    assert joint.by_order == close(
        lb.estimate("prob(x > 0)", gaps, 4, assume="normal").by_order, 1e-11
    )


def test_a_mean_given_a_condition_on_another_column():
    x, y = CD4["baseline"], CD4["oneyear"]
    z = (4 - x.mean()) / x.std(ddof=0)
    expected = y.mean() + x.corr(y) * y.std(ddof=0) * stats.norm.pdf(z) / stats.norm.sf(z)
    result = lb.estimate("mean(oneyear | baseline > 4)", CD4, assume="normal")
    assert result.plug_in == close(expected, 1e-13)


def test_an_offset_or_a_narrow_spread_costs_no_digits():
    plain = lb.estimate("sd(x)", HOURS, 6, assume="normal").by_order
    assert lb.estimate("sd(x)", HOURS + 1e9, 6, assume="normal").by_order == close(plain, 1e-12)
    for family in ("lognormal", "gamma"):  # which are then all but normal
        assert lb.estimate("sd(x)", HOURS + 1e9, 6, assume=family).by_order == close(plain, 1e-6)


@given(some.sampled_from(CONTINUOUS), some.floats(-60, 60), some.permutations(range(12)))
def test_units_and_the_order_of_rows_do_not_matter(family, power, order):
    formula, unit = "sd(x) + median(x)", 10.0**power
    scaled = lb.estimate(formula, unit * HOURS[order], 3, assume=family)
    plain = lb.estimate(formula, HOURS, 3, assume=family)
    assert [scaled.value, scaled.standard_error] == close(
        [unit * plain.value, unit * plain.standard_error], 1e-10
    )


def test_counts_auto_and_a_bound_work_as_without_a_family():
    counted = lb.estimate("cv(x)", {"x": [1, 2, 5]}, counts=[2, 3, 1], assume="gamma")
    assert counted.value == lb.estimate("cv(x)", [1, 1, 2, 2, 2, 5], assume="gamma").value
    assert lb.estimate("1/mean(x)", HOURS, "auto", form="T", assume="exponential").order == 2
    assert lb.estimate("1/mean(x)", [0, 0, 0], bound=9, assume="poisson").value == 9
