"""Series whose terms also carry powers of small quantities, such as 1/n."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from operator import add

from lowbias.series.arithmetic import Block
from lowbias.series.power_series import Series

Grade = tuple[int, ...]  # the power of each small quantity
Graded = dict[Grade, Series]


def graded_exp(
    exponent: Graded, zero: Series, origin: Grade, keep: Callable[[Grade, int], bool]
) -> Graded:
    """The exponential of a series without constant terms, to the degree of `zero`.

    Only blocks with `keep(grade, degree)` are made. It must hold for a block's factors whenever it
    holds for the block.
    """
    arithmetic = zero.arithmetic
    made: list[dict[Grade, Block]] = [{origin: zero.constant(arithmetic.number(1)).blocks[0]}]
    weighted = [
        (grade, j, block * arithmetic.number(j))
        for grade, series in exponent.items()
        for j, block in series.blocks.items()
    ]
    for degree in range(1, zero.degree + 1):
        pairs: dict[Grade, list[tuple[int, Block, Block]]] = {}
        for grade, j, block in weighted:
            for earlier, other in made[degree - j].items() if j <= degree else ():
                if keep(total := tuple(map(add, grade, earlier)), degree):
                    pairs.setdefault(total, []).append((j, block, other))
        share = arithmetic.number(Fraction(1, degree))
        made.append({g: zero.sum_of_products(degree, parts) * share for g, parts in pairs.items()})
    result: Graded = {}
    for degree, blocks in enumerate(made):
        for grade, block in blocks.items():
            result.setdefault(grade, zero.like({})).blocks[degree] = block
    return result


def expectation_operators(cumulants: Series, count: int, degree: int) -> list[Series]:
    """Operator i gives the coefficient of n^-i in E f(mean of n), for i below `count`.

    `cumulants` generates those of one observation; the mean's of order k are n^(1-k) times them.
    """
    zero = cumulants.cut_at(degree).like({})
    exponent: Graded = {(k - 1,): zero.like({k: block}) for k, block in cumulants.blocks.items()}
    operators = graded_exp(exponent, zero, (0,), lambda grade, _: grade[0] < count)
    return [operators.get((i,), zero) for i in range(count)]
