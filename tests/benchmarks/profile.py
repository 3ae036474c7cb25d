"""The speed of limits from the likelihood. Run as a module, it prints their coverage instead."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lowbias.equations.compiling import compile_system, schema_for
from lowbias.equations.trials import with_trials
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import first_passes_of
from lowbias.intervals.profile import profile_curves
from lowbias.tables.data import Data
from tests.benchmarks.measure import Line, under
from tests.benchmarks.models import sample

ROUNDS = 5
IN_R = """
table <- read.csv(commandArgs(TRUE)[1])
once <- function() system.time(suppressMessages(confint(glm(y ~ ., binomial, table))))
cat(min(replicate(5, sum(once()[1:2]))))
"""


def curves(formula, table, **options):
    data = with_trials(formula, Data(table, **options))
    system = compile_system(formula, schema_for(formula, data), every=True)
    return profile_curves(system, first_passes_of(system, data))


def all_limits(formula, table):
    return [curve.limits(0.025) for curve in curves(formula, table)]


def processor_seconds(function):
    """The best processor time, which is what R reports too."""
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def seconds_in_r(table):
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table).to_csv(path := Path(folder) / "table.csv", index=False)
        (script := Path(folder) / "confint.R").write_text(IN_R)
        return float(subprocess.check_output(["Rscript", script, path]))


def lines():
    model, table, _ = sample(1_000, 10)
    ours, theirs = processor_seconds(partial(all_limits, model, table)), seconds_in_r(table)
    yield Line(
        "Ten logistic coefficients with r* limits, 1,000 rows, against R's confint",
        f"{theirs / ours:.1f} times faster ({1000 * ours:,.1f} ms against {1000 * theirs:,.1f} ms)",
        "3 or more",
        3 * ours <= theirs,
    )

    def one_slope(rows):
        model, table, _ = sample(rows, 2)
        return processor_seconds(partial(all_limits, f"{model}[x0]", table))

    yield under("The r* limits of a logistic slope, 100 rows", one_slope(100), 0.1, "s")
    ratio = one_slope(200_000) / one_slope(20_000)
    yield under("The same, 200,000 rows against 20,000", ratio, 15, "times")


def normal_errors(rng):
    x, a, b, e = rng.normal(size=(4, 15))
    return {"x": x, "a": a, "b": b, "y": x / 2 + e}


def leverage(rng):
    x = rng.lognormal(size=25)
    return {"x": x, "y": x + x * rng.normal(size=25)}


def binary(rng, rows=30, slope=1.0):
    x, a, b = rng.normal(size=(3, rows))
    return {"x": x, "a": a, "b": b, "y": 1.0 * (rng.logistic(size=rows) < slope * x)}


def overdispersed(rng):
    x = rng.normal(size=30)
    return {"x": x, "y": rng.poisson(np.exp(1.5 + x / 2) * rng.gamma(2, 1 / 2, 30))}


def lifetimes(rng):
    return {"y": rng.weibull(2, 10)}


def censored(rng):
    time = rng.weibull(2, 20)
    return {"y": np.minimum(time, 0.9), "seen": 1.0 * (time < 0.9)}


def few_clusters(rng):
    group = np.repeat(np.arange(8), [3, 4, 5, 6, 8, 10, 14, 20])
    x, e = rng.normal(size=(2, 8))[:, group] + rng.normal(size=(2, 70))
    return {"x": x, "y": x / 2 + e, "group": group}


LIFE = 'f[scale]*(-log(0.9))^(1/f[shape]) where f = mle(Surv(y, seen), "weibull")'
# A description, the formula, how to draw a table, the true value, and the null of the power.
CASES = [
    ("Least squares, 4 coefficients, n = 15", "ols(y ~ x + a + b)[x]", normal_errors, 0.5, 0),
    ("Least squares, leverage and unequal spread, n = 25", "ols(y ~ x)[x]", leverage, 1, 0),
    ("Least squares, 8 unequal clusters", "ols(y ~ x)[x]", few_clusters, 0.5, 0),
    ("Logistic, 4 coefficients, n = 30", "logistic(y ~ x + a + b)[x]", binary, 1, 0),
    ("Overdispersed counts, n = 30", "poisson(y ~ x)[x]", overdispersed, 0.5, 0),
    ("Weibull shape, n = 10", 'mle(y, "weibull")[shape]', lifetimes, 2, 1),
    ("Weibull 10% life, n = 20, 44% censored", LIFE, censored, np.sqrt(-np.log(0.9)), 0.15),
    ("Logistic, slope 3, n = 15", "logistic(y ~ x)[x]", partial(binary, rows=15, slope=3), 3, 0),
]


def coverage_table(samples):
    """Print the shares of 95% limits that cover, miss on each side, and exclude the null."""
    print("| Case | Covers | Too high | Too low | Power | Separated | No limits |")
    print("|---|---|---|---|---|---|---|")
    for seed, (name, formula, draw, truth, null) in enumerate(CASES):
        rng, outcomes = np.random.default_rng(seed), []
        for _ in range(samples):
            table = draw(rng)
            try:
                (curve,) = curves(formula, table, cluster="group" if "group" in table else None)
                low, high = curve.limits(0.025)
            except LowbiasError:
                outcomes.append([0, 0, 0, 0, 0, 1])
                continue
            misses = [low > truth, high < truth]
            outcomes.append([not any(misses), *misses, not low <= null <= high, curve.penalized, 0])
        shares = (f"{share:.1%}" for share in np.mean(outcomes, axis=0))
        print("|", " | ".join([name, *shares]), "|", flush=True)


if __name__ == "__main__":
    coverage_table(int(sys.argv[1]) if sys.argv[1:] else 400)
