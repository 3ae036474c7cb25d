import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowbias as lb
from tests.helpers import close, data

CITY = {name: column.to_numpy(float) for name, column in data("city").items()}
VAR_X, VAR_U = "(mean(x^2) - mean(x)^2)", "(mean(u*u) - mean(u)*mean(u))"
# Each statistic, the power of the scale that it carries, and other ways to write it.
STATISTICS = [
    ("var(x)", 2, [VAR_X, "mean(x*(x - mean(x)))", "mean(x^2 - 2*x*E(x) + E(x)**2)"]),
    ("var(x)", 2, ["(mean(x^2)/mean(x)^2 - 1)*mean(x)^2", "sqrt(mean(x^2))^2 - mean(x)^2"]),
    ("sd(x)", 1, [f"sqrt{VAR_X}", "mean(x)*sqrt(mean(x^2)/mean(x)^2 - 1)"]),
    ("corr(x, u)", 0, [f"(mean(x*u) - mean(x)*mean(u))/sqrt({VAR_X}*{VAR_U})"]),
    (
        "skewness(x)",
        0,
        [
            f"(mean(x^3) - 3*mean(x)*mean(x^2) + 2*mean(x)^3)/{VAR_X}^1.5",
            "mean(((x - mean(x))/sd(x))^3)",
        ],
    ),
    (
        "moment(x, 4)",
        4,
        ["mean(x^4) - 4*mean(x^3)*mean(x) + 6*mean(x^2)*mean(x)^2 - 3*mean(x)^4"],
    ),
    ("var(x | x < 2*u or x > u)", 2, ["mean(x^2 | x > u) - mean(x | x > u)^2"]),
    ("mean(x) - mean(u)", 1, ["mean(x - u)"]),
]
SPELLINGS = [(name, power, text) for name, power, more in STATISTICS for text in (name, *more)]


def numbers(formula, table, **options):
    result = lb.estimate(formula, table, 4, **options)
    return np.array([*result.by_order, result.standard_error])


@pytest.mark.parametrize(("name", "power", "text"), SPELLINGS)
def test_offset_scale_and_row_order_change_nothing(name, power, text):
    expected = numbers(name, CITY)
    assert numbers(text, {k: v + 1e9 for k, v in CITY.items()}) == close(expected, 1e-11)
    assert numbers(text, {k: v[::-1] for k, v in CITY.items()}) == close(expected, 1e-11)
    for scale in (1e30, 1e-30):
        scaled = numbers(text, {k: v * scale for k, v in CITY.items()})
        assert scaled == close(expected * scale**power, 1e-11)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
@pytest.mark.parametrize(
    ("formula", "power"), [("sd(x)", 1), ("corr(x, u)", 0), ("kurtosis(x)", 0)]
)
def test_intermediate_values_may_leave_the_range_of_floats(formula, power, scale):
    scaled = numbers(formula, {k: v * scale for k, v in CITY.items()})
    assert scaled == close(numbers(formula, CITY) * scale**power, 1e-11)


def test_a_condition_is_centred_on_its_own_rows():
    far = np.concatenate([CITY["x"], CITY["u"] + 1e9])
    near = np.concatenate([-CITY["x"], CITY["u"]])
    assert numbers("sd(x | x > 1e6)", far) == close(numbers("sd(x | x > 0)", near), 1e-11)


def test_a_small_difference_of_large_columns_keeps_its_digits():
    table = {"a": 1e9 * CITY["u"] + CITY["x"], "b": 1e9 * CITY["u"]}
    assert numbers("sd(a - b)", table) == close(numbers("sd(x)", CITY), 1e-11)


def test_the_standard_error_of_a_nearly_exact_ratio_keeps_its_digits():
    u = 1e8 * CITY["u"]
    x = 2 * u + CITY["x"]
    residuals = CITY["x"] - u * CITY["x"].sum() / u.sum()
    expected = residuals.std(ddof=1) / np.sqrt(10) / u.mean()
    assert lb.estimate("mean(x)/mean(u)", {"x": x, "u": u}).standard_error == close(expected, 1e-6)


samples = st.lists(st.integers(-50, 50), min_size=5, max_size=25).filter(lambda x: len(set(x)) > 2)


@given(samples, st.integers(-(10**9), 10**9), st.integers(-30, 30), st.randoms())
def test_sd_follows_any_change_of_units(values, offset, decades, random):
    moved = random.sample([(value + offset) * 8.0**decades for value in values], len(values))
    assert numbers("sd(x)", moved) == close(numbers("sd(x)", values) * 8.0**decades, 1e-10)


@given(samples, st.sampled_from("ST"))
def test_the_estimate_is_linear_in_the_statistic(values, form):
    parts = [numbers(f, values, form=form)[:4] for f in ("sd(x)", "exp(mean(x)/50)")]
    whole = numbers("2*sd(x) + 3*exp(mean(x)/50)", values, form=form)[:4]
    assert whole == close(2 * parts[0] + 3 * parts[1], 1e-11)


@given(samples)
def test_a_lower_order_is_the_start_of_a_higher_one(values):
    high = lb.estimate("sd(x)", values, 5).by_order
    assert [lb.estimate("sd(x)", values, p).value for p in range(1, 6)] == close(high, 1e-11)


@given(samples)
def test_mean_and_variance_are_the_textbook_ones(values):
    assert lb.estimate("var(x)", values).value == close(np.var(values, ddof=1), 1e-13)
    expected = np.std(values, ddof=1) / np.sqrt(len(values))
    assert lb.estimate("mean(x)", values).standard_error == close(expected, 1e-13)
