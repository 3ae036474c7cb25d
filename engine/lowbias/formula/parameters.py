"""Names in a formula that are not columns, and stay symbols in what is derived from it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from numbers import Real

from lowbias.errors import LowbiasError, quoted
from lowbias.formula import checks, tree
from lowbias.formula.tree import Node

Parameters = tuple[tuple[str, Fraction | None], ...]
Given = Mapping[str, float | None] | Iterable[str] | None


def find_parameters(root: Node, given: Given, columns: Collection[str] | None) -> Parameters:
    """The given names, or if none are given those that look like parameters.

    A name outside every average always is one. With a table, so is a name that is not a column,
    provided that a column stands beside it in its average. Without one, so is a name that a column
    is compared with, as t in prob(x > t), unless it is averaged by itself elsewhere.
    """
    names = dict.fromkeys(
        column.name for column in root.columns() if column == tree.Column(column.span, column.name)
    )
    if isinstance(given, str) or not isinstance(given, Iterable | None):
        given = [str(given)]
    values = dict(given) if isinstance(given, Mapping) else dict.fromkeys(given or ())
    for name, value in values.items():
        if name not in names:
            raise LowbiasError(f"The formula has no parameter {quoted(name)}. Check its spelling.")
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise LowbiasError(f"The parameter {quoted(name)} must be a finite number.")
    inferred = {column.name for column in checks.row_columns(root)} - set(columns or ())
    averages = [node for node in root.walk() if checks.is_average(node)]
    if columns is not None:
        for average in averages:
            inside = {c.name for child in average.children for c in checks.row_columns(child)}
            if inside & set(columns):
                inferred |= inside - set(columns)
    elif given is None:
        averaged = {c.name for a in averages for c in a.children if isinstance(c, tree.Column)}
        inferred |= set(_thresholds(root)) - averaged
    exact = {
        name: None if value is None else Fraction(str(value)) for name, value in values.items()
    }
    return tuple((name, exact.get(name)) for name in names if name in inferred or name in exact)


def with_parameters(node: Node, parameters: Parameters) -> Node:
    values = dict(parameters)
    if isinstance(node, tree.Column) and node.group is None and node.name in values:
        return tree.Parameter(node.span, node.name, values[node.name])
    return tree.mapped(node, lambda part: with_parameters(part, parameters))


def _thresholds(root: Node) -> Iterator[str]:
    """The ends of a chain such as a < x < b, and the right side of x > t."""
    for node in root.walk():
        if isinstance(node, tree.Comparison):
            subject = node.operands[(len(node.operands) - 1) // 2]
            if subject.columns():
                others = (part for part in node.operands if part is not subject)
                yield from (part.name for part in others if isinstance(part, tree.Column))
