"""Rewrite the figures in docs/choosing.md: all, or the parts named as arguments.

Each part stands between two comments in the page. Those of the audit are read from audit.csv, and
the others are measured afresh. None of these populations was used to tune an interval.
"""

import contextlib
import re
import sys

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy import stats

import lowbias as lb
from lowbias.display.text.intervals import METHOD_NAMES
from lowbias.intervals.methods import METHODS
from lowbias.result import codes_of
from tests.benchmarks import audit_tables
from tests.benchmarks.audit_tables import markdown
from tests.benchmarks.families import family_table
from tests.helpers import ROOT

PAGE = ROOT / "docs" / "choosing.md"
STATISTICS = {
    "sd": "sd(x)",
    "ratio": "mean(x + y)/mean(x)",
    "corr": "corr(x, x + y)",
    "cv": "cv(x)",
    "skewness": "skewness(x)",
}
GRID = {
    "normal(5, 1)": stats.norm(5, 1),
    "gamma(3)": stats.gamma(3),
    "lognormal(0.75)": stats.lognorm(0.75),
}
LIGHT = ["normal(5, 1)", "uniform(1, 3)", "beta(4, 3)"]
OTHERS = ["poisson(4)", "rivers", "cd4"]
SIZES, REPLICATES, INTERVAL_REPLICATES, NOTED_REPLICATES = [10, 30, 100], 40_000, 200, 400
MODEL_REPLICATES = 6_000
ESTIMATORS = ["plug-in", "order 2", "order 3", "auto", "jackknife"]


def population(name):
    """A distribution, or every pair of the values of a real column."""
    if name not in ("rivers", "cd4"):
        return name
    values = lb.example(name)["length" if name == "rivers" else "baseline"]
    return dict(zip("xy", (grid.ravel() for grid in np.meshgrid(values, values)), strict=True))


def measured(attribute, names, **options):
    pool = get_reusable_executor(env={"OMP_NUM_THREADS": "1"})
    runs = {
        (statistic, name): getattr(
            lb.simulate(formula, population(name), SIZES, executor=pool, **options), attribute
        )
        for statistic, formula in STATISTICS.items()
        for name in names
    }
    frame = pd.concat(runs, names=["Statistic", "Population"]).set_index("n", append=True)
    return frame.unstack("method", sort=False)


def among(frame, names, skewness=False):
    statistics, populations = (frame.index.get_level_values(k) for k in (0, 1))
    return frame[populations.isin(list(names)) & ((statistics != "skewness") | skewness)]


def interval_table():
    methods = [name for name in METHODS if name != "profile"]
    options = {"order": 1, "replicates": INTERVAL_REPLICATES, "methods": [], "intervals": methods}
    found = measured("coverage", dict.fromkeys([*GRID, *LIGHT, *OTHERS]), **options)
    found = found.rename(columns=METHOD_NAMES)
    coverage, percent = found["coverage"], "{:.1%}".format
    lengths = found["length"].div(found["length"]["Bootstrap-t"], axis=0)
    columns = {
        "Mean coverage": among(coverage, GRID).mean().map(percent),
        "Worst": among(coverage, GRID).min().map(percent),
        "With skewness": among(coverage, GRID, True).mean().map(percent),
        "Light tails": among(coverage, LIGHT).mean().map(percent),
        "Discrete and real": among(coverage, OTHERS).mean().map(percent),
        "Their worst": among(coverage, OTHERS).min().map(percent),
        "Length": lengths.median().map("{:.2f}".format),
        "No interval": (found["undefined"].mean() / INTERVAL_REPLICATES).map(percent),
    }
    return pd.DataFrame(columns).rename_axis("Method")


def proportion_table():
    """Exact in the count, and averaged over a uniform proportion. No interval counts as a miss."""

    def ends(method, k, n):
        try:
            result = lb.interval("prob(x > 0)", [1] * k + [0] * (n - k), method=method)
        except lb.LowbiasError:
            return np.nan, np.nan
        return result.low, result.high

    p, table = (np.arange(10_000)[:, None] + 0.5) / 10_000, {}
    for n in SIZES:
        low, high = np.array([ends("guarded", k, n) for k in range(n + 1)]).T
        covered = (stats.binom.pmf(np.arange(n + 1), n, p) * (low <= p) * (p <= high)).sum(axis=1)
        table[n] = {"Mean coverage": f"{covered.mean():.1%}", "Least": f"{covered.min():.1%}"}
    return pd.DataFrame(table).T.rename_axis("n")


def noted_case(case):
    """For each sample that gives an interval: its size, whether it was noted, whether it covered."""
    formula, name, n = case
    truth = lb.simulate(formula, name, 5, 1, 2, methods=[]).truth
    rng, rows = np.random.default_rng(n), []
    for _ in range(NOTED_REPLICATES):
        sample = dict(zip("xy", GRID[name].rvs((2, n), rng), strict=True))
        with contextlib.suppress(lb.LowbiasError):
            result = lb.interval(formula, sample)
            noted = "short-interval" in codes_of(result.notes)
            rows.append((n, noted, result.low <= truth <= result.high))
    return rows


