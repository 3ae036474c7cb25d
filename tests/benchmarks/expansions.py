from functools import partial

import numpy as np
from scipy import stats

import lowbias as lb
from tests.benchmarks.estimates import table
from tests.benchmarks.measure import faster


def lines():
    data = table(10_000)

    def ratio(x, y, axis):
        return x.mean(axis) / y.mean(axis)

    yield faster(
        "`abc` interval of a ratio, 10^4 rows, against SciPy's BCa",
        partial(lb.interval, "mean(x)/mean(y)", data),
        partial(stats.bootstrap, tuple(data.values()), ratio, paired=True, batch=500, rng=1),
        200,
    )
    small = table(100)["x"]
    yield faster(
        "`guarded` interval of `sd`, 100 rows, against SciPy's BCa with as many resamples",
        partial(lb.interval, "sd(x)", small, method="guarded"),
        partial(stats.bootstrap, (small,), np.std, rng=1),
        1,
    )
