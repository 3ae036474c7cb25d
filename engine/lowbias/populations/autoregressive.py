"""A stationary AR(1) series: x[t] = mean + slope (x[t-1] - mean) + a normal error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.formula.lags import LaggedName
from lowbias.populations.laws import JointNormal


@dataclass(frozen=True, eq=False)
class Autoregressive(JointNormal):
    """The joint distribution of one row's columns, each a series or a lag of one.

    Different columns are independent series. The draws run through time along their first axis.
    """

    slope: float = 0.0
    columns: tuple[tuple[str, int], ...] = (("x", 0),)  # each one's series and lag

    @staticmethod
    def of(slope: float, mean: float, sd: float) -> Autoregressive:
        if not (-1 < slope < 1 and sd > 0):
            raise LowbiasError("An AR(1) series needs a slope between -1 and 1, and a positive sd.")
        return Autoregressive(np.array([mean], float), np.array([[sd**2]], float), slope)

    def for_columns(self, names: Sequence[str]) -> Autoregressive:
        """The distribution of these columns. Values k steps apart have the correlation slope^k."""
        columns = tuple((n.source, n.steps) if isinstance(n, LaggedName) else (n, 0) for n in names)
        correlations = [
            [(a == b) * self.slope ** abs(j - k) for b, k in columns] for a, j in columns
        ]
        means, covariance = (
            np.full(len(names), self.means[0]),
            self.covariance[0, 0] * np.array(correlations),
        )
        return Autoregressive(means, covariance, self.slope, columns)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> list[Floats]:
        from scipy.signal import lfilter  # slow to import

        longest, series = max(steps for _, steps in self.columns), {}
        for name in dict(self.columns):
            errors = rng.normal(0, np.sqrt(self.covariance[0, 0]), (shape[0] + longest, *shape[1:]))
            errors[1:] *= np.sqrt(1 - self.slope**2)  # the first value is drawn whole
            series[name] = self.means[0] + lfilter([1], [1, -self.slope], errors, axis=0)
        return [series[name][longest - steps :][: shape[0]] for name, steps in self.columns]
