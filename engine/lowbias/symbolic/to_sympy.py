"""A tree as a SymPy expression. Nothing is parsed, so no text of the user's is ever run."""

from __future__ import annotations

import operator
from itertools import pairwise
from typing import Any

import sympy

from lowbias.formula import tree
from lowbias.series.arithmetic import polygamma_order
from lowbias.symbolic.trees import Symbol

_FUNCTIONS = {
    "Phi": lambda z: (1 + sympy.erf(z / sympy.sqrt(2))) / 2,
    "phi": lambda z: sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi),
    "within": lambda value: value,
    "log10": lambda u: sympy.log(u, 10),
    "log2": lambda u: sympy.log(u, 2),
    "log1p": lambda u: sympy.log(1 + u),
    "logit": lambda u: sympy.log(u / (1 - u)),
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
}
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
}


def to_sympy(node: tree.Node) -> Any:
    match node:
        case Symbol(name=name) | tree.Parameter(name=name):
            return sympy.Symbol(name)
        case tree.Column():
            return sympy.Symbol(node.name if node.group is None else f"{node.name}[{node.group}]")
        case tree.Text(value=value):
            return sympy.Symbol(f'"{value}"')
        case tree.Number(value=value):
            return sympy.Rational(value.numerator, value.denominator)
        case tree.Pi():
            return sympy.pi
        case tree.Call(function="ifelse", operands=(test, yes, no)):
            return sympy.Piecewise((to_sympy(yes), _condition(test)), (to_sympy(no), True))
        case tree.Comparison() | tree.Logic():
            return sympy.Piecewise((1, _condition(node)), (0, True))
    assert isinstance(node, tree.Operation)
    operands = [to_sympy(operand) for operand in node.operands]
    match node:
        case tree.Sum():
            pairs = zip(node.signs, operands, strict=True)
            return sympy.Add(*(-term if sign == "-" else term for sign, term in pairs))
        case tree.Product():
            pairs = zip(node.operators, operands, strict=True)
            return sympy.Mul(*(factor if op == "*" else 1 / factor for op, factor in pairs))
        case tree.Call(function=name) if (order := polygamma_order(name)) is not None:
            return sympy.loggamma(*operands) if order < 0 else sympy.polygamma(order, *operands)
        case tree.Call(function=name):
            return (_FUNCTIONS.get(name) or getattr(sympy, name))(*operands)
    return sympy.Pow(*operands)


def _condition(node: tree.Node) -> Any:
    if isinstance(node, tree.Logic):
        return getattr(sympy, node.operator.title())(*map(_condition, node.operands))
    if isinstance(node, tree.Comparison):
        pairs = zip(node.operators, pairwise(map(to_sympy, node.operands)), strict=True)
        return sympy.And(*(_RELATIONS[name](*sides) for name, sides in pairs))
    return sympy.Eq(to_sympy(node), 1)
