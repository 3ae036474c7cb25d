"""Assumed families: their targets, and their section of docs/choosing.md."""

from functools import cache, partial

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy import stats

import lowbias as lb
from tests.benchmarks.measure import Line, within

# Each population, with its own family and a plausible wrong one.
POPULATIONS = {
    "normal(5, 1)": (stats.norm(5, 1), "normal", "gamma"),
    "gamma(3)": (stats.gamma(3), "gamma", "lognormal"),
    "lognormal(0.75)": (stats.lognorm(0.75), "lognormal", "gamma"),
}
MORE = {"exponential": stats.expon(), "poisson": stats.poisson(4)}
STATISTICS, SIZES = ["sd(x)", "cv(x)", "skewness(x)"], [10, 30, 100]
REPLICATES, INTERVAL_REPLICATES, NOTED_REPLICATES = 40_000, 2_000, 1_000
ASSUMED = "assumed order 2"


def pool():
    return get_reusable_executor(env={"OMP_NUM_THREADS": "1"})


@cache
def grid(right):
    """By case: the bias, its error and the RMSE of each method, and the interval's coverage."""
    tables, coverages = {}, {}
    for formula in STATISTICS:
        for name, (_, own, other) in POPULATIONS.items():
            run = partial(
                lb.simulate, formula, name, SIZES, assume=own if right else other, executor=pool()
            )
            tables[formula, name] = run(2, REPLICATES, methods=["series", "jackknife"]).table
            count = INTERVAL_REPLICATES if right else INTERVAL_REPLICATES // 4
            if not (right and own == "normal" and formula == "skewness(x)"):  # which it fixes at 0
                coverages[formula, name] = run(
                    1, count, methods=[], intervals=["fiducial"]
                ).coverage
    table = pd.concat(tables).set_index("n", append=True).unstack("method", sort=False)
    return table, pd.concat(coverages).set_index("n", append=True)["coverage"]


def alarms(case):
    law, family, n = case
    samples = law.rvs((NOTED_REPLICATES, n), np.random.default_rng(n))
    results = (
        lb.estimate("cv(x)", x, assume=family)
        for x in samples
        if x.min() > 0 or family in ("normal", "poisson")
    )
    return np.mean(
        [
            any("data contradict" in note or "chance allows" in note for note in each.notes)
            for each in results
        ]
    )


@cache
def alarm_rates(right):
    laws = [(law, own if right else other) for law, own, other in POPULATIONS.values()]
    laws += [(law, family) for family, law in MORE.items() if right]
    cases = [(law, family, n) for law, family in laws for n in SIZES]
    return pd.Series(list(pool().map(alarms, cases)), [n for *_, n in cases])


def wins():
    """The cases with no more bias and RMSE than the jackknife, within simulation error."""
    table = grid(True)[0]
    bias, error, rmse = table["bias"].abs(), table["bias_se"], table["rmse"]
    noise = 2 * np.hypot(error[ASSUMED], error["jackknife"])
    return (bias[ASSUMED] <= bias["jackknife"] + noise) & (
        rmse[ASSUMED] <= rmse["jackknife"] * (1 + 2 / (2 * REPLICATES) ** 0.5)
    )


def family_table():
    rows = {}
    for label, right, method in [
        ("Nothing: order 2", True, "order 2"),
        ("Nothing: jackknife", True, "jackknife"),
        ("The right family", True, ASSUMED),
        ("A wrong family", False, ASSUMED),
    ]:
        table, coverage = grid(right)
        for n in (SIZES[0], SIZES[-1]):
            own, assumed = table.xs(n, level="n"), method == ASSUMED
            bias = own["bias"][method] / own["rmse"]["plug-in"]
            rows[label, n] = {
                "Mean size of bias": f"{bias.abs().mean():.3f}",
                "Median RMSE": f"{(own['rmse'][method] / own['rmse']['plug-in']).median():.2f}",
                "Coverage": f"{coverage.xs(n, level='n').mean():.1%}" if assumed else "",
                "Warned": f"{alarm_rates(right)[n].mean():.1%}" if assumed else "",
            }
    return pd.DataFrame(rows).T.rename_axis(["Assuming", "n"])


def lines():
    x = np.random.default_rng(1).normal(size=30)
    plain = partial(lb.estimate, "sd(x)", x, 4)
    yield within(
        "`sd`, order 4, 30 rows, assumed normal against nothing",
        partial(plain, assume="normal"),
        plain,
        5,
    )
    won, coverage, rates = wins(), grid(True)[1], alarm_rates(True)
    yield Line(
        "The right family: cases with no more bias and RMSE than the jackknife",
        f"{won.sum()} of {len(won)}",
        "90% or more",
        won.mean() >= 0.9,
    )
    yield Line(
        "The same: coverage of the 95% interval",
        f"{coverage.min():.1%} to {coverage.max():.1%}, each ± 0.5",
        "93% to 97%",
        coverage.between(0.93, 0.97).all(),
    )
    yield Line(
        "The same: samples with a warning on the family",
        f"{rates.mean():.1%}; {rates.max():.1%} ± 0.7 in the worst of {len(rates)} cases",
        "6% or less",
        rates.max() <= 0.06,
    )
