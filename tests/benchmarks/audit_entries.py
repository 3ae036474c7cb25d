"""For each entry of the catalog: its populations, and its true value in plain NumPy.

A true value is computed from a million rows, or read from the model that draws them. It shares no
code with the engine. Its function names the columns, thresholds or parameters that it needs.
"""

import inspect
import re
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.stats import moment

from tests.benchmarks import audit_populations as of

MANY = 1_000_000  # rows, so that a truth is within about 1% of a standard error at n = 100


class Case(NamedTuple):
    """One statistic of one population at one size."""

    section: str
    name: str
    kind: str
    population: str
    n: int
    formula: str
    draw: Callable  # from a generator and n to a table
    truth: Callable  # which takes no arguments
    options: dict  # of `interval`


def corr(x, y):
    return np.corrcoef(x, y)[0, 1]


def cov(*columns):
    return np.cov(columns, bias=True)


def joint_moment(*columns):
    return np.prod([each - each.mean() for each in columns], axis=0).mean()


def regression(response, *predictors):
    """The least-squares slopes, and the residuals."""
    design = np.column_stack([np.ones(len(response)), *predictors])
    fit = np.linalg.solve(design.T @ design, design.T @ response)
    return fit[1:], response - design @ fit


def r_squared(response, *predictors):
    return 1 - regression(response, *predictors)[1].var() / response.var()


def l_moment(x, order):
    """The integral of the quantile function against a shifted Legendre polynomial."""
    ranks = (np.arange(len(x)) + 0.5) / len(x)
    return np.mean(np.sort(x) * np.polynomial.Legendre.basis(order - 1)(2 * ranks - 1))


def robust_location(x):
    spread = x.std()
    return optimize.brentq(lambda t: np.tanh((x - t) / spread).mean(), x.min(), x.max())


def odds(events):
    return events.mean() / (1 - events.mean())


def shares(x):
    return np.unique(x, return_counts=True)[1] / len(x)


def entropy(x):
    return stats.entropy(shares(x))


def mutual_information(x, y):
    return entropy(x) + entropy(y) - entropy(x * (y.max() + 1) + y)


def kappa(x, y):
    expected = sum(np.mean(x == label) * np.mean(y == label) for label in np.unique(x))
    return (np.mean(x == y) - expected) / (1 - expected)


