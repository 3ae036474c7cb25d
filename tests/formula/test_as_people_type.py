"""Formulas as in R, Python and spreadsheets: accepted, or answered with the one meant."""

import math

import numpy as np
import pytest
import sympy
from scipy import special

import lowbias as lb
from lowbias.bias.divisors import spreadsheet_value
from lowbias.formula.rewrites import RULES
from lowbias.tables.data import Data
from tests.helpers import close, refusal

X, Y = np.array([0.2, 0.3, 0.35, 0.5, 0.6, 0.9]), np.array([1.0, 10, 1000, 8, 2, 6])
OK = np.array([True, False, True, True, False, True])
TABLE = {"x": X, "y": Y, "g": list("aabbab"), "ok": OK, "word": np.where(OK, "TRUE", "FALSE")}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("mean(log10(y) + log2(y) + ln(y))", np.mean(np.log10(Y) + np.log2(Y) + np.log(Y))),
        ("prob(log10(y) >= 3) + prob(log2(y) == 3)", 2 / 6),
        ("mean(log1p(x/1e20))", X.mean() / 1e20),
        (
            "mean(logit(x) + asin(x) + 2*acos(x))",
            np.mean(special.logit(X) + np.arcsin(X) + 2 * np.arccos(X)),
        ),
        ("mean(sign(x - 0.5))", -1 / 6),
        ("mean(ifelse(y > 2, log(y - 2), -1))", (math.log(8 * 998 * 6 * 4) - 2) / 6),
        ('mean(IF(g == "a", x, y))', (1.1 + 1014) / 6),
        ("e*mean(e^x*e)", math.e**2 * np.exp(X).mean()),
        ("prob(ok == TRUE) + prob(word == false)", 1),
        ("mean(x²) - mean(x)² + mean((x + 1)³)", X.var() + np.mean((X + 1) ** 3)),
        ("prob(x > 0.2 AND y < 9 Or NOT ok)", 4 / 6),
        ("prob((x > 0.2) & (y < 9)) + prob(x > 0.8 || !ok && y <> 2)", 5 / 6),
        ("prob(g == ‘a’) + prob(g == “b”) + prob(g == „b“)", 1.5),
        ("=SD(x) + std(x) + AVERAGE(x)", 2 * X.std() + X.mean()),
        ("cor(x, y)", np.corrcoef(X, Y)[0, 1]),
        ("max(mean(x), sd(x), 0.1) + abs(mean(x) - 1) + min(2, 3)", 3),
    ],
)
def test_what_has_one_meaning_is_accepted(formula, expected):
    assert lb.estimate(formula, TABLE).plug_in == close(expected, 1e-13)
    assert lb.derive(formula.replace("e*mean(e^x*e)", "exp(2)*mean(exp(x))"), TABLE, 1).formulas[
        "estimator"
    ].value == close(expected, 1e-13)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("log10", lambda u: sympy.log(u, 10)),
        ("log2", lambda u: sympy.log(u, 2)),
        ("log1p", lambda u: sympy.log(1 + u)),
        ("logit", lambda u: sympy.log(u / (1 - u))),
        ("asin", sympy.asin),
        ("acos", sympy.acos),
    ],
)
def test_a_new_function_of_a_mean_has_the_classical_correction(name, function):
    u = sympy.Symbol("u")
    expected = (function(u) - function(u).diff(u, 2) * X.var() / 10).subs(u, X.mean())
    assert lb.estimate(f"{name}(mean(x))", X).value == close(float(expected), 1e-13)
    assert lb.derive(f"{name}(mean(x))", X).formulas["estimator"].value == close(
        float(expected), 1e-13
    )
    assert f"{name} needs" in str(refusal(lb.estimate, f"{name}(mean(x) - 2)", X))
    assert "in row 1" in str(refusal(lb.estimate, f"mean({name}(x - 2))", X))


@pytest.mark.parametrize("name", ["e", "TRUE", "x²", "AND", "OR", "NOT"])
def test_a_columns_name_wins(name):
    table, formula = {name: Y, "x": X}, f"mean({name}*x) + sd({name})"
    result = lb.estimate(formula, table)
    assert result.plug_in == close(np.mean(X * Y) + Y.std(), 1e-13)
    assert lb.derive(formula, table).formulas["estimator"].value == close(result.value, 1e-12)
    assert f'column "{name}"' in lb.covariance([formula], table).formulas["bias_1"].export("r")


def test_without_a_table_e_keeps_the_meanings_it_had():
    assert lb.estimate("sd(e)", X).plug_in == close(X.std(), 1e-13)
    assert lb.simulate("mean(x*e)", "uniform", 5, replicates=2).truth == close(0.25, 1e-13)
    assert lb.derive("e*mean(x)").terms[0].free_symbols == set(sympy.symbols("e mu_1"))
    assert lb.simulate("mean(e^x + x²)", "uniform", 5, replicates=2).truth == close(
        math.e - 2 / 3, 1e-12
    )


MEANT = {
    "an option": ("sd(x, na.rm=TRUE)", "sd(x)"),
    "a library": ("np.std(x, ddof=1)", "sd(x)"),
    "a table of R": ("mean(df$x)/sd(df$x)", "mean(x)/sd(x)"),
    "a table of pandas": ('df["a b"].mean()', "mean(`a b`)"),
    "a method": ("x.std()", "sd(x)"),
    "a spreadsheet's sample or population": ("=STDEV.S(x)", "=sd(x)"),
    "a subset": ('mean(x[g=="a"])', 'mean(x | g=="a")'),
    "a single equals sign": ("prob(x = 1)", "prob(x == 1)"),
    "a weighted mean": ("weighted.mean(x, y)", "mean(x*y)/mean(y)"),
    "a base": ("mean(log(x, 10))", "mean((log(x)/log(10)))"),
    "geomean|gmean|geometric_mean": ("GEOMEAN(x + 1)", "exp(mean(log(x + 1)))"),
    "another name": ("np.average(np.arcsin(x))", "mean(asin(x))"),
    "outer brackets": ("hmean(x + y)", "1/mean(1/(x + y))"),
}


