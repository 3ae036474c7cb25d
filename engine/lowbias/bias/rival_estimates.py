"""The jackknife and the bootstrap on one sample, for `lowbias.estimate`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.bias import rivals, work
from lowbias.bias.terms import batch_by_order
from lowbias.errors import LowbiasError, check_whole
from lowbias.evaluation.evaluate import as_batch
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.evaluation.resampling import resampled_values
from lowbias.seeds import generator
from lowbias.series.forms import Form
from lowbias.sources.first_pass import check_size


def rival_estimates(
    evaluation: SampleEvaluation, method: str, order: int, form: Form, resamples: Any, rng: Any
) -> tuple[list[float], list[str]]:
    """The method's estimates of the orders after `order`, and notes."""
    _check_feasible(evaluation, method, order, resamples)
    notes: list[str] = []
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
            f"The method {method} has no value here, because the statistic is undefined once some "
            "observations are left out. Use the series."
        )
    return [float(value[0]) for value in estimates], notes


def _check_feasible(evaluation: SampleEvaluation, method: str, order: int, resamples: Any) -> None:
    functional, rows = evaluation.functional, sum(evaluation.sizes)
    for first_pass in evaluation.first_passes:
        check_size(first_pass, 3 if method == "jackknife-2" else order + 1)
    if method == "bootstrap":
        check_whole("number of resamples", resamples, 2, limits.RESAMPLES)
        cost = resamples * rows
    elif method == "jackknife-2":
        cost = 5 * rivals.second_jackknife_count(evaluation.sizes)
    else:
        cost = rows * work.product_work(functional, order)
    if cost > limits.RESAMPLED_ROWS / 10:
        raise LowbiasError(
            f"With {rows:,} rows the method {method} is past the work limit. Use the series, "
            "which takes two passes over them."
        )
    if evaluation.float_series(work.series_degree(functional, order)) is None:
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
