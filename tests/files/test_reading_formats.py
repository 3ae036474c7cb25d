"""Workbooks, Parquet and Stata files, and reading in batches."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import lowbias as lb
from lowbias import limits
from lowbias.files.formats import typed_formats as stored
from lowbias.files.stream import batches
from lowbias.files.text import decoding
from tests.helpers import refusal

TABLE = pd.DataFrame({"u": [0.1 + 1e-15, 2, None], "v": [1.234, 5, 6], "g": ["a,", 'b"', "é"]})


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "parquet", "dta"])
def test_each_format_gives_the_same_table(tmp_path, suffix):
    path = tmp_path / f"table.{suffix}"
    if suffix == "dta":
        TABLE.to_stata(path, write_index=False)
    else:
        (TABLE.to_parquet if suffix == "parquet" else TABLE.to_excel)(path, index=False)
    table = lb.read_table(path)
    pd.testing.assert_frame_equal(table, TABLE, check_exact=True)
    assert table.attrs["notes"] == ()


def test_sheets_and_numbers_typed_as_text(tmp_path):
    book, path = xlwt.Workbook(), tmp_path / "book.xls"
    book.add_sheet("Empty")
    first, second = book.add_sheet("First"), book.add_sheet("Second")
    for row, cell in enumerate(["Weights of three mice", "", "x", 1.234, "2,5", "3,5"]):
        first.write(row + 1, 2, cell)
    second.write(0, 0, 7)
    book.save(path)
    table = lb.read_table(path)
    assert list(map(float, table["x"])) == [1.234, 2.5, 3.5]
    assert 'Only "First" was read' in table.attrs["doubts"][0]
    assert lb.read_table(path, header=4)["x"].equals(table["x"])
    assert lb.read_table(path, sheet="second")["x"][0] == lb.read_table(path, sheet=3)["x"][0] == 7
    assert '"First", "Second"' in str(refusal(lb.read_table, path, sheet="Third"))


def test_stored_types_become_floats_factors_or_text(tmp_path):
    given = pd.DataFrame(
        {
            "n": np.array([1, 2], "int8"),
            "g": pd.Categorical(["low", None]),
            "day": pd.to_datetime(["2020-01-02", "2021-03-04"]),
        }
    )
    given.to_stata(tmp_path / "a", write_index=False, version=118)
    given.assign(lists=[[1], [2]]).to_parquet(tmp_path / "b")
    for name, words in (("a", "value labels"), ("b", '"lists"')):
        table = lb.read_table(tmp_path / name)
        assert list(map(str, table.dtypes)) == ["float64", "category", "str"]
        assert table["g"].astype(object).fillna("?").tolist() == ["low", "?"]
        assert table["day"][0].startswith("2020-01-02")
        assert words in table.attrs["notes"][0]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "HEAD", 2_000)
    monkeypatch.setattr(decoding, "BLOCK", 4_000)
    monkeypatch.setattr(stored, "_BATCH_CELLS", 900)


@pytest.mark.parametrize("style", ["plain", "untidy", "spaces", "parquet"])
def test_batches_equal_the_whole(tmp_path, monkeypatch, small_blocks, style):
    path, rng = tmp_path / "table", np.random.default_rng(1)
    x = np.where(rng.random(2_000) < 0.1, np.nan, rng.normal(size=2_000).round(4))
    groups = ["a", "b c"] * 1_000
    groups[900] = "two\nlines" if style == "untidy" else "a"
    expected = pd.DataFrame({"x": x, "n": np.arange(2_000.0), "g": groups})
    given = expected.assign(g=[*groups[:-400], *map(str.upper, groups[-400:])])
    if style == "parquet":
        given.to_parquet(path)
    elif style == "untidy":
        text = given.to_csv(sep=";", decimal=",", index=False)
        path.write_text(f"A title\n\n{text}\nSource: a; b; c; d\n", "utf-16")
    else:
        given.to_csv(path, sep=" " if style == "spaces" else ",", na_rep="NA", index=False)
    pd.testing.assert_frame_equal(lb.read_table(path), expected, check_exact=True)
    for limit in ("FILE_ROWS", "FILE_MEGABYTES"):
        monkeypatch.setattr(limits, limit, 0)
    shares = []
    parts = list(batches(path, shares.append))
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), expected, check_exact=True)
    assert max(map(len, parts)) < 600
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


def test_batches_of_long_rows_stay_small(tmp_path, small_blocks):
    (tmp_path / "a").write_text("x,g\n" + f"1,{'a' * 500}\n" * 600 + "Source: a, b, c")
    sizes = list(map(len, batches(tmp_path / "a")))
    assert sum(sizes) == 600
    assert max(sizes) <= 100


def test_a_late_cell_that_does_not_fit_is_not_misread(tmp_path, small_blocks):
    (tmp_path / "a").write_text("x;y\n" + "1.5;2\n" * 3_000 + "2,5;2\n1.5;2\n")
    first, *_, last = batches(tmp_path / "a")
    assert first["x"].dtype == float
    assert last["x"].tolist()[-2:] == ["2,5", "1.5"]


def test_a_late_fault_is_named_with_its_line(tmp_path, small_blocks):
    (tmp_path / "a").write_text("x,y\n" + "1,2\n" * 5_000 + "1,2,3\n" + "1,2\n" * 5_000)
    assert "Line 5,002 has 3" in str(refusal(list, batches(tmp_path / "a")))


@pytest.mark.parametrize(("content", "words"), [('[{"x": 1}]', "Only delimited"), ("x", "no rows")])
def test_files_that_give_no_batches(tmp_path, content, words):
    (tmp_path / "a").write_text(content)
    assert words in str(refusal(list, batches(tmp_path / "a")))


def test_an_error_cell_is_a_missing_value_that_the_estimate_counts(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, 5], ["#DIV/0!", 6], [3, "#REF!"], [8, 7]):
        book.active.append(row)
    assert book.active["A3"].data_type == "e"
    book.save(tmp_path / "errors.xlsx")
    result = lb.estimate("mean(x)", lb.read_table(tmp_path / "errors.xlsx"))
    assert (result.value, result.sizes) == (4, (3,))
    assert "Dropped 1 row" in result.notes[0]
