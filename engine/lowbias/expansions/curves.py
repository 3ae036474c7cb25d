"""One Edgeworth curve and its Cornish-Fisher quantiles, raw and rearranged."""

from __future__ import annotations

from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import polynomial as poly
from scipy.special import ndtr, ndtri

from lowbias.arrays import Floats
from lowbias.expansions.rearrangement import REACH, Rearrangement

_VISIBLE = 1e-6  # a smaller fault in a CDF is not reported


def real_roots(coefficients: Any) -> Floats:
    """A polynomial's real roots, in order, and perhaps a few that are only nearly real."""
    sizes = np.abs(coefficients) * 8.0 ** np.arange(len(coefficients))
    kept = coefficients[: np.flatnonzero(sizes >= 1e-18 * sizes.max())[-1] + 1]
    roots = poly.polyroots(kept)
    return np.sort(roots.real[np.abs(roots.imag) < 1e-6 * (1 + np.abs(roots))])


class Curve:
    """The Edgeworth CDF Phi(x) + phi(x) p(x), given p's coefficients, lowest power first."""

    def __init__(self, correction: Floats) -> None:
        self._correction = correction
        slope = poly.polysub(poly.polyder(correction), poly.polymulx(correction))
        self._density: Any = poly.polyadd([1.0], slope)

    def cdf(self, x: Floats) -> Floats:
        tail = ndtr(-np.abs(x))
        shift = self._weighted(x, self._correction)
        return np.where(x > 0, 1 - (tail - shift), tail + shift)

    def pdf(self, x: Floats) -> Floats:
        return self._weighted(x, self._density)

    def rearranged_cdf(self, x: Floats) -> Floats:
        """The increasing rearrangement of the CDF.

        Each half is computed as a lower tail, in which small probabilities keep their digits.
        """
        result, upper = np.empty(len(x)), x > self._landmarks[1]
        result[~upper] = self.lower_tail(x[~upper])
        result[upper] = 1 - self._mirror.lower_tail(-x[upper])
        return result

    def rearranged_pdf(self, x: Floats) -> Floats:
        """The rearranged density: 1 over the sum of 1/|pdf| where its level is crossed."""
        result, upper = np.empty(len(x)), x > self._landmarks[1]
        for curve, chosen, sign in ((self, ~upper, 1), (self._mirror, upper, -1)):
            levels = curve.lower_tail(sign * x[chosen])
            index, points, _ = curve.rearrangement.crossings(levels)
            with np.errstate(all="ignore"):
                spread = np.bincount(index, 1 / np.abs(curve.pdf(points)), len(levels))
                result[chosen] = np.where((levels > 0) & (spread > 0), 1 / spread, 0.0)
        return result

    @cached_property
    def faults(self) -> list[tuple[str, float, float]]:
        """Where the raw curve is "decreasing", "below 0" or "above 1"."""
        faults = []
        for low, high in pairwise([-REACH, *self.turns, REACH]):
            if np.subtract(*self.cdf(np.array([low, high]))) > _VISIBLE:
                faults.append(("decreasing", low, high))
        for kind, curve, sign in (("below 0", self, 1), ("above 1", self._mirror, -1)):
            _, points, _ = curve.rearrangement.crossings(np.zeros(1))
            for low, high in pairwise([-REACH, *np.sort(points), REACH]):
                inside = curve.turns[(low < curve.turns) & (curve.turns < high)]
                if len(inside) and curve.cdf(inside).min() < -_VISIBLE:
                    faults.append((kind, low, high) if sign > 0 else (kind, -high, -low))
        return [(kind, _open(low), _open(high)) for kind, low, high in faults]

    @staticmethod
    def _weighted(x: Floats, coefficients: Floats) -> Floats:
        """The polynomial times the normal density."""
        near = np.clip(x, -40, 40)
        return _value(coefficients, near) * np.exp(-near * near / 2) / np.sqrt(2 * np.pi)

    def lower_tail(self, x: Floats) -> Floats:
        """The rearranged CDF at points up to its median."""
        result, positive = np.zeros(len(x)), x > self._landmarks[0]
        result[positive] = np.clip(self.rearrangement(x[positive]), 0, 0.5)
        return result

    @cached_property
    def turns(self) -> Floats:
        """The stationary points of the raw curve, in order."""
        turns = real_roots(self._density)
        return turns[np.abs(turns) < REACH]

    @cached_property
    def rearrangement(self) -> Rearrangement:
        return Rearrangement(self.cdf, self.turns)

    @cached_property
    def _landmarks(self) -> Floats:
        """Where the rearranged curve leaves 0, and where it reaches a half."""
        return self.rearrangement.position(np.array([0.0, 0.5]))

    @cached_property
    def _mirror(self) -> Curve:
        """The curve of minus the statistic."""
        return Curve(-self._correction * (-1) ** np.arange(len(self._correction)))


def quantiles(coefficients: Floats, probabilities: Floats, rearranged: bool) -> Floats:
    """The Cornish-Fisher quantiles: the polynomial's values at the normal quantiles.

    Rearranged, they are the true quantiles of that polynomial of a normal variable, which never
    decrease (Chernozhukov, Fernández-Val and Galichon, 2010).
    """
    z = ndtri(probabilities)
    if not rearranged:
        return _value(coefficients, z)
    result = np.empty(len(z))
    for sign, chosen in ((1, z <= 0), (-1, z > 0)):
        own = sign * coefficients * sign ** np.arange(len(coefficients))
        turns = real_roots(poly.polyder(own))
        increasing = Rearrangement(partial(_value, own), turns, ndtr)
        result[chosen] = sign * increasing(sign * z[chosen])
    return result


def _value(coefficients: Floats, x: Floats) -> Floats:
    return np.asarray(poly.polyval(x, coefficients), float)


def _open(end: float) -> float:
    return float(end if abs(end) < REACH else np.copysign(np.inf, end))
