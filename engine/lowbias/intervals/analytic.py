"""Confidence limits that need no resampling. Each serves one sample or a batch of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from lowbias.arrays import EPSILON, Floats
from lowbias.evaluation.protocol import Evaluation, least_favourable_direction
from lowbias.expansions.coefficients import ratios_of, summed
from lowbias.expansions.cumulants import (
    highest_order,
    influence_cumulant,
    statistic_cumulants,
    variance_of,
)
from lowbias.expansions.curves import quantiles
from lowbias.expansions.polynomials import cornish_fisher_polynomials, edgeworth_polynomials
from lowbias.intervals.paths import SCAN, highest_on_paths
from lowbias.sources.moment_source import joint_cumulants

_GRID = 1_000  # points at which the quantile polynomials of a batch are sorted


def acceleration(evaluation: Evaluation, sizes: Sequence[int]) -> Any:
    """A sixth of the skewness of the statistic's linear part."""
    arguments = evaluation.series(1), evaluation.sources, ratios_of(sizes)
    return (
        influence_cumulant(*arguments, 3) / variance_of(*arguments) ** 1.5 / (6 * min(sizes) ** 0.5)
    )


def bias_and_curvature(evaluation: Evaluation, sizes: Sequence[int]) -> tuple[Any, Any]:
    """The statistic's bias, and its curvature along the influence function, in standard errors."""
    series = evaluation.series(2)
    spread = joint_cumulants(evaluation.sources, [1 / size for size in sizes], 2)  # of the means
    direction, deviation = least_favourable_direction(series.block(1), spread)
    curvature = series.derivative(direction).derivative(direction).value / 2
    return spread.applied_to(series) / deviation, curvature / deviation


def abc_limits(evaluation: Evaluation, sizes: Sequence[int], tail: float) -> tuple[Floats, Any]:
    """DiCiccio and Efron's two ABC limits, NaN where there is none; and whether they were mended.

    Each limit is the statistic at weights that are tilted in the least favourable direction. If it
    does not rise all along the tilt, the limits would not nest. They are then its extremes between
    the two tilts and the sample.
    """
    a, (bias, curvature) = acceleration(evaluation, sizes), bias_and_curvature(evaluation, sizes)
    w = np.add.outer(ndtri([tail, 1 - tail]), a + curvature - bias)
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
    return min(2, highest_order(evaluation.functional, studentized=True))


def cornish_fisher_limits(evaluation: Evaluation, sizes: Sequence[int], tail: float) -> Floats:
    """Limits from the rearranged quantiles of the studentized statistic, at the sample."""
    order, ratios, n = cornish_fisher_order(evaluation), ratios_of(sizes), min(sizes)
    series = evaluation.series(order + 1)
    deviation = np.sqrt(variance_of(series, evaluation.sources, ratios))
    series, arithmetic = series.scaled(1 / deviation), series.arithmetic
    cumulants = statistic_cumulants(series, evaluation.sources, ratios, order, studentized=True)
    terms = cornish_fisher_polynomials(
        edgeworth_polynomials(cumulants, order, arithmetic), arithmetic
    )
    polynomial, chances = summed(terms, n, (0.0, 1.0)), np.array([1 - tail, tail])
    if np.ndim(evaluation.value) == 0:
        points = quantiles(polynomial, chances, rearranged=True)
    else:
        grid = ndtri((np.arange(_GRID) + 0.5) / _GRID)
        values = np.vander(grid, len(polynomial), increasing=True) @ polynomial.reshape(
            len(polynomial), -1
        )
        points = np.quantile(values, chances, axis=0, method="hazen")
    return evaluation.value - evaluation.unit * deviation / np.sqrt(n) * points
