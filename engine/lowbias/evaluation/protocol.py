"""The seam between the methods and the statistic. A method asks only what is declared here.

It asks two things. The value on other rows or at other weights serves the jackknife, the
bootstrap, ABC and simulation. The derivatives, contracted with moments, serve the corrections,
the standard errors and the expansions. A statistic under an assumed family has its corrections
and its standard error, but is no function of the rows' weights. So ask for a tilt or an influence
function only if the statistic `can_be_reweighted`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.formula.functional import Functional
from lowbias.formula.requirements import Requirement
from lowbias.formula.statistic import Statistic
from lowbias.series.arithmetic import Block
from lowbias.series.forms import Form
from lowbias.series.power_series import Series
from lowbias.sources.first_pass import FirstPass
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.notes import on_data
from lowbias.tables.design import Design
from lowbias.tables.rows import Rows

LeftOut = Mapping[int, Sequence[Indices]]  # by sample: the first row left out each time, and so on


Index = tuple[int, ...]  # for each sample, the power of its size that divides a term
Corrections = Iterator[tuple[Index, Block]]  # each term, as the products that add up to it


class Precise(NamedTuple):
    """Corrections to a hundred digits, and the relative rounding in their moments."""

    corrections: Corrections
    epsilon: float


class MeansSeries(NamedTuple):
    """A statistic as a Taylor series in means, of any degree, and the moments of those means."""

    statistic: Functional
    series: Callable[[int], Series]
    sources: Sequence[MomentSource]


class Evaluation(ABC):
    """A statistic at a population, at a sample, or at each of a batch of samples."""

    statistic: Statistic
    value: Any  # a float, or for a batch an array

    @property
    def unit(self) -> float:
        """The scale in which corrections and cumulants are given."""
        return 1.0

    @abstractmethod
    def corrections(self, order: int, form: Form) -> Corrections:
        """Yield the terms of the estimate of this order, before they are divided by the sizes.

        In form S the estimate is T + S_1/(n-1) + S_2/((n-1)(n-2)) + ..., and in form T it is T +
        T_1/n + T_2/n^2 + ... (Withers and Nadarajah, 2012). Each term comes with its index i in
        every sample, as an array whose sum over its first axis is the term, over `unit`.
        """

    def cumulant(self, order: int, ratios: Sequence[float]) -> Any:
        """Return the second or third cumulant of the influence function, in powers of `unit`.

        Several samples are combined as if they were one of size n. For that, `ratios` holds n over
        each sample's own size.
        """
        raise NotImplementedError

    def bias_and_curvature(self, sizes: Sequence[int]) -> tuple[Any, Any]:
        """Return ABC's constants b/sigma and c_q (DiCiccio and Efron, 1992).

        They are the leading bias, and half the second derivative along the influence function, both
        in standard errors.
        """
        raise NotImplementedError

    def tilted(self, sizes: Sequence[int]) -> Callable[[Floats], Floats]:
        """The value at weights tilted along the influence function, as a function of distance.

        To first order, a distance of 1 raises the statistic by one standard error. Distances run
        along a new first axis. The value is NaN where it is undefined, or lies beyond a pole.
        """
        raise NotImplementedError

    def acceleration(self, sizes: Sequence[int]) -> Any:
        """Return BCa's constant a: a sixth of the skewness of the statistic's linear part."""
        ratios = [min(sizes) / size for size in sizes]
        return self.cumulant(3, ratios) / self.cumulant(2, ratios) ** 1.5 / (6 * min(sizes) ** 0.5)

    def as_series(self) -> MeansSeries | None:
        """Return the statistic as a series in means, or None if it is not held as one.

        An Edgeworth expansion needs that beyond its first term.
        """
        return None


class AtPopulation(Evaluation):
    """A statistic at one population. Making one raises `UndefinedError` if it has no value."""

    @property
    def has_variance(self) -> bool:
        """Whether the influence function has a variance."""
        return True

    def mean_influences(self, samples: Sequence[Rows]) -> Floats:
        """The mean of the influence function, over `unit`, in each sample of a batch."""
        raise NotImplementedError

    def keeps_digits(self, order: int = 1) -> bool:
        """Whether floats can hold the corrections of this order."""
        return True


class AtSample(AtPopulation):
    """A statistic at the observed samples."""

    first_passes: Sequence[FirstPass]
    sizes: tuple[int, ...]

    @property
    @abstractmethod
    def standard_error(self) -> float:
        """The root of the sum over samples of the influence function's variance over n - 1."""

    def influences(self, sample: int) -> Floats:
        """Return the influence function at each unit of one sample, as a flat array."""
        raise NotImplementedError

    @abstractmethod
    def distances(self, kind: str) -> list[tuple[Requirement[Any], float]]:
        """List each "denominator" or "corner", with its distance from zero in standard errors."""

    @property
    def designs(self) -> list[Design]:
        return [each.design for each in self.first_passes]

    @property
    def rows(self) -> int:
        """The observations in all samples, where `sizes` may count clusters."""
        return sum(each.observations for each in self.first_passes)

    def components(self) -> Sequence[AtSample]:
        """For a whole model, each coefficient as a statistic of its own; otherwise this alone."""
        return [self]

    def notes(self) -> Iterator[str]:
        """Yield the notes on the rows and the fit, which hold whatever the method."""
        return on_data(self.statistic, self.first_passes)

    def precise_corrections(self, order: int, form: Form, needed: bool) -> Precise | None:
        """Return the corrections to a hundred digits, or None if that is not on offer.

        `needed` says that floats have failed, so that too much work is refused and not skipped.
        """
        return None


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

    def standard_errors(self, divisors: Sequence[int]) -> Floats:
        """The standard errors, with each sample's variance over its divisor; NaN if zero."""
        raise NotImplementedError

    def by_firth(self) -> Floats:
        """The values with Firth's fits of its regressions. Only ask if it `takes_firth`."""
        raise NotImplementedError

    @property
    def designs(self) -> list[Design]:
        return [rows.design for rows in self.samples]

    @property
    def width(self) -> int:
        """The number of samples in the batch."""
        return self.samples[0].shape[1]

    @property
    def rows(self) -> int:
        """The rows that one sample of the batch takes to hold."""
        return sum(rows.held(rows.shape[0]) for rows in self.samples) or sum(self.sizes)

    def resampled(self, rng: np.random.Generator, count: int) -> Replications:
        """The statistic on `count` resamples of each sample, the samples varying fastest."""
        return self.on(
            [
                rows.within_samples(rows.design.resampled(rng, (count, self.width)), rows.design)
                for rows in self.samples
            ]
        )

    def without(self, left_out: LeftOut, count: int) -> Replications:
        """Return the statistic on each sample less some rows, for the jackknife.

        There are `count` ways of leaving rows out, and the samples vary fastest, as in `resampled`.
        """
        samples = []
        for k, (rows, size) in enumerate(zip(self.samples, self.sizes, strict=True)):
            kept = np.ones((count, size), bool)
            for omitted in left_out.get(k, ()):
                kept[np.arange(count), omitted] = False
            samples.append(rows.within_samples(kept.nonzero()[1].reshape(count, -1).T[..., None]))
        return self.on(samples)
