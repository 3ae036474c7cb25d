"""Derived formulas are trees of the formula language, with symbols for leaves."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

from lowbias.formula import tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Rational

NOWHERE = (0, 0)


@dataclass(frozen=True)
class Moment:
    """A quantity of one sample, within an event.

    With no powers it is the event's probability, with one first power a mean, and otherwise a joint
    central moment.
    """

    sample: SampleKey
    event: tuple[Node, ...]
    powers: tuple[tuple[Node, int], ...]


@dataclass(frozen=True)
class Symbol(Node):
    """A named quantity in a derived formula.

    `name` is an identifier in every language of export. `meaning` holds no text of the user's.

    The definition is in terms of columns and other symbols. Without one the symbol is free.
    """

    name: str
    latex: str = field(compare=False)
    meaning: str = field(compare=False)
    definition: Node | None = field(default=None, compare=False, repr=False)
    rank: int = field(default=0, compare=False)  # terms with a higher rank are written first
    positive: bool = field(default=False, compare=False)
    moment: Moment | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Estimated(tree.Parameter, Symbol):
    """An unknown at its solution. It is a constant to the moments, and a symbol in formulas."""


def size_symbol(tag: str = "", column: Node | None = None) -> Symbol:
    """The number of observations, in the sample of `column` if there is one."""
    definition = None if column is None else call("size", column)
    name, latex = (f"n_{tag}", f"n_{{{tag}}}") if tag else ("n", "n")
    meaning = f"size of sample {tag}" if tag else "sample size"
    return Symbol(NOWHERE, name, latex, meaning, definition, positive=True)


def letters(index: int) -> str:
    """a, b, ..., z, aa, ab, ..."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("a") + index % 26)


@lru_cache(maxsize=256)
def number(value: Rational) -> Node:
    return product([], value)


def call(function: str, argument: Node, condition: Node | None = None) -> Node:
    return tree.Call(NOWHERE, (argument,), function, condition)


def negated(node: Node) -> Node:
    return tree.Sum(NOWHERE, (node,), ("-",))


def total(terms: Iterable[Node]) -> Node:
    """A sum in which a negated term is subtracted, and a zero is left out."""
    signs, operands = [], []
    for term in terms:
        if isinstance(term, tree.Sum) and term.signs == ("-",):
            signs.append("-")
            operands.append(term.operands[0])
        elif not is_zero(term):
            signs.append("+")
            operands.append(term)
    if not operands:
        return number(0)
    return operands[0] if signs == ["+"] else tree.Sum(NOWHERE, tuple(operands), tuple(signs))


def is_zero(node: Node) -> bool:
    return isinstance(node, tree.Number) and node.value == 0


def product(factors: Iterable[tuple[Node, Rational]], coefficient: Rational = 1) -> Node:
    """The coefficient times each factor to its power, with negative powers as divisors."""
    above: list[Node] = []
    below: list[Node] = []
    for node, exponent in factors:
        if exponent:
            (above if exponent > 0 else below).append(
                _power(node, exponent if exponent > 0 else -exponent)
            )
    top, bottom = abs(coefficient.numerator), coefficient.denominator
    if top == 0:
        above, below = [], []
    if top != 1 or not above:
        above.insert(0, tree.Number(NOWHERE, Fraction(top)))
    if bottom != 1:
        below.insert(0, tree.Number(NOWHERE, Fraction(bottom)))
    operators = ("*",) * len(above) + ("/",) * len(below)
    result = tree.Product(NOWHERE, (*above, *below), operators) if len(operators) > 1 else above[0]
    return negated(result) if coefficient.numerator < 0 else result


def times(node: Node, factors: Iterable[tuple[Node, Rational]]) -> Node:
    """The node with more factors, kept in one fraction."""
    if is_zero(node):
        return node
    if isinstance(node, tree.Sum) and node.signs == ("-",):
        return negated(times(node.operands[0], factors))
    own = [(node, 1)]
    if isinstance(node, tree.Product):
        own = [
            (p, 1 if op == "*" else -1) for op, p in zip(node.operators, node.operands, strict=True)
        ]
    return product([*(pair for pair in own if pair[0] != number(1)), *factors])


def _power(base: Node, exponent: Rational) -> Node:
    if exponent.numerator == 1 and exponent.denominator <= 2:
        return base if exponent.denominator == 1 else call("sqrt", base)
    return tree.Power(NOWHERE, (base, number(exponent)))


def symbols_in(nodes: Iterable[Node]) -> list[Symbol]:
    """The symbols of the trees and of their definitions, each after those that define it."""
    ordered: dict[Symbol, None] = {}

    def visit(roots: Iterable[Node]) -> None:
        own = {node: None for root in roots for node in root.walk() if isinstance(node, Symbol)}
        for symbol in sorted(own, key=lambda s: (s.rank, s.name)):
            if symbol not in ordered:
                visit([] if symbol.definition is None else [symbol.definition])
                ordered[symbol] = None

    visit(nodes)
    return list(ordered)
