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
    """Exponential distributions. The sufficient statistic is the column over the fitted mean."""

    name, scipy_name = "exponential", "gamma"
    support = Support("values that are not negative", lambda values: values >= 0)

    def variance_function(self) -> Matrix:
        return [[self._relative_mean * self._relative_mean]]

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
        return [(self.power(self._relative_mean, -1), 1 - values / self.fitted[0])]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return 1.0, 0, self.fitted[0]

    def fiducial(self, size: int, scores: Floats, gradient: Floats) -> Sequence[Floats]:
        return [self.fitted[0] * size / gamma_quantiles(size, -scores[0])]

    @property
    def is_degenerate(self) -> Any:
        return ~(np.asarray(self.fitted[-1]) > 0)

    @cached_property
    def _relative_mean(self) -> Series:
        """A nearby member's mean, divided by the fitted mean."""
        return self.number(1) + self.changes[0]

    @cached_property
    def _shape(self) -> Series:
        return self.number(1)

    @cached_property
    def _scale(self) -> Series:
        return self._relative_mean.scaled(self.fitted[0]) * self.power(self._shape, -1)

    def _whole_moment(self, term: Term) -> Series:
        """Return E[x^p log(x)^j exp(r x)] over all values, for a gamma variable x.

        The power raises the shape by p, and the exponential divides the scale s by 1 - r s. What is
        left is a moment of log x, whose cumulants are polygamma functions of the new shape.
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
        """Return E[x^power; x > bound], by repeated integration by parts."""
        start = self.number(0) if bound is None or (bound.value or 0) < 0 else self.at(bound)
        total = self.number(1)
        for k in range(1, power + 1):
            total = self.power(start, k) + self.number(k) * self._scale * total
        return total * functions.exp(-start * self.power(self._scale, -1))


class Gamma(Exponential):
    """The gamma family, whose parameters are the mean and the shape.

    With z for the column over the fitted mean, the sufficient statistics are z and z - 1 - log z.
    The second is half the unit deviance, and is called the deviance below.
    """

    name = "gamma"
    support = Support("positive values", lambda values: values > 0)

    @classmethod
    def size(cls, columns: int) -> int:
        return 2

    @classmethod
    def fit(cls, values: Floats) -> Sequence[Floats]:
        mean = values[0].mean(axis=0)
        deviance = np.where(
            np.ptp(values[0], axis=0) > 0, _deviance(values[0] / mean).mean(axis=0), np.nan
        )
        # The start is Minka's (2002).
        shape = (3 - deviance + np.sqrt((deviance - 3) ** 2 + 24 * deviance)) / (12 * deviance)
        for _ in range(5):  # of Newton's method in 1/shape, which is nearly linear
            step = (_mean_deviance(shape) - deviance) / (shape**2 * _deviance_variance(shape))
            shape = 1 / (1 / shape - step)
        return [mean, shape]

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        meaning = "shape of greatest likelihood"
        return [
            *super().symbols(notation),
            notation.symbol("alpha", (), (), meaning, None, True, 1),
        ]

    def variance_function(self) -> Matrix:
        change, inverse = self.changes[0], self.power(self._shape, -1)
        mixed = self._relative_mean * change * inverse
        own = change * change * inverse + functions.polygamma(self._shape, 1) - inverse
        return [[self._relative_mean * self._relative_mean * inverse, mixed], [mixed, own]]

    def moment(self, term: Term, band: Band | None) -> Series:
        if band is not None:
            raise NoClosedForm
        return self._whole_moment(term)

    def quantile(self, column: int, probability: Fraction) -> Series:
        """Solve F(q) = probability for the series of log q, and return that of q."""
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
        coefficients = [density]  # the density's Taylor coefficients in that logarithm
        for j in range(1, shape.degree):
            decay = reduce(
                add,
                (
                    coefficients[j - i].scaled(point / math.factorial(i - 1))
                    for i in range(1, j + 1)
                ),
            )
            coefficients.append((shape * coefficients[-1] - decay).scaled(1 / j))
        equation: dict[Part, Series] = {
            (0,): below,
            **{(j,): each.scaled(1 / j) for j, each in enumerate(coefficients, 1)},
        }
        (change,) = implicit_series([equation], shape.like({}))
        return (self._scale * functions.exp(change)).scaled(point)

    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        z, rate = values / self.fitted[0], self._shape * self.power(self._relative_mean, -1)
        return [(rate * self.changes[0], z - 1), (self._shape, -_deviance(z))]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return self.fitted[1], 0, self.fitted[0] / self.fitted[1]

    def fiducial(self, size: int, scores: Floats, gradient: Floats) -> Sequence[Floats]:
        """Solve for the shape from log(mean x) - mean(log x), and then for the mean.

        The first pivot is taken to have a gamma distribution with its exact mean and variance.
        Given the shape, the mean's pivot is exact.
        """
        from scipy.interpolate import CubicSpline  # slow to import

        mean, fitted = self.fitted
        logs = np.log(fitted) + np.sinh(np.linspace(-4, 2.5, 200)) * 2 / size**0.5
        shapes = np.exp(logs)
        centre = _mean_deviance(shapes) - _mean_deviance(size * shapes)
        scale = (_deviance_variance(shapes) / size - _deviance_variance(size * shapes)) / centre
        below, above = (
            f(centre / scale, _mean_deviance(fitted) / scale)
            for f in (special.gammainc, special.gammaincc)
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
        """The shape k, which solves log k - digamma(k) = log(E x) - E(log x)."""
        fitted, zero = self.constant(self.fitted[1]), self.changes[0].like({})
        if not zero.degree:
            return fitted
        k = Series(1, zero.degree, self.arithmetic, {}).variable(
            0, self.fitted[1], self.arithmetic.number(1)
        )
        deviance = functions.log(k) - functions.polygamma(k, 0)
        equation: dict[Part, Series] = {
            (j,): self.constant(block[0]) for j, block in deviance.blocks.items()
        }
        equation[0,] = self.changes[0] - self.changes[1] - functions.log(self._relative_mean)
        return fitted + implicit_series([equation], zero)[0]


def _deviance(z: Floats) -> Floats:
    return z - 1 - np.log(z)


def _mean_deviance(shape: Floats) -> Floats:
    """Return the mean of z - 1 - log z, which is log k - digamma(k) at the shape k."""
    return np.where(shape > _LARGE, _ASYMPTOTIC(1 / shape), np.log(shape) - special.digamma(shape))


def _deviance_variance(shape: Floats) -> Floats:
    """Return the variance of z - 1 - log z, which is also minus the derivative of its mean."""
    exact = special.zeta(2, shape) - 1 / shape
    return np.where(shape > _LARGE, _ASYMPTOTIC.deriv()(1 / shape) / shape**2, exact)
