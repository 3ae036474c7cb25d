"""Central moments and cumulants in terms of each other, for any number of variables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from math import factorial, prod
from operator import add, mul

from lowbias.series.arithmetic import Arithmetic, Rational, Scalar
from lowbias.series.partitions import Part, Partition, ordered, partitions

# A polynomial in moments or cumulants: each product of them, with its coefficient.
Combination = dict[Partition, int]


@lru_cache(maxsize=1024)
def moment_in_cumulants(whole: Part) -> Combination:
    """A central moment in cumulants: each product, with the number of ways to group it."""
    return {
        parts: prod(map(factorial, whole))
        // prod(factorial(power) for part in parts for power in part)
        // prod(map(factorial, Counter(parts).values()))
        for parts in partitions(whole, 2)
    }


@lru_cache(maxsize=1024)
def cumulant_in_moments(whole: Part) -> Combination:
    """A cumulant in central moments.

    >>> cumulant_in_moments((4,))
    {((4,),): 1, ((2,), (2,)): -3}
    """
    return {
        parts: ways * (-1) ** (len(parts) - 1) * factorial(len(parts) - 1)
        for parts, ways in moment_in_cumulants(whole).items()
    }


def multiplied(*factors: Combination) -> Combination:
    result: Combination = {(): 1}
    for factor in factors:
        product: Counter[Partition] = Counter()
        for left, a in result.items():
            for right, b in factor.items():
                product[ordered(left + right)] += a * b
        result = {parts: coefficient for parts, coefficient in product.items() if coefficient}
    return result


def evaluated(
    combination: Mapping[Partition, Rational],
    value: Callable[[Part], Scalar],
    arithmetic: Arithmetic,
) -> Scalar:
    terms = (
        reduce(mul, map(value, parts), arithmetic.number(coefficient))
        for parts, coefficient in combination.items()
    )
    return reduce(add, terms, arithmetic.number(0))
