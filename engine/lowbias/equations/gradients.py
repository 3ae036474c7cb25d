"""The gradient of a lowered tree, which turns a loss or a log-likelihood into equations."""

from __future__ import annotations

from dataclasses import replace

from lowbias.equations.builder import Average, Builder
from lowbias.equations.system import Input, inputs_of
from lowbias.formula import tree
from lowbias.formula.tree import Node


def derivative(builder: Builder, node: Node, unknown: Input) -> Node:
    """The node's derivative in one unknown of the stage that is being built.

    SymPy sees each average as a symbol, and the chain rule through it is applied here: the
    derivative of an average is the average of the derivative. So it is with the normal
    distribution function, which SymPy would write as (1 + erf)/2, losing its lower tail.
    """
    from lowbias.equations.differentiation import Calculus  # SymPy is slow to import

    def is_symbol(part: Node) -> bool:
        is_normal = tree.is_call(part, "Phi")
        return isinstance(part, Input | Average) or is_normal or not builder.is_open(part)

    calculus = Calculus(is_symbol, node.span)
    expression = calculus.expression(node)
    total = calculus.derivative(expression, unknown)
    for symbol in calculus.atoms(expression):
        if isinstance(symbol, tree.Operation) and unknown in inputs_of(symbol):
            inner = derivative(builder, symbol.operands[0], unknown)
            if isinstance(symbol, tree.Call):
                density = replace(symbol, function="phi")
                chained = calculus.expression(density) * calculus.expression(inner)
            else:
                chained = calculus.expression(replace(symbol, operands=(inner,)))
            total += calculus.derivative(expression, symbol) * chained
    return calculus.written(total)
