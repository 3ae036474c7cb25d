"""The jackknife and the bootstrap, on a batch of samples. Turn NumPy's warnings off.

With several samples, observations are left out of each in turn, and each is resampled by itself.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb

import numpy as np

from lowbias.bias.terms import batch_by_order
from lowbias.bias.weights import Form
from lowbias.formula.functional import Functional
from lowbias.series import monomials
from lowbias.series.monomials import Indices
from lowbias.sources.batch_moments import CELLS, Batch, BatchSite, batch_sizes
from lowbias.tables.table import Floats


def jackknifed(
    functional: Functional, batches: Sequence[Batch], by_order: Floats, form: Form = "S"
) -> Floats:
    """Each estimate in `by_order` with its leading bias removed. For order p and one sample that
    is (n^p t - (n-1)^p mean of t without one) / (n^p - (n-1)^p); order 1 is Quenouille's."""
    result = by_order.copy()
    for a, batch in enumerate(batches):
        without = _mean_without(
            functional, batches, {a: [np.arange(batch.size)]}, len(by_order), form
        )
        growth = np.expm1(-np.arange(1, len(by_order) + 1) * np.log1p(-1 / batch.size))
        result -= (without - by_order) / growth[:, None]
    return result


def second_jackknife(functional: Functional, batches: Sequence[Batch], plug_in: Floats) -> Floats:
    """Schucany, Gray and Owen's: the quadratic in 1/n through sizes n, n-1 and n-2, at zero."""
    result, steps = plug_in.copy(), []
    for a, batch in enumerate(batches):
        n = batch.size
        one = _mean_without(functional, batches, {a: [np.arange(n)]})[0] - plug_in
        two = _mean_without(functional, batches, {a: list(np.triu_indices(n, 1))})[0] - plug_in
        result += (n - 2) ** 2 / 2 * two - (n - 1) ** 2 * one
        steps.append(one)
    for a, b in combinations(range(len(batches)), 2):
        n, m = batches[a].size, batches[b].size
        first, second = np.divmod(np.arange(n * m), m)
        both = _mean_without(functional, batches, {a: [first], b: [second]})[0] - plug_in
        result += (n - 1) * (m - 1) * (both - steps[a] - steps[b])
    return result


def second_jackknife_count(sizes: Sequence[int]) -> int:
    """How many reduced samples it takes."""
    return comb(sum(sizes) + 1, 2)


def resampled(
    functional: Functional,
    batches: Sequence[Batch],
    count: int,
    rng: np.random.Generator,
    divisors: Sequence[int] | None = None,
) -> tuple[Floats, Floats]:
    """The plug-ins of `count` resamples of each sample, along a new first axis; and with divisors,
    their standard errors."""
    width = batches[0].width
    values, errors = [], []
    for copies in batch_sizes(count, width * sum(batch.size for batch in batches)):
        site = BatchSite(functional, [batch.resampled(rng, copies) for batch in batches])
        values.append(site.value.reshape(-1, width))
        errors.append(
            np.empty((0, width)) if divisors is None else site.error(divisors).reshape(-1, width)
        )
    return np.concatenate(values), np.concatenate(errors)


def bootstrap_corrected(plug_in: Floats, values: Floats) -> Floats:
    """Twice the plug-in, less the mean over the resamples in which the statistic is defined."""
    defined = np.isfinite(values)
    return plug_in - np.where(defined, values - plug_in, 0).sum(axis=0) / defined.sum(axis=0)


def _mean_without(
    functional: Functional,
    batches: Sequence[Batch],
    left_out: Mapping[int, Sequence[Indices]],
    order: int = 1,
    form: Form = "S",
) -> Floats:
    count = len(next(iter(left_out.values()))[0])
    sizes = [batch.size - len(left_out.get(a, ())) for a, batch in enumerate(batches)]
    coefficients = monomials.count_below(functional.size, max(2 * order - 1, 2))
    step = max(4 * CELLS // (batches[0].width * coefficients), 1)
    total = np.zeros((order, batches[0].width))
    for start in range(0, count, step):
        chosen = slice(start, min(start + step, count))
        sources = [
            batch.without([rows[chosen] for rows in left_out.get(a, ())], chosen.stop - start)
            for a, batch in enumerate(batches)
        ]
        total += batch_by_order(BatchSite(functional, sources), sizes, order, form).sum(axis=1)
    return total / count
