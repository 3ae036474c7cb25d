"""What an order costs, and what it achieves, before any data are read."""

from __future__ import annotations

from math import comb

from lowbias import limits
from lowbias.formula.functional import Functional


def series_degree(functional: Functional, order: int) -> int:
    return functional.series_degree(max(2 * order - 2, 1))


def highest_order(functional: Functional, work: int = limits.WORK) -> int:
    """The highest order at which one product of two series takes at most `work` multiplications."""
    return max(
        order
        for order in range(1, limits.ORDER + 1)
        if order == 1
        or comb(2 * functional.size + (degree := series_degree(functional, order)), degree) <= work
    )


def exact_order(functional: Functional) -> int | None:
    """The order from which form S is exactly unbiased, if the functional is a polynomial."""
    if functional.degrees is None:
        return None
    return 1 + max(sum(k - 1 for k in degrees.values()) for degrees in functional.degrees)
