"""The Poisson and Bernoulli families, whose parameter is the mean of the column itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lowbias.arrays import Floats
from lowbias.assumed.family import Family, Matrix, Support, coarse
from lowbias.assumed.terms import Band, NoClosedForm, Term, natural_numbers
from lowbias.series import functions
from lowbias.series.arithmetic import FloatArithmetic
from lowbias.series.power_series import Series
from lowbias.symbolic import trees
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.trees import Symbol

_MOST_TERMS = 30  # of a closed form that adds up probabilities


class Poisson(Family):
    """The Poisson family. Its parameter is the mean, and its sufficient statistic the count."""

    name, scipy_name, discrete = "Poisson", "poisson", True
    support = Support(
        "whole numbers from 0 up", lambda values: (values >= 0) & (values == values.round())
    )

    def variance_function(self) -> Matrix:
        return [[self._mean]]

    def moment(self, term: Term, band: Band | None) -> Series:
        if any(term.log) or any(term.rate):
            raise NoClosedForm
        (power,), (first, last) = natural_numbers(term.plain), _whole_ends(band)
        if last < math.inf:
            return self._between(power, first, last)
        if first > 0 and isinstance(
            self.arithmetic, FloatArithmetic
        ):  # the difference would cancel
            raise NoClosedForm
        return self.raw_moment([self._mean] * power) - self._between(power, 0, first - 1)

    def integral(
        self, column: int, function: Callable[[Floats], Floats], breaks: Sequence[float]
    ) -> Series:
        """Sum the function over the counts, or take its differences where the fitted mean is 0.

        The sum weights each count by a likelihood ratio, which does not exist at a mean of 0.
        """
        inside = super().integral(column, function, breaks)
        if not np.any(zero := self.fitted[0] == 0):
            return inside
        at_zero = self._by_differences(function, inside.degree)
        blocks = (
            np.where(zero, at_zero.block(k), inside.block(k)) for k in range(inside.degree + 1)
        )
        return inside.like(dict(enumerate(blocks)))

    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        return [(functions.log(self._mean), values - self.fitted[0])]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return self.fitted

    def fiducial(self, size: int, scores: Floats, gradient: Floats) -> Sequence[Floats]:
        """Solve P(total > observed) + P(total = observed)/2 = Phi(score) for the mean.

        That gives Lancaster's mid-P limits.
        """
        from scipy.optimize.elementwise import find_root  # slow to import

        total, probabilities = round(size * self.fitted[0]), special.ndtr(scores[0])
        most = self._most(size, total)

        def excess(mean: Floats, probability: Floats) -> Floats:
            return (
                self._at_least(total, size, mean) + self._at_least(total + 1, size, mean)
            ) / 2 - probability

        roots = find_root(excess, (0.0, most), args=(probabilities,), tolerances={"xrtol": 1e-12}).x
        return [np.where(np.isnan(roots), np.where(scores[0] > 0, most, 0.0), roots)]

    @property
    def cancels(self) -> bool:
        return bool(self.fitted[0] > 100)

    def reference(self) -> tuple[float, ...]:
        return (coarse(self.fitted[0], 1 / 2, 64),)

    @cached_property
    def _mean(self) -> Series:
        return self.constant(self.fitted[0]) + self.changes[0]

    def _by_differences(self, function: Callable[[Floats], Floats], degree: int) -> Series:
        """Return E f(x) = the sum of mean^k (the k-th forward difference of f at 0)/k!."""
        values = function(np.add.outer(np.arange(degree + 1.0), np.zeros_like(self.fitted[0])))
        terms = (
            self.power(self._mean, k).scaled(np.diff(values, k, axis=0)[0] / math.factorial(k))
            for k in range(degree + 1)
        )
        return sum(terms, self.number(0))

    def _between(self, power: int, first: int, last: float) -> Series:
        """Return E[x^power; first <= x <= last], as a finite sum of probabilities."""
        if last > _MOST_TERMS:
            raise NoClosedForm
        terms = (
            self.power(self._mean, k) * self.number(Fraction(k**power, math.factorial(k)))
            for k in range(first, int(last) + 1)
        )
        return sum(terms, self.number(0)) * functions.exp(-self._mean)

    @staticmethod
    def _at_least(total: int, size: int, mean: Floats) -> Any:
        """Return the probability that the total of a sample of this size is at least `total`."""
        return special.gammainc(total, size * mean) if total else 1.0

    @staticmethod
    def _most(size: int, total: int) -> float:
        """Return a mean above every confidence limit, which brackets the search for them."""
        return (total + 12 * total**0.5 + 50) / size


class Bernoulli(Poisson):
    """The Bernoulli family. Its parameter is the probability of a 1."""

    name, scipy_name = "Bernoulli", "bernoulli"
    support = Support("zeros and ones", lambda values: (values == 0) | (values == 1))

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        mean = trees.call("mean", notation.expressions[0])
        return [notation.symbol("p", (), (), "share of ones", mean, positive=True)]

    def variance_function(self) -> Matrix:
        return [[self._mean * (self.number(1) - self._mean)]]

    def moment(self, term: Term, band: Band | None) -> Series:
        if any(term.log) or any(term.rate) or term.plain[0] < 0:
            raise NoClosedForm
        first, last = _whole_ends(band)
        at_zero, at_one = int(first <= 0 <= last and not term.plain[0]), int(first <= 1 <= last)
        return self.number(at_zero) + self.number(at_one - at_zero) * self._mean

    def integral(
        self, column: int, function: Callable[[Floats], Floats], breaks: Sequence[float]
    ) -> Series:
        return self._by_differences(function, 1)

    @staticmethod
    def _at_least(total: int, size: int, mean: Floats) -> Any:
        return (
            special.betainc(total, size - total + 1, mean)
            if 0 < total <= size
            else 1.0 * (not total)
        )

    @staticmethod
    def _most(size: int, total: int) -> float:
        return 1.0


def _whole_ends(band: Band | None) -> tuple[int, float]:
    """Return the least and the greatest count in the band. The greatest may be infinite."""
    first, last = 0, math.inf
    for sign, (_, value, included) in band.ends() if band else ():
        if value is None:
            raise NoClosedForm
        if sign > 0:
            first = max(math.ceil(value) if included else math.floor(value) + 1, 0)
        else:
            last = math.floor(value) if included else math.ceil(value) - 1
    return first, last
