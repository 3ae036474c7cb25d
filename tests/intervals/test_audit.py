"""The audit reaches every entry of the catalog, and a seeded slice of it keeps its level."""

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from lowbias.result import codes_of
from tests.benchmarks import audit, audit_tables
from tests.benchmarks.audit_entries import AUDITED, cases_of, value_on
from tests.helpers import ROOT

CASES = {(case.name, case.kind, case.n): case for case in audit.all_cases()}


def test_every_entry_has_populations():
    assert set(AUDITED) == {entry.name for entry in ENTRIES}


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_a_truth_is_what_its_formula_means(entry):
    """A model's parameter is met within sampling error, and any other truth on the same rows."""
    trio, function = AUDITED[entry.name]
    case = next(cases_of(entry))
    table = case.draw(np.random.default_rng(0), 2_000)
    found = lb.estimate(case.formula, table, order=1, **case.options)
    errors = 3.5 if trio.tame.parameters else 0.1
    assert abs(found.plug_in - value_on(table, trio.tame, function)) < errors * found.standard_error


def test_a_slice_keeps_its_level():
    """Each case has 60 samples, so 80% is five standard errors below the level."""
    keys = [
        ("Standard deviation", "skewed", 20),
        ("Gini coefficient", "skewed", 20),
        ("Square of a mean", "hard", 20),
        ("Multiple regression slope", "hard", 20),
        ("Logistic slope", "skewed", 25),
        ("Entropy of 20 labels", "hard", 100),
        ("Kendall's tau near 1", "hard", 20),
        ("Skewed mean of clusters", "hard", 15),
        ("Stratified mean", "finite", 20),
        ("Mean of a series", "tame", 50),
    ]
    found = audit.with_shares(pd.DataFrame(audit.measured(CASES[key], 60, seed=1) for key in keys))
    assert found["refused"].sum() == 0
    assert found["coverage"].min() >= 0.8
    assert 0.92 <= found["coverage"].mean() <= 0.985
    assert found["length"].median() < 2  # so that no interval passes by being huge
    assert found["alarms"].mean() < 0.1


def test_the_audit_shows_up_a_method_that_ignores_bias():
    found = audit.measured(CASES["Entropy of 20 labels", "hard", 100], 60, method="normal")
    assert found["silent"] >= found["too_low"] > 12
    assert found["too_high"] < 3


def test_the_saved_figures_hold_every_case():
    assert list(audit.figures().set_index(audit.KEY).index) == list(CASES)


@pytest.mark.parametrize("part", audit_tables.PARTS)
def test_the_guide_states_the_saved_figures(part):
    assert audit_tables.PARTS[part]() in (ROOT / "docs" / "choosing.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("formula", "events", "options", "is_alarmed"),
    [
        ("lognormal(Surv(t, seen) ~ z)[z]", 2, {}, True),
        ("lognormal(Surv(t, seen) ~ z)[z]", 3, {}, False),
        ("lognormal(Surv(t, seen) ~ z)[z]", 2, {"counts": "copies"}, False),
        ("lognormal(Surv(t, seen) ~ z)[z]", 2, {"weights": "t"}, True),
        ("b[z] where b = weibull(Surv(t, seen == 1) ~ z | t > 1)", 3, {}, True),
        ('mle(Surv(t, seen), "weibull")[shape]', 1, {}, True),
        ('mle(Surv(t, seen), "weibull")[shape]', 2, {}, False),
    ],
)
def test_too_few_events_for_a_censored_fit_raise_an_alarm(formula, events, options, is_alarmed):
    t = np.arange(1, 14)
    table = {"t": t, "seen": np.isin(t, [4, 1, 9][:events]), "z": np.sin(t), "copies": [2] * 13}
    notes = lb.interval(formula, table, method="auto", **options).notes
    assert ("few-events" in codes_of(notes)) == is_alarmed


@pytest.mark.parametrize(
    ("formula", "rows", "options", "is_alarmed"),
    [
        ("mutual_information(a, b)", 23, {}, True),
        ("mutual_information(a, b)", 24, {}, False),
        ("mutual_information(a, b)", 23, {"counts": "copies"}, False),
        ("mutual_information(a, b > 1)", 23, {}, False),
        ("mutual_information(a, b | k < 23)/entropy(a)", 60, {}, True),
        ("entropy(a) + entropy(b)", 23, {}, False),
    ],
)
def test_a_sparse_table_of_labels_raises_an_alarm(formula, rows, options, is_alarmed):
    k = np.arange(rows)
    table = {"k": k, "a": np.array(list("pqr"))[k % 3], "b": k * k // 3 % 4, "copies": [2] * rows}
    table["b"][:4] = range(4)
    notes = lb.interval(formula, table, method="auto", resamples=399, **options).notes
    assert ("sparse-table" in codes_of(notes)) == is_alarmed
