"""Pooled estimates, for groups that share their central moments but not their means.

A pooled naive moment averages the powers of every observation's deviation from its own group's
mean. The means of products of those are linear in the true products, and that system is solved.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations
from operator import mul
from typing import Any

from flint import fmpq, fmpq_mat

from lowbias.errors import LowbiasError
from lowbias.moments.coefficients import Coefficients, N, at_size, falling
from lowbias.moments.symmetric import central_in_raw, to_augmented
from lowbias.series.cumulants import Combination
from lowbias.series.partitions import Part, Partition, ordered, partitions, pieces, total
from lowbias.symbolic.ring import Exact, Ring, fraction


@lru_cache(maxsize=1024)
def _expected_sums(parts: Partition) -> dict[Partition, Any]:
    """n^degree times the mean of a product of one group's sums of powers of deviations."""
    degree, counts = sum(total(parts)), Counter[tuple[Partition, int]]()
    for means, weight in central_in_raw(parts).items():
        for grouping, ways in to_augmented(means, True).items():
            counts[grouping, len(means)] += weight * ways
    result: dict[Partition, Any] = {}
    for (grouping, length), count in counts.items():
        term = count * N ** (degree + len(parts) - length) * falling(len(grouping))
        result[grouping] = result.get(grouping, 0) + term
    return result


_NUMBERS = Ring()


def pooled_numbers(target: Combination, sizes: tuple[int, ...]) -> dict[Partition, Fraction]:
    """What multiplies each product of pooled naive moments, for groups of these sizes."""
    whole = total(next(iter(target)))
    basis, inverse = partitions(whole, 2), _inverse(whole, tuple(sorted(sizes)))
    solution = (inverse * fmpq_mat([[target.get(true, 0)] for true in basis])).entries()
    pairs = zip(basis, solution, strict=True)
    return {naive: fraction(value) * sum(sizes) ** len(naive) for naive, value in pairs if value}


def pooled_symbols(
    target: Combination, sizes: Sequence[Exact], symmetric: Sequence[Exact], ring: Ring
) -> Coefficients:
    """What multiplies each product of pooled naive moments, for groups of symbolic sizes.

    The result is in `symmetric`: symbols for the sizes' sum, the sum of their products in pairs,
    and so on.
    """
    basis = partitions(total(next(iter(target))), 2)[::-1]
    pairs = zip(_system(basis, sizes, ring), basis, strict=True)
    rows = [[*row, ring.number(target.get(true, 0))] for row, true in pairs]
    solution = zip(basis, _solve_symbols(rows, sizes, symmetric, ring), strict=True)
    return {naive: value * symmetric[0] ** len(naive) for naive, value in solution if value}


@lru_cache(maxsize=64)
def _inverse(whole: Part, sizes: tuple[int, ...]) -> Any:
    rows = _system(partitions(whole, 2), [_NUMBERS.number(size) for size in sizes], _NUMBERS)
    matrix = fmpq_mat([[fmpq(*(x.number or 0).as_integer_ratio()) for x in row] for row in rows])
    if matrix.rank() < len(rows):
        raise LowbiasError(
            f"The groups are too small to pool moments of order {sum(whole)}. It needs one group "
            f"of at least {sum(whole)} observations. Lower the order, or add more data."
        )
    return matrix.inv()


def _system(basis: list[Partition], sizes: Sequence[Exact], ring: Ring) -> list[list[Exact]]:
    """The linear system between true products and the means of naive ones.

    Entry (i, j) is the coefficient of true product i in the mean of product j of sums.
    """
    means = _pooled_means(basis, sizes, ring)
    return [[means[naive].get(true, ring.number(0)) for naive in basis] for true in basis]


def _pooled_means(
    basis: list[Partition], sizes: Sequence[Exact], ring: Ring
) -> dict[Partition, Coefficients]:
    """The mean of each product of sums over all groups: its factors are shared out among them."""
    splits = {part: list(_splits(part)) for parts in basis for part, _, _ in _splits(parts)}
    zero, one = ring.number(0), ring.number(1)

    def alone(size: Exact) -> dict[Partition, Coefficients]:
        return {
            parts: {
                true: at_size(numerator, size) / size ** sum(total(parts))
                for true, numerator in _expected_sums(parts).items()
            }
            for parts in splits
            if parts
        } | {(): {(): one}}

    def joined(first: dict[Partition, Coefficients], second: dict[Partition, Coefficients]) -> Any:
        result: dict[Partition, Coefficients] = {parts: {} for parts in splits}
        for parts, sums in result.items():
            for left, right, ways in splits[parts]:
                for a, x in first[left].items():
                    for b, y in second[right].items():
                        key = ordered(a + b)
                        sums[key] = sums.get(key, zero) + x * y * ring.number(ways)
        return result

    means = alone(sizes[0])
    for size in sizes[1:]:
        means = joined(means, alone(size))
    return means


def _splits(parts: Partition) -> Any:
    """Each way to share the factors out in two, with its multiplicity."""
    counts = Counter(parts)

    def chosen(numbers: tuple[int, ...]) -> Partition:
        return tuple(part for part, k in zip(counts, numbers, strict=True) for _ in range(k))

    return ((chosen(a), chosen(b), ways) for a, b, ways in pieces(tuple(counts.values())))


def _solve_symbols(
    rows: list[list[Exact]], sizes: Sequence[Exact], symmetric: Sequence[Exact], ring: Ring
) -> list[Exact]:
    """Solve the system by Bareiss's elimination.

    It works in the elementary symmetric polynomials of the sizes, in which the entries are shorter.
    The diagonal dominates as the sizes grow, so no pivot is zero.
    """
    one, size = ring.number(1), len(rows)
    scales, columns = [], []
    for column in zip(*rows, strict=True):
        entries = [entry / one for entry in column]
        scale = reduce(lambda a, b: a * b / a.gcd(b), (entry.bottom for entry in entries))
        scales.append(_symmetrized(scale, sizes, symmetric))
        columns.append(
            [_symmetrized(e.top * (scale / e.bottom), sizes, symmetric) for e in entries]
        )
    matrix, previous = [list(row) for row in zip(*columns, strict=True)], one.top
    for k in range(size):
        for row in matrix[k + 1 :]:
            pairs = zip(row[k + 1 :], matrix[k][k + 1 :], strict=True)
            row[k + 1 :] = [(a * matrix[k][k] - row[k] * b) / previous for a, b in pairs]
        previous = matrix[k][k]
    tops: dict[int, Any] = {}
    for k in reversed(range(size)):
        known = sum(matrix[k][j] * top for j, top in tops.items())
        tops[k] = (matrix[k][-1] * previous - known) / matrix[k][k]
    return [Exact(tops[k] * scales[k], previous * scales[-1]) / one for k in range(size)]


def _symmetrized(poly: Any, sizes: Sequence[Exact], symmetric: Sequence[Exact]) -> Any:
    """A symmetric polynomial in terms of the elementary ones, by Gauss's algorithm."""
    gens = [size.top for size in sizes]
    places = [gen.monomial(0).index(1) for gen in gens]
    elementary = [sum(reduce(mul, c) for c in combinations(gens, k + 1)) for k in range(len(gens))]
    result = poly * 0
    while not poly.is_zero():
        leading, coefficient = poly.monomial(0), poly.leading_coefficient()
        powers = [leading[place] for place in places]
        steps = [a - b for a, b in zip(powers, [*powers[1:], 0], strict=True)]
        poly = poly - coefficient * reduce(mul, map(pow, elementary, steps))
        result += coefficient * reduce(
            mul, (e.top**k for e, k in zip(symmetric, steps, strict=True))
        )
    return result
