"""Kernels that sorting makes quick. Each function gives Sen's components, for every sample."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.direct.sorting import concordances, gap_sums, weights_below


def _share_below(others: Floats, values: Floats) -> Floats:
    """For each value, the share of the others that is below it, with ties as a half."""
    below, not_above = weights_below(values[None], others[None], np.ones((1, len(others))))
    return (below + not_above)[0] / (2 * len(others))


def mann_whitney(a: Floats, b: Floats) -> list[Floats]:
    return [1 - _share_below(b, a), _share_below(a, b)]


def ordering(a: Floats, b: Floats, c: Floats) -> list[Floats]:
    """The components of the kernel that is 1 where a < b < c."""

    def weight(values: Floats, others: Floats, weights: Floats, sign: int) -> Floats:
        """For each value, the mean weight of the others that are below it, or with -1 above."""
        return weights_below(sign * values[None], sign * others[None], weights[None])[0][0] / len(
            others
        )

    below, above = weight(b, a, np.ones(len(a)), 1), weight(b, c, np.ones(len(c)), -1)
    return [weight(a, b, above, -1), below * above, weight(c, b, below, 1)]


def gini(a: Floats) -> list[Floats]:
    return [gap_sums(a[None], np.ones((1, len(a))))[0] / (len(a) - 1)]


def kendall(a: Floats) -> list[Floats]:
    return [concordances(a[:, 0], a[:, 1], np.ones(len(a))) / (len(a) - 1)]


def zero_on_the_diagonal(a: Floats, value: float) -> float:
    """The V-statistic of a kernel of two observations that is zero when they are the same one."""
    return value * (1 - 1 / len(a))


def lehmann(a: Floats, b: Floats) -> list[Floats]:
    """Lehmann's components. All pairs' gaps are sorted, so time and memory go as n^2."""
    pairs = [np.triu_indices(len(values), 1) for values in (a, b)]
    gaps = [np.abs(values[i] - values[j]) for values, (i, j) in zip((a, b), pairs, strict=True)]
    return [
        (np.bincount(i, shares, n) + np.bincount(j, shares, n)) / (n - 1)
        for shares, (i, j), n in zip(mann_whitney(*gaps), pairs, (len(a), len(b)), strict=True)
    ]


def lehmann_von_mises(a: Floats, b: Floats, value: float) -> float:
    """Lehmann's V-statistic, in which a pair that repeats one observation has the gap zero."""
    zero = []
    for values in (a, b):
        counts = np.unique(values, return_counts=True)[1]
        zero.append((counts * (counts - 1)).sum() / (len(values) * (len(values) - 1)))
    p, q = 1 / len(a), 1 / len(b)
    return (
        (1 - p) * (1 - q) * value
        + p * (1 - q) * (1 - zero[1] / 2)
        + (1 - p) * q * zero[0] / 2
        + p * q / 2
    )
