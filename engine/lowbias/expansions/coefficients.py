"""An expansion's coefficients at one population. They depend on n only through ratios of sizes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lowbias.arrays import EPSILON, Floats
from lowbias.errors import LowbiasError
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.expansions.cumulants import statistic_cumulants
from lowbias.expansions.polynomials import cornish_fisher_polynomials, edgeworth_polynomials
from lowbias.formula.functional import Functional
from lowbias.series.arithmetic import FLOATS, PRECISE
from lowbias.sources.moment_source import MomentSource, influence_cumulant, variance_of

DEGENERATE = (
    "To first order this statistic does not vary in this population, as mean(x)^2 does not at mean "
    "zero. Its limit is then not normal, and it has no expansion. Change the population or formula."
)


def ratios_of(sizes: Sequence[int]) -> tuple[float, ...]:
    """n, which is the smallest size, over each size."""
    return tuple(min(sizes) / size for size in sizes)


class Coefficients:
    """The cumulants and polynomials of an expansion, as numbers.

    `deviation` is the limit of sqrt(n) times the standard deviation.
    """

    def __init__(
        self,
        statistic: Functional,
        sources: Sequence[MomentSource],
        ratios: Sequence[float],
        order: int,
        studentized: bool,
        bessel: bool = False,
    ) -> None:
        for source in sources:
            source.raw_moments(order + 2)  # all in one pass, and refused before any work
        evaluation, self.order = PopulationEvaluation(statistic, sources), order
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
        self.value, self.deviation = evaluation.value, evaluation.unit * float(variance**0.5)
        self._series, self.sources, self._ratios = series, sources, ratios
        with np.errstate(all="ignore"):
            cumulants = statistic_cumulants(series, sources, ratios, order, studentized, bessel)
            self.cumulants = {key: float(value) for key, value in cumulants.items()}
            self.edgeworth: list[Floats] = edgeworth_polynomials(cumulants, order, FLOATS)
        if not all((np.abs(p) < 1e150).all() for p in self.edgeworth):
            raise LowbiasError("The coefficients are too large to compute. Lower the order.")

    @cached_property
    def skewness(self) -> float:
        """The skewness of the influence function."""
        return float(influence_cumulant(self._series, self.sources, self._ratios, 3))

    @cached_property
    def cornish_fisher(self) -> list[Floats]:
        """The Cornish-Fisher polynomials. High orders cancel, and so get more digits."""
        if self.order <= 4:
            return cornish_fisher_polynomials(self.edgeworth, FLOATS)
        cumulants = {key: PRECISE.number(value) for key, value in self.cumulants.items()}
        precise = edgeworth_polynomials(cumulants, self.order, PRECISE)
        return [q.astype(float) for q in cornish_fisher_polynomials(precise, PRECISE)]


def summed(polynomials: Sequence[Floats], n: int, start: Sequence[float] = (0.0,)) -> Floats:
    """`start` plus each polynomial j over n^(j/2)."""
    shape = polynomials[0].shape[1:] if polynomials else ()
    total = np.zeros((max([len(start), *(len(p) for p in polynomials)]), *shape))
    total[: len(start)] = np.reshape(start, (-1, *(1 for _ in shape)))
    for j, polynomial in enumerate(polynomials, 1):
        total[: len(polynomial)] += polynomial * float(n) ** (-j / 2)
    return total
