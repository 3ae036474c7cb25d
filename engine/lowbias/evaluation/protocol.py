"""The seam between the methods and the statistic. A method asks only what is declared here.

It asks two things. The value on other rows or at other weights serves the jackknife, the
bootstrap, ABC and simulation. The derivatives, contracted with moments, serve the corrections,
the standard errors and the expansions.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.formula.functional import Functional
from lowbias.series.arithmetic import Block
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, MovedSource, joint_cumulants
from lowbias.tables.rows import Rows

LeftOut = Mapping[int, Sequence[Indices]]  # by sample: the first row left out each time, and so on


class Evaluation(ABC):
    """A statistic at a population, at a sample, or at each of a batch of samples."""

    functional: Functional
    value: Any  # a float, or for a batch an array
    sources: Sequence[MomentSource]  # for each sample, the moments of the series' variables

    @property
    def unit(self) -> float:
        """The scale in which `series` is given."""
        return 1.0

    @abstractmethod
    def series(self, degree: int) -> Series:
        """The derivatives, as a Taylor series. `Series.applied_to` contracts them with moments."""

    @abstractmethod
    def values_tilted(self, sizes: Sequence[int], distances: Sequence[Any]) -> list[Any]:
        """The values at weights tilted along the influence function; NaN where undefined.

        To first order, a distance of 1 raises the statistic by one standard error.
        """


class Replications(Evaluation):
    """A statistic on each of a batch of samples; NaN where it is undefined.

    It keeps the samples' rows, so the statistic is computed afresh on each resample. Use it with
    NumPy's warnings off.
    """

    samples: Sequence[Rows]
    sizes: Sequence[int]

    @abstractmethod
    def on(self, samples: Sequence[Rows]) -> Replications:
        """The same statistic on another batch."""

    @abstractmethod
    def standard_errors(self, divisors: Sequence[int]) -> Floats:
        """The standard errors, with each sample's variance over its divisor; NaN if zero."""

    @property
    def width(self) -> int:
        """The number of samples in the batch."""
        return self.samples[0].shape[1]

    def resampled(self, rng: np.random.Generator, count: int) -> Replications:
        """The statistic on `count` resamples of each sample, the samples varying fastest."""
        return self.on(
            [
                rows.within_samples(rng.integers(size, size=(size, count, self.width)))
                for rows, size in zip(self.samples, self.sizes, strict=True)
            ]
        )

    def without(self, left_out: LeftOut, count: int) -> Replications:
        """The statistic on each sample less some rows, in `count` ways, ordered as resamples."""
        samples = []
        for k, (rows, size) in enumerate(zip(self.samples, self.sizes, strict=True)):
            kept = np.ones((count, size), bool)
            for omitted in left_out.get(k, ()):
                kept[np.arange(count), omitted] = False
            samples.append(rows.within_samples(kept.nonzero()[1].reshape(count, -1).T[..., None]))
        return self.on(samples)


def least_favourable_direction(gradient: Block, spread: Series) -> tuple[Block, Any]:
    """The move of the means that raises the statistic by one standard error, and that error.

    `spread` is the cumulant series of the means.
    """
    direction = spread.derivative(gradient).block(1)
    error = np.sqrt((direction * gradient).sum(axis=0))
    return direction / error, error


def tilted_sources(
    evaluation: Evaluation, sizes: Sequence[int], distances: Sequence[Any]
) -> Iterator[list[MomentSource]]:
    """For a function of means, the means at the weights of `Evaluation.values_tilted`."""
    spread = joint_cumulants(evaluation.sources, [1 / size for size in sizes], 2)
    direction, _ = least_favourable_direction(evaluation.series(1).block(1), spread)
    for distance in distances:
        yield [
            MovedSource(source, distance * direction[evaluation.functional.span_of(k)])
            for k, source in enumerate(evaluation.sources)
        ]
