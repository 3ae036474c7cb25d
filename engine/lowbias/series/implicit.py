"""The root of equations whose coefficients are series, as series itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from lowbias.series.arithmetic import Arithmetic, Scalar
from lowbias.series.partitions import Part, units
from lowbias.series.power_series import Series

Polynomials = Sequence[Mapping[Part, Series]]  # for each equation, its coefficients by their powers


def implicit_series(equations: Polynomials, zero: Series) -> list[Series]:
    """How far each unknown moves from zero, which solves the equations' constant terms.

    Each round of the chord method fixes one more degree.
    """
    count, arithmetic = len(equations), zero.arithmetic
    jacobian = [[each.get(unit, zero).value for unit in units(count)] for each in equations]
    inverse = _inverse(jacobian, arithmetic)
    rest = [
        {part: c.centred() if sum(part) < 2 else c for part, c in each.items()}
        for each in equations
    ]
    changes = [zero] * count
    for degree in range(1, zero.degree + 1):
        residuals = _values(rest, [change.cut_at(degree) for change in changes])
        changes = [
            -sum(
                (
                    r.scaled(weight)
                    for r, weight in zip(residuals, row, strict=True)
                    if np.any(weight)
                ),
                zero,
            )
            for row in inverse
        ]
    return changes


def _values(equations: Polynomials, unknowns: Sequence[Series]) -> list[Series]:
    zero = unknowns[0].like({})

    @cache
    def power(part: Part) -> Series:
        if not any(part):
            return zero.constant(zero.arithmetic.number(1))
        k = next(k for k, exponent in enumerate(part) if exponent)
        return unknowns[k] * power((*part[:k], part[k] - 1, *part[k + 1 :]))

    return [
        sum((power(part) * c for part, c in each.items() if sum(part) <= zero.degree), zero)
        for each in equations
    ]


def _inverse(matrix: list[list[Scalar]], arithmetic: Arithmetic) -> list[list[Scalar]]:
    """By cofactors, which suits symbols: it divides only once."""

    def cofactor(rows: list[list[Scalar]], i: int, j: int) -> Scalar:
        minor = determinant([row[:j] + row[j + 1 :] for k, row in enumerate(rows) if k != i])
        return -minor if (i + j) % 2 else minor

    def determinant(rows: list[list[Scalar]]) -> Scalar:
        if not rows:
            return arithmetic.number(1)
        return sum(
            (x * cofactor(rows, 0, j) for j, x in enumerate(rows[0]) if np.any(x)),
            arithmetic.number(0),
        )

    scale, indices = arithmetic.power(determinant(matrix), -1), range(len(matrix))
    return [[cofactor(matrix, j, i) * scale for j in indices] for i in indices]
