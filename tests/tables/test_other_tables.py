"""Frequency tables, other libraries' tables, and tables in pieces equal the plain data."""

import logging
import os
from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as some

import lowbias as lb
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.samples import Sample
from tests.helpers import close, refusal

TALLY = pd.DataFrame(
    {
        "x": [1.0, 2, 4, 9, None, 3, 5, 1e9, 7],
        "g": ["a", "a", "a", "a", "a", "b", "b", "b", None],
        "n": [3, 1, 4, 2, 2, 5, 3, 0, 4],
    }
)
ROWS = pd.DataFrame([row[:2] for row in TALLY.values for _ in range(row[2])], columns=["x", "g"])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("sd(x)", {"order": 5}),
        ("mean(x | x > 2)/prob(g == 'a')", {"order": "auto"}),
        ("moment(x, 4)", {"order": "exact"}),
        ("sd(x[a])/mean(x[b])", {"order": 3, "by": "g"}),
        ("mean(x)^2 + 1e-9*mean(x^2)", {"order": 3}),
        ("sd(x)", {"method": "jackknife"}),
    ],
)
def test_counts_equal_the_expanded_data(formula, options):
    ours, plain = (
        lb.estimate(formula, TALLY, counts="n", **options),
        lb.estimate(formula, ROWS, **options),
    )
    assert ours.by_order == pytest.approx(plain.by_order, rel=1e-12)
    assert ours.standard_error == pytest.approx(plain.standard_error, rel=1e-12)
    assert (ours.sizes, ours.notes) == (plain.sizes, plain.notes)


@pytest.mark.parametrize(
    "function",
    [
        lambda table, **more: lb.interval("sd(x)", table, method="bca", resamples=199, **more),
        lambda table, **more: lb.covariance(["sd(x)"], table, **more),
        lambda table, **more: lb.derive("sd(x)", table, **more),
        lambda table, **more: lb.edgeworth("mean(x)", table, **more),
        lambda table, **more: lb.bootstrap_moment("sd(x)", table, **more),
        lambda table, **more: lb.bootstrap_average("sd(x)", table, **more),
        lambda table, **more: lb.unbiased_moments(table, 4, "g", **more),
        lambda table, **more: lb.simulate("sd(x)", table, 5, 2, 50, **more).table["bias"],
    ],
)
def test_every_function_takes_counts_and_other_libraries_tables(function):
    plain = repr(function(ROWS))
    assert repr(function(TALLY, counts="n")) == plain
    assert repr(function(pl.from_pandas(ROWS))) == plain
    assert repr(function(pa.table(TALLY), counts="n")) == plain


def test_huge_counts_take_no_memory():
    result = lb.estimate("var(x)", [0, 1], counts=[10**11, 3 * 10**11])
    assert result.value == pytest.approx(3 / 16 * 4e11 / (4e11 - 1), rel=1e-15)
    huge = {"counts": [10**11, 1]}
    assert "work limit" in str(refusal(lb.interval, "var(x)", [0, 1], method="bca", **huge))
    assert 1e-11 < lb.interval("var(x)", [0, 1], **huge).high < 1e-10  # ABC needs only moments


@pytest.mark.parametrize("count", [-1, 0.5, np.nan, np.inf, "many"])
def test_a_bad_count_is_named_with_its_row(count):
    assert "in row 2" in str(refusal(lb.estimate, "sd(x)", [1, 2, 3], counts=[2, count, 2]))


def test_arrays_of_every_kind():
    x = [1.0, 2, 4, 9]
    records = np.array([(value, 0) for value in x], [("x", float), ("y", int)])
    for table in (
        records,
        pl.Series(x),
        pa.chunked_array([x[:1], x[1:]]),
        pa.record_batch({"x": x}),
    ):
        assert lb.estimate("var(x)", table).value == pytest.approx(np.var(x, ddof=1), rel=1e-14)
    both = pl.DataFrame({"a": x, "b": [0.0, 1, 2, None]})
    assert lb.u_statistic("mean_difference", both).value == 3


def test_letter_case_matters_only_where_the_data_make_it():
    table = {" Yield": [1.0, 2, 4, 8, 3, 5], "Type": ["AA", "AA", "Aa", "Aa", "B", "B"]}
    assert lb.estimate("mean(yield[Aa]) - mean(yield[b])", table, by="type").value == 2
    assert lb.derive("mean(yield)", table).formulas["estimator"].value == pytest.approx(23 / 6)
    assert sum(lb.plot_data("sd(YIELD[b])", {"w": [0.0] * 6} | table, by="type").data[0].y) == 2
    assert "No row has the label" in str(refusal(lb.estimate, "mean(yield[aa])", table, by="type"))
    assert "same column" in str(refusal(lb.estimate, "cov(yield, YIELD)", table))


