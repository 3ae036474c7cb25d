"""How the unbiased weight n^l / (n)_r expands in each of the two forms.

A product of l central moments of total degree r enters the unbiased estimate with that weight,
where (n)_r = n (n - 1) ... (n - r + 1).
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import perm, prod
from typing import Literal

from lowbias.errors import LowbiasError, quoted

Form = Literal["S", "T"]


def check_form(form: object) -> None:
    if not isinstance(form, str) or form not in ("S", "T"):
        raise LowbiasError(f'The form must be "S" or "T", not {quoted(form)}.')


def divisor(form: Form, index: int, size: int) -> int:
    """What term `index` is divided by: (n - 1)_i in form S, and n^i in form T."""
    return perm(size - 1, index) if form == "S" else int(size**index)


@cache
def coefficient(form: Form, index: int, degree: int, parts: int) -> int:
    """The coefficient of 1 / divisor in n^parts / (n)_degree.

    Form T multiplies out the geometric series of each 1 / (1 - j/n). Form S is Newton's
    interpolation of n^(parts - 1) at degree - 1, degree - 2, ..., and so is a finite sum.

    >>> [coefficient("S", i, 4, 2) for i in range(5)]  # n^2/(n)_4 = 1/(n-1)_2 + 3/(n-1)_3
    [0, 0, 1, 3, 0]
    """
    excess = index - (degree - parts)
    if excess < 0 or (form == "S" and index >= degree):
        return 0
    return _symmetric(excess, index if form == "S" else 1, degree - 1)


@cache
def _symmetric(degree: int, low: int, high: int) -> int:
    """The sum of all products of `degree` numbers from low to high, repeats allowed."""
    if degree == 0 or low > high:
        return int(degree == 0)
    return _symmetric(degree, low, high - 1) + high * _symmetric(degree - 1, low, high)


def term_weight(form: Form, index: Sequence[int], sizes: Sequence[int]) -> Fraction:
    """One over the divisors of the term that has this power of each sample's size."""
    return Fraction(1, prod(divisor(form, i, n) for i, n in zip(index, sizes, strict=True)))
