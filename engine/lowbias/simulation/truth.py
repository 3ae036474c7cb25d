"""The true distribution of a standardized statistic: exact if it is known, or simulated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.evaluation.resampling import drawn_values
from lowbias.expansions.coefficients import Coefficients, ratios_of
from lowbias.expansions.edgeworth import Edgeworth, numeric
from lowbias.expansions.estimated_moments import UnbiasedSource
from lowbias.formula import tree
from lowbias.populations.laws import Independent, Marginal
from lowbias.populations.population import LawParent, Population, population_of
from lowbias.result import workings
from lowbias.tables.data import Data

_REPLICATES, _OBSERVATIONS = 200_000, 50_000_000  # whichever is reached first
_KEPT = 4_001  # quantiles kept of a simulation


@dataclass(frozen=True)
class Exact:
    """(w - shift) / scale, where w is a SciPy variable raised to `power`."""

    law: Any
    shift: float
    scale: float
    power: float = 1.0
    replicates = undefined = 0
    band = 0.0

    @property
    def smooth(self) -> bool:
        return not hasattr(self.law.dist, "pmf")

    def cdf(self, x: Floats) -> Floats:
        w = self.shift + self.scale * x
        return np.asarray(
            self.law.cdf(w if self.power == 1 else np.maximum(w, 0) ** (1 / self.power))
        )

    def quantile(self, probabilities: Floats) -> Floats:
        return np.asarray((self.law.ppf(probabilities) ** self.power - self.shift) / self.scale)


@dataclass(frozen=True)
class Simulated:
    points: Floats
    probabilities: Floats
    replicates: int
    undefined: int
    smooth = False

    @property
    def band(self) -> float:
        """The half-width of a 95% band for the whole true CDF about the simulated one (Massart)."""
        return float(np.sqrt(np.log(2 / 0.05) / (2 * (self.replicates - self.undefined))))

    def cdf(self, x: Floats) -> Floats:
        return np.interp(x, self.points, self.probabilities, left=0, right=1)

    def quantile(self, probabilities: Floats) -> Floats:
        return np.interp(probabilities, self.probabilities, self.points)


Truth = Exact | Simulated


def exact_truth(expansion: Edgeworth) -> Exact | None:
    """The exact law, for means of normal, gamma and counting variables, and a normal variance."""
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
    (numbers, n), sizes = numeric(expansion), expansion.sizes or ()
    population = workings(expansion).population
    if population is not None and isinstance(numbers.sources[0], UnbiasedSource):
        # The truth is that of the data themselves, not of their estimated moments.
        numbers = Coefficients(population.of_means, population.sources, ratios_of(sizes), 0, False)
    divisors = tuple(size - (expansion.divisor != "n") for size in sizes)
    return (
        sizes,
        numbers.value,
        numbers.deviation / n**0.5,
        divisors if expansion.studentized else None,
    )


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
    return Simulated(scores[ranks], (ranks + 1) / len(scores), replicates, replicates - len(scores))


def truth_of(expansion: Edgeworth, seed: int = 0) -> Truth:
    arguments = simulation_arguments(expansion)
    population = workings(expansion).population
    assert population is not None
    return exact_truth(expansion) or _simulated(population, *arguments, seed)
