"""Expressions and conditions, evaluated row by row.

A value that is undefined in a row is NaN there, and so is a condition on it, unless another
condition settles the row: `x > 0 and log(x) > 1` is simply false where x is negative.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, quoted
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import DOMAINS
from lowbias.series.arithmetic import FLOATS
from lowbias.tables.table import with_codes

_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


class RowValues(Protocol):
    def numbers(self, column: tree.Column) -> Any: ...

    def labels(self, column: tree.Column) -> Any:
        """A number for each row, which is the same where the labels are."""

    def same_text(self, left: Node, right: Node) -> Any:
        """Whether two operands are equal as text, or None if they compare as numbers."""


def evaluate(node: Node, rows: RowValues) -> Any:
    """The node's value in each row. Call it with NumPy's warnings off."""
    match node:
        case tree.Column():
            return rows.numbers(node)
        case tree.Number(value=value) | tree.Parameter(value=value) if value is not None:
            return FLOATS.number(value)
        case tree.LabelCall(operands=(tree.Column() as column,), coded=coded):
            return with_codes(rows.labels(column), coded)
        case tree.Pi():
            return FLOATS.pi()
        case tree.Comparison() | tree.Logic():
            return holds(node, rows)
        case tree.Call(function="ifelse", operands=(condition, yes, no)):
            test = holds(condition, rows)
            return np.where(
                test == 1, evaluate(yes, rows), np.where(test == 0, evaluate(no, rows), np.nan)
            )
    assert isinstance(node, tree.Operation)
    operands = [evaluate(operand, rows) for operand in node.operands]
    result = operate(node, operands)
    if isinstance(node, tree.Power):  # NumPy has nan ** 0 == 1 ** nan == 1
        result = np.where(np.isnan(operands[0]) | np.isnan(operands[1]), np.nan, result)
    return np.where(np.isinf(result), np.nan, result) if np.isinf(result).any() else result


def holds(condition: Node, rows: RowValues) -> Any:
    """1 where the condition holds, 0 where it does not, NaN where it is undefined."""
    match condition:
        case tree.Logic(operator="not", operands=(operand,)):
            return 1 - holds(operand, rows)
        case tree.Logic(operator="and"):
            return all_hold([holds(operand, rows) for operand in condition.operands])
        case tree.Logic():
            return 1 - all_hold([1 - holds(operand, rows) for operand in condition.operands])
        case tree.Comparison(operators=("==" | "!=" as operator,), operands=(left, right)):
            same = rows.same_text(left, right)
            match left, right:  # "yes" is "Yes", and a value label is its code
                case tree.Column(coding=a), tree.Column(coding=b) if (
                    same is not None or a.labels or b.labels
                ):
                    same = np.equal(*(evaluate(c, rows) for c in tree.as_compared(left, right)))
            if same is not None:
                return (same == (operator == "==")).astype(float)
    if isinstance(condition, tree.Comparison):
        pairs = pairwise(evaluate(operand, rows) for operand in condition.operands)
        return all_hold(
            [
                np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARISONS[operator](a, b))
                for operator, (a, b) in zip(condition.operators, pairs, strict=True)
            ]
        )
    values = evaluate(condition, rows)
    return np.where((values == 0) | (values == 1), values, np.nan)


def all_hold(tests: list[Any]) -> Any:
    return reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), tests)


def explain(
    node: Node, rows: RowValues, index: int, row: int, as_test: bool = False
) -> LowbiasError:
    """Why the node is undefined at position `index` of the rows, which is `row` of the table."""

    def at(part: Node, test: bool = False) -> float:
        values = holds(part, rows) if test else evaluate(part, rows)
        return float(values[index] if np.ndim(values) else values)

    logic, children = isinstance(node, tree.Logic), node.children
    if isinstance(node, tree.Call) and node.function == "ifelse":  # one part alone is at fault
        logic = np.isnan(test := at(children[0], True))
        children = (children[0 if logic else 1 if test else 2],)
    for child in children:
        if np.isnan(at(child, logic)):
            return explain(child, rows, index, row, logic)
    remedy = "Correct that row, or leave such rows out with a condition, as in mean(... | x > 0)."
    if as_test and isinstance(node, tree.Column):
        cause = f"{quoted(node.name)} stands as a condition, but is {at(node):g} in row {row:,}"
        remedy = "Use a column of zeros and ones, or write a comparison such as x > 0."
    elif isinstance(node, tree.Call) and node.function in DOMAINS:
        low, high = DOMAINS[node.function]
        wanted = (
            f"values between {low:g} and {high:g}" if high < np.inf else f"values above {low:g}"
        )
        if (low, high) == (0, np.inf):
            wanted = (
                "values that are not negative" if node.function == "sqrt" else "positive values"
            )
        cause = f"{node.function} needs {wanted}, but gets {at(node.operands[0]):g} in row {row:,}"
    elif isinstance(node, tree.Product) and any(at(part) == 0 for part in node.operands):
        cause = f"This divides by zero in row {row:,}"
    elif isinstance(node, tree.Power):
        base, exponent = map(at, node.operands)
        cause = f"{base:g} to the power {exponent:g}, in row {row:,}, is not a finite real number"
    else:
        cause = f"This is too large to compute in row {row:,}"
        remedy = "Rescale the column, for example by dividing it by 1000."
    return LowbiasError(f"{cause}. {remedy}", node.span)


def operate(node: tree.Operation, operands: list[Any]) -> Any:
    """The result of a sum, a product, a power or a function, given its operands' values."""
    match node:
        case tree.Sum():
            signed = zip(node.signs, operands, strict=True)
            return reduce(np.add, (-value if sign == "-" else value for sign, value in signed))
        case tree.Product():
            result = operands[0]
            for operator, value in zip(node.operators[1:], operands[1:], strict=True):
                result = result * value if operator == "*" else result / value
            return result
        case tree.Power():
            return np.power(*operands)
        case tree.Call(function="min" | "max" as name):
            return reduce(np.minimum if name == "min" else np.maximum, operands)
    assert isinstance(node, tree.Call)
    return FLOATS.apply(node.function, operands[0])


class Columns:
    """Plain arrays, as the rows that expressions are evaluated on."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self._columns = columns

    def numbers(self, column: tree.Column) -> Floats:
        return self._columns[column.name]

    labels = numbers

    def same_text(self, left: Node, right: Node) -> None:
        for node in (left, right):
            if isinstance(node, tree.Text):
                raise LowbiasError("These values have no text. Compare with a number.", node.span)
