"""One task of a study: draw its samples, apply every method to all of them, and keep the sums."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial, reduce
from operator import add

import numpy as np
from scipy.special import ndtri

from lowbias.bias import rivals, work
from lowbias.bias.terms import batch_by_order
from lowbias.errors import LowbiasError
from lowbias.expansions import cumulants
from lowbias.intervals import analytic
from lowbias.intervals.bootstrap import Resampled
from lowbias.intervals.interval import RESAMPLED, tail_chances
from lowbias.series import monomials
from lowbias.simulation.enumeration import enumerated
from lowbias.simulation.study import Study, Task
from lowbias.simulation.tally import Tally, tally_of
from lowbias.sources.batch_moments import CELLS, Batch, BatchSite, Measured
from lowbias.tables.table import Floats

_TIMED = 200  # samples on which each method is timed by itself


def run_task(study: Study, task: Task) -> Tally:
    """Its samples depend only on the study's seed and the task's place."""
    seeds = np.random.SeedSequence(study.seed, spawn_key=(task.design, task.start)).spawn(2)
    drawing, resampling = map(np.random.default_rng, seeds)
    sizes, width = study.designs[task.design], _width(study, task.design)
    truth, scale = study.site.value, study.scales[task.design]

    def part(start: int) -> Tally:
        count, weights = min(width, task.start + task.size - start), None
        if study.replicates is None:
            samples, weights = enumerated(study.supports, sizes, start, count)
        else:
            pairs = zip(study.population.parents, sizes, strict=True)
            samples = [parent.draw(drawing, size, count) for parent, size in pairs]
        batches = batches_of(study, samples)
        errors = (estimates(study, batches, resampling) - truth) / scale
        limits = (_limits(study, batches, resampling) - truth) / scale
        seconds = np.zeros(len(errors)) if start else _times(study, samples)
        return tally_of(
            errors, _control(study, samples) * study.site.unit / scale, weights, limits, seconds
        )

    with np.errstate(all="ignore"):
        return reduce(add, map(part, range(task.start, task.start + task.size, width)))


def run_tasks(study: Study, tasks: Sequence[Task]) -> list[Tally]:
    return [run_task(study, task) for task in tasks]


def one_replicate(study: Study, number: int) -> tuple[Floats, Floats]:
    """One sample of the first design: its first variable's values, and every method's estimate."""
    rng = np.random.default_rng([study.seed, number])
    pairs = zip(study.population.parents, study.designs[0], strict=True)
    samples = [parent.draw(rng, size, 1) for parent, size in pairs]
    values, event = samples[0][0]
    with np.errstate(all="ignore"):
        found = estimates(study, batches_of(study, samples), rng)[:, 0]
    return (values if event is None else np.where(event, values, 0))[:, 0], found


def batches_of(study: Study, samples: Sequence[Measured]) -> list[Batch]:
    pairs = zip(study.population.functional.samples, samples, strict=True)
    return [Batch(features, measured) for features, measured in pairs]


def estimates(study: Study, batches: Sequence[Batch], rng: np.random.Generator) -> Floats:
    """A row for each of the study's estimators."""
    own = {"series", "auto", "jackknifed"} & set(study.methods)
    by_order = _series(study, batches, study.order if own else 1)
    rows = np.concatenate(
        [by_order[:1], *(_method(study, batches, m, by_order, rng) for m in study.methods)]
    )
    return (
        rows
        if study.bound is None
        else np.where(np.abs(rows[0]) < study.bound, rows, study.fallback or 0)
    )


def _series(study: Study, batches: Sequence[Batch], order: int) -> Floats:
    functional = study.population.functional
    for batch in batches:
        batch.raw_moments(functional.series_degree(order))  # all at once
    return batch_by_order(
        BatchSite(functional, batches), [b.size for b in batches], order, study.form
    )


def _method(
    study: Study, batches: Sequence[Batch], method: str, by_order: Floats, rng: np.random.Generator
) -> Floats:
    functional = study.population.functional
    match method:
        case "series":
            return by_order[1:]
        case "auto":
            steps = np.abs(np.diff(by_order, axis=0, prepend=0))
            kept = np.logical_and.accumulate(steps[1:] <= steps[:-1], axis=0).sum(axis=0)
            return np.take_along_axis(by_order, kept[None], axis=0)
        case "jackknife":
            return rivals.jackknifed(functional, batches, by_order[:1])
        case "jackknifed":
            return rivals.jackknifed(functional, batches, by_order, study.form)[1:]
        case "jackknife-2":
            return rivals.second_jackknife(functional, batches, by_order[0])[None]
    values = rivals.resampled(functional, batches, study.resamples, rng)[0]
    return rivals.bootstrap_corrected(by_order[0], values)[None]


