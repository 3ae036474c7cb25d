"""Corrections on the log scale: correct the logarithm of a statistic, and then go back.

The result has low bias in its logarithm, and not in itself. It is always positive, and the estimate
of 1/T is one over that of T, which is what readers of a ratio expect.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowbias.bias import notes
from lowbias.bias.request import Outcome
from lowbias.equations.system import System
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import compiled
from lowbias.formula import tree
from lowbias.formula.kinds import suits_log_scale
from lowbias.formula.statistic import Statistic
from lowbias.formula.tree import Node
from lowbias.result import Note, Remark
from lowbias.tables.data import Data
from lowbias.tables.row_values import has_rows_in_memory

NATURAL, LOG = SCALES = "natural", "log"

ON_LOG_SCALE = Remark(
    "on-log-scale",
    "The bias is corrected on the log scale: the estimate is the exp of the corrected logarithm.",
)
# These notes would speak of the logarithm as if it were the statistic.
_OF_THE_LOGARITHM = {
    "exactly-unbiased",
    "polynomial",
    "outside-range",
    "sign-change",
    "log-scale",
    "ratio-crosses-one",
}


class NotPositive(LowbiasError):
    """The statistic has no logarithm on this sample."""


def customary_scale(statistic: Statistic, data: Data) -> str:
    """The log scale for the exp of a fitted quantity or a ratio of probabilities or odds."""

    def is_binary(column: tree.Column) -> bool:
        if not has_rows_in_memory(data):
            return False
        values = data.table(column.name).column(column.name, column.span).numbers(slice(None))
        return bool(np.isin(values[~np.isnan(values)], (0, 1)).all())

    return LOG if suits_log_scale(statistic.tree, is_binary) else NATURAL


def logarithm_of(statistic: Statistic, data: Data) -> Statistic:
    """The logarithm of each of the statistic's components."""
    if isinstance(statistic, System):
        outputs = tuple(map(_logarithm, statistic.outputs))
        return replace(statistic, tree=_logarithm(statistic.tree), outputs=outputs)
    formula, (start, _) = statistic.formula, statistic.tree.span
    if tree.is_call(statistic.tree, "exp") and formula.startswith("exp(", start):
        formula = f"{formula[:start]}   {formula[start + 3 :]}"
    else:
        formula = f"log({formula.lstrip().removeprefix('=')})"
    return compiled(formula, data, statistic.assumption)[0]


def _logarithm(node: Node) -> Node:
    return node.children[0] if tree.is_call(node, "exp") else tree.Call(node.span, (node,), "log")


def exponentiated(outcome: Outcome, statistic: Statistic) -> Outcome:
    """The estimate of a statistic, given that of its logarithm.

    The standard error is the delta method's: that of the logarithm, times the plug-in. Firth's
    estimate takes the place of the plug-in there, since its standard error is taken at its own fit.
    """
    with np.errstate(over="ignore"):
        by_order = tuple(np.exp(outcome.by_order).tolist())
        plug_in = None if outcome.plug_in is None else float(np.exp(outcome.plug_in))
    if not np.isfinite(by_order).all():
        raise LowbiasError(
            "The estimate is too large to compute. Rescale the data, or estimate its logarithm."
        )
    assert outcome.standard_error is not None
    error = outcome.standard_error * by_order[-1 if outcome.evaluation is None else 0]
    own = [*_kept(outcome), *notes.on_range(statistic, by_order[0], by_order[-1])]
    own += notes.on_ratio(statistic, by_order[0], by_order[-1], on_log_scale=True)
    if len(by_order) > 1:
        own.append(ON_LOG_SCALE)
    return outcome._replace(plug_in=plug_in, standard_error=error, by_order=by_order, notes=own)


def _kept(outcome: Outcome) -> Iterator[str]:
    for note in outcome.notes:
        if not (isinstance(note, Note) and note.code in _OF_THE_LOGARITHM):
            yield note
