"""The cumulant generating function of one sample's features, by exponential tilting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.expansions.feature_values import FeatureValues

_CELLS = 1 << 19  # numbers held at a time
_BULK = 1e-6  # of the largest probability. Points with less do not set the features' scales


class Tilted(NamedTuple):
    """K(s), K'(s) and K''(s), with one tilt s along the first axis."""

    cumulant: Floats
    mean: Floats
    covariance: Floats


class GeneratingFunction:
    """K(s) = log E exp(s . Z), for the standardized features Z of one observation.

    Z holds the features less their means and, if `products`, the pairwise products of those, in
    the order of `numpy.triu_indices`. Each entry is then centred by `centres` and divided by
    `scales`. The scales come from the bulk of the distribution, since a product may have no
    variance.
    """

    def __init__(self, features: FeatureValues, products: bool) -> None:
        self.probabilities, self._quadrature = features.probabilities, features.quadrature
        self.feature_means, self._products = features.values @ self.probabilities, products
        values = self._extended(features.values)
        self.centres = values @ self.probabilities
        self.centres[: len(self.feature_means)] = 0  # as they are, but for rounding
        values = values - self.centres[:, None]
        bulk = self.probabilities * (self.probabilities > _BULK * self.probabilities.max())
        covariance = (values * bulk) @ values.T
        if not covariance.any() or self.is_data:
            covariance = (values * self.probabilities) @ values.T
        spreads = np.sqrt(covariance.diagonal())
        self.scales = np.where(spreads > 1e-8 * (np.abs(self.centres) + spreads.max()), spreads, 1)
        self.bulk_covariance = covariance / np.outer(self.scales, self.scales)
        self.values = values / self.scales[:, None]
        self._logs = np.log(self.probabilities)
        if (checks := self._quadrature) is not None:
            self._whole, self._remote = map(self._standard, (checks.values, checks.remote_values))

    @property
    def is_data(self) -> bool:
        return self._quadrature is None

    def __call__(self, tilts: Floats) -> Tilted:
        """The function and its two derivatives, at a row of `tilts` each."""
        step = max(_CELLS // self.values.size, 1)
        if len(tilts) <= step:
            return self._tilted(tilts)
        parts = [self._tilted(tilts[k : k + step]) for k in range(0, len(tilts), step)]
        return Tilted(*map(np.concatenate, zip(*parts, strict=True)))

    def is_finite(self, tilts: Floats) -> Mask:
        """Whether K exists at each tilt: the tilted density must still vanish at remote points."""
        if self._quadrature is None:
            return np.ones(len(tilts), bool)
        remote = np.fmax.reduce(
            tilts @ self._remote + self._quadrature.remote_logs, axis=1, initial=-np.inf
        )
        finite: Mask = remote < 50
        if not finite.all():  # a strong tilt is large everywhere, so compare with its peak
            finite |= remote < (tilts @ self.values + self._logs).max(axis=1) + 50
        return finite

    def is_resolved(self, tilts: Floats, cumulants: Floats) -> Mask:
        """Whether the quadrature reaches far enough for each tilt, and is fine enough."""
        if (checks := self._quadrature) is None:
            return np.ones(len(tilts), bool)
        ratios = np.exp(np.minimum(tilts @ self._whole - cumulants[:, None], 700))
        fine, coarse, edge = checks.weights @ ratios.T
        resolved: Mask = np.abs(fine - 1) + np.abs(edge) < 1e-6
        return resolved & (np.abs(coarse - fine) < checks.tolerance)

    def _tilted(self, tilts: Floats) -> Tilted:
        exponents = tilts @ self.values
        weights = exponents + self._logs
        largest = weights.max(axis=1)
        weights -= largest[:, None]
        weights = np.exp(np.maximum(weights, -400)) * (weights > -400)  # underflow would be slow
        total = weights.sum(axis=1)
        weights /= total[:, None]
        cumulant = largest + np.log(total)
        if (small := np.abs(cumulant) < 1e-5).any():  # as in a large sample, where digits cancel
            excess = np.expm1(np.minimum(exponents[small], 700)) @ self.probabilities
            cumulant[small] = np.log1p(excess)
        mean = weights @ self.values.T
        deviations = self.values - mean[:, :, None]
        covariance = (deviations * weights[:, None]) @ deviations.transpose(0, 2, 1)
        return Tilted(cumulant, mean, covariance)

    def _extended(self, values: Floats) -> Floats:
        values = values - self.feature_means[:, None]
        if not self._products:
            return values
        first, second = np.triu_indices(len(values))
        return np.concatenate([values, values[first] * values[second]])

    def _standard(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (self._extended(values) - self.centres[:, None]) / self.scales[:, None]
