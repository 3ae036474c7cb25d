"""One task of a study: draw its samples, apply every method to all of them, and keep the sums."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.request import Settings
from lowbias.bias.terms import batch_by_order
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.evaluation.protocol import Replications
from lowbias.formula.ranges import natural_range
from lowbias.formula.statistic import Statistic
from lowbias.intervals.levels import tail_of
from lowbias.intervals.request import BatchRequest
from lowbias.simulation.enumeration import enumerated
from lowbias.simulation.study import Study, Task
from lowbias.simulation.tally import Tally, tally_of
from lowbias.sources.batch_moments import CELLS
from lowbias.tables.rows import Rows

Batches = Mapping[Statistic, Replications]  # each of a study's statistics on the same samples
_TIMED = 200  # samples on which each method is timed by itself


def run_task(study: Study, task: Task) -> Tally:
    """The tally of one task, whose samples depend only on the study's seed and its own place."""
    seeds = np.random.SeedSequence(study.seed, spawn_key=(task.setting, task.start)).spawn(2)
    drawing, resampling = map(np.random.default_rng, seeds)
    sizes, width = study.sizes[task.setting], _width(study, task.setting)
    truth, scale = study.evaluation.value, study.scales[task.setting]

    def part(start: int) -> Tally:
        count, weights = min(width, task.start + task.size - start), None
        if study.replicates is None:
            samples, weights = enumerated(study.supports, sizes, start, count)
        else:
            samples = study.population.draw(drawing, sizes, count)
        batches = _batches(study, samples)
        errors = (_estimates(study, batches, resampling) - truth) / scale
        limits = (_limits(study, task.setting, batches, resampling) - truth) / scale
        seconds = np.zeros(len(errors)) if start else _times(study, batches)
        control = np.zeros(count)
        if study.evaluation.has_variance:
            control = study.evaluation.mean_influences(samples) * study.evaluation.unit / scale
        return tally_of(errors, control, weights, limits.reshape(-1, count), seconds)

    with np.errstate(all="ignore"):
        return reduce(add, map(part, range(task.start, task.start + task.size, width)))


def run_tasks(study: Study, tasks: Sequence[Task]) -> list[Tally]:
    return [run_task(study, task) for task in tasks]


def one_replicate(study: Study, number: int) -> tuple[Floats, Floats]:
    """Draw one sample of the first size, and return its first variable and every estimate."""
    rng = np.random.default_rng([study.seed, number])
    samples = study.population.draw(rng, study.sizes[0], 1)
    values, _ = samples[0].measure(study.population.statistic.samples[0].variables[0])
    with np.errstate(all="ignore"):
        return values[:, 0], _estimates(study, _batches(study, samples), rng)[:, 0]


def _batches(study: Study, samples: Sequence[Rows]) -> Batches:
    """Evaluate each of the study's statistics on the same batch of samples."""
    keys = (features.key for features in study.population.statistic.samples)
    by_key = dict(zip(keys, samples, strict=True))
    return {
        statistic: evaluate_batch(statistic, [by_key[each.key] for each in statistic.samples])
        for statistic in study.statistics
    }


def _estimates(study: Study, batches: Batches, rng: np.random.Generator) -> Floats:
    """Return the study's estimates, with a row for each of its `names` and a column a sample."""
    settings, contenders, rows = Settings(study.form, study.resamples, rng), study.contenders, []
    for statistic, batch in batches.items():
        own = [each for each in contenders if each.statistic is statistic]
        order = max(each.order if each.method.takes_order else 1 for each in own)
        by_order = batch_by_order(batch, order, study.form)
        rows += [each.method.on_batch(batch, by_order, settings) for each in own]
    estimates = np.concatenate(rows)
    if study.bound is None:
        return estimates
    return np.where(np.abs(estimates[0]) < study.bound, estimates, study.fallback or 0)


def _limits(study: Study, setting: int, batches: Batches, rng: np.random.Generator) -> Floats:
    """Return the confidence limits, by interval method, end (lower or upper) and sample."""
    shared = tail_of(study.level), study.interval_resamples, rng, study.evaluation.unit
    requests = {statistic: BatchRequest(batch, *shared) for statistic, batch in batches.items()}
    ends = [row.on_batch(requests[at.statistic]) for row, at in study.interval_methods(setting)]
    return np.clip(ends, *natural_range(study.population.statistic.tree))


def _times(study: Study, batches: Batches) -> Floats:
    """The seconds that each estimate takes for one sample, when it is computed by itself."""
    seconds = []
    for each in study.contenders:
        batch = batches[each.statistic]
        count = min(batch.width, _TIMED)
        few = [rows.first_samples(count) for rows in batch.samples]
        batch.on(few)  # so that no estimator is timed for measuring the rows
        for _, order in each.lines:
            settings = Settings(study.form, study.resamples, np.random.default_rng(0))
            start, fresh = time.perf_counter(), batch.on(few)
            each.method.on_batch(fresh, batch_by_order(fresh, order, study.form), settings)
            seconds.append((time.perf_counter() - start) / count)
    return np.array(seconds)


def _width(study: Study, setting: int) -> int:
    """Return the number of samples in a batch, such that its arrays fit in the cache."""
    rows = study.population.rows(study.sizes[setting])
    cells = [rows, *(row.cells(situation) for row, situation in study.interval_methods(setting))]
    for each in study.contenders:
        cells.append(each.statistic.cells(each.order, rows) // 4)
        cells.append(study.resamples // 4 * each.method.is_random)
    return max(CELLS // max(cells), 1)
