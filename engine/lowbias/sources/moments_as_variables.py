"""Anything computed from moments is itself a functional, and so has a Taylor series.

To get that series, the computation is run with series as its numbers: each moment becomes a
variable. That gives the bias and the variance of a variance, with no formula written for either.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from lowbias.arrays import Indices
from lowbias.series import functions, monomials
from lowbias.series.arithmetic import Arithmetic, Block, Rational, Scalar
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, moment_rows


class SeriesArithmetic(Arithmetic):
    def __init__(self, zero: Series) -> None:
        self.zero = zero

    def number(self, value: Rational) -> Series:
        return self.zero.constant(self.zero.arithmetic.number(value)) if value else self.zero

    def pi(self) -> Series:
        return self.zero.constant(self.zero.arithmetic.pi())

    def power(self, base: Series, exponent: Rational) -> Series:
        return functions.power(base, exponent)

    def apply(self, function: str, value: Series) -> Series:
        return functions.applied(function, value)


class _VariableSource(MomentSource):
    def __init__(
        self, outer: MomentSource, source: MomentSource, kind: SeriesArithmetic, start: int
    ):
        super().__init__(source.features, kind, (), ())
        one = outer.arithmetic.number(1)
        moments = zip(outer.features.exponents, outer.means, strict=True)
        self.places = {row: start + k for k, row in enumerate(outer.features.exponents)}
        self._moments = {
            row: kind.zero.variable(self.places[row], mean, one) for row, mean in moments
        }

    def joint_moments(self, rows: Indices) -> Block:
        return np.array([self._moments[tuple(row)] for row in rows.tolist()], object)


class MomentVariables:
    """The features' moments up to `order`, as the variables of series of the given degree.

    `sources` stand in for the original ones. `outer` are the sources of those variables' own
    moments.
    """

    def __init__(self, sources: Sequence[MomentSource], order: int, degree: int) -> None:
        self.outer = []
        for source in sources:
            rows = tuple(map(tuple, moment_rows(source.features, order)[0].tolist()))
            self.outer.append(source.viewing(replace(source.features, exponents=rows)))
            self.outer[-1].raw_moments(degree // 2 + 1)  # all in one pass
        starts = np.cumsum([0, *(len(outer.features) for outer in self.outer)]).tolist()
        self.arithmetic = SeriesArithmetic(Series(starts[-1], degree, sources[0].arithmetic, {}))
        self.sources = [
            _VariableSource(outer, source, self.arithmetic, start)
            for outer, source, start in zip(self.outer, sources, starts, strict=False)
        ]
        self._places = [s.places[row] for s in self.sources for row in s.features.exponents]

    def constants(self, values: Sequence[Scalar]) -> list[Series]:
        return [self.arithmetic.zero.constant(value) for value in values]

    def series(self, series: Series, degree: int) -> Series:
        """A series about the varying means, from a plain one that is longer by their degree."""
        zero, size = self.arithmetic.zero, series.variables
        level, blocks = [series], {}
        for k in range(degree + 1):
            moved = [
                each.cut_at(zero.degree).embedded(self._places, zero.variables) for each in level
            ]
            blocks[k] = np.array(moved, object)
            higher = [series] * monomials.count(size, k + 1)
            for j in range(size if k < degree else 0):
                places, powers = monomials.raised(size, k, j)
                for each, place, power in zip(level, places, powers.tolist(), strict=True):
                    if higher[place] is series:
                        step = series.arithmetic.number(Fraction(1, power))
                        higher[place] = each.derivative(each.direction(j, step))
            level = higher
        return Series(size, degree, self.arithmetic, blocks)
