"""A reminder of what a formula may hold, and the catalog."""

from itertools import groupby

import streamlit as st

import lowbias as lb
from lowbias.backend.inputs import ENTRIES
from lowbias.display.text.report import Report
from lowbias.export.steps import call
from sections import show
from state import steps

st.markdown(
    """
#### Writing a formula

A formula names a quantity of the population: any smooth function of averages and fits.

| To write | Type |
|---|---|
| Averages | `mean(x)`, `mean(log(x))`, `prob(x > 100)`, `prob(sex == "F" and x > 3)` |
| Moments | `var`, `sd`, `cv`, `skewness`, `kurtosis`, `moment(x, 4)`, `cumulant(x, 6)` |
| Two columns | `cov(x, y)`, `corr(x, y)`, `slope(y, x)`, `mean(y)/mean(x)` |
| Models | `ols(y ~ x + z)[x]`, `logistic(y ~ x)`, `mle(x, "gamma")[shape]` |
| Successes out of trials | `logistic(cbind(dead, alive) ~ dose)`, and `probit` for the other link |
| Censored times | `weibull(Surv(time, event) ~ x)[shape]`, `mle(Surv(t, event), "lognormal")` |
| A name for a part | `-b[intercept]/b[dose] where b = logistic(y ~ dose)` |
| An earlier row, in time order | `corr(x, lag(x))`, `ols(x ~ lag(x) + lag(x, 2))` |
| Your own fit | `argmin(mean((y - b*x)^2), b = 1)`, `solve(mean(tanh(x - t)), t = 0)` |
| Pairs of rows | `mean(abs(x - x'))`, `gini(x)`, `kendall(x, y)`, `auc(x[1], x[2])` |
| Labels | `entropy(g)`, `simpson(g)`, `mutual_information(a, b)`, `kappa(a, b)` |
| Order, with no correction | `median(x)`, `quantile(x, 0.9)`, `iqr(x)`, `trimmed_mean(x, 0.1)` |
| A condition | `sd(x \\| x > 100)` |
| Groups | `mean(x[1]) - mean(x[2])`, with the rows read as groups |
| A name with spaces | `` mean(`Sepal length`) `` |
| Arithmetic | `+ - * / ^`, `pi e`, `exp log log10 logit expit sqrt sin cos tan asin erf Phi phi` |
| Away from their corner | `abs sign min max`, as in `min(9 - mean(x), mean(x) - 2)/(3*sd(x))` |
| On single rows only | `ifelse(x > 0, x, 0)`, comparisons, `and or not` |

#### The catalog

Here x, y and z stand for columns, a and b for groups, and low and high for numbers.
"""
)
for section, entries in groupby(ENTRIES, lambda entry: entry.section):
    show.table(Report("", header=[section, "Formula", "Meaning"], rows=list(entries)), left=True)
steps.record("The catalog", "catalog", call(lb.catalog), lb.catalog())
