import math
import time

import numpy as np
import psutil
import pytest

import lowbias as lb
from lowbias.backend.workers import Workers


@pytest.fixture
def make():
    made = []
    yield lambda **options: made.append(Workers(**{"patience": 60} | options)) or made[-1]
    for workers in made:
        workers.close()


def outcome(job):
    assert job.done.wait(60)
    return job.outcome


def running(workers, job):
    while job.started is None:
        time.sleep(0.01)
    return psutil.Process(workers.pids()[0])


def gone(process):
    for _ in range(600):
        if not process.is_running():
            return True
        time.sleep(0.05)
    return False


def test_results_and_refusals_come_back_and_are_remembered(make):
    workers = make()
    job = workers.ask("a", math.factorial, 20)
    assert outcome(job) == 2432902008176640000
    assert workers.ask("b", math.factorial, 20) is job
    assert "not a smooth" in str(outcome(workers.ask("a", lb.derive, "mode(x)")))


def test_a_heavy_job_holds_up_no_other_and_stops_when_nobody_wants_it(make):
    workers = make()
    heavy = workers.ask("a", time.sleep, 999)
    process = running(workers, heavy)
    assert workers.ask("b", time.sleep, 999) is heavy
    workers.cancel("a", heavy)
    assert outcome(workers.ask("c", math.factorial, 3)) == 6
    assert not heavy.done.is_set()
    workers.cancel("b", heavy)
    assert "cancelled" in str(outcome(heavy))
    assert gone(process)


def test_the_caps(make):
    assert "0.5 seconds allowed" in str(outcome(make(seconds=0.5).ask("a", time.sleep, 999)))
    greedy = make(megabytes=150).ask("a", np.random.permutation, 60_000_000)
    assert "150 MB allowed" in str(outcome(greedy))


def test_a_killed_worker_gives_a_message_and_the_next_job_works(make):
    workers = make(count=1)
    job = workers.ask("a", time.sleep, 999)
    running(workers, job).kill()
    assert "worker stopped" in str(outcome(job))
    assert outcome(workers.ask("a", math.factorial, 4)) == 24


def test_forgotten_jobs_and_idle_workers_end(make):
    assert "cancelled" in str(outcome(make(patience=0.2).ask("a", time.sleep, 999)))
    workers = make(idle=0.2)
    assert gone(running(workers, workers.ask("a", time.sleep, 1)))


def test_a_prepared_result_needs_no_worker(make):
    workers = make()
    workers.prepare(math.factorial, 5)
    assert (workers.ask("a", math.factorial, 5).outcome, workers.pids()) == (120, [])
