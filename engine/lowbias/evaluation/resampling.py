"""A statistic on many random samples, a batch at a time. Where it is undefined it is NaN."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lowbias.arrays import Floats
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.evaluation.protocol import Replications
from lowbias.populations.population import Population
from lowbias.sources.batch_moments import batch_sizes

Divisors = Sequence[int] | None  # of each sample's variance, if standard errors are wanted


def resampled_values(
    batch: Replications, count: int, rng: np.random.Generator, divisors: Divisors = None
) -> tuple[Floats, Floats]:
    """Return the statistic and its standard errors on `count` resamples of each sample.

    Both are by resample and sample. Without `divisors`, the errors are empty.
    """
    widths = batch_sizes(count, batch.width * batch.rows)
    values, errors = _gathered((batch.resampled(rng, width) for width in widths), divisors)
    return values.reshape(-1, batch.width), errors.reshape(-1, batch.width)


def drawn_values(
    population: Population,
    sizes: Sequence[int],
    count: int,
    rng: np.random.Generator,
    divisors: Divisors = None,
) -> tuple[Floats, Floats]:
    """Return the statistic and its standard errors on `count` samples from the population.

    Both are flat arrays. Without `divisors`, the errors are empty.
    """
    draws = (
        population.draw(rng, sizes, width) for width in batch_sizes(count, population.rows(sizes))
    )
    return _gathered((evaluate_batch(population.statistic, rows) for rows in draws), divisors)


def _gathered(batches: Iterator[Replications], divisors: Divisors) -> tuple[Floats, Floats]:
    values, errors = [], []
    with np.errstate(all="ignore"):
        for batch in batches:
            values.append(batch.value)
            errors.append(np.empty(0) if divisors is None else batch.standard_errors(divisors))
    return np.concatenate(values), np.concatenate(errors)
