"""Derived formulas against Withers and Nadarajah, with their misprints corrected."""

import numpy as np
import pytest
import sympy

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from tests.helpers import close, data, marked, of_means, refusal
from tests.identities import exactly, parsed, same
from tests.oracles.enumeration import chances, expectation, mean, moment


def derived(formula, order, **options):
    formulas = lb.derive(formula, order=order, **options).formulas
    return lambda name: formulas[name].expression


def test_sd_of_example_5_15():
    terms = lb.derive("sd(x)", order=4, moments="standardized").terms
    expected = [
        "1",
        "(beta_4 + 3)/8",
        "(16*beta_6 + 22*beta_4 - 15*beta_4**2 - 48*beta_3**2 - 71)/128",
        "(240*beta_8 + 432*beta_6 - 1351*beta_4 + 1665 - 165*beta_4**2 + 2352*beta_3**2"
        "+ 315*beta_4**3 - 560*beta_4*beta_6 + 1680*beta_4*beta_3**2 - 1920*beta_3*beta_5)/1024",
    ]
    assert all(same(term, f"sigma*{text}") for term, text in zip(terms, expected, strict=True))
    assert not same(
        terms[2], "sigma*(16*beta_6 + 22*beta_4 + 164 - 15*beta_4**2)/128"
    )  # as printed
    assert same(lb.derive("sd(x)").terms[1], "(mu_4 + 3*mu_2**2)/(8*mu_2**(3/2))")


def test_mean_over_sd_of_example_5_16():
    _, first, second = lb.derive("mean(x)/sd(x)", order=3, moments="standardized").terms
    assert same(first, "beta_3/2 - mu_1/sigma*(3*beta_4 + 1)/8")
    assert same(
        second,
        "(96*beta_5 - 120*beta_3*beta_4 - 232*beta_3"
        "+ mu_1/sigma*(240*beta_3**2 + 105*beta_4**2 - 42*beta_4 - 80*beta_6 + 161))/128",
    )


def test_equations_3_6_and_4_2_to_4_8():
    f = derived("skewness(x)", 4)
    a2, a3, a4, a22, a23, a222 = (
        f(f"T({','.join(f'1^{k}' for k in digits)})")
        for digits in ("2", "3", "4", "22", "23", "222")
    )
    assert same(f("C_1"), a2 / 2)
    assert same(f("C_2"), a3 / 6 + a22 / 8)
    assert same(f("C_3"), (a4 - 3 * a22) / 24 + a23 / 12 + a222 / 48)
    assert same(f("T_2"), a3 / 3 + a22 / 8 - a2 / 2)
    assert same(f("T_3"), -a2 / 2 + a3 - a4 / 4 + 3 * a22 / 4 - a23 / 6 - a222 / 48)
    assert same(f("S_2"), a3 / 3 + a22 / 8)
    assert same(f("S_3"), -a4 / 4 + 3 * a22 / 8 - a23 / 6 - a222 / 48)


def test_the_paired_ratio_of_example_5_2():
    f, ratio = derived("mean(x)/mean(y)", 4), parsed("mu_1_0/mu_0_1")
    d2, d3, d4 = (parsed(f"(mu_1_{k - 1} - {ratio}*mu_0_{k})/mu_0_1**{k}") for k in (2, 3, 4))
    v2, v3 = parsed("mu_0_2/mu_0_1**2"), parsed("mu_0_3/mu_0_1**3")
    assert same(f("T_2"), 2 * d3 + d2 * (1 - 3 * v2))
    assert same(f("T_3"), d2 * (1 - 18 * v2 - 8 * v3 + 15 * v2**2) + 6 * d3 * (1 - 2 * v2) + 6 * d4)
    assert same(f("S_3"), d2 * (-9 * v2 - 8 * v3 + 15 * v2**2) - 12 * d3 * v2 + 6 * d4)


