"""The features and events whose means have closed forms: products of powers, within bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import add, mul
from typing import NamedTuple

import numpy as np

from lowbias.formula import tree
from lowbias.formula.primitives import number_of
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Arithmetic, Block, Scalar
from lowbias.series.partitions import Part
from lowbias.symbolic import trees
from lowbias.symbolic.values import value_of


class NoClosedForm(Exception):
    """The mean must be integrated numerically."""


class Term(NamedTuple):
    """The product over columns of x^plain * log(x)^log * exp(rate*x)."""

    plain: tuple[Fraction, ...]
    log: tuple[Fraction, ...]
    rate: tuple[Fraction, ...]


class Bound(NamedTuple):
    """One end of a band: its tree, its value, and whether equality lies within the band."""

    node: Node
    value: float | None  # None if it holds a free parameter
    included: bool


class Band(NamedTuple):
    """The event that a weighted sum of the columns lies between two bounds."""

    weights: tuple[Fraction, ...]  # the first that is not zero is 1
    low: Bound | None = None
    high: Bound | None = None

    def ends(self) -> list[tuple[int, Bound]]:
        """The bounds, with 1 for the lower and -1 for the upper."""
        return [(sign, end) for sign, end in ((1, self.low), (-1, self.high)) if end is not None]

    @property
    def is_empty(self) -> bool:
        values = [end.value for _, end in self.ends() if end.value is not None]
        return len(values) == 2 and values[0] > values[1]


def term_of(factors: Sequence[tuple[Node, int]], names: Sequence[str]) -> Term:
    """Return a product of powers of nodes as a `Term`, or raise `NoClosedForm`."""
    powers = sum(
        (k * _powers(node, names) for node, k in factors), np.zeros((3, len(names)), object)
    )
    return Term(*(tuple(map(Fraction, row)) for row in powers))


def natural_numbers(powers: Sequence[Fraction]) -> Part:
    """Return the powers as integers, or raise `NoClosedForm` if one is negative or a fraction."""
    if any(power < 0 or power.denominator > 1 for power in powers):
        raise NoClosedForm
    return tuple(map(int, powers))


def _powers(node: Node, names: Sequence[str]) -> Block:
    """Return the node as the three fields of a `Term`, in an array by field and column."""
    powers = np.zeros((3, len(names)), object)
    match node:
        case tree.Number(value=1):
            pass
        case tree.Column(name=name):
            powers[0, names.index(name)] = 1
        case tree.Call(function="log", operands=(tree.Column(name=name),)):
            powers[1, names.index(name)] = 1
        case tree.Call(function="exp", operands=(exponent,)):
            powers[2], constant = _linear(exponent, names)
            if number_of(constant) != 0:
                raise NoClosedForm
        case tree.Product():
            for operator, part in zip(node.operators, node.operands, strict=True):
                powers += _powers(part, names) * (1 if operator == "*" else -1)
        case tree.Call(function="sqrt") | tree.Power():
            number = Fraction(1, 2) if isinstance(node, tree.Call) else number_of(node.operands[1])
            powers = _powers(node.operands[0], names)
            if number is None or (number.denominator > 1 and powers[1].any()):  # it may be negative
                raise NoClosedForm
            powers *= number
        case _:
            raise NoClosedForm
    return powers


def _linear(node: Node, names: Sequence[str]) -> tuple[Block, Node]:
    """Write the node as weights'x + constant and return those two, or raise `NoClosedForm`."""
    if not node.columns():
        return np.zeros(len(names), object), node
    if isinstance(node, tree.Column):
        return np.array([Fraction(name == node.name) for name in names]), trees.number(0)
    if isinstance(node, tree.Sum):
        parts = [_linear(part, names) for part in node.operands]
        signs = [1 if sign == "+" else -1 for sign in node.signs]
        weights = np.sum([sign * part[0] for sign, part in zip(signs, parts, strict=True)], axis=0)
        pairs = zip(signs, parts, strict=True)
        return weights, trees.total(
            c if s > 0 else trees.negated(c) for s, (_, c) in pairs if not trees.is_zero(c)
        )
    if isinstance(node, tree.Product):
        k = next(k for k, part in enumerate(node.operands) if part.columns())
        others = replace(
            node, operands=(*node.operands[:k], trees.number(1), *node.operands[k + 1 :])
        )
        if node.operators[k] == "*" and (factor := number_of(others)) is not None:
            weights, constant = _linear(node.operands[k], names)
            return weights * factor, trees.product([(constant, 1)], factor)
    raise NoClosedForm


def band_of(event: Sequence[Node], names: Sequence[str]) -> Band | None:
    """The band in which all the conditions hold, or None if there are none."""
    band = None
    for condition in event:
        if not isinstance(condition, tree.Comparison) or "!=" in condition.operators:
            raise NoClosedForm
        for operator, pair in zip(condition.operators, pairwise(condition.operands), strict=True):
            weights, constant = _linear(tree.Sum(condition.span, pair, ("+", "-")), names)
            lead = next((weight for weight in weights if weight), None)
            if lead is None or (band := band or Band(tuple(weights / lead))).weights != tuple(
                weights / lead
            ):
                raise NoClosedForm
            bound = _bound(trees.product([(constant, 1)], -1 / lead), "=" in operator)
            if operator == "==" or (">" in operator) == (lead > 0):
                band = band._replace(low=_tighter(band.low, bound, 1))
            if operator == "==" or (">" in operator) != (lead > 0):
                band = band._replace(high=_tighter(band.high, bound, -1))
    return band


def _bound(node: Node, included: bool) -> Bound:
    if any(isinstance(part, tree.Parameter) and part.value is None for part in node.walk()):
        return Bound(node, None, included)
    if (value := value_of(node, {})) is None:
        raise NoClosedForm
    return Bound(node, value, included)


def _tighter(old: Bound | None, new: Bound, sign: int) -> Bound:
    """Return the stricter of two lower bounds if `sign` is 1, or of two upper ones if it is -1."""
    if old is None:
        return new
    if old.value is None or new.value is None:
        raise NoClosedForm
    return new if (sign * new.value, old.included) > (sign * old.value, new.included) else old


def constant_in(arithmetic: Arithmetic, node: Node) -> Scalar:
    """The value of a tree that holds no column."""
    parts = [constant_in(arithmetic, part) for part in node.children]
    match node:
        case tree.Number(value=value):
            return arithmetic.number(value)
        case tree.Parameter(name=name, value=given):
            return arithmetic.parameter(name, given)
        case tree.Pi():
            return arithmetic.pi()
        case tree.Sum():
            return reduce(
                add, (p if s == "+" else -p for s, p in zip(node.signs, parts, strict=True))
            )
        case tree.Product():
            pairs = zip(node.operators, parts, strict=True)
            return reduce(mul, (p if op == "*" else arithmetic.power(p, -1) for op, p in pairs))
        case tree.Power() if (exponent := number_of(node.operands[1])) is not None:
            return arithmetic.power(parts[0], exponent)
        case tree.Call(function="sqrt"):
            return arithmetic.power(parts[0], Fraction(1, 2))
        case tree.Call(function="exp" | "log" as name):
            return arithmetic.apply(name, parts[0])
    raise NoClosedForm
