"""Kernels that sorting makes quick. Each function gives Sen's components, for every sample."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats, Indices


def _share_below(ordered: Floats, values: Floats) -> Floats:
    """For each value, the share of `ordered` that is below it, with ties as a half."""
    order = np.argsort(values)  # a search for sorted values stays in the cache
    rising, shares = values[order], np.empty(len(values))
    shares[order] = np.searchsorted(ordered, rising, "left") + np.searchsorted(
        ordered, rising, "right"
    )
    return shares / (2 * len(ordered))


def mann_whitney(a: Floats, b: Floats) -> list[Floats]:
    return [1 - _share_below(np.sort(b), a), _share_below(np.sort(a), b)]


def ordering(a: Floats, b: Floats, c: Floats) -> list[Floats]:
    middle = np.sort(b)

    def below(values: Floats) -> Floats:
        return np.searchsorted(np.sort(a), values, "left") / len(a)

    def above(values: Floats) -> Floats:
        return 1 - np.searchsorted(np.sort(c), values, "right") / len(c)

    lower = np.concatenate([[0], np.cumsum(below(middle))]) / len(b)
    upper = np.concatenate([np.cumsum(above(middle)[::-1])[::-1], [0]]) / len(b)
    return [
        upper[np.searchsorted(middle, a, "right")],
        below(b) * above(b),
        lower[np.searchsorted(middle, c)],
    ]


def gini(a: Floats) -> list[Floats]:
    """Gini's components, from gaps between neighbours, which neither cancel nor feel an offset."""
    order, n = np.argsort(a), len(a)
    gaps, ranks = np.diff(a[order]), np.arange(1, n)
    sums = np.empty(n)
    sums[order] = np.append(0, np.cumsum(gaps * ranks)) + np.append(
        np.cumsum((gaps * (n - ranks))[::-1])[::-1], 0
    )
    return [sums / (n - 1)]


def kendall(a: Floats) -> list[Floats]:
    x, y = (np.unique(column, return_inverse=True)[1] for column in a.T)
    top = y.max()
    agreeing = (
        _dominated(x, y) + _dominated(-x, top - y) - _dominated(x, top - y) - _dominated(-x, y)
    )
    return [agreeing / (len(a) - 1)]


def _dominated(x: Indices, y: Indices) -> Indices:
    """For each point, how many have both a smaller x and a smaller y.

    It is a radix sort on the bits of y, in which a point with a one passes the earlier points that
    match so far but have a zero.
    """
    order = np.lexsort((-y, x))
    starts, counts = np.zeros(len(y), np.intp), np.zeros(len(y), np.intp)
    for bit in reversed(range(int(y.max()).bit_length())):
        ones = (y[order] >> bit & 1).astype(bool)
        zeros = np.concatenate([[0], np.cumsum(~ones)])
        counts[order] += ones * (zeros[:-1] - zeros[starts])
        starts = np.where(ones, zeros[-1] + starts - zeros[starts], zeros[starts])
        order, starts = (np.concatenate([array[~ones], array[ones]]) for array in (order, starts))
    return counts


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