def test_the_two_sample_ratio_of_example_5_5():
    f, ratio = derived("mean(x)/mean(y)", 4, independent=True), parsed("mu_1_a/mu_1_b")
    v2, v3, v4 = (parsed(f"mu_{k}_b/mu_1_b**{k}") for k in (2, 3, 4))
    assert same(f("C_0_2") / ratio, -v3 + 3 * v2**2)
    assert same(f("C_0_3") / ratio, v4 - 3 * v2**2 - 10 * v2 * v3 + 15 * v2**3)
    assert same(f("T_0_2") / ratio, -2 * v3 - v2 + 3 * v2**2)
    assert same(f("T_0_3") / ratio, -6 * v4 - 6 * v3 - v2 - 15 * v2**3 + 20 * v3 * v2 + 18 * v2**2)


@pytest.mark.parametrize(
    ("formula", "name", "expected"),
    [
        ("1/mean(x)", "S_2", "-2*mu_3/mu_1**4 + 3*mu_2**2/mu_1**5"),
        (
            "1/mean(x)",
            "S_3",
            "-3*(2*mu_4 - 3*mu_2**2)/mu_1**5 + 20*mu_3*mu_2/mu_1**6 - 15*mu_2**3/mu_1**7",
        ),
        ("moment(x, 6)", "S_3", "30*(4*mu_6 - 15*mu_2*mu_4 - 8*mu_3**2 + 13*mu_2**3)"),
        ("moment(x, 6)", "T_2", "36*mu_6 - 105*mu_4*mu_2 - 40*mu_3**2 + 45*mu_2**3"),
        ("moment(x, 6)", "S_2", "30*mu_6 - 90*mu_4*mu_2 - 40*mu_3**2 + 45*mu_2**3"),
        ("1/prob(x > a)", "S_3", "2/p_A + 1/p_A**2 - 2/p_A**3 - 1/p_A**4"),
        ("mean(x - a | x > a)", "S_0", "mu_1_A - a"),
        ("mean(x - a | x > a)", "estimator", "mu_1_A - a"),
        ("var(x)", "influence", "(x - mu_1)**2 - mu_2"),
        ("var(x)", "V", "mu_4 - mu_2**2"),
    ],
)
def test_other_examples(formula, name, expected):
    assert same(derived(formula, 4)(name), expected)


def test_the_correlation_and_its_square_of_examples_5_24_and_5_25():
    assert same(
        derived("corr(x, y)", 2, moments="standardized")("T(1^2)"),
        "rho*(3*beta_4_0 + 3*beta_0_4 + 2*beta_2_2)/4 - beta_3_1 - beta_1_3",
    )
    assert same(
        derived("corr(x, y)^2", 2, moments="standardized")("T(1^2)"),
        "2*(beta_2_2 + rho**2*(beta_4_0 + beta_0_4 + beta_2_2) - 2*rho*(beta_3_1 + beta_1_3))",
    )


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [
        ("sd(x)", {"population": "normal"}, "-3*sigma/4"),
        ("sd(x)", {"population": "exponential"}, "-3*theta/2"),
        ("1/mean(x)", {"population": "gamma"}, "1/(alpha**2*theta)"),  # E = n/((n alpha - 1) theta)
        ("corr(x, y)", {"population": "normal"}, "-rho*(1 - rho**2)/2"),
        ("var(x)^2", {"moments": "cumulants"}, "kappa_4"),
    ],
)
def test_the_leading_bias_in_other_terms(formula, options, expected):
    assert same(derived(formula, 2, **options)("C_1"), expected)


def test_the_bias_coefficients_of_a_polynomial_give_its_exact_mean():
    population, n = chances([1, 2, 4], [3, 4, 3]), 5
    values = {f"mu_{k}": moment(population, k) for k in range(2, 6)} | {"mu_1": mean(population)}
    f = derived("mean(x)*var(x)^2", 5)

    def plug_in(sample):
        own = {point: sympy.Rational(sample.count(point), n) for point in sample}
        return [mean(own) * moment(own, 2) ** 2]

    found = sum(exactly(f(f"C_{r}"), values) / n**r for r in range(5))
    assert found == expectation(plug_in, (population, n))[0]


rng = np.random.default_rng(5)
TABLE = dict(zip("xyz", rng.gamma(3, size=(3, 40)), strict=True)) | {
    "g": np.array([*"abb" * 13, "a"])
}
LIMITS = {"low": 2, "high": 3.5}


