"""The true distribution of a standardized statistic: exact if it is known, or simulated."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.errors import LowbiasError
from lowbias.evaluation.resampling import drawn_values
from lowbias.expansions.edgeworth import Edgeworth, refinements, visible_lattice
from lowbias.formula import tree
from lowbias.populations.laws import Independent, Marginal
from lowbias.populations.population import LawParent, Population, population_of
from lowbias.result import Note, Remark, workings
from lowbias.tables.data import Data

_REPLICATES, _OBSERVATIONS = 200_000, 50_000_000  # whichever is reached first
_KEPT = 4_001  # quantiles kept of a simulation


def density(cdf: Callable[[Floats], Floats], x: Floats, width: float) -> Floats:
    """The mean density over a window about each point."""
    return (cdf(x + width / 2) - cdf(x - width / 2)) / width


class Truth(ABC):
    """The true distribution of (T - true value) / standard error.

    It is exact, unless it has `replicates`.
    """

    replicates = 0

    @abstractmethod
    def cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, probabilities: Floats) -> Floats: ...

    def pdf(self, x: Floats) -> Floats:
        return density(self.cdf, x, 0.2 if self.replicates else 1e-4)

    @property
    def steps(self) -> Floats:
        """Where the CDF is known to jump."""
        return np.empty(0)

    def test_points(self, probabilities: Floats) -> Floats:
        """The points at which a curve's tails are compared with these true ones."""
        return self.quantile(probabilities)

    @property
    def defined(self) -> int:
        """The simulated samples in which the statistic has a value."""
        return self.replicates

    @property
    def band(self) -> float:
        """The half-width of a 95% band for the whole true CDF about a simulated one (Massart)."""
        return float(np.sqrt(np.log(2 / 0.05) / (2 * self.defined))) if self.replicates else 0.0

    def tail_band(self, tails: Floats) -> tuple[Floats, Floats]:
        """Wilson's 95% limits for each simulated tail probability by itself."""
        pull = 1.96**2 / self.defined
        half = np.sqrt(pull * tails * (1 - tails) + pull**2 / 4)
        return (tails + pull / 2 - half) / (1 + pull), (tails + pull / 2 + half) / (1 + pull)

    @property
    def notes(self) -> list[Note]:
        return []


@dataclass(frozen=True)
class Exact(Truth):
    """(w - shift) / scale, where w is a SciPy variable raised to `power`."""

    law: Any
    shift: float
    scale: float
    power: float = 1.0

    def cdf(self, x: Floats) -> Floats:
        w = self.shift + self.scale * x
        return np.asarray(
            self.law.cdf(w if self.power == 1 else np.maximum(w, 0) ** (1 / self.power))
        )

    def quantile(self, probabilities: Floats) -> Floats:
        return np.asarray((self.law.ppf(probabilities) ** self.power - self.shift) / self.scale)

    def pdf(self, x: Floats) -> Floats:
        return density(self.cdf, x, 0.2 if hasattr(self.law.dist, "pmf") else 1e-4)


@dataclass(frozen=True)
class Stepped(Truth):
    """An exact discrete distribution: its values in order, and their probabilities."""

    points: Floats
    probabilities: Floats
    at_limit: float  # the probability of the values that are only limits

    @property
    def steps(self) -> Floats:
        return self.points

    def cdf(self, x: Floats) -> Floats:
        cumulative = np.append(0, self.probabilities.cumsum()).clip(0, 1)
        return np.asarray(cumulative[np.searchsorted(self.points, x + 1e-9, side="right")])

    def quantile(self, probabilities: Floats) -> Floats:
        return self.points[self._places(probabilities)]

    def pdf(self, x: Floats) -> Floats:
        """A histogram, with a bar about each value."""
        edges = (self.points[1:] + self.points[:-1]) / 2
        edges = np.concatenate(
            [2 * self.points[:1] - edges[0], edges, 2 * self.points[-1:] - edges[-1]]
        )
        return np.pad(self.probabilities / np.diff(edges), 1)[np.searchsorted(edges, x)]

    def test_points(self, probabilities: Floats) -> Floats:
        """The middle of the flat stretch on the inner side of each quantile."""
        places = (self._places(probabilities) - (probabilities > 0.5)).clip(0, len(self.points) - 2)
        left, right = self.points[places], self.points[places + 1]
        half = np.minimum(right - left, 1) / 2  # a step may come from infinitely far
        return np.where(probabilities < 0.5, right - half, left + half)

    @property
    def notes(self) -> list[Note]:
        if self.at_limit < 1e-4:
            return []
        text = (
            f"With probability {self.at_limit:.2g}, all the values in a sample are the same, and "
            "this statistic is undefined. Those samples count as lying beyond every point."
        )
        return [Remark("undefined-samples", text)]

    def _places(self, probabilities: Floats) -> Indices:
        return np.searchsorted(self.probabilities.cumsum()[:-1], probabilities)


