"""A function of means at one sample: its standard error and its influence function."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lowbias.arrays import EPSILON, Floats
from lowbias.evaluation.means.at_population import Linearization, PopulationEvaluation
from lowbias.formula.atoms import Requirement
from lowbias.formula.functional import Functional
from lowbias.sources.sample_moments import SampleMoments


class SampleEvaluation(PopulationEvaluation):
    """A functional at the sample as a population, with what takes the rows or their number."""

    sources: Sequence[SampleMoments]

    def __init__(self, functional: Functional, sources: Sequence[SampleMoments]) -> None:
        super().__init__(functional, sources)
        self.first_passes = [source.first_pass for source in sources]
        self.sizes = tuple(source.size for source in sources)

    @cached_property
    def standard_error(self) -> float:
        """The root of the sum over samples of the influence function's variance over n - 1."""
        return self._as_float(self._body.unit * self._error(self._body))

    def influences(self, sample: int) -> Floats:
        """The influence function at each of one sample's observations."""
        source = self.sources[sample]
        gradient = self._body.gradient[self.functional.span_of(sample)] * self.unit
        mean = gradient @ source.raw_moments(1)[1]
        return np.concatenate([gradient @ rows - mean for rows, _ in source.first_pass.features()])

    def distances(self, kind: str) -> list[tuple[Requirement, float]]:
        """Each "denominator" or "corner", and how many standard errors it lies from zero."""
        return [
            (need, abs(linear.value) / error)
            for need, linear in zip(self.functional.requirements, self._quantities, strict=True)
            if need.kind == kind and (error := self._error(linear))
        ]

    def _error(self, linear: Linearization) -> float:
        """The standard error, over the quantity's unit."""
        total = 0.0
        for k, source in enumerate(self.sources):
            own = self.functional.span_of(k)
            gradient = linear.gradient[own]
            if not (largest := np.abs(gradient).max()):
                continue
            gradient = gradient / largest
            mean = gradient @ source.raw_moments(1)[1]
            variance = gradient @ source.products() @ gradient - mean**2
            magnitude = np.abs(gradient) @ self.magnitudes[own]
            if variance < 1e-4 * magnitude**2:  # the moments cancel, so go back to the rows
                variance = 0.0
                for rows, weights in source.first_pass.features():
                    squares = (gradient @ rows - mean) ** 2 / source.size
                    variance += squares.sum() if weights is None else squares @ weights
            if variance > (8 * EPSILON * magnitude) ** 2:
                total = math.hypot(total, largest * math.sqrt(variance / (source.size - 1)))
        return total
