"""A study run task by task in the workers, so that its results fill in and it can be stopped."""

from collections import deque
from collections.abc import Callable
from itertools import islice

import streamlit as st

from lowbias import LowbiasError
from lowbias.backend.workers import Job, Private
from lowbias.simulation.replicates import run_tasks
from lowbias.simulation.results import Simulation
from lowbias.simulation.simulate import merge, result_of
from lowbias.simulation.study import Study
from lowbias.simulation.tally import Tally
from sections import jobs, show

_IN_FLIGHT = 2  # which leaves a worker free for other visitors


class Run:
    def __init__(self, study: Study) -> None:
        self.study, self._private = study, Private(study)
        self._tasks = study.tasks()
        self._waiting: deque[Job] = deque()
        self._tallies: dict[int, Tally] = {}
        self._done = 0
        self.finished = self.paused = False
        self.error: LowbiasError | None = None
        self.result: Simulation | None = None

    @property
    def share(self) -> float:
        return min(self._done / self.study.total_cost, 1.0)

    def advance(self) -> None:
        """Take in what is ready, in order, and keep the workers supplied."""
        while self._waiting and self._waiting[0].answered:
            job = self._waiting.popleft()
            if isinstance(job.outcome, LowbiasError):
                self.error = job.outcome
                return
            for task, tally in zip(job.key[2], job.outcome, strict=True):
                merge(self._tallies, task, tally)
                self._done += task.size * self.study.cost(task.design)
            self.result = result_of(self.study, self._tallies)
        while len(self._waiting) < _IN_FLIGHT and (tasks := tuple(islice(self._tasks, 2))):
            self._waiting.append(jobs.WORKERS.ask(jobs.visitor(), run_tasks, self._private, tasks))
        for k, job in enumerate(self._waiting):
            if job.failed:
                self.error = job.outcome
            elif not job.answered:  # it is kept alive, or started again if it lapsed
                self._waiting[k] = jobs.WORKERS.ask(jobs.visitor(), *job.key)
        self.finished = not self._waiting

    def stop(self) -> None:
        self.paused = True
        for job in self._waiting:
            jobs.WORKERS.cancel(jobs.visitor(), job, grace=1.0)

    def resume(self) -> None:
        self.paused, self.error = False, None
        for k, job in enumerate(self._waiting):
            if job.failed:
                self._waiting[k] = jobs.WORKERS.ask(jobs.visitor(), *job.key)


def follow(run: Run, draw: Callable[[Simulation], None]) -> None:
    """Show the run's progress, and its results so far."""
    running = not (run.finished or run.paused or run.error)

    @st.fragment(run_every=0.7 if running else None)
    def panel() -> None:
        if running:
            run.advance()
            if run.finished or run.error:
                st.rerun()
        with st.container(horizontal=True, vertical_alignment="center"):
            if not run.finished:
                st.progress(run.share, f"{'Simulating' if running else 'Stopped'}: {run.share:.0%}")
                if st.button("Cancel" if running else "Resume", key="lab_switch"):
                    (run.stop if running else run.resume)()
                    st.rerun()
        if run.error is not None:
            show.refusal(run.error)
        if run.result is not None:
            draw(run.result)

    panel()
