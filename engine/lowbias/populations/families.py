"""Distributions by name, such as "gamma(3)". A new one is one more line."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lowbias.errors import LowbiasError, listing, nearest, quoted
from lowbias.populations.autoregressive import Autoregressive
from lowbias.populations.laws import AsFrozen, JointNormal, Marginal, Mixture

Distribution = Marginal | Mixture | JointNormal


class Family(NamedTuple):
    title: str
    defaults: dict[str, float]
    build: Callable[..., Any]  # from scipy.stats and the parameters
    is_series: bool = False  # whether its draws come in time order


def _mixture(stats: Any, weight: float, mean: float, sd: float) -> Mixture:
    if not 0 < weight < 1:
        raise LowbiasError("The mixture's weight must lie between 0 and 1.")
    return Mixture([(1 - weight, Marginal(stats.norm())), (weight, Marginal(stats.norm(mean, sd)))])


def _binormal(_: Any, rho: float, mean: float) -> JointNormal:
    if not -1 < rho < 1:
        raise LowbiasError("The correlation rho must lie between -1 and 1.")
    return JointNormal(np.array([mean, mean], float), np.array([[1, rho], [rho, 1]], float))


# fmt: off
FAMILIES = {
    "normal": Family("Normal", {"mean": 0, "sd": 1}, lambda s, mean, sd: s.norm(mean, sd)),
    "exponential": Family("Exponential", {"scale": 1}, lambda s, scale: s.expon(0, scale)),
    "gamma": Family("Gamma", {"shape": 3, "scale": 1}, lambda s, shape, scale: s.gamma(shape, 0, scale)),
    "chi-square": Family("Chi-square", {"df": 4}, lambda s, df: s.chi2(df)),
    "lognormal": Family("Lognormal", {"sigma": 0.5, "median": 1}, lambda s, sigma, median: s.lognorm(sigma, 0, median)),
    "uniform": Family("Uniform", {"low": 0, "high": 1}, lambda s, low, high: s.uniform(low, high - low)),
    "beta": Family("Beta", {"a": 2, "b": 5}, lambda s, a, b: s.beta(a, b)),
    "t": Family("Student t", {"df": 10}, lambda s, df: s.t(df)),
    "cauchy": Family("Cauchy", {}, lambda s: s.cauchy()),
    "laplace": Family("Laplace", {"mean": 0, "scale": 1}, lambda s, mean, scale: s.laplace(mean, scale)),
    "mixture": Family("Standard normal, mixed with another", {"weight": 0.1, "mean": 3, "sd": 1}, _mixture),
    "binormal": Family("Bivariate normal", {"rho": 0.5, "mean": 0}, _binormal),
    "ar1": Family("AR(1) time series", {"slope": 0.5, "mean": 0, "sd": 1}, lambda s, slope, mean, sd: Autoregressive.of(slope, mean, sd), is_series=True),
    "bernoulli": Family("Bernoulli", {"p": 0.3}, lambda s, p: s.bernoulli(p)),
    "poisson": Family("Poisson", {"mean": 2}, lambda s, mean: s.poisson(mean)),
}
# fmt: on


def parameters_of(text: str) -> tuple[str, dict[str, float]]:
    """The family and the parameters that a name spells.

    >>> parameters_of("gamma(2, scale=5)")
    ('gamma', {'shape': 2.0, 'scale': 5.0})
    """
    match = re.fullmatch(r"\s*([\w-]+)\s*(?:\((.*)\)\s*)?", text[:200])
    name = match[1].lower() if match else text
    if match is None or name not in FAMILIES:
        guess = nearest(name, FAMILIES)
        remedy = f"Did you mean {guess}?" if guess else f"Choose from {listing(FAMILIES, 20)}."
        raise LowbiasError(f"There is no population {quoted(name)}. {remedy}")
    values = dict(FAMILIES[name].defaults)
    for position, argument in enumerate(filter(str.strip, (match[2] or "").split(","))):
        key, _, number = argument.rpartition("=")
        key = key.strip() or [*values, ""][min(position, len(values))]
        try:
            if key not in values or not math.isfinite(value := float(number)):
                raise ValueError
        except ValueError:
            example = family_text(name, FAMILIES[name].defaults)
            raise LowbiasError(f"Cannot read {quoted(text)}. Write it like {example}.") from None
        values[key] = value
    return name, values


def family_text(name: str, values: dict[str, float]) -> str:
    return f"{name}({', '.join(f'{key}={value:.12g}' for key, value in values.items())})"


def is_distribution(value: object) -> bool:
    return isinstance(value, str | Marginal | Mixture | JointNormal) or any(
        hasattr(value if isinstance(value, type) else type(value), method)
        for method in ("rvs", "iccdf")
    )


def distribution(value: Any) -> Distribution:
    """The distribution that a name with parameters, or a frozen SciPy one, stands for."""
    if isinstance(value, str):
        return _named(value)
    if isinstance(value, Marginal | Mixture | JointNormal):
        return value
    if type(value).__name__ == "multivariate_normal_frozen":
        return JointNormal(np.array(value.mean, float), np.array(value.cov, float))
    if hasattr(value, "iccdf"):
        return _random_variable(value)
    if not hasattr(getattr(value, "dist", None), "ppf"):
        if hasattr(value, "freeze") and not value.shapes:  # such as stats.norm, or a histogram
            return Marginal(value.freeze())
        raise LowbiasError(
            "A SciPy population must be frozen, as in stats.gamma(3), and have one column or be "
            "a multivariate normal. For any other, pass a large sample of it as a table."
        )
    return Marginal(value)


def _random_variable(variable: Any) -> Marginal | Mixture:
    from scipy import stats  # already loaded, with the variable

    if isinstance(variable, type):
        raise LowbiasError(
            "This is a family of distributions. Give its parameters, as in stats.Normal()."
        )
    if isinstance(variable, stats.Mixture):
        pairs = zip(variable.weights, map(_random_variable, variable.components), strict=True)
        return Mixture([(w * v, law) for w, part in pairs for v, law in part.components])
    if isinstance(variable, stats.Normal):  # whose moments are then exact
        return Marginal(stats.norm(variable.mean(), variable.standard_deviation()))
    return Marginal(AsFrozen(variable))


@lru_cache(maxsize=64)
def _named(text: str) -> Distribution:
    name, values = parameters_of(text)
    from scipy import stats  # slow to import

    return distribution(FAMILIES[name].build(stats, **values))
