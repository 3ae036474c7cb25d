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

from lowbias.arrays import Floats
from lowbias.assumed.fit import fits_of
from lowbias.bias import rivals
from lowbias.bias.assumed import assumed_by_order
from lowbias.bias.terms import batch_by_order
from lowbias.equations.compiling import compile_statistic
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.evaluation.protocol import Replications
from lowbias.evaluation.resampling import resampled_values
from lowbias.formula.ranges import natural_range
from lowbias.intervals import analytic
from lowbias.intervals.bootstrap import BootstrapDistribution
from lowbias.intervals.fiducial import FIDUCIAL, fiducial_limits
from lowbias.intervals.guarded import guarded_curve
from lowbias.intervals.levels import tail_probabilities
from lowbias.intervals.methods import BOOTSTRAP
from lowbias.simulation.enumeration import enumerated
from lowbias.simulation.study import ASSUMED, Study, Task
from lowbias.simulation.tally import Tally, tally_of
from lowbias.sources.batch_moments import CELLS
from lowbias.tables.rows import Rows

_TIMED = 200  # samples on which each method is timed by itself


def run_task(study: Study, task: Task) -> Tally:
    """The tally of one task, whose samples depend only on the study's seed and its own place."""
    seeds = np.random.SeedSequence(study.seed, spawn_key=(task.design, task.start)).spawn(2)
    drawing, resampling = map(np.random.default_rng, seeds)
    sizes, width = study.designs[task.design], _width(study, task.design)
    truth, scale = study.evaluation.value, study.scales[task.design]

    def part(start: int) -> Tally:
        count, weights = min(width, task.start + task.size - start), None
        if study.replicates is None:
            samples, weights = enumerated(study.supports, sizes, start, count)
        else:
            samples = study.population.draw(drawing, sizes, count)
        batch = evaluate_batch(study.population.statistic, samples)
        errors = (estimates(study, batch, resampling) - truth) / scale
        limits = (_limits(study, batch, resampling) - truth) / scale
        seconds = np.zeros(len(errors)) if start else _times(study, batch)
        control = np.zeros(count)
        if study.evaluation.has_variance:
            control = study.evaluation.mean_influences(samples) * study.evaluation.unit / scale
        return tally_of(errors, control, weights, limits, seconds)

    with np.errstate(all="ignore"):
        return reduce(add, map(part, range(task.start, task.start + task.size, width)))


def run_tasks(study: Study, tasks: Sequence[Task]) -> list[Tally]:
    return [run_task(study, task) for task in tasks]


def one_replicate(study: Study, number: int) -> tuple[Floats, Floats]:
    """One sample of the first design: its first variable's values, and every method's estimate."""
    rng, statistic = np.random.default_rng([study.seed, number]), study.population.statistic
    samples = study.population.draw(rng, study.designs[0], 1)
    values, _ = samples[0].measure(statistic.samples[0].variables[0])
    with np.errstate(all="ignore"):
        return values[:, 0], estimates(study, evaluate_batch(statistic, samples), rng)[:, 0]


def estimates(study: Study, batch: Replications, rng: np.random.Generator) -> Floats:
    """A row for each of the study's estimators."""
    own = {"series", "auto", "jackknifed"} & set(study.methods)
    by_order = batch_by_order(batch, study.order if own else 1, study.form)
    rows = np.concatenate(
        [by_order[:1], *(_method(study, batch, m, by_order, rng) for m in study.methods)]
    )
    return (
        rows
        if study.bound is None
        else np.where(np.abs(rows[0]) < study.bound, rows, study.fallback or 0)
    )


def _method(
    study: Study, batch: Replications, method: str, by_order: Floats, rng: np.random.Generator
) -> Floats:
    match method:
        case "series":
            return by_order[1:]
        case "auto":
            steps = np.abs(np.diff(by_order, axis=0, prepend=0))
            kept = np.logical_and.accumulate(steps[1:] <= steps[:-1], axis=0).sum(axis=0)
            return np.take_along_axis(by_order, kept[None], axis=0)
        case "jackknife":
            return rivals.jackknifed(batch, by_order[:1])
        case "jackknifed":
            return rivals.jackknifed(batch, by_order, study.form)[1:]
        case "assumed":
            fits = _fits(study, batch)
            return assumed_by_order(
                study.assumed, fits, _sizes(study, batch), study.assumed_order, study.form
            )
        case "firth":
            return batch.by_firth()[None]
        case "jackknife-2":
            return rivals.second_jackknife(batch, by_order[0])[None]
    values = resampled_values(batch, study.resamples, rng)[0]
    return rivals.bootstrap_corrected(by_order[0], values)[None]


