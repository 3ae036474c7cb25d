"""Timing and memory, and one line of the benchmark's table."""

import subprocess
import sys
import time
import tracemalloc
from typing import NamedTuple


class Line(NamedTuple):
    work: str
    found: str
    target: str
    met: bool


def seconds(function, budget=1.0):
    """The best of as many runs as fit in the budget, after one to warm up unless that is slow."""
    times = []
    while not times or sum(times) < budget or (len(times) < 3 and times[0] < 3 * budget):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def _both(ours, theirs):
    a, b = seconds(ours), seconds(theirs)
    return a / b, f"({1000 * a:,.1f} ms against {1000 * b:,.1f} ms)"


def faster(work, ours, theirs, times):
    ratio, detail = _both(ours, theirs)
    return Line(
        work, f"{1 / ratio:,.1f} times faster {detail}", f"{times} or more", times * ratio <= 1
    )


def within(work, ours, theirs, times):
    ratio, detail = _both(ours, theirs)
    return Line(work, f"{ratio:,.2f} times {detail}", f"{times} or less", ratio <= times)


def under(work, value, most, unit):
    return Line(work, f"{value:,.3g} {unit}", f"{most:,} {unit} or less", value <= most)


def cold(work, code, most_seconds, most_megabytes=None):
    """In a new process, with every cache empty. The libraries load before the clock starts."""
    program = (
        "import time, numpy as np, pandas, sympy, lowbias as lb\n"
        f"start = time.perf_counter()\n{code}\n"
        "print(time.perf_counter() - start)\n"
        # Not ru_maxrss, which a process inherits from its parent.
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    printed = subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, check=True)
    elapsed, kilobytes = map(float, printed.stdout.split())
    line = under(work, elapsed, most_seconds, "s")
    if most_megabytes is None:
        yield line
    else:
        memory = under(work, kilobytes / 1024, most_megabytes, "MB")
        yield Line(
            work,
            f"{line.found}, {memory.found}",
            f"{most_seconds} s, {memory.target}",
            line.met and memory.met,
        )
