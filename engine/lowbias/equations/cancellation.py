"""Sums of averages that cancel, such as mean(x^2) - mean(x)^2, inside a system of equations.

Computed term by term, such a sum loses every digit on data with a large offset. So it is
multiplied out and centred exactly, as a function of means would be, and then written back in
averages of deviations from a pivot.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from lowbias.equations.builder import Average, Builder, Over, minus
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.atoms import Applied, Centre, Constant, Mean, Raised, SampleKey
from lowbias.formula.centring import Centring
from lowbias.formula.lowering import Lowering
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.primitives import is_one_number
from lowbias.formula.tree import Node
from lowbias.symbolic import trees


def centred_terms(node: tree.Sum, means: Lowering, builder: Builder) -> tuple[Node, Node] | None:
    """The sum's functions of means, lowered so that they do not cancel; and its other terms.

    It returns None if nothing cancels. `means` must be a lowering that has not been used.
    """
    polynomials: dict[int, Polynomial] = {}
    candidates = [k for k, part in enumerate(node.operands) if is_one_number(part)]
    for k in candidates if len(candidates) > 1 else ():
        try:
            polynomials[k] = means.lower(node.operands[k]).scaled(int(f"{node.signs[k]}1"))
        except LowbiasError:  # it holds a fit, or is too long to multiply out
            continue
    try:
        centred = Centring(means.atoms, list(polynomials.values()), False, node.span)
        parts = list(map(centred, polynomials.values()))
    except LowbiasError:
        return None
    writer, total = _Writer(means, builder), Polynomial.sum(parts)
    if writer.degree_in_centres(total) >= max(map(writer.degree_in_centres, parts), default=0):
        return None
    rest = [k for k in range(len(node.operands)) if k not in polynomials]
    others = tree.Sum(
        node.span,
        (trees.number(0), *(node.operands[k] for k in rest)),
        ("+", *(node.signs[k] for k in rest)),
    )
    return replace(writer.written(total), span=node.span), others


class _Writer:
    """Writes a centred polynomial as a tree of averages, with a pivot for each centre."""

    def __init__(self, means: Lowering, builder: Builder) -> None:
        self._means, self._atoms, self._builder = means, means.atoms, builder

    def degree_in_centres(self, value: Polynomial) -> int:
        degrees = (
            sum(power for atom, power in key if isinstance(self._atoms[atom], Centre))
            for key in value.terms
        )
        return max(degrees, default=0)

    def written(self, value: Polynomial) -> Node:
        return trees.total(
            trees.product([(self._atom(atom), power) for atom, power in key], coefficient)
            for key, coefficient in value.terms.items()
        )

    def _atom(self, number: int) -> Node:
        match self._atoms[number]:
            case Constant(node):
                return node
            case Raised(argument, exponent):
                return tree.Power(
                    trees.NOWHERE,
                    (self.written(argument), tree.Number(trees.NOWHERE, Fraction(exponent))),
                )
            case Applied(argument, function):
                return tree.Call(trees.NOWHERE, (self.written(argument),), function)
            case Centre(sample, event, observed):
                return self._builder.pivot(self._atoms.node(observed), self._over(sample, event))
            case mean:
                assert isinstance(mean, Mean)
                return self._mean(mean)

    def _mean(self, mean: Mean) -> Node:
        """The mean over all rows: the event's probability, times the mean within the event."""
        over, factors = self._over(mean.sample, mean.event), []
        if over.event:
            holds = tree.Logic(trees.NOWHERE, over.event, "and")
            factors.append(Average(trees.NOWHERE, (holds,), over._replace(event=())))
        if mean.powers:
            nodes = ((self._atoms.node(atom), power) for atom, power in mean.powers)
            powers = [(minus(node, self._builder.pivot(node, over)), k) for node, k in nodes]
            factors.append(Average(trees.NOWHERE, (trees.product(powers),), over))
        return trees.product([(factor, 1) for factor in factors])

    def _over(self, sample: SampleKey, event: tuple[int, ...]) -> Over:
        over = self._builder.over_rows(self._means.columns[sample], ())
        over = over._replace(event=tuple(map(self._atoms.node, event)))
        if over.event:
            self._builder.leaf(None, over)
        return over
