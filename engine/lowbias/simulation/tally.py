"""What is kept of a batch of replicates: sums, which merge by adding, and never the replicates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lowbias.arrays import Floats

EDGES = np.linspace(-5, 5, 81)  # of the histograms, in first-order standard errors


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over a batch of replicates, from which a simulation's figures follow.

    Let d be an estimate's error, in first-order standard errors, and let u be 1 if the estimate is
    defined and 0 otherwise. The control variate c is the sample's mean of the population's
    influence function, whose expectation is zero.

    `products` is by estimator, 4 and 4: the weighted sums of the products of 1, u, u d - c and c.
    `histograms` is by estimator and bin of d. `coverage` is by interval and 4: the weighted sums of
    being defined, lying wholly above the truth, lying wholly below it, and the length.
    """

    count: int
    products: Floats
    undefined: Floats
    largest: Floats  # of (u d - c)^2
    histograms: Floats
    coverage: Floats
    missing_intervals: Floats
    seconds: Floats  # for one sample; zero where it was not timed

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.count + other.count,
            self.products + other.products,
            self.undefined + other.undefined,
            np.maximum(self.largest, other.largest),
            self.histograms + other.histograms,
            self.coverage + other.coverage,
            self.missing_intervals + other.missing_intervals,
            self.seconds + other.seconds,
        )

    def summary(self, row: int, exact: bool) -> tuple[float, float, float, float]:
        """Return one estimator's bias, its simulation error, its standard deviation and its RMSE.

        All are in first-order standard errors, over the samples in which the estimate is defined.
        Unless the samples were enumerated, the bias is the regression estimate on the control
        variate.
        """
        means = self.products[row] / self.products[row][0, 0]
        share, error = means[0, 1], np.array([0, 0, 1, 1])
        if not share:
            return (np.nan,) * 4
        mean, square = means[0] @ error / share, max(error @ means @ error / share, 0)
        deviation = np.sqrt(max(square - mean**2, 0))
        if exact:
            return mean, 0.0, deviation, np.sqrt(square)
        # The control variate has mean zero over all samples, defined or not. It is regressed out.
        spread, residual = means - np.outer(means[0], means[0]), np.array([0, -mean, 1, 0])
        residual[3] = (
            -(residual @ spread[3]) / spread[3, 3] if spread[3, 3] > 0 and self.count > 20 else 0
        )
        bias = (means[0, 2] + residual[3] * means[0, 3]) / share
        variance = max(residual @ spread @ residual, 0) / (self.count - 1)
        return bias, np.sqrt(variance) / share, deviation, np.sqrt(square)


def tally_of(
    errors: Floats, control: Floats, weights: Floats | None, limits: Floats, seconds: Floats
) -> Tally:
    """Return the tally of one batch of samples.

    `errors` is by estimator and sample. `limits` has two rows for each interval, the lower and the
    upper limit less the truth. `weights` holds the probabilities of enumerated samples.
    """
    count, defined = len(control), np.abs(errors) < 1e150
    products, largest, histograms = [], [], []
    for error, known in zip(errors, defined, strict=True):
        error = np.where(known, error, 0.0)
        rows = np.array([np.ones(count), known, error - control, control])
        products.append((rows if weights is None else rows * weights) @ rows.T)
        largest.append(np.square(rows[2]).max())
        bins = ((error.clip(-6, 6) - EDGES[0]) / (EDGES[1] - EDGES[0]) + len(EDGES)).astype(int)
        counts = np.bincount(
            bins, rows[1] if weights is None else rows[1] * weights, 3 * len(EDGES)
        )
        histograms.append(counts[len(EDGES) : 2 * len(EDGES) - 1])
    low, high = limits[::2], limits[1::2]
    proper = low <= high  # which NaN is not
    kinds = np.array(
        [proper, proper & (low > 0), proper & (high < 0), np.where(proper, high - low, 0)]
    )
    coverage = kinds @ (np.ones(count) if weights is None else weights)
    arrays = np.array(largest), np.array(histograms, float), coverage.T, (~proper).sum(axis=1) * 1.0
    return Tally(count, np.array(products), (~defined).sum(axis=1) * 1.0, *arrays, seconds)
