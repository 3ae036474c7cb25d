"""Totals, wrapped lists, preambles, read-me sheets, and the files of other programs."""

import gzip
import io
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import lowbias as lb
from lowbias import limits
from lowbias.files.stream import batches
from lowbias.files.text import decoding
from tests.helpers import refusal

PARTS = "name,x\nA,10\nB,20\nC,30\nD,40\n"


def read(text, **options):
    return lb.read_table(io.StringIO(text), **options)


def notes(table, kind="notes"):
    return " ".join(table.attrs[kind])


@pytest.mark.parametrize(
    "text",
    [
        PARTS + "State Totals,96",
        PARTS + "Total spending,100\nSource: the ministry of education",
        PARTS + "All schools,103",
        PARTS + "TOTAL (2020),100",
        "name,x\nNational total,99\nA,10\nB,20\nC,30\nD,40",
        "name,x\nA,10\nB,20\nNorth total,30\nC,30\nD,40\nSouth total,70\nBoth in total,100",
        "name,x,rate\nA,10,1\nB,20,7\nC,30,2\nD,40,5\nState Totals,96,3.9",
    ],
)
def test_a_labelled_total_near_the_sum_is_left_out(text):
    table = read(text)
    assert table["x"].tolist() == [10, 20, 30, 40]
    assert "of totals" in notes(table, "doubts")


@pytest.mark.parametrize(
    ("last", "doubted"),
    [
        ("Total Fitness Ltd,25", False),
        ("Total Fitness,25", False),
        ("Totalizer,55", False),
        ("Total Fitness Ltd,100", True),
        ("State Totals,500", True),
        ("United States,100", True),
    ],
)
def test_any_other_row_stays_with_a_doubt_if_it_may_be_a_total(last, doubted):
    table = read(PARTS + last)
    assert (len(table), bool(table.attrs["doubts"])) == (5, doubted)


def test_a_streamed_file_loses_its_total_too(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "HEAD", 2_000)
    monkeypatch.setattr(decoding, "BLOCK", 4_000)
    (tmp_path / "a").write_text("name,x\n" + "school,2\n" * 3_000 + "State Totals,5900\n")
    parts = list(batches(tmp_path / "a"))
    assert len(parts) > 2
    assert pd.concat(parts)["x"].tolist() == [2] * 3_000


LIST = [3, 5, 7, 18, 43, 85, 91, 98]


@pytest.mark.parametrize(
    "text",
    [
        " [1]  3  5  7 18 43 85\n [7] 91 98",
        "[1] 3 5 7 18\n[5] 43 85 91 98",
        "## [1] 3 5 7 18 43 85 91 98",
        "3 5 7 18 43\n85 91 98",
        "3, 5, 7, 18,\n43, 85, 91, 98",
        "hours\n3  5  7\n18  43  85\n91  98",
    ],
)
def test_a_wrapped_list_is_one_column(text):
    assert read(text).to_numpy().T.tolist() == [LIST]


def test_a_full_block_is_a_table_and_the_list_is_offered():
    text = "3 5 7 18\n43 85 91 98"
    assert read(text).shape == (2, 4)
    assert 'choose the separator "list"' in notes(read(text))
    assert read(text, separator="list")["x"].tolist() == LIST
    assert read("3\t5\t7\n18\t43\t\n").shape == (2, 3)


def test_a_long_preamble_is_skipped():
    details = "".join(
        f"Sample Value {k}     v{k}:   {k}.25   Certified, to 15 digits\n\n" for k in range(25)
    )
    preamble = f"File Name:  Trial.dat\n\nDescription: 8 values\n  of a study.\n{details}"
    table = read(
        preamble + "     8    Observations\nData: Y\n-------\n" + "".join(f"   {v}\n" for v in LIST)
    )
    assert table.to_dict("list") == {"Y": LIST}
    assert "lines above the table" in notes(table)


@pytest.mark.parametrize("first", ["Read me", "Sheet1"])
def test_a_workbook_opens_on_the_sheet_with_the_table(first):
    book = openpyxl.Workbook()
    book.active.title = first
    for row in (
        ["This workbook holds the results of the spring trial."],
        ["Version", 2],
        ["Year", 2024],
    ):
        book.active.append(row)
    sheet = book.create_sheet("Results")
    for value in ["hours", *LIST]:
        sheet.append([value])
    book.save(file := io.BytesIO())
    assert lb.read_table(io.BytesIO(file.getvalue())).to_dict("list") == {"hours": LIST}


def test_error_cells_and_lone_dashes_are_missing():
    table = read("x,y,sign\n-,2,+\n1,#DIV/0!,-\n–,#VALUE!,-\n3,4,+")
    assert table[["x", "y"]].fillna(-9).to_dict("list") == {
        "x": [-9, 1, -9, 3],
        "y": [2, -9, -9, 4],
    }
    assert table["sign"].tolist() == ["+", "-", "-", "+"]
    assert 'In column "x", a lone dash was read as missing' in notes(table)


