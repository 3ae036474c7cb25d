"""The pass before both lowerings: what it records, and the digits that it lets each route keep."""

import numpy as np
import pytest

import lowbias as lb
from lowbias.equations.compiling import compile_statistic, compile_system
from lowbias.formula.functional import Functional
from lowbias.formula.schema import PAIRED

VALUES = np.array([1.0, 2, 4, 7, 11])


@pytest.mark.parametrize(
    ("formula", "order"),
    [
        ("prob(x > 0)", 0),
        ("mean(log(x))", 1),
        ("cv(x)", 2),
        ("mean(x^2) - mean(x)^2", 2),
        ("skewness(x | y > 0)", 3),
        ("kurtosis(x)", 4),
        ("cumulant(x, 6)", 6),
    ],
)
def test_both_routes_rest_on_the_same_moments_and_requirements(formula, order):
    means, system = compile_statistic(formula), compile_system(formula, PAIRED)
    assert isinstance(means, Functional)
    assert means.moment_order == system.moment_order == order
    kinds = [[n.kind for n in s.requirements if n.kind != "event"] for s in (means, system)]
    assert kinds[0] == kinds[1]


def test_a_moment_beside_a_fit_keeps_its_order():
    assert compile_statistic("kurtosis(x)/gini(x)").moment_order == 4


@pytest.mark.parametrize(
    "formula",
    [
        "mean(x^2) - mean(x*x')",
        "mean(x*(x - x'))",
        "mean((x - x')^2)/2",
        "mean(x^2) - mean(x)^2 + 0*gini(x)",
        "mean(x^2 | x > 0) + 0*gini(x) - mean(x*x' | x > 0 and x' > 0)",
        "(mean(x^2) - mean(x)^2)*ols(y ~ x)[x]",
    ],
)
def test_an_offset_cancels_exactly_on_either_route(formula):
    result = lb.estimate(formula, {"x": 1e9 + VALUES, "y": VALUES})
    assert result.by_order == pytest.approx((VALUES.var(), VALUES.var(ddof=1)), rel=1e-12)


def test_a_separable_kernel_agrees_with_a_double_sum():
    x, y = np.random.default_rng(0).gamma(2, size=(2, 9))
    table = np.subtract.outer(x, np.log(y)) ** 2 / y
    expected = table[x > 1].mean()
    formula = "mean((x - log(y'))^2/y' | x > 1)"
    assert isinstance(compile_statistic(formula), Functional)
    assert lb.estimate(formula, {"x": x, "y": y}).plug_in == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("power", ["h", "(2*h - 1.5)"])
def test_a_dose_of_zero_has_a_power_of_zero(power):
    x = np.array([0, 0, 1, 2, 4, 8.0])
    formula = f"argmin(mean((y - 1/(1 + (x/c)^{power}))^2) + (h - 1.5)^2, c = 2, h = 1)[c]"
    result = lb.estimate(formula, {"x": x, "y": 1 / (1 + (x / 3) ** 1.5)})
    assert result.plug_in == pytest.approx(3, rel=1e-9)


def test_definitions_nested_past_the_limit_are_refused_at_once():
    formula = "x"
    for _ in range(12):
        formula = f"x/skewness({formula})"
    with pytest.raises(lb.LowbiasError, match="terms"):
        lb.estimate(f"mean({formula})", VALUES)
