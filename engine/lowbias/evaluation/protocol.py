"""The seam between the methods and the statistic. A method asks only what is declared here.

It asks two things. The value on other rows or at other weights serves the jackknife, the
bootstrap, ABC and simulation. The derivatives, contracted with moments, serve the corrections,
the standard errors and the expansions.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.formula.functional import Functional
from lowbias.series.arithmetic import Block
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource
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
    def tilted(self, sizes: Sequence[int]) -> Callable[[Floats], Floats]:
        """The value at weights tilted along the influence function, as a function of distance.

        To first order, a distance of 1 raises the statistic by one standard error. Distances run
        along a new first axis. The value is NaN where it is undefined, or lies beyond a pole.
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


class Reweighting(ABC):
    """A statistic at other weights on one set of samples, each of which may gain an unseen row.

    Weighted rows are held as sums, a column a draw. Sums add as their weights do, and the first
    of them is the total weight. Use it with NumPy's warnings off.
    """

    counts: Sequence[Floats]  # for each sample, how many observations each row stands for

    @abstractmethod
    def sums(self, sample: int, weights: Floats) -> Floats:
        """The sums of one sample's rows, given a column of weights for each draw."""

    @abstractmethod
    def candidates(self, sample: int) -> Indices:
        """The rows on which an unseen one may be modelled."""

    @abstractmethod
    def is_discrete(self, sample: int) -> bool:
        """Whether the sample has only events and two-valued columns, so that no row can move."""

    @abstractmethod
    def unseen(self, sample: int, rows: Indices, reach: Callable[[int], Any]) -> Floats:
        """The sums of a candidate of weight 1, moved away from the mean as far as it can be.

        `reach` gives the factor by which it moves, from the number of observations in the mean.
        """

    @abstractmethod
    def values(self, sums: Sequence[Floats]) -> tuple[Floats, Mask]:
        """The statistic, NaN where it is undefined; and where a pole lies on the way there."""


def least_favourable_direction(gradient: Block, spread: Series) -> tuple[Block, Any]:
    """The move of the means that raises the statistic by one standard error, and that error.

    `spread` is the cumulant series of the means.
    """
    direction = spread.derivative(gradient).block(1)
    error = np.sqrt((direction * gradient).sum(axis=0))
    return direction / error, error
