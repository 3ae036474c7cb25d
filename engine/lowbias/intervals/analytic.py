"""Confidence limits that need no resampling. Each serves one sample or a batch of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from lowbias.arrays import Floats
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
from lowbias.sources.moment_source import joint_cumulants

_GRID = 1_000  # points at which the quantile polynomials of a batch are sorted


def acceleration(evaluation: Evaluation, sizes: Sequence[int]) -> Any:
    """A sixth of the skewness of the statistic's linear part."""
    arguments = evaluation.series(1), evaluation.sources, ratios_of(sizes)
    return (
        influence_cumulant(*arguments, 3) / variance_of(*arguments) ** 1.5 / (6 * min(sizes) ** 0.5)
    )


def abc_limits(evaluation: Evaluation, sizes: Sequence[int], chances: Floats) -> list[Any]:
    """DiCiccio and Efron's ABC limits, with exact derivatives; NaN where there is none.

    Each limit is the statistic at weights that are tilted in the least favourable direction.
    """
    series = evaluation.series(2)
    spread = joint_cumulants(evaluation.sources, [1 / size for size in sizes], 2)  # of the means
    direction, deviation = least_favourable_direction(series.block(1), spread)
    bias = spread.applied_to(series)
    curvature = series.derivative(direction).derivative(direction).value / 2
    a = acceleration(evaluation, sizes)
    centring = a + (curvature - bias) / deviation
    shifted = [centring + ndtri(chance) for chance in chances]
    # Beyond |a w| = 1 the step turns back.
    steps = [np.where(np.abs(a * w) < 1, w / (1 - a * w) ** 2, np.nan) for w in shifted]
    return evaluation.values_tilted(sizes, steps)


def cornish_fisher_order(evaluation: Evaluation) -> int:
    return min(2, highest_order(evaluation.functional, studentized=True))


def cornish_fisher_limits(
    evaluation: Evaluation, sizes: Sequence[int], chances: Floats
) -> list[Any]:
    """Limits from the rearranged quantiles of the studentized statistic, at the sample."""
    order, ratios, n = cornish_fisher_order(evaluation), ratios_of(sizes), min(sizes)
    series = evaluation.series(order + 1)
    deviation = np.sqrt(variance_of(series, evaluation.sources, ratios))
    series, arithmetic = series.scaled(1 / deviation), series.arithmetic
    cumulants = statistic_cumulants(series, evaluation.sources, ratios, order, studentized=True)
    terms = cornish_fisher_polynomials(
        edgeworth_polynomials(cumulants, order, arithmetic), arithmetic
    )
    polynomial = summed(terms, n, (0.0, 1.0))
    if np.ndim(evaluation.value) == 0:
        points = quantiles(polynomial, 1 - chances, rearranged=True)
    else:
        grid = ndtri((np.arange(_GRID) + 0.5) / _GRID)
        values = np.vander(grid, len(polynomial), increasing=True) @ polynomial.reshape(
            len(polynomial), -1
        )
        points = np.quantile(values, 1 - chances, axis=0, method="hazen")
    return [evaluation.value - evaluation.unit * deviation / np.sqrt(n) * point for point in points]
