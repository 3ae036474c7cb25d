"""Timing and memory, and one line of the benchmark's table."""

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
