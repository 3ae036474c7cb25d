"""A real server's answers, and the time to launch."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from tests import classroom
from tests.benchmarks.estimates import table
from tests.benchmarks.measure import Line
from tests.helpers import ROOT
from tests.server import chromium, serving
from tests.visitor import Visitor

# For each page, a control, and values that it has not had yet.
CONTROLS = {
    "Estimate": ("order", [2, 3, 5, 6, 7]),
    "Formulas": ("derived_order", [1, 2, 4]),
    "Edgeworth": ("edgeworth_order", [1, 3, 4]),
    "Moments": ("moment_order_1", [3, 5, 6]),
    "Allocate": ("allocate_total", [2e6, 3e6, 4e6]),
}
BARE = "import streamlit as st\nst.plotly_chart({'data': [{'y': [1, 3, 2]}]})\n"


def changes(visitor, title):
    key, values = CONTROLS[title]
    visitor.go_to(title.lower().replace("estimate", ""))
    if title == "Allocate":
        visitor.set(key, 1.5e6)
    visitor.finish()
    for value in values:
        seconds = visitor.set(key, value)
        if visitor.poll():  # a new derivation or simulation: time the run that shows it
            visitor.finish()
            seconds = visitor.run()
        assert "refusal" not in visitor.messages, visitor.messages
        yield seconds


def painted(browser, command):
    start = time.perf_counter()
    with serving(command, ROOT) as url, browser.new_page() as page:
        page.goto(url)
        page.wait_for_selector(".js-plotly-plot .point")
        return time.perf_counter() - start


def lines():
    with (
        serving(classroom.COMMAND, ROOT) as url,
        Visitor(url) as small,
        Visitor(url, source="upload", formula="") as large,
    ):
        large.upload("file_1", "large.parquet", pd.DataFrame(table(10**6)).to_parquet())
        for title in CONTROLS:
            few = statistics.median(changes(small, title))
            if title == "Allocate":
                large.set("reading", "Each column is its own sample")
            many = statistics.median(changes(large, title))
            found = f"{1000 * few:.0f} ms; with 10^6 rows, {1000 * many:.0f} ms"
            yield Line(f"A control of {title}", found, "under 100 ms", max(few, many) < 0.1)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        (script := Path(folder) / "bare.py").write_text(BARE)
        bare = [sys.executable, "-m", "streamlit", "run", script]
        rounds = [[painted(browser, each) for each in (classroom.COMMAND, bare)] for _ in range(3)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    found = f"{ours / theirs:.2f} times ({ours:.1f} s against {theirs:.1f} s)"
    work = "Launch to the painted estimate, against a bare page with a chart"
    yield Line(work, found, "1.3 or less", ours <= 1.3 * theirs)
