"""A simulation in the app's workers, whose results fill in and which can be stopped."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from lowbias import limits
from lowbias.backend.workers import Private, Workers
from lowbias.errors import LowbiasError, pointing_into
from lowbias.intervals.methods import INTERVALS, METHODS
from lowbias.methods import Situation
from lowbias.simulation.planning import check_cost, plan, population_for
from lowbias.simulation.results import Simulation
from lowbias.simulation.run import Run
from lowbias.simulation.study import Study, Task
from lowbias.simulation.tally import Tally
from lowbias.tables.data import Data

_IN_FLIGHT = 2  # which leaves a worker free for other visitors


class Allowed(NamedTuple):
    """What a simulation's statistic and design allow."""

    samples: int
    order: int  # the highest
    reason: str  # why no higher order is, as words that follow "because"
    intervals: tuple[str, ...]


def allowed_by(formula: str, data: Data, size: int | None) -> Allowed:
    """What can be simulated with samples of this size, or with None of the data's own."""
    with pointing_into(formula):
        population = population_for(formula, data)
        sizes = population.sizes(size)
        designs = population.designs(sizes)
    situation = Situation(population.statistic, designs, population.rows(sizes))
    intervals = tuple(name for name in METHODS if not INTERVALS[name].obstacle(situation))
    return Allowed(len(sizes), *min(each.highest_order for each in designs), intervals)


class _PendingJob:
    """A worker's job, as a `Pending` of the run."""

    def __init__(self, workers: Workers, asker: object, *call: Any) -> None:
        self._ask = partial(workers.ask, asker, *call)
        self._cancel = partial(workers.cancel, asker, grace=1.0)
        self._job = self._ask()

    def renew(self, retry: bool = False) -> None:
        """Keep the job alive, or start it again if it lapsed, or with `retry` if it failed."""
        if not self._job.answered and (retry or not self._job.failed):
            self._job = self._ask()

    def done(self) -> bool:
        return self._job.answered or self._job.failed

    def result(self) -> list[Tally]:
        if isinstance(self._job.outcome, LowbiasError):
            raise self._job.outcome
        return self._job.outcome

    def cancel(self) -> None:
        self._cancel(self._job)


class Simulating:
    """A study that runs in the workers, a few tasks at a time.

    `sizes` holds None for the data's own, and `options` are those of `lowbias.simulate`.
    """

    def __init__(
        self,
        workers: Workers,
        asker: object,
        formula: str,
        data: Data,
        sizes: Sequence[int | None],
        **options: Any,
    ) -> None:
        with pointing_into(formula):
            population = population_for(formula, data)
            self.study = plan(population, [population.sizes(n) for n in sizes], **options)
            check_cost(self.study, limits.APP_SIMULATION_WORK)
        private = Private(self.study)

        def submit(function: Callable[..., Any], _: Study, tasks: tuple[Task, ...]) -> _PendingJob:
            return _PendingJob(workers, asker, function, private, tasks)

        self.run = Run(self.study, submit, _IN_FLIGHT, together=2)
        self.paused = False
        self.error: LowbiasError | None = None
        self.result: Simulation | None = None

    def advance(self) -> None:
        """Take in what is ready, and keep the workers supplied."""
        before = self.run.share
        try:
            self.run.advance()
        except LowbiasError as error:
            self.error = error.with_traceback(None)
        if self.run.share > before:
            self.result = self.run.result()
        for _, pending in self.run.waiting:
            pending.renew()

    def stop(self) -> None:
        self.paused = True
        self.run.cancel()

    def resume(self) -> None:
        self.paused, self.error = False, None
        for _, pending in self.run.waiting:
            pending.renew(retry=True)
