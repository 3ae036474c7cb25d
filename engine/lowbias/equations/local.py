"""A system as a function of means, near its solution in one population.

Each equation is replaced by its Taylor polynomial in the unknowns, whose coefficients are means of
fixed features. That agrees with the system to the polynomial's degree, which is all that derived
formulas and the higher Edgeworth terms need. The features multiply quickly, so it suits only a few
unknowns.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import factorial, prod
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.equations.differentiation import Calculus
from lowbias.equations.system import Equation, Input, Leaf, Pivot, System
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.atoms import Implicit
from lowbias.formula.functional import Functional, assembled
from lowbias.formula.lowering import Lowering
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.statistic import Features, Variable
from lowbias.formula.tree import Node
from lowbias.series.partitions import Part
from lowbias.symbolic import trees
from lowbias.symbolic.trees import NOWHERE, Estimated


@lru_cache(maxsize=32)
def localized(system: System, degree: int, values: tuple[float, ...] = ()) -> Functional:
    """Return a function of means whose Taylor series agrees with the system's to this degree.

    `values` holds the solution, in the order of `System.scalar_unknowns`. Without it the solution
    stays symbolic.
    """
    if any(system.equations[block].direct for block in system.active):
        raise LowbiasError(
            "A statistic of pairs, labels or quantiles is no function of a few means, so it has no "
            "formulas in moments. Use estimate, interval or simulate"
            + (", or edgeworth with a population and order 1." if system.has_series else "."),
            system.span,
        )
    if system.size > limits.DERIVED_UNKNOWNS:
        raise LowbiasError(
            f"Formulas take at most {limits.DERIVED_UNKNOWNS} unknowns, and this has "
            f"{system.size}, with the averages inside it. Use estimate, interval or simulate, or "
            "edgeworth with a population and order 1.",
            system.span,
        )
    return _Localizer(system, values).functional(degree)


class _Localizer:
    """Writes each unknown as its value at the solution, plus an implicit function of means."""

    def __init__(self, system: System, values: tuple[float, ...]) -> None:
        self._system, self._lowering = system, Lowering(system.schema, compact=False)
        self._lowering.columns = {each.key: list(each.columns) for each in system.samples}
        self._calculus = Calculus(_is_atom, system.span)
        self._depths: dict[Node | None, int] = {None: 0}
        self._symbols: dict[Input, Estimated] = {}
        for k, unknown in enumerate(system.scalar_unknowns):
            self._symbols[unknown] = self._symbol(unknown, Fraction(values[k]) if values else None)

    def functional(self, degree: int) -> Functional:
        system, lowering = self._system, self._lowering
        equations = tuple(tuple(self._taylor(unknown, degree)) for unknown in self._symbols)
        for k, symbol in enumerate(self._symbols.values()):
            lowering.bound[symbol.name] = lowering.lower(symbol) + lowering.atoms.polynomial(
                Implicit(equations, k)
            )
        body = lowering.lower(self._written(system.outputs[0]))
        # The system has checked its own requirements.
        (functional,) = assembled(
            system.formula, system.tree, lowering, [(system.span, body)], (), system.moment_order
        )
        if len(functional.samples) < len(system.samples):
            raise LowbiasError(
                "One sample only gives a starting value. Type that as a number.", system.span
            )
        return replace(functional, samples=tuple(map(self._with_depths, functional.samples)))

    def _symbol(self, unknown: Input, value: Fraction | None) -> Estimated:
        """Return the symbol that stands for an unknown's value at the solution."""
        equation, number = self._system.equations[unknown.block], len(self._symbols) + 1
        if equation.start is None:
            summand = self._written(equation.expression.children[0])
            event = equation.event and tree.Logic(NOWHERE, equation.event, "and")
            mean = (
                None if self._system.schema.weighted else trees.call("mean", summand, event or None)
            )
            return Estimated(
                NOWHERE, f"average_{number}", f"a_{{{number}}}", "inner average", mean, value=value
            )
        name = (
            equation.name if equation.design is None else equation.design.names[unknown.column or 0]
        )
        taken = f"fitted_{name}" in (symbol.name for symbol in self._symbols.values())
        if taken or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,20}", name):
            name = str(number)
        latex, meaning = (
            rf"\theta_{{\mathrm{{{name}}}}}",
            f"unknown {number} of the fit, at its plug-in value",
        )
        return Estimated(NOWHERE, f"fitted_{name}", latex, meaning, value=value)

    def _written(self, node: Node) -> Node:
        """Rewrite a node in the table's columns and the unknowns' symbols, with pivots at zero."""
        match node:
            case Leaf(variable=Variable(expression=Node() as expression)):
                return expression
            case Pivot():
                return trees.number(0)
            case Input(column=None):
                unknowns = (each for each in self._symbols if each.block == node.block)
                return trees.total(
                    self._times_column(each, self._symbols[each]) for each in unknowns
                )
            case Input():
                return self._symbols[node]
            case tree.Sum():
                pairs = zip(node.signs, map(self._written, node.operands), strict=True)
                return trees.total(
                    p if sign == "+" or trees.is_zero(p) else trees.negated(p) for sign, p in pairs
                )
        return tree.mapped(node, self._written)

    def _times_column(self, unknown: Input, node: Node) -> Node:
        """The node times the column of the design that the unknown belongs to, if any."""
        design, column = self._system.equations[unknown.block].design, unknown.column or 0
        if design is None or column < design.intercept:
            return node
        return trees.product(
            [(node, 1), (design.columns[column - design.intercept].expression or node, 1)]
        )

    def _taylor(self, unknown: Input, degree: int) -> Iterator[tuple[Part, Polynomial]]:
        """Yield each power of the unknowns, with its Taylor coefficient in one equation."""
        equation, symbols = self._system.equations[unknown.block], list(self._symbols.values())
        psi = self._times_column(unknown, self._written(equation.expression))
        level = {(0,) * len(symbols): self._calculus.expression(psi)}
        for k in range(degree + 1):
            for part, expression in level.items():
                mean = self._mean(expression, equation, k)
                yield part, mean.scaled(Fraction(1, prod(map(factorial, part))))
            level = {
                (*part[:j], part[j] + 1, *part[j + 1 :]): derivative
                for part, expression in level.items()
                for j in range(len(symbols) if k < degree else 0)
                if not any(part[j + 1 :])
                and (derivative := self._calculus.derivative(expression, symbols[j])) != 0
            }

    def _mean(self, expression: Any, equation: Equation, depth: int) -> Polynomial:
        """Return the mean of a derivative of this order, as a polynomial in means of features."""
        lowering = self._lowering
        constant, factor, varying = self._calculus.split(
            expression, lambda atom: bool(atom.columns())
        )
        if varying is None or equation.sample is None:
            return lowering.lower(constant)
        self._depths[varying] = min(depth, self._depths.get(varying, depth))
        mean = lowering.mean_of(varying, self._system.samples[equation.sample].key, equation.event)
        return lowering.lower(constant) + lowering.lower(factor) * mean

    def _with_depths(self, features: Features) -> Features:
        """Record for each feature the lowest order of derivative in which it appears."""
        own = [
            0 if features.is_weight(k) else self._depths[variable.expression]
            for k, variable in enumerate(features.variables)
        ]
        return replace(features, depths=tuple((np.array(features.exponents) @ own).tolist()))


def _is_atom(node: Node) -> bool:
    if isinstance(node, tree.Parameter):
        return True
    return bool(node.columns()) and not any(isinstance(part, Estimated) for part in node.walk())
