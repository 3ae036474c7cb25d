"""How the units of one sample were drawn, and so how they vary and how they are resampled.

A unit is a row or a cluster of rows. Order 2 and the standard error take one thing from a design:
the covariance V of the mean of the units' values Y. Each design gives it through a symmetric linear
map R, `deviations`, for which V = sum of (RY)(RY)' / (n (n - 1)). For independent units RY is Y
less its mean, so every formula for independent units serves any design once it is given RY.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, OrderTooHigh, quoted
from lowbias.result import Alarm, Note

FEW_CLUSTERS = 20
_BLOCKS, _MOST_COSINES = 4_096, 256  # a long series is added up in blocks before it is transformed
_FEWEST_COSINES = 3
_LEAST_SHAPE = 0.05  # of a Dirichlet distribution; two units would ask for 0
_SHORTFALL = 0.1  # the share of a long-run variance that the cosines may miss
_TOO_PERSISTENT = 2.0  # cosines; a series that allows fewer is too short for its persistence


class Reduction(NamedTuple):
    """Samples that lack some units. The jackknife subtracts `factor` times their mean change."""

    kept: Indices  # the positions of the units that stay, by unit and sample
    design: Design
    factor: float


class Stratum(NamedTuple):
    units: Indices
    size: int
    share: float  # of the sample's total probability


@dataclass(frozen=True, eq=False)
class Design:
    """A sample of `size` independent units.

    Arrays of values run by sample of a batch and then by unit, after any other axes.
    """

    size: int
    clustered: bool = False

    is_independent = True
    name = "independent units"

    @property
    def unit(self) -> str:
        """The word for one unit."""
        return "cluster" if self.clustered else "row"

    @property
    def probabilities(self) -> Floats | None:
        """Each unit's share in a mean over the sample, or None if they are all equal."""
        return None

    @property
    def freedom(self) -> Any:
        """The degrees of freedom of the covariance, if they stay few however large the sample."""
        return math.inf

    @property
    def residual_freedom(self) -> float:
        """The degrees of freedom of the covariance of one sample's mean."""
        return self.size - 1

    @property
    def is_census(self) -> bool:
        return False

    def is_counted(self, units: Indices) -> Mask:
        """Whether each of these units lies in a stratum that was sampled in full."""
        return np.zeros(len(units), bool)

    @property
    def strata(self) -> list[Stratum] | None:
        """The independent samples of which this one consists, if it consists of several."""
        return None

    @property
    def highest_order(self) -> tuple[int, str]:
        """The highest order of estimate that the design allows, and the reason."""
        return limits.ORDER, ""

    def check_order(self, order: int) -> None:
        """Refuse an order of estimate that the design does not allow."""
        highest, reason = self.highest_order
        if reason and order > highest:
            message = f"The highest order is {highest} here, because {reason}. Lower it."
            raise OrderTooHigh(message, highest)

    def why_not_resampled(self) -> str | None:
        """None if `resampled` keeps the design, or else words that follow "The method X"."""
        return None

    def notes(self, group: str | None) -> Iterator[Note]:
        """Notes on how little the sample shows of its covariance. `group` is its label, if any."""
        if self.clustered and self.size < FEW_CLUSTERS:
            place = "" if group is None else f" in group {quoted(group)}"
            yield Note(
                "few-clusters",
                f"There are only {self.size} clusters{place}. They are the independent units, so "
                "the standard error is as rough as that of so many rows.",
            )

    def deviations(self, values: Floats, probabilities: Floats | None = None) -> Floats:
        """RY, for units that have these probabilities in the place of the design's own."""
        if probabilities is None:
            return values - values.mean(axis=-1, keepdims=True)
        return values - (values * probabilities).sum(axis=-1, keepdims=True)

    def as_independent(self, values: Floats) -> Floats:
        """Values for equally likely, independent units, whose mean has the same value and V."""
        return values

    def quadratic_form(self, probabilities: Floats) -> tuple[Any, Iterator[tuple[Any, Floats]]]:
        """The mean of (RY)^2 as the mean of s Y^2, plus the sum of c (d'Y)^2 over directions d.

        It returns s for each unit, and the pairs of c and d.
        """
        raise NotImplementedError

    def resampled(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Indices:
        """The units of bootstrap resamples: a first axis of `size`, followed by `shape`."""
        return rng.integers(self.size, size=(self.size, *shape))

    def of_size(self, size: int) -> Design:
        """The design of a sample of this size, when this one stands for its population."""
        return replace(self, size=size)

    def drawn_from(self, origin: Design, rng: np.random.Generator, count: int) -> Indices:
        """The units of `count` samples of this design from another's, by unit and sample."""
        return rng.integers(origin.size, size=(self.size, count))

    def random_weights(self, rng: np.random.Generator, count: int) -> Floats:
        """The Bayesian bootstrap's weights of dependent units, by unit and draw, with mean 1."""
        raise NotImplementedError

    def reductions(self) -> Iterator[Reduction]:
        """The jackknife's samples. Independent units are left out by subtraction instead."""
        raise NotImplementedError

    @property
    def reduction_count(self) -> int:
        return self.size

    def of_samples(self, samples: Any) -> Design:
        """The design of some samples of a batch."""
        return self

    def as_weights_on(self, origin: Design) -> Design:
        """This design, for a sample that is held as probabilities on the units of another."""
        return self


class _Dependent(Design):
    """A design whose units are no independent draws from one population."""

    is_independent = False

    def as_independent(self, values: Floats) -> Floats:
        deviations = self.deviations(values)
        if (probabilities := self.probabilities) is None:
            deviations += values.mean(axis=-1, keepdims=True)
            return deviations
        return deviations * np.sqrt(self.size * probabilities) + (values @ probabilities)[..., None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratified(_Dependent):
    """Independent samples from strata, with or without replacement.

    V is the sum over strata of a^2 (1 - n/N) s^2 / n, where a is the stratum's share, n and N are
    its numbers of units in the sample and in the population, and s^2 is its sample covariance.
    """

    codes: Indices  # each unit's stratum
    sizes: Indices  # by stratum, as the next three are
    shares: Floats
    fractions: Floats  # n/N, which is 0 for a population that is taken as infinite
    labels: tuple[str, ...] = field(default=(), repr=False)

    name = "strata"

    @cached_property
    def probabilities(self) -> Floats | None:
        each = self.shares / self.sizes
        return None if np.allclose(each * self.size, 1, 1e-14, 0) else each[self.codes]

    @property
    def residual_freedom(self) -> float:
        return float((self.sizes - 1)[self.fractions < 1].sum())

    @property
    def is_census(self) -> bool:
        return bool((self.fractions == 1).all())

    def is_counted(self, units: Indices) -> Mask:
        return np.asarray(self.fractions[self.codes[units]] == 1)

    @cached_property
    def strata(self) -> list[Stratum] | None:
        if self.fractions.any():
            return None
        triples = zip(self._members, self.sizes.tolist(), self.shares.tolist(), strict=True)
        return [Stratum(*each) for each in triples]

    @property
    def highest_order(self) -> tuple[int, str]:
        if self.fractions.any():
            return 2, "for a finite population the corrections are only known that far"
        return int(self.sizes.min()), f"the smallest stratum has only that many {self.unit}s"

    @cached_property
    def _members(self) -> list[Indices]:
        counts = np.bincount(self.codes, minlength=len(self.sizes))
        return np.split(np.argsort(self.codes, kind="stable"), counts.cumsum()[:-1])

    @cached_property
    def _squares(self) -> Floats:
        """By stratum, the square of the factor by which R multiplies its deviations."""
        return self.shares * (1 - self.fractions) * (self.size - 1) / np.maximum(self.sizes - 1, 1)

    def deviations(self, values: Floats, probabilities: Floats | None = None) -> Floats:
        if probabilities is None:
            means = self.totals(values) / self.sizes
        else:
            means = self.totals(values * probabilities) / self.totals(probabilities)
        deviations = means.take(self.codes, axis=-1)
        np.subtract(values, deviations, out=deviations)
        deviations *= np.sqrt(self._squares).take(self.codes)
        return deviations

    def totals(self, values: Floats) -> Floats:
        """The sums within each stratum, along the last axis."""
        flat, count = values.reshape(-1, values.shape[-1]), len(self.sizes)
        if len(flat) > count:
            sums = np.array([flat[:, units].sum(axis=1) for units in self._members]).T
        else:
            sums = np.array([np.bincount(self.codes, each, count) for each in flat])
        return sums.reshape(*values.shape[:-1], count)

    def quadratic_form(self, probabilities: Floats) -> tuple[Any, Iterator[tuple[Any, Floats]]]:
        factors = -self._squares / self.shares
        directions = ((c, probabilities * (self.codes == h)) for h, c in enumerate(factors) if c)
        return self._squares[self.codes], directions

    def resampled(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Indices:
        """Each unit is replaced by a draw from its stratum, or stays with the probability √(n/N).

        That leaves the resamples the share 1 - n/N of the variance that replacing all would give.
        """
        drawn = self._within_strata(self, rng, shape)
        if not self.fractions.any():
            return drawn
        own = np.arange(self.size).reshape(-1, *(1,) * len(shape))
        return np.where(rng.random(drawn.shape) ** 2 < self.fractions[self.codes[own]], own, drawn)

    def random_weights(self, rng: np.random.Generator, count: int) -> Floats:
        """Dirichlet weights within each stratum, which keeps its share.

        With the parameter c, a stratum's weighted mean has the variance (n - 1) s^2 / (n (nc + 1)).
        So c is chosen to give (1 - n/N) s^2 / n, which matters most in the smallest strata.
        """
        remaining = np.maximum(1 - self.fractions, 1e-300)
        shapes = np.clip(((self.sizes - 1) / remaining - 1) / self.sizes, _LEAST_SHAPE, 1e30)
        drawn = rng.standard_gamma(shapes[self.codes], (count, self.size)) + 1e-300
        return (drawn * (self.sizes / self.totals(drawn)).take(self.codes, axis=-1)).T

    def drawn_from(self, origin: Design, rng: np.random.Generator, count: int) -> Indices:
        assert isinstance(origin, Stratified)
        if origin is self:
            return self.resampled(rng, (count,))
        return self._within_strata(origin, rng, (count,))

    def _within_strata(
        self, origin: Stratified, rng: np.random.Generator, shape: tuple[int, ...]
    ) -> Indices:
        """For each unit, random units of its stratum in another sample of the same strata."""
        codes = self.codes.reshape(-1, *(1,) * len(shape))
        steps = rng.integers(origin.sizes[codes], size=(self.size, *shape))
        starts = origin.sizes.cumsum() - origin.sizes
        return np.argsort(origin.codes, kind="stable")[starts[codes] + steps]

    def of_size(self, size: int) -> Stratified:
        """A sample of this size, allocated among the strata as nearly as can be like this one."""
        if size == self.size:
            return self
        if self.fractions.any():
            raise LowbiasError(
                "A sample from a finite population is only simulated at its own size, "
                f"{self.size:,}. Leave out n, or the population's size."
            )
        sizes = np.diff(np.rint(np.append(0, self.shares.cumsum()) * size)).astype(np.intp)
        if sizes.min() < 2:
            raise LowbiasError(
                f"With n = {size:,} a stratum would have under two {self.unit}s. Raise n."
            )
        return replace(self, size=size, sizes=sizes, codes=np.repeat(np.arange(len(sizes)), sizes))

    def reductions(self) -> Iterator[Reduction]:
        """Each unit is left out in turn, and the rest of its stratum makes up its share."""
        for h, units in enumerate(self._members):
            if self.fractions[h] < 1:
                others = np.flatnonzero(self.codes != h)
                sizes = self.sizes - (np.arange(len(self.sizes)) == h)
                codes = self.codes[np.append(others, units[1:])]
                design = replace(self, size=self.size - 1, sizes=sizes, codes=codes)
                factor = (1 - self.fractions[h]) * (len(units) - 1) / len(units)
                step = max((1 << 16) // self.size, 1)
                for start in range(0, len(units), step):
                    left_out = np.arange(start, min(start + step, len(units)))
                    own = np.arange(len(units) - 1)[:, None]
                    rest = np.broadcast_to(others[:, None], (len(others), len(left_out)))
                    kept = np.vstack([rest, units[own + (own >= left_out)]])
                    yield Reduction(kept, design, factor * len(left_out))

    def as_weights_on(self, origin: Design) -> Design:
        assert isinstance(origin, Stratified)
        return replace(self, codes=origin.codes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Serial(_Dependent):
    """A stationary series, whose neighbouring rows may be alike.

    V is the mean square of the first B cosine transforms of Y, over n, and has B degrees of freedom
    (Lazarus, Lewis, Stock and Watson, 2018). So R projects on those cosines. A fitted trend takes
    up about one of them, as a regression takes up a degree of freedom, so one more is added for it.
    """

    persistence: Floats  # by sample of a batch, the highest autocorrelation of a column
    order: Indices | None = None  # the rows in the order of time, if they do not stand so
    trends: int = 0  # the slowly changing functions of time that the statistic holds

    name = "time order"
    reduction_count = 2

    @staticmethod
    def fitted_to(
        columns: list[Floats], order: Indices | None = None, trends: Sequence[Floats] = ()
    ) -> Serial:
        """The design of series with these columns, which run by sample and then by time.

        `trends` are the functions of time itself that the statistic holds. They are fixed, so the
        persistence is that of what they leave of each column.
        """
        size, highest = columns[0].shape[-1], np.zeros(len(columns[0]))
        basis = _centred_basis(trends)
        steps = np.diff(basis)  # whose squares add up to under 1 in a trend, but not in a season
        slow = int((np.linalg.eigvalsh(steps @ steps.T) < 1).sum())
        for values in columns:
            values = values - values.mean(axis=-1, keepdims=True)
            if len(basis):
                values -= values @ basis.T @ basis
            with np.errstate(all="ignore"):
                products = np.einsum("si,si->s", values[:, 1:], values[:, :-1])
                highest = np.fmax(highest, products / np.einsum("si,si->s", values, values))
        # The sample's autocorrelation falls short by about (1 + 4 rho)/n, and by (1 + rho)/n more
        # for each trend.
        shortfall = 1 + 4 * highest + slow * (1 + highest)
        persistence = np.minimum(highest + shortfall / size, 1.0)
        return Serial(size, persistence=persistence, order=order, trends=slow)

    @cached_property
    def _affordable(self) -> Floats:
        """The cosines that miss `_SHORTFALL` of the long-run variance of an AR(1) series.

        The first B of them miss about the share (pi B / n)^2 rho / (3 (1 - rho)^2).
        """
        rho = self.persistence
        return np.asarray(self.size * (1 - rho) * np.sqrt(3 * _SHORTFALL / rho) / np.pi)

    @cached_property
    def cosines(self) -> Indices:
        """B for each sample: the authors' 0.4 n^(2/3), or fewer in a persistent series."""
        most = min(0.4 * self.size ** (2 / 3), _MOST_COSINES)
        wanted = np.maximum(np.rint(np.minimum(self._affordable, most)), _FEWEST_COSINES)
        return np.minimum(wanted, self.size - 1).astype(np.intp)

    def notes(self, group: str | None) -> Iterator[Note]:
        if self._affordable[0] < _TOO_PERSISTENT:
            place = "" if group is None else f" of group {quoted(group)}"
            yield Alarm(
                "persistent-series",
                f"The series{place} is too persistent for its length: it has an autocorrelation of "
                f"about {min(self.persistence[0], 0.99):.2f} and only {self.size:,} rows. Some "
                "bias remains, and an interval may miss far more often than it should. Use a "
                "longer series, or its changes, as in x - lag(x).",
            )

    @property
    def freedom(self) -> Any:
        return self.cosines

    @property
    def residual_freedom(self) -> float:
        return float(self.cosines[0])

    @property
    def highest_order(self) -> tuple[int, str]:
        return 2, "in a series the higher corrections would need its cumulants across all lags"

    def why_not_resampled(self) -> str:
        return "resamples single rows, which would break the order of time"

    def of_size(self, size: int) -> Design:
        raise LowbiasError(
            "A table in time order is one series, from which no other can be drawn. Choose the "
            "AR(1) population, or leave out the time."
        )

    def deviations(self, values: Floats, probabilities: Floats | None = None) -> Floats:
        from scipy import fft  # slow to import

        values = values if self.order is None else values.take(self.order, axis=-1)
        lengths = self._lengths
        if len(lengths) < self.size:
            values = np.add.reduceat(values, lengths.cumsum() - lengths, axis=-1) / lengths
        steps, cosines = np.arange(len(lengths)), self.cosines[:, None]
        kept = ((steps > 0) & (steps <= cosines + self.trends)) * np.sqrt((self.size - 1) / cosines)
        smooth = fft.idct(fft.dct(values, norm="ortho") * kept, norm="ortho")
        return self._by_row(smooth)

    def quadratic_form(self, probabilities: Floats) -> tuple[Any, Iterator[tuple[Any, Floats]]]:
        middles = (np.arange(len(self._lengths)) + 0.5) / len(self._lengths)
        factors = 2 * (self.size - 1) / self.cosines
        directions = (
            (
                factors * (k <= self.cosines + self.trends),
                probabilities * self._by_row(np.cos(np.pi * k * middles)),
            )
            for k in range(1, min(self.cosines.max() + self.trends + 1, self.size))
        )
        return 0.0, directions

    @cached_property
    def _lengths(self) -> Indices:
        """The lengths of the blocks of rows that are averaged, which are 1 unless it is long."""
        blocks = self.size if self.size < 16 * _BLOCKS else _BLOCKS
        return np.diff(np.arange(blocks + 1) * self.size // blocks)

    def _by_row(self, by_block: Floats) -> Floats:
        if len(self._lengths) < self.size:
            by_block = np.repeat(by_block, self._lengths, axis=-1)
        if self.order is None:
            return by_block
        by_row = np.empty_like(by_block)
        by_row[..., self.order] = by_block
        return by_row

    def reductions(self) -> Iterator[Reduction]:
        """The two halves of the series, as in Quenouille's (1949) jackknife."""
        for half in np.array_split(np.arange(self.size) if self.order is None else self.order, 2):
            yield Reduction(half[:, None], Design(len(half)), len(half) / self.size)

    def of_samples(self, samples: Any) -> Design:
        return (
            self
            if len(self.persistence) == 1
            else replace(self, persistence=self.persistence[samples])
        )


def _centred_basis(columns: Sequence[Floats]) -> Floats:
    """Orthonormal rows that span these columns, less their means."""
    varying = [(each - each.mean()) / np.ptp(each) for each in columns if np.ptp(each)]
    if not varying:
        return np.empty((0, 0))
    _, lengths, rows = np.linalg.svd(varying, full_matrices=False)
    return np.asarray(rows[lengths > 1e-10 * lengths[0]])
