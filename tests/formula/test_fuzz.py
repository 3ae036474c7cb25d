"""Any text gives a finite estimate or a refusal. FUZZ sets a number of fresh cases."""

import math
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import lowbias as lb
from lowbias.display.text import latex
from lowbias.display.text.numbers import number
from lowbias.formula.parser import parse
from lowbias.formula.vocabulary import DEFINED
from lowbias.series.functions import BY_NAME

EXAMPLES = int(os.environ.get("FUZZ", "0"))
TABLE = {"x": [0.5, 1, 2, 4, 9, 3], "y": [2.0, -1, 0, 5, 3, 1], "g": list("aabbab")}
FUNCTIONS = "mean var sd cv skewness kurtosis prob exp log sqrt sin tan atanh erf Phi abs"
FUNCTIONS += (
    " log10 log1p logit asin acos sign SD np.std geomean lgamma digamma median iqr entropy simpson"
    " expit scale"
)
LEAVES = ["x", "y", "g", "0", "1", "2", "0.5", "1e308", "1e-320", "99", "pi", "'a'", "x[a]", "`x`"]
LEAVES += ["e", "TRUE", "x²", "ifelse(x > 1, y, 2)", "t", "x'", "y[b]", ".", "t[x]"]
OPERATORS = [*"+-*/^<>|,", "**", "==", " and ", " or ", " AND ", "&", "%in%"]
TOKENS = [*FUNCTIONS.split(), *LEAVES, *OPERATORS, *"()[]`\"';.e \n", "not ", "moment", "corr"]
TOKENS += [*"~:=", "ols(", "logistic(", "solve(", "argmin(", "mle(", "I(", "factor(", "[x]"]
TOKENS += [" where ", "%in%", "Surv(", "cbind(", "poly(", "relevel(", "weibull(", "probit(", "t = "]
FITS = [
    "ols({} ~ {})[x]",
    "logistic({} > 2 ~ {})[intercept]",
    "poisson(y^2 ~ {}:{} + 0)",
    "r_squared({} ~ {} * factor(g))",
    "ols(y ~ I({}) + offset({}))[intercept]",
    "solve(mean({} - t) + {}, t = 1)",
    "solve(mean(tanh({} - t)), t = {})[t]",
    "argmin(mean(({} - t)^2) + {}, t = 1)",
    "argmin(mean((y - {}*expit(t*{}))^2), t = 1)",
    "mle({} | {} > 0, 'weibull')[shape]",
    "probit({} > 2 ~ {})[intercept]",
    "logistic(cbind({}, y^2) ~ {})[intercept]",
    "weibull(Surv({}, {} > 0) ~ y)[shape]",
    "lognormal(Surv(x, {} > 0) ~ {})[sigma]",
    "mle(Surv({}, {}), 'lognormal')[mu]",
    "r_squared(y ~ poly({}, {}))",
    "r_squared(scale({}) ~ relevel({}, 'b'))",
    "r_squared(y ~ {}/{})",
    "({} where t = {})",
    "(t[intercept]*{} where t = ols(y ~ {}))",
    "partial_corr(x, {}, {})",
    "eigenvalue(1, {}, {})",
    "mean(log({}/mean({})))",
    "mean({}*x' | {} > y')",
    "gini({} | {} > 0)",
    "kendall({}, {})",
    "auc({}, {})",
    "kappa({}, {})",
    "mutual_information({}, {})",
    "quantile({}, {})",
    "lmoment({}, {})",
]

DESIGNS = some.sampled_from([{}, {}, {}, {"weights": "x"}, {"cluster": [1, 2, 1, 3, 4, 4]}])
trees = some.recursive(
    some.sampled_from([*LEAVES, "mean(x)", "mean(y)", "sd(x)", "corr(x, y)", "prob(x > 1)"]),
    lambda inner: (
        some.builds("{}({})".format, some.sampled_from(FUNCTIONS.split()), inner)
        | some.builds(str.format, some.sampled_from(FITS), inner, inner)
        | some.builds("({} {} {})".format, inner, some.sampled_from(OPERATORS), inner)
        | some.builds(
            "{}({}, {})".format,
            some.sampled_from(["moment", "cumulant", "cov", "max"]),
            inner,
            inner,
        )
    ),
    max_leaves=7,
)


