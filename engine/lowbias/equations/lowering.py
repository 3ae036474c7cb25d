"""Turns a formula into a system of equations: each average is an unknown, and each fit a stage.

To lower a tree is to rewrite it in those unknowns. Named moments, such as sd, have already been
written as plain means.
"""

from __future__ import annotations

from dataclasses import replace

from lowbias.equations import fits
from lowbias.equations.builder import Average, Builder, Over, is_fixed, minus
from lowbias.equations.cancellation import centred_terms
from lowbias.equations.direct.lowering import lowered_direct
from lowbias.equations.fits import Fit
from lowbias.equations.system import Domain, Input
from lowbias.errors import Span
from lowbias.formula import checks, tree
from lowbias.formula.lowering import Lowering
from lowbias.formula.named_moments import MOMENTS, Deviation, definition
from lowbias.formula.primitives import Primitives
from lowbias.formula.requirements import Requirement
from lowbias.formula.schema import Schema
from lowbias.formula.tree import Node


class SystemLowering:
    """Writes a tree from `in_primitives` in averages and unknowns, and collects its equations."""

    def __init__(self, formula: str, schema: Schema, root: Node) -> None:
        self.formula, self.schema, self._pairs_groups = formula, schema, checks.mixes_groups(root)
        self.builder = Builder(schema, self._pairs_groups)
        self.requirements: list[Requirement[Node]] = []
        self.domains: list[Domain] = []
        self.scope: dict[str, Input] = {}  # the unknowns that the enclosing solver declares
        self.chosen: dict[tree.Call, str] = {}  # for a fit with no square brackets
        self._fits: dict[tree.Call, Fit] = {}

    def lower_whole(self, primitives: Primitives) -> Node:
        """The lowered tree of a formula, whose requirements join those of the system."""
        lowered = self.lower(primitives.tree)
        for need in primitives.requirements:
            self.require(replace(need, quantity=self.lower(need.quantity)))
        return lowered

    def lower(self, node: Node) -> Node:
        match node:
            case tree.Unknown(name=name):
                return self.scope[name]
            case tree.Call() if checks.is_fit(node):
                return self.fit(node).selected(node, self.chosen.get(node))
            case tree.Call() if checks.is_average(node):
                return self._average(node)
            case Deviation(operands=(value, tree.Call() as mean)):
                return self.deviation(self.lower(value), self.builder.over(mean))
            case tree.Sum() if checks.has_average(node):
                means = Lowering(self.schema, False, self._pairs_groups)
                if (parts := centred_terms(node, means, self.builder)) is not None:
                    return tree.Sum(node.span, (parts[0], self.lower(parts[1])), ("+", "+"))
        lowered = tree.mapped(node, self.lower)
        if isinstance(lowered, tree.Call) and not is_fixed(lowered):
            return self._without_corner(lowered)
        return lowered

    def fit(self, call: tree.Call) -> Fit:
        """The quantities of a fit. It is fitted once, however many of them the formula uses."""
        if (key := replace(call, selected=None)) not in self._fits:
            self._fits[key] = fits.fitted(self, call)
        return self._fits[key]

    def defined(self, text: str, over: Over | None, span: Span, **values: Node) -> Node:
        """Lower a formula that is given as text, such as the definition of a variance.

        `values` maps its names to lowered trees, and its averages run over the rows of `over`. What
        it requires of the data is left to the caller, who can name that in the user's words.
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

        return written(definition(text))

    def mean(self, node: Node, over: Over) -> Node:
        """Return the node's mean, as pivot + mean(node - pivot) where that keeps more digits."""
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
        """Record a condition that the data must meet, such as a denominator that is not zero.

        One on a single row, or on an unknown that is being solved for, is not recorded. If it
        fails, the equations are not finite, and that is refused in its turn.
        """
        if not (self.builder.is_open(need.quantity) or _varies_by_row(need.quantity)):
            self.requirements.append(replace(need, quantity=self.builder.finished(need.quantity)))

    def require_spread(self, deviation: Node, over: Over, span: Span, user: str) -> None:
        """Record that the function named `user` needs this deviation to have a variance."""
        variance = self.defined(MOMENTS["var"], over, span, x=deviation)
        self.require(Requirement("spread", variance, span, user))

    def _average(self, call: tree.Call) -> Node:
        if call.function not in ("mean", "prob") or checks.takes_pairs(call):
            return lowered_direct(self, call)
        over, value = self.builder.over(call), self.lower(call.operands[0])
        if call.function == "prob":  # a column that stands as a condition must be tested as one
            return Average(call.span, (tree.Logic(call.span, (value,), "and"),), over)
        return replace(self.mean(value, over), span=call.span)

    def _without_corner(self, call: tree.Call) -> Node:
        """The call, with abs, min and max written in `sign`, which is constant on each side."""
        name, (result, *others) = call.function, call.operands
        for other in others:
            text = f"(a + b {'+' if name == 'max' else '-'} sign(a - b)*(a - b))/2"
            result = self.defined(text, None, call.span, a=result, b=other)
        if name == "abs":
            return self.defined("sign(u)*u", None, call.span, u=result)
        return result if others else call


def _varies_by_row(node: Node) -> bool:
    if isinstance(node, tree.Column):
        return True
    return not isinstance(node, Average) and any(map(_varies_by_row, node.children))
