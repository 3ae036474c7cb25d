"""A summary, against the same intervals called one by one."""

import numpy as np
import pandas as pd

import lowbias as lb
from tests.benchmarks.measure import best_seconds, under, within

FORMULAS = ["mean(x)", "sd(x)", "cv(x)", "corr(x, y)", "mean(x)/mean(y)"]


def lines():
    x, y = np.random.default_rng(0).gamma(4, size=(2, 72))
    table = pd.DataFrame({"x": x, "y": x + y, "site": np.repeat(list("abcdef"), 12)})
    sites = [rows for _, rows in table.groupby("site")]

    def together():
        return lb.summary(FORMULAS, table, over="site").table

    def one_by_one():
        return [lb.interval(each, rows, method="auto") for rows in sites for each in FORMULAS]

    work = "A summary of five statistics for six groups of 12"
    yield within(f"{work}, against its intervals one by one", together, one_by_one, 1.5)
    yield under(work, best_seconds(together, budget=2.0)[0], 1, "s")
