"""Derivatives of trees, by SymPy. It only sees the parts that vary, and parses no text."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy

from lowbias import limits
from lowbias.errors import LowbiasError, Span
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.series import functions
from lowbias.series.arithmetic import polygamma_name
from lowbias.symbolic import trees
from lowbias.symbolic.to_sympy import to_sympy


class Calculus:
    """Converts trees to SymPy expressions, differentiates them, and converts them back.

    An atom is a subtree for which `is_atom` holds. SymPy sees it as one symbol, whatever is in it.
    """

    def __init__(self, is_atom: Callable[[Node], bool], span: Span) -> None:
        self._is_atom, self._span = is_atom, span
        self._names: dict[Node, str] = {}

    def expression(self, node: Node) -> Any:
        """The tree as a SymPy expression, with a symbol for each atom."""
        return to_sympy(self._named(node))

    def atoms(self, expression: Any) -> list[Node]:
        """The atoms that the expression's symbols stand for."""
        present = set(map(str, expression.free_symbols))
        return [node for node, name in self._names.items() if name in present]

    def derivative(self, expression: Any, atom: Node) -> Any:
        """The partial derivative of a SymPy expression in one atom."""
        if sympy.count_ops(expression) > limits.FORMULA_LENGTH:
            raise LowbiasError(
                "The derivatives of this are too long to write out. Simplify it, or lower the "
                "order.",
                self._span,
            )
        return expression.diff(self.expression(atom))

    def split(
        self, expression: Any, varies: Callable[[Node], bool]
    ) -> tuple[Node, Node, Node | None]:
        """The trees a, b and c for which the expression is a + b*c, and only c has atoms that vary.

        If no atom varies, b is zero and c is None.
        """
        symbols = [self.expression(atom) for atom in self.atoms(expression) if varies(atom)]
        if not symbols:
            return self.written(expression), trees.number(0), None
        constant, rest = expression.as_independent(*symbols, as_Add=True)
        factor, core = sympy.factor_terms(rest).as_independent(*symbols, as_Add=False)
        if core.could_extract_minus_sign():
            factor, core = -factor, -core
        return self.written(constant), self.written(factor), self.written(core)

    def written(self, expression: Any) -> Node:
        """A SymPy expression as a tree, with each symbol's atom put back."""
        if expression.is_Symbol:
            return self.atoms(expression)[0]
        if expression.is_Add:
            return trees.total(map(self.written, expression.as_ordered_terms()))
        if expression.is_Rational or expression.is_Mul or _is_rational_power(expression):
            number, rest = expression.as_coeff_Mul(rational=True)
            factors = [
                (self.written(each.base), _fraction(each.exp))
                if _is_rational_power(each)
                else (self.written(each), 1)
                for each in (rest.as_ordered_factors() if rest != 1 else ())
            ]
            return trees.product(factors, _fraction(number))
        if expression in (sympy.pi, sympy.E):
            return (
                tree.Pi(self._span)
                if expression == sympy.pi
                else trees.call("exp", trees.number(1))
            )
        if expression.is_Pow:
            return tree.Power(self._span, tuple(map(self.written, expression.args)))
        if isinstance(expression, sympy.cot):  # SymPy's name for tan(pi/2 - u)
            angle = self.written(expression.args[0])
            return trees.product([(trees.call("cos", angle), 1), (trees.call("sin", angle), -1)])
        name, arguments = expression.func.__name__, expression.args
        if name in ("polygamma", "loggamma"):
            name = polygamma_name(-1 if name == "loggamma" else int(arguments[0]))
        elif name not in functions.BY_NAME:
            raise LowbiasError("This has no finite derivative. Check it for a zero.", self._span)
        return tree.Call(self._span, (self.written(arguments[-1]),), name)

    def _named(self, node: Node) -> Node:
        """The tree with a named parameter in the place of each atom."""
        if isinstance(node, tree.Number) or not self._is_atom(node):
            return tree.mapped(node, self._named)
        return tree.Parameter(node.span, self._names.setdefault(node, f"u{len(self._names):04}"))


def _is_rational_power(expression: Any) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Rational)


def _fraction(number: Any) -> Fraction:
    return Fraction(int(number.p), int(number.q))
