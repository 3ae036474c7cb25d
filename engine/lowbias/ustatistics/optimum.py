"""The whole-number sizes that minimize the generalized variance within a budget."""

from __future__ import annotations

from bisect import bisect_right
from itertools import permutations, product
from math import prod

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.ustatistics.estimate import covariance_at

_SLACK = 1e-9  # so that costs such as 0.1 add up to a budget


def criterion(spreads: Floats, sizes: Floats | Indices) -> Floats:
    """The logarithm of the generalized variance, which is convex in the sizes."""
    return np.linalg.slogdet(covariance_at(spreads, sizes))[1]


def best_sizes(
    spreads: Floats, lowest: Indices, costs: Floats, budget: float, most: int = 300_000
) -> Indices:
    """The whole-number sizes with the least generalized variance within the budget.

    Every partition is tried if there are at most `most`. Otherwise a search starts from the
    optimum in real numbers, and ends where no partition nearby is better.
    """
    room = ((budget - costs @ lowest) / costs + _SLACK).astype(int).clip(0)
    sizes = (_real_optimum(spreads, lowest, costs, budget) + _SLACK).astype(int).clip(lowest)
    last = int(np.argmax((sizes - lowest + 0.5) / costs))  # this group takes what the others leave
    free = np.arange(len(lowest)) != last

    def best(others: Indices) -> Indices:
        trials = np.insert(
            others, last, ((budget - others @ costs[free]) / costs[last] + _SLACK) // 1, axis=1
        )
        trials = trials[(trials >= lowest).all(axis=1)]
        return trials[criterion(spreads, trials).argmin()]

    if prod(int(k) + 1 for k in room[free]) <= most:
        return best(lowest[free] + np.indices(room[free] + 1).reshape(free.sum(), -1).T)
    steps = _steps(int(free.sum()), most // 20)
    while not np.array_equal(better := best(sizes[free] + steps), sizes):
        sizes = better
    return sizes


def equal_sizes(lowest: Indices, costs: Floats, budget: float) -> Indices:
    """The sizes that are as equal as the observations already drawn allow."""
    levels = range(1, int(budget / costs.min()) + 2)
    level = bisect_right(
        levels, budget + _SLACK, key=lambda n: float(costs @ np.maximum(lowest, n))
    )
    sizes = np.maximum(lowest, level)
    for k in np.flatnonzero(sizes == level):
        sizes[k] += costs @ sizes + costs[k] <= budget + _SLACK
    return sizes


def _real_optimum(spreads: Floats, lowest: Indices, costs: Floats, budget: float) -> Floats:
    """The best sizes in real numbers.

    At the optimum each group that is not at its floor gains equally from a unit of cost.
    """
    sizes = lowest + (budget - costs @ lowest) / costs.sum()
    for _ in range(500):
        gains = np.einsum("ij,kji->k", np.linalg.inv(covariance_at(spreads, sizes)), spreads).clip(
            1e-300
        )
        wishes, floored = np.sqrt(gains / costs), np.zeros(len(sizes), bool)
        wanted = lowest * 1.0
        while not floored.all():
            scale = (budget - costs[floored] @ lowest[floored]) / (
                costs[~floored] @ wishes[~floored]
            )
            wanted = np.where(floored, lowest, scale * wishes)
            if (wanted >= lowest).all():
                break
            floored |= wanted < lowest
        wanted, earlier = np.maximum(wanted, lowest), sizes
        sizes = wanted
        if np.abs(sizes - earlier).max() < 0.01:
            break
    return sizes


def _steps(count: int, most: int) -> Indices:
    """No move first, so that a tie ends the search; then a box, or failing that single swaps."""
    if (reach := int((most ** (1 / count) - 1) / 2)) >= 1:
        moves = np.array(list(product(range(-min(reach, 50), min(reach, 50) + 1), repeat=count)))
    else:
        units = [np.zeros(count, int), *np.eye(count, dtype=int)]
        moves = np.array([a - b for a, b in permutations(units, 2)])
    return np.concatenate([np.zeros((1, count), int), moves])
