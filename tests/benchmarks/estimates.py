import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from resample import jackknife

import lowbias as lb
from tests.benchmarks.measure import faster, peak_megabytes, under, within
from tests.helpers import ROOT


def table(rows):
    x, noise = np.random.default_rng(1).gamma(2, size=(2, rows))
    return {"x": x, "y": x + noise}


def rival(name, data):
    if name == "sd":
        return lambda: jackknife.bias_corrected(np.std, data["x"])
    rows = np.column_stack(list(data.values()))
    return lambda: jackknife.bias_corrected(lambda xy: np.corrcoef(xy.T)[0, 1], rows)


def process(*arguments):
    return partial(subprocess.run, arguments, check=True, stdout=subprocess.DEVNULL)


def lines():
    for name, formula in (("sd", "sd(x)"), ("corr", "corr(x, y)")):
        data = {rows: table(rows) for rows in (100, 10**4, 10**6, 10**7)}
        ours = {rows: partial(lb.estimate, formula, data[rows], 4) for rows in data}
        work = f"`{name}`, order 4"
        against = rival(name, data[10**4])
        yield faster(f"{work}, 10^4 rows, against `resample`'s jackknife", ours[10**4], against, 50)
        yield within(f"{work}, 100 rows, against the same", ours[100], rival(name, data[100]), 1)
        x, y = data[10**6].values()
        peer, most = (partial(np.std, x), 6) if name == "sd" else (partial(np.corrcoef, x, y), 5)
        yield within(
            f"{work}, 10^6 rows, against `np.{peer.func.__name__}`", ours[10**6], peer, most
        )
        yield within(f"{work}, 10^7 rows against 10^6", ours[10**7], ours[10**6], 12)
        yield under(f"{work}, 10^7 rows, beyond the data", peak_megabytes(ours[10**7]), 100, "MB")
    command = Path(sys.executable).with_name("lowbias")
    yield within(
        "`lowbias estimate` on a small CSV, against importing pandas and `scipy.special`",
        process(command, "estimate", ROOT / "assets/data/city.csv", "mean(x)/mean(u)"),
        process(sys.executable, "-c", "import pandas, scipy.special"),
        1.5,
    )
