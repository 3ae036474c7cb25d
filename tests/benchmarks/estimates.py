from functools import partial

import numpy as np
from resample import jackknife

import lowbias as lb
from tests.benchmarks.measure import faster, peak_megabytes, under, within


def table(rows):
    x, noise = np.random.default_rng(1).gamma(2, size=(2, rows))
    return {"x": x, "y": x + noise}


def rival(name, data):
    if name == "sd":
        return lambda: jackknife.bias_corrected(np.std, data["x"])
    rows = np.column_stack(list(data.values()))
    return lambda: jackknife.bias_corrected(lambda xy: np.corrcoef(xy.T)[0, 1], rows)


def lines():
    for name, formula in (("sd", "sd(x)"), ("corr", "corr(x, y)")):
        data = {rows: table(rows) for rows in (10**4, 10**6, 10**7)}
        ours = {rows: partial(lb.estimate, formula, data[rows], 4) for rows in data}
        work = f"`{name}`, order 4"
        against = rival(name, data[10**4])
        yield faster(f"{work}, 10^4 rows, against `resample`'s jackknife", ours[10**4], against, 50)
        yield within(f"{work}, 10^7 rows against 10^6", ours[10**7], ours[10**6], 12)
        yield under(f"{work}, 10^7 rows, beyond the data", peak_megabytes(ours[10**7]), 100, "MB")
