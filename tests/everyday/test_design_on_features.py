"""Weights and clusters leave a function of means one, with its digits and all its methods."""

import itertools
import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lowbias as lb
from lowbias.intervals import bootstrap
from lowbias.result import codes_of
from tests.helpers import close, data, refusal

HOURS, CARS = data("aircondit"), data("mtcars")
VALUES = np.array([1.0, 2, 4, 7, 11])


@pytest.mark.parametrize("weights", [np.ones(12), 1 + 1e-12 * np.arange(12)])
def test_weights_leave_the_expansion_and_the_warnings(weights):
    found = lb.interval("sd(hours)", HOURS, method="cornish-fisher", weights=weights)
    assert (round(found.low, 1), round(found.high, 1)) == (20.1, 263.1)
    guarded = lb.interval(
        "skewness(hours)", HOURS, method="guarded", weights=weights, resamples=199
    )
    assert "high-moments" in codes_of(guarded.notes)


@pytest.mark.parametrize("formula", ["mean(x^2) - mean(x)^2", "mean(x^2) - mean(x*x')"])
@pytest.mark.parametrize(
    "design",
    [{"weights": [1] * 5}, {"weights": [1, 2, 3, 1, 2]}, {"cluster": [1, 1, 2, 3, 3]}],
    ids=["equal", "weights", "clusters"],
)
def test_an_offset_cancels_under_any_design(formula, design):
    found, near_zero = (lb.estimate(formula, {"x": k + VALUES}, **design) for k in (1e9, 0))
    assert found.by_order == close(near_zero.by_order, 1e-12)
    assert found.plug_in == close(np.cov(VALUES, aweights=design.get("weights"), ddof=0), 1e-12)


@pytest.mark.parametrize("role", ["weights", "cluster", "counts"])
def test_a_series_is_matched_by_its_index(role):
    expected = lb.estimate("sd(mpg)", CARS, **{role: "carb"})
    found = lb.estimate("sd(mpg)", CARS, **{role: CARS["carb"].sample(frac=1, random_state=0)})
    assert found.by_order == expected.by_order
    assert codes_of(found.notes) - codes_of(expected.notes) == {"aligned"}
    by_position = lb.estimate("sd(mpg)", CARS, **{role: CARS["carb"].set_axis(CARS.index + 100)})
    assert by_position.by_order == expected.by_order
    assert "not-aligned" in codes_of(by_position.notes)


def test_paired_series_are_matched_by_their_index():
    found = lb.estimate("corr(x, y)", {"x": CARS["mpg"], "y": CARS["wt"].sort_values()})
    assert found.value == close(lb.estimate("corr(mpg, wt)", CARS).value, 1e-14)
    assert "aligned" in codes_of(found.notes)


def test_the_covariance_under_clusters_is_that_of_the_ratios_of_their_sums():
    table = CARS.assign(a=CARS["mpg"] * CARS["wt"], b=CARS["hp"] * CARS["wt"])
    sums = table.groupby("carb")[["a", "b", "wt"]].sum()
    expected = lb.covariance(["mean(a)/mean(wt)", "mean(b)/mean(wt)"], sums)
    found = lb.covariance(["mean(mpg)", "mean(hp)"], CARS, weights="wt", cluster="carb")
    assert found.matrix == close(expected.matrix, 1e-10)
    assert found.bias == close(expected.bias, 1e-10)


def test_a_bootstrap_moment_over_equal_clusters_is_that_of_every_resample():
    clusters = np.array([[1.0, 4], [2, 9], [3, 3.5]])
    values = [clusters[list(picks)].var() for picks in itertools.product(range(3), repeat=3)]
    found = lb.bootstrap_moment("var(x)", {"x": clusters.ravel()}, 3, cluster=[0, 0, 1, 1, 2, 2])
    assert found.exact
    assert found.value == close(np.mean((np.array(values) - clusters.var()) ** 3), 1e-11)


def test_a_weighted_bootstrap_moment_is_that_of_the_ratio():
    found = lb.bootstrap_moment("mean(mpg)", CARS, weights="wt")
    assert found.by_order == close(
        lb.bootstrap_moment("mean(mpg*wt)/mean(wt)", CARS).by_order, 1e-11
    )


def test_the_exact_estimate_over_clusters_of_equal_weight_has_no_bias():
    kinds, weights, share = np.array([[1.0, 5], [2, 12]]), np.array([[1, 3], [2, 2]]), 0.3
    each = (np.array([[1 - share], [share]]) * weights / 4).ravel()
    truth, mean = each @ (kinds.ravel() - each @ kinds.ravel()) ** 3, 0
    for k in range(5):
        picks, labels = [1] * k + [0] * (4 - k), np.arange(4).repeat(2)
        found = lb.estimate(
            "moment(x, 3)",
            kinds[picks].ravel(),
            "exact",
            weights=weights[picks].ravel(),
            cluster=labels,
        )
        mean += stats.binom.pmf(k, 4, share) * found.value
    assert mean == close(truth, 1e-12)
    assert "ratio" in refusal(lb.estimate, "var(mpg)", CARS, "exact", weights="wt").message


@pytest.mark.parametrize(
    "design", [{"weights": "w"}, {"cluster": "id"}, {"weights": "w", "cluster": "id"}]
)
def test_a_table_in_pieces_takes_a_design(design):
    table = CARS.assign(w=CARS["carb"] - 1, id=[f"s{k % 7}" for k in range(32)])
    table.loc[5, "mpg"] = np.nan
    pieces = dd.from_pandas(table, npartitions=3)
    found, expected = (lb.estimate("sd(mpg | hp > 90)", t, 3, **design) for t in (pieces, table))
    assert found.by_order == close(expected.by_order, 1e-12)
    assert found.standard_error == close(expected.standard_error, 1e-12)
    assert (found.sizes, found.notes) == (expected.sizes, expected.notes)


def test_groups_that_share_clusters_are_not_streamed_as_independent():
    pieces = dd.from_pandas(data("sleep"), npartitions=2)
    formula = "mean(extra[2]) - mean(extra[1])"
    assert (
        "several groups" in refusal(lb.estimate, formula, pieces, by="group", cluster="ID").message
    )


def test_a_refusal_does_no_further_resampling(monkeypatch):
    table, drawn = {"x": np.arange(12.0), "y": [0, 0, 0, 0, 0, 1, 0, 1, 1, 1, 1, 1]}, []
    monkeypatch.setattr(
        bootstrap, "generator", lambda seed: drawn.append(seed) or np.random.default_rng(0)
    )
    monkeypatch.setattr("lowbias.intervals.reweighted.generator", drawn.append)
    error = refusal(lb.interval, "logistic(y ~ x)[x]", table, method="percentile", resamples=199)
    assert "Use the method auto" in error.message
    assert len(drawn) == 1


def test_the_pairs_within_large_clusters_are_held_in_batches():
    x, y = np.random.default_rng(0).normal(size=(2, 3_000))
    tracemalloc.start()
    found = lb.estimate(
        "kendall(x, y)", pd.DataFrame({"x": x, "y": y}), cluster=np.arange(3_000) % 4
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.plug_in == close(stats.kendalltau(x, y).statistic * (1 - 1 / 3_000), 1e-10)
    assert peak < 60e6  # all 2,250,000 pairs at once take 180 MB
