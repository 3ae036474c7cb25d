"""Each construct's plug-in, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special, stats

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from lowbias.formula.parser import parse
from lowbias.formula.ranges import natural_range
from lowbias.formula.vocabulary import OF_ORDER
from tests.helpers import HOSTILE, close

rng = np.random.default_rng(7)
x, y, z = rng.gamma(3, size=(3, 40))
sex = rng.choice(["F", "M"], 40)
TABLE = {"x": x, "y": y, "z": z, "sex": sex, "größe": y, "Sepal length (cm)": z, "flag": x > 2}
TABLE |= {HOSTILE: y, "Sepal.Width": z, "mean": y, "guess": rng.choice(["F", "M"], 40)}
m = x.mean()

CASES = {
    "E(x) + 2*3^2 - 8/4/2": m + 17,
    "-mean(x)^2 + 2**-1": 0.5 - m**2,
    "mean(x)^2^0.5": m ** (2**0.5),
    "mean(x)^mean(y) + 2^mean(x)": m ** y.mean() + 2**m,
    "mean(x) − 1.5e1 × .5": m - 7.5,
    "mean(x)^40": m**40,
    "(mean(x) + mean(y))^30/(var(x) - var(y))^3": (m + y.mean()) ** 30 / (x.var() - y.var()) ** 3,
    "mean(größe) + mean(`Sepal length (cm)`)": y.mean() + z.mean(),
    "mean(mean) + mean(Sepal.Width)": y.mean() + z.mean(),
    "sd(`" + HOSTILE.replace("`", "``") + "`)": y.std(),
    "pi*sin(mean(x)) + cos(mean(x))*tan(mean(x))": (np.pi + 1) * np.sin(m),
    "atan(mean(x)) + tanh(mean(x)) + atanh(1/mean(x))": np.atan(m) + np.tanh(m) + np.atanh(1 / m),
    "erf(mean(x)/9) + Phi(mean(x)) + phi(mean(x))": special.erf(m / 9)
    + stats.norm.cdf(m)
    + stats.norm.pdf(m),
    "mean(Phi(x) + phi(x) + erf(y) + atan(pi*x))": np.mean(
        stats.norm.cdf(x) + stats.norm.pdf(x) + special.erf(y) + np.atan(np.pi * x)
    ),
    "mean(log(x)) + mean(sqrt(x)) + mean(x^-1.5)": np.mean(np.log(x) + x**0.5 + x**-1.5),
    "mean(x/y) + mean(2^x) + mean(x^30)": np.mean(x / y + 2**x + x**30),
    "mean((x - mean(x))/y)": np.mean((x - m) / y),
    "mean(abs(x - 3) + min(x, y, z)*max(x, 3))": np.mean(
        abs(x - 3) + np.min([x, y, z], axis=0) * np.maximum(x, 3)
    ),
    "mean(x)*abs(-2)*max(1, 3)": 6 * m,
    'prob(sex == "F" and x > 3)': np.mean((sex == "F") & (x > 3)),
    "prob('F' != sex or not x >= 3)": np.mean((sex != "F") | (x < 3)),
    "prob(sex == guess)": np.mean(sex == TABLE["guess"]),
    "prob(1 < x <= 4) + mean(x > y)": np.mean((x > 1) & (x <= 4)) + np.mean(x > y),
    "prob(flag) + mean(y | not flag)": np.mean(x > 2) + y[x <= 2].mean(),
    "var(x*y) + var(x - 2*y) + var(x^2)": np.var(x * y) + np.var(x - 2 * y) + np.var(x**2),
    "var(x + (y > 3))": np.var(x + (y > 3)),
    "cv(x)": stats.variation(x),
    "skewness(x)": stats.skew(x),
    "kurtosis(x)": stats.kurtosis(x),
    "moment(x, 5)": stats.moment(x, 5),
    "cumulant(x, 1) + cumulant(x, 4)": m + stats.moment(x, 4) - 3 * x.var() ** 2,
    "cov(x, y)": np.cov(x, y, ddof=0)[0, 1],
    "corr(x, log(y))": np.corrcoef(x, np.log(y))[0, 1],
    "slope(y, x)": np.polyfit(x, y, 1)[0],
    "mean(x - 3 | x > 3)": x[x > 3].mean() - 3,
    "sd(x | x > 3)": x[x > 3].std(),
    "corr(x, y | z > 2)": np.corrcoef(x[z > 2], y[z > 2])[0, 1],
    "prob(x < 4 | x > 2)": np.mean(x[x > 2] < 4),
    "mean(log(x - 2) | x > 2)": np.log(x[x > 2] - 2).mean(),
    "prob(log(x - 2) > 0 | x > 2)": np.mean(x[x > 2] > 3),
    "mean((x - mean(x))^2 | y > 3)": np.mean((x[y > 3] - m) ** 2),
    "mean((x - mean(x))^2 * (y - mean(y)))": np.mean((x - m) ** 2 * (y - y.mean())),
    "var(y - slope(y, x)*x)": np.var(y - np.polyfit(x, y, 1)[0] * x),
}


@pytest.mark.parametrize("formula", CASES, ids=lambda text: text[:40])
def test_plug_in_and_its_natural_range(formula):
    value = lb.estimate(formula, TABLE, 2).plug_in
    assert value == close(CASES[formula], 1e-11)
    low, high = natural_range(parse(formula))
    assert low <= value <= high


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1/prob(x > 1)", (1, np.inf)),
        ("1 - corr(x, y)^2", (0, 1)),
        ("sd(x)/sd(y)", (0, np.inf)),
        ("-exp(mean(x))", (-np.inf, 0)),
        ("log(prob(x > 1))", (-np.inf, 0)),
        ("kurtosis(x)", (-2, np.inf)),
        ("mean(x)/sd(x)", (-np.inf, np.inf)),
    ],
)
def test_natural_ranges(formula, expected):
    assert natural_range(parse(formula)) == expected


NAMES = {"low": "0.8", "high": "1.1", "x[a]": "x[1]", "x[b]": "x[2]"}


# With cbind a row is no observation. The tests of models set it against one row for each trial.
SMOOTH = [e for e in ENTRIES if not e.formula.startswith((*OF_ORDER, "logistic(cbind("))]


@pytest.mark.parametrize("entry", SMOOTH, ids=lambda entry: entry.name)
def test_each_catalog_entry_agrees_with_the_jackknife(entry):
    """Both remove the 1/n term of the bias, so in a large sample their corrections agree."""
    n = 30_000
    table = dict(zip("xyz", np.random.default_rng(3).beta(2, 3, (3, n)) + 0.5, strict=True))
    table = {name: np.round(values * 4) / 4 for name, values in table.items()}
    table["y"] = table["y"] + table["x"]
    table["g"] = np.array([1, 2, 2] * (n // 3))
    formula, by = entry.filled(NAMES), "g" if entry.grouped else None
    formula = formula.replace("poisson(x", "poisson(4*x")  # which makes it a count
    result = lb.estimate(formula, table, 2, by=by)
    used = [*"xyz"[: entry.columns], *(["g"] if by else [])]
    rows = np.rec.fromarrays([table[name] for name in used])
    correction = 0.0
    _, first, counts = np.unique(rows, return_index=True, return_counts=True)
    distinct = {name: table[name][first] for name in used}
    for row, count in zip(first, counts, strict=True):
        rest = counts - (first == row)
        size = np.sum(table["g"] == table["g"][row]) if by else n
        shift = result.plug_in - lb.estimate(formula, distinct, 1, by=by, counts=rest).value
        correction += count * shift * (size - 1) / size
    expected = pytest.approx(correction, rel=0.05, abs=1e-6 * result.standard_error)
    assert result.value - result.plug_in == expected


def test_the_catalog_is_a_table_with_distinct_names():
    table = lb.catalog()
    assert list(table) == ["name", "formula", "explanation"]
    assert table["name"].is_unique
