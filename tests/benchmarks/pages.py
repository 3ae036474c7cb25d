"""A real server's answers to a changed control."""

import json
import statistics

import pandas as pd

from tests.benchmarks.estimates import table
from tests.benchmarks.measure import ROUNDS, Line
from tests.classroom import COMMAND
from tests.helpers import ROOT
from tests.server import serving
from tests.visitor import Visitor

# For each page, its controls, with values that they have not had yet.
CONTROLS = {
    "estimate": {
        "formula": ["cv({x})", "skewness({x})", "var({x})", "1/mean({x})", "sd({x})"],
        "order": [3, 4, 5, 6, 7],
        "interval_level": [80, 85, 90, 92, 99],
    },
    "formulas": {"derived_order": [1, 2, 4], "basis": ["Standardized", "Cumulants"]},
    "edgeworth": {
        "edgeworth_order": [1, 3, 4],
        "edgeworth_n": [["15"], ["20"], ["25"], ["30"], ["40"]],
        "edgeworth_view": ["Tails", "Density", "Quantile"],
        "edgeworth_zoom": ["Whole", "Left tail"],
    },
    "moments": {"moment_order_1": [3, 5, 6, 8, 10]},
    "simulate": {"simulate_view": [["One sample"], ["Bias against n"], ["Bias against error"]]},
    "allocate": {"allocate_total": [3e6, 4e6, 5e6], "allocate_batch": [50, 60, 70]},
}
OWN_DATA = {"edgeworth_preset": "", "edgeworth_family": "data"}
# The lessons that simulate nothing.
LESSONS = {
    "5-rearrangement": {"n": [3, 4, 6, 8, 12], "order": [2, 3]},
    "8-budget": {"total": [300, 400, 500], "cost": [2, 3, 4], "pilot": [5, 20, 50]},
}


def change(visitor, key, value):
    seconds = visitor.set(key, value)
    if visitor.poll():  # a new derivation or simulation: time the run that shows it
        visitor.finish()
        seconds = visitor.run()
    assert "refusal" not in visitor.messages, visitor.messages
    return seconds


def medians(visitor, page, column):
    visitor.go_to(page.replace("estimate", ""))
    if page == "allocate":
        visitor.set("allocate_total", 2.5e6)
    visitor.finish()
    for key, values in CONTROLS[page].items():
        values = [each.format(x=column) for each in values] if key == "formula" else values
        yield f"`{key}`", statistics.median(change(visitor, key, value) for value in values)


def one_cell_of_twenty(url):
    """The median time for a new order, and for a new formula, in a cell of twenty estimates."""
    cell = {"kind": "analysis", "page": "estimate", "example": None, "controls": []}
    cells = [cell | {"settings": {"formula": f"sd(hours^{1 + k / 20})"}} for k in range(20)]
    saved = {"format": "lowbias-analysis", "version": 2, "page": "notebook", "settings": {}}
    with Visitor(url) as author:
        author.set("takeaway", True)
        author.upload(
            "opening_0", "twenty.json", json.dumps(saved | {"cells": cells, "data": None}).encode()
        )
        author.finish()
        formulas = [each.format(x="hours + 1") for each in CONTROLS["estimate"]["formula"]]
        for name, values in (("order", [[k] for k in "34567"]), ("formula", formulas)):
            keys = author.keys(f"cell_{name}_")
            assert len(keys) == 20
            yield f"`{name}`", statistics.median(change(author, keys[9], each) for each in values)


def one_round():
    """On a new server, which remembers nothing: the page, the data, the control and its time."""
    with (
        serving(COMMAND, ROOT) as url,
        Visitor(url, **OWN_DATA, allocate_mode="With my data", allocate_gravity="true") as small,
        Visitor(url, **OWN_DATA, source="upload", formula="") as large,
    ):
        large.upload("file_1", "large.parquet", pd.DataFrame(table(10**6)).to_parquet())
        for page in CONTROLS:
            yield from ((page, "", *each) for each in medians(small, page, "hours"))
            if page == "allocate":
                large.set("reading", "Each column is its own sample")
            yield from ((page, "with 10^6 rows, ", *each) for each in medians(large, page, "x"))
        yield from (("notebook", "", *each) for each in one_cell_of_twenty(url))
        for name, controls in LESSONS.items():
            with Visitor(url, "learn", lesson=name, lesson_revealed=f'["{name}"]') as student:
                for key, values in controls.items():
                    times = (change(student, f"learn_{name}_{key}", value) for value in values)
                    yield "learn", "", f"`{key}` of lesson {name[0]}", statistics.median(times)


def lines():
    rows = [row for _ in range(ROUNDS) for row in one_round()]
    frame = pd.DataFrame(rows, columns=["page", "data", "control", "seconds"])
    best = frame.groupby(["page", "data", "control"], sort=False, as_index=False).min()
    for page, own in best.groupby("page", sort=False):
        slowest = own.loc[own.groupby("data")["seconds"].idxmax()]
        found = "; ".join(
            f"{row.data}{1000 * row.seconds:.0f} ms ({row.control})" for row in slowest.itertuples()
        )
        work, most = f"The slowest control of {page.capitalize()}", 100
        if page == "notebook":
            work, most = "A change to one cell of twenty", 200
        yield Line(work, found, f"under {most} ms", 1000 * own["seconds"].max() < most)