@pytest.mark.parametrize("entry", of_means(ENTRIES), ids=lambda entry: entry.name)
def test_each_catalog_formula_equals_the_numeric_engine(entry):
    k = ENTRIES.index(entry)
    form, basis = "ST"[k % 2], ("central", "standardized", "cumulants")[k % 3]
    options = {"order": 3, "form": form, "by": "g" if entry.grouped else None}
    numbers = lb.estimate(entry.filled({k: str(v) for k, v in LIMITS.items()}), TABLE, **options)
    parameters = {name: value for name, value in LIMITS.items() if name in entry.formula}
    found = lb.derive(
        entry.formula, TABLE, moments=basis, parameters=parameters, **options
    ).formulas
    assert found["estimator"].value == close(numbers.value, 1e-11)
    variances = [formula.value for name, formula in found.items() if name[0] == "V"]
    error = np.sqrt(sum(v / (n - 1) for v, n in zip(variances, numbers.sizes, strict=True)))
    assert error == close(numbers.standard_error, 1e-11)


@pytest.mark.parametrize(
    "formula",
    [
        "sd(x | y > 3)/mean(x | z < 3) + prob(x > 2 and y > 3)*mean(x)",
        "sqrt(mean(x)^2/var(y)) + (1 - prob(x > 3))^(1/3)",
        "sin(mean(x))*erf(-mean(y)/9) + atan(mean(x) - mean(y))^2*pi",
        "var(x - 2*y)/mean(x^2) + mean(x)^mean(1/y)",
        "sqrt(2*sd(x) + 8)/(sd(x) - sd(y))",
    ],
)
def test_intricate_formulas_equal_the_numeric_engine(formula):
    found = lb.derive(formula, TABLE).formulas["estimator"]
    assert found.value == close(lb.estimate(formula, TABLE).value, 1e-11)


def test_values_survive_an_offset():
    hours = data("aircondit")["hours"]
    found = lb.derive("skewness(x)", hours + 1e9, 3).formulas["estimator"].value
    assert found == close(lb.estimate("skewness(x)", hours, 3).value, 1e-12)


def test_with_several_samples_the_terms_add_up_to_the_estimator():
    result = lb.derive("sd(x[1])/sd(x[2])", order=3)
    assert same(sum(result.terms), result.formulas["estimator"].expression)


@pytest.mark.parametrize(
    ("formula", "options", "symbols"),
    [
        ("(U - mean(x))/sd(x)", {}, "U mu_1 mu_2"),
        ("mean(x - t | a < x < t)", {}, "mu_1_A t"),
        ("mean(x - t | x > t)", {"parameters": []}, "mu_1_0_A mu_0_1_A"),
        ("mean((x - c)^2)", {"parameters": ["c"]}, "c mu_1 mu_2"),
        ("mean((x - c)^2)", {"table": TABLE}, "c mu_1 mu_2"),
        ("n*mean(x) + `a b`", {}, "c_1 c_2 mu_1"),
    ],
)
def test_free_parameters_stay_symbols(formula, options, symbols):
    found = lb.derive(formula, **options).terms[0].free_symbols
    assert {symbol.name for symbol in found} == set(symbols.split())


def test_refusals():
    assert "The highest for this statistic is 5" in str(refusal(lb.derive, "corr(x, y)", order=6))
    assert marked(refusal(lb.derive, "mean(log(x))", population="gamma")) == "log(x)"
    assert "has one column" in str(refusal(lb.derive, "cov(x, y)", population="gamma"))
    assert "zero in this population" in str(
        refusal(lb.derive, "1/skewness(x)", population="normal")
    )
    assert "must be one of" in str(refusal(lb.derive, "sd(x)", moments="raw"))
    assert "no parameter" in str(refusal(lb.derive, "sd(x)", parameters={"t": 1}))
    assert "no column" in str(refusal(lb.derive, "sd(q)", TABLE))
    assert "is constant" in str(refusal(lb.derive, "sd(x)", [2, 2, 2]))
    assert 'Give a value to "t"' in lb.derive("prob(x > t)", TABLE).notes[0]
