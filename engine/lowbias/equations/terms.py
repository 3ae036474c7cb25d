"""The terms right of ~, read as R reads them, and the columns of the design that they make."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

from lowbias import limits
from lowbias.errors import LowbiasError, Span, listing, quoted
from lowbias.formula import checks, tree
from lowbias.formula.schema import Schema
from lowbias.formula.tree import Node

Term = tuple[Node, ...]  # the factors of an interaction; the intercept has none
INTERCEPT = "intercept"


class ModelTerms(NamedTuple):
    terms: list[Term]  # from the main effects up
    intercept: bool
    offsets: list[Node]

    @property
    def factors(self) -> list[Node]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))


def terms_of(node: Node) -> ModelTerms:
    terms = _added([()], node)
    offsets = [term for term in terms if any(_is(factor, "offset") for factor in term)]
    if crossed := [term for term in offsets if len(term) > 1]:
        raise LowbiasError("An offset has no interactions. Add it with +.", crossed[0][0].span)
    kept = sorted((term for term in terms if term and term not in offsets), key=len)
    if not kept and () not in terms:
        raise LowbiasError("This model has no coefficient. Add a term, as in y ~ x.", node.span)
    return ModelTerms(kept, () in terms, [term[0].children[0] for term in offsets])


def design_columns(terms: ModelTerms, schema: Schema, formula: str) -> list[tuple[str, Node]]:
    """The name and the expression of each column, but for the intercept.

    A factor leaves out its first level, unless the model lacks the term that would stand for it.
    """
    levels, columns = dict(schema.levels), []
    present = [set(term) for term in terms.terms] + ([set()] if terms.intercept else [])
    for term in terms.terms:
        choices = []
        for factor in term:
            name, inner = _name(factor, formula), _inner(factor)
            if factor not in levels:
                if _is(factor, "factor"):
                    raise LowbiasError(
                        "The levels of a factor come from a table. Give one, or write each "
                        "indicator, as in (g == 1).",
                        factor.span,
                    )
                choices.append([(name, inner)])
                continue
            if (rest := set(term) - {factor}) in present and len(levels[factor]) < 2:
                raise LowbiasError(
                    f"{quoted(name)} has only one level in these rows. Remove it.", factor.span
                )
            kept = levels[factor][int(rest in present) :]
            choices.append([(f"{name}={level}", _indicator(inner, level)) for level in kept])
            present += [] if rest else [rest]  # all the levels together are an intercept
        for chosen in product(*reversed(choices)):
            names, parts = zip(*reversed(chosen), strict=True)
            crossed = tree.Product(term[0].span, parts, ("*",) * len(parts))
            columns.append((":".join(names), crossed if len(parts) > 1 else parts[0]))
            _check_count(len(columns), term[0].span)
    return columns


def labelled_column(factor: Node) -> tree.Column | None:
    """The column whose labels could make the factor a set of indicators."""
    inner = factor.children[0] if _is(factor, "factor") else factor
    if _is(factor, "factor") and not isinstance(inner, tree.Column):
        raise LowbiasError("factor takes a column's name, as in factor(g).", factor.span)
    return inner if isinstance(inner, tree.Column) else None


def position(selected: str, names: Sequence[str], call: tree.Call) -> int:
    """Which of the names the user means. R's and statsmodels' spellings are understood too."""
    for key in (str, _loosely, lambda name: _loosely(name.partition("=")[2] or name)):
        if len(matches := [k for k, name in enumerate(names) if key(name) == key(selected)]) == 1:
            return matches[0]
    raise LowbiasError(
        f"This fit has nothing named {quoted(selected)}. Its names are {listing(names, 12)}.",
        call.span,
    )


def _loosely(name: str) -> list[str]:
    """The name's parts, without what differs between spellings."""
    name = re.sub(r"(?:factor|\bC)\((.*?)\)", r"\1", name)
    name = re.sub(r"""\[T\.|[\s=`"'\[\]]""", "", name).casefold()
    return sorted(name.replace("(intercept)", INTERCEPT).replace("**", "^").split(":"))


def _is(node: Node, function: str) -> bool:
    return isinstance(node, tree.Call) and node.function == function


def _inner(factor: Node) -> Node:
    return factor.children[0] if _is(factor, "I") or _is(factor, "factor") else factor


def _indicator(column: Node, level: str) -> Node:
    return tree.Comparison(column.span, (column, tree.Text(column.span, level)), ("==",))


def _name(factor: Node, formula: str) -> str:
    """The factor as it was typed, without its group labels."""
    if (column := labelled_column(factor)) is not None:
        return column.name
    start, end = factor.span
    text = formula[start:end]
    for each in sorted(factor.columns(), key=lambda column: column.span, reverse=True):
        if each.group is not None:
            text = text[: each.span[0] - start] + each.name + text[each.span[1] - start :]
    return text[1:-1] if isinstance(factor, tree.Comparison) and text[0] == "(" else text


def _added(terms: list[Term], node: Node, sign: str = "+") -> list[Term]:
    """The terms with those of the node added, or taken away."""
    if isinstance(node, tree.Sum) and (sign == "+" or len(node.operands) == 1):
        for own, part in zip(node.signs, node.operands, strict=True):
            terms = _added(terms, part, "+" if own == sign else "-")
        return terms
    if isinstance(node, tree.Number) and node.value in (0, 1):
        has_intercept = (sign == "+") == bool(node.value)
        return _distinct([*terms, ()]) if has_intercept else [term for term in terms if term]
    if sign == "+":
        return _distinct([*terms, *_expanded(node)])
    removed = list(map(set, _expanded(node)))
    return [term for term in terms if set(term) not in removed]


def _expanded(node: Node) -> list[Term]:
    match node:
        case tree.Sum():
            return _added([], node)
        case tree.Interaction():
            return reduce(partial(_crossed, node.span), map(_expanded, node.operands))
        case tree.Product() if "/" not in node.operators:
            return reduce(partial(_with_crossed, node.span), map(_expanded, node.operands))
        case tree.Power(operands=(tree.Sum() as base, tree.Number(value=k))) if k in range(1, 9):
            return reduce(partial(_with_crossed, node.span), [_expanded(base)] * int(k))
        case tree.Product() | tree.Power():
            raise LowbiasError(
                "Right of ~, the signs / and ^ are not arithmetic. Put I() around this term, as "
                "in I(x^2).",
                node.span,
            )
    if checks.has_average(node) or not node.columns():
        raise LowbiasError(
            "A term must be a column, or a function of the columns in one row. To rescale a "
            "coefficient, multiply it outside the fit, as in ols(y ~ x)[x]*sd(x).",
            node.span,
        )
    return [(node,)]


def _crossed(span: Span, left: list[Term], right: list[Term]) -> list[Term]:
    _check_count(len(left) * len(right) // 4, span)
    return _distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])


def _with_crossed(span: Span, left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct([*left, *right, *_crossed(span, left, right)])


def _distinct(terms: list[Term]) -> list[Term]:
    first: dict[frozenset[Node], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())


def _check_count(count: int, span: Span) -> None:
    if count > limits.UNKNOWNS:
        raise LowbiasError(
            f"The model has more than {limits.UNKNOWNS} coefficients, which is the limit. Remove "
            "terms, or merge rare labels.",
            span,
        )
