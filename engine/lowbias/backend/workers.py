"""Slow work in separate processes, each of which can be stopped without touching the rest."""

from __future__ import annotations

import gc
import os
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psutil
from cachetools import LRUCache
from loky import ProcessPoolExecutor

from lowbias import limits
from lowbias.errors import LowbiasError

Key = tuple[Any, ...]

CANCELLED = "The work was cancelled."

_TICK = 0.02  # seconds between looks at running jobs
_WEIGHING = 0.1  # seconds between looks at a worker's memory, which cost far more


@dataclass(frozen=True, eq=False)
class Private:
    """An argument that is a visitor's own, such as a table. No result from it is remembered."""

    value: Any


@dataclass(eq=False)
class Job:
    """One call in a worker.

    `outcome` is the result or a `LowbiasError` once `done` is set.
    """

    key: Key  # the function, and then its arguments
    askers: dict[object, float] = field(default_factory=dict)  # when each last asked for it
    started: float | None = None
    outcome: Any = None
    size: int = 0
    done: threading.Event = field(default_factory=threading.Event)

    @property
    def answered(self) -> bool:
        """Whether the function returned or refused."""
        return self.done.is_set() and self.size > 0

    @property
    def failed(self) -> bool:
        """Whether it was stopped although somebody wanted it."""
        return self.done.is_set() and not self.answered and self.outcome.message != CANCELLED

    @property
    def seconds(self) -> float:
        return 0.0 if self.started is None else time.monotonic() - self.started


@dataclass(eq=False)
class _Worker:
    executor: ProcessPoolExecutor = field(
        default_factory=lambda: ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),))
    )
    pid: Future[int] = field(init=False)
    job: Job | None = None
    future: Future[bytes] = field(default_factory=Future)
    idle_since: float = 0.0
    weighed: float = 0.0

    def __post_init__(self) -> None:
        self.pid = self.executor.submit(os.getpid)

    def megabytes(self) -> float:
        if not self.pid.done() or self.pid.exception() is not None:
            return 0.0
        try:
            return float(psutil.Process(self.pid.result()).memory_info().rss) / 2**20
        except psutil.Error:
            return 0.0

    def is_over(self, megabytes: float) -> bool:
        """Whether it is due to be weighed, and then holds more memory than this."""
        if time.monotonic() - self.weighed < _WEIGHING:
            return False
        self.weighed = time.monotonic()
        return self.megabytes() > megabytes


