import time

import psutil

from lowbias import limits
from tests import classroom
from tests.helpers import ROOT
from tests.server import server, serving
from tests.visitor import Visitor


def wait_for(condition):
    deadline = time.monotonic() + limits.JOB_SECONDS / 2
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_class_a_closed_tab_and_a_killed_worker(tmp_path):
    with server(classroom.COMMAND, tmp_path) as (url, process):
        with Visitor(url, "formulas", **classroom.HEAVIEST) as visitor:
            (worker,) = wait_for(lambda: classroom.workers_of(process))
            visitor.poll()
            worker.kill()
            visitor.finish()
            assert "The worker stopped" in visitor.messages
            visitor.set("job_formulas_again", True)
            wait_for(lambda: classroom.workers_of(process))
        wait_for(lambda: not classroom.workers_of(process))  # its tab has closed

        seconds, _, workers = classroom.lesson(url, process, pages=1, pause=0.1)
        assert len(seconds) == 3 * classroom.STUDENTS
        assert 1 <= workers <= limits.WORKERS
        left = classroom.workers_of(process)
        process.kill()
    wait_for(lambda: not any(map(is_alive, left)))


def test_a_poll_that_crosses_a_pick_does_not_undo_it():
    with (
        serving(classroom.COMMAND, ROOT) as url,
        Visitor(url, "formulas", **classroom.HEAVIEST) as visitor,
    ):
        box = visitor.widget("formula")
        visitor.set("entry", "Tails: Normal proportion between limits")
        visitor.set("formula", classroom.SHARE, by_poll=True, widget=box)  # as it still was
        visitor.received = b""
        visitor.run()
        assert b"The share within two limits" in visitor.received
        assert classroom.SHARE.encode() not in visitor.received
