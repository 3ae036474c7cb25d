"""Smooth functions of a series.

Let D multiply each term by its degree. D obeys the chain rule, so D f(u) = f'(u) D u gives the
terms of f(u) one degree at a time, for the cost of about one product.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial

from lowbias.series.arithmetic import (
    SOFTPLUS,
    Block,
    Rational,
    Scalar,
    polygamma_name,
    polygamma_order,
)
from lowbias.series.power_series import Series

# The recurrences ask for the same few weights again and again.
_fraction = lru_cache(maxsize=4_096)(Fraction)


def power(u: Series, exponent: Rational) -> Series:
    """u ** exponent. Unless that is a natural number, u's constant term must not be zero."""
    arithmetic = u.arithmetic
    if max(u.blocks, default=0) == 0:
        return u.constant(arithmetic.power(u.value, exponent))
    if exponent.denominator == 1 and exponent > 0:
        arithmetic.power(u.value, exponent)  # refuses a power that is too large to compute
        return _natural_power(u, int(exponent))
    ratio = u.scaled(arithmetic.power(u.value, -1))
    if u.degree == 1:  # a gradient, which every estimate takes to a hundred digits
        value = arithmetic.power(u.value, exponent)
        slope = ratio.blocks[1] * (value * arithmetic.number(exponent))
        return u.like(u.constant(value).blocks | {1: slope})
    top, bottom = exponent.numerator, exponent.denominator
    return _recur(
        ratio,
        arithmetic.power(u.value, exponent),
        lambda j, k: _fraction(top * j - bottom * (k - j), bottom * k),
    )


def exp(u: Series) -> Series:
    return _recur(u, u.arithmetic.apply("exp", u.value), _fraction)


def log(u: Series) -> Series:
    return _integral("log", u, power(u, -1))


def sin(u: Series) -> Series:
    return _sine_and_cosine(u)[0]


def cos(u: Series) -> Series:
    return _sine_and_cosine(u)[1]


def tan(u: Series) -> Series:
    sine, cosine = _sine_and_cosine(u)
    return sine * power(cosine, -1)


def atan(u: Series) -> Series:
    return _integral("atan", u, power(_one_plus_square(u, 1), -1))


def atanh(u: Series) -> Series:
    return _integral("atanh", u, power(_one_plus_square(u, -1), -1))


def tanh(u: Series) -> Series:
    result = u.constant(u.arithmetic.apply("tanh", u.value))
    for k in range(1, u.degree + 1):
        slope = _one_plus_square(result.cut_at(k - 1), -1)
        result = u.like({**result.blocks, k: _step(u, slope.blocks, k, _fraction)})
    return result


def softplus(u: Series) -> Series:
    """log(1 + exp(u)), whose derivative is (1 + tanh(u/2))/2. Neither overflows."""
    half = u.arithmetic.number(Fraction(1, 2))
    return _integral(SOFTPLUS, u, u.constant(half) + tanh(u.scaled(half)).scaled(half))


def phi(u: Series) -> Series:
    """The standard normal density."""
    exponent = (u * u).scaled(u.arithmetic.number(Fraction(-1, 2)))
    return _recur(exponent, u.arithmetic.apply("phi", u.value), _fraction)


def normal_cdf(u: Series) -> Series:
    return _integral("Phi", u, phi(u))


def erf(u: Series) -> Series:
    arithmetic = u.arithmetic
    height = arithmetic.power(arithmetic.pi(), Fraction(-1, 2)) * arithmetic.number(2)
    return _integral("erf", u, exp((u * u).scaled(arithmetic.number(-1))).scaled(height))


def polygamma(u: Series, order: int) -> Series:
    """A derivative of the digamma function, which is order 0. Order -1 is lgamma."""
    slope = polygamma(u.cut_at(u.degree - 1), order + 1) if u.degree else u
    return _integral(polygamma_name(order), u, slope)


def applied(name: str, u: Series) -> Series:
    """One of `BY_NAME`, or what users cannot type: softplus, or a higher derivative of digamma."""
    if name == SOFTPLUS:
        return softplus(u)
    order = polygamma_order(name)
    return BY_NAME[name](u) if order is None else polygamma(u, order)


def sign(u: Series) -> Series:
    """The sign, which is constant near any value but zero."""
    return u.constant(u.arithmetic.apply("sign", u.value))


BY_NAME: dict[str, Callable[[Series], Series]] = {
    "exp": exp,
    "log": log,
    "sin": sin,
    "cos": cos,
    "tan": tan,
    "atan": atan,
    "tanh": tanh,
    "atanh": atanh,
    "erf": erf,
    "Phi": normal_cdf,
    "phi": phi,
    "sign": sign,
    "lgamma": partial(polygamma, order=-1),
    "digamma": partial(polygamma, order=0),
}

_Weight = Callable[[int, int], Fraction]


def _step(u: Series, known: dict[int, Block], k: int, weight: _Weight) -> Block:
    """The sum over j >= 1 of weight(j, k) * u[j] * known[k - j]."""
    number = u.arithmetic.number
    pairs = [
        (j, block * number(weight(j, k)), known[k - j])
        for j, block in u.blocks.items()
        if j and k - j in known
    ]
    return u.sum_of_products(k, pairs)


def _recur(u: Series, start: Scalar, weight: _Weight) -> Series:
    blocks = u.constant(start).blocks
    for k in _degrees(u):
        blocks[k] = _step(u, blocks, k, weight)
    return u.like(blocks)


def _integral(function: str, u: Series, slope: Series) -> Series:
    """f(u), given the series of f'(u)."""
    blocks = {k: _step(u, slope.blocks, k, _fraction) for k in _degrees(u)}
    return u.constant(u.arithmetic.apply(function, u.value)) + u.like(blocks)


def _sine_and_cosine(u: Series) -> tuple[Series, Series]:
    sine = u.constant(u.arithmetic.apply("sin", u.value)).blocks
    cosine = u.constant(u.arithmetic.apply("cos", u.value)).blocks
    for k in _degrees(u):
        sine[k] = _step(u, cosine, k, _fraction)
        cosine[k] = -_step(u, sine, k, _fraction)
    return u.like(sine), u.like(cosine)


def _degrees(u: Series) -> range:
    """The positive degrees that a function of u can have."""
    return range(1, u.degree + 1 if max(u.blocks, default=0) else 1)


def _one_plus_square(u: Series, sign: int) -> Series:
    return u.constant(u.arithmetic.number(1)) + (u * u).scaled(u.arithmetic.number(sign))


def _natural_power(u: Series, exponent: int) -> Series:
    result = u
    for bit in bin(exponent)[3:]:
        result = result * result
        if bit == "1":
            result = result * u
    return result