# fmt: off
AUDITED = {
    "Mean": (of.POSITIVE, lambda x: x.mean()),
    "Median": (of.POSITIVE, lambda x: np.median(x)),
    "Trimmed mean": (of.POSITIVE, lambda x: stats.trim_mean(x, 0.1)),
    "Robust location": (of.POSITIVE, robust_location),
    "Geometric mean": (of.POSITIVE, lambda x: stats.gmean(x)),
    "Harmonic mean": (of.POSITIVE, lambda x: stats.hmean(x)),
    "Inverse of a mean": (of.NEAR_POLE, lambda x: 1 / x.mean()),
    "Square of a mean": (of.NEAR_ZERO, lambda x: x.mean() ** 2),
    "Power of a mean": (of.NEAR_ZERO, lambda x: x.mean() ** 4),
    "Variance": (of.POSITIVE, lambda x: x.var()),
    "Standard deviation": (of.POSITIVE, lambda x: x.std()),
    "Interquartile range": (of.POSITIVE, lambda x: stats.iqr(x)),
    "Log of the variance": (of.POSITIVE, lambda x: np.log(x.var())),
    "Precision": (of.POSITIVE, lambda x: 1 / x.var()),
    "Coefficient of variation": (of.POSITIVE, lambda x: x.std() / x.mean()),
    "Mean over standard deviation": (of.POSITIVE, lambda x: x.mean() / x.std()),
    "Gini's mean difference": (of.POSITIVE, lambda x: 2 * l_moment(x, 2)),
    "Gini coefficient": (of.POSITIVE, lambda x: l_moment(x, 2) / x.mean()),
    "Theil's index": (of.POSITIVE, lambda x: np.mean(x * np.log(x / x.mean())) / x.mean()),
    "Skewness": (of.POSITIVE, lambda x: stats.skew(x)),
    "L-skewness": (of.POSITIVE, lambda x: l_moment(x, 3) / l_moment(x, 2)),
    "Excess kurtosis": (of.POSITIVE, lambda x: stats.kurtosis(x)),
    "Third central moment": (of.POSITIVE, lambda x: moment(x, 3)),
    "Fourth central moment": (of.POSITIVE, lambda x: moment(x, 4)),
    "Fifth central moment": (of.POSITIVE, lambda x: moment(x, 5)),
    "Square of the variance": (of.POSITIVE, lambda x: x.var() ** 2),
    "Product of central moments": (of.POSITIVE, lambda x: x.var() * moment(x, 3)),
    "Fourth cumulant": (of.POSITIVE, lambda x: moment(x, 4) - 3 * x.var() ** 2),
    "Quantile": (of.EXCEEDANCES, lambda x: np.quantile(x, 0.9)),
    "Proportion": (of.EXCEEDANCES, lambda x, low: np.mean(x > low)),
    "Return period": (of.EXCEEDANCES, lambda x, high: 1 / np.mean(x > high)),
    "Conditional mean": (of.EXCEEDANCES, lambda x, low: x[x > low].mean()),
    "Exceedance distribution": (of.EXCEEDANCES, lambda x, low, high: np.mean(x[x > low] < high)),
    "Mean excess": (of.EXCEEDANCES, lambda x, low: x[x > low].mean() - low),
    "Variance of exceedances": (of.EXCEEDANCES, lambda x, low: x[x > low].var()),
    "Third moment of exceedances": (of.EXCEEDANCES, lambda x, low: moment(x[x > low], 3)),
    "Cpk, upper side": (of.TOLERANCES, lambda x, high: (high - x.mean()) / (3 * x.std())),
    "Cpk, lower side": (of.TOLERANCES, lambda x, low: (x.mean() - low) / (3 * x.std())),
    "Normal proportion between limits": (
        of.TOLERANCES, lambda x, low, high: np.ptp(stats.norm.cdf([low, high], x.mean(), x.std()))
    ),
    "Correlation": (of.STRONG, corr),
    "Squared correlation": (of.WEAK, lambda x, y: corr(x, y) ** 2),
    "Kendall's tau": (of.STRONG, lambda x, y: stats.kendalltau(x, y).statistic),
    "Partial correlation": (
        of.STRONG_GIVEN_THIRD, lambda x, y, z: corr(regression(x, z)[1], regression(y, z)[1])
    ),
    "Covariance": (of.PAIRED, lambda x, y: joint_moment(x, y)),
    "Mean change from one column to another": (of.PAIRED, lambda x, y: np.mean(y - x)),
    "Ratio of paired means": (of.PAIRED, lambda x, y: y.mean() / x.mean()),
    "Product of paired means": (of.PAIRED, lambda x, y: x.mean() * y.mean()),
    "Largest eigenvalue": (of.WEAK, lambda x, y: np.linalg.eigvalsh(cov(x, y))[-1]),
    "Joint moment of two columns": (of.PAIRED, lambda x, y: joint_moment(x, x, y)),
    "Joint moment of three columns": (of.PAIRED, lambda x, y, z: joint_moment(x, y, z)),
    "Difference of means, or mean change": (of.GROUPS, lambda a, b: b.mean() - a.mean()),
    "Ratio of two samples' means": (of.GROUPS, lambda a, b: a.mean() / b.mean()),
    "Variance ratio": (of.GROUPS, lambda a, b: a.var() / b.var()),
    "Cohen's d": (of.GROUPS, lambda a, b: (a.mean() - b.mean()) / np.sqrt((a.var() + b.var()) / 2)),
    "Odds ratio": (of.GROUPS, lambda a, b, low: odds(a > low) / odds(b > low)),
    "Risk ratio": (of.GROUPS, lambda a, b, low: np.mean(a > low) / np.mean(b > low)),
    "Area under the ROC curve": (
        of.APART, lambda a, b: np.searchsorted(np.sort(a), np.sort(b)).mean() / len(a)
    ),
    "Regression slope": (of.PAIRED, lambda x, y: regression(y, x)[0][0]),
    "Multiple regression slope": (of.REGRESSION, lambda x, y, z: regression(x, y, z)[0][0]),
    "R squared": (of.WEAK, lambda x, y, z: r_squared(x, y, z)),
    "Logistic slope": (of.LOGISTIC, lambda slope: slope),
    "Odds ratio per unit": (of.LOGISTIC, lambda slope: np.exp(slope)),
    "Probit slope": (of.PROBIT, lambda slope: slope),
    "Median effective dose": (of.LOGISTIC, lambda intercept, slope: -intercept / slope),
    "Logistic slope from successes and failures": (of.TRIALS, lambda slope: slope),
    "Rate ratio per unit": (of.COUNTS, lambda slope: np.exp(slope)),
    "Gamma shape": (of.GAMMA, lambda shape: shape),
    "Weibull shape": (of.WEIBULL, lambda shape: shape),
    "Weibull shape from censored times": (of.survival("weibull", 0), lambda shape: shape),
    "Weibull time ratio": (of.survival("weibull", 0.4), lambda slope: np.exp(slope)),
    "Lognormal time ratio": (of.survival("lognormal", 0.4), lambda slope: np.exp(slope)),
    "Entropy": (of.LABELS, entropy),
    "Effective number of labels": (of.LABELS, lambda x: np.exp(entropy(x))),
    "Inverse Simpson index": (of.LABELS, lambda x: 1 / np.sum(shares(x) ** 2)),
    "Mutual information": (of.UNRELATED, mutual_information),
    "Cohen's kappa": (of.AGREEING, kappa),
}
# fmt: on


def value_on(table, population, function):
    """A function of `AUDITED` on these rows of a population."""
    known = {**table, "low": population.low, "high": population.high}
    known |= population.parameters or {}
    if "group" in table:
        known |= {label: table["x"][table["group"] == label] for label in "ab"}
    return float(function(**{name: known[name] for name in inspect.signature(function).parameters}))


def true_value(population, function):
    rows = 1 if population.parameters else MANY
    return value_on(population.draw(np.random.default_rng(0), rows), population, function)


def cases_of(entry):
    """The six cases of a catalog's entry. It is a `KeyError` if the entry has no populations."""
    trio, function = AUDITED[entry.name]
    for kind in of.KINDS:
        law = getattr(trio, kind)
        formula = re.sub(
            r"\b(low|high)\b", lambda k, law=law: str(getattr(law, k[0])), entry.formula
        )
        truth = cache(partial(true_value, law, function))
        options = {"by": "group"} if entry.grouped else {}
        for n in trio.sizes:
            yield Case(
                entry.section,
                entry.name,
                kind,
                law.description,
                n,
                formula,
                law.draw,
                truth,
                options,
            )
