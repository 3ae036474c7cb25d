"""The jackknife and the bootstrap on one sample, for `lowbias.estimate`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.bias import rivals
from lowbias.bias.terms import batch_by_order
from lowbias.errors import LowbiasError, check_whole
from lowbias.evaluation.evaluate import as_batch
from lowbias.evaluation.protocol import AtSample, Replications
from lowbias.evaluation.resampling import resampled_values
from lowbias.seeds import generator
from lowbias.series.forms import Form
from lowbias.sources.first_pass import check_size


def rival_estimates(
    evaluation: AtSample, method: str, order: int, form: Form, resamples: Any, rng: Any
) -> tuple[list[float], list[str]]:
    """The method's estimates of the orders after `order`, and notes."""
    _check_feasible(evaluation, method, order, resamples)
    notes: list[str] = []
    if method != "bootstrap" and not evaluation.statistic.has_series:
        notes.append(
            "The jackknife fails for a quantile: leaving out one row shows only its neighbours, "
            "so the correction is mostly noise. Prefer the plug-in."
        )
    with np.errstate(all="ignore"):
        batch = as_batch(evaluation)
        start = batch_by_order(batch, order, form)
        if method == "bootstrap":
            values = resampled_values(batch, int(resamples), generator(rng))[0]
            estimates = [rivals.bootstrap_corrected(start[0], values)]
            notes.extend(_on_resamples(values))
        else:
            estimates = [rivals.jackknifed(batch, start, form)[-1]]
            if method == "jackknife-2":
                estimates.append(rivals.second_jackknife(batch, start[0]))
    if not np.isfinite(estimates).all():
        raise LowbiasError(
            f"The method {method} has no value here, because the statistic is undefined "
            f"{_failures(batch) if method != 'bootstrap' else 'in every resample'}. Use the series."
        )
    return [float(value[0]) for value in estimates], notes


def _failures(batch: Replications) -> str:
    """When leaving rows out leaves no value."""
    with np.errstate(all="ignore"):
        count = sum(
            int(np.isnan(batch.without({a: [rows]}, len(rows)).value).sum())
            for a, n in enumerate(batch.sizes)
            for rows in np.array_split(np.arange(n), n * batch.rows // 2**20 + 1)
        )
    if not count:
        return "once some observations are left out"
    return (
        f"once some observations are left out: in {count:,} of {sum(batch.sizes):,} refits "
        "without one row"
    )


def _check_feasible(evaluation: AtSample, method: str, order: int, resamples: Any) -> None:
    statistic, rows = evaluation.statistic, evaluation.rows
    for first_pass in evaluation.first_passes:
        check_size(first_pass, 3 if method == "jackknife-2" else order + 1)
    refit = statistic.refit_work(rows)
    if method == "bootstrap":
        check_whole("number of resamples", resamples, 2, limits.RESAMPLES)
        cost = resamples * (refit or rows)
    elif method == "jackknife-2":
        cost = (refit or 5) * rivals.second_jackknife_count(evaluation.sizes)
    else:
        cost = sum(evaluation.sizes) * (refit + 10 * statistic.correction_cost(order, rows))
    if cost > limits.RESAMPLED_ROWS / (1 if refit else 10):
        raise LowbiasError(
            f"With {rows:,} rows the method {method} is past the work limit. Use the series, "
            "which takes no resampling."
        )
    if not evaluation.keeps_digits(order):
        raise LowbiasError(
            "The formula cancels or overflows on these data, which only the series can bear. "
            "Use it, or shift and rescale the data."
        )


def _on_resamples(values: Floats) -> Iterator[str]:
    defined = values[np.isfinite(values)]
    if lost := len(values) - len(defined):
        yield f"Left out {lost:,} resamples in which it is undefined."
    if len(defined) > 1:
        yield f"Another seed would move this by about {defined.std() / len(defined) ** 0.5:.2g}."
