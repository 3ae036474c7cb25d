"""The one pass before either lowering, which rewrites a formula in a few primitives.

It expands the named moments, and records what the formula requires of the data and the highest
order of moment on which it rests. What is left holds only sums, products, powers with a rational
exponent, functions that have a Taylor series, abs, sign, min and max, `mean` and `prob`, the fits,
and the statistics of pairs, labels and order. A function of one row stays as it was typed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from lowbias import limits
from lowbias.errors import Span
from lowbias.formula import checks, tree
from lowbias.formula.algebra import TooManyTerms
from lowbias.formula.lowering import Lowering
from lowbias.formula.named_moments import MOMENTS, SPREADS, Deviation, cumulant_terms, definition
from lowbias.formula.requirements import Requirement
from lowbias.formula.schema import PAIRED
from lowbias.formula.separable import as_product_of_means
from lowbias.formula.tree import Call, Node
from lowbias.formula.vocabulary import AVERAGES, DEFINED, DOMAINS, SOLVERS

FITTED_MOMENT_ORDER = 2  # a fit, like a statistic of pairs or of order, behaves as a variance does


class Primitives(NamedTuple):
    """A formula in primitives, what it requires, and its highest order of moment.

    The requirements are in the order in which they must be checked. The order of moment is 0 for
    a function of probabilities.
    """

    tree: Node
    requirements: list[Requirement[Node]]
    moment_order: int


def in_primitives(root: Node) -> Primitives:
    """Rewrite a tree that has passed `checks.check`."""
    rewriter = _Rewriter()
    return Primitives(rewriter.rewritten(root), rewriter.requirements, rewriter.moment_order)


def number_of(node: Node) -> Fraction | None:
    """The node's value if it is a rational constant, such as 1/2 + 1. Otherwise None."""
    if isinstance(node, tree.Number):
        return node.value
    if node.columns() or _has_unknown(node):
        return None
    return Lowering(PAIRED, compact=True).lower(in_primitives(node).tree).number


class _Rewriter:
    def __init__(self) -> None:
        self.requirements: list[Requirement[Node]] = []
        self.moment_order = 0
        self._nodes = 0  # that definitions have copied

    def rewritten(self, node: Node) -> Node:
        if isinstance(node, Call) and checks.is_average(node):
            return self._average(node)
        if not isinstance(node, tree.Sum | tree.Product | tree.Power) and _is_of_one_row(node):
            return node
        node = tree.mapped(node, self.rewritten)
        match node:
            case tree.Product():
                for operator, part in zip(node.operators, node.operands, strict=True):
                    if operator == "/":
                        self._require(Requirement("denominator", part, part.span))
            case tree.Power():
                return self._power(node)
            case Call():
                return self._function(node)
        return node

    def _require(self, need: Requirement[Node]) -> None:
        """Record a requirement, unless its quantity varies by row or holds an unknown.

        Those need only keep the equations finite, which is checked as they are evaluated.
        """
        if is_one_number(need.quantity):
            self.requirements.append(need)

    def _defined(self, text: str, span: Span, given: Node | None = None, **values: Node) -> Node:
        """A definition with these values for its names, whose averages take the condition."""

        def written(node: Node) -> Node:
            if isinstance(node, tree.Column):
                self._nodes += sum(1 for _ in values[node.name].walk())
                if self._nodes > 5 * limits.FORMULA_TERMS:
                    raise TooManyTerms(span)
                return values[node.name]
            node = replace(tree.mapped(node, written), span=span)
            if isinstance(node, Call) and checks.is_average(node):
                self._note_order(node)
                return replace(node, condition=given)
            return node

        return written(definition(text))

    def _note_order(self, mean: Call) -> None:
        self.moment_order = max(self.moment_order, _degree(mean.operands[0]))

    def _average(self, call: Call) -> Node:
        name = call.function
        if name in AVERAGES and checks.takes_pairs(call):
            if (product := as_product_of_means(call)) is not None:
                return self.rewritten(product)
        elif name == "prob":
            return call
        elif name in AVERAGES:
            return self._moment(call)
        self.moment_order = max(self.moment_order, FITTED_MOMENT_ORDER)
        return tree.mapped(call, self.rewritten) if name in SOLVERS else call

    def _moment(self, call: Call) -> Node:
        """A mean, or a named moment in means of deviations."""
        name, span, given = call.function, call.span, call.condition
        typed, order = call.operands, 1 if name == "mean" else 2
        if name in ("moment", "cumulant"):
            order = checks.whole_order(call, number_of(typed[1]), 1 + (name == "moment"))
            typed = typed[:1]
        values = [self.rewritten(operand) for operand in typed]
        if any(not checks.varies_by_row(value) for value in values) and given is None:
            # As in cov(x, 1): every average needs a column, which says whose rows it takes.
            column = checks.averaged_columns(call)[0]
            zero = self._defined("0*x", span, x=column)
            values = [
                value
                if checks.varies_by_row(value)
                else self._defined("a + b", span, a=value, b=zero)
                for value in values
            ]
        means = [Call(span, (value,), "mean", given) for value in values]
        if order == 1:
            self._note_order(means[0])
            return means[0]
        deviations = {
            k: Deviation(value.span, (value, mean), ("+", "-"))
            for k, value, mean in zip("xy", values, means, strict=False)
        }
        if name == "cv":
            self._require(Requirement("denominator", means[0], typed[0].span, name))
        for k in SPREADS.get(name, ""):
            variance = self._defined(MOMENTS["var"], span, given, x=deviations[k])
            self._require(Requirement("spread", variance, typed["xy".index(k)].span, name))
        texts = cumulant_terms(order) if name == "cumulant" else [MOMENTS[name]]
        names = {"m": means[0], "k": tree.Number(span, Fraction(order)), **deviations}
        terms = tuple(self._defined(text, span, given, **names) for text in texts)
        return tree.Sum(span, terms, ("+",) * len(terms)) if terms[1:] else terms[0]

    def _power(self, node: tree.Power) -> Node:
        base, exponent = node.operands
        if _is_of_one_row(node):
            return node
        number = number_of(exponent)
        if number is None or number.denominator > 1:
            if _is_even_power(base) and not is_one_number(node):
                raise checks.corner(node.span)
            if not (number and number > 0 and number_of(base) == 0):
                user = "This power" if number is None else "A fractional power"
                user = "sqrt" if number == Fraction(1, 2) else user
                self._require(Requirement("within", base, base.span, user))
        elif number < 0:
            self._require(Requirement("denominator", base, base.span))
        if number is not None:
            power = tree.Number(exponent.span, number)
            if number.denominator == 1 or number < 0:
                return replace(node, operands=(base, power))
            return self._zero_with_row_factors("x^k", node.span, base, power)
        return self._zero_with_row_factors("exp(k*log(x))", node.span, base, exponent)

    def _zero_with_row_factors(self, text: str, span: Span, base: Node, exponent: Node) -> Node:
        """A power of the base, which is zero with all its derivatives where a row's factor is.

        So a dose of zero leaves (x/c)^h defined. Such a factor is replaced by 1 inside the power,
        whose result is then multiplied by the indicator that the factor is not zero.
        """
        factors = list(_row_factors(base))

        def guarded(node: Node) -> Node:
            if node in factors:
                return self._defined("x + (x == 0)", span, x=node)
            return tree.mapped(node, guarded) if isinstance(node, tree.Product) else node

        power = self._defined(text, span, x=guarded(base), k=exponent)
        for factor in factors:
            power = self._defined("(x != 0)*p", span, x=factor, p=power)
        return power

    def _function(self, call: Call) -> Node:
        name, span, first = call.function, call.span, call.operands[0]
        if name == "ifelse":
            holds = tree.Logic(first.span, (first,), "and")
            fails, (_, yes, no) = replace(holds, operator="not"), call.operands
            return self._defined("c*a + d*b", span, c=holds, d=fails, a=yes, b=no)
        if name == "sqrt":
            return self._power(tree.Power(span, (first, tree.Number(span, Fraction(1, 2)))))
        if name in ("abs", "sign", "min", "max"):
            if not is_one_number(call):
                raise checks.corner(span)
            for gap in _gaps(call):
                if number_of(gap) is None:
                    self._require(Requirement("corner", gap, span, name))
        elif name in DOMAINS:
            self._require(Requirement("within", first, first.span, name, DOMAINS[name]))
        return self._defined(DEFINED[name], span, u=first) if name in DEFINED else call


