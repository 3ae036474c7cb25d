import numpy as np
import pytest

import lowbias as lb
from tests.helpers import marked, refusal

TABLE = {
    "hours": [3, 5, 7, 18, 43],
    "x": [2.0, -1.0, 0.0, 4.0, 5.0],
    "zero": [0.1, 0.2, -0.3, 0.7, -0.7],
    "flat": [0.1] * 5,
    "dirty": ["1", "2", "<0.5", "4", "5"],
    "wild": [1, 2, 3, np.inf, 5],
    "sex": list("FMFMF"),
}

# The formula, the text under the caret, and words of the message.
CASES = [
    ("sd(hour)", "hour", 'no column "hour". Did you mean hours?'),
    ("sd(qqq)", "qqq", 'The columns are "hours", "x"'),
    ("skewnes(x)", "skewnes", "Did you mean skewness?"),
    ("STDEV.S(x)", "STDEV.S", "write: sd(x)"),
    ("__import__('os')", "__import__", "There is no function"),
    ("mode(x)", "mode", "not a smooth function"),
    ("sum(x)", "sum", "grows with the sample"),
    ("max(x)", "max(x)", "not a smooth statistic"),
    ("abs(mean(x) - 2)", "abs(mean(x) - 2)", "not smooth"),
    ("min(mean(x), 2)", "min(mean(x), 2)", "Estimate each side"),
    ("prob(x > mean(x))", "x > mean(x)", "not smooth"),
    ("mean(abs(x - mean(x)))", "abs(x - mean(x))", "a corner"),
    ("mean(1/(x - mean(x)))", "mean(1/(x - mean(x)))", "undefined in row 1"),
    ("mean(dirty)", "dirty", 'the text "<0.5" in row 3'),
    ("mean(sex)", "sex", 'write prob(sex == "F")'),
    ("sd(wild)", "wild", "an infinite value in row 4"),
    ("corr(x, flat)", "flat", "is constant"),
    ("sd(flat)", "flat", "is constant"),
    ("mean(log(x))", "log(x)", "log needs positive values, but gets -1 in row 2"),
    ("prob(log(x) > 0)", "log(x)", "gets -1 in row 2"),
    ("mean(1^log(x))", "log(x)", "gets -1 in row 2"),
    ("mean(hours/x)", "hours/x", "divides by zero in row 3"),
    ("mean(x^0.5)", "x^0.5", "-1 to the power 0.5, in row 2"),
    ("mean(exp(hours^2))", "exp(hours^2)", "too large to compute in row 5"),
    ("log(mean(x) - 9)", "mean(x) - 9", "is -7 for these data"),
    ("sqrt(-var(x))", "-var(x)", "sqrt needs a positive value"),
    ("atanh(corr(x, 3*x))", "corr(x, 3*x)", "between -1 and 1"),
    ("1/mean(zero)", "mean(zero)", "is zero for these data"),
    ("cv(zero)", "zero", 'The mean of "zero" is zero'),
    ("mean(x)/0", "0", "is zero"),
    ("1/prob(x > 99)", "prob(x > 99)", 'The event "x > 99" never occurs'),
    ('mean(x | sex == "f")', 'sex == "f"', "never occurs"),
    ("mean(x) + prob(x > 9 | x > 9)", "x > 9", "never occurs"),
    ("prob(hours)", "hours", "stands as a condition, but is 3 in row 1"),
    ("prob(x + 1)", "x + 1", "A condition is needed"),
    ("x + 1", "x", "outside every average"),
    ("mean(3)", "mean(3)", "no column for mean"),
    ("2 + 2", "2 + 2", "nothing to estimate"),
    ('mean("x")', '"x"', "backticks"),
    ('prob(sex < "M")', 'sex < "M"', "by == or !="),
    ("corr(x)", "corr(x)", "two arguments, as in corr(x, y)"),
    ("mean()", "mean()", "one argument"),
    ("moment(x, 2.5)", "2.5", "whole number"),
    ("moment(x, 99)", "99", "from 2 to 20"),
    ("log(mean(x) | x > 0)", "x > 0", "takes no condition"),
    ("mean(x[1])", "x[1]", "no column of group labels"),
    ("mean(x", "(", "never closed"),
    ("mean(x))", ")", "closes nothing"),
    ("mean(x) +", "", "ends too early"),
    ("mean(x) * / 2", "/", "must come first"),
    ("2 mean(x)", "mean", "Put an operator"),
    ("mean(x)*0,5", ",", "decimals with a point"),
    ("prob(x = 1)", "=", "write: prob(x == 1)"),
    ("mean(`x)", "`", "never closed"),
    ("mean(x)*1e999", "1e999", "out of range"),
    ("mean(x)*9^9^9^9", "9^9^9", "too many digits"),
    ("exp(exp(exp(mean(hours))))", "exp(exp(exp(mean(hours))))", "too large"),
    ("(" * 60 + "mean(x)" + ")" * 60, "(", "nested too deeply"),
]


@pytest.mark.parametrize(("formula", "place", "words"), CASES, ids=[c[0][:30] for c in CASES])
def test_a_refusal_names_the_cause_and_points_at_it(formula, place, words):
    error = refusal(lb.estimate, formula, TABLE)
    assert words in error.message
    assert marked(error) == place


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("", "as a formula"),
        (None, "as a formula"),
        ("mean(x)+" * 300 + "1", "too long"),
        ("-" * 1500 + "mean(x)", "nested too deeply"),
        ("mean(x)" + "^1" * 900, "nested too deeply"),
        ("mean(x)^1e300", "too large"),
        ("cumulant(x*hours + x + log(hours) + sin(x)^2, 20)", "Multiplied out"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits(formula, words):
    assert words in str(refusal(lb.estimate, formula, TABLE))


def test_a_long_flat_sum_is_not_deep():
    assert lb.estimate("+".join(["mean(x)"] * 200), TABLE).value == 400


def test_the_caret_stands_under_the_fault():
    lines = str(
        refusal(lb.estimate, "mean(`時間`) + sd(hour)", TABLE | {"時間": range(5)})
    ).splitlines()
    assert lines[1:] == ["    mean(`時間`) + sd(hour)", "                      ^^^^"]
