import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.cli import main
from lowbias.tables.examples import EXAMPLES, example
from tests.helpers import data, refusal


def read(content, **overrides):
    content = content if isinstance(content, bytes) else content.encode()
    return lb.read_table(io.BytesIO(content), **overrides)


def values(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def said(table, kind="notes"):
    return " ".join(table.attrs[kind])


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_reads_and_its_formula_works(name):
    table, about = example(name), EXAMPLES[name]
    numbers = data(name).select_dtypes("number").astype(float)
    pd.testing.assert_frame_equal(table[list(numbers)], numbers)
    assert list(table) == list(data(name))
    assert table.attrs["notes"] == ()
    order, design = 2 if about.design else 4, dict(about.design)
    assert lb.estimate(about.formula, table, order, by=about.by, **design).standard_error > 0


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
        "größe,y\n1.5,2\n-3,4".encode("utf-16-be"),
        "größe,y\n1.5,2\n-3,4".encode("utf-32"),
        "gro\u0308ße ,y\r1.5,2\n-3,4\r\n",
        "größe,y,\n1.5,2,\n-3,4,\n,,\n",
        "größe,y\n1.5\0,\u00a02\n\x1b[31m-3\x1b[0m,４",
        "größe y\n1,5 2\n-3 4",
        'größe,y\n"1,5",2\n-3,4',
        "sep=:\ngröße:y\n1.5:2\n-3:4",
        "| größe | y |\n|---|---|\n| 1.5 | 2 |\n| -3 | 4 |",
        '[{"größe": 1.5, "y": 2}, {"y": 4, "größe": -3}]',
        '{"größe": 1.5, "y": 2}\n{"größe": -3, "y": 4}\n',
        '{"größe": [1.5, -3], "y": [2, 4]}',
        '{"größe": {"0": 1.5, "1": -3}, "y": {"1": 4, "0": 2}}',
        '{"columns": ["größe", "y"], "data": [[1.5, 2], [-3, 4]]}',
        '{"n": 2, "rows": [{"größe": "1,5", "y": 2}, {"größe": -3, "y": 4}]}',
    ],
)
def test_dialects(content):
    assert read(content).to_dict("list") == {"größe": [1.5, -3], "y": [2, 4]}


@pytest.mark.parametrize(
    "content",
    [
        "3, 5, 7, 18",
        "3 5 7 18",
        "3\n5\n7\n18\n",
        "3;5;7;18",
        "3,5,7,18",
        "3,0 5,0 7 18",
        "[3, 5, 7, 18]",
    ],
)
def test_typed_numbers_are_one_column(content):
    assert read(content).to_dict("list") == {"x": [3, 5, 7, 18]}


def test_every_digit_survives():
    drawn = np.random.default_rng(1).normal(size=200).tolist()
    text = "x\n" + "\n".join(map(repr, drawn))
    assert read(text)["x"].tolist() == read(text.replace(".", ","))["x"].tolist() == drawn


def test_a_table_that_was_read_can_be_corrected_in_place():
    table = read("x,y\n1,2\n3,4\n")
    table.loc[0, "y"] = 8
    assert lb.estimate("mean(y)", table).value == 6


def test_a_column_with_no_number_is_not_blamed_on_one_cell():
    table = read("day,y\n2020-01-01,2\n2020-01-04,4\n2020-01-09,4\n")
    assert "days since the start" in refusal(lb.estimate, "median(day)", table).message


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
        (b"\x1f\x8b\x08", "compressed"),
        (b"PAR1\x15broken", "damaged"),
        (b"<stata_dta>broken", "damaged"),
        ("<html><table>", "web page"),
        ('[{"x": 1},\n{"x": }]', "JSON on line 2"),
    ],
)
def test_bad_files(content, words):
    assert words in str(refusal(read, content))


