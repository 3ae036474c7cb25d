"""The values that a formula can take in any population, by interval arithmetic on its tree."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import pairwise
from math import inf, pi, sqrt

import numpy as np

from lowbias.formula import tree
from lowbias.formula.vocabulary import DOMAINS
from lowbias.series.arithmetic import FLOATS

Range = tuple[float, float]

_ANY: Range = (-inf, inf)
_FIXED: dict[str, Range] = {
    "prob": (0, 1),
    "var": (0, inf),
    "sd": (0, inf),
    "corr": (-1, 1),
    "partial_corr": (-1, 1),
    "kendall": (-1, 1),
    "kappa": (-1, 1),
    "auc": (0, 1),
    "gini": (0, 1),  # of values that are not negative, which it requires
    "simpson": (0, 1),
    "entropy": (0, inf),
    "mutual_information": (0, inf),
    "iqr": (0, inf),
    "r_squared": (0, 1),
    "eigenvalue": (0, inf),
    "kurtosis": (-2, inf),
    "abs": (0, inf),
    "expit": (0, 1),
    "sign": (-1, 1),
    "acos": (0, pi),
    "sin": (-1, 1),
    "cos": (-1, 1),
    "phi": (0, 1 / sqrt(2 * pi)),
}
# Increasing functions, with their domains.
_INCREASING: dict[str, Range] = {
    **dict.fromkeys(("exp", "atan", "tanh", "erf", "Phi"), _ANY),
    **{name: domain for name, domain in DOMAINS.items() if name not in ("acos", "lgamma")},
}


def natural_range(node: tree.Node) -> Range:
    """Bounds that hold for every population. They may be wider than the truth, never narrower."""
    with np.errstate(all="ignore"):
        low, high = _range(node)
    return float(low) + 0.0, float(high) + 0.0


def range_given_binary(node: tree.Node, binary: Collection[tree.Node]) -> Range:
    """The natural range, in populations where these expressions are only ever 0 or 1."""

    def marked(part: tree.Node) -> tree.Node:
        return tree.Logic(part.span, (part,), "or") if part in binary else tree.mapped(part, marked)

    return natural_range(marked(node))


def range_within(expression: tree.Node | None, event: Sequence[tree.Node]) -> Range:
    """The bounds on an expression in the rows of an event, such as x > 100, that compares it."""
    low, high = _ANY if expression is None else natural_range(expression)
    for condition in event:
        if isinstance(condition, tree.Comparison):
            for operator, pair in zip(
                condition.operators, pairwise(condition.operands), strict=True
            ):
                smaller, larger = pair if operator[0] == "<" else pair[::-1]
                if operator[0] in "<>" and larger == expression:
                    low = max(low, natural_range(smaller)[0])
                if operator[0] in "<>" and smaller == expression:
                    high = min(high, natural_range(larger)[1])
    return low, high


def _range(node: tree.Node) -> Range:
    match node:
        case tree.Number(value=value):
            return float(value), float(value)
        case tree.Pi():
            return pi, pi
        case tree.Comparison() | tree.Logic():
            return 0, 1
        case tree.Sum():
            parts = [
                _times(_range(part), (-1, -1) if sign == "-" else (1, 1))
                for sign, part in zip(node.signs, node.operands, strict=True)
            ]
            return _checked(sum(low for low, _ in parts), sum(high for _, high in parts))
        case tree.Product():
            result: Range = (1, 1)
            for operator, part in zip(node.operators, node.operands, strict=True):
                result = _times(result, _range(part) if operator == "*" else _inverse(_range(part)))
            return result
        case tree.Power(operands=(base, exponent)):
            return _power(_range(base), _range(exponent))
        case tree.Call():
            return _call(node)
    return _ANY


def _call(call: tree.Call) -> Range:
    name = call.function
    if name in _FIXED:
        return _FIXED[name]
    if name in ("mle", "weibull", "lognormal"):
        return (0, inf) if _picks_a_positive_parameter(call) else _ANY
    arguments = [_range(operand) for operand in call.operands]
    if name in _INCREASING:
        low, high = FLOATS.apply(name, np.clip(arguments[0], *_INCREASING[name]))
        return _checked(low, high)
    if name == "ifelse":
        return min(low for low, _ in arguments[1:]), max(high for _, high in arguments[1:])
    if name in ("min", "max"):
        choose = min if name == "min" else max
        return choose(low for low, _ in arguments), choose(high for _, high in arguments)
    if name == "moment" and arguments[1][0] % 2 == 0:
        return 0, inf
    if name == "cv" and arguments[0][0] >= 0:
        return 0, inf
    if name == "lmoment" and arguments[1] == (2, 2):
        return 0, inf
    return arguments[0] if name in ("mean", "median", "quantile", "trimmed_mean") else _ANY


def _picks_a_positive_parameter(call: tree.Call) -> bool:
    picked = (call.selected or "location").casefold()
    if call.function != "mle":  # a column of the same name would take the place of the parameter
        names = {column.name.casefold() for column in call.columns()}
        return picked.strip("()") in ("shape", "sigma") and picked not in names
    family = call.operands[1]
    of_logarithms = isinstance(family, tree.Text) and "normal" in family.value.casefold()
    return picked != "location" and not (of_logarithms and picked in ("mu", "meanlog"))


def _checked(low: float, high: float) -> Range:
    return (low, high) if low <= high else _ANY  # not a number fails the comparison


def _times(a: Range, b: Range) -> Range:
    products = [x * y if x and y else 0.0 for x in a for y in b]
    return min(products), max(products)


def _inverse(a: Range) -> Range:
    low, high = a
    if low < 0 < high or low == high == 0:
        return _ANY
    return (1 / high if high else -inf), (1 / low if low else inf)


def _power(base: Range, exponent: Range) -> Range:
    power = exponent[0]
    if power != exponent[1] or not np.isfinite(power):
        return (0, inf) if base[0] >= 0 else _ANY
    if power < 0:
        return _inverse(_power(base, (-power, -power)))
    low, high = base
    if power % 1:
        low = max(low, 0)
    elif power % 2 == 0:
        low, high = max(low, -high, 0), max(-low, high)
    return _checked(*np.power(np.array([low, high], float), power))
