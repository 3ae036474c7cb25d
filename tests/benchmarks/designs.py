"""Strata and time order: their cost, and what order 2 and the automatic interval achieve."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lowbias as lb
from tests.benchmarks.measure import Line, within

SLOPE, SAMPLES = "slope(x, lag(x))", 4_000


def series(rng, size, slope=0.0, moving=0.0, skewed=False):
    """ARMA(1, 1) series, after 200 steps in which they forget their start."""
    shape = SAMPLES, size + 200
    errors = rng.exponential(size=shape) - 1 if skewed else rng.normal(size=shape)
    return lfilter([1, moving], [1, -slope], errors)[:, 200:]


def bias(name, samples, truth, share=None):
    errors = np.array([lb.estimate(SLOPE, {"x": x}, time=True).by_order for x in samples]) - truth
    (before, after), rmse = errors.mean(axis=0), np.sqrt((errors**2).mean(axis=0))
    return Line(
        f"The slope on the lag, n = 50, {name}: plug-in and order 2",
        f"bias {before:.3f} and {after:.3f}, each ± {rmse[1] / len(samples) ** 0.5:.3f}; "
        f"RMSE {rmse[0]:.3f} and {rmse[1]:.3f}",
        f"{share:.0%} less bias, no more RMSE" if share else "less bias",
        abs(after) < (1 - (share or 0)) * abs(before) and (not share or rmse[1] <= rmse[0]),
    )


def coverage(name, formula, tables, truth, **design):
    found = [lb.interval(formula, table, method="auto", **design) for table in tables]
    covers = np.array([each.low <= truth <= each.high for each in found])
    warned = np.mean(
        [any(note.code == "persistent-series" for note in each.notes) for each in found]
    )
    share = covers.mean()
    return Line(
        f"Coverage of `{formula}`, {name}",
        f"{share:.1%} ± {100 * covers.std() / len(covers) ** 0.5:.1f}"
        + f"; {warned:.0%} warned" * bool(warned >= 0.005),
        "91% or more, or a warning",
        share >= 0.91 or warned > 0.5,
    )


def costs(rng):
    rows = 10**6
    table = {"x": rng.gamma(2, size=rows), "h": rng.integers(20, size=rows), "t": np.arange(rows)}
    plain = partial(lb.estimate, "sd(x)", table)
    work = "Stratified `sd`, 10^6 rows, against the plain one"
    yield within(work, partial(plain, strata="h"), plain, 8)
    yield within("`sd` in time order, the same", partial(plain, time="t"), plain, 8)


def surveys(rng):
    for strata, each in (5, 6), (12, 2):
        h = np.repeat(np.arange(strata), 100)
        x = rng.lognormal(2 * h / strata, 0.8)
        whole = pd.DataFrame({"h": h, "N": 100, "x": x, "y": x * rng.lognormal(0, 0.4, len(x)) + h})
        tables = [whole.groupby("h").sample(each, random_state=rng) for _ in range(SAMPLES // 8)]
        truth, name = whole.y.mean() / whole.x.mean(), f"{strata} lognormal strata of {each}"
        yield coverage(name, "mean(y)/mean(x)", tables, truth, strata="h", population_size="N")


def lines():
    rng = np.random.default_rng(2024)
    yield from costs(rng)
    yield bias("AR(1) at 0.5", series(rng, 50, 0.5), 0.5, 0.7)
    yield bias("AR(1) at 0.9", series(rng, 50, 0.9), 0.9, 0.4)
    yield bias("AR(1) at 0.5 with skewed errors", series(rng, 50, 0.5, skewed=True), 0.5)
    yield bias("MA(1) at 0.6", series(rng, 50, moving=0.6), 0.6 / 1.36)
    for slope, size in (0.5, 50), (0.9, 200), (0.9, 50):
        tables = [{"x": x} for x in series(rng, size, slope)]
        for formula, truth in ("mean(x)", 0), (SLOPE, slope):
            yield coverage(f"AR(1) at {slope}, n = {size}", formula, tables, truth, time=True)
    yield from surveys(rng)
