"""The corrections as numbers, on a sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from lowbias.arrays import EPSILON
from lowbias.errors import OrderTooHigh
from lowbias.evaluation.protocol import AtSample, Corrections, Index, Replications
from lowbias.series.arithmetic import FLOATS, PRECISE, Arithmetic, Block, Scalar
from lowbias.series.forms import Form, term_weight


@dataclass(frozen=True)
class Terms:
    """The plug-in and its corrections.

    `values[0]` is the plug-in, and `values[i]` what order i + 1 adds to order i.
    """

    values: tuple[float, ...]
    by_order: tuple[float, ...]  # their running totals, taken before they were rounded
    rounding: tuple[float, ...]  # the size of the rounding error in each

    def first(self, count: int) -> Terms:
        return Terms(self.values[:count], self.by_order[:count], self.rounding[:count])

    def accurate(self, tolerance: float, standard_error: float) -> bool:
        """Whether rounding leaves every order's estimate within this relative tolerance."""
        pairs = zip(self.by_order, accumulate(self.rounding), strict=True)
        return all(error <= tolerance * (abs(value) + standard_error) for value, error in pairs)

    def shrinking(self) -> int:
        """How many terms there are before the first that is larger than the one before it."""
        sizes = [abs(value) for value in self.values]
        return next((i for i in range(1, len(sizes)) if sizes[i] > sizes[i - 1]), len(sizes))

    def worthwhile(self) -> int:
        """The order up to which the corrections shrink, less any last ones that are zero."""
        order = self.shrinking()
        while order > 1 and self.values[order - 1] == 0:
            order -= 1
        return order


def correction_terms(evaluation: AtSample, order: int, form: Form) -> Terms:
    """The plug-in and its corrections up to the order.

    They are in floats where those keep twelve digits; otherwise, if affordable, in a hundred
    digits.
    """
    if order == 1:
        return Terms((evaluation.value,), (evaluation.value,), (0.0,))
    terms = None
    with np.errstate(all="ignore"):
        if evaluation.keeps_digits(order):
            terms = _add_up(evaluation, evaluation.corrections(order, form), order, form)
        rough = terms is None or not terms.accurate(1e-12, evaluation.standard_error)
        if rough and (precise := evaluation.precise_corrections(order, form, terms is None)):
            terms = _add_up(evaluation, precise.corrections, order, form, PRECISE, precise.epsilon)
    assert terms is not None
    if not (finite := np.isfinite([terms.by_order, terms.rounding]).all(axis=0)).all():
        highest = max(int(finite.argmin()), 1)
        raise OrderTooHigh(
            f"The corrections beyond order {highest} are too large to compute on these data. "
            "Lower the order, or rescale the data.",
            highest,
        )
    return terms


def batch_by_order(batch: Replications, order: int, form: Form) -> Block:
    """The estimates of orders 1 to `order`, along a new first axis. Turn NumPy's warnings off."""
    if order == 1:
        return batch.value[None]
    terms = summed_by_order(
        batch.corrections(order, form), order, form, batch.sizes, batch.value.shape
    )[0]
    terms[0] = batch.value
    return terms.cumsum(axis=0)


def summed_by_order(
    corrections: Corrections,
    order: int,
    form: Form,
    sizes: Sequence[int],
    shape: tuple[int, ...] = (),
    arithmetic: Arithmetic = FLOATS,
) -> tuple[Block, Block]:
    """For each order, the sum of its terms over their divisors, and the sum of their magnitudes.

    Both have a first axis for the order, followed by `shape`.
    """
    totals, magnitudes = (
        arithmetic.zeros(order * math.prod(shape)).reshape(order, *shape) for _ in "ab"
    )
    for index, products in corrections:
        weight = _weight(arithmetic, form, index, tuple(sizes))
        totals[sum(index)] += weight * products.sum(axis=0)
        if not shape:  # only one sample's rounding is ever reported
            magnitudes[sum(index)] += weight * np.abs(products).sum()
    return totals, magnitudes


@lru_cache(maxsize=1_024)
def _weight(arithmetic: Arithmetic, form: Form, index: Index, sizes: tuple[int, ...]) -> Scalar:
    return arithmetic.number(term_weight(form, index, sizes))


def _add_up(
    evaluation: AtSample,
    corrections: Corrections,
    order: int,
    form: Form,
    arithmetic: Arithmetic = FLOATS,
    epsilon: float = EPSILON,
) -> Terms:
    unit = evaluation.unit if arithmetic is FLOATS else 1.0
    totals, sizes = summed_by_order(corrections, order, form, evaluation.sizes, (), arithmetic)
    values, rounding = totals.astype(float) * unit, (sizes * epsilon).astype(float) * unit
    # A term within its own rounding error, as for a conditional mean, is zero.
    nothing = np.abs(values) <= 4 * rounding + EPSILON / 16 * evaluation.unit
    values[nothing] = totals[nothing] = totals[0] = 0.0
    values[0] = evaluation.value
    by_order = (totals.cumsum() * unit + evaluation.value).astype(float)
    return Terms(*(tuple(array.tolist()) for array in (values, by_order, rounding)))