def _limits(study: Study, batch: Replications, rng: np.random.Generator) -> Floats:
    """The lower and the upper limits of each interval method, a row each."""
    if not study.intervals:
        return np.empty((0, batch.width))
    sizes, value = batch.sizes, batch.value
    probabilities, divisors = tail_probabilities(study.level), [size - 1 for size in sizes]
    error = batch.standard_errors(divisors)
    ends = {method: np.full((2, batch.width), np.nan) for method in study.intervals}
    ends["normal"] = value + error * ndtri(probabilities)[:, None]
    if "abc" in ends:
        ends["abc"] = analytic.abc_limits(batch, sizes, probabilities[0])[0]
    if "cornish-fisher" in ends:
        ends["cornish-fisher"] = analytic.cornish_fisher_limits(batch, sizes, probabilities[0])
    if wanted := [method for method in study.intervals if method in BOOTSTRAP]:
        values, errors = resampled_values(batch, study.interval_resamples, rng, divisors)
        a = batch.acceleration(sizes)
        for k in np.flatnonzero(np.isfinite(error)):
            one = BootstrapDistribution(
                value[k], error[k], a[k], value[k], values[:, k], errors[:, k]
            )
            for method in wanted:
                with suppress(LowbiasError):  # it stays undefined, and is counted so
                    ends[method][:, k] = one.limits(method, probabilities)[0]
    ends = {method: np.where(np.isfinite(error), own, np.nan) for method, own in ends.items()}
    if "guarded" in ends:
        ends["guarded"] = _guarded(study, batch, rng.spawn(1)[0], probabilities[0])
    if FIDUCIAL in ends:
        ends[FIDUCIAL] = _fiducial(study, batch, probabilities[0])
    every = np.concatenate([ends[method] for method in study.intervals])
    return np.clip(every, *natural_range(batch.statistic.tree))


def _guarded(study: Study, batch: Replications, rng: np.random.Generator, tail: float) -> Floats:
    """The guarded limits, sample by sample, of the formula as it is compiled for data."""
    statistic = compile_statistic(batch.statistic.formula, batch.statistic.schema)
    ends = np.full((2, batch.width), np.nan)
    for k in np.flatnonzero(np.isfinite(batch.value)):
        pairs = zip(batch.samples, batch.sizes, strict=True)
        samples = [rows.picked(np.arange(n) * batch.width + k) for rows, n in pairs]
        low, high = guarded_curve(statistic, samples, study.interval_resamples, rng).limits(tail)
        if high - low > 1e-12 * study.evaluation.unit:
            ends[:, k] = low, high
    return ends


def _assumed_samples(study: Study, batch: Replications) -> list[Rows]:
    by_key = {
        each.key: rows for each, rows in zip(batch.statistic.samples, batch.samples, strict=True)
    }
    return [by_key[features.key] for features in study.assumed.functional.samples]


def _sizes(study: Study, batch: Replications) -> list[int]:
    return [rows.shape[0] for rows in _assumed_samples(study, batch)]


def _fits(study: Study, batch: Replications) -> list[Floats]:
    pairs = zip(_assumed_samples(study, batch), study.assumed.columns, strict=True)
    return fits_of(
        study.assumed,
        [np.array([rows.values.numbers(c) for c in columns]) for rows, columns in pairs],
    )


def _fiducial(study: Study, batch: Replications, tail: float) -> Floats:
    assumed, fits, sizes = study.assumed, _fits(study, batch), _sizes(study, batch)
    ends = np.full((2, batch.width), np.nan)
    for k in np.flatnonzero(np.isfinite(assumed_by_order(assumed, fits, sizes, 1, "T")[0])):
        ends[:, k] = fiducial_limits(assumed, [fit[:, k] for fit in fits], sizes, tail, rough=True)
    return ends


def _times(study: Study, batch: Replications) -> Floats:
    """Seconds a sample, for each estimator computed by itself in a batch."""
    count = min(batch.width, _TIMED)
    places = [np.arange(n)[:, None] * batch.width + np.arange(count) for n in batch.sizes]
    few = [rows.picked(own) for rows, own in zip(batch.samples, places, strict=True)]
    batch.on(few)  # so that no estimator is timed for measuring the rows

    def compute(method: str, order: int) -> object:
        fresh = batch.on(few)
        if method == ASSUMED:
            return assumed_by_order(
                study.assumed, _fits(study, fresh), _sizes(study, fresh), order, study.form
            )
        by_order = batch_by_order(fresh, order, study.form)
        return _method(study, fresh, method, by_order, np.random.default_rng(0))

    higher = list(range(2, study.order + 1))
    jobs: list[Callable[[], object]] = [partial(compute, "series", 1)]
    for method in study.methods:
        orders = {"series": higher, "jackknifed": higher, "auto": [study.order]}.get(method, [1])
        orders = list(range(1, study.assumed_order + 1)) if method == ASSUMED else orders
        jobs += [partial(compute, method, order) for order in orders]
    seconds = []
    for job in jobs:
        start = time.perf_counter()
        job()
        seconds.append((time.perf_counter() - start) / count)
    return np.array(seconds)


def _width(study: Study, design: int) -> int:
    """Samples in one batch, so that neither their rows nor their series outgrow the cache."""
    statistic, rows = study.population.statistic, study.population.rows(study.designs[design])
    cells = [
        rows,
        statistic.cells(study.order, rows) // 4,
    ]
    if "cornish-fisher" in study.intervals:
        cells.append(max(math.isqrt(study.expansion_work) * 4, 200))
    if set(study.intervals) & set(BOOTSTRAP):
        cells.append(study.interval_resamples // 4)
    if study.assume is not None:
        cells.append(math.isqrt(study.assumed.work(study.assumed_order)) * 8 + 100)
    if "bootstrap" in study.methods:
        cells.append(study.resamples // 4)
    return max(CELLS // max(cells), 1)
