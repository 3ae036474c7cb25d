"""Each kind of statistic, by each design, by each method of the tables.

A design that says nothing must change nothing. Equal weights and clusters of one row are dropped
at the door, so two more designs say nothing but take the general road: weights that differ in
their last digits, and clusters that each hold one row twice.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.bias.methods import OF_ONE_SAMPLE
from lowbias.intervals.methods import AUTO, METHODS
from lowbias.result import Note
from tests.helpers import close

RNG, ROWS = np.random.default_rng(11), 14
TABLE = pd.DataFrame(
    {
        "x": RNG.gamma(3, size=ROWS),
        "y": RNG.normal(size=ROWS),
        "b": [0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 1, 0, 0, 1],
        "g": list("ppqqrrppqqppqr"),
    }
)
KINDS = {
    "polynomial": ("var(x)", {}),
    "means": ("skewness(x)", {}),
    "condition": ("mean(x | y > 0)", {}),
    "groups": ("sd(x[0])/sd(x[1])", {"by": "b"}),
    "least squares": ("ols(y ~ x)[x]", {}),
    "likelihood": ("logistic(b ~ x)[x]", {}),
    "pairs": ("gini(x)", {}),
    "labels": ("entropy(g)", {}),
    "quantile": ("median(x)", {}),
    "function": (lambda table, w: np.log(w @ np.asarray(table["x"])), {}),
    "family": ("sd(x)", {"assume": "gamma"}),
}
CALLS = [
    *(("estimate", name) for name in OF_ONE_SAMPLE),
    *(("interval", name) for name in (AUTO, *METHODS)),
]
EMPTY = {
    "equal weights": (TABLE, {"weights": np.full(ROWS, 0.3)}),
    "one-row clusters": (TABLE, {"cluster": [f"unit {k}" for k in range(ROWS)]}),
}
GENERAL = {
    "nearly equal weights": (TABLE, {"weights": 1 + 1e-13 * np.arange(ROWS)}),
    "doubled rows": (TABLE.loc[TABLE.index.repeat(2)], {"cluster": np.arange(ROWS).repeat(2)}),
}
DEPENDENT = {
    "one stratum": (TABLE, {"strata": ["all"] * ROWS}),
    "strata": (TABLE, {"strata": [0] * 7 + [1] * 7}),
    "a finite population": (TABLE, {"strata": [0] * 7 + [1] * 7, "population_size": [50] * ROWS}),
    "time order": (TABLE, {"time": True}),
}


@cache
def outcome(kind, verb, method, design=None):
    """The numbers and the notes of one call, or no numbers and the refusal."""
    formula, options = KINDS[kind]
    table, more = (EMPTY | GENERAL | DEPENDENT).get(design, (TABLE, {}))
    try:
        result = getattr(lb, verb)(formula, table, method=method, resamples=199, **options, **more)
    except lb.LowbiasError as error:
        return None, [error.message]
    assert all(isinstance(note, Note) for note in result.notes)
    notes = [note for note in result.notes if note.code != "few-clusters"]
    if verb == "estimate":
        return [*result.by_order, result.standard_error, *result.sizes], notes
    return [result.low, result.high, result.estimate], notes


@pytest.mark.parametrize("design", EMPTY)
@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_design_changes_no_value_note_or_refusal(kind, design):
    found = [outcome(kind, *call, design) for call in CALLS]
    assert found == [outcome(kind, *call) for call in CALLS]
    assert sum(numbers is not None for numbers, _ in found) >= 8


@pytest.mark.parametrize("design", GENERAL)
@pytest.mark.parametrize(
    "kind", ["polynomial", "means", "condition", "groups", "pairs", "function"]
)
def test_the_general_road_agrees_where_a_design_says_nothing(kind, design):
    answered = 0
    for call in CALLS:
        (found, notes), (plain, expected) = outcome(kind, *call, design), outcome(kind, *call)
        assert (found is None) == (plain is None), (call, notes)
        if plain is not None:
            answered += 1
            assert found == close(plain, 1e-6), call
            # Unequal weights make each mean a ratio, which always has some bias.
            exact = (
                {"exactly-unbiased", "polynomial", "no-correction"}
                if "weights" in design
                else set()
            )
            codes = [{note.code for note in own} - exact for own in (notes, expected)]
            assert codes[0] == codes[1], call
    assert answered >= 10


@pytest.mark.parametrize("design", DEPENDENT)
@pytest.mark.parametrize("kind", sorted({*KINDS} - {"family", "groups"}))
def test_strata_and_time_keep_the_plug_in_and_answer_or_refuse(kind, design):
    found = {call: outcome(kind, *call, design)[0] for call in CALLS}
    plain = outcome(kind, "estimate", "series")[0]
    estimate, automatic = found["estimate", "series"], found["interval", AUTO]
    assert estimate[0] == close(plain[0], 1e-9)
    assert automatic[0] < automatic[1]
    assert not any(np.isnan(numbers[:2]).any() for numbers in found.values() if numbers)
    if design == "one stratum":
        assert estimate == close(plain, 1e-7)
