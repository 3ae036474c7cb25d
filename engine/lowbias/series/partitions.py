"""Partitions of integers, and of vectors of integers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from math import comb, prod
from operator import sub

Part = tuple[int, ...]  # one power for each variable
Partition = tuple[Part, ...]  # in the order of `ordered`


def ordered(parts: Iterable[Part]) -> Partition:
    """The parts from the highest degree to the lowest."""
    return tuple(sorted(parts, key=lambda part: (sum(part), part), reverse=True))


def total(parts: Partition) -> Part:
    return tuple(map(sum, zip(*parts, strict=True)))


def units(width: int) -> list[Part]:
    """Each variable's first power."""
    return [tuple(int(j == k) for j in range(width)) for k in range(width)]


def first_powers(part: Part) -> Partition:
    """The part as a product of first powers."""
    pairs = zip(units(len(part)), part, strict=True)
    return tuple(unit for unit, power in pairs for _ in range(power))


def pieces(part: Part) -> Iterator[tuple[Part, Part, int]]:
    """Each way to split a part in two, with the binomial coefficient of that split."""
    for piece in product(*(range(power + 1) for power in part)):
        yield piece, tuple(map(sub, part, piece)), prod(map(comb, part, piece))


@lru_cache(maxsize=4096)
def partitions(whole: Part, smallest: int = 1, largest: Part | None = None) -> list[Partition]:
    """The partitions of `whole` into parts of degree `smallest` or more.

    >>> partitions((6,), 2)
    [((6,),), ((4,), (2,)), ((3,), (3,)), ((2,), (2,), (2,))]
    """
    if not any(whole):
        return [()]
    limit = whole if largest is None else largest
    return [
        (first, *rest)
        for first in ordered(piece for piece, _, _ in pieces(whole))
        if smallest <= sum(first) and (sum(first), first) <= (sum(limit), limit)
        for rest in partitions(tuple(map(sub, whole, first)), smallest, first)
    ]


def count_partitions(whole: Part, most: int) -> int:
    """How many partitions there are, or some number over `most`."""
    if prod(power + 1 for power in whole) > 2 * most:  # those into two parts are already too many
        return most + 1
    box = [piece for piece, _, _ in pieces(whole)]
    counts = dict.fromkeys(box, 0) | {box[0]: 1}
    for part in box[1:]:
        for target in product(*map(range, part, (power + 1 for power in whole))):
            counts[target] += counts[tuple(map(sub, target, part))]
        if counts[whole] > most:
            break
    return counts[whole]
