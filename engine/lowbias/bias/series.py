"""The estimate by the series of Withers and Nadarajah, on one sample.

The estimate of order p adds p - 1 corrections to the plug-in, and has a bias of O(n^-p).
`evaluation/means/operators.py` has the closed form of the corrections.
"""

from __future__ import annotations

from collections.abc import Sequence

from lowbias.bias import notes, work
from lowbias.bias.request import Request
from lowbias.bias.terms import Terms, correction_terms
from lowbias.errors import LowbiasError, OrderTooHigh
from lowbias.evaluation.evaluate import compiled, evaluate_sample, evaluate_table
from lowbias.evaluation.protocol import AtSample
from lowbias.formula.ranges import natural_range
from lowbias.series.forms import Form
from lowbias.tables.data import Data


def series_estimates(evaluation: AtSample, request: Request) -> tuple[tuple[float, ...], list[str]]:
    """The estimates of orders 1 up to the one requested, and notes on them."""
    statistic, form = evaluation.statistic, request.form
    remarks: list[str] = [] if statistic.has_series else [notes.NO_SERIES]
    if request.order == "auto":
        terms, reason = _automatic(evaluation, form)
        remarks.append(reason)
    elif request.order == "exact":
        from lowbias.bias.exact import exact_terms  # only this needs the symmetric polynomials

        terms = exact_terms(work.polynomial(statistic), evaluation.first_passes)
    else:
        terms = correction_terms(evaluation, int(request.order), form)
    remarks += notes.on_estimate(evaluation, terms, form)
    return terms.by_order, remarks + _on_log_scale(evaluation, request.data, terms.by_order, form)


def _automatic(evaluation: AtSample, form: Form) -> tuple[Terms, str]:
    """The terms for as long as they shrink and matter. High orders are only computed if needed."""
    statistic, first_passes = evaluation.statistic, evaluation.first_passes
    affordable = statistic.highest_order(sum(each.rows for each in first_passes))
    highest = min(
        statistic.auto_order,
        affordable,
        *evaluation.sizes,
        *(each.design.highest_order[0] for each in first_passes),
    )
    tried = min(4, highest)
    while True:
        try:
            terms = correction_terms(evaluate_sample(statistic, first_passes, tried), tried, form)
        except OrderTooHigh as error:
            tried = highest = error.highest
            continue
        if (order := terms.worthwhile()) < tried or tried == highest:
            return terms.first(order), notes.on_choice(order, terms)
        tried = min(tried + 2, highest)


def _on_log_scale(
    evaluation: AtSample, data: Data, by_order: Sequence[float], form: Form
) -> list[str]:
    """A note with the estimate of the logarithm, if a positive statistic moves by half or more."""
    statistic, plug_in, order = evaluation.statistic, evaluation.value, len(by_order)
    positive = plug_in > 0 and natural_range(statistic.tree)[0] >= 0
    if not positive or statistic.exact_order is not None or abs(by_order[-1] / plug_in - 1) < 0.5:
        return []
    try:
        logarithm, data = compiled(f"log({statistic.formula})", data, statistic.assumption)
        value = correction_terms(evaluate_table(logarithm, data), order, form).by_order[-1]
    except LowbiasError:  # it is past a limit, and the other notes still stand
        return []
    return list(notes.on_log_scale(plug_in, by_order[-1], value))
