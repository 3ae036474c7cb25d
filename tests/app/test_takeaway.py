"""Each page's notebook runs in a fresh kernel, and gives the page's tables, numbers and charts."""

import csv
import io
import json
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.export import notebook
from lowbias.export.document import document
from lowbias.export.steps import DATA, Analysis, Source, Step, call, script
from lowbias.formula.spelling import name_in_formula
from tests.app.reading import finish, messages, numbers, outputs_of, paste

NAME = "a\"b'c`d\ne $x$ <img src=x>"
X = name_in_formula(NAME)
GROUPED = {"reading": "Each group of rows is a sample", "by": "<i>'g'"}
SEPARATE = {"reading": "Each column is its own sample", "moment_columns": [NAME, "value"]}
OWN_EXPANSION = {"edgeworth_preset": None, "edgeworth_family": "data", "edgeworth_n": 30}
CASES = {
    "estimate": ("estimate", {"formula": f"sd({X}); mean(value)", "order": 2, "seed": 3}),
    "formulas": ("formulas", {"formula": f"sd({X})", "derived_tab": "Influence"}),
    "edgeworth": ("edgeworth", {"formula": f"sd({X})", "seed": 5} | OWN_EXPANSION),
    "moments": ("moments", SEPARATE),
    "bootstrap": (
        "moments",
        {"formula": f"var({X})", "moments_tab": "Bootstrap moments", "seed": 2},
    ),
    "simulate": ("simulate", {"formula": f"sd({X})", "simulate_replicates": 1_000, "seed": 4}),
    "allocate": ("allocate", GROUPED),
    "study": ("allocate", {"allocate_mode": "Simulated", "allocate_stages": 1, "seed": 1}),
    "help": ("help", {}),
}


def test_every_page_with_a_notebook_has_a_case(app):
    from state import settings

    assert {page for page, _ in CASES.values()} == settings.PAGES.keys() - {"learn", "notebook"}


def hostile_csv():
    rng, text = np.random.default_rng(0), io.StringIO()
    rows = zip(rng.gamma(3, size=24), [*rng.normal(size=23), ""], ['"""', "$b\\"] * 12, strict=True)
    csv.writer(text).writerows([[NAME, "value", "<i>'g'"], *rows])
    return text.getvalue()


def without_pens(traces):
    return [{key: trace.get(key) for key in ("type", "name", "x", "y", "z")} for trace in traces]


@pytest.mark.parametrize("case", CASES)
def test_the_notebook_and_the_report_give_what_the_page_shows(app, tmp_path, case):
    page, settings = CASES[case]
    paste(app, hostile_csv())
    for key, value in settings.items():
        app.session_state[key] = value
    finish(app.switch_page(f"{page}.py").run())
    assert "refusal" not in messages(app)
    steps, source = app.session_state.steps, app.session_state.steps_source
    analysis = Analysis(page, tuple(steps.values()), source)
    outputs = outputs_of(notebook.notebook(page, [analysis]), tmp_path)
    shown = "".join(output.get("text/html", "") for output in outputs)
    report = document(page, [analysis]).partition("<body>")[2]
    assert "<img" not in shown + report

    drawn = [o[kind] for o in outputs if (kind := "application/vnd.plotly.v1+json") in o]
    charts = [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]
    assert charts or page == "help"
    for chart in charts:
        assert without_pens(chart["data"]) in [without_pens(each["data"]) for each in drawn]
    assert report.count("Plotly.newPlot") == len(drawn)

    printed = re.findall(r"\*\*([-\d.]+)\*\*", " ".join(each.value for each in app.caption))
    if case == "estimate":  # whose estimates stand before their limits
        printed += re.findall(r"<td>([-\d.]+</td><td>[-\d.]+ to [-\d.]+)</td>", messages(app))
    else:
        printed += numbers(app)
        printed += re.findall(r"<td>([-\d.,e%]+|sd\(x\))</td>", messages(app))
    assert printed
    for number in printed:
        assert number in unescape(shown)
        assert number in unescape(report)
    compile(script(analysis), "script", "exec")


def test_large_data_are_read_from_a_named_file(tmp_path):
    table = pd.DataFrame({NAME: np.random.default_rng(1).normal(size=30_000)})
    result = lb.estimate(f"sd({X})", table)
    step = Step("Estimate", "estimate", call(lb.estimate, f"sd({X})", DATA), result)
    text = notebook.notebook("Big", [Analysis("Estimate", [step], Source("big.csv", table))])
    assert len(text) < 3_000
    table.to_parquet(tmp_path / notebook.DATA_FILE)
    assert outputs_of(text, tmp_path)[0]["text/plain"] == repr(result)


def test_a_report_typesets_the_users_names_as_they_are():
    table = {NAME: [1.0, 2, 4, 8], "a_b}%\\": [1.0, 3, 2, 7]}
    result = lb.derive(f"cov({X}, `a_b}}%\\`)", table)
    analysis = Analysis("Formulas", [Step("All", "d", "", result)], None)
    body = document("Names", [analysis]).partition("<body>")[2]
    texts = {
        unescape(text).replace("\xa0", " ") for text in re.findall("<mtext>(.*?)</mtext>", body)
    }
    assert {NAME.replace("\n", " "), "a_b}%\\"} <= texts
    assert "<mfrac>" in body
    assert not re.search(r"<m[io][^>]*>\\[a-z]", body)  # a command that was not understood
