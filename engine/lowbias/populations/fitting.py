"""A named family fitted to each sample by its first moments."""

from __future__ import annotations

import numpy as np

from lowbias.equations.compiling import statistic_of
from lowbias.errors import LowbiasError
from lowbias.populations.families import Distribution, distribution
from lowbias.populations.laws import JointNormal
from lowbias.populations.population import Population, law_population
from lowbias.series import monomials
from lowbias.sources.central_moments import central_moments
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.samples import Sample

FITTED = ("normal", "exponential", "gamma")


def fitted_population(formula: str, data: Data, family: str) -> Population:
    statistic = statistic_of(formula, data, compact=False)
    return law_population(statistic, [_fitted(s, family) for s in bind(statistic, data)])


def _fitted(sample: Sample, family: str) -> Distribution:
    columns, width = sample.features.columns, len(sample.features.columns)
    first, second = (list(map(tuple, monomials.exponents(width, k).tolist())) for k in (1, 2))
    _, moments = central_moments(sample, (), columns, [*first, *second])
    means, products = (
        np.array([moments[part] for part in parts], float) for parts in (first, second)
    )
    mean, variance = float(means[0]), float(products[0])
    if family == "normal":
        if width > 1:
            return JointNormal(means, products[monomials.product_table(width, 1, 1)])
        return distribution(f"normal({mean!r}, {variance**0.5!r})")
    if width > 1 or mean <= 0 or variance <= 0:
        raise LowbiasError(
            f"The {family} family fits one column of positive values that vary. Use the normal "
            "family, or no population.",
            columns[-1].span,
        )
    if family == "exponential":
        return distribution(f"exponential({mean!r})")
    return distribution(f"gamma({mean**2 / variance!r}, {variance / mean!r})")
