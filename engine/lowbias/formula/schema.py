"""What a formula's meaning takes from the data. A column's name wins over a constant's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from lowbias.formula import tree
from lowbias.formula.checks import is_average
from lowbias.formula.tree import Node

_CONSTANTS = {"true": 1, "false": 0}
_RAISED = re.compile("(.*[^⁰¹²³⁴-⁹])([⁰¹²³⁴-⁹]{1,3})")


class Schema(NamedTuple):
    """With `independent`, each column is a sample of its own.

    `claimed` holds the table's names that would otherwise be constants or powers, without their
    letter case. It is None if there is no table. `levels` holds those of each term of a regression
    that is a column of labels or a factor. The clusters are `crossed` if some hold rows of
    several groups, which then form one sample.
    """

    independent: bool = False
    claimed: frozenset[str] | None = None
    levels: tuple[tuple[Node, tuple[str, ...]], ...] = ()
    weighted: bool = False
    clustered: bool = False
    crossed: bool = False

    @staticmethod
    def of(independent: bool, names: Iterable[str]) -> Schema:
        folded = (name.strip().casefold() for name in names)
        return Schema(
            independent,
            frozenset(n for n in folded if n in ("e", *_CONSTANTS) or _RAISED.fullmatch(n)),
        )

    def resolved(self, node: Node, free: bool = True) -> Node:
        """The tree with e, TRUE, FALSE and x² read as such, where they name no column.

        Without a table, e is only the constant where it is `free`: outside every average, or as
        the base of a power that varies. Elsewhere it may well be a column of errors.
        """
        if isinstance(node, tree.Column):
            return self._name(node, free)
        if isinstance(node, tree.Power) and node.operands[1].columns():
            base, exponent = node.operands
            bare = free or isinstance(base, tree.Column)
            return replace(
                node, operands=(self.resolved(base, bare), self.resolved(exponent, free))
            )
        return tree.mapped(node, lambda part: self.resolved(part, free and not is_average(node)))

    def _name(self, column: tree.Column, free: bool) -> Node:
        name, span = column.name.casefold(), column.span
        if name in (self.claimed or ()):
            return column
        if raised := _RAISED.fullmatch(column.name):
            power = tree.Number(span, Fraction(unicodedata.normalize("NFKC", raised[2])))
            return tree.Power(span, (self._name(replace(column, name=raised[1]), free), power))
        if column.group is None and name in _CONSTANTS:
            return tree.Number(span, Fraction(_CONSTANTS[name]))
        if column == tree.Column(span, "e") and (free or self.claimed is not None):
            return tree.Call(span, (tree.Number(span, Fraction(1)),), "exp")
        return column


PAIRED = Schema()
# The columns that stand for the sampling weights, the clusters, and being in a group.
WEIGHT, CLUSTER, MEMBER = "(weights)", "(cluster)", "(group)"
