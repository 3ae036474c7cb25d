"""The audit's cases beyond the catalog: the designs, and statistics with a large bias."""

from functools import cache, partial

import numpy as np
from scipy import optimize, stats
from scipy.special import expit

from tests.benchmarks import audit_populations as of
from tests.benchmarks.audit_entries import MANY, Case, mutual_information, regression

SLOPE = "ols(y ~ x)[x]"


def on_many(draw, function):
    """A truth that is computed from a million rows."""
    return cache(lambda: float(function(draw(np.random.default_rng(0), MANY))))


def exactly(value):
    return lambda: value


def clustered(rng, n):
    """There are n clusters of 2 to 14 rows, which hold a third of the variance of x and of e."""
    site = np.repeat(np.arange(n), rng.integers(2, 15, n))
    x, e = rng.normal(size=(2, n))[:, site] + 2**0.5 * rng.normal(size=(2, len(site)))
    return {"site": site, "x": x, "y": 1 + x / 2 + e, "cost": np.exp(e / 3)}


def cluster_cases():
    # The log odds of y > 1 are not quite linear in x, so the slope is that of the best fit.
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    x = 3**0.5 * nodes
    logistic = optimize.brentq(
        lambda b: weights * x @ (stats.norm.cdf(nodes / 2) - expit(b * x)), 0, 2
    )
    for name, formula, truth in [
        ("Mean of clusters", "mean(y)", 1),
        ("Skewed mean of clusters", "mean(cost)", np.exp(1 / 6)),
        ("Standard deviation of clusters", "sd(y)", 3.75**0.5),
        ("Proportion of clusters", "prob(x > 2)", stats.norm.sf(2 / 3**0.5)),
        ("Slope of clusters", SLOPE, 0.5),
        ("Logistic slope of clusters", "logistic(y > 1 ~ x)[x]", logistic),
    ]:
        for n in (6, 15):
            about = "clusters of 2 to 14 rows, correlated by 1/3"
            options = {"cluster": "site"}
            yield Case(
                "Clusters", name, "hard", about, n, formula, clustered, exactly(truth), options
            )


def weighted(rng, n):
    """The population's x is standard normal, but rows with a large x are drawn more often."""
    x = rng.normal(0.7, 1, n)
    return {"x": x, "y": 1 + x / 2 + rng.normal(size=n), "w": np.exp(-0.7 * x)}


def weight_cases():
    for name, formula, truth in [
        ("Weighted mean", "mean(y)", 1),
        ("Weighted standard deviation", "sd(y)", 1.25**0.5),
        ("Weighted proportion", "prob(y < 0)", stats.norm.cdf(-(1.25**-0.5))),
        ("Weighted slope", SLOPE, 0.5),
    ]:
        for n in (20, 60):
            about = "lognormal weights that depend on x"
            options = {"weights": "w"}
            yield Case(
                "Weights", name, "hard", about, n, formula, weighted, exactly(truth), options
            )


@cache
def farms():
    """A finite population of 240 farms in four regions, which differ in size and in their farms."""
    rng, sizes = np.random.default_rng(3), np.array([100, 70, 45, 25])
    region = np.repeat(np.arange(4), sizes)
    x = rng.gamma(4, 1, len(region)) * 1.6**region
    return {"region": region, "farms": sizes[region], "x": x, "y": x * rng.gamma(8, 1 / 4, len(x))}


def stratified(replace, rng, n):
    """As many farms from each region, with the weights that restore the regions' shares."""
    table = farms()
    regions = (np.flatnonzero(table["region"] == k) for k in range(4))
    rows = np.concatenate([rng.choice(each, n // 4, replace) for each in regions])
    return {name: column[rows] for name, column in table.items()} | {"w": table["farms"][rows]}


def strata_cases():
    x, y = farms()["x"], farms()["y"]
    for name, formula, truth in [
        ("Stratified mean", "mean(y)", y.mean()),
        ("Stratified ratio", "mean(y)/mean(x)", y.mean() / x.mean()),
        ("Stratified standard deviation", "sd(y)", y.std()),
        ("Stratified slope", SLOPE, regression(y, x)[0][0]),
    ]:
        for kind, replace, options in [
            ("with replacement", True, {"strata": "region", "weights": "w"}),
            ("finite", False, {"strata": "region", "population_size": "farms"}),
        ]:
            about, draw = f"four regions of 240 farms, {kind}", partial(stratified, replace)
            for n in (20, 60):
                yield Case("Strata", name, kind, about, n, formula, draw, exactly(truth), options)


def autoregression(slope, rng, n):
    """A stationary Gaussian AR(1) series."""
    x = rng.normal(size=n)
    x[0] /= np.sqrt(1 - slope**2)
    for k in range(1, n):
        x[k] += slope * x[k - 1]
    return {"x": x}


def time_cases():
    for name, formula in [("Mean of a series", "mean(x)"), ("AR(1) slope", "slope(x, lag(x))")]:
        for kind, slope, n in [("tame", 0.5, 50), ("hard", 0.9, 200)]:
            about, draw = f"AR(1) with slope {slope}", partial(autoregression, slope)
            truth = exactly(slope if "lag" in formula else 0)
            yield Case("Time", name, kind, about, n, formula, draw, truth, {"time": True})


def five_predictors(rng, n):
    """The variances of the predictors fall from 1.5 to 0.5, and they explain 3/7 of that of y."""
    values = rng.normal(size=(5, n)) * np.sqrt([[1.5], [1.25], [1], [0.75], [0.5]])
    return dict(zip("abcde", values, strict=True)) | {"y": values[0] / 2**0.5 + rng.normal(size=n)}


def bias_cases():
    """Statistics whose plug-in is off by about a standard error or more."""
    shares = np.arange(1, 21) ** -0.5 / np.sum(np.arange(1, 21) ** -0.5)
    twenty, four = partial(of.labels, shares, 0), partial(of.labels, [1, 1, 1, 1], 0.25)
    ranked, five = "20 labels with shares as 1/√rank", "five normal columns"
    # fmt: off
    for name, about, n, formula, draw, truth in [
        ("Entropy of 20 labels", ranked, 100, "entropy(x)", twenty, exactly(stats.entropy(shares))),
        ("Inverse Simpson index of 20 labels", ranked, 100, "1/simpson(x)", twenty,
         exactly(1 / (shares @ shares))),
        ("Mutual information, 4 by 4", "a quarter of labels copied", 80, "mutual_information(x, y)",
         four, on_many(four, lambda table: mutual_information(**table))),
        ("Kendall's tau near 1", "normal with correlation 0.99", 20, "kendall(x, y)",
         partial(of.normal, 0.99), exactly(2 / np.pi * np.arcsin(0.99))),
        ("R squared of five predictors", five, 30, "r_squared(y ~ a + b + c + d + e)",
         five_predictors, exactly(3 / 7)),
        ("Largest of five eigenvalues", five, 30, "eigenvalue(1, a, b, c, d, e)", five_predictors,
         exactly(1.5)),
    ]:
        yield Case("Large bias", name, "hard", about, n, formula, draw, truth, {})
    # fmt: on


def further_cases():
    return [*cluster_cases(), *weight_cases(), *strata_cases(), *time_cases(), *bias_cases()]
