"""The two bases of symmetric polynomials in n observations of any number of variables.

For parts a, b, ..., the power sum P is (Σ x_i^a)(Σ x_j^b)..., and the augmented monomial A is the
same sum over distinct i, j, ... only. Everything follows from one rule: multiplying an A by Σ x^a
either adds a as a new part, or adds it to one of the parts there.

With `centred`, terms with a part of degree 1 are left out: they vanish when the variables are
measured from their means.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from operator import add

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.series.cumulants import Combination, multiplied
from lowbias.series.partitions import (
    Part,
    Partition,
    count_partitions,
    first_powers,
    ordered,
    pieces,
    total,
)

_BELL = (1, 1, 2, 5, 15, 52, 203, 877, 4140)  # the groupings of so many distinct factors


def check_work(parts: Partition) -> None:
    """Refuse a product whose change of basis would have too many terms."""
    most = limits.PARTITIONS
    few_factors = len(parts) < len(_BELL) and _BELL[len(parts)] <= most
    if not few_factors and (len(parts) > 40 or count_partitions(total(parts), most) > most):
        raise LowbiasError(
            f"This takes more than {most:,} products of moments, which is the work limit. "
            "Lower the order, or use fewer variables."
        )


def check_moment(powers: Part) -> None:
    """Refuse a joint moment whose change of basis would have too many terms."""
    check_work(first_powers(powers))


@lru_cache(maxsize=8192)
def to_augmented(parts: Partition, centred: bool = False) -> Combination:
    """A power sum in augmented monomials: each grouping of its factors, with how often it occurs.

    >>> to_augmented(((1,), (1,)))
    {((1,), (1,)): 1, ((2,),): 1}
    """
    if centred:
        return {key: c for key, c in to_augmented(parts).items() if not key or sum(key[-1]) > 1}
    if not parts:
        return {(): 1}
    result: Counter[Partition] = Counter()
    for grouping, ways in to_augmented(parts[:-1]).items():
        result[ordered((*grouping, parts[-1]))] += ways
        for merged, count in _merges(grouping, parts[-1]):
            result[merged] += ways * count
    return dict(result)


@lru_cache(maxsize=8192)
def to_power_sums(parts: Partition, centred: bool = False) -> Combination:
    """An augmented monomial in power sums.

    >>> to_power_sums(((1,), (1,)))
    {((1,), (1,)): 1, ((2,),): -1}
    """
    if not parts:
        return {(): 1}
    rest, last = parts[:-1], parts[-1]
    result: Counter[Partition] = Counter()
    if not centred or sum(last) > 1:
        result.update(multiplied(to_power_sums(rest, centred), {(last,): 1}))
    for merged, count in _merges(rest, last):
        for key, coefficient in to_power_sums(merged, centred).items():
            result[key] -= count * coefficient
    return {key: coefficient for key, coefficient in result.items() if coefficient}


@lru_cache(maxsize=1024)
def central_in_raw(parts: Partition) -> Combination:
    """A product of central moments, in moments about any point."""
    if len(parts) != 1:
        return (
            multiplied(central_in_raw(parts[:-1]), central_in_raw(parts[-1:])) if parts else {(): 1}
        )
    result: Counter[Partition] = Counter()
    for piece, rest, ways in pieces(parts[0]):
        factors = ordered([*first_powers(rest), *([piece] if any(piece) else [])])
        result[factors] += ways * (-1) ** sum(rest)
    return dict(result)


def _merges(parts: Partition, extra: Part) -> Iterator[tuple[Partition, int]]:
    for part in dict.fromkeys(parts):
        others = list(parts)
        others.remove(part)
        yield ordered([*others, tuple(map(add, part, extra))]), parts.count(part)
