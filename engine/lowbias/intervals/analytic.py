"""Confidence limits that need no resampling. Each serves one sample or a batch of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from lowbias.arrays import EPSILON, Floats
from lowbias.evaluation.protocol import AtSample, Evaluation, Replications
from lowbias.expansions.coefficients import ratios_of, summed
from lowbias.expansions.cumulants import Cumulants, highest_order, statistic_cumulants, work
from lowbias.expansions.curves import quantiles
from lowbias.expansions.polynomials import cornish_fisher_polynomials, edgeworth_polynomials
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Statistic
from lowbias.intervals.curves import Curve
from lowbias.intervals.paths import SCAN, highest_on_paths
from lowbias.intervals.request import BatchRequest, Found, Request
from lowbias.result import Note
from lowbias.series.arithmetic import FLOATS, FloatArithmetic

_SMALLEST_TAIL = 1e-12  # an expansion says nothing true of smaller ones
_GRID = 1_000  # points at which the quantile polynomials of a batch are sorted


def _freedom(evaluation: AtSample | Replications) -> Floats:
    """The fewest degrees of freedom among the designs, in the shape of the statistic's value."""
    freedom = reduce(np.minimum, (design.freedom for design in evaluation.designs))
    return np.asarray(freedom if np.ndim(evaluation.value) else np.min(freedom))


def abc_limits(evaluation: Evaluation, sizes: Sequence[int], tail: float) -> tuple[Floats, Any]:
    """DiCiccio and Efron's two ABC limits, NaN where there is none; and whether they were mended.

    Each limit is the statistic at weights that are tilted in the least favourable direction, by
    w / (1 - a w)^2. Here a is the acceleration, and w = z + a + c - b for the curvature c and the
    bias b, in standard errors. If the statistic does not rise all along the tilt, the limits would
    not nest. They are then its extremes between the two tilts and the sample.
    """
    a, (bias, curvature) = evaluation.acceleration(sizes), evaluation.bias_and_curvature(sizes)
    w = np.add.outer(np.array([1, -1]) * ndtri(tail), a + curvature - bias)
    steps = np.where(np.abs(a * w) < 1, w / (1 - a * w) ** 2, np.nan)  # beyond, a step turns back
    tilted = evaluation.tilted(sizes)
    ends = tilted(steps)
    reached = np.where(np.isnan(steps), -steps[::-1], steps)
    first, last = np.minimum(reached.min(axis=0), 0), np.maximum(reached.max(axis=0), 0)

    def on_path(shares: Floats) -> Floats:
        return tilted(first + shares * (last - first))

    scan = on_path(np.multiply.outer(SCAN, np.ones(np.shape(a))))
    turns = (np.diff(scan, axis=0) < -8 * EPSILON * np.abs(scan[1:])).any(axis=0)
    if turns.any():
        lowest = -highest_on_paths(lambda shares: -on_path(shares), turns.shape)
        extremes = np.array([lowest, highest_on_paths(on_path, turns.shape)])
        extremes = np.where(np.isnan(scan).any(axis=0), np.nan, extremes)  # it may be unbounded
        ends = np.where(turns & np.isfinite(ends), extremes, ends)
    return ends, turns


def cornish_fisher_order(evaluation: Evaluation) -> int:
    means = evaluation.as_series()
    return 1 if means is None else min(2, highest_order(means.statistic, studentized=True))


def _studentized_cumulants(evaluation: Evaluation, sizes: Sequence[int]) -> Cumulants:
    """The cumulant coefficients of the studentized statistic, up to `cornish_fisher_order`."""
    if (means := evaluation.as_series()) is None:  # the first term takes only ABC's constants
        a, (bias, curvature) = evaluation.acceleration(sizes), evaluation.bias_and_curvature(sizes)
        root = min(sizes) ** 0.5
        return {
            (1, 2): root * (bias - 3 * a - 2 * curvature),
            (3, 1): -6 * root * (2 * a + curvature),
        }
    order, ratios = cornish_fisher_order(evaluation), ratios_of(sizes)
    series = means.series(order + 1).scaled(1 / np.sqrt(evaluation.cumulant(2, ratios)))
    return statistic_cumulants(series, means.sources, ratios, order, studentized=True)


