from functools import partial

import numpy as np
from scipy import stats

import lowbias as lb
from tests.benchmarks.measure import peak_megabytes, under, within


def lines():
    a, b = np.random.default_rng(1).normal(size=(2, 10**6))
    ours, work = (
        partial(lb.u_statistic, "mann_whitney", [a, b]),
        "`mann_whitney` and its error, 10^6 a group",
    )
    yield within(
        f"{work}, against SciPy's `mannwhitneyu`", ours, partial(stats.mannwhitneyu, a, b), 2
    )
    tenth = peak_megabytes(partial(lb.u_statistic, "mann_whitney", [a[: 10**5], b[: 10**5]]))
    yield under(f"{work}, memory against 10^5", peak_megabytes(ours) / tenth, 10.5, "times")
