"""The terms right of ~, read as R reads them, and the columns of the design matrix that they make.

The notation is that of Wilkinson and Rogers (1973), as in R's `terms.formula` and `model.matrix`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

from lowbias import limits
from lowbias.errors import LowbiasError, Span, listing, quoted
from lowbias.formula import checks, tree
from lowbias.formula.schema import Schema
from lowbias.formula.term_functions import options_of
from lowbias.formula.tree import Node, is_call

Term = tuple[Node, ...]  # the variables of an interaction, which R calls its factors
NamedColumn = tuple[str, Node]
INTERCEPT = "intercept"


class ModelTerms(NamedTuple):
    terms: list[Term]  # from the main effects up
    intercept: bool
    offsets: list[Node]

    @property
    def factors(self) -> list[Node]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))


def terms_of(node: Node) -> ModelTerms:
    """The terms that the right side of a model stands for."""
    terms, intercept = _expanded(node), _intercept_set_by(node) is not False
    offsets = [term for term in terms if any(is_call(factor, "offset") for factor in term)]
    if crossed := [term for term in offsets if len(term) > 1]:
        raise LowbiasError("An offset has no interactions. Add it with +.", crossed[0][0].span)
    kept = sorted((term for term in terms if term not in offsets), key=len)
    if not kept and not intercept:
        raise LowbiasError("This model has no coefficient. Add a term, as in y ~ x.", node.span)
    return ModelTerms(kept, intercept, [term[0].children[0] for term in offsets])


def design_columns(terms: ModelTerms, schema: Schema, formula: str) -> list[NamedColumn]:
    """The name and the expression of each column of the design matrix, but for the intercept.

    A categorical variable leaves out its first level if earlier terms span the rest of its term.
    One does so if it holds all of that rest, and nothing else but categorical variables.
    """
    categorical = {*dict(schema.levels), *schema.logical}
    earlier: list[set[Node]] = [set()] if terms.intercept else []
    columns = []
    for term in terms.terms:
        choices = []
        for factor in term:
            rest = set(term) - {factor}
            spanned = any(rest <= other and other - rest <= categorical for other in earlier)
            choices.append(_columns_of(factor, spanned, schema, formula))
        for chosen in product(*reversed(choices)):
            names, parts = zip(*reversed(chosen), strict=True)
            crossed = tree.Product(term[0].span, parts, ("*",) * len(parts))
            columns.append((":".join(names), crossed if len(parts) > 1 else parts[0]))
            _check_count(len(columns), term[0].span)
        earlier.append(set(term))
    return columns


def coefficient_names(columns: Sequence[NamedColumn], intercept: bool) -> list[str]:
    names = [name for name, _ in columns]
    for k, (name, node) in enumerate(columns):
        if name in names[:k] and node != columns[names.index(name)][1]:
            raise LowbiasError(f"Two terms are named {quoted(name)}. Rename one.", node.span)
    return [f"({INTERCEPT})" if INTERCEPT in names else INTERCEPT] * intercept + names


def labelled_column(factor: Node) -> tree.Column | None:
    """The column whose labels could make the variable a set of indicators."""
    if not is_call(factor, "factor", "relevel"):
        return factor if isinstance(factor, tree.Column) else None
    if (column := labelled_column(factor.children[0])) is None:
        raise LowbiasError("A factor takes a column's name, as in factor(g).", factor.span)
    return column


def value_of(factor: Node) -> Node:
    """The variable without the functions that only say how to read it."""
    marked = is_call(factor, "I", "factor", "relevel")
    return value_of(factor.children[0]) if marked else factor


def position(selected: str, names: Sequence[str], call: tree.Call) -> int:
    """Which of the names the user means. R's and statsmodels' spellings are understood too."""
    if (place := find(selected, names)) is None:
        raise LowbiasError(
            f"This fit has nothing named {quoted(selected)}. Its names are {listing(names, 12)}.",
            call.span,
        )
    return place


def find(selected: str, names: Sequence[str]) -> int | None:
    """The place of the one name that matches, by the strictest spelling that gives one."""
    by_level_alone = [_loosely(name.partition("=")[2] or name) for name in names]
    for wanted, spellings in (
        (selected, names),
        (_loosely(selected), list(map(_loosely, names))),
        (_loosely(selected), by_level_alone),
        (_barely(selected), list(map(_barely, names))),
    ):
        if len(matches := [k for k, each in enumerate(spellings) if each == wanted]) == 1:
            return matches[0]
    return None


def _barely(name: str) -> list[str]:
    """The name's parts, also without round brackets and the level TRUE."""
    return sorted(re.sub(r"[()]|true$", "", part) for part in _loosely(name))


def _loosely(name: str) -> list[str]:
    """The name's parts, without what differs between spellings."""
    name = re.sub(r"(?:(?:as\.)?factor|\bC)\((.*?)\)", r"\1", name)
    name = re.sub(r"relevel\((.*?),.*?\)", r"\1", name)
    name = re.sub(r"\bI\(([^()]*[<>=][^()]*)\)", r"\1", name)
    name = re.sub(r"""\[T\.|[\s=`"'\[\]]""", "", name).casefold()
    return sorted(name.replace("(intercept)", INTERCEPT).replace("**", "^").split(":"))


