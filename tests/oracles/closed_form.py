"""Form S of sd and corr in exact rationals, partition by partition and on raw power sums.

It shares no code with the engine, and takes another route at each step.
"""

from fractions import Fraction
from math import factorial, perm, prod

from flint import fmpq, fmpq_mpoly_ctx


def partitions(total, largest):
    if total == 0:
        yield ()
    for part in range(min(total, largest), 0, -1):
        yield from ((part, *rest) for rest in partitions(total - part, part))


def weights_in_s(degree, parts):
    """c[i] with n^parts / (n)_degree = sum of c[i] / (n-1)_i, by repeated long division."""
    polynomial, found = [1] + [0] * (parts - 1), {}
    for i in range(degree - 1, degree - 1 - parts, -1):
        for k in range(1, len(polynomial)):
            polynomial[k] += polynomial[k - 1] * i
        found[i] = polynomial.pop()
    return found


def by_order(features, factors, order):
    """The estimates of numerator / sqrt(prod(variances)), over 1 / sqrt(prod(variances)) at the
    sample. `factors(means)` gives the numerator and the list of variances."""
    n, degree = len(features), 2 * order - 2
    ring = fmpq_mpoly_ctx.get(("t", len(features[0])))
    means = [fmpq(sum(column), n) for column in zip(*features, strict=True)]

    def cut(polynomial):
        return ring.from_dict({k: c for k, c in polynomial.to_dict().items() if sum(k) <= degree})

    series, variances = factors([m + t for m, t in zip(means, ring.gens(), strict=True)])
    at_sample = factors(means)[1]
    for variance, value in zip(variances, at_sample, strict=True):
        root, term = 0, ring.constant(1)
        for k in range(degree + 1):
            root, term = (
                root + term,
                cut(term * (variance / value - 1)) * fmpq(-1 - 2 * k, 2 * k + 2),
            )
        series = cut(series * root)
    derivatives = {k: c * prod(factorial(int(e)) for e in k) for k, c in series.to_dict().items()}
    lines = [
        sum((y - m) * t for y, m, t in zip(row, means, ring.gens(), strict=True))
        for row in features
    ]
    m = {k: sum(line**k for line in lines) / n for k in range(2, order + 1)}
    terms = [fmpq(0)] * order
    terms[0] = derivatives[(0,) * len(means)]
    for excess in range(1, order):
        for partition in partitions(excess, excess):
            parts = [part + 1 for part in partition]
            operator = prod(m[k] * fmpq((-1) ** (k - 1), k) for k in parts)
            value = sum(c * derivatives.get(k, 0) for k, c in operator.to_dict().items())
            value /= prod(factorial(parts.count(k)) for k in set(parts))
            for i, weight in weights_in_s(sum(parts), len(parts)).items():
                if i < order:
                    terms[i] += value * weight / perm(n - 1, i)
    totals = [sum(terms[: k + 1]) for k in range(order)]
    scale = float(prod(at_sample)) ** -0.5
    return [float(Fraction(int(total.p), int(total.q))) * scale for total in totals]


def sd(values, order):
    def factors(m):
        return m[1] - m[0] ** 2, [m[1] - m[0] ** 2]

    return by_order([(x, x * x) for x in values], factors, order)


def corr(xs, ys, order):
    def factors(m):
        return m[4] - m[0] * m[1], [m[2] - m[0] ** 2, m[3] - m[1] ** 2]

    return by_order(
        [(x, y, x * x, y * y, x * y) for x, y in zip(xs, ys, strict=True)], factors, order
    )
