"""What a formula's meaning takes from the data. A column's name wins over a constant's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from lowbias.errors import LowbiasError, Span
from lowbias.files.value_labels import Coding
from lowbias.formula import tree
from lowbias.formula.checks import is_average
from lowbias.formula.lags import LaggedName, lagged_by
from lowbias.formula.tree import Node

_CONSTANTS = {"true": 1, "false": 0}
_RAISED = re.compile("(.*[^⁰¹²³⁴-⁹])([⁰¹²³⁴-⁹]{1,3})")


class Polynomials(NamedTuple):
    """Polynomials in (x - centre)/width, each with its coefficients from the constant up."""

    centre: float
    width: float
    coefficients: tuple[tuple[float, ...], ...]

    def of(self, x: Node, span: Span) -> list[Node]:
        """Each polynomial of x as a tree, by Horner's rule."""

        def number(value: float) -> Node:
            size = tree.Number(span, Fraction(abs(value)))
            return size if value >= 0 else tree.Sum(span, (size,), ("-",))

        centred = tree.Sum(span, (x, number(self.centre)), ("+", "-"))
        u = tree.Product(span, (centred, number(self.width)), ("*", "/"))

        def horner(coefficients: tuple[float, ...]) -> Node:
            if coefficients == (0, 1):
                return u
            if len(coefficients) == 1:
                return number(coefficients[0])
            higher = tree.Product(span, (u, horner(coefficients[1:])), ("*", "*"))
            return tree.Sum(span, (number(coefficients[0]), higher), ("+", "+"))

        return [horner(each) for each in self.coefficients]


class Schema(NamedTuple):
    """All that the meaning of a formula takes from the data.

    Attributes
    ----------
    independent
        Whether each column is a sample of its own.
    claimed
        The table's names that would otherwise be constants or powers, without their letter case.
        It is None if there is no table.
    levels
        The levels of each variable of a regression that is a column of labels or a factor.
    dependence
        "strata" or "time order" if the units are not drawn independently from one population.
    crossed
        Whether some clusters hold rows of several groups, which then form one sample.
    logical
        The variables of a regression that are TRUE or FALSE, and so factors with those two levels.
    dot
        The columns that a dot among the terms stands for, before the response is taken out.
    polynomials
        What each call of scale or poly stands for.
    codings
        The value labels of each column by its name, if any column has some.
    notes
        On how the variables of a regression were read.
    """

    independent: bool = False
    claimed: frozenset[str] | None = None
    levels: tuple[tuple[Node, tuple[str, ...]], ...] = ()
    weighted: bool = False
    clustered: bool = False
    crossed: bool = False
    logical: frozenset[Node] = frozenset()
    dot: tuple[str, ...] = ()
    polynomials: tuple[tuple[Node, Polynomials], ...] = ()
    dependence: str = ""
    codings: tuple[tuple[str, Coding], ...] = ()
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(independent: bool, names: Iterable[str]) -> Schema:
        folded = (name.strip().casefold() for name in names)
        return Schema(
            independent,
            frozenset(n for n in folded if n in ("e", *_CONSTANTS) or _RAISED.fullmatch(n)),
        )

    def resolved(self, node: Node, free: bool = True) -> Node:
        """The tree with e, TRUE, FALSE and x² read as such, where they name no column.

        It also has expit, scale, cbind and the dot replaced by what they stand for.

        Without a table, e is only the constant where it is `free`: outside every average, or as
        the base of a power that varies. Elsewhere it may well be a column of errors.
        """
        if isinstance(node, tree.Column):
            return self._name(self._with_coding(node), free)
        if isinstance(node, tree.Model):
            return self._model(node)
        if isinstance(node, tree.Power) and node.operands[1].columns():
            base, exponent = node.operands
            bare = free or isinstance(base, tree.Column)
            return replace(
                node, operands=(self.resolved(base, bare), self.resolved(exponent, free))
            )
        inner = free and not is_average(node)
        node = tree.mapped(node, lambda part: self.resolved(part, inner))
        if tree.is_call(node, "expit"):
            return _expit(node.children[0], node.span)
        if tree.is_call(node, "scale") and node in dict(self.polynomials):
            return self.polynomials_for(node).of(node.children[0], node.span)[0]
        return node

    def polynomials_for(self, call: Node) -> Polynomials:
        """The constants of a call of scale or poly, which were computed once from the table."""
        if (found := dict(self.polynomials).get(call)) is None:
            raise LowbiasError(
                "This takes its constants from a table. Give one, or write out each term, as in "
                "y ~ x + I(x^2).",
                call.span,
            )
        return found

    def _model(self, model: tree.Model) -> Node:
        response, terms = model.operands
        terms = tree.with_values_as_terms(terms, lambda each: self.resolved(each, False))
        outcome = outcome_column(response) if tree.is_call(response, "cbind") else response
        taken = {column.name.casefold() for column in (*response.columns(), *outcome.columns())}
        others = [name for name in self.dot if name.casefold() not in taken]
        group = next((column.group for column in response.columns()), None)

        def without_dot(node: Node) -> Node:
            if not (isinstance(node, tree.Dot) and others):
                return tree.mapped(node, without_dot)
            columns = tuple(self._with_coding(tree.Column(node.span, n, group)) for n in others)
            return tree.Sum(node.span, columns, ("+",) * len(columns))

        return replace(model, operands=(self.resolved(outcome, False), without_dot(terms)))

    def _with_coding(self, column: tree.Column) -> tree.Column:
        """The column with its value labels. Its name may differ from the table's in letter case."""
        name = column.name.source if isinstance(column.name, LaggedName) else column.name
        words = name.casefold().split()
        alike = {own: coding for own, coding in self.codings if own.casefold().split() == words}
        return replace(column, coding=alike.get(name, min(alike.values()))) if alike else column

    def _name(self, column: tree.Column, free: bool) -> Node:
        name, span = column.name.casefold(), column.span
        if isinstance(lag := column.name, LaggedName):  # of which a constant has none
            read = self._name(replace(column, name=lag.source), free)
            return lagged_by(read, lag.steps)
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


def outcome_column(trials: Node) -> tree.Column:
    """The column of zeros and ones that stands for cbind, once each trial is an observation."""
    columns = trials.columns()
    names = ", ".join(dict.fromkeys(column.name for column in columns))
    return tree.Column(trials.span, f"cbind({names})", columns[0].group if columns else None)


def _expit(u: Node, span: Span) -> Node:
    one = tree.Number(span, Fraction(1))
    odds_against = tree.Call(span, (tree.Sum(span, (u,), ("-",)),), "exp")
    return tree.Product(span, (one, tree.Sum(span, (one, odds_against), ("+", "+"))), ("*", "/"))


PAIRED = Schema()
# The columns that stand for the sampling weights, the clusters, and being in a group.
WEIGHT, CLUSTER, MEMBER = "(weights)", "(cluster)", "(group)"
STRATUM, POPULATION_SIZE, TIME = "(strata)", "(population_size)", "(time)"
# Where each trial is an observation, the column of one over the number of trials in its row.
SHARE_OF_ROW = "(share of its row)"
