"""Exact expectations on a population of a few points. Nothing here comes from the engine."""

from collections import Counter
from fractions import Fraction
from itertools import combinations_with_replacement, product
from math import factorial, prod

import numpy as np


def samples(population, n):
    """Every sample of n from {point: chance}, as a sorted list, with its exact chance."""
    for sample in combinations_with_replacement(population, n):
        counts = Counter(sample)
        ways = factorial(n) // prod(map(factorial, counts.values()))
        yield list(sample), ways * prod(population[point] ** k for point, k in counts.items())


def expectation(statistic, *designs):
    """E statistic(*samples) for independent samples, each design being (population, n).

    The statistic returns a sequence, and so does this, in fractions.
    """
    total = None
    for draw in product(*(list(samples(*design)) for design in designs)):
        chance = prod(chance for _, chance in draw)
        values = [chance * Fraction(value) for value in statistic(*(sample for sample, _ in draw))]
        total = values if total is None else [a + b for a, b in zip(total, values, strict=True)]
    return total


def chances(points, weights):
    return {point: Fraction(w, sum(weights)) for point, w in zip(points, weights, strict=True)}


def mean(population, function=lambda point: point):
    return sum(chance * function(point) for point, chance in population.items())


def moment(population, order):
    centre = mean(population)
    return mean(population, lambda point: (point - centre) ** order)


def settles(found, sizes, powers):
    """Whether bias * n^power has a limit, from the biases as n doubles twice: it stands still to
    2%, or its steps halve. With a lower power of 1/n in it, both it and its steps would double."""
    scaled = np.array(found) * np.array(sizes, float)[:, None] ** powers
    first, second = np.abs(np.diff(scaled, axis=0))
    return (second < 0.6 * first) | (first + second < 0.02 * np.abs(scaled[-1]))