@pytest.mark.parametrize("rule", MEANT)
def test_a_refusal_prints_the_formula_that_was_meant(rule):
    typed, meant = MEANT[rule]
    assert rule in RULES
    assert refusal(lb.estimate, typed, TABLE).message.endswith(f"write: {meant}")


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("expm1", np.expm1),
        ("cbrt", np.cbrt),
        ("sinh", np.sinh),
        ("cosh", np.cosh),
        ("erfc", special.erfc),
    ],
)
def test_a_function_that_is_written_out_is_the_same_function(name, function):
    meant = refusal(lb.estimate, f"mean(2/{name}(x + 1))", X).message.split("write: ")[1]
    assert lb.estimate(meant, X).value == close(np.mean(2 / function(X + 1)), 1e-13)


def test_expit_works_on_rows_on_averages_and_as_a_term():
    assert lb.estimate("mean(2/plogis(x))", X).value == close(np.mean(2 / special.expit(X)), 1e-13)
    assert lb.estimate("expit(mean(x) - 50)", X, 1).value == close(
        special.expit(X.mean() - 50), 1e-12
    )
    slope = lb.estimate("ols(y ~ expit(x))[expit(x)]", TABLE, 1).value
    assert slope == close(np.polyfit(special.expit(X), Y, 1)[0], 1e-10)


@pytest.mark.parametrize(
    "name",
    ["log3", "wmean", "asinh", "cot", "acot", "coth", "sem", "atan2", "logsumexp", "cummean"],
)
def test_no_other_quantity_is_suggested(name):
    assert "Did you mean" not in str(refusal(lb.estimate, f"mean({name}(x))", X))


@pytest.mark.parametrize(
    ("typed", "meant"), [("maen", "mean"), ("meen", "mean"), ("kurtosos", "kurtosis")]
)
def test_a_slip_of_the_keys_is_suggested(typed, meant):
    assert f"Did you mean {meant}?" in str(refusal(lb.estimate, f"{typed}(x)", X))


def test_what_has_two_meanings_or_none_is_explained():
    assert "base 10" in str(refusal(lb.estimate, "mean(LOG(x))", X))
    assert "cannot hold the sample size" in str(refusal(lb.estimate, "sd(x)/sqrt(n)", X))


@pytest.mark.parametrize(
    ("formula", "noted"),
    [
        ("mean((x>0.4) | (y>5))", True),
        ("mean(x > 0.4 | y > 5)", True),
        ("prob((x>0.4) | (y>5))", True),
        ("mean(ok | word)", True),
        ("prob(x > 0.4 | y > 5)", False),
        ("mean(x | y > 5)", False),
        ("mean(y | ok)", False),
    ],
)
def test_a_bar_between_conditions_gets_a_note(formula, noted):
    assert any('"given"' in note for note in lb.estimate(formula, TABLE).notes) == noted
    if "y>5" in formula:
        assert lb.estimate(formula, TABLE).plug_in == 0.5


def test_two_sided_cpk_is_its_nearer_side():
    upper, both = "(2 - mean(x))/(3*sd(x))", "min(2 - mean(x), mean(x) - {})/(3*sd(x))"
    far = lb.estimate(both.format(-9), X, 4)
    assert far.by_order == close(lb.estimate(upper, X, 4).by_order, 1e-12)
    assert "corner" not in " ".join(far.notes)
    assert lb.derive(both.format(-9), X, 4).formulas["estimator"].value == close(far.value, 1e-12)
    near = both.format(-1.1)
    assert "from its corner" in " ".join(lb.estimate(near, X).notes)
    assert "exactly at its corner" in str(refusal(lb.estimate, "abs(mean(x))", [-1, 0, 1]))
    assert lb.interval("abs(mean(x))", [-3, -2, -1, 1, 2, 4], method="guarded").low == 0


def test_the_spreadsheets_number_is_explained():
    assert "divides by n - 1" in " ".join(repr(lb.estimate("sd(x)", X)).split())
    assert "n - 1" not in repr(lb.estimate("corr(x, y)", TABLE))
    value = spreadsheet_value("(2 - mean(x))/sd(x) + var(y | ok)", Data(TABLE))
    assert value == close((2 - X.mean()) / X.std(ddof=1) + Y[OK].var(ddof=1), 1e-13)
    grouped = spreadsheet_value("sd(x[a])/cv(y[b])", Data(TABLE | {"g": list("aabbbb")}, "g"))
    assert grouped == close(X[:2].std(ddof=1) / Y[2:].std(ddof=1) * Y[2:].mean(), 1e-13)


@pytest.mark.parametrize(
    "formula",
    [
        "d + d*d where d = 2*sd(x)",
        "2*s + 4*s*s where s = sd(x)",
        "t + t^2 where t = 2*s, s = sd(x)",
    ],
)
def test_a_call_that_where_repeats_gets_its_divisor_once(formula):
    twice = 2 * np.std(values := [1.0, 2, 4, 9], ddof=1)
    assert spreadsheet_value(formula, Data({"x": values})) == pytest.approx(twice + twice**2)
