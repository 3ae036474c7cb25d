import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.formula.functional import compile_formula
from lowbias.series.arithmetic import PRECISE
from lowbias.sources.first_pass import run_first_pass
from lowbias.sources.sample_moments import SampleMoments
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from tests.helpers import close, data, marked, refusal

GRAVITY = data("gravity")
VALUES = [3, 5, 7, 18, 43]


@pytest.mark.parametrize(
    "table",
    [
        tuple(VALUES),
        np.array(VALUES, np.int8),
        np.array(VALUES, np.float32),
        np.array(list(map(str, VALUES))),
        np.ma.masked_equal([*VALUES, -99], -99),
        [*VALUES, None],
        pd.Series(VALUES, index=[9, 7, 5, 3, 1], name="other"),
        pd.Series([*VALUES, pd.NA], dtype="Int64"),
        pd.Series(VALUES, dtype="category"),
        pd.DataFrame({"x": VALUES, "unused": [None, "a", np.inf, 1, 2]}),
        {"x": pd.array(VALUES, dtype="float64[pyarrow]")},
    ],
)
def test_every_kind_of_table_gives_the_same_numbers(table):
    assert lb.estimate("sd(x)", table, 3).by_order == lb.estimate("sd(x)", VALUES, 3).by_order


@pytest.mark.parametrize(
    ("formula", "table", "words"),
    [
        ("sd(x)", "data.csv", "read_table"),
        ("sd(x)", None, "must be a DataFrame"),
        ("sd(x)", np.ones((3, 2)), "flat list"),
        ("sd(x)", [[1, 2], [3]], "flat list"),
        ("sd(x)", {"x": 3}, "flat list"),
        ("sd(x)", [], "at least 2 observations"),
        ("sd(x)", [1, np.nan], "1 row after dropping 1"),
        ("sd(x)", [1 + 2j, 3], "finite number"),
        ("sd(x)", pd.to_datetime(["2020-01-01", "2021-01-01"]), "finite number"),
        ("corr(x, y)", VALUES, "One array"),
        ("corr(x, y)", {"x": VALUES, "y": [1, 2]}, "read them as independent"),
        ("sd(x)", pd.DataFrame([[1, 2]], columns=["x", "x"]), "Several columns"),
        ("mean(pi*x)", {"pi": VALUES, "x": VALUES}, "both a column and the constant"),
    ],
)
def test_bad_tables(formula, table, words):
    assert words in str(refusal(lb.estimate, formula, table))


def test_rows_are_dropped_only_for_the_columns_used_and_counted():
    table = pd.DataFrame({"x": [1, 2, None, 4, 7, 9], "y": [None, 1, 2, 5, 3, 3], "z": None})
    result = lb.estimate("corr(x, y)", table)
    assert result.by_order == lb.estimate("corr(x, y)", table[["x", "y"]].dropna()).by_order
    assert result.notes[0] == 'Dropped 2 rows with a missing value in "x" or "y"; 4 remain.'
    assert lb.estimate("mean(x)/mean(y)", table, independent=True).sizes == (5, 5)


def test_groups_equal_independent_columns():
    columns = {"a": GRAVITY.g[GRAVITY.series == 1], "b": GRAVITY.g[GRAVITY.series == 8]}
    expected = lb.estimate("sd(a)/sd(b)", columns, 4, independent=True)
    named = GRAVITY.assign(series=GRAVITY.series.map({1: "first", 8: "the last"}))
    result = lb.estimate('sd(g[first])/sd(g["the last"])', named, 4, by="series")
    assert (result.by_order, result.sizes) == (expected.by_order, (8, 13))
    assert result.notes == ('Dropped 60 rows with no label in "series".',)


def test_pairing_matters():
    city = data("city")
    paired = lb.estimate("mean(x) - mean(u)", city).standard_error
    apart = lb.estimate("mean(x) - mean(u)", city, independent=True).standard_error
    assert paired == close((city.x - city.u).sem(), 1e-13)
    assert apart == close(np.hypot(city.x.sem(), city.u.sem()), 1e-13)
    assert marked(refusal(lb.estimate, "cov(x, u)", city, independent=True)) == "u"


@pytest.mark.parametrize(
    ("formula", "order", "words"),
    [
        ("sd(g[9])", 2, 'Its labels are "1", "2"'),
        ("sd(g)", 2, "needs a label"),
        ("cov(g[1], g[2])", 2, "cannot mix groups"),
        ("sd(g[1])/sd(g[1.0])", 2, "the same group"),
        ("sd(g[8])/sd(g[1])", 9, 'the sample "series = 1" has 8 rows'),
    ],
)
def test_bad_groups(formula, order, words):
    assert words in str(refusal(lb.estimate, formula, GRAVITY, order, by="series"))


def test_a_long_table_is_read_whole_and_its_faults_are_placed():
    rng = np.random.default_rng(1)
    x, group = rng.gamma(2, size=100_001), rng.integers(0, 2, 100_001)
    x[::7] = np.nan
    result = lb.estimate("var(x[1])", {"x": x, "g": group}, by="g")
    assert result.value == close(np.nanvar(x[group == 1], ddof=1), 1e-13)
    x[90_000], group[90_000] = -2, 1
    assert "row 90,001" in str(
        refusal(lb.estimate, "mean(log(x[1]))", {"x": x, "g": group}, by="g")
    )


def test_memory_beyond_the_data_is_bounded():
    table = pd.DataFrame(
        np.random.default_rng(1).integers(1, 99, (2_000_000, 2)), columns=["x", "y"]
    )
    tracemalloc.start()
    try:
        lb.estimate("corr(x, log(y))", table, 4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < table["x"].to_numpy().nbytes / 2


@pytest.mark.parametrize(
    "values", [[1e-200, -3e-90, 0.1, 7.0, 0.0], [1e15 + 0.125, 1e15, 1e15 + 3, 1e15 - 0.5, 1e15]]
)
def test_precise_moments_are_those_of_exact_fractions(values):
    counts, exact = [2, 1, 10**12, 5, 1], [Fraction(value) for value in values]
    table = {"x": values, "y": [1, 1, 1, 1, 0]}
    (sample,) = bind(compile_formula("var(x | y > 0)"), Data(table, counts=counts))
    source = SampleMoments(run_first_pass(sample), PRECISE)
    place = next(k for k, each in enumerate(sample.features.variables) if each.expression)
    centre, scale = (Fraction(float(each[place])) for each in (source.centres, source.scales))
    for power in (2, 3, 12):
        rows = power * np.eye(len(source.scales), dtype=int)[[place]]
        terms = (
            n * ((x - centre) / scale) ** power for n, x in zip(counts, exact[:4], strict=False)
        )
        expected = PRECISE.number(sum(terms) / sum(counts))
        assert abs(source.joint_moments(rows)[0] / expected - 1) < 1e-95
