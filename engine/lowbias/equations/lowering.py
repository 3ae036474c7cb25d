"""Tree to system: each average becomes an unknown, and each fit a stage of equations."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from lowbias.equations import fits
from lowbias.equations.builder import Average, Builder, Over, is_fixed, minus, number_of
from lowbias.equations.definitions import MOMENTS, SPREADS, cumulant_in_deviations
from lowbias.equations.direct.lowering import lowered_direct
from lowbias.equations.fits import Fit
from lowbias.equations.system import Domain, Input
from lowbias.errors import Span
from lowbias.formula import checks, tree
from lowbias.formula.parser import parse
from lowbias.formula.requirements import Requirement
from lowbias.formula.schema import Schema
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import DEFINED, DIRECT, DOMAINS

_CORNERS = ("abs", "sign", "min", "max")


class SystemLowering:
    """Writes a tree in averages and unknowns, and collects what it requires of the data."""

    def __init__(self, formula: str, schema: Schema, root: Node) -> None:
        self.formula, self.schema = formula, schema
        self.builder = Builder(schema, checks.mixes_groups(root))
        self.requirements: list[Requirement[Node]] = []
        self.domains: list[Domain] = []
        self.scope: dict[str, Input] = {}  # the unknowns that the enclosing solver declares
        self.chosen: dict[tree.Call, str] = {}  # for a fit with no square brackets
        self._fits: dict[tree.Call, Fit] = {}

    def lower(self, node: Node) -> Node:
        match node:
            case tree.Unknown(name=name):
                return self.scope[name]
            case tree.Call() if checks.is_fit(node):
                return self.fit(node).selected(node, self.chosen.get(node))
            case tree.Call(function=name) if checks.is_average(node):
                if name in DIRECT or checks.takes_pairs(node):
                    return lowered_direct(self, node)
                return self._statistic(node)
        lowered = tree.mapped(node, self.lower)
        return lowered if is_fixed(lowered) else self._smooth(lowered)

    def fit(self, call: tree.Call) -> Fit:
        """The quantities of a fit. It is fitted once, however many of them the formula uses."""
        if (key := replace(call, selected=None)) not in self._fits:
            self._fits[key] = fits.fitted(self, call)
        return self._fits[key]

    def defined(self, definition: str, over: Over | None, span: Span, **values: Node) -> Node:
        """A definition, with lowered trees for its names and with its averages over these rows.

        What it requires of the data is left to the caller, who can name that in the user's words.
        """

        def written(node: Node) -> Node:
            if isinstance(node, tree.Column):
                return values[node.name]
            node = replace(tree.mapped(node, written), span=span)
            if isinstance(node, tree.Call) and checks.is_average(node):
                assert over is not None
                operand = node.operands[0]
                if node.function == "mean":
                    return self.mean(operand, over)
                return self.defined(
                    MOMENTS[node.function], over, span, x=self.deviation(operand, over)
                )
            return node

        return written(parse(definition))

    def mean(self, node: Node, over: Over) -> Node:
        if not (is_fixed(node) and node.columns()) or isinstance(
            node, tree.Comparison | tree.Logic
        ):
            return Average(node.span, (node,), over)
        pivot = self.builder.pivot(node, over)
        return tree.Sum(
            node.span, (pivot, Average(node.span, (minus(node, pivot),), over)), ("+", "+")
        )

    def deviation(self, node: Node, over: Over) -> Node:
        """The node less its mean."""
        if is_fixed(node) and node.columns():
            node = minus(node, self.builder.pivot(node, over))
        return minus(node, Average(node.span, (node,), over))

    def require(self, need: Requirement[Node]) -> None:
        """Note a requirement, unless it holds an open unknown, which must merely keep it finite."""
        if not (self.builder.is_open(need.quantity) or _varies_by_row(need.quantity)):
            self.requirements.append(replace(need, quantity=self.builder.finished(need.quantity)))

    def require_spread(self, deviation: Node, over: Over, span: Span, user: str) -> None:
        variance = self.defined(MOMENTS["var"], over, span, x=deviation)
        self.require(Requirement("spread", variance, span, user))

    def _statistic(self, call: tree.Call) -> Node:
        name, span, over = call.function, call.span, self.builder.over(call)
        values = [self.lower(operand) for operand in call.operands]
        if name == "prob":  # a column that stands as a condition must be tested as one
            return Average(span, (tree.Logic(span, (values[0],), "and"),), over)
        mean = self.mean(values[0], over)
        if name in ("moment", "cumulant"):
            number = number_of(values.pop())
            order = checks.whole_order(call, number, 1 + (name == "moment"))
        else:
            order = 1 if name == "mean" else 2
        if order == 1:
            return replace(mean, span=span)
        deviations = {
            k: self.deviation(value, over) for k, value in zip("xy", values, strict=False)
        }
        for k in SPREADS.get(name, ""):
            self.require_spread(deviations[k], over, call.operands["xy".index(k)].span, name)
        if name == "cv":
            self.require(Requirement("denominator", mean, call.operands[0].span, name))
        definition = cumulant_in_deviations(order) if name == "cumulant" else MOMENTS[name]
        power = tree.Number(span, Fraction(order))
        return self.defined(definition, over, span, m=mean, k=power, **deviations)

    def _smooth(self, node: Node) -> Node:
        """An operation on lowered operands, in the functions that have series."""
        match node:
            case tree.Product():
                for operator, part in zip(node.operators, node.operands, strict=True):
                    if operator == "/":
                        self.require(Requirement("denominator", part, part.span))
            case tree.Power(operands=(base, exponent)):
                return self._power(node, base, exponent)
            case tree.Call(function="ifelse", operands=(test, yes, no)):
                holds = tree.Logic(test.span, (test,), "and")
                return self.defined(
                    "c*a + d*b",
                    None,
                    node.span,
                    c=holds,
                    d=replace(holds, operator="not"),
                    a=yes,
                    b=no,
                )
            case tree.Call(function=name) if name in _CORNERS:
                return self._corner(node)
            case tree.Call(function=name, operands=(argument,)):
                if name == "sqrt" and _is_even_power(argument):
                    self._check_corner(node)
                if name in DOMAINS:
                    self.require(
                        Requirement("within", argument, argument.span, name, DOMAINS[name])
                    )
                if name in DEFINED:
                    return self.defined(DEFINED[name], None, node.span, u=argument)
        return node

    def _power(self, node: Node, base: Node, exponent: Node) -> Node:
        number = number_of(exponent)
        if number is None and is_fixed(base) and base.columns():  # a zero stays one at any power
            definition = "(x != 0)*exp(k*log(x + (x == 0)))"
            return self.defined(definition, None, node.span, x=base, k=exponent)
        if number is None or number.denominator > 1:
            if _is_even_power(base):
                self._check_corner(node)
            self.require(Requirement("within", base, base.span, "This power"))
        elif number < 0:
            self.require(Requirement("denominator", base, base.span))
        if number is None:
            return self.defined("exp(k*log(x))", None, node.span, x=base, k=exponent)
        return tree.Power(node.span, (base, tree.Number(exponent.span, number)))

    def _corner(self, call: tree.Call) -> Node:
        """A function that is smooth on each side of its corner."""
        self._check_corner(call)
        result, *others = call.operands
        if not others:
            self.require(Requirement("corner", result, call.span, call.function))
            return self.defined(
                "sign(u)*u" if call.function == "abs" else "sign(u)", None, call.span, u=result
            )
        for other in others:
            self.require(Requirement("corner", minus(result, other), call.span, call.function))
            definition = f"(a + b {'+' if call.function == 'max' else '-'} sign(a - b)*(a - b))/2"
            result = self.defined(definition, None, call.span, a=result, b=other)
        return result

    def _check_corner(self, node: Node) -> None:
        if _varies_by_row(node) or self.builder.is_open(node):
            raise checks.corner(node.span)


def _varies_by_row(node: Node) -> bool:
    if isinstance(node, tree.Column):
        return True
    return not isinstance(node, Average) and any(map(_varies_by_row, node.children))


def _is_even_power(node: Node) -> bool:
    exponent = node.operands[1] if isinstance(node, tree.Power) else None
    return isinstance(exponent, tree.Number) and exponent.value % 2 == 0
