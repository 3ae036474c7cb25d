from functools import partial

import numpy as np
import PyMoments

import lowbias as lb
from tests.benchmarks.measure import cold, faster

EVERY_PRODUCT = """
from lowbias.series.partitions import partitions
result = lb.unbiased_moments(order=16)
[result.formula(*sum(parts, ())) for k in range(2, 17) for parts in partitions((k,), 2)]
"""
POOLED = "lb.unbiased_moments(np.random.default_rng(1).gamma(2, size=40), 10, [0] * 15 + [1] * 25)"


def lines():
    yield from cold("Derive `sd` to order 4", "lb.derive('sd(x)', order=4).terms", 2)
    yield from cold("Derive `corr` to order 3", "lb.derive('corr(x, y)', order=3).terms", 2)
    yield from cold("Formulas for all 230 moment products to order 16", EVERY_PRODUCT, 10, 1000)
    yield from cold(
        "All pooled moments to order 10, two groups, as numbers", f"{POOLED}.table", 10, 1000
    )
    yield from cold("Pooled μ10, two groups, in symbolic sizes", f"{POOLED}.formula(10)", 10, 1000)
    values = np.random.default_rng(1).gamma(2, size=(100, 1))
    theirs = partial(PyMoments.kstat, values, (0,) * 10)
    yield faster(
        "k-statistic of order 10, 100 rows, against PyMoments",
        partial(uncached, lambda: lb.unbiased_moments(values, 10).cumulant(10)),
        theirs,
        50,
    )


def uncached(function):
    from lowbias.moments import coefficients, symmetric
    from lowbias.series import cumulants, partitions

    for module in (coefficients, symmetric, cumulants, partitions):
        for member in vars(module).values():
            getattr(member, "cache_clear", int)()
    return function()