def test_a_missing_file(tmp_path):
    assert 'Cannot open "none.csv"' in str(refusal(lb.read_table, tmp_path / "none.csv"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Trial 7\n\nu,x\n1,2\n3,4", 'above the table: "Trial 7"'),
        ("Trial, spring\nu;x\n1;2\n3;4", "above"),
        ("Results of a trial\nu x\n1 2\n3 4", "above"),
        ("Rows,2\nBy,me\n\nu,x\n1,2\n3,4", "2 lines above"),
        ("# made by a, b, c\nu,x\n1,2\n3,4", "above"),
        ("Size,Size\nu,x\n1,2\n3,4", "above"),
        ("u,x\n-,-\n1,2\n3,4", "units"),
        ("u,x\n(kg),cm\n1,2\n3,4", "units"),
        ("u,x\n1,2\n3,4\nSource: Li, Wu, 2020", 'below the table: "Source: Li'),
        ("u,x\n1,2\n3,4\nTotal,6", "below"),
        ("```csv\nu,x\n1,2\n3,4\n```", "below"),
        ("u,x\n1,2\n\n,\n3,4", "2 blank rows"),
        (",,,\n,u,,x\n,1,,2\n,3,,4", "Blank columns"),
        ('"","u","x"\n"1",1,2\n"2",3,4', "only numbers the rows"),
        ('"u" "x"\n"1" 1 2\n"2" 3 4', "row names"),
    ],
)
def test_what_surrounds_the_table_is_skipped_and_said(content, words):
    table = read(content)
    assert values(table) == {"u": [1, 3], "x": [2, 4]}
    assert words in said(table)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,2\n3,4", {"x1": [1, 3], "x2": [2, 4]}),
        ("a,1\nb,2", {"x1": ["a", "b"], "x2": [1, 2]}),
        ("a,NA\nb,2", {"x1": ["a", "b"], "x2": [None, 2]}),
        ("a,\nb,2\nc,3", {"x1": ["a", "b", "c"], "x2": [None, 2, 3]}),
        ("<1\n2", {"x": ["<1", "2"]}),
        ("name\nGroup 1\nGroup 2", {"name": ["Group 1", "Group 2"]}),
        ("Table 1\nx\n1\n2", {"x": [1, 2]}),
        ("Na\n1\n2", {"Na": [1, 2]}),
        ("body weight\n1\n2", {"body weight": [1, 2]}),
        ("x\nlost\n1\n2\nlost", {"x": ["lost", "1", "2", "lost"]}),
        ("land,2019,2020\na,1,2", {"land": ["a"], "2019": [1], "2020": [2]}),
        ("u,x\n1,2\n3\n5,", {"u": [1, 3, 5], "x": [2, None, None]}),
        ("u\tx\n1\t2\n\t3\n\t4", {"u": [1, None, None], "x": [2, 3, 4]}),
        ("u,x\n.,N/A\n1,2", {"u": [None, 1], "x": [None, 2]}),
        ("u x\nFiat 1 2\nFord 3 4", {"row": ["Fiat", "Ford"], "u": [1, 3], "x": [2, 4]}),
        ("g,x\nRoute 66 north,1\nb,", {"g": ["Route 66 north", "b"], "x": [1, None]}),
        ("g,x\ntotal,1\npart,2\ntotal,3", {"g": ["total", "part", "total"], "x": [1, 2, 3]}),
        ("g,h\na,b\nc,d", {"g": ["a", "c"], "h": ["b", "d"]}),
    ],
)
def test_data_are_not_taken_for_a_header_or_a_footnote(content, expected):
    assert values(read(content)) == expected


@pytest.mark.parametrize(
    ("cells", "expected", "words"),
    [
        (["1,234.5", "12,000"], [1234.5, 12000], "thousands"),
        (["1.234,5", "12.000"], [1234.5, 12000], "thousands"),
        (["1\u202f234,5", "12\u00a0000"], [1234.5, 12000], "thousands"),
        (["1'234.5", "1,20,000"], [1234.5, 120000], "thousands"),
        (["0,125", "1,234"], [0.125, 1.234], ""),
        (["5%", "−2.5 %"], [5, -2.5], "5% is read as 5"),
        (["$5", "-$2.50", "$-1"], [5, -2.5, -1], '"$"'),
        (["5 €", "2,50 €"], [5, 2.5], '"€"'),
        (["(5)", "2.5-", "1"], [-5, -2.5, 1], "negative"),
        (["$5", "€6"], ["$5", "€6"], "different units"),
        (["9007199254740993", "1"], [2**53, 1], "last digits"),
    ],
)
def test_spellings_of_numbers(cells, expected, words):
    table = read("\n".join(["x", *cells]))
    assert values(table) == {"x": expected}
    assert words in said(table)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\n1,234\n2", ["1,234", "2"]),
        ('x,y\n"1,234",1\n2,1', [1234, 2]),
        ("x;y\n1,234;1,5\n2;1", [1.234, 2]),
        ("x;y\n1.234;1,5\n2;1", [1234, 2]),
        ("x;y\n1.234;1\n2;1", [1.234, 2]),
    ],
)
def test_a_mark_before_three_digits_is_a_doubt_until_it_is_chosen(content, expected):
    assert values(read(content))["x"] == expected
    assert "234" in said(read(content), "doubts")
    point, comma = (read(content, decimal=mark) for mark in ".,")
    assert {point["x"][0], comma["x"][0]} == {1234, 1.234}
    assert "234" not in said(point) + said(comma)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,234", "If it is one number"),
        ("1,5\n2,5", "If it is one number"),
        ("x\n1\n2\n3\n4\n10", "sum of the rows"),
        ('g,x\n"a,1\n"b,2\nc,3', "spans several lines"),
        ("x,y\n1,2,5\n3,4,5", "one name short"),
        ("3,5,7\n18,43", "1 short row"),
        ("x\n5%\n0.1", "Only some"),
    ],
)
def test_other_doubts(content, words):
    assert words in said(read(content), "doubts")


