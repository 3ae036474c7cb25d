"""Confidence limits that need no resampling. Each serves one sample or a batch of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from lowbias.evaluation.at_population import Site
from lowbias.expansions.coefficients import ratios_of, summed
from lowbias.expansions.cumulants import (
    highest_order,
    influence_cumulant,
    statistic_cumulants,
    variance_of,
)
from lowbias.expansions.curves import quantiles
from lowbias.expansions.polynomials import cornish_fisher_polynomials, edgeworth_polynomials
from lowbias.sources.batch_moments import BatchSite
from lowbias.sources.moment_source import joint_cumulants
from lowbias.tables.table import Floats

_GRID = 1_000  # points at which the quantile polynomials of a batch are sorted


def acceleration(site: Site | BatchSite, sizes: Sequence[int]) -> Any:
    """A sixth of the skewness of the statistic's linear part."""
    arguments = site.series(1), site.sources, ratios_of(sizes)
    return (
        influence_cumulant(*arguments, 3) / variance_of(*arguments) ** 1.5 / (6 * min(sizes) ** 0.5)
    )


def abc_limits(site: Site | BatchSite, sizes: Sequence[int], chances: Floats) -> list[Any]:
    """DiCiccio and Efron's ABC limits, with exact derivatives; NaN where there is none.

    Each limit is the statistic at feature means that have moved in the least favourable direction.
    """
    series = site.series(2)
    spread = joint_cumulants(site.sources, [1 / size for size in sizes], 2)  # of the means
    direction = spread.derivative(series.block(1)).block(1)
    deviation = np.sqrt((direction * series.block(1)).sum(axis=0))
    direction = direction / deviation
    bias = spread.applied_to(series)
    curvature = series.derivative(direction).derivative(direction).value / 2
    a = acceleration(site, sizes)
    centring = a + (curvature - bias) / deviation
    found = []
    for chance in chances:
        w = centring + ndtri(chance)
        step = np.where(np.abs(a * w) < 1, w / (1 - a * w) ** 2, np.nan)  # beyond, it turns back
        unreachable = isinstance(site, Site) and np.isnan(step)
        found.append(np.nan if unreachable else site.value_at(step * direction))
    return found


def cornish_fisher_order(site: Site | BatchSite) -> int:
    return min(2, highest_order(site.functional, studentized=True))


def cornish_fisher_limits(
    site: Site | BatchSite, sizes: Sequence[int], chances: Floats
) -> list[Any]:
    """From the rearranged quantiles of the studentized statistic, with the sample as population."""
    order, ratios, n = cornish_fisher_order(site), ratios_of(sizes), min(sizes)
    series = site.series(order + 1)
    deviation = np.sqrt(variance_of(series, site.sources, ratios))
    series, arithmetic = series.scaled(1 / deviation), series.arithmetic
    cumulants = statistic_cumulants(series, site.sources, ratios, order, studentized=True)
    terms = cornish_fisher_polynomials(
        edgeworth_polynomials(cumulants, order, arithmetic), arithmetic
    )
    polynomial = summed(terms, n, (0.0, 1.0))
    if isinstance(site, Site):
        points = quantiles(polynomial, 1 - chances, rearranged=True)
    else:
        grid = ndtri((np.arange(_GRID) + 0.5) / _GRID)
        values = np.vander(grid, len(polynomial), increasing=True) @ polynomial.reshape(
            len(polynomial), -1
        )
        points = np.quantile(values, 1 - chances, axis=0, method="hazen")
    return [site.value - site.unit * deviation / np.sqrt(n) * point for point in points]
