from functools import partial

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
