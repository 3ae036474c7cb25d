"""The unbiased estimate of a product of central moments, as a combination of the naive ones.

The size is an exact value of a ring, so it may be a number or a symbol.
"""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import fmpq_poly

from lowbias.moments.symmetric import central_in_raw, to_power_sums
from lowbias.series.cumulants import Combination
from lowbias.series.partitions import Partition, total
from lowbias.symbolic.ring import Exact, Ring

Coefficients = dict[Partition, Exact]

N = fmpq_poly([0, 1])


def unbiased_coefficients(target: Combination, size: Exact, ring: Ring) -> Coefficients:
    """What multiplies each product of naive moments."""
    degree = sum(total(next(iter(target))))
    numerators: dict[Partition, Any] = {}
    for parts, weight in target.items():
        for naive, numerator in _one_sample(parts).items():
            numerators[naive] = numerators.get(naive, 0) + weight * numerator
    divisor = at_size(falling(degree), size, ring)
    return {naive: at_size(p, size, ring) / divisor for naive, p in numerators.items() if p != 0}


def unbiased_numbers(target: Combination, size: int) -> dict[Partition, Fraction]:
    ring = Ring()
    coefficients = unbiased_coefficients(target, ring.number(size), ring)
    return {naive: value.number or Fraction(0) for naive, value in coefficients.items()}


@lru_cache(maxsize=256)
def falling(count: int, start: int = 0) -> Any:
    """The polynomial (n - start)(n - start - 1)..., with `count` factors."""
    return falling(count - 1, start) * (N - start - count + 1) if count else fmpq_poly([1])


def at_size(polynomial: Any, size: Exact, ring: Ring) -> Exact:
    result = ring.number(0)
    for coefficient in reversed(polynomial.coeffs()):
        result = result * size + ring.number(int(coefficient))
    return result


@lru_cache(maxsize=1024)
def _one_sample(parts: Partition) -> dict[Partition, Any]:
    """Numerators over (n)_degree. A product of l raw moments is estimated by A / (n)_l."""
    degree, counts = sum(total(parts)), Counter[tuple[Partition, int]]()
    for raw, weight in central_in_raw(parts).items():
        for naive, coefficient in to_power_sums(raw, True).items():
            counts[naive, len(raw)] += weight * coefficient
    result: dict[Partition, Any] = {}
    for (naive, length), count in counts.items():
        term = count * N ** len(naive) * falling(degree - length, length)
        result[naive] = result.get(naive, 0) + term
    return result
