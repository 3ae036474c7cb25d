"""Value labels, factors, narrow floats, and labels that are compared across columns."""

import io
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import lowbias as lb
from lowbias.files.columns.narrow_floats import widened
from lowbias.result import codes_of
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.profile import Profile
from tests.helpers import refusal

SURVEY = pd.DataFrame(
    {
        "view": [1.0, 2, 5, 1, 2, 5, 5, 5, None],
        "age": [31.0, 90, 45, 90, 20, 61, 50, 33, 30],
        "y": [1.0, 4, 9, 3, 6, 7, 8, 12, 0],
    }
)
LABELS = {"view": {1: "Low", 2: "Fair", 5: "High", 9: "Low"}, "age": {90: "90 or older"}}
WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}


def written(tmp_path, kind, frame, **options):
    WRITERS[kind](frame, tmp_path / "file", **options)
    return tmp_path / "file"


def plug_in(formula, table, **options):
    return lb.estimate(formula, table, order=1, **options).plug_in


CARRIERS = {
    "read": lambda table: table,
    "pickled": lambda table: pickle.loads(pickle.dumps(CachedTable(table))),
    "filtered": lambda table: table[table["y"] >= 0][["y", "age", "view"]],
    "parquet": lambda table: lb.read_table(io.BytesIO(table.to_parquet())),
    "pandas": lambda table: pd.read_parquet(io.BytesIO(table.to_parquet())),
}


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize("kind", WRITERS)
def test_a_labelled_number_is_both_its_code_and_its_label(tmp_path, kind, carrier):
    path = written(tmp_path, kind, SURVEY, variable_value_labels=LABELS)
    table = CARRIERS[carrier](lb.read_table(path))
    for formula, value in {
        "mean(view)": 26 / 8,
        "mean(age)": 50,
        'prob(age == "90 or older")': 2 / 9,
        "prob(age == 90)": 2 / 9,
        'prob(view == "High")': 1 / 2,
        'prob(view != "low")': 3 / 4,
        "prob(view <= 2)": 1 / 2,
        "kappa(view, view + 0)": 1,
        "ols(y ~ view)[view=High]": 7,
        "ols(y ~ factor(view))[view=Fair]": 3,
        "ols(y ~ I(view))[I(view)]": np.polyfit(SURVEY["view"][:8], SURVEY["y"][:8], 1)[0],
    }.items():
        assert plug_in(formula, table) == pytest.approx(value), formula
    assert plug_in("mean(y[High]) - mean(y[1])", table, by="view") == pytest.approx(7)
    assert plug_in('mean(y["90 or older"])', table, by="age") == 3.5


def test_a_scale_is_offered_as_labels_and_as_a_measure(tmp_path):
    profile = Profile(lb.read_table(written(tmp_path, "sav", SURVEY, variable_value_labels=LABELS)))
    assert (profile.numeric, profile.measures) == (["age", "y"], ["age", "y", "view"])
    assert profile.labels("view") == ["Low", "Fair", "High"]


@pytest.mark.parametrize("kind", WRITERS)
def test_labels_that_repeat_are_numerals_or_mean_missing(tmp_path, kind):
    frame = pd.DataFrame(dict.fromkeys("abc", (1.0, 2, 3)))
    labels = {
        "a": {1: "own", 2: "other", 3: "other"},
        "b": {1: "10", 2: "20", 3: "60"},
        "c": {1: "no", 2: "yes", 3: "N/A"},
    }
    table = lb.read_table(written(tmp_path, kind, frame, variable_value_labels=labels))
    assert codes_of(table.attrs["doubts"]) == {"repeated-labels"}
    assert plug_in('prob(a == "other")', table) == pytest.approx(2 / 3)
    assert [plug_in(f"mean({name})", table) for name in "abc"] == [2, 30, 1.5]


def test_spss_dates_and_durations(tmp_path):
    day = (np.datetime64("2020-01-02") - np.datetime64("1582-10-14")).astype(float) * 86_400
    frame = pd.DataFrame(
        {"day": [day, 1e15, None], "at": [day + 61, day, None], "took": [108_000.0, -60, None]}
    )
    formats = {"day": "DATE11", "at": "DATETIME20", "took": "TIME8"}
    table = lb.read_table(written(tmp_path, "sav", frame, variable_format=formats))
    assert table.astype(object).fillna("").to_dict("list") == {
        "day": ["2020-01-02", "", ""],
        "at": ["2020-01-02 00:01:01", "2020-01-02 00:00:00", ""],
        "took": [108_000, -60, ""],
    }
    assert codes_of(table.attrs["doubts"]) == {"impossible-dates"}