def _columns_of(factor: Node, contrasted: bool, schema: Schema, formula: str) -> list[NamedColumn]:
    """The columns of one variable. If it is `contrasted`, its first level has none."""
    name, value = _name(factor, formula), value_of(factor)
    if (levels := dict(schema.levels).get(factor)) is not None:
        if contrasted and len(levels) < 2:
            few = "only one level" if levels else "no value"
            raise LowbiasError(f"{quoted(name)} has {few} in these rows. Remove it.", factor.span)
        return [(f"{name}={level}", _indicator(value, level)) for level in levels[contrasted:]]
    if factor in schema.logical and not contrasted:
        return [(f"{name}=FALSE", tree.Logic(value.span, (value,), "not")), (f"{name}=TRUE", value)]
    if is_call(factor, "poly"):
        powers = _polynomials(factor, schema)
        return [(f"{name}{k}" if len(powers) > 1 else name, p) for k, p in enumerate(powers, 1)]
    if is_call(factor, "factor", "relevel"):
        raise LowbiasError(
            "The levels of a factor come from a table. Give one, or write each indicator, as in "
            "(g == 1).",
            factor.span,
        )
    return [(name, value)]


def _polynomials(call: tree.Call, schema: Schema) -> list[Node]:
    options, span, x = options_of(call), call.span, call.operands[0]
    if options["raw"]:
        degrees = range(1, int(options["degree"]) + 1)
        return [tree.Power(span, (x, tree.Number(span, Fraction(k)))) for k in degrees]
    return schema.polynomials_for(call).of(x, span)


def _indicator(column: Node, level: str) -> Node:
    return tree.Comparison(column.span, (column, tree.Text(column.span, level)), ("==",))


def _name(factor: Node, formula: str) -> str:
    """The variable as it was typed, without its group labels."""
    start, end = factor.span
    text = formula[start:end]
    if (column := labelled_column(factor)) is not None:  # unless `where` gave it another name
        return text if text.isidentifier() else column.name
    grouped = {each.span: each.name for each in factor.columns() if each.group is not None}
    for (first, last), name in sorted(grouped.items(), reverse=True):
        if start <= first and last <= end:
            text = text[: first - start] + name + text[last - start :]
    if re.fullmatch(r"[\w.]+\[.*\]", text):  # a name that `where` defines, with its group
        text = text.partition("[")[0]
    is_bare = isinstance(factor, tree.Comparison) or is_call(factor, "poly")
    return text[1:-1] if is_bare and text[0] + text[-1] == "()" else text


def _intercept_set_by(node: Node, added: bool = True) -> bool | None:
    """Whether the last 0 or 1 among the terms leaves an intercept, or None if there is none.

    As in R it counts wherever it stands, even within brackets that are crossed with other terms.
    """
    if isinstance(node, tree.Number):
        return added == bool(node.value)
    if not tree.joins_terms(node):
        return None
    parts = node.children[:1] if isinstance(node, tree.Power) else node.children
    signs = node.signs if isinstance(node, tree.Sum) else "+" * len(parts)
    found = [_intercept_set_by(p, added == (s == "+")) for s, p in zip(signs, parts, strict=True)]
    return next((each for each in reversed(found) if each is not None), None)


def _expanded(node: Node) -> list[Term]:
    """The node's terms, apart from the intercept."""
    match node:
        case tree.Number(value=value) if value in (0, 1):
            return []
        case tree.Sum():
            terms: list[Term] = []
            for sign, part in zip(node.signs, map(_expanded, node.operands), strict=True):
                removed = list(map(set, part)) if sign == "-" else []
                terms = _distinct([term for term in (*terms, *part) if set(term) not in removed])
            return terms
        case tree.Within():
            return reduce(partial(_within, node.span), map(_to_cross, node.operands))
        case tree.Interaction():
            return reduce(partial(_interactions, node.span), map(_to_cross, node.operands))
        case tree.Product():
            terms = _to_cross(node.operands[0])
            for operator, right in zip(node.operators[1:], node.operands[1:], strict=True):
                terms = (_crossed if operator == "*" else _nested)(
                    node.span, terms, _to_cross(right)
                )
            return terms
        case tree.Power(operands=(base, tree.Number(value=k))) if tree.joins_terms(
            base
        ) and k in range(1, 9):
            return reduce(partial(_crossed, node.span), [_to_cross(base)] * int(k))
        case tree.Power():
            raise _not_arithmetic(node.span)
        case tree.Dot():
            raise LowbiasError(
                "The dot stands for the other columns of a table, and there are none. Name each "
                "term.",
                node.span,
            )
    if checks.has_average(node) or not node.columns():
        raise LowbiasError(
            "A term must be a column, or a function of the columns in one row. To rescale a "
            "coefficient, multiply it outside the fit, as in ols(y ~ x)[x]*sd(x).",
            node.span,
        )
    return [(node,)]


def _to_cross(node: Node) -> list[Term]:
    """The terms of one side of *, :, / or %in%, which a number or an empty sum cannot be."""
    if not node.columns() or not (terms := _expanded(node)):
        raise _not_arithmetic(node.span)
    return terms


def _not_arithmetic(span: Span) -> LowbiasError:
    return LowbiasError(
        "Right of ~, the signs *, / and ^ join terms, and are not arithmetic. Put I() around "
        "arithmetic, as in I(x^2) or I(x/1000).",
        span,
    )


def _interactions(span: Span, left: list[Term], right: list[Term]) -> list[Term]:
    """Return the terms of left:right, which joins each term on the left with each on the right."""
    _check_count(len(left) * len(right) // 4, span)
    return _distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])


def _crossed(span: Span, left: list[Term], right: list[Term]) -> list[Term]:
    """Return the terms of left*right, which is left + right + left:right."""
    return _distinct([*left, *right, *_interactions(span, left, right)])


def _within(span: Span, left: list[Term], right: list[Term]) -> list[Term]:
    """left %in% right, in which each term on the left takes all the variables on the right."""
    return _interactions(span, left, [sum(right, ())])


def _nested(span: Span, left: list[Term], right: list[Term]) -> list[Term]:
    """left/right, which is left + right %in% left."""
    return _distinct([*left, *_interactions(span, [sum(left, ())], right)])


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
