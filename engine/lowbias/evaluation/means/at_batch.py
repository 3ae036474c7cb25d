"""A function of means on a batch of samples, by way of their moments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from lowbias.arrays import EPSILON, Floats, Mask
from lowbias.evaluation.means.at_weights import tilted_in_floats
from lowbias.evaluation.means.evaluation import MeansEvaluation
from lowbias.evaluation.protocol import LeftOut, Replications
from lowbias.formula.functional import Functional
from lowbias.formula.taylor import Taylor
from lowbias.series.power_series import Series
from lowbias.sources.batch_moments import BatchMoments
from lowbias.sources.moment_source import MomentSource
from lowbias.tables.rows import Rows


class BatchEvaluation(MeansEvaluation, Replications):
    """A function of means on each sample of a batch, computed from the samples' moments.

    Each row is measured once, and the jackknife subtracts its left-out rows from the sums.
    """

    def __init__(
        self,
        statistic: Functional,
        sources: Sequence[MomentSource],
        sizes: Sequence[int],
        samples: Sequence[Rows] = (),
    ) -> None:
        self.statistic, self.sources, self.sizes, self.samples = (
            statistic,
            sources,
            sizes,
            samples,
        )

    @staticmethod
    def of_rows(statistic: Functional, samples: Sequence[Rows]) -> BatchEvaluation:
        sources = list(map(BatchMoments.of_rows, statistic.samples, samples))
        return BatchEvaluation(statistic, sources, [rows.shape[0] for rows in samples], samples)

    def on(self, samples: Sequence[Rows]) -> Replications:
        return self.of_rows(self.statistic, samples)

    def without(self, left_out: LeftOut, count: int) -> Replications:
        sources, sizes = [], []
        for k, source in enumerate(self.sources):
            assert isinstance(source, BatchMoments)
            sources.append(source.without(left_out.get(k, ()), count))
            sizes.append(source.size - len(left_out.get(k, ())))
        return BatchEvaluation(self.statistic, sources, sizes)

    @cached_property
    def _linear(self) -> Taylor:
        return Taylor(self.statistic, self.sources, 1, self.sources[0].arithmetic)

    @cached_property
    def defined(self) -> Mask:
        """Whether the statistic is defined in each sample, by more than rounding.

        Every variable is scaled to at most 1, so a quantity's gradient bounds its rounding error.
        """
        defined: Mask = np.isfinite(self._linear(self.statistic.body).value)
        for need in self.statistic.requirements:
            if need.kind == "corner":  # it has a value there, if no derivative
                continue
            series = self._linear(need.quantity)
            value, rounding = series.value, 8 * EPSILON * np.abs(series.block(1)).sum(axis=0)
            defined &= need.room(value) > rounding
        return defined

    @cached_property
    def value(self) -> Floats:
        return np.where(self.defined, self._linear(self.statistic.body).value, np.nan)

    def series(self, degree: int) -> Series:
        if degree == 1:
            return self._linear(self.statistic.body)
        taylor = Taylor(self.statistic, self.sources, degree, self.sources[0].arithmetic)
        return taylor(self.statistic.body)

    def tilted(self, sizes: Sequence[int]) -> Callable[[Floats], Floats]:
        return tilted_in_floats(self, sizes)

    def standard_errors(self, divisors: Sequence[int]) -> Floats:
        gradient = self.series(1).block(1)
        total = np.zeros(gradient.shape[1:])
        for k, (source, divisor) in enumerate(zip(self.sources, divisors, strict=True)):
            own = gradient[self.statistic.span_of(k)]
            square = np.einsum("i...,ij...,j...->...", own, source.products(), own)
            variance = square - (own * source.raw_moments(1)[1]).sum(axis=0) ** 2
            real = variance > 64 * EPSILON * np.abs(own).sum(axis=0) ** 2
            total = total + np.where(real, variance, 0.0) / divisor
        return np.where(self.defined & (total > 0), np.sqrt(total), np.nan)
