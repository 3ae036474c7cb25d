from functools import partial

import numpy as np
from scipy import stats

import lowbias as lb
from tests.benchmarks.estimates import table
from tests.benchmarks.measure import faster


def saddlepoint_lines():
    city, points = lb.example("city"), np.linspace(-2.5, 6, 200)
    x, u = city.x.to_numpy(float), city.u.to_numpy(float)

    def curve():
        return lb.edgeworth("mean(x)/mean(u)", city, order=0, studentized=False).saddlepoint(points)

    def resampled():
        rows = np.random.default_rng(1).integers(10, size=(10, 10**6))
        ratios = np.sort(x[rows].sum(axis=0) / u[rows].sum(axis=0))
        return np.searchsorted(ratios, points) / len(ratios)

    work = "Saddlepoint of the city ratio at 200 points, against a million resamples"
    own = partial(lb.interval, "mean(x)/mean(u)", city, method="percentile", resamples=10**6)
    yield faster(f"{work} in Lowbias", curve, own, 10)
    yield faster(f"{work} in plain NumPy", curve, resampled, 10)


def lines():
    yield from saddlepoint_lines()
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
