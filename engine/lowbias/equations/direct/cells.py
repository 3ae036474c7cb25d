"""A sum over cells of a smooth function of the weight in each.

For an entropy the cells are the labels. For an L-moment they are the gaps between neighbouring
values, and each holds the weight below it.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import factorial, prod
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.direct.protocol import Argument, ArgumentValues, Direct, Direction, Weighted
from lowbias.equations.direct.sorting import (
    Sorted,
    check_dense,
    label_totals,
    numbered,
    running_totals,
    taken,
)


@dataclass(frozen=True)
class Entropy(Direct):
    """The sum of -p log p over the combinations of the argument's labels."""

    arguments: tuple[Argument, ...]
    by_label = True

    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted:
        return _Labels(arguments[0], _entropy_coefficient)


@dataclass(frozen=True)
class EventWeight(Direct):
    """The weight of the argument's event."""

    arguments: tuple[Argument, ...]
    by_label = True

    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted:
        return _Labels(arguments[0], partial(_polynomial_coefficient, (0, 1)))


@dataclass(frozen=True)
class CdfIntegral(Direct):
    """The integral of a polynomial in the distribution function, over the range of the values."""

    arguments: tuple[Argument, ...]
    coefficients: tuple[float, ...]  # from the constant up

    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted:
        return _Intervals(arguments[0], partial(_polynomial_coefficient, self.coefficients))


TaylorCoefficient = Callable[
    [Floats, int], Floats | None
]  # of a degree, at the weights; None if zero


def _entropy_coefficient(weights: Floats, degree: int) -> Floats:
    p = np.where(weights > 0, weights, 1.0)
    if degree > 1:
        return np.where(weights > 0, (-p) ** (1 - degree) / (degree * (degree - 1)), 0.0)
    return np.where(weights < 0, np.nan, -np.log(p) - 1 if degree else -p * np.log(p))


def _polynomial_coefficient(
    coefficients: Sequence[float], weights: Floats, degree: int
) -> Floats | None:
    if degree >= len(coefficients):
        return None
    slope = np.polynomial.Polynomial(coefficients).deriv(degree)
    return np.asarray(slope(weights)) / factorial(degree)


class _Cells(Weighted):
    def __init__(self, held: Floats, lengths: Any, coefficient: TaylorCoefficient) -> None:
        self._held, self._lengths, self._coefficient = held, lengths, coefficient
        self.value = self._terms(0).sum(axis=1)

    def gradient(self, argument: int) -> Floats:
        return self._for_rows(self._terms(1), slice(None), slice(None))

    def half_hessian(self, rows: Any, others: Any) -> Floats:
        return self._for_rows(self._terms(2), rows, others)

    @property
    def half_curvature(self) -> Floats:
        return (self._terms(2) * self._held**2).sum(axis=1)

    def coefficient(self, directions: Sequence[Direction]) -> Floats | None:
        degree = sum(direction.power for direction in directions)
        if (terms := self._coefficient(self._held, degree)) is None:
            return None
        terms = (
            terms * self._lengths * factorial(degree) / prod(factorial(f.power) for f in directions)
        )
        powers = []
        for features, power, closed in directions:
            if closed:
                terms = terms * (features[0] ** power).sum(axis=1)
            else:
                powers.append(features[0] ** power)
        if not powers:
            return terms.sum(axis=1)
        outer = terms[:, None]  # the products of all open factors but the last, by cell
        for each in powers[:-1]:
            outer = (outer[:, :, None] * each[:, None]).reshape(len(terms), -1, terms.shape[1])
        return (outer @ powers[-1].swapaxes(1, 2)).reshape(
            len(terms), *(each.shape[1] for each in powers)
        )

    def _terms(self, degree: int) -> Floats:
        terms = self._coefficient(self._held, degree)
        return 0 * self._held if terms is None else terms * self._lengths

    @abstractmethod
    def _for_rows(self, terms: Floats, rows: Any, others: Any) -> Floats:
        """The sum of the terms of the cells that hold both a row and its other."""


class _Labels(_Cells):
    def __init__(self, argument: ArgumentValues, coefficient: TaylorCoefficient) -> None:
        self._codes, self._count = numbered(
            *argument.values or [np.zeros((1, argument.weights.shape[1]))]
        )
        super().__init__(label_totals(self._codes, self._count, argument.weights), 1.0, coefficient)

    def features(self, argument: int) -> Floats:
        check_dense(self._codes.shape[1] * self._count)
        return (self._codes[..., None] == np.arange(self._count)).astype(float)

    def _for_rows(self, terms: Floats, rows: Any, others: Any) -> Floats:
        return taken(terms, self._codes[:, rows]) * (self._codes[:, rows] == self._codes[:, others])


class _Intervals(_Cells):
    def __init__(self, argument: ArgumentValues, coefficient: TaylorCoefficient) -> None:
        self._rising = Sorted(argument.values[0])
        below = self._rising.arranged(argument.weights).cumsum(axis=1)[:, :-1]
        super().__init__(below, np.diff(self._rising.values), coefficient)

    def features(self, argument: int) -> Floats:
        check_dense(self._ranks.shape[1] ** 2)
        return (self._ranks[..., None] <= np.arange(self._held.shape[1])).astype(float)

    @cached_property
    def _ranks(self) -> Indices:
        return self._rising.restored(np.arange(self._rising.order.shape[1])[None])

    def _for_rows(self, terms: Floats, rows: Any, others: Any) -> Floats:
        above = running_totals(terms[:, ::-1])[:, ::-1]
        return taken(above, np.maximum(self._ranks[:, rows], self._ranks[:, others]))
