import numpy as np

import lowbias as lb
from tests.benchmarks.measure import Line, peak_megabytes, within


def lines():
    def ours(replicates=100_000):
        return lb.simulate(
            "sd(x)", "normal", 20, 4, replicates, methods=["series"], workers=1
        ).table

    def plain():
        return np.random.default_rng(1).normal(size=(100_000, 20)).std(axis=1)

    yield within(
        "Simulate `sd` at orders 1-4, n = 20, 10^5 times, against draws and `np.std`",
        ours,
        plain,
        15,
    )
    small, large = peak_megabytes(ours), peak_megabytes(lambda: ours(2_000_000))
    found = f"{large:.1f} MB against {small:.1f} MB"
    yield Line("The same, 2×10^6 times against 10^5", found, "no growth", large < 1.1 * small)
