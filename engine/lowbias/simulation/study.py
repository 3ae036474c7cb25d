"""A study: what a simulation computes, what that costs, and its tasks, which stand alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from lowbias.assumed.statistic import Assumed, assumed_statistic
from lowbias.bias import rivals
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_population
from lowbias.evaluation.protocol import AtPopulation
from lowbias.expansions import cumulants
from lowbias.expansions.coefficients import ratios_of
from lowbias.intervals.fiducial import FIDUCIAL
from lowbias.intervals.methods import BOOTSTRAP
from lowbias.populations.population import Population, Support
from lowbias.series.forms import Form

ASSUMED = "assumed"  # the method that an assumed family adds

_TASK_COST = 30_000_000  # in observations handled, which is about half a second


class Task(NamedTuple):
    design: int  # which of the study's sample sizes
    start: int
    size: int  # in replicates


@dataclass(frozen=True, eq=False)
class Study:
    population: Population
    designs: tuple[tuple[int, ...], ...]  # for each run, the size of each sample
    order: int
    form: Form
    methods: tuple[str, ...]
    replicates: int | None  # None to enumerate every sample
    seed: int
    resamples: int
    intervals: tuple[str, ...]
    level: float
    bound: float | None
    fallback: float | None
    assume: str | None = None
    assumed_order: int = 1  # which a quantile has too

    def __getstate__(self) -> dict[str, Any]:
        """All but the evaluation, whose precise numbers do not travel between processes."""
        return {name: value for name, value in vars(self).items() if name != "evaluation"}

    @cached_property
    def evaluation(self) -> AtPopulation:
        return evaluate_population(self.population)

    @property
    def assumed(self) -> Assumed:
        statistic = self.population.statistic
        return assumed_statistic(statistic.formula, statistic.schema, self.assume)

    @cached_property
    def scales(self) -> list[float]:
        """For each design, the first-order standard error, or failing that some other scale."""
        scales = []
        for sizes in self.designs:
            variance = 0.0
            if self.evaluation.has_variance:
                variance = self.evaluation.cumulant(2, ratios_of(sizes))
            scales.append(
                self.evaluation.unit * math.sqrt((variance if variance > 1e-26 else 1) / min(sizes))
            )
        return scales

    @cached_property
    def supports(self) -> list[Support]:
        supports = [parent.support() for parent in self.population.parents]
        if None in supports:
            raise LowbiasError(
                "Exact mode needs a population of a few points: a small table, or a discrete "
                "distribution. Otherwise simulate."
            )
        return [support for support in supports if support is not None]

    @cached_property
    def names(self) -> list[str]:
        """The estimators, in the order in which every tally holds them."""
        orders = range(2, self.order + 1)
        rows = {
            "series": [f"order {p}" for p in orders],
            "jackknifed": [f"jackknifed order {p}" for p in orders],
            ASSUMED: [
                f"{ASSUMED} plug-in",
                *(f"{ASSUMED} order {p}" for p in range(2, self.assumed_order + 1)),
            ],
        }
        return [
            "plug-in",
            *(name for method in self.methods for name in rows.get(method, [method])),
        ]

    def samples(self, design: int) -> int:
        if self.replicates is not None:
            return self.replicates
        pairs = zip(self.designs[design], self.supports, strict=True)
        return math.prod(
            math.comb(n + len(probabilities) - 1, n) for n, (_, probabilities) in pairs
        )

    def cost(self, design: int) -> int:
        """The work of one replicate, roughly in observations handled."""
        sizes, statistic = self.designs[design], self.population.statistic
        rows = self.population.rows(sizes)
        series = statistic.correction_cost(self.order, rows)
        refit = statistic.refit_work(rows)
        each = max(statistic.row_cost, refit // rows)
        costs = {
            "jackknife": sum(sizes) * (refit or 3 * each),
            "jackknife-2": rivals.second_jackknife_count(sizes) * (refit or 4 * each),
            "bootstrap": self.resamples * rows * each,
            "jackknifed": rows * (series + refit),
            "firth": 5 * refit,
            ASSUMED: 0 if self.assume is None else 4 * rows + self.assumed.work(self.assumed_order),
        }
        total = 2 * rows * each + series + sum(costs.get(method, 0) for method in self.methods)
        if set(self.intervals) & set(BOOTSTRAP):
            total += 2 * self.interval_resamples * rows * each + 20_000
        if "guarded" in self.intervals:
            total += self.interval_resamples * (7 * refit or rows) + 200_000 * len(sizes)
        if FIDUCIAL in self.intervals:
            total += 600_000 * len(sizes)
        if "cornish-fisher" in self.intervals:
            total += self.expansion_work // 2 + 2_000
        return total + 200 * len(self.intervals) + 70 * refit * ("abc" in self.intervals)

    @cached_property
    def expansion_work(self) -> int:
        """The multiplications in one product of the series of a Cornish-Fisher interval."""
        means = self.evaluation.as_series()
        return 0 if means is None else cumulants.work(means.statistic, 2, True)

    @property
    def interval_resamples(self) -> int:
        return max(499, math.ceil(10 / (1 - self.level)))

    @cached_property
    def total_cost(self) -> int:
        return sum(self.cost(d) * self.samples(d) for d in range(len(self.designs)))

    def tasks(self) -> Iterator[Task]:
        """The tasks in order. The designs take turns, so that a partial result covers them all."""
        steps = [max(_TASK_COST // self.cost(design), 1) for design in range(len(self.designs))]
        turns = max(-(-self.samples(design) // step) for design, step in enumerate(steps))
        for turn in range(turns):
            for design, step in enumerate(steps):
                if (left := self.samples(design) - turn * step) > 0:
                    yield Task(design, turn * step, min(step, left))
