"""A study in progress: its tasks are handed out, and their tallies taken in, in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Generic, Protocol, TypeVar

from lowbias.simulation.replicates import run_tasks
from lowbias.simulation.results import Simulation, Workings
from lowbias.simulation.study import Study, Task
from lowbias.simulation.tally import Tally


class Pending(Protocol):
    """Tasks that were handed out. A `concurrent.futures.Future` is one."""

    def done(self) -> bool: ...

    def result(self) -> list[Tally]: ...

    def cancel(self) -> object: ...


P = TypeVar("P", bound=Pending)


class Run(Generic[P]):
    """A study in progress.

    `submit` takes a function and its arguments, as an executor's does.

    At most `in_flight` calls are out at a time, each with `together` tasks. Tallies are added in
    the order of the tasks, so that even rounding is the same in every run.
    """

    def __init__(
        self, study: Study, submit: Callable[..., P], in_flight: int, together: int = 1
    ) -> None:
        self.study, self.finished = study, False
        self.waiting: deque[tuple[tuple[Task, ...], P]] = deque()
        self._submit, self._in_flight, self._together = submit, in_flight, together
        self._tasks = study.tasks()
        self._tallies: dict[int, Tally] = {}
        self._cost = 0
        _ = study.scales  # computed once, here, and sent with the study

    @property
    def share(self) -> float:
        """How much of the work is done, from 0 to 1."""
        return min(self._cost / self.study.total_cost, 1.0)

    def advance(self, wait: bool = False) -> None:
        """Take in what is ready, or with `wait` the next tasks, and hand out more."""
        while self.waiting and (wait or self.waiting[0][1].done()):
            tasks, pending = self.waiting[0]
            for task, tally in zip(tasks, pending.result(), strict=True):
                earlier = self._tallies.get(task.setting)
                self._tallies[task.setting] = tally if earlier is None else earlier + tally
                self._cost += task.size * self.study.costs[task.setting]
            self.waiting.popleft()
            wait = False
        while len(self.waiting) < self._in_flight:
            if not (tasks := tuple(islice(self._tasks, self._together))):
                break
            self.waiting.append((tasks, self._submit(run_tasks, self.study, tasks)))
        self.finished = not self.waiting

    def cancel(self) -> None:
        for _, pending in self.waiting:
            pending.cancel()

    def result(self) -> Simulation:
        """The figures so far."""
        study, tallies = self.study, dict(sorted(self._tallies.items()))
        formula, exact = study.population.statistic.formula, study.replicates is None
        return Simulation(formula, study.evaluation.value, exact, Workings(study, tallies))
