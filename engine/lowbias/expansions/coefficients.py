"""An expansion's coefficients at one population. They depend on n only through ratios of sizes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lowbias.arrays import EPSILON, Floats
from lowbias.errors import LowbiasError
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.evaluation.protocol import AtPopulation
from lowbias.expansions.cumulants import statistic_cumulants
from lowbias.expansions.polynomials import cornish_fisher_polynomials, edgeworth_polynomials
from lowbias.formula.functional import Functional
from lowbias.series.arithmetic import FLOATS, PRECISE
from lowbias.sources.moment_source import (
    MissingMoment,
    MomentSource,
    influence_cumulant,
    variance_of,
)

DEGENERATE = (
    "To first order this statistic does not vary in this population, as mean(x)^2 does not at mean "
    "zero. Its limit is then not normal, and it has no expansion. Change the population or formula."
)
_NOMINAL_SIZE = 3_600  # at which ABC's constants are found. Times sqrt(n), they are free of n


def ratios_of(sizes: Sequence[int]) -> tuple[float, ...]:
    """The smallest sample's size n, divided by each sample's own size."""
    return tuple(min(sizes) / size for size in sizes)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The cumulants and polynomials of an expansion, as numbers."""

    order: int
    deviation: float  # the limit of sqrt(n) times the statistic's standard deviation
    cumulants: dict[tuple[int, int], float]
    skewness: Callable[[], float]  # of the influence function, which order 0 does without

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            if not all((np.abs(p) < 1e150).all() for p in self.edgeworth):
                raise LowbiasError("The coefficients are too large to compute. Lower the order.")

    @cached_property
    def edgeworth(self) -> list[Floats]:
        """The Edgeworth polynomials, lowest power first."""
        return edgeworth_polynomials(self.cumulants, self.order, FLOATS)

    @cached_property
    def cornish_fisher(self) -> list[Floats]:
        """The Cornish-Fisher polynomials. High orders cancel, and so get more digits."""
        if self.order <= 4:
            return cornish_fisher_polynomials(self.edgeworth, FLOATS)
        cumulants = {key: PRECISE.number(value) for key, value in self.cumulants.items()}
        precise = edgeworth_polynomials(cumulants, self.order, PRECISE)
        return [q.astype(float) for q in cornish_fisher_polynomials(precise, PRECISE)]


def from_series(
    statistic: Functional,
    sources: Sequence[MomentSource],
    ratios: Sequence[float],
    order: int,
    studentized: bool,
    bessel: bool = False,
) -> Coefficients:
    """The coefficients of a function of means, to any order, from its Taylor series."""
    for source in sources:
        source.raw_moments(order + 2)  # all in one pass, and refused before any work
    evaluation = PopulationEvaluation(statistic, sources)
    series = evaluation.series(order + 1)
    variance = variance_of(series, sources, ratios)
    noise = 1e3 * EPSILON * min(ratios) * (np.abs(series.block(1)) @ evaluation.magnitudes) ** 2
    if variance < -noise:
        raise LowbiasError(
            "These unbiased moments give the statistic a negative variance, as they can in a "
            "small sample. Use the plain moments."
        )
    if not variance > noise:
        raise LowbiasError(DEGENERATE)
    series = series.scaled(variance**-0.5)
    with np.errstate(all="ignore"):
        cumulants = statistic_cumulants(series, sources, ratios, order, studentized, bessel)
    numbers = {key: float(value) for key, value in cumulants.items()}
    skewness = partial(influence_cumulant, series, sources, ratios, 3)
    return Coefficients(order, evaluation.unit * float(variance**0.5), numbers, skewness)


def from_constants(
    evaluation: AtPopulation, ratios: Sequence[float], order: int, studentized: bool
) -> Coefficients:
    """The coefficients of any smooth statistic up to order 1, from the constants of ABC.

    With a the acceleration, b the bias and c the curvature along the influence function, both in
    standard errors, the standardized statistic has mean b and third cumulant 6 (a + c), and the
    studentized one b - 3a - 2c and -6 (2a + c). See DiCiccio and Efron (1992).
    """
    if not evaluation.has_variance:
        raise MissingMoment(
            "The statistic has no variance in this population. Choose one with lighter tails."
        )
    with np.errstate(all="ignore"):
        variance = float(evaluation.cumulant(2, ratios))
        if not variance > 1e3 * EPSILON**2:
            raise LowbiasError(DEGENERATE)
        cumulants = {}
        if order:
            evaluation.corrections(2, "S")  # which refuses a population without the moments
            sizes = [round(_NOMINAL_SIZE / ratio) for ratio in ratios]
            a, (b, c) = evaluation.acceleration(sizes), evaluation.bias_and_curvature(sizes)
            mean, third = (b - 3 * a - 2 * c, -6 * (2 * a + c)) if studentized else (b, 6 * (a + c))
            root = _NOMINAL_SIZE**0.5
            cumulants = {(1, 2): float(root * mean), (3, 1): float(root * third)}
    skewness = partial(_skewness, evaluation, ratios)
    return Coefficients(order, evaluation.unit * variance**0.5, cumulants, skewness)


def _skewness(evaluation: AtPopulation, ratios: Sequence[float]) -> float:
    return float(evaluation.cumulant(3, ratios) / evaluation.cumulant(2, ratios) ** 1.5)


def summed(polynomials: Sequence[Floats], n: int, start: Sequence[float] = (0.0,)) -> Floats:
    """The coefficients of the polynomial `start` + p_1 n^(-1/2) + p_2 / n + ..., lowest first.

    For a batch of samples, each coefficient is an array along the further axes.
    """
    shape = polynomials[0].shape[1:] if polynomials else ()
    total = np.zeros((max([len(start), *(len(p) for p in polynomials)]), *shape))
    total[: len(start)] = np.reshape(start, (-1, *(1 for _ in shape)))
    for j, polynomial in enumerate(polynomials, 1):
        total[: len(polynomial)] += polynomial * float(n) ** (-j / 2)
    return total
