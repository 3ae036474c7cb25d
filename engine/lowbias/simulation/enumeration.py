"""Every distinct sample from a population of a few points, with its probability."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

import numpy as np
from scipy.special import gammaln, xlogy

from lowbias.arrays import Floats, Indices
from lowbias.populations.population import Support
from lowbias.tables.rows import Rows


def enumerated(
    supports: Sequence[Support], sizes: Sequence[int], start: int, count: int
) -> tuple[list[Rows], Floats]:
    """Return `count` of the distinct samples, from number `start` on, and their probabilities.

    Samples that differ only in their order count as one, with its multinomial probability. There is
    one batch of rows for each independent sample.
    """
    totals = [
        comb(n + len(probabilities) - 1, n)
        for n, (_, probabilities) in zip(sizes, supports, strict=True)
    ]
    ranks = np.unravel_index(np.arange(start, start + count), totals)
    samples: list[Rows] = []
    logarithm = np.zeros(count)
    for (rows, probabilities), n, rank in zip(supports, sizes, ranks, strict=True):
        counts = _counts(rank, n, len(probabilities))
        logarithm += gammaln(n + 1) + (xlogy(counts, probabilities) - gammaln(counts + 1)).sum(
            axis=1
        )
        points = (
            np.repeat(np.tile(np.arange(len(probabilities)), count), counts.ravel())
            .reshape(count, n)
            .T
        )
        samples.append(rows.picked(points))
    return samples, np.exp(logarithm)


def _counts(ranks: Indices, n: int, points: int) -> Indices:
    """Return how often each point occurs in the samples of these ranks, by sample and point.

    A sample is a monomial of degree n in the points, so this inverts the ranking of
    `series.monomials`.
    """
    tails = [np.full(len(ranks), n)]
    for k in range(points - 1, 0, -1):
        starts = np.array([comb(tail + k - 1, k) for tail in range(n + 1)])
        tails.append(np.searchsorted(starts, ranks, side="right") - 1)
        ranks = ranks - starts[tails[-1]]
    return -np.diff(np.array([*tails, 0 * ranks]), axis=0).T
