"""Confidence limits from the bootstrap: percentile, bootstrap-t and BCa (Efron, 1987)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, NoLimit
from lowbias.evaluation.evaluate import as_batch, evaluate_population
from lowbias.evaluation.protocol import AtSample, Evaluation
from lowbias.evaluation.resampling import drawn_values, resampled_values
from lowbias.intervals.curves import Curve
from lowbias.intervals.request import BatchRequest, Found, Request
from lowbias.result import Note
from lowbias.seeds import generator


@dataclass(frozen=True)
class BootstrapDistribution:
    """The statistic on the resamples of one sample.

    `values` and `errors` hold the resamples' statistics and standard errors, and `centre` is the
    statistic in the population that they were drawn from.
    """

    estimate: float
    error: float
    acceleration: float
    centre: float
    values: Floats
    errors: Floats

    def limits(self, method: str, tail: float, notes: list[Note] | None = None) -> Floats:
        """The lower and the upper limit, which is NaN if BCa has none. Notes join `notes`."""
        studentized, notes = method == "bootstrap-t", [] if notes is None else notes
        values = (self.values - self.centre) / self.errors if studentized else self.values
        count, values = len(values), values[np.isfinite(values)]
        probabilities = np.array([tail, 1 - tail])
        if lost := count - len(values):
            subject = "The statistic or its standard error" if studentized else "The statistic"
            cause = f"{subject} is undefined in {lost:,} of {count:,} resamples"
            if lost > probabilities.min() * count:
                raise NoLimit(
                    f"{cause}, because they repeat too few distinct rows, or their fit fails. That "
                    "is more than a tail holds, so they would decide the limit."
                )
            notes.append(Note("undefined-resamples", f"{cause}, which are left out."))
        if studentized:
            return self.estimate - self.error * _quantiles(values, 1 - probabilities)
        if method == "bca":
            probabilities = self._adjusted(values, probabilities)
            if (np.minimum(probabilities, 1 - probabilities) * (len(values) + 1) < 1).any():
                text = (
                    "BCa moves a limit past the most extreme resample, so that resample stands in "
                    "for it and the interval is too short. Use more resamples."
                )
                notes.append(Note("few-resamples", text))
        ends = _quantiles(values, np.nan_to_num(probabilities)) + (self.estimate - self.centre)
        return np.where(np.isnan(probabilities), np.nan, ends)

    def _adjusted(self, values: Floats, probabilities: Floats) -> Floats:
        """BCa's probabilities Phi(z0 + w / (1 - a w)), with the median bias z0 and w = z0 + z."""
        tie = 1e-12 * (abs(self.estimate) + self.error)  # a reordered sample differs by rounding
        z0 = ndtri((np.mean(values < self.centre - tie) + np.mean(values <= self.centre + tie)) / 2)
        if not np.isfinite(z0):
            raise NoLimit("The resamples are too lopsided for BCa to adjust at this level.")
        w = z0 + ndtri(probabilities)
        return np.where(
            self.acceleration * w < 1, ndtr(z0 + w / (1 - self.acceleration * w)), np.nan
        )


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    """The k-th smallest of B values stands at the probability k / (B + 1)."""
    return np.quantile(values, probabilities, method="weibull")


def check_resamples(request: Request) -> int:
    """The number of resamples, which must leave five beyond each limit."""
    needed = math.ceil(5 / min(request.tail, 1 - request.tail) - 1 - 1e-6)
    if needed > limits.RESAMPLES:
        raise NoLimit(f"This level takes more than the {limits.RESAMPLES:,} resamples allowed.")
    if request.resamples < needed:
        raise LowbiasError(
            f"{request.resamples:,} resamples are too few for this level: a limit would rest on "
            f"fewer than five of them. Use at least {needed:,}."
        )
    return int(request.resamples)


def on_sample(method: str, evaluation: AtSample, request: Request) -> Found:
    count, sizes, rng = check_resamples(request), evaluation.sizes, generator(request.rng)
    divisors = [size - 1 for size in sizes] if method == "bootstrap-t" else None
    notes: list[Note] = []
    if request.population is None:
        parent: Evaluation = evaluation
        drawn = resampled_values(as_batch(evaluation), count, rng, divisors)
    else:
        parent = evaluate_population(request.population)
        drawn = drawn_values(request.population, sizes, count, rng, divisors)
    value, error = evaluation.value, evaluation.standard_error
    if abs(parent.value - value) > 1e-6 * error:
        text = (
            f"The statistic is {parent.value:.6g} in the population that was resampled. The "
            "resamples are shifted to the estimate."
        )
        notes.append(Note("shifted-resamples", text))
    a = float(parent.acceleration(sizes)) if method == "bca" else 0.0
    resamples = BootstrapDistribution(value, error, a, parent.value, *map(np.ravel, drawn))
    ends = resamples.limits(method, request.tail, notes)
    return Found(
        Curve(partial(resamples.limits, method), 1 / (count + 1)), ends, value, error, notes
    )


def on_batch(method: str, request: BatchRequest) -> Floats:
    batch, error, (values, errors) = request.batch, request.standard_errors, request.resampled
    value, a = batch.value, batch.acceleration(batch.sizes)

    def limits_of(k: int) -> Floats:
        one = BootstrapDistribution(value[k], error[k], a[k], value[k], values[:, k], errors[:, k])
        return one.limits(method, request.tail)

    return request.one_by_one(np.isfinite(error), limits_of)
