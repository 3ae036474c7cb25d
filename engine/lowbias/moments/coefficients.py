"""The unbiased estimate of a product of central moments, as a combination of the naive ones."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import fmpq_poly

from lowbias.moments.symmetric import central_in_raw, to_power_sums
from lowbias.series.cumulants import Combination
from lowbias.series.partitions import Partition, total
from lowbias.symbolic.ring import Exact, fraction

Coefficients = dict[Partition, Exact]

N = fmpq_poly([0, 1])


def unbiased_coefficients(target: Combination, size: Exact) -> Coefficients:
    """What multiplies each product of naive moments."""
    numerators, denominator = _in_n(target)
    divisor = at_size(denominator, size)
    return {naive: at_size(p, size) / divisor for naive, p in numerators.items()}


def unbiased_numbers(target: Combination, size: int) -> dict[Partition, Fraction]:
    numerators, denominator = _in_n(target)
    return {naive: fraction(p(size) / denominator(size)) for naive, p in numerators.items()}


def _in_n(target: Combination) -> tuple[dict[Partition, Any], Any]:
    """The coefficients' numerators, and their common denominator, as polynomials in n."""
    numerators: dict[Partition, Any] = {}
    for parts, weight in target.items():
        for naive, numerator in _one_sample(parts).items():
            numerators[naive] = numerators.get(naive, 0) + weight * numerator
    degree = sum(total(next(iter(target))))
    return {naive: p for naive, p in numerators.items() if p != 0}, falling(degree)


@lru_cache(maxsize=256)
def falling(count: int, start: int = 0) -> Any:
    """The polynomial (n - start)(n - start - 1)..., with `count` factors."""
    return falling(count - 1, start) * (N - start - count + 1) if count else fmpq_poly([1])


def at_size(polynomial: Any, size: Exact) -> Exact:
    value = size.top / size.bottom  # a size is a number or a symbol
    result = value * 0
    for coefficient in reversed(polynomial.coeffs()):
        result = result * value + coefficient
    return Exact(result)


@lru_cache(maxsize=1024)
def _one_sample(parts: Partition) -> dict[Partition, Any]:
    """The numerators, over (n)_degree, of the estimate's coefficients.

    A product of l raw moments is estimated by A / (n)_l.
    """
    degree, counts = sum(total(parts)), Counter[tuple[Partition, int]]()
    for raw, weight in central_in_raw(parts).items():
        for naive, coefficient in to_power_sums(raw, True).items():
            counts[naive, len(raw)] += weight * coefficient
    result: dict[Partition, Any] = {}
    for (naive, length), count in counts.items():
        term = count * N ** len(naive) * falling(degree - length, length)
        result[naive] = result.get(naive, 0) + term
    return result
