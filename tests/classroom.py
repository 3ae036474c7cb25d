"""Thirty students on one server, while one more runs the heaviest derivation allowed."""

import random
import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil

from tests.visitor import Visitor

COMMAND = [sys.executable, "-m", "lowbias"]
STUDENTS = 30
SHARE = "Phi((U - mean(hours))/sd(hours)) - Phi((L - mean(hours))/sd(hours))"
HEAVIEST = {"formula": SHARE, "derived_order": 8, "basis": "cumulants"}
# For each page, a control and its values.
TOUR = {
    "": ("order", [3, 4, 5]),
    "formulas": ("derived_order", [1, 2]),
    "edgeworth": ("edgeworth_order", [1, 3]),
    "moments": ("moment_order_1", [3, 5]),
    "allocate": ("allocate_total", [100, 300]),
}


def workers_of(process):
    found = []
    for child in psutil.Process(process.pid).children():
        with suppress(psutil.Error):
            if "LokyProcess" in " ".join(child.cmdline()):
                found.append(child)
    return found


def megabytes(process):
    total, main = 0, psutil.Process(process.pid)
    for each in (main, *main.children(recursive=True)):
        with suppress(psutil.Error):
            total += each.memory_info().rss / 2**20
    return total


def student(url, number, pages, pause):
    """Return the seconds that each action took."""
    chance, values = random.Random(number), np.random.default_rng(number).gamma(2, size=25) * 100
    seconds = []

    def act(action, *arguments):
        time.sleep(chance.uniform(0, 2 * pause))
        seconds.append(action(*arguments))
        assert "refusal" not in visitor.messages, visitor.messages

    time.sleep(chance.uniform(0, 2 * pause))
    with Visitor(url, source="paste", formula="") as visitor:
        act(visitor.set, "pasted_text", "\n".join([f"own{number}x", *map(str, values)]))
        written = " ".join(each.body for each in visitor.of_kind("markdown"))
        (plug_in,) = re.findall(r"the plug-in, ([\d.]+), by", written)
        assert plug_in == f"{values.std():.{len(plug_in.partition('.')[2])}f}"
        for page in chance.sample(list(TOUR), pages):
            key, options = TOUR[page]
            act(visitor.go_to, page)
            act(visitor.set, key, chance.choice(options))
            visitor.finish()
            assert "refusal" not in visitor.messages, visitor.messages
        assert set(re.findall(rb"own(\d+)x", visitor.received)) == {b"%d" % number}
    return seconds


def lesson(url, process, pages, pause):
    """Return all response times, the peak memory, and the most workers at once."""
    over, peaks = threading.Event(), []

    def heavy():
        while not over.is_set():  # a new name each time, so that no answer is remembered
            link = HEAVIEST | {"formula": SHARE.replace("U", f"U{len(peaks)}")}
            with Visitor(url, "formulas", **link) as visitor:
                while not over.is_set() and visitor.poll():
                    pass
                said = visitor.messages  # it may run until it meets a limit
                assert "refusal" not in said or re.search("allowed|limit", said), said

    def watch():
        while not over.wait(0.25):
            peaks.append((megabytes(process), len(workers_of(process))))

    with ThreadPoolExecutor(STUDENTS + 2) as threads:
        beside = [threads.submit(heavy), threads.submit(watch)]
        try:
            runs = [threads.submit(student, url, k, pages, pause) for k in range(STUDENTS)]
            seconds = [each for run in runs for each in run.result()]
        finally:
            over.set()
        for run in beside:
            run.result()
    return seconds, *np.max(peaks, axis=0)
