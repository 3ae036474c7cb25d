"""Strata and finite populations, against R's survey, enumeration and independent samples."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import hypergeom
from typer.testing import CliRunner

import lowbias as lb
from lowbias import cli
from lowbias.bias.divisors import spreadsheet_value
from lowbias.result import codes_of
from lowbias.tables.data import Data
from tests.helpers import DATA, close, data, refusal

FARMS = data("farms")
SURVEY = {"strata": "region", "weights": "w"}
CASES = json.loads((Path(__file__).parents[1] / "reference" / "strata.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["formula"])
def test_estimates_and_errors_are_those_of_r(case):
    found = lb.estimate(case["formula"], FARMS, **case["options"])
    assert [found.plug_in, found.standard_error] == close(
        [case["plug_in"], case["standard_error"]], 1e-9
    )


def test_the_weights_follow_from_the_sizes_however_those_are_given():
    expected = lb.estimate("sd(yield)", FARMS, population_size="farms", **SURVEY)
    by_label = dict(zip(FARMS["region"], FARMS["farms"], strict=True))
    for sizes in ("farms", by_label, pd.Series(by_label), FARMS["farms"].to_numpy()):
        found = lb.estimate("sd(yield)", FARMS, strata="region", population_size=sizes)
        assert [*found.by_order, found.standard_error] == close(
            [*expected.by_order, expected.standard_error], 1e-12
        )
    simple = lb.estimate("mean(yield)", FARMS, population_size=96)
    assert simple.standard_error == close(FARMS["yield"].sem() * (1 - 24 / 96) ** 0.5, 1e-12)


def test_one_size_for_several_strata_gets_a_note():
    for strata, noted in ("region", True), (None, False):
        found = lb.estimate("mean(yield)", FARMS, strata=strata, population_size=500)
        assert ("one-population-size" in codes_of(found.notes)) == noted


def test_a_domain_in_few_of_many_clusters_gets_a_note():
    table = {"x": np.arange(120.0) % 7, "c": np.arange(120) // 4, "h": np.arange(120) // 60}
    for bound, noted in (3, True), (19, True), (20, False):
        found = lb.estimate(f"mean(x | c < {bound})", table, cluster="c", strata="h")
        assert ("few-clusters" in codes_of(found.notes)) == noted


@pytest.mark.parametrize("corrected", [False, True])
def test_the_covariance_of_order_2_is_that_of_independent_samples_to_its_order(corrected):
    """Their difference is O(n^-3), though order 2 moves the matrix by O(n^-2)."""
    shares = FARMS.groupby("region")["w"].sum() / FARMS["w"].sum()
    y, x = (
        f"({' + '.join(f'{a}*mean({c}[{h}])' for h, a in shares.items())})"
        for c in ("yield", "area")
    )
    differences, moves = [], []
    for copies in 8, 16:
        table = pd.concat([FARMS] * copies)
        expected = lb.covariance([f"{y}/{x}", f"log{x}"], table, 2, corrected, by="region")
        formulas = ["mean(yield)/mean(area)", "log(mean(area))"]
        found = lb.covariance(formulas, table, 2, corrected, **SURVEY)
        differences.append(np.linalg.norm(found.matrix - expected.matrix))
        moves.append(np.linalg.norm(found.matrix - found.first_order))
    assert np.log2(np.divide(*differences)) == pytest.approx(3, abs=0.2)
    assert np.log2(np.divide(*moves)) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("design", [{"population_size": "farms", **SURVEY}, {"time": True}])
def test_the_covariance_stops_at_order_1_where_estimates_stop_at_2(design):
    assert "Lower the order" in refusal(lb.covariance, "sd(yield)", FARMS, **design).message
    assert lb.covariance("sd(yield)", FARMS, 1, **design).matrix.item() ** 0.5 == close(
        lb.estimate("sd(yield)", FARMS, **design).standard_error, 1e-12
    )


def test_a_stratified_mean_gets_no_correction():
    found = lb.estimate("mean(yield)", FARMS, 3, **SURVEY)
    assert found.by_order == (found.plug_in,) * 3


def finite_biases(copies):
    """The biases of orders 1 and 2, over all samples of half of two strata with two kinds each."""
    kinds = {"a": [(1, 3), (3, 4)], "b": [(2, 9), (5, 11)]}
    truth, biases = (3 + 4 + 9 + 11) / (1 + 3 + 2 + 5), np.zeros(2)
    for picks in itertools.product(range(copies + 1), repeat=2):
        rows = [
            (*kinds[h][k < first], h)
            for h, first in zip("ab", picks, strict=True)
            for k in range(copies)
        ]
        table = pd.DataFrame(rows, columns=["x", "y", "h"])
        found = lb.estimate("mean(y)/mean(x)", table, strata="h", population_size=2 * copies)
        biases += hypergeom.pmf(picks, 2 * copies, copies, copies).prod() * (
            np.array(found.by_order) - truth
        )
    return biases


def test_order_2_lowers_the_bias_of_a_ratio_in_a_finite_population_by_an_order():
    rates = np.log2(finite_biases(4) / finite_biases(8))
    assert 0.9 < rates[0] < 1.3
    assert 1.8 < rates[1] < 2.6


@pytest.mark.parametrize("form", ["S", "T"])
@pytest.mark.parametrize(
    "formula",
    [
        "mean(yield)/mean(area)",
        "solve(mean(yield - t*area), t = 1)",
        "mean(yield*(area == area'))*0 + mean(yield)/mean(area)",
    ],
)
def test_every_order_is_that_of_independent_samples(formula, form):
    shares = FARMS.groupby("region")["w"].sum()
    above, below = (
        " + ".join(f"{a}*mean({c}[{h}])" for h, a in shares.items()) for c in ("yield", "area")
    )
    expected = lb.estimate(f"({above})/({below})", FARMS, 3, by="region", form=form)
    found = lb.estimate(formula, FARMS, 3, form=form, **SURVEY)
    assert [*found.by_order, found.standard_error] == close(
        [*expected.by_order, expected.standard_error], 1e-11
    )
    if form == "S":
        jackknives = (
            lb.estimate(f, FARMS, method="jackknife", **o)
            for f, o in [(formula, SURVEY), (expected.formula, {"by": "region"})]
        )
        assert next(jackknives).value == close(next(jackknives).value, 1e-11)


@pytest.mark.parametrize("formula", ["gini(yield)", "entropy(area > 15)", "lmoment(yield, 3)"])
def test_order_2_of_a_direct_statistic_is_the_same_by_either_road(formula):
    table = FARMS.assign(plot=np.arange(24) // 2)
    second, third = (lb.estimate(formula, table, k, cluster="plot", **SURVEY) for k in (2, 3))
    assert second.value - second.plug_in == close(third.by_order[1] - third.plug_in, 1e-6)


def test_clusters_lie_within_strata_however_they_are_numbered():
    table = FARMS.assign(plot=np.arange(24) // 2, afresh=FARMS.groupby("region").cumcount() // 2)
    totals = (
        (table["w"] * (table["yield"] - np.average(table["yield"], weights=table["w"])))
        .groupby([table["region"], table["plot"]])
        .sum()
    )
    variance = (totals.groupby("region").var() * totals.groupby("region").size()).sum()
    for name in ("plot", "afresh"):
        found = lb.estimate("mean(yield)", table, cluster=name, **SURVEY)
        assert found.standard_error == close(variance**0.5 / table["w"].sum(), 1e-12)
    assert "nested-clusters" in codes_of(found.notes)


def test_a_group_that_crosses_strata_is_a_domain():
    table = FARMS.assign(kind=np.arange(24) % 3)
    groups = lb.estimate("mean(yield[0]) - mean(yield[1])", table, by="kind", **SURVEY)
    events = lb.estimate("mean(yield | kind == 0) - mean(yield | kind == 1)", table, **SURVEY)
    assert [groups.value, groups.standard_error] == close(
        [events.value, events.standard_error], 1e-12
    )


@pytest.mark.parametrize(
    ("groups", "events"),
    [
        ("mean(yield[0])", "mean(yield | kind == 0)"),
        ("median(yield[0])", "median(yield | kind == 0)"),
        ("ols(yield[0] ~ area[0])[intercept]", "ols(yield ~ area | kind == 0)[intercept]"),
        ("mean(yield[0]) - mean(yield[2])", "mean(yield | kind == 0) - mean(yield | kind == 2)"),
    ],
)
def test_a_group_that_shares_strata_only_with_other_rows_is_a_domain_too(groups, events):
    rank, first = FARMS.groupby("region").cumcount(), FARMS["region"] == FARMS["region"][0]
    table = FARMS.assign(kind=np.where(rank < 4, 2 * first, 1))
    found = lb.estimate(groups, table, by="kind", **SURVEY)
    expected = lb.estimate(events, table, **SURVEY)
    assert [found.value, found.standard_error] == close(
        [expected.value, expected.standard_error], 1e-9
    )


@pytest.mark.parametrize("method", ["normal", "abc", "percentile", "bootstrap-t", "bca", "auto"])
def test_no_variance_comes_from_between_strata_or_from_a_counted_one(method):
    x = np.random.default_rng(0).normal(size=60)
    table = {"x": [*(x[:30] + 1_000), *x[30:], -5e3, 5e3], "h": [0] * 30 + [1] * 30 + [2] * 2}
    design = {"strata": "h", "population_size": {0: 60, 1: 60, 2: 2}}
    error = (2 * 30 * (x[:30].var(ddof=1) + x[30:].var(ddof=1))) ** 0.5 / 122
    assert lb.estimate("mean(x)", table, **design).standard_error == close(error, 1e-9)
    found = lb.interval("mean(x)", table, method=method, resamples=1_999, **design)
    assert 0.85 < (found.high - found.low) / (2 * 1.96 * error) < 1.4


def test_a_simulation_draws_within_strata():
    options = {"replicates": 400, "methods": ["series"], "workers": 1, "intervals": ["normal"]}
    for size in (None, 48):
        study = lb.simulate("mean(yield)", FARMS, size, **options, **SURVEY)
        error = (
            lb.estimate("mean(yield)", FARMS, **SURVEY).standard_error * (24 / (size or 24)) ** 0.5
        )
        assert 0.8 < study.table["sd"]["plug-in"] / error < 1.05
        assert study.coverage["coverage"]["normal"] > 0.85


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (FARMS.assign(region=["z", *FARMS["region"][1:]]), {}, 'stratum "z" has only one row'),
        (FARMS, {"population_size": "w"}, "size is given as"),
        (FARMS, {"population_size": "area"}, "one number for all the rows"),
        (FARMS, {"population_size": {"a": 400}}, "no population size for"),
        (FARMS, {"population_size": [np.nan, *FARMS["farms"][1:]]}, "has none in row 1"),
        (FARMS, {"cluster": ["area", "w"]}, "clusters of the first stage"),
        (FARMS, {"population_size": "farms", "order": 3}, "highest order is 2"),
        (FARMS, {"order": 9}, "smallest stratum"),
        (FARMS, {"method": "jackknife-2"}, "no strata"),
        (FARMS, {"assume": "normal"}, "assume nothing"),
    ],
)
def test_refusals(table, options, words):
    assert words in refusal(lb.estimate, "sd(yield)", table, strata="region", **options).message


def test_no_spreadsheet_has_the_weights_that_follow_from_the_sizes():
    survey = Data(FARMS, strata="region", population_size="farms")
    assert spreadsheet_value("sd(yield)", survey) is None
    assert spreadsheet_value("sd(yield)", Data(FARMS, strata="region")) == close(
        FARMS["yield"].std(), 1e-12
    )


def test_a_census_has_no_interval():
    assert (
        "whole of its population"
        in refusal(lb.interval, "mean(yield)", FARMS, population_size=24).message
    )


def test_the_command_takes_strata():
    arguments = ["estimate", str(DATA / "farms.csv"), "mean(yield)", "--json", "--strata", "region"]
    found = json.loads(
        CliRunner().invoke(cli.app, [*arguments, "--population-size", "farms"]).stdout
    )
    assert found["standard_error"] == close(CASES[3]["standard_error"], 1e-9)
