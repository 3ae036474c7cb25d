"""Factors and value labels, in saved analyses, exported notebooks and tables of counts."""

import json

import pandas as pd
import pyreadstat
import pytest

import lowbias as lb
from lowbias.export import notebook, saved
from lowbias.export.steps import Analysis, Source, Step
from tests.files.test_labels_and_codes import LABELS, SURVEY
from tests.helpers import refusal

FORMULA = 'mean(view) + prob(age == "90 or older") + ols(y ~ view)[view=High]'
VALUE = 26 / 8 + 2 / 8 + 7


@pytest.fixture
def source(tmp_path):
    pyreadstat.write_sav(SURVEY.assign(n=1), tmp_path / "a", variable_value_labels=LABELS)
    return Source("a.sav", lb.read_table(tmp_path / "a"))


def test_a_saved_analysis(source):
    text = saved.dumps(saved.Saved("estimate", {}, {"upload": source}))
    table = saved.loads(text.encode()).tables["upload"].table
    pd.testing.assert_frame_equal(table, source.table)
    assert lb.estimate(FORMULA, table, order=1).plug_in == pytest.approx(VALUE)
    for old, new in (('["Low", "Fair", "High"]', '["Low"]'), ("[[90.0,", '[["x",')):
        assert "damaged" in str(refusal(saved.loads, text.replace(old, new).encode()))


def test_an_exported_notebook(source):
    step = Step(
        title="Estimate",
        name="r",
        code=f"lb.estimate({FORMULA!r}, data, order=1)",
        value=lb.estimate(FORMULA, source.table, order=1),
    )
    cells = json.loads(notebook.notebook("A", [Analysis("Estimate", [step], source)]))["cells"]
    names = {}
    for cell in [cell for cell in cells if cell["cell_type"] == "code"][:3]:
        exec("".join(cell["source"]), names)  # noqa: S102
    assert names["r"].plug_in == pytest.approx(VALUE)


def test_a_table_of_counts(source):
    result = lb.estimate(FORMULA, source.table, order=1, counts="n")
    assert result.plug_in == pytest.approx(VALUE)
