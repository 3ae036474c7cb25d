"""Write docs/choosing.md and its chart: `make choosing`.

None of these populations was used to tune the guarded interval or the notes.
"""

import contextlib

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from plotly.subplots import make_subplots
from scipy import stats

import lowbias as lb
from lowbias.display.charts.style import COLOURS, GREY
from lowbias.display.text.intervals import METHOD_NAMES
from tests.benchmarks.families import family_table
from tests.helpers import ROOT
from tests.server import chromium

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
SIZES, REPLICATES, INTERVAL_REPLICATES, NOTED_REPLICATES = [10, 30, 100], 40_000, 2_000, 400
MODEL_REPLICATES = 6_000
ESTIMATORS = ["plug-in", "order 2", "order 3", "auto", "jackknife"]


def markdown(frame):
    rows = [[*frame.index.names, *frame.columns], *frame.reset_index().astype(str).to_numpy()]
    lines = ["| " + " | ".join(name or "" for name in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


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


def interval_table(found):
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
            noted = any("keeps its level" in note for note in result.notes)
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
    """Bias and RMSE by method, and the coverage of two intervals."""
    firth = "logistic" in formula or "poisson" in formula
    methods = ["series", "jackknife", *(["firth"] * firth)]
    table = lb.simulate(formula, parent, n, 2, MODEL_REPLICATES, methods=methods, **options).table
    intervals = lb.simulate(
        formula, parent, n, 1, NOTED_REPLICATES, methods=[], intervals=["guarded", "abc"], **options
    ).coverage
    cells = {
        name.capitalize(): f"{row.bias:+.3f} ± {row.bias_se:.3f}, {row.rmse:.3g}"
        for name, row in table.iterrows()
    }
    return cells | {
        "Firth": cells.get("Firth", ""),
        "No fit": f"{table['undefined']['plug-in'] / MODEL_REPLICATES:.1%}",
        **{METHOD_NAMES[k]: f"{v:.0%}" for k, v in intervals["coverage"].items()},
    }


def model_table():
    pool = get_reusable_executor(env={"OMP_NUM_THREADS": "1"})
    rows = {
        (f"`{formula}`", n): model_row(formula, parent, n, executor=pool)
        for formula, parent, n in model_cases()
    }
    return pd.DataFrame(rows).T.rename_axis(["Statistic", "n"])


def draw(coverage, bias):
    """A point for each case, by method."""
    titles = ["Coverage of 95% intervals", "Size of the bias, over the plug-in's RMSE"]
    figure = make_subplots(2, 1, row_heights=[7, 5], subplot_titles=titles, vertical_spacing=0.13)
    for row, frame in enumerate([coverage, bias.abs()], 1):
        for k, (n, colour) in enumerate(zip(SIZES, COLOURS, strict=False)):
            cases = frame.xs(n, level="n")
            figure.add_scatter(
                x=cases.to_numpy().ravel(),
                y=np.tile(np.arange(frame.shape[1]), len(cases)) + 0.2 * (k - 1),
                mode="markers",
                marker={"color": colour, "size": 8, "opacity": 0.75, "symbol": k},
                name=f"n = {n}",
                showlegend=row == 1,
                row=row,
                col=1,
            )
        ticks = {"tickvals": list(range(frame.shape[1])), "ticktext": list(frame.columns)}
        figure.update_yaxes(**ticks, autorange="reversed", zeroline=False, row=row)
    figure.add_vline(0.95, line={"color": GREY, "dash": "dot"}, row=1)
    figure.update_xaxes(tickformat=".0%", row=1)
    figure.update_layout(
        template="plotly_white", font_size=15, width=900, height=800, margin={"t": 40, "b": 30}
    )
    with chromium() as browser:
        page = browser.new_page()
        page.set_content(figure.to_html(config={"staticPlot": True}))
        page.locator(".plot-container .main-svg").first.screenshot(
            path=ROOT / "docs" / "choosing.png"
        )


def main():
    table = measured(
        "table", GRID, order=3, replicates=REPLICATES, methods=["series", "auto", "jackknife"]
    )
    bias, rmse = (
        table[k][ESTIMATORS].div(table["rmse"]["plug-in"], axis=0) for k in ("bias", "rmse")
    )
    names = dict.fromkeys([*GRID, *LIGHT, *OTHERS])
    found = measured(
        "coverage",
        names,
        order=1,
        replicates=INTERVAL_REPLICATES,
        methods=[],
        intervals=list(METHOD_NAMES),
    )
    found = found.rename(columns=METHOD_NAMES)
    draw(among(found["coverage"], GRID, True), bias)
    intervals = interval_table(found)
    estimators = {
        "Mean size of bias": bias.abs().mean().map("{:.3f}".format),
        "Median RMSE": rmse.median().map("{:.3f}".format),
        "Worst RMSE": rmse.max().map("{:.2f}".format),
    }
    guarded = found["coverage"]["Guarded"]
    lowest = "; ".join(
        f"{statistic} of {name} at n = {n}, {value:.0%}"
        for (statistic, name, n), value in guarded.nsmallest(3).items()
    )
    lengths = found["length"]["Guarded"] / found["length"]["Bootstrap-t"]
    by_statistic = ", ".join(
        f"{name} {value:.2f}"
        for name, value in lengths.groupby(level=0, sort=False).median().items()
    )
    formulas = ", ".join(f"`{formula}`" for formula in STATISTICS.values())
    page = f"""# Which method to use

| You want | Use | Because |
|---|---|---|
| An interval from a small or skewed sample | `method="guarded"`, the app's default | At 95% it covers {intervals["Mean coverage"]["Guarded"]} of the time, where ABC covers {intervals["Mean coverage"]["ABC"]} |
| An interval from a large sample | `"abc"`, unless its note says otherwise | It takes no resampling, and is shorter |
| An interval for skewness or kurtosis | Guarded, and more data | It is very long, and the others miss often |
| One best guess | The plug-in, or order 2 | Order 2 has the larger RMSE in {(rmse["order 2"] > 1).sum()} of {len(bias)} cases, though by little |
| Estimates to average, or to compare across sample sizes | Order 2 | It cuts the plug-in's bias by {1 - bias["order 2"].abs().mean() / bias["plug-in"].abs().mean():.0%} |
| Less bias and less error, when you know the family | [`assume=`](#assuming-a-family) | With the right family it beats the jackknife on both. With a wrong one, more data do not help |
| The least bias, at a cost in error | `method="jackknife"` | It is less biased than order 2 in {(bias["jackknife"].abs() < bias["order 2"].abs()).sum()} cases, and has the larger RMSE in {(rmse["jackknife"] > rmse["order 2"]).sum()} |

To judge a case of your own, use the Simulate page.

## 95% intervals

{markdown(intervals)}

The first three columns are for the main grid, and only the third includes skewness. Length is the
median over all cases, against bootstrap-t's. Guarded's by statistic: {by_statistic}.

Guarded covers least for {lowest}.

## Estimators

{markdown(pd.DataFrame(estimators).rename_axis("Method"))}

Both are in units of the plug-in's RMSE, on the main grid.

## Assuming a family

{markdown(family_table())}

These are `sd`, `cv` and `skewness` on the main grid at order 2, in units of the RMSE of the plug-in that
assumes nothing. The wrong family is the gamma for normal and lognormal data, and the lognormal for gamma
data. Its bias does not shrink with n, and a small sample seldom earns the warning. Coverage is that of
the family's own 95% interval, from 2,000 samples a case, or 500 with the wrong family.

## Fitted models

Each cell is the bias, with its simulation error, and then the RMSE. Samples with no fit, as under
separation, are left out, though Firth's method has a value in them. The last two columns are the
coverage of 95% intervals.

{markdown(model_table())}

The regressions draw from 20,000 rows with standard normal predictors and the predictor a - b/2 + c/2,
which is halved for the counts. The likelihoods draw from gamma(2) and the exponential. The censored
times draw from 20,000 Weibull lives of shape 2, of which 40% are censored at independent times.

## Every case of the main grid

![Coverage and bias, with a point for each case. The tables above summarize it.](choosing.png)

## Proportions

The guarded interval, by exact enumeration of the count, over proportions from 0 to 1. The least
coverage is in narrow dips near 0 and 1.

{markdown(proportion_table())}

## What a note is worth

ABC on the main grid's statistics and populations, with and without its note that the interval may
miss. A skewed population can give a sample that looks tame, so no note is no guarantee.

{markdown(note_table())}

## How this was measured

`make choosing` writes this page. The statistics are {formulas}, at n = 10, 30 and 100, with x and y
drawn independently. None of these populations was used to [tune the guarded interval](mathematics.md#guarded-intervals).

| Cases | Populations |
|---|---|
| The main grid | {", ".join(GRID)} |
| Light tails | {", ".join(LIGHT)} |
| Discrete and real | poisson(4), the river lengths, and the CD4 counts at baseline |

| Figure | Replicates a case | Two standard errors |
|---|---|---|
| Coverage | {INTERVAL_REPLICATES:,} | {200 * (0.95 * 0.05 / INTERVAL_REPLICATES) ** 0.5:.1f} points for a case near 95%, {200 * (0.85 * 0.15 / INTERVAL_REPLICATES) ** 0.5:.1f} near 85%, and at most {200 * among(found["coverage_se"], GRID)["Guarded"].mean():.1f} for guarded's mean, since cases share their seed |
| Bias | {REPLICATES:,} | At most {2 * (table["bias_se"].div(table["rmse"]["plug-in"], axis=0)).max().max():.3f} |
| Notes, and the intervals of fitted models | {NOTED_REPLICATES} | About 2 points |
| Bias of fitted models | {MODEL_REPLICATES:,} | Twice the error shown |

Intervals that resample take 499 resamples here. Coverage is among the samples that give an interval.
"""
    (ROOT / "docs" / "choosing.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
