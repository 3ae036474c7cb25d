"""The kinds of statistic that are reported in a customary way: coefficients and ratios."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from lowbias.formula import tree
from lowbias.formula.ranges import natural_range
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import REGRESSIONS, WITH_NAMES

IsBinary = Callable[[tree.Column], bool]  # whether a column holds only zeros and ones


def customary_null(root: Node) -> float | None:
    """0 for a regression's coefficient, 1 for its exp, and None for any other statistic."""
    if _is_coefficient(root):
        return 0.0
    return 1.0 if tree.is_call(root, "exp") and _is_coefficient(root.children[0]) else None


def suits_log_scale(root: Node, is_binary: IsBinary = lambda column: False) -> bool:
    """Whether it is the exp of a fitted quantity, or a ratio of probabilities or of odds.

    Products and constant powers of those count too.

    >>> from lowbias.formula.parser import parse
    >>> [suits_log_scale(parse(f)) for f in ("prob(x > 0)/prob(y > 0)", "1/prob(x > 0)")]
    [True, False]
    """
    factors = [(node, power) for node, power in _factors(root, 1) if not _is_constant(node)]
    others = [(node, power) for node, power in factors if not _is_exp_of_fit(node)]
    if not others:
        return bool(factors)
    is_quotient = {power > 0 for _, power in others} == {True, False}
    return is_quotient and all(_is_probability(node, is_binary) for node, _ in others)


def compares_with_one(root: Node) -> bool:
    """Whether the statistic is a ratio of like to like, for which 1 means no difference."""
    match list(_factors(root, 1)):
        case [(tree.Call() as first, 1), (tree.Call() as second, -1)] if (
            first.function == second.function
        ):
            return True
    return suits_log_scale(root)


def _is_coefficient(node: Node) -> bool:
    """A model's shape and sigma are no coefficients, and are told apart by their range."""
    return tree.is_call(node, "slope", *REGRESSIONS) and natural_range(node)[0] < 0


def _factors(node: Node, power: float) -> Iterator[tuple[Node, float]]:
    """The factors of a product, each with its power."""
    match node:
        case tree.Product():
            for operator, part in zip(node.operators, node.operands, strict=True):
                yield from _factors(part, power if operator == "*" else -power)
        case tree.Power(operands=(base, exponent)) if not exponent.columns():
            yield from _factors(base, power * natural_range(exponent)[0])
        case _:
            yield node, power


def _is_constant(node: Node) -> bool:
    return not node.columns() and natural_range(node)[0] > 0


def _is_exp_of_fit(node: Node) -> bool:
    return tree.is_call(node, "exp") and any(
        tree.is_call(part, "slope", *WITH_NAMES) for part in node.walk()
    )


def _is_probability(node: Node, is_binary: IsBinary) -> bool:
    match node:
        case tree.Sum(signs=("+", "-"), operands=(tree.Number(value=1), other)):
            return _is_probability(other, is_binary)
        case tree.Call(function="mean", operands=(tree.Column() as column,)):
            return is_binary(column)
        case tree.Call(function="mean", operands=(tree.Comparison() | tree.Logic(),)):
            return True
    return tree.is_call(node, "prob", "expit", "Phi")
