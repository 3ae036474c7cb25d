"""The rivals on one sample, for `lowbias.estimate`."""

from __future__ import annotations

from typing import Any

import numpy as np

from lowbias import limits
from lowbias.bias import rivals, work
from lowbias.bias.terms import batch_by_order
from lowbias.bias.weights import Form
from lowbias.errors import LowbiasError, check_whole
from lowbias.evaluation.at_sample import Fit
from lowbias.populations.population import DataParent
from lowbias.seeds import generator
from lowbias.sources.batch_moments import Batch, BatchSite
from lowbias.sources.first_pass import check_size


def rival_estimates(
    fit: Fit, method: str, series: tuple[float, ...], form: Form, resamples: Any, rng: Any
) -> tuple[tuple[float, ...], list[str]]:
    """The estimates by order, of which `series` holds the first, and notes."""
    functional, sizes, order = fit.functional, fit.sizes, len(series)
    for surveyed in fit.surveys:
        check_size(surveyed, 3 if method == "jackknife-2" else order + 1)
    if method == "bootstrap":
        check_whole("number of resamples", resamples, 2, limits.RESAMPLES)
    count = {
        "bootstrap": resamples * sum(sizes),
        "jackknife-2": 5 * rivals.second_jackknife_count(sizes),
    }
    if (
        count.get(method, sum(sizes) * work.product_work(functional, order))
        > limits.RESAMPLED_ROWS / 10
    ):
        raise LowbiasError(
            f"With {sum(sizes):,} rows the method {method} is past the work limit. Use the series, "
            "which takes two passes over them."
        )
    if fit.float_series(work.series_degree(functional, order)) is None:
        raise LowbiasError(
            "The formula cancels or overflows on these data, which only the series can bear. "
            "Use it, or shift and rescale the data."
        )
    notes = []
    with np.errstate(all="ignore"):
        batches = [Batch(s.features, DataParent(s.survey).observed()) for s in fit.summaries]
        start = batch_by_order(BatchSite(functional, batches), sizes, order, form)
        if method == "bootstrap":
            values = rivals.resampled(functional, batches, int(resamples), generator(rng))[0]
            found = [rivals.bootstrap_corrected(start[0], values)]
            good = values[np.isfinite(values)]
            if len(good) < resamples:
                notes.append(
                    f"Left out {resamples - len(good):,} resamples in which it is undefined."
                )
            if len(good) > 1:
                notes.append(
                    f"Another seed would move this by about {good.std() / len(good) ** 0.5:.2g}."
                )
        else:
            found = [rivals.jackknifed(functional, batches, start, form)[-1]]
            if method == "jackknife-2":
                found.append(rivals.second_jackknife(functional, batches, start[0]))
    if not np.isfinite(found).all():
        raise LowbiasError(
            f"The method {method} has no value here, because the statistic is undefined once some "
            "observations are left out. Use the series."
        )
    return (*series, *(float(value[0]) for value in found)), notes
