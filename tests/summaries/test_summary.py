"""A summary's rows, levels, notes and failures."""

import io
import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import lowbias as lb
from lowbias import cli
from lowbias.result import codes_of, workings
from lowbias.summaries import progress
from lowbias.tables.cached_table import CachedTable
from tests.helpers import DATA, close, data, marked, refusal

CARS = data("mtcars")
NUMBERS = ["n", "estimate", "plug_in", "standard_error", "low", "high", "p_value"]


def note(summary, code):
    (found,) = (each for each in summary.notes if each.code == code)
    return found


def test_a_mean_by_hand():
    found = lb.summary("mean(x)", [1, 2, 3, 4, 5], null=2, method="normal").table
    assert list(found) == ["statistic", *NUMBERS, "method"]
    error = 0.5**0.5
    expected = [5, 3, 3, error, 3 - 1.959964 * error, 3 + 1.959964 * error, 0.1572992]
    assert found[NUMBERS].iloc[0].tolist() == close(expected, 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"resamples": 499, "rng": 3, "level": 0.9},
        {"method": "abc", "side": "upper"},
        {"method": "bca", "resamples": 499, "population": "gamma"},
        {"assume": "normal"},
    ],
)
def test_a_row_is_the_estimate_and_the_interval(options):
    (row,) = lb.summary("sd(mpg)", CARS, 3, null=7, **options).table.itertuples()
    interval = lb.interval("sd(mpg)", CARS, **{"method": "auto"} | options)
    assert row.estimate == lb.estimate("sd(mpg)", CARS, 3, assume=options.get("assume")).value
    assert (row.low, row.high, row.method) == (interval.low, interval.high, interval.method)
    assert row.p_value == interval.p_value(7)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("ols(mpg ~ wt*factor(am) + I(hp^2))", {"assume": "model"}),
        ("exp(b) where b = poisson(carb ~ poly(wt, 2))", {}),
        ("logistic(am ~ wt)", {"method": "guarded", "resamples": 199}),
        ('mle(mpg, "gamma")', {}),
    ],
)
def test_a_models_row_equals_that_coefficient_typed_alone(model, options):
    whole = lb.summary(model, CARS, **options).table
    alone = lb.summary(whole["statistic"], CARS, **options).table
    assert len(whole) > 1
    assert whole[["low", "high"]].notna().all(axis=None)
    pd.testing.assert_frame_equal(whole, alone, rtol=1e-7)


def test_a_models_table_names_its_reference_levels():
    table = CARS.assign(g=np.where(CARS["am"], "manual", "automatic"))
    said = note(lb.summary("ols(mpg ~ g + factor(cyl))", table), "reference-levels")
    assert ('"g=automatic"' in said, '"cyl=4"' in said) == (True, True)
    assert "reference-levels" not in codes_of(lb.summary("ols(mpg ~ 0 + g)", table).notes)


def test_only_coefficients_are_tested_unasked():
    formulas = ["ols(mpg ~ wt)[wt]", "exp(ols(mpg ~ wt)[wt])", "mean(mpg)"]
    found = lb.summary(formulas, CARS, resamples=199)
    p_values = found.table["p_value"]
    assert (p_values[0] == close(p_values[1], 1e-5), np.isnan(p_values[2])) == (True, True)
    assert "not-adjusted" in codes_of(found.notes)
    asked = lb.summary(formulas, CARS, null=[None, -1, 20], resamples=199)
    assert asked.table["p_value"][0] == p_values[0]
    assert asked.table["p_value"][2] > 0.5
    assert note(asked, "impossible-null").startswith(f'For "{formulas[1]}":')


