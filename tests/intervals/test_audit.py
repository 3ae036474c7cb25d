"""The audit reaches every entry of the catalog, and a seeded slice of it keeps its level."""

import numpy as np
import pytest

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from tests.benchmarks import audit
from tests.benchmarks.audit_entries import AUDITED, cases_of, value_on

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
