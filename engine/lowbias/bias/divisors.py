"""Why a plug-in is not a spreadsheet's number: its variances divide by n, and not by n - 1."""

from __future__ import annotations

from collections.abc import Sequence

from lowbias.equations.compiling import statistic_of
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.formula import tree
from lowbias.formula.checks import conjuncts, is_average, row_columns
from lowbias.formula.ranges import natural_range
from lowbias.sources.first_pass import FirstPass, run_first_passes
from lowbias.tables.data import Data

_POWERS = {"var": 1, "cov": 1, "sd": 0.5, "cv": 0.5}  # of the variance, in each of these


def with_divisors(root: tree.Node) -> list[tree.Call]:
    """The outermost averages that a spreadsheet computes with the divisor n - 1."""
    if isinstance(root, tree.Call) and is_average(root):
        return [root] if root.function in _POWERS else []
    return [call for child in root.children for call in with_divisors(child)]


def divisor_matters(root: tree.Node, equal_sizes: bool) -> bool:
    """Whether the plug-in changes with the divisor. In cov(x, y)/var(x), for one, it cancels."""
    return _powers(root, equal_sizes) != {}


def _powers(node: tree.Node, equal_sizes: bool) -> dict[object, float] | None:
    """For each set of rows, the power of its n/(n - 1) in the node; or None if it is no power."""
    if isinstance(node, tree.Call) and is_average(node):
        rows = node.condition, None if equal_sizes else node.columns()[0]
        return {rows: _POWERS[node.function]} if node.function in _POWERS else {}
    parts = [_powers(child, equal_sizes) for child in node.children]
    if all(part == {} for part in parts):
        return {}
    match node:
        case tree.Sum():
            return parts[0] if all(part == parts[0] for part in parts) else None
        case tree.Product():
            exponents = [1.0 if operator == "*" else -1.0 for operator in node.operators]
        case tree.Power(operands=(_, exponent)) if not exponent.columns():
            exponents = [natural_range(exponent)[0], 0.0]
        case tree.Call(function="sqrt" | "abs"):
            exponents = [0.5 if node.function == "sqrt" else 1.0]
        case _:
            return None
    total: dict[object, float] = {}
    for part, times in zip(parts, exponents, strict=True):
        if part is None:
            return None
        for key, power in part.items():
            total[key] = total.get(key, 0) + times * power
    return {key: power for key, power in total.items() if power}


def spreadsheet_value(formula: str, data: Data) -> float | None:
    """The plug-in with the divisor n - 1, or None if that is the same or has no value."""
    if data.weights is not None or data.schema.weighted:  # for which spreadsheets have no rule
        return None
    statistic = statistic_of(formula, data)
    if not (calls := with_divisors(statistic.tree)):
        return None
    first_passes = run_first_passes(statistic, data)
    if not divisor_matters(statistic.tree, len({each.size for each in first_passes}) == 1):
        return None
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
