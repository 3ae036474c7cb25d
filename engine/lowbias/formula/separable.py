"""An average over pairs of rows whose kernel is a sum of products, one factor from each row.

The two rows are independent, so E f(X) g(X') = E f(X) E g(X). Such an average is therefore a
function of plain means, which costs one pass over the rows and keeps the digits of an offset.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import reduce

from lowbias.formula import checks, tree
from lowbias.formula.tree import Call, Node

Term = tuple[Node, ...]  # the factors of a product, each of which reads at most one of the rows
_MOST_TERMS = 64


def as_product_of_means(call: Call) -> Node | None:
    """The average as a sum of products of plain means, or None if its kernel does not separate."""
    conditions = [] if call.condition is None else checks.conjuncts(call.condition)
    if call.function != "mean" or any(len(primes_in(each)) > 1 for each in conditions):
        return None
    inner = (node for child in call.children for node in child.walk())
    if any(checks.is_average(node) or isinstance(node, tree.Unknown) for node in inner):
        return None
    if (terms := _terms(call.operands[0])) is None:
        return None

    def means(term: Term) -> list[Node]:
        factors: list[Node] = [factor for factor in term if not primes_in(factor)]
        for primed in (False, True):
            own = [primed_as(each, False) for each in term if primes_in(each) == {primed}]
            given = tuple(
                primed_as(each, False) for each in conditions if primed in primes_in(each)
            )
            if own or given:
                condition = tree.Logic(given[0].span, given, "and") if given else None
                factors.append(Call(call.span, (_product(own, call),), "mean", condition))
        return factors

    products = tuple(_product(means(term), call) for term in terms)
    return tree.Sum(call.span, products, ("+",) * len(products))


def primes_in(node: Node) -> set[bool]:
    """Which rows of a pair the node reads: False stands for the first, and True for the second."""
    return {column.primed for column in node.columns()}


def primed_as(node: Node, primed: bool) -> Node:
    """The node with every column read from the second row of a pair, or else from the first."""
    if isinstance(node, tree.Column):
        return replace(node, primed=primed)
    return tree.mapped(node, lambda part: primed_as(part, primed))


def _product(factors: list[Node], call: Call) -> Node:
    if len(factors) > 1:
        return tree.Product(call.span, tuple(factors), ("*",) * len(factors))
    return factors[0] if factors else tree.Number(call.span, Fraction(1))


def _terms(kernel: Node) -> list[Term] | None:
    """The kernel multiplied out, or None if that leaves a factor that reads both rows."""
    if len(primes_in(kernel)) < 2:
        return [(kernel,)]
    one = tree.Number(kernel.span, Fraction(1))
    match kernel:
        case tree.Sum():
            parts = [
                _times(_terms(part), [(replace(one, value=Fraction(-1)),)] if sign == "-" else [()])
                for sign, part in zip(kernel.signs, kernel.operands, strict=True)
            ]
            return None if None in parts else [term for part in parts for term in part or ()]
        case tree.Product():
            factors = (
                _terms(part if operator == "*" else _reciprocal(part, one))
                if operator == "*" or len(primes_in(part)) < 2
                else None
                for operator, part in zip(kernel.operators, kernel.operands, strict=True)
            )
            return reduce(_times, factors)
        case tree.Power(operands=(base, tree.Number(value=power))) if power in range(1, 7):
            return reduce(_times, [_terms(base)] * int(power))
    return None


def _reciprocal(node: Node, one: Node) -> Node:
    return tree.Product(node.span, (one, node), ("*", "/"))


def _times(left: list[Term] | None, right: list[Term] | None) -> list[Term] | None:
    if left is None or right is None or len(left) * len(right) > _MOST_TERMS:
        return None
    return [a + b for a in left for b in right]
