"""The value of a derived formula on data, computed to a hundred digits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from lowbias.formula import tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import PRECISE, Scalar
from lowbias.sources.central_moments import central_moments
from lowbias.sources.first_pass import run_first_pass
from lowbias.symbolic.trees import Estimated, Moment, Symbol
from lowbias.tables.samples import Sample

Values = dict[str, Scalar]


class _NoValue(Exception):
    """The tree holds a free symbol or a column, or is undefined at these values."""


def symbol_values(symbols: Sequence[Symbol], samples: Sequence[Sample]) -> Values:
    """The value on the samples of each symbol that has one. Definitions must come first."""
    by_key = {sample.features.key: sample for sample in samples}
    groups: dict[tuple[SampleKey, tuple[Node, ...]], dict[str, Moment]] = {}
    for symbol in symbols:
        if (moment := symbol.moment) is not None:
            groups.setdefault((moment.sample, moment.event), {})[symbol.name] = moment
    values: Values = {}
    sizes: dict[SampleKey, int] = {}
    for (key, event), moments in groups.items():
        nodes = list(dict.fromkeys(node for m in moments.values() for node, _ in m.powers))
        parts = {
            name: tuple(dict(m.powers).get(n, 0) for n in nodes) for name, m in moments.items()
        }
        sizes[key], computed = central_moments(by_key[key], event, nodes, parts.values())
        # Within an event that never occurs any moment will do: its probability multiplies it.
        values |= {name: computed.get(part, PRECISE.number(0)) for name, part in parts.items()}
    for symbol in symbols:
        if isinstance(call := symbol.definition, tree.Call) and call.function == "size":
            sample = next(s for s in samples if call.operands[0] in s.features.columns)
            size = sizes.get(sample.features.key) or run_first_pass(sample).size
            values[symbol.name] = PRECISE.number(size)
    return with_definitions(symbols, values)


def with_definitions(symbols: Iterable[Symbol], known: Mapping[str, Scalar]) -> Values:
    """The known values, and those that follow from them."""
    values = dict(known)
    for symbol in symbols:
        definition = symbol if isinstance(symbol, Estimated) else symbol.definition
        if symbol.name in values or definition is None:
            continue
        if (value := precise_value(definition, values)) is not None:
            values[symbol.name] = value
    return values


def value_of(node: Node, values: Mapping[str, Scalar]) -> float | None:
    """The tree's value as a float, or None if it has no finite one."""
    value = precise_value(node, values)
    return float(value) if value is not None and math.isfinite(float(value)) else None


def precise_value(node: Node, values: Mapping[str, Scalar]) -> Scalar | None:
    try:
        return _evaluate(node, values)
    except (_NoValue, ZeroDivisionError, OverflowError):
        return None


def _evaluate(node: Node, values: Mapping[str, Scalar]) -> Scalar:
    match node:
        case Symbol(name=name) if name in values:
            return values[name]
        case tree.Number(value=value) | tree.Parameter(value=value) if value is not None:
            return PRECISE.number(value.numerator if value.denominator == 1 else value)
        case tree.Pi():
            return PRECISE.pi()
        case tree.Sum():
            terms = zip(
                node.signs, (_evaluate(part, values) for part in node.operands), strict=True
            )
            return sum(-term if sign == "-" else term for sign, term in terms)
        case tree.Product():
            result = _evaluate(node.operands[0], values)
            for operator, part in zip(node.operators[1:], node.operands[1:], strict=True):
                factor = _evaluate(part, values)
                result = result * factor if operator == "*" else result / factor
            return result
        case tree.Power(operands=(base, exponent)):
            result = _evaluate(base, values) ** _evaluate(exponent, values)
        case tree.Call(function="min"):
            return min(_evaluate(part, values) for part in node.operands)
        case tree.Call(function=function, operands=(argument,)) if function not in _ON_DATA:
            inner = _evaluate(argument, values)
            root = function == "sqrt"
            result = (
                PRECISE.power(inner, Fraction(1, 2)) if root else PRECISE.apply(function, inner)
            )
        case _:
            raise _NoValue
    if result.imag:
        raise _NoValue
    return result


_ON_DATA = ("mean", "prob", "size", "within")