def cornish_fisher_limits(evaluation: Evaluation, sizes: Sequence[int], tail: float) -> Floats:
    """Limits from the rearranged quantiles of the studentized statistic, at the sample."""
    order, n = cornish_fisher_order(evaluation), min(sizes)
    deviation = np.sqrt(evaluation.cumulant(2, ratios_of(sizes)))
    cumulants = _studentized_cumulants(evaluation, sizes)
    arithmetic = FloatArithmetic(shape) if (shape := np.shape(evaluation.value)) else FLOATS
    terms = cornish_fisher_polynomials(
        edgeworth_polynomials(cumulants, order, arithmetic), arithmetic
    )
    polynomial, probabilities = summed(terms, n, (0.0, 1.0)), np.array([1 - tail, tail])
    if np.ndim(evaluation.value) == 0:
        points = quantiles(polynomial, probabilities, rearranged=True)
    else:
        grid = ndtri((np.arange(_GRID) + 0.5) / _GRID)
        values = np.vander(grid, len(polynomial), increasing=True) @ polynomial.reshape(
            len(polynomial), -1
        )
        points = np.quantile(values, probabilities, axis=0, method="hazen")
    return evaluation.value - evaluation.unit * deviation / np.sqrt(n) * points


def cornish_fisher_work(statistic: Statistic) -> int:
    """The multiplications in one product of the series of a Cornish-Fisher interval."""
    return work(statistic, 2, True) if isinstance(statistic, Functional) else 0


def _centre(evaluation: AtSample | Replications) -> Any:
    """The middle of the normal limits. In a series, whose bias is not small, it is order 2."""
    if np.isinf(_freedom(evaluation)).all() or not evaluation.statistic.has_series:
        return evaluation.value
    sizes = evaluation.sizes
    error = evaluation.unit * np.sqrt(evaluation.cumulant(2, ratios_of(sizes)) / min(sizes))
    return evaluation.value - error * evaluation.bias_and_curvature(sizes)[0]


def _normal_limits(value: Any, error: Any, freedom: Any, tail: float) -> Floats:
    """The value plus and minus z standard errors, or t if a design has few degrees of freedom."""
    quantile = ndtri(tail) if np.isinf(freedom).all() else stdtrit(freedom, tail)
    return np.asarray(value + np.multiply.outer([1, -1], quantile * error))


def _normal_tails(value: float, error: float, freedom: float, null: float) -> tuple[float, float]:
    scores = np.array([1, -1]) * (null - value) / error
    low, high = (ndtr(scores) if np.isinf(freedom) else stdtr(freedom, scores)).tolist()
    return low, high


def normal_on_sample(evaluation: AtSample, request: Request) -> Found:
    known = float(_centre(evaluation)), evaluation.standard_error, float(_freedom(evaluation))
    curve = Curve(partial(_normal_limits, *known), 1e-300, partial(_normal_tails, *known))
    return Found(curve, curve.limits_at(request.tail), evaluation.value, evaluation.standard_error)


def normal_on_batch(request: BatchRequest) -> Floats:
    batch = request.batch
    return _normal_limits(_centre(batch), request.standard_errors, _freedom(batch), request.tail)


def abc_on_sample(evaluation: AtSample, request: Request) -> Found:
    ends, mended = abc_limits(evaluation, evaluation.sizes, request.tail)
    text = (
        "The statistic turns back between ABC's limits, as a square does at zero, so the interval "
        "is the range of values that it takes on the way."
    )
    curve = Curve(
        lambda tail: abc_limits(evaluation, evaluation.sizes, tail)[0], _SMALLEST_TAIL, is_slow=True
    )
    notes = [Note("turns-back", text)] if mended else []
    return Found(curve, _finite(ends), evaluation.value, evaluation.standard_error, notes)


def abc_on_batch(request: BatchRequest) -> Floats:
    ends = abc_limits(request.batch, request.batch.sizes, request.tail)[0]
    return np.where(np.isfinite(request.standard_errors), ends, np.nan)


def cornish_fisher_on_sample(evaluation: AtSample, request: Request) -> Found:
    curve = Curve(
        partial(cornish_fisher_limits, evaluation, evaluation.sizes), _SMALLEST_TAIL, is_slow=True
    )
    notes = []
    if (order := cornish_fisher_order(evaluation)) < 2:
        cause = (
            "this formula's work limit"
            if evaluation.as_series()
            else "all that a statistic of this kind has"
        )
        notes.append(
            Note("short-expansion", f"The expansion stops at order {order}, which is {cause}.")
        )
    ends = _finite(curve.limits_at(request.tail))
    return Found(curve, ends, evaluation.value, evaluation.standard_error, notes)


def cornish_fisher_on_batch(request: BatchRequest) -> Floats:
    ends = cornish_fisher_limits(request.batch, request.batch.sizes, request.tail)
    return np.where(np.isfinite(request.standard_errors), ends, np.nan)


def _finite(ends: Floats) -> Floats:
    return np.where(np.isfinite(ends), ends, np.nan)
