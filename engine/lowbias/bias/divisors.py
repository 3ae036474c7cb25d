"""Why a plug-in is not a spreadsheet's number: its variances divide by n, and not by n - 1."""

from __future__ import annotations

from collections.abc import Sequence

from lowbias.equations.compiling import statistic_of
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.formula import tree
from lowbias.formula.checks import conjuncts, is_average, row_columns
from lowbias.sources.first_pass import FirstPass, run_first_passes
from lowbias.tables.data import Data

_POWERS = {"var": 1, "cov": 1, "sd": 0.5, "cv": 0.5}  # of the variance, in each of these


def with_divisors(root: tree.Node) -> list[tree.Call]:
    """The outermost averages that a spreadsheet computes with the divisor n - 1."""
    if isinstance(root, tree.Call) and is_average(root):
        return [root] if root.function in _POWERS else []
    return [call for child in root.children for call in with_divisors(child)]


def spreadsheet_value(formula: str, data: Data) -> float | None:
    """The plug-in with the divisor n - 1, or None if it has no divisor or then no value."""
    if data.weights is not None:  # for which spreadsheets have no rule
        return None
    statistic = statistic_of(formula, data)
    if not (calls := with_divisors(statistic.tree)):
        return None
    first_passes = run_first_passes(statistic, data)
    written_once = {call.span: call for call in calls}  # a name from `where` repeats its calls
    for (start, end), call in sorted(written_once.items(), reverse=True):
        if (n := _rows_in(call, first_passes)) < 2:
            return None
        factor = f"({n}/{n - 1})^{_POWERS[call.function]}"
        formula = f"{formula[:start]}({factor}*{formula[start:end]}){formula[end:]}"
    try:
        return evaluate_table(statistic_of(formula, data), data).value
    except LowbiasError:
        return None


def _rows_in(call: tree.Call, first_passes: Sequence[FirstPass]) -> int:
    """The number of rows that the call averages, or 0 if they were not counted."""
    conditions = set() if call.condition is None else set(conjuncts(call.condition))
    for each in first_passes:
        features = each.sample.features
        if set(row_columns(call.operands[0])) & set(features.columns):
            pairs = zip(features.variables, each.counts, strict=True)
            return next((int(n) for variable, n in pairs if set(variable.event) == conditions), 0)
    return 0
