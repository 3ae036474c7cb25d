"""The kinds of number that a series can have as coefficients."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from lowbias.series import monomials

Scalar = Any  # one coefficient: a float, an array of floats, a fraction, a polynomial
Block = NDArray[Any]  # coefficients along the first axis
Rational = int | Fraction
SOFTPLUS = "softplus"  # log(1 + exp(u)), which only a log-likelihood holds, and only in floats


def polygamma_name(order: int) -> str:
    return {-1: "lgamma", 0: "digamma"}.get(order, f"polygamma{order}")


def polygamma_order(name: str) -> int | None:
    """The order that the name of a derivative of lgamma stands for, or None for any other name."""
    if name.startswith("polygamma"):
        return int(name.removeprefix("polygamma"))
    return {"lgamma": -1, "digamma": 0}.get(name)


class Arithmetic(ABC):
    """Makes coefficients and applies functions to them. They add and multiply by themselves."""

    @abstractmethod
    def number(self, value: Rational) -> Scalar: ...

    @abstractmethod
    def pi(self) -> Scalar: ...

    @abstractmethod
    def power(self, base: Scalar, exponent: Rational) -> Scalar: ...

    @abstractmethod
    def apply(self, function: str, value: Scalar) -> Scalar:
        """One of exp, log, sin, cos, atan, tanh, atanh, erf, Phi, phi, sign and the polygammas."""

    def parameter(self, name: str, value: Fraction | None) -> Scalar:
        assert value is not None
        return self.number(value)

    def zeros(self, size: int) -> Block:
        block = np.empty(size, object)
        block.fill(self.number(0))
        return block

    def numbers(self, values: NDArray[Any]) -> Block:
        """Plain numbers, as a block that multiplies another entry by entry."""
        block = np.empty(len(values), object)
        block[:] = [self.number(value) for value in values.tolist()]
        return block

    def factorials(self, variables: int, degree: int) -> Block:
        """For each monomial, the product of its exponents' factorials."""
        return self.numbers(monomials.factorials(variables, degree))

    def inverse_factorials(self, variables: int, degree: int) -> Block:
        return self.numbers(Fraction(1) / monomials.factorials(variables, degree))


class FloatArithmetic(Arithmetic):
    """Double precision. With a `shape`, each coefficient is an array: one entry a sample."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.shape = shape

    def __reduce__(self) -> Any:
        return (
            "FLOATS" if self is FLOATS else (FloatArithmetic, (self.shape,))
        )  # it is told by identity

    def number(self, value: Rational) -> Scalar:
        try:
            return np.float64(
                value.numerator / value.denominator if type(value) is Fraction else value
            )
        except OverflowError:
            return np.float64(math.inf if value > 0 else -math.inf)

    def pi(self) -> Scalar:
        return np.float64(math.pi)

    def power(self, base: Scalar, exponent: Rational) -> Scalar:
        return np.power(base, self.number(exponent))

    def apply(self, function: str, value: Scalar) -> Scalar:
        if function in ("erf", "Phi", "logit"):
            from scipy import special  # slow to import, and seldom needed

            return getattr(special, "ndtr" if function == "Phi" else function)(value)
        if (order := polygamma_order(function)) is not None:
            return _float_polygamma(order, np.where(value > 0, value, np.nan))[()]
        if function == SOFTPLUS:
            return np.logaddexp(0, value)
        if function == "phi":
            return np.exp(-(value**2) / 2) / math.sqrt(2 * math.pi)
        return getattr(np, function)(value)

    def zeros(self, size: int) -> Block:
        return np.zeros((size, *self.shape))

    def numbers(self, values: NDArray[Any]) -> Block:
        values = values.astype(float, copy=False)
        return values.reshape(len(values), *(1 for _ in self.shape)) if self.shape else values

    def factorials(self, variables: int, degree: int) -> Block:
        return self.numbers(_float_factorials(variables, degree))

    def inverse_factorials(self, variables: int, degree: int) -> Block:
        return 1 / self.factorials(variables, degree)


def _float_polygamma(order: int, values: Block) -> Block:
    from scipy import special  # slow to import

    if order < 1:
        return np.asarray((special.digamma if order == 0 else special.gammaln)(values))
    return np.asarray((-1) ** (order + 1) * math.factorial(order) * special.zeta(order + 1, values))


@lru_cache(maxsize=256)
def _float_factorials(variables: int, degree: int) -> NDArray[Any]:
    values = monomials.factorials(variables, degree).astype(float)
    values.flags.writeable = False
    return values


class PreciseArithmetic(Arithmetic):
    """A hundred digits, and exponents far beyond those of a float."""

    # A function of a larger argument is useless as a float, and takes unbounded time.
    _LARGEST_ARGUMENT = 10**6

    def __init__(self) -> None:
        self._context = mpmath.MPContext()
        self._context.dps = 100
        self._small = {k: self._context.mpf(k) for k in range(-4, 5)}

    def number(self, value: Rational | float) -> Scalar:
        if type(value) is int and value in self._small:
            return self._small[value]
        if type(value) is Fraction:
            return self._context.mpf(value.numerator) / value.denominator
        return self._context.mpf(value)

    def pi(self) -> Scalar:
        return +self._context.pi

    def power(self, base: Scalar, exponent: Rational) -> Scalar:
        top, bottom = exponent.numerator, exponent.denominator
        if base and abs(self._context.mag(base) * top) > self._LARGEST_ARGUMENT * bottom:
            raise OverflowError
        return base ** (int(top) if bottom == 1 else self.number(exponent))

    def apply(self, function: str, value: Scalar) -> Scalar:
        if (order := polygamma_order(function)) is not None:
            return self._context.loggamma(value) if order < 0 else self._context.psi(order, value)
        if function not in ("log", "atan") and abs(value) > self._LARGEST_ARGUMENT:
            periodic = function in ("sin", "cos")
            if (function == "exp" and value > 0) or (periodic and abs(value) > 1e300):
                raise OverflowError
            if not periodic:  # the rest are flat out here
                value = self._context.sign(value) * self._LARGEST_ARGUMENT
        return getattr(self._context, {"Phi": "ncdf", "phi": "npdf"}.get(function, function))(value)


FLOATS = FloatArithmetic()
PRECISE = PreciseArithmetic()