def test_parquet_with_bytes_durations_and_an_index(tmp_path):
    frame = pd.DataFrame(
        {
            "x": [1.0, 2],
            "raw": [b"\xff\0", b"\xfe"],
            "old": [b"a", b"b"],
            "t": pd.to_timedelta([90_000, 1_500], "ms"),
        },
        index=[4, 2],
    )
    frame.to_parquet(tmp_path / "a", index=True)
    table = lb.read_table(tmp_path / "a")
    assert table.to_dict("list") == {"x": [1, 2], "old": ["a", "b"], "t": [90, 1.5]}
    assert all(words in notes(table) for words in ("raw bytes", "as seconds", "index"))
    frame.set_axis(["u", "v"]).to_parquet(tmp_path / "a")
    assert lb.read_table(tmp_path / "a")["row"].tolist() == ["u", "v"]
    pq.write_table(pa.table({"t": pa.array([1_500], pa.duration("ms"))}), tmp_path / "a")
    assert lb.read_table(tmp_path / "a")["t"].tolist() == [1.5]


@pytest.mark.parametrize("compress", [False, True])
def test_spss(tmp_path, compress):
    frame = pd.DataFrame(
        {"age": [31.0, 99, 45], "sex": [1.0, 2, 1], "town": ["Köln", "Ulm", "Ulm"]}
    )
    labels = {"sex": {1: "F", 2: "M"}, "age": {99: "refused"}}
    pyreadstat.write_sav(
        frame,
        tmp_path / "a",
        compress=compress,
        variable_value_labels=labels,
        missing_ranges={"age": [99]},
    )
    table = lb.read_table(tmp_path / "a").astype(object).fillna(-9)
    assert table.to_dict("list") == {
        "age": [31, -9, 45],
        "sex": ["F", "M", "F"],
        "town": ["Köln", "Ulm", "Ulm"],
    }
    assert "damaged" in str(refusal(lb.read_table, io.BytesIO((tmp_path / "a").read_bytes()[:200])))


R = """
d <- data.frame(x = c(1.5, NA, 3), k = c(1L, 2L, NA), g = factor(c("b", "a", NA)),
  ok = c(TRUE, NA, FALSE), day = as.Date(c("2020-01-02", NA, "2021-03-04")),
  t = as.difftime(c(1, 2, NA), units = "mins"))
for (how in c("gzip", "bzip2", "xz")) saveRDS(d, how, compress = how)
saveRDS(d, "plain", compress = FALSE)
v <- c(a = 1, b = 2); m <- matrix(1:4, 2); f <- function(x) x
save(v, d, m, f, file = "all")
saveRDS(mtcars, "cars"); saveRDS(c(3, 5), "vector"); saveRDS(f, "code")
"""


def test_files_written_by_r(tmp_path):
    if shutil.which("Rscript") is None:
        pytest.skip("Rscript is not on the PATH")
    (tmp_path / "write.R").write_text(R)
    subprocess.run(["Rscript", "write.R"], cwd=tmp_path, check=True)
    expected = {
        "x": [1.5, "", 3],
        "k": [1, 2, ""],
        "g": ["b", "a", ""],
        "ok": ["true", "", "false"],
        "day": ["2020-01-02", "", "2021-03-04"],
        "t": [60, 120, ""],
    }
    for name in ("gzip", "bzip2", "xz", "plain", "all"):
        assert lb.read_table(tmp_path / name).astype(object).fillna("").to_dict("list") == expected
    assert lb.read_table(tmp_path / "all", sheet="m").to_dict("list") == {
        "x1": [1, 2],
        "x2": [3, 4],
    }
    assert lb.read_table(tmp_path / "all", sheet="v")["v"].tolist() == [1, 2]
    assert lb.read_table(tmp_path / "cars").iloc[0, :2].tolist() == ["Mazda RX4", 21]
    assert lb.read_table(tmp_path / "vector").to_dict("list") == {"x": [3, 5]}
    assert "no data frame" in str(refusal(lb.read_table, tmp_path / "code"))


def test_a_compressed_file_is_unpacked_only_if_it_is_rs_and_within_the_limit(monkeypatch):
    assert "Unpack it" in str(refusal(lb.read_table, io.BytesIO(gzip.compress(b"x\n1\n2"))))
    packed = gzip.compress(b"X\n\0\0\0\3" + np.zeros(2**18).tobytes())
    assert "damaged" in str(refusal(lb.read_table, io.BytesIO(packed)))
    monkeypatch.setattr(limits, "UNPACKED_MEGABYTES", 1)
    assert "Unpacked" in str(refusal(lb.read_table, io.BytesIO(packed)))


@pytest.mark.parametrize(
    "form",
    [
        "```json\n[A, B]\n```\n",
        "// exported today\n[A, // the first\nB]",
        "[A,\nB, // the last\n]",
        "// one a line\nA\nB\n",
    ],
)
def test_json_as_people_type_it(form):
    text = form.replace("A", r'{"x": 1, "g": "a//b\", ]",}').replace("B", '{"x": 2, "g": "```"}')
    table = lb.read_table(io.StringIO(text))
    assert table.to_dict("list") == {"x": [1, 2], "g": ['a//b", ]', "```"]}
