"""The jackknife and the bootstrap, on a batch of samples. Turn NumPy's warnings off.

With several samples, observations are left out of each in turn, and each is resampled by itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.terms import batch_by_order
from lowbias.evaluation.protocol import LeftOut, Replications
from lowbias.series.forms import Form
from lowbias.sources.batch_moments import CELLS


def jackknifed(batch: Replications, by_order: Floats, form: Form = "S") -> Floats:
    """Each estimate in `by_order`, with its leading bias removed by the jackknife.

    For order p and one sample that is (n^p t - (n-1)^p mean of t without one) / (n^p - (n-1)^p).
    Order 1 is Quenouille's.
    """
    result = by_order.copy()
    for a, n in enumerate(batch.sizes):
        if not batch.designs[a].is_independent:
            result -= _change_on_reductions(batch, a)
            continue
        without = _mean_without(batch, {a: [np.arange(n)]}, len(by_order), form)
        growth = np.expm1(-np.arange(1, len(by_order) + 1) * np.log1p(-1 / n))
        result -= (without - by_order) / growth[:, None]
    return result


def _change_on_reductions(batch: Replications, sample: int) -> Floats:
    """The plug-in's bias, from the reduced samples that one sample's design asks for."""
    total, each = np.zeros(batch.width), np.zeros(batch.width, np.intp)
    for kept, design, factor in batch.designs[sample].reductions():
        samples = [
            rows.within_samples(kept[..., None] + each, design)
            if k == sample
            else rows.within_samples(
                np.arange(rows.shape[0])[:, None, None] + 0 * kept[:1, :, None] + each, rows.design
            )
            for k, rows in enumerate(batch.samples)
        ]
        total += factor * (
            batch.on(samples).value.reshape(-1, batch.width).mean(axis=0) - batch.value
        )
    return total


def second_jackknife(batch: Replications, plug_in: Floats) -> Floats:
    """Schucany, Gray and Owen's jackknife: a quadratic in 1/n through n, n-1, n-2, at zero."""
    result, steps = plug_in.copy(), []
    for a, n in enumerate(batch.sizes):
        one = _mean_without(batch, {a: [np.arange(n)]})[0] - plug_in
        two = _mean_without(batch, {a: list(np.triu_indices(n, 1))})[0] - plug_in
        result += (n - 2) ** 2 / 2 * two - (n - 1) ** 2 * one
        steps.append(one)
    for (a, n), (b, m) in combinations(enumerate(batch.sizes), 2):
        first, second = np.divmod(np.arange(n * m), m)
        both = _mean_without(batch, {a: [first], b: [second]})[0] - plug_in
        result += (n - 1) * (m - 1) * (both - steps[a] - steps[b])
    return result


def second_jackknife_count(sizes: Sequence[int]) -> int:
    """The number of reduced samples that the second jackknife takes."""
    return comb(sum(sizes) + 1, 2)


def bootstrap_corrected(plug_in: Floats, values: Floats) -> Floats:
    """Twice the plug-in, less the mean over the resamples in which the statistic is defined."""
    defined = np.isfinite(values)
    return plug_in - np.where(defined, values - plug_in, 0).sum(axis=0) / defined.sum(axis=0)


def _mean_without(
    batch: Replications, left_out: LeftOut, order: int = 1, form: Form = "S"
) -> Floats:
    """The estimates by order, averaged over all the ways of leaving rows out."""
    count = len(next(iter(left_out.values()))[0])
    coefficients = batch.statistic.cells(order, batch.rows)
    step = max(4 * CELLS // (batch.width * coefficients), 1)
    total = np.zeros((order, batch.width))
    for start in range(0, count, step):
        some = {a: [rows[start : start + step] for rows in own] for a, own in left_out.items()}
        estimates = batch_by_order(batch.without(some, min(step, count - start)), order, form)
        total += estimates.reshape(order, -1, batch.width).sum(axis=1)
    return total / count


def when_undefined(batch: Replications) -> str:
    """Words that say how often leaving one row out of a batch of one leaves no value."""
    if not all(design.is_independent for design in batch.designs):
        return "once some observations are left out"
    count = sum(
        int(np.isnan(batch.without({a: [rows]}, len(rows)).value).sum())
        for a, n in enumerate(batch.sizes)
        for rows in np.array_split(np.arange(n), n * batch.rows // 2**20 + 1)
    )
    refits = f": in {count:,} of {sum(batch.sizes):,} refits without one row" if count else ""
    return f"once some observations are left out{refits}"
