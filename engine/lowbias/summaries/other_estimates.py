"""A summary whose estimates come from another method than its own, such as Firth's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from lowbias.bias.coefficients import CoefficientTable
from lowbias.bias.estimate import Estimate
from lowbias.result import Note, workings
from lowbias.summaries.rows import Row
from lowbias.summaries.table import SummaryTable

# How the codes start of those notes on a table of coefficients that are not about its limits.
_ON_ESTIMATES = ("firth-", "on-log-scale", "growth", "large-correction")


def with_estimates(
    summary: SummaryTable, results: Sequence[Estimate | CoefficientTable]
) -> SummaryTable:
    """The summary with these results' estimates for their formulas. The limits stay."""
    by_formula, known = {each.formula: each for each in results}, workings(summary)
    rows = [
        _with_estimate(row, by_formula[row.formula])
        if row.estimator and row.formula in by_formula
        else row
        for row in known.rows
    ]
    return replace(summary, _workings=known._replace(rows=rows))


def _with_estimate(row: Row, result: Estimate | CoefficientTable) -> Row:
    row = replace(row, order=result.order, estimator=result.method)
    if isinstance(result, Estimate):
        free = math.nan if result.distribution_free is None else result.distribution_free
        row = replace(row, estimate=result.value, scale=result.scale, distribution_free=free)
        return replace(row, notes_on_estimate=result.notes)
    notes = (n for n in result.notes if isinstance(n, Note) and n.code.startswith(_ON_ESTIMATES))
    return replace(
        row,
        estimate=float(result.table["value"][row.term]),
        notes_on_estimate=(*row.notes_on_estimate, *notes),
    )
