"""The one Edgeworth term of statistics that are no function of means."""

import numpy as np
import pytest

import lowbias as lb
from lowbias.errors import OrderTooHigh
from lowbias.evaluation.evaluate import evaluate_population
from lowbias.expansions.coefficients import from_constants
from lowbias.result import codes_of, workings
from tests.helpers import close, data, refusal

CARS = data("mtcars")


@pytest.mark.parametrize("studentized", [False, True])
@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("mean((x - x')^2)/mean(x)", "2*var(x)/mean(x)"),
        (
            "entropy(cyl)",
            "-" + " - ".join(f"prob(cyl == {k})*log(prob(cyl == {k}))" for k in "468"),
        ),
    ],
    ids=["pairs", "labels"],
)
def test_it_is_the_term_of_the_same_statistic_in_means(formula, same, studentized):
    table = CARS.assign(x=CARS.hp)
    found, expected = (lb.edgeworth(f, table, 50, 1, studentized) for f in (formula, same))
    assert found.cumulants == close(expected.cumulants, 1e-4)
    assert found.acceleration == close(expected.acceleration, 1e-9)


@pytest.mark.parametrize("studentized", [False, True])
@pytest.mark.parametrize(
    ("formula", "options"),
    [("sd(mpg[1])/mean(mpg[0])", {"by": "am"}), ("ols(mpg ~ wt)[wt]", {"cluster": "carb"})],
)
def test_the_constants_agree_with_the_series(formula, options, studentized):
    found = lb.edgeworth(formula, CARS, None, 1, studentized, **options)
    evaluation = evaluate_population(workings(found).population)
    ratios = [min(found.sizes) / size for size in found.sizes]
    assert from_constants(evaluation, ratios, 1, studentized).cumulants == close(
        found.cumulants, 1e-3
    )


def gini(x):
    n = len(x)
    return (2 * np.arange(1, n + 1) - n - 1) @ np.sort(x, axis=0) / (n * x.sum(axis=0))


def test_the_gini_index_of_exponentials_against_simulation():
    n, x = 30, np.linspace(-2.5, 2.5, 21)
    scores = (gini(np.random.default_rng(0).exponential(size=(n, 50_000))) - 0.5) * (12 * n) ** 0.5
    true, found = (
        (scores <= x[:, None]).mean(axis=1),
        lb.edgeworth("gini(x)", "exponential", n, 1, False),
    )
    assert found.cumulants[1, 2] == close(-np.sqrt(3), 1e-3)  # its mean is exactly (n - 1)/(2n)
    assert np.abs(found.cdf(x) - true).max() < np.abs(found.at_order(0).cdf(x) - true).max() / 4


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("gini(hp)", {}),
        ("kendall(mpg, wt)", {}),
        ("ols(mpg ~ wt + hp + disp + am + cyl)[wt]", {}),
        ("gini(hp)", {"cluster": "carb"}),
    ],
)
def test_the_limit_is_named(formula, options):
    found = lb.edgeworth(formula, CARS, order=1, **options)
    assert "one-term" in codes_of(found.notes)
    assert np.isfinite(found.cdf([-1, 1])).all()
    error = refusal(lb.edgeworth, formula, CARS, **options)
    assert (type(error), error.highest) == (OrderTooHigh, 1)


@pytest.mark.parametrize(
    ("formula", "population", "words"),
    [
        ("median(x)", "normal", "not smooth"),
        ("mean(abs(x - x'))", "t(2)", "lighter tails"),
        ("mean(abs(x - x'))", "t(2.5)", "lighter tails"),
        ("kendall(x, y)", {"x": [1, 2, 3, 4], "y": [1, 2, 3, 4]}, "does not vary"),
    ],
)
def test_refusals(formula, population, words):
    assert words in str(refusal(lb.edgeworth, formula, population, 20, 1))


@pytest.mark.parametrize("formula", ["gini(mpg)", "ols(mpg ~ wt*hp + am + disp)[wt]"])
def test_a_refusal_of_formulas_offers_the_first_term(formula):
    cars = lb.example("mtcars")
    with pytest.raises(lb.LowbiasError, match="edgeworth with a population and order 1"):
        lb.derive(formula, cars)
    assert 0.3 < lb.edgeworth(formula, cars, order=1).cdf(0) < 0.7