@pytest.mark.parametrize("encoding", ["latin-1", "latin1", "L1", "cp1252", "mac-roman", "cp850"])
def test_spss_takes_pythons_names_of_encodings(tmp_path, encoding):
    content = written(tmp_path, "sav", pd.DataFrame({"town": ["Koln"]})).read_bytes()
    content = content.replace(b"Koln", "Köln".encode(encoding))
    assert lb.read_table(io.BytesIO(content), encoding=encoding)["town"][0] == "Köln"
    assert "another encoding" in str(refusal(lb.read_table, io.BytesIO(content), encoding="utf-8"))
    assert codes_of(lb.read_table(io.BytesIO(content)).attrs["doubts"]) == {"guessed-encoding"}


def test_spss_portable(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"X": [1.5, 2], "G": ["a", "b"]}), tmp_path / "a")
    assert lb.read_table(tmp_path / "a").to_dict("list") == {"X": [1.5, 2], "G": ["a", "b"]}
    cut = io.BytesIO((tmp_path / "a").read_bytes()[:300])
    assert "portable file" in str(refusal(lb.read_table, cut))


def test_parquet_categoricals_of_numbers_and_of_arrow():
    frame = pd.DataFrame({"dose": pd.Categorical([12, 4, None, 6]), "text": list("baba")})
    table = lb.read_table(io.BytesIO(frame.to_parquet()))
    assert table["dose"].cat.categories.tolist() == ["4", "6", "12"]
    assert table["text"].dtype == "str"
    arm = pa.DictionaryArray.from_arrays([2, 0, None, 3], ["placebo", "unused", "drug", "Drug "])
    pq.write_table(pa.table({"arm": arm}), file := io.BytesIO())
    column = lb.read_table(io.BytesIO(file.getvalue()))["arm"]
    assert column.cat.categories.tolist() == ["placebo", "drug"]
    assert column.cat.codes.tolist() == [1, 0, -1, 1]


W = np.array([0.1, 0.2, 0.2, 0.2, 0.3, 0.4], np.float32)


def through(writer, **options):
    getattr(pd.DataFrame({"w": W}), writer)(file := io.BytesIO(), **options)
    return lb.read_table(io.BytesIO(file.getvalue()))["w"]


NARROW = {
    "stata": lambda: through("to_stata", write_index=False),
    "parquet": lambda: through("to_parquet"),
    "array": lambda: W,
    "half": lambda: W.astype(np.float16),
    "list": lambda: [*W, None],
    "masked": lambda: np.ma.masked_greater(np.append(W, W[0] + 9), 9),
    "nullable": lambda: pd.Series([*W, None], dtype="Float32"),
    "arrow": lambda: pa.array([*W, None], pa.float32()),
    "arrow in pandas": lambda: pd.Series([*W, None], dtype="float32[pyarrow]"),
    "categorical": lambda: pd.Series(W).astype("category"),
}


@pytest.mark.parametrize("form", NARROW)
def test_a_narrow_float_is_its_shortest_decimal(form):
    table = {"w": NARROW[form]()}
    assert plug_in("prob(w <= 0.2)", table) == pytest.approx(4 / 6)
    assert plug_in('prob(w == "0.2")', table) == pytest.approx(3 / 6)
    assert plug_in("mean(w[0.2])", table, by="w") == 0.2


def test_shortest_decimals_equal_those_that_numpy_prints():
    rng = np.random.default_rng(1)
    edges = np.concatenate([2.0 ** np.arange(-149, 128), 10.0 ** np.arange(-44, 39), [0, np.inf]])
    edges = edges.astype(np.float32)
    values = np.concatenate(
        [
            rng.integers(0, 2**32, 60_000, np.uint32).view(np.float32),
            rng.normal(size=9_000).round(3).astype(np.float32),
            edges,
            np.nextafter(edges, np.float32(0)),
            -np.nextafter(edges, np.float32(np.inf)),
        ]
    )
    printed = [float(np.format_float_scientific(value)) for value in values]
    np.testing.assert_array_equal(widened(values), printed)


