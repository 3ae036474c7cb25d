"""`lag`: the value of a column in an earlier row of a time series."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import OF_ROWS


class LaggedName(str):
    """The name of a lagged column, such as "lag(x, 2)", which knows the column that it lags."""

    source: str
    steps: int

    def __new__(cls, source: str, steps: int) -> Self:
        if isinstance(source, LaggedName):
            steps, source = source.steps + steps, source.source
        name = super().__new__(cls, f"lag({source})" if steps == 1 else f"lag({source}, {steps})")
        name.source, name.steps = source, steps
        return name

    def __reduce__(self) -> tuple[type[Self], tuple[str, int]]:
        return type(self), (self.source, self.steps)


def with_lags(node: Node) -> Node:
    """The tree with lagged columns in the place of each call of lag."""
    if isinstance(node, tree.Model):
        response, terms = node.operands
        terms = tree.with_values_as_terms(terms, with_lags)
        return replace(node, operands=(with_lags(response), terms))
    node = tree.mapped(node, with_lags)
    return _lagged(node) if tree.is_call(node, "lag") else node


def _lagged(call: tree.Call) -> Node:
    """The first argument of a call of lag, with each of its columns read from the earlier row."""
    options = call.operands[1:]
    count = 0 if options else 1
    if (
        len(options) == 1
        and isinstance(steps := options[0], tree.Number)
        and steps.value.denominator == 1
    ):
        count = int(steps.value)
    if not (
        call.operands
        and count
        and count <= limits.LAG
        and call.condition is None
        and call.selected is None
    ):
        raise LowbiasError(
            f"lag takes a column and a whole number of steps from 1 to {limits.LAG:,}, as in "
            "lag(x) or lag(x, 2).",
            call.span,
        )
    value = call.operands[0]
    if not value.columns() or any(
        isinstance(node, tree.Dot) or tree.is_call(node, *OF_ROWS) for node in value.walk()
    ):
        raise LowbiasError(
            "lag takes a column, or a function of the columns in one row. Move any average outside "
            "it, as in mean(x*lag(x)).",
            value.span,
        )
    return replace(lagged_by(value, count), span=call.span)


def lagged_by(node: Node, steps: int) -> Node:
    """The node with each of its columns read so many rows earlier."""
    if isinstance(node, tree.Column):
        return replace(node, name=LaggedName(node.name, steps))
    return tree.mapped(node, lambda part: lagged_by(part, steps))
