"""Distributions of one or more columns, with exact moments where those are known."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.series.cumulants import moment_in_cumulants
from lowbias.series.partitions import Part

_Raw = Callable[..., Fraction | None]  # from the order and the shapes; None if there is no moment


def _rising(start: Fraction, count: int) -> Fraction:
    return math.prod((start + j for j in range(count)), start=Fraction(1))


def _normal(k: int) -> Fraction:
    return Fraction(0 if k % 2 else math.prod(range(1, k, 2)))


def _student(k: int, df: Fraction) -> Fraction | None:
    if k >= df:
        return None
    return _normal(k) * math.prod(df / (df - j) for j in range(2, k + 1, 2))


@cache
def _poisson(k: int, rate: Fraction) -> Fraction:
    lower = (math.comb(k - 1, j) * _poisson(j, rate) for j in range(k))
    return rate * sum(lower) if k else Fraction(1)


# Moments about zero of each of SciPy's standard forms, in rationals so that centring is exact.
_RAW_MOMENTS: dict[str, _Raw] = {
    "norm": _normal,
    "expon": lambda k: Fraction(math.factorial(k)),
    "gamma": lambda k, a: _rising(a, k),
    "chi2": lambda k, df: 2**k * _rising(df / 2, k),
    "lognorm": lambda k, s: (1 + Fraction(math.expm1(min(s * s / 2, 700)))) ** (k * k),
    "uniform": lambda k: Fraction(1, k + 1),
    "beta": lambda k, a, b: _rising(a, k) / _rising(a + b, k),
    "t": _student,
    "cauchy": lambda k: None if k else Fraction(1),
    "laplace": lambda k: Fraction(0 if k % 2 else math.factorial(k)),
    "bernoulli": lambda k, p: p if k else Fraction(1),
    "poisson": _poisson,
}


class Marginal:
    """One column, from a frozen SciPy distribution."""

    def __init__(self, frozen: Any) -> None:
        from scipy import stats  # already loaded, with the distribution

        self.frozen, family = frozen, frozen.dist
        self.name: str = family.name or "distribution"
        self.discrete = hasattr(family, "pmf")
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        if np.ndim(median := frozen.median()) or not np.isfinite(median):
            raise LowbiasError(
                f"The parameters of this {self.name} distribution are out of range, or are "
                "those of several. Correct them."
            )
        # SciPy rounds a discrete law's values to whole numbers, so its shift is added here.
        self.shift = float(given["loc"]) if self.discrete else 0.0
        if self.shift:
            self.frozen = family(*(given[name] for name in names[:-2]))
        scipys_own = self.name in _RAW_MOMENTS and type(family) is type(getattr(stats, self.name))
        self.exact = scipys_own and bool(np.isfinite(list(given.values())).all())
        exact = [Fraction(float(given[name])) if self.exact else Fraction(0) for name in names]
        *self.shapes, self.location, self.scale = exact

    @property
    def components(self) -> Sequence[tuple[float, Marginal]]:
        return [(1.0, self)]

    def moment(self, order: int, about: Fraction) -> Fraction | None:
        """The mean of (x - about)^order, or None if it has none. The law must be `exact`."""
        total = Fraction(0)
        for k in range(order + 1):
            if (raw := _RAW_MOMENTS[self.name](k, *self.shapes)) is None:
                return None
            total += (
                math.comb(order, k) * raw * self.scale**k * (self.location - about) ** (order - k)
            )
        return total

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.asarray(self.frozen.rvs(size=shape, random_state=rng), float) + self.shift


class AsFrozen:
    """One of SciPy's newer random variables, such as `stats.Normal()`, under the older names."""

    def __init__(self, variable: Any) -> None:
        self._variable, self.args, self.kwds = variable, (), dict[str, float]()
        self.dist = SimpleNamespace(name=type(variable).__name__, shapes="")
        if any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__):
            self.dist.pmf = self.pmf = variable.pmf
            self.logpmf = variable.logpmf
        self.ppf, self.isf, self.cdf, self.sf = (
            variable.icdf,
            variable.iccdf,
            variable.cdf,
            variable.ccdf,
        )
        self.pdf, self.support, self.median = variable.pdf, variable.support, variable.median
        self.logpdf = variable.logpdf

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        return self._variable.sample(size, rng=random_state)


class Mixture:
    """One column that comes from each of several distributions with a given probability."""

    name = "mixture"

    def __init__(self, components: Sequence[tuple[float, Marginal]]) -> None:
        self.components = components
        self.discrete = all(law.discrete for _, law in components)
        self.exact = all(law.exact for _, law in components)

    def moment(self, order: int, about: Fraction) -> Fraction | None:
        moments = [(w, law.moment(order, about)) for w, law in self.components]
        if any(moment is None for _, moment in moments):
            return None
        parts = (Fraction(w) * (moment or 0) for w, moment in moments)
        return sum(parts, Fraction(0)) / sum(Fraction(w) for w, _ in self.components)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        which = rng.choice(len(self.components), shape, p=[weight for weight, _ in self.components])
        return np.choose(which, [law.draw(rng, shape) for _, law in self.components])


@dataclass(frozen=True, eq=False)
class Independent:
    """Columns that are independent of each other."""

    marginals: Sequence[Marginal | Mixture]

    @property
    def exact(self) -> bool:
        return all(marginal.exact for marginal in self.marginals)

    def mean(self, column: int) -> Fraction | None:
        return self.marginals[column].moment(1, Fraction(0))

    def central_moment(self, powers: Part) -> Fraction | None:
        result = Fraction(1)
        for column, power in enumerate(powers):
            if (moment := _central(self.marginals[column], power)) is None:
                return None
            result *= moment
        return result

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> list[Floats]:
        return [marginal.draw(rng, shape) for marginal in self.marginals]


@dataclass(frozen=True, eq=False)
class JointNormal:
    means: Floats
    covariance: Floats
    exact = True

    def mean(self, column: int) -> Fraction | None:
        return Fraction(self.means[column])

    def central_moment(self, powers: Part) -> Fraction | None:
        def covariance(part: Part) -> Fraction:
            pair = [column for column, power in enumerate(part) for _ in range(power)]
            return Fraction(self.covariance[*pair]) if len(pair) == 2 else Fraction(0)

        terms = moment_in_cumulants(powers).items()
        pairings = (
            ways * math.prod(map(covariance, p)) for p, ways in terms if 2 * len(p) == sum(powers)
        )
        return Fraction(sum(pairings))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> list[Floats]:
        return list(np.moveaxis(rng.multivariate_normal(self.means, self.covariance, shape), -1, 0))


Law = Independent | JointNormal


def _central(marginal: Marginal | Mixture, order: int) -> Fraction | None:
    known: dict[int, Fraction | None] = vars(marginal).setdefault("_central", {0: Fraction(1)})
    if order not in known:
        mean = marginal.moment(1, Fraction(0))
        known[order] = None if mean is None else marginal.moment(order, mean)
    return known[order]