def note_table():
    cases = [(f, name, n) for f in STATISTICS.values() for name in GRID for n in (30, 100, 1_000)]
    rows = [
        row
        for part in get_reusable_executor(env={"OMP_NUM_THREADS": "1"}).map(noted_case, cases)
        for row in part
    ]
    frame = pd.DataFrame(rows, columns=["n", "noted", "covered"])
    coverage = frame.pivot_table("covered", "n", "noted")
    columns = {
        "Samples with a note": frame.groupby("n")["noted"].mean(),
        "Coverage with a note": coverage[True],
        "Coverage without": coverage[False],
    }
    return pd.DataFrame(columns).map("{:.1%}".format)


def model_cases():
    """Each fitted statistic, with its population and its sample size."""
    rng = np.random.default_rng(8)
    a, b, c = rng.normal(size=(3, 20_000))
    eta, predictors = a - b / 2 + c / 2, {"a": a, "b": b, "c": c}
    binary = predictors | {"y": rng.logistic(size=len(a)) < eta}
    linear = predictors | {"y": eta + rng.normal(size=len(a))}
    counts = predictors | {"y": rng.poisson(np.exp(eta / 2))}
    life, end = rng.weibull(2, (2, len(a))) * [[1], [1.5**0.5]]  # 40% end before they fail
    censored = {"time": np.minimum(life, end), "event": life <= end}
    return [
        *(("logistic(y ~ a + b + c)[a]", binary, n) for n in (30, 50, 100)),
        ("exp(logistic(y ~ a + b + c)[a])", binary, 100),
        ("poisson(y ~ a + b + c)[a]", counts, 30),
        ("r_squared(y ~ a + b + c)", linear, 20),
        ('mle(x, "gamma")[shape]', "gamma(2)", 15),
        ('mle(x, "weibull")[shape]', "exponential", 15),
        ('mle(Surv(time, event), "weibull")[shape]', censored, 20),
    ]


def model_row(formula, parent, n, **options):
    """Bias and RMSE by method."""
    firth = "logistic" in formula or "poisson" in formula
    methods = ["series", "jackknife", *(["firth"] * firth)]
    table = lb.simulate(formula, parent, n, 2, MODEL_REPLICATES, methods=methods, **options).table
    cells = {
        name.capitalize(): f"{row.bias:+.3f} ± {row.bias_se:.3f}, {row.rmse:.3g}"
        for name, row in table.iterrows()
    }
    return cells | {
        "Firth": cells.get("Firth", ""),
        "No fit": f"{table['undefined']['plug-in'] / MODEL_REPLICATES:.1%}",
    }


def model_table():
    pool = get_reusable_executor(env={"OMP_NUM_THREADS": "1"})
    rows = {
        (f"`{formula}`", n): model_row(formula, parent, n, executor=pool)
        for formula, parent, n in model_cases()
    }
    return pd.DataFrame(rows).T.rename_axis(["Statistic", "n"])


def estimator_part():
    table = measured(
        "table", GRID, order=3, replicates=REPLICATES, methods=["series", "auto", "jackknife"]
    )
    bias, rmse = (
        table[k][ESTIMATORS].abs().div(table["rmse"]["plug-in"], axis=0) for k in ("bias", "rmse")
    )
    columns = {
        "Mean size of bias": bias.mean().map("{:.3f}".format),
        "Median RMSE": rmse.median().map("{:.3f}".format),
        "Worst RMSE": rmse.max().map("{:.2f}".format),
    }
    return f"""{markdown(pd.DataFrame(columns).rename_axis("Method"))}

Order 2 cuts the plug-in's bias by {1 - bias["order 2"].mean() / bias["plug-in"].mean():.0%}, and has the larger RMSE in {(rmse["order 2"] > 1).sum()} of {len(bias)} cases, though by little.
The jackknife is less biased than order 2 in {(bias["jackknife"] < bias["order 2"]).sum()} cases, and has the larger RMSE in {(rmse["jackknife"] > rmse["order 2"]).sum()}."""


PARTS = audit_tables.PARTS | {
    "methods": lambda: markdown(interval_table()),
    "proportions": lambda: markdown(proportion_table()),
    "notes": lambda: markdown(note_table()),
    "estimators": estimator_part,
    "families": lambda: markdown(family_table()),
    "models": lambda: markdown(model_table()),
}


def with_part(page, name):
    """The page, with what stands between <!-- name --> and <!-- end --> written again."""
    before, after = re.split(rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", page)
    return f"{before}\n{PARTS[name]()}\n\n{after}"


def main(names):
    """The name "audit" stands for all that comes from audit.csv, with the chart."""
    for name in names or ["audit", *(name for name in PARTS if name not in audit_tables.PARTS)]:
        for part in audit_tables.PARTS if name == "audit" else [name]:
            PAGE.write_text(with_part(PAGE.read_text("utf-8"), part), encoding="utf-8")
        if name == "audit":
            audit_tables.draw(PAGE.with_suffix(".png"))


if __name__ == "__main__":
    main(sys.argv[1:])
