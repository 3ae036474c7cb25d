"""Files that R itself writes, against what R says that they hold."""

import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowbias as lb
from lowbias.result import codes_of
from tests.helpers import refusal


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if shutil.which("Rscript") is None:
        pytest.skip("Rscript is not on the PATH")
    folder, script = tmp_path_factory.mktemp("r"), Path(__file__).with_name("write_r_files.R")
    subprocess.run(
        ["Rscript", script], cwd=folder, check=True, env=os.environ | {"LC_ALL": "C.UTF-8"}
    )
    return folder


@pytest.mark.parametrize("number", range(1, 25))
def test_generated_tables(folder, number):
    content = (folder / f"{number}.r").read_bytes()
    lines = (folder / f"{number}.expected").read_text("utf-8").splitlines()
    expected = [line.split("\t") for line in lines]
    forms = [content]
    if content.startswith((b"A\n", b"RDA")):  # as R writes it on Windows
        forms.append(content.replace(b"\n", b"\r\n"))
    for form in forms:
        table = lb.read_table(io.BytesIO(form))
        assert list(table) == [name for name, *_ in expected]
        for name, kind, levels, cells in expected:
            column = table[name]
            assert column.dtype == {"number": float, "text": "str", "factor": "category"}[kind]
            if kind == "number":
                numbers = [float.fromhex(cell or "nan") for cell in cells.split("|")]
                np.testing.assert_array_equal(column, numbers, name)
            else:
                assert column.astype(object).fillna("").tolist() == cells.split("|"), name
            if kind == "factor":
                assert column.cat.categories.tolist() == levels.split("|"), name


@pytest.mark.parametrize("through_parquet", [False, True])
def test_factors_give_the_contrasts_of_r(folder, through_parquet):
    table = lb.read_table(folder / "trial")
    if through_parquet:
        table = lb.read_table(io.BytesIO(table.to_parquet(row_group_size=5)))
    fit = lb.coefficients("ols(y ~ arm + dose)", table).table
    assert list(fit.index) == ["intercept", "arm=drug", "dose=6", "dose=12"]
    expected = map(float.fromhex, (folder / "trial.expected").read_text().split())
    assert fit["plug_in"].tolist() == pytest.approx(list(expected), abs=1e-12)
    assert lb.estimate("mean(dose)", table).value == pytest.approx(22 / 3)
    for event in ("dose == 4", 'dose == "4.0"', "dose > 6"):
        assert lb.estimate(f"prob({event})", table).value == pytest.approx(1 / 3)


def test_particular_objects(folder):
    nile = lb.read_table(folder / "nile")["x"]
    assert (len(nile), nile[0], nile.sum()) == (100, 1120, 91935)
    twice = lb.read_table(folder / "twice")
    assert twice.to_dict("list") == {"a": [1, 2], "a_2": [3, 4]}
    assert codes_of(twice.attrs["notes"]) == {"repeated-name", "nested-column"}
    assert lb.read_table(folder / "versions")["v"].tolist() == ["1.10", "1.1"]
    decimal = lb.read_table(folder / "decimal").fillna(-9)
    assert decimal.to_dict("list") == {"x": [0.1, -9], "g": ["a b", "c"]}
    labelled = lb.read_table(folder / "labelled")
    assert lb.estimate('mean(age) + prob(age == "90 or older")', labelled).value == 61
    assert list(lb.read_table(folder / "many")) == ["y", "arm", "dose"]


def test_a_refusal_names_its_cause(folder):
    assert 'only objects of class "lm", "array"' in str(refusal(lb.read_table, folder / "no-table"))
    assert 'but of class "lm"' in str(refusal(lb.read_table, folder / "many", sheet="fit"))
    assert "nested too deeply" in str(refusal(lb.read_table, folder / "deep"))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(share=st.floats(0.02, 0.99))
def test_a_file_that_is_cut_short_is_refused(folder, share):
    content = (folder / "24.r").read_bytes()
    assert "damaged" in str(
        refusal(lb.read_table, io.BytesIO(content[: max(20, int(share * len(content)))]))
    )
