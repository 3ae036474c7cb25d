"""The seam between methods and data: a source of the joint moments of one sample's features."""

from __future__ import annotations

from typing import Protocol

from lowbias.formula.expansion import Point
from lowbias.series import functions
from lowbias.series.arithmetic import Arithmetic, Block
from lowbias.series.power_series import Series


class MomentSource(Point, Protocol):
    """A sample, a batch of samples, a distribution or a set of symbols."""

    @property
    def arithmetic(self) -> Arithmetic: ...

    def raw_moments(self, degree: int) -> Block:
        """The mean of each monomial of this degree in the features, by `monomials.exponents`."""


def central_generating_series(source: MomentSource, degree: int) -> Series:
    """E exp((Y - EY) . t) for the features Y. Its logarithm generates their cumulants."""
    arithmetic, size = source.arithmetic, len(source.means)
    one = Series(size, degree, arithmetic, {}).constant(arithmetic.number(1))
    raw = {
        k: source.raw_moments(k) * arithmetic.inverse_factorials(size, k)
        for k in range(1, degree + 1)
    }
    product = (one + one.like(raw)) * functions.exp(one.like({1: -raw[1]}))
    return product.like({k: block for k, block in product.blocks.items() if k != 1})
