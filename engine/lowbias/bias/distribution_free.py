"""The estimate that assumes nothing, as a check on one under an assumed family."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lowbias.bias.terms import correction_terms
from lowbias.equations.compiling import statistic_of
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_batch, evaluate_table
from lowbias.evaluation.family.fit import AssumedFit
from lowbias.formula.statistic import Statistic
from lowbias.result import Alarm, Note
from lowbias.series.forms import Form
from lowbias.tables.data import Data
from lowbias.tables.rows import Rows

_LEVEL = 0.005  # the probability of a false alarm
_ROWS, _SAMPLES = 1_000, 1_000  # of the simulation from the fit


def distribution_free(
    fit: AssumedFit, data: Data, order: int, form: Form
) -> tuple[float | None, list[Note]]:
    """The estimate that assumes nothing, at an affordable order; and notes on the comparison."""
    try:
        free, rows = statistic_of(fit.statistic.formula, data), sum(fit.sizes)
        order = order if free.affords(order, rows) else free.highest_order(rows)
        evaluation = evaluate_table(free, data, order)
        value = correction_terms(evaluation, order, form).by_order[-1]
        with np.errstate(all="ignore"):
            return value, list(_on_difference(fit, free, evaluation.value))
    except LowbiasError as error:
        text = "Nothing checks this estimate, since without the assumption there is none."
        return None, [Note("unchecked", f"{text} {error.message}")]


def _on_difference(fit: AssumedFit, free: Statistic, plug_in: float) -> Iterator[Note]:
    """A warning if the two plug-ins lie further apart than they do in samples from the fit."""
    difference = plug_in - fit.value
    if abs(difference) <= fit.standard_error + 1e-9 * abs(fit.value):
        return
    rng, shrink = np.random.default_rng(0), min(_ROWS / min(fit.sizes), 1)
    rows = {}
    for features, member, size in zip(fit.statistic.samples, fit.members, fit.sizes, strict=True):
        drawn = member.draw(rng, (min(max(round(size * shrink), 2), 4 * _ROWS), _SAMPLES))
        names = (column.name for column in features.columns)
        rows[features.key] = Rows.of_columns(dict(zip(names, drawn, strict=True)))
    without, under = (
        evaluate_batch(statistic, [rows[each.key] for each in statistic.samples]).value
        for statistic in (free, fit.statistic)
    )
    if len(gaps := (without - under)[np.isfinite(without - under)] * shrink**0.5):
        low, high = np.quantile(gaps, [_LEVEL / 2, 1 - _LEVEL / 2])
        if not min(low, 0) <= difference <= max(high, 0):
            yield Alarm(
                "family-differs",
                f"The estimates with and without the {fit.family.name} family differ by more than "
                "chance allows, so the family is probably wrong where this statistic feels it.",
            )
