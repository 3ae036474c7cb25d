from functools import partial

import numpy as np
from loky import get_reusable_executor

import lowbias as lb
from tests.benchmarks.measure import Line, within


def coverage(work, formula, population, n, **options):
    pool = get_reusable_executor(env={"OMP_NUM_THREADS": "1"})
    options |= {"replicates": 1_000, "methods": [], "intervals": ["guarded"], "executor": pool}
    row = lb.simulate(formula, population, n, **options).coverage.loc["guarded"]
    found = f"{row['coverage']:.1%} ± {100 * row['coverage_se']:.1f}"
    return Line(
        f"The 95% guarded interval's coverage of {work}",
        found,
        "93% or more",
        row["coverage"] >= 0.93,
    )


def lines():
    rng = np.random.default_rng(1)
    x, weights = rng.gamma(2, size=(2, 10**6))
    table = {"x": x, "w": weights, "id": rng.integers(10**4, size=10**6)}
    gini = partial(lb.estimate, "gini(x)", table)
    yield within("`gini`, order 2, 10^6 rows, against `np.sort`", gini, partial(np.sort, x), 10)
    plain = partial(lb.estimate, "sd(x)", table)
    yield within(
        "Weighted `sd`, 10^6 rows, against the plain one", partial(plain, weights="w"), plain, 5
    )
    yield within("Clustered `sd`, the same", partial(plain, cluster="id"), plain, 5)
    yield coverage("a lognormal median, n = 15", "median(x)", "lognormal(1)", 15)
    labels = np.repeat(np.arange(200), rng.geometric(0.2, 200))
    values = rng.gamma(2, size=200)[labels] + rng.normal(size=len(labels))
    yield coverage(
        "a mean over 12 skewed, unequal clusters", "mean(x)", {"x": values}, 12, cluster=labels
    )
