"""Write docs/choosing.md: `make choosing`."""

import pandas as pd

import lowbias as lb
from lowbias.display.text.intervals import METHOD_NAMES
from tests.helpers import ROOT

STATISTICS = {
    "sd": "sd(x)",
    "ratio": "mean(x + y)/mean(x)",
    "corr": "corr(x, x + y)",
    "cv": "cv(x)",
    "skewness": "skewness(x)",
}
POPULATIONS = ["normal(5, 1)", "gamma(3)", "lognormal(0.75)"]
SIZES, REPLICATES, INTERVAL_REPLICATES = [10, 30, 100], 40_000, 1_000
ESTIMATORS = ["plug-in", "order 2", "order 3", "auto", "jackknife"]


def markdown(frame):
    rows = [[*frame.index.names, *frame.columns], *frame.reset_index().astype(str).to_numpy()]
    lines = ["| " + " | ".join(name or "" for name in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def measured(attribute, **options):
    runs = {
        (name, population): getattr(lb.simulate(formula, population, SIZES, **options), attribute)
        for name, formula in STATISTICS.items()
        for population in POPULATIONS
    }
    frame = pd.concat(runs, names=["Statistic", "Population"]).set_index("n", append=True)
    return frame.unstack("method", sort=False)


def main():
    table = measured(
        "table", order=3, replicates=REPLICATES, methods=["series", "auto", "jackknife"]
    )
    bias, rmse = (
        table[k][ESTIMATORS].div(table["rmse"]["plug-in"], axis=0) for k in ("bias", "rmse")
    )
    found = measured(
        "coverage", order=1, replicates=INTERVAL_REPLICATES, methods=[], intervals=True
    )
    found = found.rename(columns=METHOD_NAMES)
    misses = (found["too_low"] - 0.025).abs() + (found["too_high"] - 0.025).abs()
    lengths = found["length"].div(found["length"]["Normal"], axis=0)
    estimators = {
        "Mean size of bias": bias.abs().mean().map("{:.3f}".format),
        "Cases with the least bias": bias.abs()
        .idxmin(axis=1)
        .value_counts()
        .reindex(ESTIMATORS, fill_value=0),
        "Median RMSE": rmse.median().map("{:.3f}".format),
        "Worst RMSE": rmse.max().map("{:.2f}".format),
        "Cases with the least RMSE": rmse.idxmin(axis=1)
        .value_counts()
        .reindex(ESTIMATORS, fill_value=0),
    }
    intervals = {
        "Mean coverage": found["coverage"].mean().map("{:.1%}".format),
        "Worst coverage": found["coverage"].min().map("{:.1%}".format),
        "Mean error of the two tails": misses.mean().map("{:.1%}".format),
        "Median length": lengths.median().map("{:.2f}".format),
        "Undefined": (found["undefined"].mean() / INTERVAL_REPLICATES).map("{:.1%}".format),
    }
    cases, formulas = len(bias), ", ".join(f"`{formula}`" for formula in STATISTICS.values())
    page = f"""# Which method to use

`make choosing` writes this page from {cases} cases: the statistics {formulas}; three populations,
from which x and y are drawn independently; and n = 10, 30 and 100. To judge a case of your own, use
the Simulate page.

## In short

- For the least bias in one estimate, **{bias.abs().mean().idxmin()}** does best on average. Order 2 cuts the
  plug-in's bias by {1 - bias["order 2"].abs().mean() / bias["plug-in"].abs().mean():.0%}.
- The jackknife is less biased than order 2 in {(bias["jackknife"].abs() < bias["order 2"].abs()).sum()} cases, and has the larger RMSE in {(rmse["jackknife"] > rmse["order 2"]).sum()}.
- Order 2 has a larger RMSE than the plug-in in {(rmse["order 2"] > 1).sum()} cases. Correct when estimates will be
  averaged or compared across sample sizes; for one best guess, the plug-in is often as good.
- The **{misses.mean().idxmin()}** interval has the most accurate tails, so it is the app's default. None
  keeps its level for the spread or shape of a small, skewed sample.

## Estimators

Bias and RMSE are in units of the plug-in's RMSE. With {REPLICATES:,} replicates a case, a bias is good
to about {2 * (table["bias_se"].div(table["rmse"]["plug-in"], axis=0)).max().max():.3f} or better.

{markdown(pd.DataFrame(estimators).rename_axis("Method"))}

Each cell below is the bias, and in brackets the RMSE.

{markdown(bias.map("{:+.3f}".format) + rmse.map(" ({:.2f})".format))}

## 95% intervals

Lengths are in units of the normal interval's. With {INTERVAL_REPLICATES:,} replicates a case, a coverage is good
to about 2 points.

{markdown(pd.DataFrame(intervals).rename_axis("Method"))}

Each cell below is the coverage in percent, and in brackets the misses too low and too high.

{markdown((100 * found["coverage"]).map("{:.0f}".format) + (100 * found["too_low"]).map(" ({:.0f}, ".format) + (100 * found["too_high"]).map("{:.0f})".format))}
"""
    (ROOT / "docs" / "choosing.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
