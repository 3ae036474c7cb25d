import mpmath
import numpy as np
import pytest
from scipy import special, stats

import lowbias as lb
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.formula.parser import parse
from lowbias.populations.families import FAMILIES
from lowbias.populations.population import population_of
from lowbias.tables.data import Data
from tests.helpers import close, refusal


def true_value(formula, population):
    found = population_of(formula, Data(population))
    return PopulationEvaluation(found.statistic, found.sources).value


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"cauchy"}))
def test_exact_moments_equal_integrals_and_draws(name):
    exact = true_value("mean(x) + moment(x, 3) + moment(x, 6)", name)
    # A condition that always holds sends the same moments through the quadrature.
    assert true_value("mean(x) + moment(x, 3) + moment(x, 6 | x > -1e200)", name) == close(
        exact, 1e-9
    )
    found = population_of("mean(x) + var(x)", Data(name))
    draws = found.parents[0].draw(np.random.default_rng(1), 200_000, 1).values.numbers(parse("x"))
    assert draws.mean() + draws.var() == close(true_value("mean(x) + var(x)", name), 0.02)


@pytest.mark.parametrize(
    ("formula", "population", "expected"),
    [
        ("moment(x, 8)", stats.expon(), 14_833),
        ("cumulant(x, 12)", stats.gamma(3, loc=1e9, scale=2), 3 * 2**12 * special.factorial(11)),
        ("kurtosis(x)", stats.lognorm(1), np.e**4 + 2 * np.e**3 + 3 * np.e**2 - 6),
        ("kurtosis(x)", stats.t(df=5), 6),
        (
            "skewness(x)",
            stats.weibull_min(2),
            2 * np.sqrt(np.pi) * (np.pi - 3) / (4 - np.pi) ** 1.5,
        ),
        ("var(x)", stats.geom(0.2), 20),
        ("cumulant(log(x), 4)", "gamma(0.5)", special.polygamma(3, 0.5)),
        ("1/mean(1/x)", "gamma(3)", 2),
        ("mean(abs(x - 1))", "exponential", 2 / np.e),
        ("mean(x | x > 5)", "normal", float(mpmath.npdf(5) / mpmath.ncdf(-5))),
        (
            "prob(-1 < x < 2)",
            "mixture(0.25, 2)",
            0.75 * np.diff(special.ndtr([-1, 2]))[0] + 0.25 * (0.5 - special.ndtr(-3)),
        ),
        ("mean(x^2*y^2)", stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]), 1.5),
        ("mean(x | y > 0)", "binormal(0.5)", 0.5 * np.sqrt(2 / np.pi)),
        ("prob(abs(x - 2.5) < 0.01)", "normal", np.diff(special.ndtr([-2.51, -2.49]))[0]),
        ("prob(x > 40)", "exponential", np.exp(-40)),
        ("mean(x/y)", {"x": stats.uniform(), "y": stats.gamma(3)}, 0.25),
    ],
)
def test_known_values(formula, population, expected):
    assert true_value(formula, population) == close(expected, 1e-10)


@pytest.mark.parametrize(
    ("formula", "population", "words"),
    [
        ("mean(x)", "t(4)", "its moment of order 4, mean(x^4), does not exist."),
        ("var(x)", stats.t(8), "order 8, mean(x^8)"),
        ("mean(x)", stats.cauchy(), "order 1, mean(x)"),
        ("mean(x)", stats.pareto(2.5), "order 3"),
        ("mean(x)", stats.zipf(3.5), "does not exist"),
        ("mean(1/x)", "normal", "mean(1/x)"),
        ("mean(1/(x - 1))", "exponential", "does not exist"),
        ("mean(tan(x))", "uniform(0, 2)", "does not exist"),
        ("mean(cos(x))", "cauchy", "too rough"),
        ("mean(x)", stats.geom(1e-5), "too many to add"),
        ("mean(log(x))", "normal", "undefined in part of the population"),
        ("prob(x > y)", "normal", "too many columns at once"),
        ('prob(x == "a")', "normal", "have no text"),
        ("mean(x)", "gama(2)", "Did you mean gamma?"),
        ("mean(x)", "gamma(-1)", "out of range"),
        ("mean(x)", "gamma(1, 2, 3)", "like gamma(shape=3, scale=1)"),
        ("mean(x)", stats.gamma, "must be frozen"),
        ("mean(x*y*z)", "binormal", "cover all 3 columns"),
    ],
)
def test_refusals(formula, population, words):
    assert words in str(refusal(lb.edgeworth, formula, population, 20))


def test_a_studentized_mean_needs_no_more_moments_than_a_standardized_one():
    assert lb.edgeworth("mean(x)", "t(5)", 20).cumulants[4, 1] == close(6 - 2 * 6, 1e-13)
