"""A function of means at one sample: its standard error and its influence function."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import EPSILON, Floats
from lowbias.errors import OrderTooHigh
from lowbias.evaluation.means.at_population import Linearization, PopulationEvaluation
from lowbias.evaluation.means.operators import apply_operators, correction_operators
from lowbias.evaluation.protocol import AtSample, Precise
from lowbias.formula.functional import Functional
from lowbias.formula.requirements import Requirement
from lowbias.formula.taylor import Taylor
from lowbias.series.arithmetic import PRECISE
from lowbias.series.forms import Form
from lowbias.sources.moment_source import MomentSource, moment_rows
from lowbias.sources.sample_moments import SampleMoments


class SampleEvaluation(PopulationEvaluation, AtSample):
    """A function of means at the observed samples, whose rows and sizes are known."""

    sources: Sequence[SampleMoments]

    def __init__(self, statistic: Functional, sources: Sequence[SampleMoments]) -> None:
        super().__init__(statistic, sources)
        self.first_passes = [source.first_pass for source in sources]
        self.sizes = tuple(source.size for source in sources)

    @cached_property
    def standard_error(self) -> float:
        return self._as_float(self._body.unit * self._error(self._body))

    def influences(self, sample: int) -> Floats:
        source = self.sources[sample]
        gradient = self._body.gradient[self.statistic.span_of(sample)] * self.unit
        mean = gradient @ source.raw_moments(1)[1]
        return np.concatenate([gradient @ rows - mean for rows, _ in source.first_pass.features()])

    def distances(self, kind: str) -> list[tuple[Requirement[Any], float]]:
        return [
            (need, abs(linear.value) / error)
            for need, linear in zip(self.statistic.requirements, self._quantities, strict=True)
            if need.kind == kind and (error := self._error(linear))
        ]

    def precise_corrections(self, order: int, form: Form, needed: bool) -> Precise | None:
        statistic = self.statistic
        if order > (highest := statistic.highest_within(limits.PRECISE_WORK)):
            if not needed:
                return None
            raise OrderTooHigh(
                "On these data the formula cancels or overflows, and needs slow arithmetic with "
                f"extra digits. The highest order it can then reach is {highest}. Lower the "
                "order, or shift and rescale the data.",
                highest,
            )
        share, degree = limits.PRECISE_WORK // len(self.sources), statistic.degree_at(order)
        sources: list[MomentSource] = [
            fresh
            for s in self.sources
            if (fresh := s.recomputed(moment_rows(s.features, min(order, degree))[0], share))
        ]
        epsilon = 1e-90
        if len(sources) < len(self.sources):  # too many rows, so the moments keep their rounding
            if not needed:
                return None
            sources, epsilon = [source.lifted() for source in self.sources], EPSILON
        series = Taylor(statistic, sources, degree, PRECISE)(statistic.body)
        operators = [correction_operators(source, order, degree, form) for source in sources]
        return Precise(apply_operators(series, operators), epsilon)

    def _error(self, linear: Linearization) -> float:
        """Return a quantity's standard error by the delta method, divided by its `unit`.

        Its square is the sum over samples of g'S g/(n - 1), with g the gradient and S the
        covariance of the features.
        """
        total = 0.0
        for k, source in enumerate(self.sources):
            own = self.statistic.span_of(k)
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
