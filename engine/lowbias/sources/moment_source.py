"""The seam between methods and data: a source of the joint moments of one sample's features."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from lowbias.arrays import Indices
from lowbias.errors import LowbiasError
from lowbias.formula.statistic import Features
from lowbias.series import functions, monomials
from lowbias.series.arithmetic import PRECISE, Arithmetic, Block, Scalar
from lowbias.series.power_series import Series
from lowbias.tables.design import Stratum


class MissingMoment(LowbiasError):
    """The population lacks a moment."""


class MomentSource(ABC):
    """A sample, a batch of samples, a distribution or a set of symbols."""

    def __init__(
        self,
        features: Features,
        arithmetic: Arithmetic,
        centres: Sequence[Scalar],
        scales: Sequence[Scalar],
    ) -> None:
        self.features = features
        self.arithmetic = arithmetic
        self.centres = centres
        self.scales = scales
        self._known: dict[int, Block] = {}

    @abstractmethod
    def joint_moments(self, rows: Indices) -> Block:
        """The mean of each product of powers of the variables; each row holds the powers."""

    def raw_moments(self, order: int) -> dict[int, Block]:
        """For each degree from 1 to the order, the mean of each monomial in the features."""
        if order not in self._known:
            rows, places = moment_rows(self.features, order)
            values = self.joint_moments(rows)
            self._known = {degree: values[at] for degree, at in enumerate(places, 1)}
        return {degree: self._known[degree] for degree in range(1, order + 1)}

    @property
    def means(self) -> Sequence[Scalar]:
        return list((self._known if 1 in self._known else self.raw_moments(1))[1])

    def viewing(self, features: Features) -> Self:
        """The same source for other products of the same variables."""
        other = copy.copy(self)
        vars(other).update(features=features, _known={})
        return other

    def strata(self) -> Sequence[tuple[Stratum, MomentSource]] | None:
        """The moments within each stratum, if the sample consists of independent ones."""
        return None

    def lifted(self) -> MomentSource:
        """The same moments, with their rounding, as precise numbers."""
        return _Lifted(self)

    def products(self) -> Block:
        """The matrix of the means of the features' pairwise products."""
        return self.raw_moments(2)[2][monomials.product_table(len(self.features), 1, 1)]

    def magnitudes(self) -> Block:
        """The size of each feature, in proportion to which its mean is rounded."""
        try:
            return np.sqrt(np.abs(self.products().diagonal()))
        except MissingMoment:
            return 1 + np.abs(self.means)

    def central_series(self, degree: int) -> Series:
        """E exp((Y - EY) . t) for the features Y."""
        arithmetic, size = self.arithmetic, len(self.features)
        one = Series(size, degree, arithmetic, {}).constant(arithmetic.number(1))
        raw = {
            k: block * arithmetic.inverse_factorials(size, k)
            for k, block in self.raw_moments(max(degree, 1)).items()
        }
        product = one.like(one.blocks | raw) * functions.exp(one.like({1: -raw[1]}))
        return product.like({k: block for k, block in product.blocks.items() if k != 1})

    def cumulant_series(self, degree: int) -> Series:
        """The logarithm of `central_series`, which starts at degree 2."""
        series = functions.log(self.central_series(degree))
        return series.like({k: block for k, block in series.blocks.items() if k > 1})


class _Lifted(MomentSource):
    def __init__(self, source: MomentSource) -> None:
        centres, scales = (
            [PRECISE.number(x) for x in xs] for xs in (source.centres, source.scales)
        )
        super().__init__(source.features, PRECISE, centres, scales)
        self._source = source

    def joint_moments(self, rows: Indices) -> Block:
        return PRECISE.numbers(self._source.joint_moments(rows))

    def raw_moments(self, order: int) -> dict[int, Block]:
        if self.features is self._source.features and order not in self._known:  # spare a pass
            moments = self._source.raw_moments(order)
            self._known = {degree: PRECISE.numbers(block) for degree, block in moments.items()}
        return super().raw_moments(order)


class MovedSource(MomentSource):
    """A source whose feature means have moved."""

    def __init__(self, source: MomentSource, shift: Block) -> None:
        super().__init__(source.features, source.arithmetic, source.centres, source.scales)
        self._source = source
        self._known = {1: source.raw_moments(1)[1] + shift}

    def joint_moments(self, rows: Indices) -> Block:
        raise AssertionError("only the means of a moved source are known")

    def magnitudes(self) -> Block:
        return self._source.magnitudes()


@lru_cache(maxsize=128)
def moment_rows(features: Features, order: int) -> tuple[Indices, list[Indices]]:
    """The distinct products of up to `order` features, and by degree which each monomial is."""
    exponents = np.array(features.exponents)
    blocks = [monomials.exponents(len(features), k) @ exponents for k in range(1, order + 1)]
    for k, block in enumerate(blocks if features.entry_powers else (), 1):
        block[
            monomials.exponents(len(features), k) @ features.entry_powers > features.highest_power
        ] = 0
    rows, places = np.unique(features.reduced(np.concatenate(blocks)), axis=0, return_inverse=True)
    return rows, np.split(places.ravel(), np.cumsum([len(block) for block in blocks])[:-1])


def joint_cumulants(
    sources: Sequence[MomentSource], ratios: Sequence[Scalar], degree: int
) -> Series:
    """The cumulant series of all samples' features, as if they formed one sample of size n.

    `ratios` holds n over each sample's own size.
    """
    size, start = sum(len(source.features) for source in sources), 0
    total = Series(size, degree, sources[0].arithmetic, {})
    for source, ratio in zip(sources, ratios, strict=True):
        own = source.cumulant_series(degree)
        own = own.like(
            {k: block * own.arithmetic.power(ratio, k - 1) for k, block in own.blocks.items()}
        )
        total += own.embedded(range(start, start := start + own.variables), size)
    return total


def variance_of(
    series: Series, sources: Sequence[MomentSource], ratios: Sequence[Scalar]
) -> Scalar:
    """The limit of n times the variance. `ratios` holds n over each sample's own size."""
    return influence_cumulant(series, sources, ratios, 2)


def influence_cumulant(
    series: Series, sources: Sequence[MomentSource], ratios: Sequence[Scalar], order: int
) -> Scalar:
    linear = series.cut_at(order).like({1: series.block(1)})
    return joint_cumulants(sources, ratios, order).applied_to(functions.power(linear, order))