@pytest.mark.parametrize("kind", [pd.DataFrame, dict])
def test_each_level_is_its_own_rows_with_their_design(kind):
    rng, table = np.random.default_rng(0), CARS[["mpg", "wt", "am"]]
    design = {"weights": rng.uniform(1, 2, 32), "cluster": np.arange(32) // 2}
    formulas, given = (
        ["cv(mpg)", "ols(mpg ~ .)[wt]"],
        table if kind is pd.DataFrame else dict(table),
    )
    found = lb.summary(formulas, given, over="am", method="normal", **design).table
    assert found["am"].tolist() == [0, 0, 1, 1]
    for am in (0, 1):
        own = {name: values[table["am"] == am] for name, values in design.items()}
        alone = lb.summary(formulas, table.query("am == @am").iloc[:, :2], method="normal", **own)
        assert found.query("am == @am")[NUMBERS].to_numpy() == pytest.approx(
            alone.table[NUMBERS].to_numpy(), rel=1e-12, nan_ok=True
        )


@pytest.mark.parametrize(
    ("formula", "conditional"),
    [
        ("mean(mpg)", "mean(mpg | am == 1)"),
        ("s/mean(mpg | wt < 3) where s = sd(mpg)", "sd(mpg | am)/mean(mpg | wt < 3 and am)"),
        ("ols(mpg ~ .)[wt]", "ols(mpg ~ wt | am == 1)[wt]"),
    ],
)
def test_under_strata_a_level_is_a_domain(formula, conditional):
    design = {"strata": np.arange(32) % 2, "population_size": 60 + np.arange(32) % 2}
    table, design = CARS[["mpg", "wt", "am"]], design | {"method": "normal"}
    found = lb.summary(formula, table, over="am", **design).table.iloc[1]
    expected = lb.summary(conditional, table, **design).table.iloc[0]
    assert (found["n"], found["statistic"]) == (13, formula)
    assert found[NUMBERS[1:-1]].tolist() == close(expected[NUMBERS[1:-1]].tolist(), 1e-10)


def test_each_level_is_a_series_of_its_own():
    found = lb.summary("mean(mpg)", CARS, over="am", time=True, method="normal").table
    alone = lb.interval("mean(mpg)", CARS.query("am == 0"), time=True, method="normal")
    assert found["low"][0] == alone.low


def test_subjects_without_a_partner_are_named_with_the_paired_formula():
    sleep, options = data("sleep"), {"by": "group", "cluster": "ID", "method": "normal"}
    change = "mean(extra[2]) - mean(extra[1])"
    assert "unpaired-subjects" not in codes_of(lb.summary(change, sleep, **options).notes)
    sleep = sleep.assign(extra=sleep["extra"].where(sleep.index != 2)).drop(index=18)
    said = note(lb.summary(change, sleep, **options), "unpaired-subjects")
    assert ('"3", "9"' in said, said.endswith("mean(extra[2] - extra[1]).")) == (True, True)
    paired = lb.summary("mean(extra[2] - extra[1])", sleep, **options)
    differences = sleep.pivot_table("extra", "ID", "group").diff(axis=1)[2]
    assert paired.table["estimate"][0] == close(differences.mean(), 1e-12)
    assert "unpaired-subjects" not in codes_of(paired.notes)


def test_levels_keep_their_order_and_unlabelled_rows_are_counted():
    dose = pd.Categorical(["low"] * 3 + ["high"] * 3 + [None], ["low", "mid", "high"])
    found = lb.summary("mean(x)", {"x": np.arange(7.0), "n": dose}, over="n", method="normal")
    assert found.table[["n_level", "n", "estimate"]].values.tolist() == [
        ["low", 3, 1],
        ["high", 3, 4],
    ]
    assert "1 row" in note(found, "no-group")
    by_array = lb.summary("mean(x)", np.arange(7.0), over=dose, method="normal")
    assert by_array.table[["level", "estimate"]].values.tolist() == [["low", 1], ["high", 4]]


def test_a_row_that_fails_says_why_and_the_rest_go_on():
    table = {"x": [1, 2, 4, 3, -1, 5, 7], "site": list("aaabbbc")}
    found = lb.summary(["mean(log(x))", "sd(nope)"], table, over="site", method="normal")
    assert found.table["estimate"].notna().tolist() == [True] + [False] * 5
    first, *others = (each for each in found.notes if each.code == "no-answer")
    assert first.startswith('For "sd(nope)":')
    assert others[0].startswith('For "mean(log(x))" in site "b":')
    assert "row 5" in others[0]  # of the table, and not of the level
    assert marked(refusal(lb.summary, "sd(nope)", table, over="site")) == "nope"


def test_an_estimate_stays_where_there_are_no_limits():
    found = lb.summary("mean(x)", [2.0] * 6, method="normal")
    assert found.table[["estimate", "method"]].values.tolist() == [[2, "none"]]
    assert "Add data that vary" in note(found, "no-limits")


def test_two_rates_can_be_compared_if_the_model_is_trusted():
    table, formula = {"g": ["a", "b"], "y": [4, 9]}, "exp(poisson(y ~ g)[g=b])"
    found, alone = (
        lb.summary(formula, table, assume="model"),
        lb.interval(formula, table, assume="model"),
    )
    assert found.table[["estimate", "standard_error", "low", "high"]].values[0] == close(
        [9 / 4, 9 / 4 * np.sqrt(1 / 4 + 1 / 9), alone.low, alone.high], 1e-9
    )
    assert note(found, "saturated")
    for call in (lb.summary, lb.interval):
        assert "more rows" in refusal(call, "ols(y ~ g)[g=b]", table, assume="model").message


@pytest.mark.parametrize("method", ["auto", "abc"])
def test_a_coefficient_without_limits_leaves_the_others_as_they_are_alone(method):
    table = {"g": list("aaaabbbb"), "y": [1, 1, 1, 1, 2, 3, 4, 5]}
    options = {"method": method, "resamples": 199}
    whole = lb.summary("ols(y ~ g)", table, **options).table
    for k, formula in enumerate(whole["statistic"]):
        alone = lb.summary(formula, table, **options).table
        pd.testing.assert_series_equal(whole.iloc[k], alone.iloc[0], check_names=False)
    assert whole["method"][1] == {"auto": "profile"}.get(method, method)


@pytest.mark.parametrize(
    ("formulas", "options", "words"),
    [
        ([], {}, "Give a formula"),
        (3, {}, "Give a formula"),
        ("sd(mpg)", {"null": "0"}, "finite number"),
        ("sd(mpg)", {"null": [0, 1]}, "one for each formula"),
        ("sd(mpg)", {"over": "cyll"}, "Did you mean"),
        ("sd(mpg)", {"over": [1, 2]}, "same length"),
        ("sd(mpg[0])", {"over": "am", "by": "am"}, "one of the two"),
        ("sd(mpg)", {"level": 95}, "level"),
        ("sd(mpg)", {"method": "firth"}, "profile"),
        ("sd(mpg)", {"resamples": 0}, "resamples"),
        ("sd(mpg)", {"order": 0}, "order"),
    ],
)
def test_refusals(formulas, options, words):
    assert words in refusal(lb.summary, formulas, CARS, **options).message


def separated():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"age": rng.normal(50, 9, 40), "g": [0] * 30 + [1] * 10})
    return table.assign(y=(rng.random(40) < 0.5) * (1 - table["g"]))