def _has_unknown(node: Node) -> bool:
    """Whether the node holds an unknown of a fit around it."""
    if isinstance(node, tree.Unknown):
        return True
    return not checks.is_fit(node) and any(map(_has_unknown, node.children))


def is_one_number(node: Node) -> bool:
    """Whether the node neither varies by row nor depends on an unknown of a fit around it."""
    return not (checks.varies_by_row(node) or _has_unknown(node))


def _is_of_one_row(node: Node) -> bool:
    return checks.varies_by_row(node) and not (checks.has_average(node) or _has_unknown(node))


def _is_even_power(node: Node) -> bool:
    exponent = node.operands[1] if isinstance(node, tree.Power) else None
    return isinstance(exponent, tree.Number) and exponent.value % 2 == 0


def _row_factors(node: Node) -> Iterator[Node]:
    """The functions of one row that multiply the node."""
    if _is_of_one_row(node):
        yield node
    elif isinstance(node, tree.Product):
        for operator, part in zip(node.operators, node.operands, strict=True):
            yield from _row_factors(part) if operator == "*" else ()


def _gaps(call: Call) -> list[Node]:
    """The quantities at whose zeros abs, sign, min or max has a corner."""
    first, *others = call.operands
    if not others:
        return [first]
    before = [
        first,
        *(replace(call, operands=call.operands[:k]) for k in range(2, len(others) + 1)),
    ]
    return [tree.Sum(call.span, pair, ("+", "-")) for pair in zip(before, others, strict=True)]


def _degree(node: Node) -> int:
    """The degree of an averaged expression in the row's values. An indicator's is 0."""
    match node:
        case tree.Comparison() | tree.Logic():
            return 0
        case _ if not checks.varies_by_row(node):
            return 0
        case tree.Sum():
            return max(map(_degree, node.operands))
        case tree.Product():
            pairs = zip(node.operators, node.operands, strict=True)
            degrees = [(operator, _degree(part)) for operator, part in pairs]
            above = sum(degree for operator, degree in degrees if operator == "*")
            return above or max(degree for _, degree in degrees)
        case tree.Power(operands=(base, tree.Number(value=power))) if power >= 1:
            return int(power) * _degree(base)
    return 1
