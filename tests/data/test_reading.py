import io

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.data.examples import EXAMPLES, example
from tests.helpers import data, refusal


def read(content):
    return lb.read_table(io.BytesIO(content if isinstance(content, bytes) else content.encode()))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_reads_and_its_formula_works(name):
    table, about = example(name), EXAMPLES[name]
    pd.testing.assert_frame_equal(table, data(name).astype(float))
    assert lb.estimate(about.formula, table, 4, by=about.by).standard_error > 0


@pytest.mark.parametrize(
    "content",
    [
        "größe,y\n1.5,2\n-3,4\n",
        "\ufeffgröße,y\r\n1.5,2\r\n-3,4\r\n\r\n",
        '"größe", "y"\n"1.5", 2\n−3, +4',
        "größe;y\n1,5;2\n-3;4",
        "größe\ty\n1.5\t2\n-3\t4",
        "größe  y\n 1.5  2\n-3    4",
        "größe,y\n1.5,2\n-3,4".encode("utf-16"),
        "größe,y\n1.5,2\n-3,4".encode("cp1252"),
    ],
)
def test_dialects(content):
    assert read(content).to_dict("list") == {"größe": [1.5, -3], "y": [2, 4]}


@pytest.mark.parametrize("content", ["3, 5, 7, 18", "3 5 7 18", "3\n5\n7\n18\n", "3;5;7;18"])
def test_typed_numbers_are_one_column(content):
    assert read(content).to_dict("list") == {"x": [3, 5, 7, 18]}


def test_a_workbook(tmp_path):
    table = pd.DataFrame({"u": [0.1 + 1e-15, 2, None], "label": ["a", "b", "c"]})
    table.to_excel(tmp_path / "book.xlsx", index=False)
    pd.testing.assert_frame_equal(lb.read_table(tmp_path / "book.xlsx"), table)


def test_every_digit_survives():
    values = np.random.default_rng(1).normal(size=200).tolist()
    assert read("x\n" + "\n".join(map(repr, values)))["x"].tolist() == values


def test_a_missing_cell_stays_a_row():
    assert "Dropped 3 rows" in lb.estimate("mean(x)", read("x\n1\n\nNA\n#N/A\n2\n")).notes[0]


def test_a_doubtful_cell_is_reported_not_guessed():
    assert '"1,234" in row 1' in str(refusal(lb.estimate, "mean(x)", read("x;y\n1,234;1\n2,500;2")))


def test_repeated_and_empty_names_become_distinct():
    assert list(read("a,a,,a_2\n1,2,3,4")) == ["a", "a_3", "x3", "a_2"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no data"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n3,4,5", "Line 3 has 3 cells"),
        ('x,y\n1,"2\n3,4', "quotation mark"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "neither text nor"),
    ],
)
def test_bad_files(content, words):
    assert words in str(refusal(read, content))


def test_a_missing_file(tmp_path):
    assert 'Cannot open "none.csv"' in str(refusal(lb.read_table, tmp_path / "none.csv"))