def _limits(study: Study, batches: Sequence[Batch], rng: np.random.Generator) -> Floats:
    """Two rows for each interval method."""
    if not study.intervals:
        return np.empty((0, batches[0].width))
    site, sizes = BatchSite(study.population.functional, batches), [batch.size for batch in batches]
    chances, divisors = tail_chances(study.level), [size - 1 for size in sizes]
    error = site.error(divisors)
    found = {method: np.full((2, len(error)), np.nan) for method in study.intervals}
    found["normal"] = site.value + error * ndtri(chances)[:, None]
    for method, limits in (
        ("abc", analytic.abc_limits),
        ("cornish-fisher", analytic.cornish_fisher_limits),
    ):
        if method in study.intervals:
            found[method] = np.array(limits(site, sizes, chances))
    if wanted := [method for method in study.intervals if method in RESAMPLED]:
        values, errors = rivals.resampled(
            site.functional, batches, study.interval_resamples, rng, divisors
        )
        accelerations = analytic.acceleration(site, sizes)
        for k in np.flatnonzero(np.isfinite(error)):
            one = Resampled(
                site.value[k],
                error[k],
                accelerations[k],
                site.value[k],
                values[:, k],
                errors[:, k],
            )
            for method in wanted:
                with suppress(LowbiasError):  # it stays undefined, and is counted so
                    found[method][:, k] = one.limits(method, chances)[0]
    return np.where(np.isfinite(error), np.concatenate([found[m] for m in study.intervals]), np.nan)


def _control(study: Study, samples: Sequence[Measured]) -> Floats:
    """The sample mean of the population's influence function, over the site's unit."""
    total = np.zeros(samples[0][0][0].shape[1])
    if study.slopes is None:
        return total
    slopes = iter(study.slopes)
    for source, measured in zip(study.site.sources, samples, strict=True):
        variables = []
        for (values, event), centre, scale in zip(
            measured, source.centres, source.scales, strict=True
        ):
            values = (values - centre) / scale
            variables.append(values if event is None else np.where(event, values, 0.0))
        for powers, mean in zip(source.features.exponents, source.means, strict=True):
            factors = [
                values for values, k in zip(variables, powers, strict=True) for _ in range(k)
            ]
            total += next(slopes) * (reduce(np.multiply, factors).mean(axis=0) - mean)
    return np.nan_to_num(total)


def _times(study: Study, samples: Sequence[Measured]) -> Floats:
    """Seconds a sample, for each estimator computed by itself in a batch."""
    count = min(samples[0][0][0].shape[1], _TIMED)
    few = [[(x[:, :count], None if e is None else e[:, :count]) for x, e in own] for own in samples]

    def compute(method: str, order: int) -> object:
        batches = batches_of(study, few)
        return _method(
            study, batches, method, _series(study, batches, order), np.random.default_rng(0)
        )

    higher = list(range(2, study.order + 1))
    jobs: list[Callable[[], object]] = [partial(compute, "series", 1)]
    for method in study.methods:
        orders = {"series": higher, "jackknifed": higher, "auto": [study.order]}.get(method, [1])
        jobs += [partial(compute, method, order) for order in orders]
    seconds = []
    for job in jobs:
        start = time.perf_counter()
        job()
        seconds.append((time.perf_counter() - start) / count)
    return np.array(seconds)


def _width(study: Study, design: int) -> int:
    """Samples in one batch, so that neither their rows nor their series outgrow the cache."""
    functional, rows = study.population.functional, sum(study.designs[design])
    cells = [
        rows,
        monomials.count_below(functional.size, work.series_degree(functional, study.order) + 1)
        // 4,
    ]
    if "cornish-fisher" in study.intervals:
        cells.append(max(math.isqrt(cumulants.work(functional, 2, True)) * 4, 200))
    if set(study.intervals) & set(RESAMPLED):
        cells.append(study.interval_resamples // 4)
    if "bootstrap" in study.methods:
        cells.append(study.resamples // 4)
    return max(CELLS // max(cells), 1)