@pytest.mark.parametrize("cells", [("1,5", "2,5", "<0,5"), ("$1,000.5", "$2", "<0.5")])
def test_a_stray_cell_is_named_with_its_row(cells):
    table = read("\n".join(["x", *cells, cells[0]]))
    assert f'"{cells[2]}" in row 3' in str(refusal(lb.estimate, "mean(x)", table))


def test_a_stray_cell_is_named_when_most_cells_are_like_it():
    table = read("x;y\n1,5;1\nnd;2\nnd;3\nnd;4")
    assert '"nd" in row 2' in str(refusal(lb.estimate, "mean(x)", table))


def test_spellings_of_a_label_are_merged_but_genotypes_are_not():
    table = read("g,h\nlow  DOSE,AA\nLow dose,Aa\n Low dose ,aa\nLow dose.,aa")
    assert values(table) == {"g": ["Low dose"] * 4, "h": ["AA", "Aa", "aa", "aa"]}
    assert '"low  DOSE" was read as "Low dose"' in said(table)


def test_code_pages():
    text = "город,вес\nМосква,1\nКазань,2\nНижний Новгород,3"
    table = read(text.encode("cp1251"))
    assert values(table) == values(read(text))
    assert "cp1251" in said(table, "doubts")
    assert list(read("łoś\n1".encode("cp1250"), encoding="cp1250")) == ["łoś"]
    mixed = read("g,x\nä ö,1\n".encode() + b"\xe9,2")
    assert values(mixed)["g"] == ["ä ö", "é"]
    assert "not UTF-8" in said(mixed, "doubts")


@pytest.mark.parametrize(
    ("content", "overrides", "expected"),
    [
        ("1,5\n2,5", {"separator": "none"}, {"x": [1.5, 2.5]}),
        ("1,5\n2,5", {"decimal": "comma"}, {"x": [1.5, 2.5]}),
        ("u:x\n1:2", {"separator": ":"}, {"u": [1], "x": [2]}),
        ("10,20\n1,2", {"header": True}, {"10": [1], "20": [2]}),
        ("a,b\nc,d\n1,2", {"header": 2}, {"c": [1], "d": [2]}),
        ("a\nb", {"header": False}, {"x": ["a", "b"]}),
        ("x,n\n5,2\n7,0\n9,1", {"counts": "n"}, {"x": [5, 5, 9]}),
    ],
)
def test_overrides(content, overrides, expected):
    assert values(read(content, **overrides)) == expected


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"encoding": "zlib"}, "no encoding"),
        ({"encoding": "ascii"}, "not valid ASCII"),
        ({"separator": "ab"}, "separator cannot be"),
        ({"decimal": ";"}, "decimal mark must be"),
        ({"header": 9}, "Line 9 is empty"),
    ],
)
def test_bad_overrides(overrides, words):
    assert words in str(refusal(read, "é\n1", **overrides))


def test_the_command_takes_overrides_and_keeps_notes_off_its_output(tmp_path, monkeypatch, capsys):
    (tmp_path / "a.csv").write_text("A title\nx;n\n1,000;3\n5,000;1")
    options = "--decimal", "comma", "--counts", "n", "--json"
    monkeypatch.setattr(sys, "argv", ["", "estimate", f"{tmp_path}/a.csv", "mean(x)", *options])
    with pytest.raises(SystemExit):
        main()
    out, err = capsys.readouterr()
    assert json.loads(out)["value"] == 2
    assert err == 'Note: Skipped 1 line above the table: "A title".\n'