@dataclass(frozen=True)
class Simulated(Truth):
    """Some quantiles of a simulation, and how many of its samples had no value."""

    points: Floats
    probabilities: Floats
    undefined: int
    replicates: int

    @property
    def defined(self) -> int:
        return self.replicates - self.undefined

    def cdf(self, x: Floats) -> Floats:
        return np.interp(x, self.points, self.probabilities, left=0, right=1)

    def quantile(self, probabilities: Floats) -> Floats:
        return np.interp(probabilities, self.probabilities, self.points)

    @property
    def notes(self) -> list[Note]:
        text = (
            f"The statistic is undefined in {self.undefined:,} of {self.replicates:,} simulated "
            "samples. The truth shown is that of the rest."
        )
        return [Note("undefined-samples", text)] if self.undefined else []


def exact_truth(expansion: Edgeworth) -> Truth | None:
    """The exact law, if it is known.

    It is for a function of one mean on a lattice, a normal or gamma mean, and a normal variance.
    """
    if (lattice := visible_lattice(expansion)) is not None and lattice.distribution is not None:
        return Stepped(*lattice.distribution)
    population, n = workings(expansion).population, min(expansion.sizes or (0,))
    if population is None or not isinstance(parent := population.parents[0], LawParent):
        return None
    match population.statistic.tree, parent.law:
        case tree.Call(operands=(tree.Column(),), condition=None) as call, Independent(
            [Marginal(exact=True) as law]
        ):
            name, function = law.name, call.function
        case _:
            return None
    from scipy import stats  # already loaded, with the population

    first = float(law.shapes[0]) if law.shapes else 1.0
    if expansion.studentized:
        stretch = np.sqrt((n - 1) / n) if expansion.divisor == "n" else 1.0
        return Exact(stats.t(n - 1), 0, stretch) if (function, name) == ("mean", "norm") else None
    if function == "mean":
        sums: dict[str, Callable[[], Any]] = {
            "norm": stats.norm,
            "expon": lambda: stats.gamma(n),
            "gamma": lambda: stats.gamma(n * first),
            "chi2": lambda: stats.chi2(n * first),
            "bernoulli": lambda: stats.binom(n, first),
            "poisson": lambda: stats.poisson(n * first),
        }
        total = sums[name]() if name in sums else None
        return None if total is None else Exact(total, total.mean(), total.std())
    if name == "norm" and function == "var":
        return Exact(stats.chi2(n - 1), n, np.sqrt(2 * n))
    if name == "norm" and function == "sd":
        return Exact(stats.chi2(n - 1), np.sqrt(n), np.sqrt(0.5), 0.5)
    return None


def simulation_arguments(
    expansion: Edgeworth,
) -> tuple[Sequence[int], float, float, Sequence[int] | None]:
    """The sizes, the true value and standard error, and the divisors if it is studentized."""
    own, sizes = refinements(expansion), expansion.sizes or ()
    return sizes, *own.value_and_error(sizes), own.divisors(sizes)


def simulated_truth(
    formula: str, given: Any, reading: tuple[tuple[str, Any], ...], *arguments: Any
) -> Simulated:
    """The simulated truth, from a job's key: the data, `simulation_arguments`, and a seed."""
    return _simulated(population_of(formula, Data(given, **dict(reading))), *arguments)


def _simulated(
    population: Population,
    sizes: Sequence[int],
    value: float,
    error: float,
    divisors: Sequence[int] | None,
    seed: int,
) -> Simulated:
    """Simulate the distribution of (T - value) / error, or with `divisors` of the studentized T."""
    if sum(sizes) * 1_000 > limits.RESAMPLED_ROWS:
        raise LowbiasError("Samples this large are past the work limit for simulation. Lower n.")
    replicates = min(_REPLICATES, max(_OBSERVATIONS // sum(sizes), 1_000))
    values, errors = drawn_values(
        population, sizes, replicates, np.random.default_rng(seed), divisors
    )
    scores = (values - value) / (error if divisors is None else errors)
    scores = np.sort(scores[np.isfinite(scores)])
    if len(scores) < 100:
        raise LowbiasError(
            "The statistic is undefined in nearly every sample of this size. Raise n."
        )
    # Ranks crowd towards both ends, so that the tails keep their detail.
    shares = (1 - np.cos(np.linspace(0, np.pi, _KEPT))) / 2
    ranks = np.unique(np.rint(shares * (len(scores) - 1)).astype(int))
    return Simulated(scores[ranks], (ranks + 1) / len(scores), replicates - len(scores), replicates)


def truth_of(expansion: Edgeworth, seed: int = 0) -> Truth:
    """Return the distribution that an expansion approximates: exact if known, or else simulated."""
    arguments = simulation_arguments(expansion)
    population = workings(expansion).population
    assert population is not None
    return exact_truth(expansion) or _simulated(population, *arguments, seed)
