"""The notes on leverage depend on the quantity that is asked for."""

import numpy as np
import pytest

import lowbias as lb
from lowbias.result import codes_of

UNIT, PERIOD = np.divmod(np.arange(180), 6)
RNG = np.random.default_rng(1)
PANEL = {"unit": UNIT, "period": PERIOD, "x": RNG.normal(size=180), "y": RNG.normal(size=180)}
EFFECTS = "ols(y ~ t + x + factor(unit) + factor(period))"


def notes(formula, treated):
    table = PANEL | {"t": 1.0 * treated}
    return [n for n in lb.estimate(formula, table, 1, cluster="unit").notes if codes_of([n])]


def leverage_note(formula, treated):
    return next((n for n in notes(formula, treated) if n.code.endswith("-leverage")), None)


def test_one_treated_unit_under_fixed_effects():
    treated = (UNIT == 4) & (PERIOD > 2)
    note = leverage_note(f"{EFFECTS}[t]", treated)
    assert note.code == "cluster-leverage"
    assert "row 25 alone" in note
    assert leverage_note(f"{EFFECTS}[x]", treated) is None


def test_a_units_own_dummy():
    treated = (UNIT < 15) & (PERIOD > 2)
    assert leverage_note(f"{EFFECTS}[unit=7]", treated).code == "cluster-leverage"
    assert leverage_note(f"{EFFECTS}[t]", treated) is None


@pytest.mark.parametrize(("treated", "warned"), [(1, True), (2, True), (6, False), (15, False)])
def test_a_predictor_that_coincides_with_few_clusters(treated, warned):
    assert bool(leverage_note("ols(y ~ t)[t]", treated > UNIT)) == warned


def test_the_missed_share_is_that_of_the_sandwichs_mean():
    """The sandwich is a quadratic form in y, so its mean under unit variances is a trace."""
    design = np.c_[np.ones(180), UNIT < 2]
    weights = np.linalg.pinv(design)[1]
    residual_maker = np.eye(180) - design @ np.linalg.pinv(design)
    mean = sum((((weights * (u == UNIT)) @ residual_maker) ** 2).sum() for u in range(30))
    assert f"{1 - mean / (weights @ weights):.0%}" in leverage_note("ols(y ~ t)[t]", UNIT < 2)


def test_a_table_names_the_coefficients_at_fault():
    table = PANEL | {"t": 1.0 * (UNIT == 3)}
    found = lb.coefficients("ols(y ~ x + t)", table, cluster="unit").notes
    (note,) = (note for note in found if "cluster-leverage" in codes_of([note]))
    assert '"t"' in note
    assert '"x"' not in note


def test_a_row_with_its_own_dummy_matters_only_to_that_coefficient():
    table = PANEL | {"t": 1.0 * (np.arange(180) == 9)}
    assert "row-leverage" in codes_of(lb.estimate("ols(y ~ x + t)[t]", table).notes)
    assert "row-leverage" not in codes_of(lb.estimate("ols(y ~ x + t)[x]", table).notes)


def test_clusters_of_one_row_are_rows():
    table = PANEL | {"t": 1.0 * (np.arange(180) == 9)}
    plain, clustered = (
        lb.estimate("ols(y ~ x + t)[t]", table, cluster=cluster).notes
        for cluster in (None, np.arange(180))
    )
    assert plain == clustered
