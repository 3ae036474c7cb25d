"""The gamma family, and the exponential one within it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from operator import add, mul
from typing import Any

import numpy as np
from scipy import special

from lowbias.arrays import Floats
from lowbias.assumed.family import Family, Matrix, Support, coarse, gamma_quantiles
from lowbias.assumed.quadrature import mean_by_quadrature
from lowbias.assumed.terms import Band, Bound, NoClosedForm, Term, natural_numbers
from lowbias.errors import UndefinedError
from lowbias.series import functions
from lowbias.series.arithmetic import FloatArithmetic
from lowbias.series.implicit import implicit_series
from lowbias.series.partitions import Part
from lowbias.series.power_series import Series
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.trees import Symbol

_LARGE = 30  # the shape from which log k - digamma k is taken from its asymptotic series
_ASYMPTOTIC = np.polynomial.Polynomial(
    [0, 1 / 2, 1 / 12, 0, -1 / 120, 0, 1 / 252, 0, -1 / 240, 0, 1 / 132]
)


class Exponential(Family):
    """Its parameter is the mean, and its sufficient statistic the column over the fitted mean."""

    name, scipy_name = "exponential", "gamma"
    support = Support("values that are not negative", lambda values: values >= 0)

    def variance_function(self) -> Matrix:
        return [[self._growth * self._growth]]

    def moment(self, term: Term, band: Band | None) -> Series:
        if band is None:
            return self._whole_moment(term)
        if any(term.log) or any(term.rate):
            raise NoClosedForm
        (power,) = natural_numbers(term.plain)
        above = self._beyond(power, band.low)
        return above if band.high is None else above - self._beyond(power, band.high)

    def quantile(self, column: int, probability: Fraction) -> Series:
        return self._scale * functions.log(self.number(1 / (1 - probability)))

    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        return [(self.power(self._growth, -1), 1 - values / self.fitted[0])]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return 1.0, 0, self.fitted[0]

    def fiducial(self, size: int, scores: Floats, slopes: Floats) -> Sequence[Floats]:
        return [self.fitted[0] * size / gamma_quantiles(size, -scores[0])]

    @property
    def is_degenerate(self) -> Any:
        return ~(np.asarray(self.fitted[-1]) > 0)

    @cached_property
    def _growth(self) -> Series:
        """The mean, over the fitted one."""
        return self.number(1) + self.moves[0]

    @cached_property
    def _shape(self) -> Series:
        return self.number(1)

    @cached_property
    def _scale(self) -> Series:
        return self._growth.scaled(self.fitted[0]) * self.power(self._shape, -1)

    def _whole_moment(self, term: Term) -> Series:
        """A power of x raises the shape, and an exponential widens the scale.

        Polygammas are then the cumulants of log x.
        """
        (power,), (rate,), (logs,) = term.plain, term.rate, natural_numbers(term.log)
        raised, scale, tilt = self._shape + self.number(power), self._scale, self.number(1)
        if power <= -1 and len(self.fitted) == 1:
            raise UndefinedError(
                "Under the exponential family the mean of a power of -1 or less has no finite "
                "value. Assume the gamma or the lognormal family."
            )
        if rate:
            shrinkage = self.number(1) - self.number(rate) * scale
            scale *= self.power(shrinkage, -1)
            tilt = functions.exp(-self._shape * functions.log(shrinkage))
        if power.denominator == 1 and power >= 0:
            ratio = reduce(
                mul, (self._shape + self.number(k) for k in range(int(power))), self.number(1)
            )
        else:
            ratio = functions.exp(
                functions.polygamma(raised, -1) - functions.polygamma(self._shape, -1)
            )
        cumulants = [functions.polygamma(raised, order) for order in range(logs)]
        cumulants[:1] = [first + functions.log(scale) for first in cumulants[:1]]
        return self.power(scale, power) * ratio * tilt * self.raw_moment(cumulants)

    def _beyond(self, power: int, bound: Bound | None) -> Series:
        """The mean of a power of x, taken as 0 below the bound."""
        start = self.number(0) if bound is None or (bound.value or 0) < 0 else self.at(bound)
        total = self.number(1)
        for k in range(1, power + 1):
            total = self.power(start, k) + self.number(k) * self._scale * total
        return total * functions.exp(-start * self.power(self._scale, -1))


class Gamma(Exponential):
    """Its parameters are the mean and the shape.

    With z for the column over the fitted mean, the sufficient statistics are z and z - 1 - log z.
    """

    name = "gamma"
    support = Support("positive values", lambda values: values > 0)

    @classmethod
    def size(cls, columns: int) -> int:
        return 2

    @classmethod
    def fit(cls, values: Floats) -> Sequence[Floats]:
        mean = values[0].mean(axis=0)
        gap = np.where(
            np.ptp(values[0], axis=0) > 0, _deviance(values[0] / mean).mean(axis=0), np.nan
        )
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # Minka's (2002) start
        for _ in range(5):  # of Newton's method in 1/shape, which is nearly linear
            shape = 1 / (1 / shape - (_gap(shape) - gap) / (shape**2 * _gap_variance(shape)))
        return [mean, shape]

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        meaning = "shape of greatest likelihood"
        return [
            *super().symbols(notation),
            notation.symbol("alpha", (), (), meaning, None, True, 1),
        ]

    def variance_function(self) -> Matrix:
        move, inverse = self.moves[0], self.power(self._shape, -1)
        mixed = self._growth * move * inverse
        own = move * move * inverse + functions.polygamma(self._shape, 1) - inverse
        return [[self._growth * self._growth * inverse, mixed], [mixed, own]]

    def moment(self, term: Term, band: Band | None) -> Series:
        if band is not None:
            raise NoClosedForm
        return self._whole_moment(term)

    def quantile(self, column: int, probability: Fraction) -> Series:
        """The root of the distribution function, as a series in the logarithm of the quantile."""
        if not isinstance(self.arithmetic, FloatArithmetic):
            raise NoClosedForm
        fitted, shape = self.fitted[1], self._shape
        point = special.gammaincinv(fitted, float(probability))
        if not shape.degree:
            return self._scale.scaled(point)
        standard = Gamma([fitted, fitted])  # of scale 1, in which only the shape moves
        below = mean_by_quadrature(
            standard,
            0,
            lambda x: 1.0 * (x < point),
            [point],
            lambda x: [(shape, np.log(x / fitted))],
        )
        density = functions.exp(
            shape.scaled(np.log(point)) - functions.polygamma(shape, -1) - self.constant(point)
        )
        slopes = [density]  # of the density in that logarithm, as Taylor coefficients
        for j in range(1, shape.degree):
            decay = reduce(
                add, (slopes[j - i].scaled(point / math.factorial(i - 1)) for i in range(1, j + 1))
            )
            slopes.append((shape * slopes[-1] - decay).scaled(1 / j))
        equation: dict[Part, Series] = {
            (0,): below,
            **{(j,): slope.scaled(1 / j) for j, slope in enumerate(slopes, 1)},
        }
        (change,) = implicit_series([equation], shape.like({}))
        return (self._scale * functions.exp(change)).scaled(point)

    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        z, rate = values / self.fitted[0], self._shape * self.power(self._growth, -1)
        return [(rate * self.moves[0], z - 1), (self._shape, -_deviance(z))]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return self.fitted[1], 0, self.fitted[0] / self.fitted[1]

    def fiducial(self, size: int, scores: Floats, slopes: Floats) -> Sequence[Floats]:
        """The shape from log(mean x) - mean(log x), and then the mean, whose pivot is exact.

        The first is taken to have a gamma distribution with its exact mean and variance.
        """
        from scipy.interpolate import CubicSpline  # slow to import

        mean, fitted = self.fitted
        logs = np.log(fitted) + np.sinh(np.linspace(-4, 2.5, 200)) * 2 / size**0.5
        shapes = np.exp(logs)
        centre = _gap(shapes) - _gap(size * shapes)
        scale = (_gap_variance(shapes) / size - _gap_variance(size * shapes)) / centre
        below, above = (
            f(centre / scale, _gap(fitted) / scale) for f in (special.gammainc, special.gammaincc)
        )
        known = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        known, logs = known[np.abs(known) < 12], logs[np.abs(known) < 12]
        shape = np.exp(CubicSpline(known, logs)(scores[1].clip(known[0], known[-1])))
        ratio = size * shape / gamma_quantiles(size * shape, -scores[0])
        return [mean * ratio.clip(0, 1e30), shape]

    @property
    def cancels(self) -> bool:
        return bool(self.fitted[1] > 50)

    def reference(self) -> tuple[float, ...]:
        return 1.0, coarse(self.fitted[1], 1 / 16, 16)

    @cached_property
    def _shape(self) -> Series:
        """The k whose log k - digamma k is log(mean x) - mean(log x)."""
        fitted, zero = self.constant(self.fitted[1]), self.moves[0].like({})
        if not zero.degree:
            return fitted
        k = Series(1, zero.degree, self.arithmetic, {}).variable(
            0, self.fitted[1], self.arithmetic.number(1)
        )
        gap = functions.log(k) - functions.polygamma(k, 0)
        equation: dict[Part, Series] = {
            (j,): self.constant(block[0]) for j, block in gap.blocks.items()
        }
        equation[0,] = self.moves[0] - self.moves[1] - functions.log(self._growth)
        return fitted + implicit_series([equation], zero)[0]


def _deviance(z: Floats) -> Floats:
    return z - 1 - np.log(z)


def _gap(shape: Floats) -> Floats:
    """The mean of z - 1 - log z."""
    return np.where(shape > _LARGE, _ASYMPTOTIC(1 / shape), np.log(shape) - special.digamma(shape))


def _gap_variance(shape: Floats) -> Floats:
    """The variance of z - 1 - log z, which is also minus the slope of its mean."""
    exact = special.zeta(2, shape) - 1 / shape
    return np.where(shape > _LARGE, _ASYMPTOTIC.deriv()(1 / shape) / shape**2, exact)
