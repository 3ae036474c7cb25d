"""SciPy's distributions, old and new, against closed forms and plain quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

import lowbias as lb
from tests.helpers import close, refusal


def truth(formula, population):
    return lb.simulate(formula, population, 5, 1, 2, methods=[]).truth


@pytest.mark.parametrize(
    "law",
    [
        stats.invgauss(0.5),
        stats.wald(),
        stats.arcsine(),
        stats.arcsine(3, 2),
        stats.rv_histogram(([3, 0, 5, 1], [0, 1, 2, 4, 9]), density=False)(),
        stats.binom(5, 0.3, loc=0.1),
        stats.poisson(2, 0.5),
        stats.rv_discrete(values=([0.5, 2, 7], [0.2, 0.5, 0.3]))(loc=0.25),
    ],
    ids=lambda law: law.dist.name,
)
def test_moments_and_draws(law):
    found = [truth(formula, law) for formula in ("mean(abs(x))", "var(abs(x))", "skewness(abs(x))")]
    assert found == pytest.approx([float(each) for each in law.stats("mvs")], rel=1e-9, abs=1e-12)
    row = lb.simulate("mean(x)", law, 50, 1, 400, methods=[]).table.iloc[0]
    assert abs(row["bias"]) < 1e-9
    assert row["rmse"] == close(law.std() / 50**0.5, 0.15)
    assert np.isfinite(lb.edgeworth("sd(x)", law, 20).cdf(0))


def test_a_u_shaped_population_within_a_condition():
    # x = sin(t)^2 has a uniform t.
    start = np.arcsin(0.2**0.5)
    first, second = (
        integrate.quad(lambda t, k=k: np.sin(t) ** k, start, np.pi / 2)[0] / (np.pi / 2 - start)
        for k in (2, 4)
    )
    assert truth("sd(x | x>0.2)", "beta(0.5,0.5)") == close((second - first**2) ** 0.5, 1e-12)
    for formula in ("mean(1/(1 - x))", "mean(1/x)"):
        assert "does not exist" in str(refusal(truth, formula, "beta(0.5,0.5)"))


def test_a_heavy_tail_is_still_refused_where_the_quantiles_cannot_be_trusted():
    class Heavy(stats.rv_continuous):
        def _pdf(self, x):
            return 2 / x**3

        def _cdf(self, x):
            return 1 - x**-2

        def _ppf(self, p):
            return (1 - p) ** -0.5

    assert truth("mean(x)", Heavy(a=1)()) == close(2, 1e-10)
    assert "does not exist" in str(refusal(truth, "var(x)", Heavy(a=1)()))


def test_a_law_is_not_known_by_its_name():
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

        def _ppf(self, p):
            return p**0.5

    assert truth("mean(x)", Ramp(a=0, b=1, name="uniform")()) == close(2 / 3, 1e-12)
    expansion = lb.edgeworth("mean(x)", Ramp(a=0, b=1, name="expon")(), 5, studentized=False)
    assert lb.accuracy(expansion).table["largest"]["Order 2"] < 0.01


@pytest.mark.parametrize(
    "law",
    [
        stats.Normal(),
        stats.Normal(mu=2, sigma=3),
        stats.Uniform(a=1, b=4),
        stats.make_distribution(stats.gamma)(a=3.0),
        2 * stats.exp(stats.Normal(sigma=0.5)) + 1,
        stats.Mixture([stats.Normal(), stats.Uniform(a=5, b=6)], weights=[0.7, 0.3]),
    ],
    ids=range(6),
)
def test_the_newer_random_variables(law):
    assert truth("var(x)", law) == close(float(law.variance()), 1e-9)
    assert truth("prob(x > 2.5)", {"x": law}) == close(float(law.ccdf(2.5)), 1e-9)
    assert lb.simulate("mean(x)", law, 50, 1, 400, methods=[]).table["rmse"].iloc[0] == close(
        float(law.standard_deviation()) / 50**0.5, 0.15
    )


def test_a_family_without_parameters_is_refused():
    assert "Give its parameters" in str(refusal(truth, "mean(x)", stats.Normal))


def test_a_singular_normal():
    law = stats.multivariate_normal([1, 2], [[1, 2], [2, 4]], allow_singular=True)
    assert truth("mean(x | y > 2)", law) == close(1 + (2 / np.pi) ** 0.5, 1e-9)
    flat = stats.multivariate_normal([1, 0], [[0, 0], [0, 1]], allow_singular=True)
    assert truth("mean(exp(x + y))", flat) == close(np.exp(1.5), 1e-9)