def test_any_text_gives_an_estimate_or_a_refusal():
    answered = []

    @settings(max_examples=EXAMPLES or 400, derandomize=not EXAMPLES)
    @given(
        trees | some.lists(some.sampled_from(TOKENS)).map("".join) | some.text(),
        some.booleans(),
        DESIGNS,
    )
    def attempt(text, grouped, design):
        answered.append(is_answered(text, grouped, design))

    attempt()
    assert 0.01 < sum(answered) / len(answered) < 1  # most random text is no formula


def is_answered(text, grouped, design):
    """Whether the text gives an estimate. Either that or its refusal must be well formed."""
    try:
        latex.statistic(parse(text))
        result = lb.estimate(text, TABLE, 3, by="g" if grouped and "[" in text else None, **design)
    except lb.LowbiasError as error:
        assert error.message.endswith((".", "?")) or " write: " in error.message
        assert error.span is None or "^" in str(error).splitlines()[-1]
        return False
    assert all(map(math.isfinite, [*result.by_order, result.standard_error]))
    assert number(result.value, result.standard_error) in repr(result)
    return True


@pytest.mark.parametrize(
    "function",
    [
        *(f"{name}({{}})" for name in (*BY_NAME, *DEFINED, "sqrt", "expit") if name != "sign"),
        "1/sqrt({})",
        "({})^-1.5",
        "2^({})",
        "ifelse(y > 0, {}, 0)",
    ],
)
def test_an_unknown_may_stand_under_every_smooth_function(function):
    """The rows fit exactly at t = 0.05, so both solvers must find that, and correct nothing."""
    residual = f"{function.format('0.1 + t*x')} - {function.format('0.1 + 0.05*x')}"
    for formula in ("argmin(mean(r^2), t = 0.04)", "solve(mean(r), t = 0.04)"):
        result = lb.estimate(f"{formula} where r = {residual}", TABLE)
        assert result.by_order == pytest.approx([0.05, 0.05], rel=1e-7)


PAST_A_LIMIT = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 << 30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30,) * 2)
import lowbias as lb

x = [1.0, 2, 4, 9] * 10
many = " + ".join(f"mean(x^{k})" for k in range(1, 15))
formulas = [
    "9^9^9^9", "mean(x)*9^9^9^9", "mean(x^9^9^9)", "mean(x)^9^9^9", "mean(x)*1e999999999",
    "moment(x, 10^9)", "(" * 900 + "x" + ")" * 900, "-" * 1_900 + "mean(x)", "mean(x)+" * 10**6,
    "exp(" * 300 + "mean(x)" + ")" * 300, "+".join(f"prob(x>{k})" for k in range(130)),
]
calls = [(lb.estimate, (formula, x)) for formula in formulas] + [
    (lb.estimate, (f"exp({many})", x, 12)),
    (lb.estimate, ("sd(x)", x, 10**9)),
    (lb.derive, ("corr(x, y)", None, 10**9)),
    (lb.edgeworth, ("sd(x)", "normal", 10, 10**9)),
    (lb.simulate, ("sd(x)", "normal", 10, 2, 10**15)),
    (lb.simulate, ("sd(x)", "normal", 10**12)),
    (lb.unbiased_moments, (x, 10**9)),
    (lb.expected_product, ([1] * 1_000,)),
    (lb.bootstrap_moment, ("sd(x)", x, 2, 10**9)),
    (lambda: lb.interval("sd(x)", x, method="bca", resamples=10**12), ()),
]
for number, (function, arguments) in enumerate(calls):
    try:
        function(*arguments)
    except lb.LowbiasError as error:
        assert len(str(error)) < 500, number
    else:
        raise SystemExit(f"call {number} was not refused")
"""


def test_input_past_a_limit_is_refused_under_a_cap_on_time_and_memory():
    done = subprocess.run([sys.executable, "-c", PAST_A_LIMIT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