@pytest.mark.parametrize("model", ["logistic", "probit", "poisson"])
def test_separation_gets_firths_answer_and_keeps_the_finite_plug_ins(model):
    table = separated()
    found = lb.summary(f"{model}(y ~ age + g)", table)
    firth = lb.coefficients(f"{model}(y ~ age + g)", table, method="firth").table
    assert found.table[["estimate", "low", "high"]].to_numpy() == close(
        firth[["value", "low", "high"]].to_numpy(), 1e-9
    )
    assert "Firth" in note(found, "separated")
    overlap = lb.coefficients(f"{model}(y ~ age)", table.query("g == 0"), 1).table["value"]
    for plug_ins in (found.table["plug_in"].to_numpy(), firth["plug_in"].to_numpy()):
        assert plug_ins[:2] == close(overlap.to_numpy(), 1e-7)
        assert np.isnan(plug_ins[2])


def test_complete_separation_leaves_no_plug_in():
    found = lb.summary("logistic(y ~ x)", {"x": range(8), "y": [0] * 4 + [1] * 4}).table
    assert found["plug_in"].isna().all()
    assert found["estimate"].notna().all()
    assert 0 < found["low"][1] < found["estimate"][1] < found["high"][1]


def test_an_estimate_outside_its_limits_always_has_a_note():
    seen = set()

    @settings(max_examples=30, deadline=None, derandomize=True)
    @given(
        st.integers(0, 9999),
        st.sampled_from(["kurtosis(x)", "1/var(x)", "mean(x)^4", "exp(mean(x))"]),
        st.sampled_from([0.2, 0.5, 0.95]),
    )
    def check(seed, formula, level):
        x = np.random.default_rng(seed).exponential(size=8)
        found = lb.summary(formula, x, level=level, method="normal", null=1)
        (row,) = found.table.itertuples()
        seen.add(outside := not row.low <= row.estimate <= row.high)
        assert outside == ("outside-limits" in codes_of(found.notes))
        assert (row.p_value < 1 - level) == (not row.low <= 1 <= row.high)

    check()
    assert seen == {True, False}


def test_it_travels_between_processes_with_its_exact_p_values():
    found = lb.summary("logistic(am ~ wt)", CARS)
    again = pickle.loads(pickle.dumps(found))
    assert again.table.equals(found.table)
    assert again.plot("curve", row=1).data


def test_long_work_shows_progress_only_to_someone_who_watches(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    for watched in (True, False):
        stream = type("Stream", (io.StringIO,), {"isatty": lambda _, answer=watched: answer})()
        monkeypatch.setattr(sys, "stderr", stream)
        lb.summary("mean(mpg)", CARS, over="cyl", method="normal")
        assert ("2 of 3" in stream.getvalue()) == watched


def test_the_command():
    def run(*arguments):
        given = ["summary", str(DATA / "mtcars.csv"), "mean(mpg); sd(mpg)", "--method", "abc"]
        return CliRunner().invoke(cli.app, [*given, *arguments], catch_exceptions=False).stdout

    expected = lb.summary(["mean(mpg)", "sd(mpg)"], CARS, over="am", method="abc", side="lower")
    rows = json.loads(run("--over", "am", "--side", "lower", "--json"))["table"]
    assert [row["low"] for row in rows] == close(expected.table["low"].tolist(), 1e-12)
    assert {(row["high"], row["p_value"]) for row in rows} == {(None, None)}
    exported = pd.read_csv(io.StringIO(run("--null", "20", "--null", "6", "--export", "csv")))
    assert exported["null"].tolist() == [20, 6]


def test_a_cached_table_keeps_its_limits_across_orders_and_no_other_option():
    table = lb.example("mtcars")
    cached, usual = CachedTable(table), {"resamples": 199, "rng": 1}
    curves = []
    for more in ({}, {"order": 3}, {"level": 0.9}, {"rng": 2}, {"weights": "wt"}):
        found = lb.summary("sd(mpg)", cached, **usual | more)
        pd.testing.assert_frame_equal(
            found.table, lb.summary("sd(mpg)", table, **usual | more).table
        )
        curves.append(workings(workings(found).rows[0].interval).curve)
    assert [curve is curves[0] for curve in curves] == [True, True, False, False, False]