def large(rows=3_000):
    rng = np.random.default_rng(2)
    x = rng.gamma(2, size=rows)
    table = pd.DataFrame({"x": x + 1e9, "y": x + rng.normal(size=rows) - 1e8})
    table.loc[::97, "y"] = None
    return table.assign(g=np.where(np.arange(rows) < 500, "a", "b"), n=rng.integers(0, 3, rows))


def cut(table, edges):
    edges = [0, *sorted(edges), len(table)]
    parts = [table.iloc[start:end] for start, end in pairwise(edges)]
    return dd.from_map(lambda k: parts[k], range(len(parts)), meta=table.iloc[:0])


def assert_same(ours, plain):
    assert ours.by_order == pytest.approx(plain.by_order, rel=1e-10)
    assert np.diff(ours.by_order)[0] == pytest.approx(np.diff(plain.by_order)[0], rel=1e-9)
    assert ours.standard_error == pytest.approx(plain.standard_error, rel=1e-10)
    assert (ours.sizes, ours.notes) == (plain.sizes, plain.notes)


@settings(max_examples=12)
@given(some.lists(some.sampled_from([0, 1, 499, 500, 1_700, 3_000]), max_size=5))
def test_partitions_do_not_matter(edges):
    table = large()
    assert_same(
        lb.estimate("corr(x, y)", cut(table, edges), 4), lb.estimate("corr(x, y)", table, 4)
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [("corr(x, y)", {}), ("sd(x[A])/sd(y[b])", {"by": "g", "counts": "n"})],
)
def test_a_cluster_does_the_work(cluster, formula, options):
    table = large()
    ours = lb.estimate(formula, cut(table, [0, 0, 7, 2_000, 3_000]), 4, **options)
    assert_same(ours, lb.estimate(formula, table, 4, **options))
    executed = cluster.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 12  # six partitions, twice


def test_a_refusal_names_the_row_of_the_whole_table():
    table = large()
    table.loc[2_499, "x"] = np.inf
    assert "row 2,500" in str(refusal(lb.estimate, "sd(x)", cut(table, [1_000, 2_000])))


def test_a_lost_worker_changes_nothing(tmp_path):
    table, marker = large(), tmp_path / "died"

    def part(k):
        if k == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return table.iloc[500 * k : 500 * (k + 1)]

    options = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options):
        ours = lb.estimate("corr(x, y)", dd.from_map(part, range(6), meta=table.iloc[:0]), 4)
    assert marker.exists()
    assert_same(ours, lb.estimate("corr(x, y)", table, 4))


def test_a_fixed_table_gives_the_same_and_repeats_no_pass(monkeypatch):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"x": rng.gamma(2, size=90), "y": rng.normal(size=90)})
    table = table.assign(g=rng.integers(2, size=90), h=rng.integers(2, size=90))
    table.loc[:9, "y"] = None
    cases = [("sd(x)", None), ("skewness(x)", None), ("sd(x) + 0*mean(y)", None), ("cv(y)", None)]
    cases += [("sd(x[0])/sd(x[1])", "g"), ("sd(x[0])/sd(x[1])", "h"), ("sd(x | y > 0)", None)]
    cases += [("prob(x > 99) + mean(x)", None), ("mean(x)+prob(x>99)", None)]  # notes quote these
    fixed = CachedTable(table)
    expected = [lb.estimate(formula, table, 4, by=by) for formula, by in cases]
    assert [lb.estimate(formula, fixed, 4, by=by) for formula, by in cases] == expected
    monkeypatch.delattr(Sample, "stretches")
    assert lb.estimate("sd(x)", fixed, 3).value == close(expected[0].by_order[2], 1e-15)


BIG = [2**53 + 1, 2**53 + 3, None]


@pytest.mark.parametrize(
    "column",
    [
        BIG,
        pd.array(BIG, "Int64"),
        pd.array(BIG, "uint64[pyarrow]"),
        pd.Series(BIG[:2]).astype("category"),
        pa.array(BIG),
        pl.Series(BIG),
        [10**30, 10**30 + 1],
        np.ma.array([2**53 + 1, 2**53 + 3, 0], mask=[0, 0, 1]),
    ],
    ids=range(8),
)
def test_whole_numbers_that_floats_would_round_are_refused_in_every_container(column):
    assert "beyond 2^53" in str(refusal(lb.estimate, "sd(x)", {"x": column}))
