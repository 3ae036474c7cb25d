"""The estimates of any statistic of weighted units, by numerical derivatives in 60 digits."""

from itertools import product

import mpmath


def by_order(statistic, n):
    """Orders 1 to 3 in form S, and the standard error. `statistic` takes a weight for each unit."""

    def derivative(units, powers):
        def moved(*steps):
            weights = [(1 - sum(steps)) / mpmath.mpf(n)] * n
            for unit, step in zip(units, steps, strict=True):
                weights[unit] += step
            return statistic(weights)

        return mpmath.diff(moved, [0] * len(units), powers)

    def term(*powers):
        every = list(product(range(n), repeat=len(powers)))
        return sum(derivative(units, powers) for units in every) / len(every)

    with mpmath.workdps(60):
        first = statistic([1 / mpmath.mpf(n)] * n)
        second = first - term(2) / (2 * (n - 1))
        third = second + (term(3) / 3 + term(2, 2) / 8) / ((n - 1) * (n - 2))
        variance = sum(derivative([unit], [1]) ** 2 for unit in range(n)) / (n * (n - 1))
        return [float(first), float(second), float(third)], float(variance**0.5)
