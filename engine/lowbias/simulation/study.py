"""A simulation study: the methods that it compares, their cost, and its independent tasks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from lowbias.assumed.statistic import assumed_statistic
from lowbias.bias.methods import ESTIMATORS, PLUG_IN, Estimator
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_population
from lowbias.evaluation.protocol import AtPopulation
from lowbias.expansions.coefficients import ratios_of
from lowbias.formula.statistic import Statistic
from lowbias.intervals.methods import IntervalMethod, chosen
from lowbias.methods import Situation
from lowbias.populations.population import Population, Support
from lowbias.result import Note
from lowbias.series.forms import Form

_TASK_COST = 30_000_000  # in observations handled, which is about half a second


class Task(NamedTuple):
    """A run of consecutive replicates at one sample size, which a worker can do by itself."""

    setting: int  # which of the study's sample sizes
    start: int
    size: int  # in replicates


class Contender(NamedTuple):
    """An estimator of a study, with the statistic that it corrects and the order of its series."""

    method: Estimator
    statistic: Statistic
    order: int

    @property
    def lines(self) -> list[tuple[str, int]]:
        """The name of each estimate that it gives, with the order of the series that it takes."""
        prefix = "" if self.statistic.assumption is None else "assumed "
        return [(prefix + name, order) for name, order in self.method.lines(self.order)]


@dataclass(frozen=True, eq=False)
class Study:
    """The methods that are compared, and the samples on which they are.

    Each setting has one entry of `sizes`, which gives the size of each of the statistic's samples.
    """

    population: Population
    sizes: tuple[tuple[int, ...], ...]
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
    notes: tuple[Note, ...] = ()  # on methods that stand in for those that were asked for

    def __getstate__(self) -> dict[str, Any]:
        """All but the evaluation, whose precise numbers do not travel between processes."""
        return {name: value for name, value in vars(self).items() if name != "evaluation"}

    @cached_property
    def evaluation(self) -> AtPopulation:
        return evaluate_population(self.population)

    @property
    def statistics(self) -> list[Statistic]:
        """The statistic, and then the same under any assumed family."""
        own = self.population.statistic
        return [
            own,
            *(
                [assumed_statistic(own.formula, own.schema, self.assume)]
                if self.assume is not None
                else []
            ),
        ]

    @property
    def contenders(self) -> list[Contender]:
        """The estimators, in the order in which every tally holds them."""
        own, *assumed = self.statistics
        rows = [PLUG_IN, *(ESTIMATORS[name] for name in self.methods)]
        return [
            *(Contender(row, own, self.order if own.has_series else 1) for row in rows),
            *(
                Contender(row, each, self.order)
                for each in assumed
                for row in (PLUG_IN, ESTIMATORS["series"])
            ),
        ]

    @cached_property
    def names(self) -> list[str]:
        """The name of each estimate."""
        return [name for each in self.contenders for name, _ in each.lines]

    def situation(self, setting: int, statistic: Statistic, order: int = 1) -> Situation:
        """Return what the tables of methods need to know of one sample size."""
        sizes = self.sizes[setting]
        designs, rows = self.population.designs(sizes), self.population.rows(sizes)
        return Situation(
            statistic, designs, rows, order, self.resamples, enumerated=self.replicates is None
        )

    def interval_methods(self, setting: int) -> list[tuple[IntervalMethod, Situation]]:
        """Return each interval's row in the table of methods, with its situation at this size.

        The fiducial interval is for the statistic under the assumed family.
        """
        own, *assumed = self.statistics
        found = []
        for name in self.intervals:
            statistic = assumed[0] if name == "fiducial" else own
            situation = replace(
                self.situation(setting, statistic), resamples=self.interval_resamples
            )
            found.append((chosen(name, situation)[0][0], situation))
        return found

    @cached_property
    def scales(self) -> list[float]:
        """For each setting, the first-order standard error, or failing that some other scale."""
        scales = []
        for sizes in self.sizes:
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

    def samples(self, setting: int) -> int:
        """The number of replicates, or in exact mode of distinct samples."""
        if self.replicates is not None:
            return self.replicates
        pairs = zip(self.sizes[setting], self.supports, strict=True)
        return math.prod(
            math.comb(n + len(probabilities) - 1, n) for n, (_, probabilities) in pairs
        )

    @cached_property
    def costs(self) -> list[int]:
        """For each setting, the work of one replicate, roughly in observations handled."""
        costs = []
        for setting in range(len(self.sizes)):
            total = sum(
                each.method.cost(self.situation(setting, each.statistic, each.order))
                for each in self.contenders
            )
            # Methods with one cost share their work, as the three bootstraps share their resamples.
            shared = {row.cost: situation for row, situation in self.interval_methods(setting)}
            total += sum(cost(situation) for cost, situation in shared.items())
            costs.append(int(total) + 200 * len(self.intervals))
        return costs

    @property
    def interval_resamples(self) -> int:
        return max(499, math.ceil(10 / (1 - self.level)))

    @cached_property
    def total_cost(self) -> int:
        return sum(cost * self.samples(setting) for setting, cost in enumerate(self.costs))

    def tasks(self) -> Iterator[Task]:
        """The tasks in order. The settings take turns, so that a partial result covers them all."""
        steps = [max(_TASK_COST // cost, 1) for cost in self.costs]
        turns = max(-(-self.samples(setting) // step) for setting, step in enumerate(steps))
        for turn in range(turns):
            for setting, step in enumerate(steps):
                if (left := self.samples(setting) - turn * step) > 0:
                    yield Task(setting, turn * step, min(step, left))
