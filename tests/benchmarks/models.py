from functools import partial

import numpy as np
import statsmodels.api as sm

import lowbias as lb
from tests.benchmarks.measure import best_seconds, faster, under, within


def sample(rows, coefficients):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(coefficients - 1, rows))
    y = 1.0 * (rng.logistic(size=rows) < x.sum(axis=0) / 3)
    table = {f"x{k}": column for k, column in enumerate(x)}
    return f"logistic(y ~ {' + '.join(table)})", table | {"y": y}, sm.add_constant(x.T)


def plain_fit(y, design):
    return sm.Logit(y, design).fit(disp=0).params


def lines():
    model, table, design = sample(1_000, 10)
    ours, y = partial(lb.coefficients, model, table), table["y"]
    work = "Ten logistic coefficients, order 2"
    yield within(
        f"{work}, 1,000 rows, against statsmodels' plain fit",
        ours,
        partial(plain_fit, y, design),
        5,
    )

    def jackknife():
        return [plain_fit(np.delete(y, k), np.delete(design, k, 0)) for k in range(len(y))]

    yield faster("The same, against a jackknife by statsmodels", ours, jackknife, 200)
    large, small = (partial(lb.coefficients, *sample(rows, 10)[:2]) for rows in (10**6, 10**5))
    yield within(f"{work}, 10^6 rows against 10^5", large, small, 12)
    (seconds,) = best_seconds(partial(lb.coefficients, *sample(200, 6)[:2], 3))
    yield under("Six logistic coefficients, order 3, 200 rows", seconds, 2, "s")
    yield from further_models()


def further_models():
    """Order 2 of each model beyond the canonical ones, against a logistic regression's."""
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=(2, 1_000))
    life, end = rng.weibull(2, (2, 1_000)) * np.exp(x / 2)
    dead = rng.binomial(20, 1 / (1 + np.exp(-x)))
    table = {"x": x, "z": z, "y": rng.normal(size=1_000) < x, "dead": dead, "alive": 20 - dead}
    table |= {"time": np.minimum(life, end), "event": life <= end}
    logistic = partial(lb.coefficients, "logistic(y ~ x + z)", table)
    for model in (
        "probit(y ~ x + z)",
        "logistic(cbind(dead, alive) ~ x + z)",
        "weibull(Surv(time, event) ~ x + z)",
        "lognormal(Surv(time, event) ~ x + z)",
    ):
        work = f"`{model}`, order 2, 1,000 rows, against a logistic regression"
        yield within(work, partial(lb.coefficients, model, table), logistic, 15)
