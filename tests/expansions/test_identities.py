"""Bertrand and Maumy-Bertrand's results, as identities. G is skewness, and K excess kurtosis."""

import numpy as np
import pytest
import sympy
from scipy import stats

import lowbias as lb
from tests.helpers import close, data
from tests.identities import parsed, same

NAMES = {
    "G": "beta_3",
    "K": "beta_4 - 3",
    "m5": "beta_5",
    "m6": "beta_6",
    "m8": "beta_8",
    "l": "U/sigma",
}


def paper(text):
    return parsed(text).xreplace({sympy.Symbol(k): parsed(v) for k, v in NAMES.items()})


def check(found, *expected):
    assert [same(a, paper(b)) for a, b in zip(found, expected, strict=True)] == [True] * len(
        expected
    )


def ks(expansion):
    return [expansion.cumulants[key] for key in [(1, 2), (3, 1), (2, 2), (4, 1)]]


def expanded(formula, studentized, **options):
    return lb.edgeworth(formula, studentized=studentized, moments="standardized", **options)


def test_the_standardized_mean():
    found = expanded("mean(y)", False)
    check([*ks(found), found.acceleration], "0", "G", "0", "K", "G/(6*sqrt(n))")
    check(
        found.polynomials,
        "-G*(x**2 - 1)/6",
        "(x/8 - x**3/24)*K + (5*x**3/36 - x**5/72 - 5*x/24)*G**2",
    )
    check(found.cornish_fisher, "G*(x**2 - 1)/6", "(x**3/24 - x/8)*K + (5*x/36 - x**3/18)*G**2")


def test_the_studentized_mean_and_the_t_distribution():
    found = expanded("mean(y)", True)
    second = "(x**3/12 - x/4)*K + (x/6 - x**5/18 - x**3/9)*G**2 - x**3/4 - 3*x/4"
    check(ks(found), "-G/2", "-2*G", "3 + 7*G**2/4", "6 - 2*K + 12*G**2")
    check(found.polynomials, "(2*x**2 + 1)*G/6", second)
    check(
        found.cornish_fisher,
        "-(2*x**2 + 1)*G/6",
        "(x/4 - x**3/12)*K + (5*x**3/18 - 5*x/72)*G**2 + x**3/4 + 3*x/4",
    )
    check(
        expanded("mean(y)", True, divisor="n-1").polynomials, "(2*x**2 + 1)*G/6", f"{second} + x/2"
    )
    check(
        expanded("mean(y)", True, divisor="n-1", family="normal").polynomials, "0", "-(x**3 + x)/4"
    )


def test_the_variance():
    found = expanded("var(y)", False)
    check(
        [*ks(found), found.acceleration],
        "-1/sqrt(K + 2)",
        "(m6 - 3*K - 7 - 6*G**2)/(K + 2)**(3/2)",
        "-2*(K + 1)/(K + 2)",
        "(3 - 24*G*m5 - 4*m6 + m8 - 3*K**2 + 96*G**2 - 6*K)/(K + 2)**2",
        "(m6 - 3*K - 7)/(K + 2)**(3/2)/(6*sqrt(n))",
    )
    check(
        ks(expanded("var(y)", True)),
        "(K + 3 - m6 + 4*G**2)/(K + 2)**(3/2)/2",
        "2*(3*K - m6 + 3*G**2 + 7)/(K + 2)**(3/2)",
        "(20*K**3 + 163*K**2 + 56*G**2*K + 32*G*K*m5 - 38*m6*K + 450*K - 90*m6 + 7*m6**2 + 415"
        "+ 112*G**4 + 168*G**2 + 64*G*m5 - 56*G**2*m6)/(K + 2)**3/4",
        "2*(6*K**3 + 84*K**2 + 297*K + 24*G*K*m5 - 32*m6*K + 54*G**2*K - K*m8 - 2*m8 + 312"
        "+ 72*G**4 - 42*G**2*m6 + 6*m6**2 + 48*G*m5 + 150*G**2 - 76*m6)/(K + 2)**3",
    )


def centred(expressions):
    return [expression.subs("mu_1", 0) for expression in expressions]


def test_propositions_5_3_and_5_4():
    formula = "Phi((U - mean(y))/sd(y)) - Phi((-U - mean(y))/sd(y))"
    plain, studentized = (expanded(formula, flag, family="normal") for flag in (False, True))
    check(centred([plain.formulas["V"].expression]), "l**2*exp(-l**2)/pi")
    check(
        centred([*ks(plain), plain.acceleration]),
        "(3 - l**2)/sqrt(8)",
        "(5 - 3*l**2)/sqrt(2)",
        "3*(5 - 6*l**2 + l**4)/4",
        "24 - 32*l**2 + 8*l**4",
        "-sqrt(2)/(3*sqrt(n))",
    )
    check(
        centred(ks(studentized)),
        "(1 + l**2)/sqrt(8)",
        "(3*l**2 - 1)/sqrt(2)",
        "(35 + 10*l**2 + 3*l**4)/4",
        "18 + 4*l**2 + 8*l**4",
    )


def test_unequal_limits_and_a_mean_that_is_not_zero_agree_with_the_numbers():
    formula = "Phi((U - mean(y))/sd(y)) - Phi((L - mean(y))/sd(y))"
    symbols = lb.edgeworth(formula, n=25, family="normal")
    numbers = lb.edgeworth(formula.replace("U", "3").replace("L", "-1"), stats.norm(0.5, 1.5), 25)
    at = {parsed(k): v for k, v in {"U": 3.0, "L": -1.0, "mu_1": 0.5, "sigma": 1.5}.items()}
    found = [float(value.xreplace(at)) for value in (*ks(symbols), symbols.acceleration)]
    assert found == close([*ks(numbers), numbers.acceleration], 1e-11)


def run(formula, *arguments):
    scope = {}
    exec(formula.export("python"), scope)  # noqa: S102
    return scope[formula.name](*arguments)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("mean(x)/mean(u)", {}),
        ("mean(x) - mean(u)", {"independent": True, "divisor": "n-1", "order": 3}),
        ("mean(x | u > 25)", {}),
    ],
)
def test_exported_polynomials_equal_the_numbers(formula, options):
    city = data("city")
    table = {"x": city.x, "u": city.u[: 7 if "independent" in options else 10]}
    found, points = lb.edgeworth(formula, table, **options), np.array([-1.5, 0.3])
    for letter, polynomials in (("p", found.polynomials), ("q", found.cornish_fisher)):
        last = run(found.formulas[f"{letter}_{found.order}"], *table.values(), points)
        assert last == close(polynomials[-1](points), 1e-9)
    assert run(found.formulas["acceleration"], *table.values()) == close(found.acceleration, 1e-10)
    assert found.formulas["k_4_1"].value == found.cumulants[4, 1]
