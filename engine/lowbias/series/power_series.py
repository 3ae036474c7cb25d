"""A power series in several variables, cut off at a total degree."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from lowbias.arrays import Indices
from lowbias.series import monomials
from lowbias.series.arithmetic import FLOATS, Arithmetic, Block, Scalar


@dataclass(eq=False, slots=True)  # not frozen, which would slow every step
class Series:
    """A truncated power series in several variables.

    `blocks[k]` holds the coefficients of degree k, in the order of `monomials.exponents`.

    A block that is absent is zero, so a polynomial of low degree stays cheap at any cut-off.
    A series is never changed, and shares its blocks with others.
    """

    variables: int
    degree: int
    arithmetic: Arithmetic
    blocks: dict[int, Block]

    def like(self, blocks: dict[int, Block]) -> Series:
        return Series(self.variables, self.degree, self.arithmetic, blocks)

    def constant(self, value: Scalar) -> Series:
        block = self.arithmetic.zeros(1)
        block[0] = value
        return self.like({0: block})

    def variable(self, index: int, value: Scalar, slope: Scalar) -> Series:
        """The series value + slope * t[index]."""
        blocks = self.constant(value).blocks
        if self.degree:
            blocks[1] = self.direction(index, slope)
        return self.like(blocks)

    def zeros(self, degree: int) -> Block:
        return self.arithmetic.zeros(monomials.count(self.variables, degree))

    def block(self, degree: int) -> Block:
        return self.blocks[degree] if degree in self.blocks else self.zeros(degree)

    @property
    def value(self) -> Scalar:
        return self.block(0)[0]

    def flat(self) -> Block:
        """All coefficients, by degree."""
        return np.concatenate([self.block(degree) for degree in range(self.degree + 1)])

    def cut_at(self, degree: int) -> Series:
        """The same terms under another cut-off. Terms that were cut off before count as zero."""
        blocks = {k: block for k, block in self.blocks.items() if k <= degree}
        return Series(self.variables, degree, self.arithmetic, blocks)

    def scaled(self, factor: Scalar) -> Series:
        return self.like({k: block * factor for k, block in self.blocks.items()})

    def embedded(self, places: Iterable[int], variables: int) -> Series:
        """The same series among more variables, in which its own are those at `places`."""
        if (places := tuple(places)) == tuple(range(variables)):
            return self
        wider = Series(variables, self.degree, self.arithmetic, {})
        for k, block in self.blocks.items():
            wider.blocks[k] = wider.zeros(k)
            wider.blocks[k][monomials.embedding(places, k, variables)] = block
        return wider

    def derivative(self, direction: Block) -> Series:
        """The derivative along a vector."""
        blocks = {}
        for k, block in self.blocks.items():
            if k:
                blocks[k - 1] = self.zeros(k - 1)
                for index in support(direction):
                    places, powers = monomials.raised(self.variables, k - 1, int(index))
                    slopes = block[places] * self.arithmetic.numbers(powers)
                    blocks[k - 1] += slopes * direction[index]
        return self.like(blocks)

    def direction(self, index: int, length: Scalar) -> Block:
        vector = self.zeros(1)
        vector[index] = length
        return vector

    def gradient(self) -> list[Series]:
        one = self.arithmetic.number(1)
        return [self.derivative(self.direction(k, one)) for k in range(self.variables)]

    def centred(self) -> Series:
        """The series without its constant term."""
        return self.like({k: block for k, block in self.blocks.items() if k})

    def applied_to(self, other: Series) -> Scalar:
        """Read each variable of this series as a derivative, and apply it to `other` at zero."""
        total = self.arithmetic.number(0)
        for k, block in self.blocks.items():
            if k in other.blocks:
                weights = self.arithmetic.factorials(self.variables, k)
                total = total + (block * other.blocks[k] * weights).sum(axis=0)
        return total

    def __add__(self, other: Series) -> Series:
        blocks = dict(self.blocks)
        for k, block in other.blocks.items():
            blocks[k] = blocks[k] + block if k in blocks else block
        return self.like(blocks)

    def __neg__(self) -> Series:
        return self.like({k: -block for k, block in self.blocks.items()})

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __bool__(self) -> bool:
        return bool(self.blocks)

    def __mul__(self, other: Series) -> Series:
        pairs: dict[int, list[tuple[int, Block, Block]]] = {}
        for i, a in self.blocks.items():
            for j, b in other.blocks.items():
                if i + j <= self.degree:
                    pairs.setdefault(i + j, []).append((i, a, b))
        return self.like({k: self.sum_of_products(k, pairs[k]) for k in sorted(pairs)})

    def sum_of_products(self, degree: int, pairs: Iterable[tuple[int, Block, Block]]) -> Block:
        """The sum of a * b over pairs (i, a, b), where a has degree i and the product `degree`."""
        if self.arithmetic is FLOATS:
            products = [_float_product(self.variables, i, a, degree - i, b) for i, a, b in pairs]
            return reduce(add, products) if products else self.zeros(degree)
        total = self.zeros(degree)
        for i, a, b in pairs:
            j = degree - i
            if i == 0:
                total += b * a[0]
            elif j == 0:
                total += a * b[0]
            else:
                _add_product(total, self.variables, i, a, j, b)
        return total


def support(block: Block) -> Indices:
    """The positions of the coefficients that are not zero."""
    return np.flatnonzero(block if block.ndim == 1 else block.reshape(len(block), -1).any(axis=1))


def _float_product(variables: int, i: int, a: Block, j: int, b: Block) -> Block:
    """The product of two blocks of plain floats, in as few NumPy calls as possible."""
    if not (i and j):
        return a * b
    if len(a) * len(b) <= monomials.CACHED_PAIRS:
        return np.bincount(
            monomials.product_table(variables, i, j).ravel(), (a[:, None] * b).ravel()
        )
    left, right = support(a), support(b)
    places = monomials.product_positions(variables, i, j, left, right)
    products = a[left, None] * b[right]
    total = np.bincount(places.ravel(), products.ravel(), monomials.count(variables, i + j))
    return total.astype(float, copy=False)  # a count of nothing is in whole numbers


def _add_product(total: Block, variables: int, i: int, a: Block, j: int, b: Block) -> None:
    left, right = support(a), support(b)
    if len(a) * len(b) <= monomials.CACHED_PAIRS:
        places = monomials.product_table(variables, i, j)[left[:, None], right]
    else:
        places = monomials.product_positions(variables, i, j, left, right)
    a, b = a[left], b[right]
    if len(a) > len(b):
        a, b, places = b, a, places.T
    for coefficient, row in zip(a, places, strict=True):
        total[row] += b * coefficient  # no place occurs twice in one row
