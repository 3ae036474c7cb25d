"""Confidence limits from the bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from lowbias.arrays import Floats
from lowbias.errors import NoLimit


@dataclass(frozen=True)
class BootstrapDistribution:
    """The statistic on the resamples of one sample.

    `values` holds the resamples' statistics, and `centre` that of their population.
    """

    estimate: float
    error: float
    acceleration: float
    centre: float
    values: Floats
    errors: Floats

    def limits(self, method: str, probabilities: Floats) -> tuple[Floats, list[str]]:
        """The limits, and notes on them."""
        studentized = method == "bootstrap-t"
        values = (self.values - self.centre) / self.errors if studentized else self.values
        count, values = len(values), values[np.isfinite(values)]
        notes, tail = [], float(np.minimum(probabilities, 1 - probabilities).min())
        if lost := count - len(values):
            subject = "The statistic or its standard error" if studentized else "The statistic"
            cause = f"{subject} is undefined in {lost:,} of {count:,} resamples"
            if lost > tail * count:
                raise NoLimit(
                    f"{cause}, because they repeat too few distinct rows, or their fit fails. That "
                    "is more than a tail holds, so they would decide the limit."
                )
            notes.append(f"{cause}, which are left out.")
        if studentized:
            return self.estimate - self.error * _quantiles(values, 1 - probabilities), notes
        if method == "bca":
            tie = 1e-12 * (
                abs(self.estimate) + self.error
            )  # a reordered sample differs by rounding
            centring = ndtri(
                (np.mean(values < self.centre - tie) + np.mean(values <= self.centre + tie)) / 2
            )
            w = centring + ndtri(probabilities)
            if not np.isfinite(centring) or (self.acceleration * w >= 1).any():
                raise NoLimit("The resamples are too lopsided for BCa to adjust at this level.")
            probabilities = ndtr(centring + w / (1 - self.acceleration * w))
            if (np.minimum(probabilities, 1 - probabilities) * (len(values) + 1) < 1).any():
                notes.append(
                    "BCa moves a limit past the most extreme resample, so that resample stands in "
                    "for it and the interval is too short. Use more resamples."
                )
        return _quantiles(values, probabilities) + (self.estimate - self.centre), notes


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    """The k-th smallest of B values stands at the probability k / (B + 1)."""
    return np.quantile(values, probabilities, method="weibull")