@pytest.mark.parametrize("from_file", [False, True])
def test_two_raters_may_spell_a_label_differently(from_file):
    table = pd.DataFrame(
        {"a": ["yes"] * 5 + ["no"] * 5, "b": ["Yes"] * 4 + ["no", "Yes"] + ["no"] * 4}
    )
    table = lb.read_table(io.StringIO(table.to_csv(index=False))) if from_file else table
    assert plug_in("kappa(a, b)", table) == pytest.approx(0.6)
    assert plug_in("prob(a == b)", table) == pytest.approx(0.8)
    assert plug_in('prob(b == "Yes")', table) == 0.5
    long = table.reset_index().melt("index", var_name="rater")
    assert plug_in("kappa(value[a], value[b])", long, by="rater", cluster="index") == pytest.approx(
        0.6
    )


RATERS = pd.DataFrame({"a": [1, 1, 1, 2, 2, 5, 5, 5, 2, 1], "b": [1, 1, 2, 2, 2, 5, 5, 1, 2, 1]})
SCALE, REVERSED = {1: "Low", 2: "Fair", 5: "High"}, {5: "Low", 2: "Fair", 1: "High"}
RATINGS = {  # each way to hold a rater's column, with its value labels
    "bare codes": lambda codes: (codes, {}),
    "bare labels": lambda codes: (codes.map(SCALE).str.upper(), {}),
    "labelled codes": lambda codes: (codes, SCALE),
    "labels": lambda codes: (codes.map(SCALE).astype("category"), SCALE),
    "labels of other codes": lambda codes: (codes.map(SCALE).astype("category"), REVERSED),
}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *(("labels", other) for other in RATINGS),
        *(("labelled codes", other) for other in RATINGS),
        ("bare codes", "labels"),
        ("bare labels", "labelled codes"),
    ],
)
def test_a_value_label_agrees_with_its_code_in_another_column(first, second):
    (a, of_a), (b, of_b) = RATINGS[first](RATERS["a"]), RATINGS[second](RATERS["b"])
    table = pd.DataFrame({"a": a, "b": b, "site": ["u", "v"] * 5})
    table.attrs["value_labels"] = {"a": list(of_a.items()), "b": list(of_b.items())}
    by_chance = 0.4 * 0.4 + 0.3 * 0.4 + 0.3 * 0.2
    assert plug_in("kappa(A, b)", table) == pytest.approx((0.8 - by_chance) / (1 - by_chance))
    assert plug_in("prob(a == b')", table) == pytest.approx(by_chance)
    assert plug_in("prob(a != b)", table) == pytest.approx(0.2)
    assert plug_in("prob(a == lag(b))", table, time=True) == pytest.approx(6 / 9)
    assert plug_in("prob(a[u] == b'[v])", table, by="site") == pytest.approx(9 / 25)
    pairs = {"by": "site", "cluster": np.arange(10) // 2}
    assert plug_in("prob(a[u] == b[v])", CachedTable(table), **pairs) == pytest.approx(1 / 5)


def test_genotypes_and_clusters_keep_their_letter_case():
    assert plug_in("prob(a == b)", {"a": ["AA", "Aa"], "b": ["aa", "Aa"]}) == 0.5
    table = {"x": [1.0, 2, 4, 9, 3, 8], "id": list("aaAAbB"), "number": [1, 1, 2, 2, 3, 4]}
    by_text, by_number = (lb.estimate("mean(x)", table, cluster=c) for c in ("id", "number"))
    assert by_text.standard_error == by_number.standard_error


PREAMBLE = (
    "A study\nName:  Trial  (trial.dat)\n\nData:  1 Response (y)\n  1 Predictor\n\nb1 = 5  2\n\n"
)


@pytest.mark.parametrize("options", [{}, {"separator": "space"}, {"header": 9}])
@pytest.mark.parametrize("above", [PREAMBLE, "\n" * 8])
def test_a_header_that_starts_with_data(above, options):
    text = above + "Data:   y      x\n   10.07E0   77.6E0\n   14.73E0  114.9E0\n"
    table = lb.read_table(io.StringIO(text), **options)
    assert table.to_dict("list") == {"y": [10.07, 14.73], "x": [77.6, 114.9]}


def test_a_column_may_be_named_data():
    assert list(lb.read_table(io.StringIO("Data: valor\n1 5\n2 6\n"))) == ["Data:", "valor"]
