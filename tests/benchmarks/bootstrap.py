from functools import partial

import numpy as np
from scipy import stats

import lowbias as lb
from tests.benchmarks.estimates import table
from tests.benchmarks.measure import cold, faster


def lines():
    code = "lb.bootstrap_average('corr(x, y)', moments='cumulants').bootstrap"
    yield from cold("Derive a_22 of the bootstrapped correlation", code, 10, 1000)
    x = table(10_000)["x"]
    yield faster(
        "Exact bootstrap variance of `var`, 10^4 rows, against SciPy's bootstrap",
        partial(lb.bootstrap_moment, "var(x)", x),
        partial(stats.bootstrap, (x,), np.var, method="percentile", batch=500, rng=1),
        200,
    )
