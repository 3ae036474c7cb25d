"""The names that `where` defines, which are replaced by their definitions once parsed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

from lowbias import limits
from lowbias.errors import LowbiasError, Span, quoted
from lowbias.formula import checks, tree
from lowbias.formula.spelling import name_in_formula
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import SOLVERS, WITH_NAMES


@dataclass(frozen=True)
class Where(tree.Operation):
    """A formula, followed by a `Declaration` for each name that it defines."""

    @property
    def definitions(self) -> dict[str, tree.Declaration]:
        return {each.name: each for each in self.operands if isinstance(each, tree.Declaration)}


def without_names(node: Node) -> Node:
    """The tree with each name that `where` defines replaced, and each unknown marked as one."""
    node = tree.mapped(node, without_names)
    if isinstance(node, Where):
        return _with_unknowns(_Definitions(node).applied_to_body())
    return _with_unknowns(node) if _declared(node) else node


def definitions_used(root: Node, span: Span) -> list[tree.Declaration]:
    """The definitions that one stretch of the text needs, given the tree that still has them."""
    definitions: dict[str, tree.Declaration] = {}
    for each in root.walk():
        if isinstance(each, Where) and _contains(each.span, span):
            definitions |= each.definitions
    used: dict[str, tree.Declaration] = {}
    waiting = [column for column in root.columns() if _contains(span, column.span)]
    while waiting:
        name = waiting.pop().name
        if name in definitions and name not in used:
            used[name] = definitions[name]
            waiting += used[name].columns()
    return sorted(used.values(), key=lambda each: each.span)


def _contains(outer: Span, inner: Span) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


class _Definitions:
    """Substitutes the definitions of one `where`. They may use each other, in any order."""

    def __init__(self, where: Where) -> None:
        self._where, self._definitions = where, where.definitions
        self._values: dict[str, Node] = {}
        self._in_progress: list[str] = []

    def applied_to_body(self) -> Node:
        body, *declarations = self._where.operands
        for each in declarations:
            assert isinstance(each, tree.Declaration)
            if self._definitions[each.name] is not each:
                raise LowbiasError(f"{quoted(each.name)} is defined twice. Remove one.", each.span)
        body = self._bounded(self._substituted(body))
        for name, each in self._definitions.items():
            if name not in self._values:
                raise LowbiasError(
                    f"{quoted(name)} is defined, but never used. Remove it. To use only some rows, "
                    "put a condition in the average, as in "
                    f"mean(x | {name_in_formula(name)} == 1).",
                    each.span,
                )
        return body

    def _substituted(self, node: Node) -> Node:
        if isinstance(node, tree.Model):
            response, terms = node.operands
            terms = tree.with_values_as_terms(terms, self._substituted)
            return replace(node, operands=(self._substituted(response), terms))
        if not isinstance(node, tree.Column) or node.name not in self._definitions:
            return tree.mapped(node, self._substituted)
        if self._in_progress[-1:] == [node.name]:  # in x = log(x), the second x is the column
            return node
        return replace(_as_used(self._value(node), node), span=node.span)

    def _value(self, name: tree.Column) -> Node:
        if name.name in self._in_progress:
            raise LowbiasError(
                f"{quoted(name.name)} is defined through itself. For equations, use solve.",
                name.span,
            )
        if len(self._in_progress) > limits.FORMULA_DEPTH:
            raise _too_long(name.span)
        if name.name not in self._values:
            self._in_progress.append(name.name)
            value = self._substituted(self._definitions[name.name].operands[0])
            self._values[self._in_progress.pop()] = self._bounded(value)
        return self._values[name.name]

    def _bounded(self, node: Node) -> Node:
        """The node, unless names within names have made it too large or too deep."""
        depths = list(islice(_depths(node, 1), 2 * limits.FORMULA_LENGTH + 1))
        if len(depths) > 2 * limits.FORMULA_LENGTH or max(depths) > limits.FORMULA_DEPTH:
            raise _too_long(self._where.span)
        return node


def _depths(node: Node, depth: int) -> Iterator[int]:
    yield depth
    for child in node.children if depth <= limits.FORMULA_DEPTH else ():
        yield from _depths(child, depth + 1)


def _too_long(span: Span) -> LowbiasError:
    return LowbiasError(
        "With its names written out, the formula is too long or nested too deeply. Simplify it, "
        "or compute part of it as a new column.",
        span,
    )


def _as_used(value: Node, name: tree.Column) -> Node:
    """The value with the square brackets and the prime that follow its name.

    Square brackets pick an estimate of a fit, or a group of a function of the rows.
    """
    if name.group is None and not name.primed:
        return value
    if checks.varies_by_row(value) and not checks.has_average(value):
        return _marked(value, name)
    if name.primed or (picked := _picked(value, name.group)) == value:
        raise LowbiasError(
            f"{quoted(name.name)} is one number, so nothing can be picked from it. Remove what "
            "follows the name.",
            name.span,
        )
    return picked


def _marked(node: Node, name: tree.Column) -> Node:
    if isinstance(node, tree.Column):
        return replace(node, group=name.group or node.group, primed=name.primed or node.primed)
    return tree.mapped(node, lambda part: _marked(part, name))


def _picked(node: Node, selected: str | None) -> Node:
    if tree.is_call(node, *WITH_NAMES):
        return node if node.selected is not None else replace(node, selected=selected)
    return tree.mapped(node, lambda part: _picked(part, selected))


def _declared(node: Node) -> Mapping[str, tree.Declaration]:
    if not tree.is_call(node, *SOLVERS):
        return {}
    return {each.name: each for each in node.operands if isinstance(each, tree.Declaration)}


def _with_unknowns(node: Node, names: frozenset[str] = frozenset()) -> Node:
    """The tree with the names that solvers declare as unknowns. Starting values see the columns."""
    if isinstance(node, tree.Column) and node == tree.Column(node.span, node.name):
        return tree.Unknown(node.span, node.name) if node.name in names else node
    inside = frozenset() if isinstance(node, tree.Declaration) else names.union(_declared(node))
    return tree.mapped(node, lambda part: _with_unknowns(part, inside))
