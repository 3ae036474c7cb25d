"""The corrections as numbers, on a sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

import numpy as np

from lowbias import limits
from lowbias.arrays import EPSILON
from lowbias.bias import work
from lowbias.errors import LowbiasError
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.evaluation.means.operators import Index, apply_operators, correction_operators
from lowbias.evaluation.protocol import Replications
from lowbias.formula.taylor import Taylor
from lowbias.series.arithmetic import PRECISE, Block
from lowbias.series.forms import Form, divisor
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, moment_rows


class OrderTooHigh(LowbiasError):
    def __init__(self, message: str = "", highest: int = 1) -> None:
        super().__init__(message)
        self.highest = highest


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


def correction_terms(evaluation: SampleEvaluation, order: int, form: Form) -> Terms:
    """The plug-in and its corrections up to the order.

    They are in floats where those keep twelve digits; otherwise, if affordable, in a hundred
    digits.
    """
    if order == 1:
        return Terms((evaluation.value,), (evaluation.value,), (0.0,))
    degree = work.series_degree(evaluation.functional, order)
    series = evaluation.float_series(degree)
    terms = (
        None
        if series is None
        else _add_up(evaluation, series, evaluation.sources, order, form, evaluation.unit)
    )
    if terms is None or not terms.accurate(1e-12, evaluation.standard_error):
        highest = work.highest_order(evaluation.functional, limits.PRECISE_WORK)
        if order <= highest:
            terms = _precise_terms(evaluation, order, form, terms)
        elif terms is None:
            raise OrderTooHigh(
                "On these data the formula cancels or overflows, and needs slow arithmetic with "
                f"extra digits. The highest order it can then reach is {highest}. Lower the "
                "order, or shift and rescale the data.",
                highest,
            )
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
    degree = work.series_degree(batch.functional, order)
    operators = [correction_operators(source, order, degree, form) for source in batch.sources]
    terms = np.zeros((order, *batch.value.shape))
    for index, products in apply_operators(batch.series(degree), operators):
        terms[sum(index)] += products.sum(axis=0) * float(_weight(form, index, batch.sizes))
    terms[0] = batch.value
    return terms.cumsum(axis=0)


def _weight(form: Form, index: Index, sizes: Sequence[int]) -> Fraction:
    return Fraction(1, math.prod(divisor(form, i, n) for i, n in zip(index, sizes, strict=True)))


def _precise_terms(
    evaluation: SampleEvaluation, order: int, form: Form, in_floats: Terms | None
) -> Terms:
    share = limits.PRECISE_WORK // len(evaluation.sources)
    degree = work.series_degree(evaluation.functional, order)
    sources: list[MomentSource] = [
        fresh
        for s in evaluation.sources
        if (fresh := s.recomputed(moment_rows(s.features, min(order, degree))[0], share))
    ]
    epsilon = 1e-90
    if len(sources) < len(evaluation.sources):  # too many rows, so the moments keep their rounding
        if in_floats is not None:
            return in_floats
        sources, epsilon = [source.lifted() for source in evaluation.sources], EPSILON
    series = Taylor(evaluation.functional, sources, degree, PRECISE)(evaluation.functional.body)
    return _add_up(evaluation, series, sources, order, form, 1.0, epsilon)


def _add_up(
    evaluation: SampleEvaluation,
    series: Series,
    sources: Sequence[MomentSource],
    order: int,
    form: Form,
    unit: float,
    epsilon: float = EPSILON,
) -> Terms:
    totals, sizes = series.arithmetic.zeros(order), series.arithmetic.zeros(order)
    with np.errstate(all="ignore"):
        operators = [correction_operators(s, order, series.degree, form) for s in sources]
        for index, products in apply_operators(series, operators):
            weight = series.arithmetic.number(_weight(form, index, evaluation.sizes))
            totals[sum(index)] += weight * products.sum()
            sizes[sum(index)] += weight * np.abs(products).sum()
        values, rounding = totals.astype(float) * unit, (sizes * epsilon).astype(float) * unit
        # A term within its own rounding error, as for a conditional mean, is zero.
        nothing = np.abs(values) <= 4 * rounding + EPSILON / 16 * evaluation.unit
        values[nothing] = totals[nothing] = totals[0] = 0.0
        values[0] = evaluation.value
        by_order = (totals.cumsum() * unit + evaluation.value).astype(float)
    return Terms(*(tuple(array.tolist()) for array in (values, by_order, rounding)))
