"""Quantiles and trimmed means. They have corners in the weights, and so no series.

Their slopes are those of the population's influence function, and serve the standard error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from lowbias.arrays import EPSILON, Floats
from lowbias.equations.direct.protocol import Argument, ArgumentValues, Direct, Weighted
from lowbias.equations.direct.sorting import Sorted, running_totals, taken

_SMOOTHING = 10_000  # the sample size by which a distribution's density is found


@dataclass(frozen=True)
class MeanQuantile(Direct):
    """The mean of the quantile function between two probabilities, or its value at one."""

    arguments: tuple[Argument, ...]
    low: float
    high: float
    highest_order = 1

    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted:
        return _Quantiles(arguments[0], self.low, self.high)


class _Quantiles(Weighted):
    def __init__(self, argument: ArgumentValues, low: float, high: float) -> None:
        self._argument, self._low, self._high = argument, low, high
        self._rising, self._total = (
            Sorted(argument.values[0]),
            argument.weights.sum(axis=1, keepdims=True),
        )
        self._shares = running_totals(self._rising.arranged(argument.weights)) / self._total
        if low == high:
            value = self._quantile(low)
        else:
            middle = self._quantile(0.5)
            value = middle + self._mean(
                self._shares.clip(low, high), self._rising.values - middle
            ) / (high - low)
        self.value = np.where(self._total > 0, value, np.nan)[:, 0]

    def gradient(self, argument: int) -> Floats:
        values, low, high = self._argument.values[0], self._low, self._high
        if low < high:  # the values winsorized
            gradient = (
                values.clip(self._quantile(low), self._quantile(high)) - self.value[:, None]
            ) / (high - low)
            return self._centred(gradient) / self._total
        signs = self._centred(np.sign(values - self.value[:, None]))
        variance = (self._argument.weights * signs**2).sum(axis=1, keepdims=True) / self._total
        return (
            np.where(variance > 0, signs * self._deviation() / np.sqrt(variance), 0.0) / self._total
        )

    def _quantile(self, probability: float) -> Floats:
        """The least value whose CDF reaches the probability; on a tie, halfway to the next."""
        shares, values = self._shares[:, 1:], self._rising.values
        if np.isinf(
            self._argument.size
        ):  # the points of a quadrature rule stand for a smooth curve
            last = np.append(np.diff(values[0]) > 0, True)
            ends = np.append(0, shares[0, last])
            return np.full(
                (1, 1), np.interp(probability, (ends[1:] + ends[:-1]) / 2, values[0, last])
            )
        slack = 4 * EPSILON * shares.shape[1]
        reached = (shares < max(probability - slack, 1e-300)).sum(axis=1, keepdims=True)
        passed = (shares <= min(probability + slack, 1 - slack)).sum(axis=1, keepdims=True)
        below, above = (
            taken(values, each.clip(0, shares.shape[1] - 1)) for each in (reached, passed)
        )
        return below + (above - below) / 2

    def _deviation(self) -> Floats:
        """Maritz and Jarrett's standard error, times the root of n - 1."""
        probability, rows = self._low, self._argument.size
        size = (rows if np.isfinite(rows) else _SMOOTHING) * self._total
        shares = betainc(
            (size + 1) * probability, (size + 1) * (1 - probability), self._shares.clip(0, 1)
        )
        gaps = self._rising.values - self.value[:, None]
        variance = self._mean(shares, gaps**2) - self._mean(shares, gaps) ** 2
        return np.sqrt(variance.clip(0) * (size - 1).clip(0))

    def _centred(self, values: Floats) -> Floats:
        return values - (self._argument.weights * values).sum(axis=1, keepdims=True) / self._total

    @staticmethod
    def _mean(shares: Floats, values: Floats) -> Floats:
        return (np.diff(shares) * values).sum(axis=1, keepdims=True)