class Workers:
    """Runs pure functions of hashable arguments, and remembers the latest results.

    A job that nobody has asked about for `patience` seconds is dropped, so closing a tab or
    changing a setting frees its worker. Idle workers end after `idle` seconds.
    """

    def __init__(
        self,
        count: int = limits.WORKERS,
        seconds: float = limits.JOB_SECONDS,
        megabytes: float = limits.JOB_MEGABYTES,
        patience: float = 5.0,
        idle: float = 300.0,
    ) -> None:
        self._count, self._seconds, self._megabytes = count, seconds, megabytes
        self._patience, self._idle = patience, idle
        self._jobs: dict[Key, Job] = {}
        self._finished: LRUCache[Key, Job] = LRUCache(limits.REMEMBERED_BYTES, _room_for)
        self._workers: list[_Worker] = []
        self._endings: list[threading.Thread] = []
        self._lock = threading.RLock()
        self._supervisor: threading.Thread | None = None

    def ask(self, asker: object, function: Callable[..., Any], *arguments: Any) -> Job:
        """The job for this call, started if it is new. Ask again to keep it alive."""
        key = (function, *arguments)
        with self._lock:
            if key in self._finished:
                return self._finished[key]
            job = self._jobs.setdefault(key, Job(key))
            job.askers[asker] = time.monotonic()
            if self._supervisor is None:
                self._supervisor = threading.Thread(target=self._supervise, daemon=True)
                self._supervisor.start()
            return job

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Remember a call's result ahead of its askers. It runs here, so it must be quick."""
        content = _run(function, *arguments)
        with self._lock:
            job = Job((function, *arguments), size=len(content))
            self._finish(job, pickle.loads(content), remember=True)

    def cancel(self, asker: object, job: Job, grace: float = 0.0) -> None:
        """Withdraw one asker's interest in a job.

        The job stops unless somebody else still wants it. If it is running it gets `grace`
        seconds more, since finishing may be cheaper than starting a new worker.
        """
        with self._lock:
            if job.askers.pop(asker, None) is not None and job.started is not None and grace:
                job.askers[asker] = time.monotonic() - self._patience + grace

    def pids(self) -> list[int]:
        with self._lock:
            return [worker.pid.result() for worker in self._workers]

    def close(self) -> None:
        with self._lock:
            self._jobs.clear()
            for worker in list(self._workers):
                self._end(worker)
            for ending in self._endings:
                ending.join()
        gc.collect()  # a server that ends by a signal would otherwise leak their semaphores

    def _supervise(self) -> None:
        while True:
            with self._lock:
                for worker in list(self._workers):
                    self._look_at(worker)
                for job in [job for job in self._jobs.values() if job.started is None]:
                    self._start(job)
                if not self._workers and not self._jobs:
                    self._supervisor = None
                    return
            time.sleep(_TICK)

    def _wanted(self, job: Job) -> bool:
        return any(time.monotonic() - asked < self._patience for asked in job.askers.values())

    def _start(self, job: Job) -> None:
        if not self._wanted(job):
            self._finish(job, LowbiasError(CANCELLED), remember=False)
            return
        worker = next((worker for worker in self._workers if worker.job is None), None)
        try:
            if worker is None and self._has_room():
                self._workers.append(worker := _Worker())
            if worker is not None:
                worker.future = worker.executor.submit(_run, *job.key)
                worker.job, job.started = job, time.monotonic()
        except RuntimeError:  # it died while idle, and the next look starts another
            if worker is not None:
                self._end(worker)

    def _look_at(self, worker: _Worker) -> None:
        job, future = worker.job, worker.future
        if job is None:
            if time.monotonic() - worker.idle_since > self._idle:
                self._end(worker)
            return
        if future.done() and future.exception() is None:
            worker.job, worker.idle_since = None, time.monotonic()
            shared = not any(isinstance(argument, Private) for argument in job.key)
            job.size = len(future.result())
            self._finish(job, pickle.loads(future.result()), remember=shared)
            if worker.megabytes() > self._megabytes / 3:  # it would keep what it has grown to
                self._end(worker)
            return
        if future.done():
            message = "The worker stopped before it had an answer. Try again, or lower the order."
        elif not self._wanted(job):
            message = CANCELLED
        elif job.seconds > self._seconds:
            message = f"This took more than the {self._seconds:g} seconds allowed. Lower the order."
        elif worker.is_over(self._megabytes):
            message = f"This took more than the {self._megabytes:,g} MB allowed. Lower the order."
        else:
            return
        self._end(worker)
        self._finish(job, LowbiasError(message), remember=False)

    def _finish(self, job: Job, outcome: Any, remember: bool) -> None:
        job.outcome = outcome
        job.askers.clear()
        self._jobs.pop(job.key, None)
        if remember:
            self._finished[job.key] = job
        job.done.set()

    def _end(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        ending = threading.Thread(target=worker.executor.shutdown, kwargs={"kill_workers": True})
        ending.start()
        self._endings.append(ending)

    def _has_room(self) -> bool:
        """Whether another worker may start. An ended one counts until its process is gone."""
        self._endings = [ending for ending in self._endings if ending.is_alive()]
        return len(self._workers) + len(self._endings) < self._count


def _room_for(job: Job) -> int:
    """A result's size in the cache. The floor bounds their number, and the cap lets any one in."""
    most = limits.REMEMBERED_BYTES
    return min(max(job.size, most // limits.REMEMBERED_JOBS), most)


def called(
    function: Callable[..., Any], options: tuple[tuple[str, Any], ...], *arguments: Any
) -> Any:
    """A call with keywords, in a form that can be a job's key."""
    return function(*arguments, **dict(options))


def _start(server: int) -> None:
    """Set a worker up to yield to the pages, and to end with its server."""

    def watch() -> None:
        with suppress(psutil.Error):
            parent = psutil.Process(server)
            while parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)


def _run(function: Callable[..., Any], *arguments: Any) -> bytes:
    try:
        return pickle.dumps(
            function(*(a.value if isinstance(a, Private) else a for a in arguments))
        )
    except LowbiasError as error:
        return pickle.dumps(error)
