"""An export holds the columns that its calls use, and no others."""

import pandas as pd
import pytest

import lowbias as lb
from lowbias.export import columns, notebook
from lowbias.export.steps import DATA, Analysis, Source, Step, call
from tests.app.reading import outputs_of

NAMES = ["name", "age", "age group", "a`b", "series", "sd", "x", "x.1", "É"]


@pytest.mark.parametrize(
    ("code", "used"),
    [
        ("f('sd(`Age  group`)', data, method='series')", ["age group"]),
        ("f('mean(x² | `a``b` == \"name\")', data, cluster='series')", ["a`b", "series", "x"]),
        ("f('mean(2x.1 + 1.5) + mean(e\u0301', data)", ["x.1", "É"]),
        ("f(data[['age group', 'sd']], groups=None)", ["age group", "sd"]),
        ("f('ols(x ~ . - age)[sd]', data)", NAMES),
    ],
)
def test_the_columns_that_a_call_mentions(code, used):
    assert columns.in_use(NAMES, [code]) == used


def test_a_notebook_on_two_tables_runs_without_their_other_columns(tmp_path):
    small = pd.DataFrame({"name": ["Pupil A", "Pupil B", "Pupil C"], "x": [1.0, 2, 6]})
    large = pd.DataFrame({"y": range(30_000), "salary": 1.5}, dtype=float)
    large.attrs = {"notes": ["70001 is odd"], "value_labels": {"salary": [(1.5, "secret")]}}
    parts, results = [], []
    for formula, table in (("var(x)", small), ("mean(y)", large), ("mean(x)", small)):
        results.append(lb.estimate(formula, table))
        step = Step("Estimate", "estimate", call(lb.estimate, formula, DATA), results[-1])
        parts.append(Analysis("Estimate", [step], Source("mine.csv", table)))
    text, ((file, table),) = notebook.notebook("Two", parts), notebook.data_files(parts).items()
    assert ("Pupil" in text, list(table), table.attrs) == (False, ["y"], {})
    table.to_parquet(tmp_path / file)
    assert [each["text/plain"] for each in outputs_of(text, tmp_path)] == list(map(repr, results))
