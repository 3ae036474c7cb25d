"""A formula in primitives, written out as a polynomial in means of products of observations."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from lowbias.errors import LowbiasError, Span
from lowbias.formula import checks, tree
from lowbias.formula.algebra import ONE, Algebra
from lowbias.formula.atoms import Applied, Constant, Indicator, Observed, SampleKey
from lowbias.formula.named_moments import Deviation
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.requirements import Requirement
from lowbias.formula.schema import MEMBER, Schema
from lowbias.formula.tree import Call, Column, Node
from lowbias.series.arithmetic import Rational

_HALF = Fraction(1, 2)


class NeedsEquations(LowbiasError):
    """The formula is no function of means, so a method that takes only those refuses it."""

    def __init__(self, what: str, span: Span) -> None:
        super().__init__(
            f"{what} cannot be written in plain averages such as mean, sd and corr, which this "
            "calculation needs. Use estimate, interval or simulate, which take any statistic.",
            span,
        )


class Lowering:
    """Writes a tree from `in_primitives` as a polynomial in means.

    It collects each sample's columns, and in `events` the conditions that must sometimes hold.
    With `compact`, a sum of columns stays one variable. `pairs_groups` says that groups which
    share their clusters have been joined into one row a cluster.
    """

    def __init__(self, schema: Schema, compact: bool, pairs_groups: bool = False) -> None:
        self.algebra = Algebra(compact)
        self.atoms = self.algebra.atoms
        self.events: list[Requirement[Polynomial]] = []
        self.columns: dict[SampleKey, list[Column]] = {}
        self.bound: dict[str, Polynomial] = {}  # parameters that stand for more than a constant
        self.schema, self.compact, self._pairs_groups = schema, compact, pairs_groups
        self._means: dict[Call, Polynomial] = {}

    def lower(self, node: Node) -> Polynomial:
        match node:
            case tree.Number(value=value):
                return Polynomial.constant(value)
            case tree.Parameter(name=name) if name in self.bound:
                return self.bound[name]
            case tree.Pi() | tree.Parameter():
                return self.atoms.polynomial(Constant(node))
            case tree.Sum():
                return Polynomial.sum(
                    self.lower(part).scaled(-1 if sign == "-" else 1)
                    for sign, part in zip(node.signs, node.operands, strict=True)
                )
            case tree.Product():
                return self._product(node)
            case tree.Power():
                return self._power(node)
            case tree.Comparison() | tree.Logic():
                return self._indicator(checks.conjuncts(node))
            case Call() if checks.is_average(node) and checks.takes_pairs(node):
                raise NeedsEquations("This average over pairs", node.span)
            case Call(function="mean" | "prob"):
                if node not in self._means:
                    self._means[node] = self._mean(node)
                return self._means[node]
            case Call(function=name) if checks.is_average(node):
                raise NeedsEquations(name, node.span)
            case Call() if not checks.varies_by_row(node):
                return self._function(node)
        return self._observed(node)

    def mean_of(self, node: Node, sample: SampleKey, event: Sequence[Node]) -> Polynomial:
        """The mean within an event of a function of a row, which is not multiplied out."""
        observed = self.atoms.polynomial(Observed(node))
        return self.algebra.average(observed, sample, self._event(event), node.span)

    def _mean(self, call: Call) -> Polynomial:
        columns = checks.averaged_columns(call)
        sample, member = sample_for(columns, self.schema, self._pairs_groups)
        self.columns.setdefault(sample, []).extend(columns)
        given = [*member, *([] if call.condition is None else checks.conjuncts(call.condition))]
        if given:
            probability = self.algebra.average(self._indicator(given), sample, (), call.span)
            span = (call.condition or columns[0]).span
            self.events.append(Requirement("event", probability, span))
        operand = call.operands[0]
        value = (
            self._indicator(checks.conjuncts(operand))
            if call.function == "prob"
            else self.lower(operand)
        )
        return self.algebra.average(value, sample, self._event(given), call.span)

    def _observed(self, node: Node) -> Polynomial:
        if checks.has_average(node):
            raise NeedsEquations("A function of a row and of an average", node.span)
        return self.atoms.polynomial(Observed(node))

    def _product(self, node: tree.Product) -> Polynomial:
        parts = list(zip(node.operators, node.operands, strict=True))
        per_row = [operator == "/" and checks.varies_by_row(part) for operator, part in parts]
        if any(per_row) and not checks.has_average(node) and not _has_test(node):
            return self._observed(node)
        result = ONE
        for (operator, part), by_row in zip(parts, per_row, strict=True):
            if by_row:
                one = tree.Number(part.span, Fraction(1))
                factor = self._observed(tree.Product(part.span, (one, part), ("*", "/")))
            elif operator == "/":
                factor = self._raised(self.lower(part), -1, node.span)
            else:
                factor = self.lower(part)
            result = self.algebra.multiply(result, factor, node.span)
        return result

    def _power(self, node: tree.Power) -> Polynomial:
        base_node, exponent_node = node.operands
        if checks.varies_by_row(exponent_node):
            return self._observed(node)
        base, exponent = self.lower(base_node), self.lower(exponent_node)
        number = exponent.number
        if not checks.varies_by_row(base_node):
            if number is not None:
                return self._raised(base, number, node.span)
            logarithm = self.atoms.polynomial(Applied(base, "log"))
            product = self.algebra.multiply(exponent, logarithm, node.span)
            return self.atoms.polynomial(Applied(product, "exp"))
        if number is not None and self.algebra.can_expand(base, number):
            return self.algebra.power(base, number, node.span)
        if number is not None and isinstance(base_node, Deviation):
            result = ONE  # a central moment is multiplied out, whatever its degree
            for _ in range(int(number)):
                result = self.algebra.multiply(result, base, node.span)
            return result
        return self._observed(node)

    def _raised(self, base: Polynomial, exponent: Rational, span: Span) -> Polynomial:
        """A power of a quantity that is the same in every row."""
        return (
            base if base.number == 0 and exponent > 0 else self.algebra.power(base, exponent, span)
        )

    def _function(self, call: Call) -> Polynomial:
        name, (result, *others) = call.function, map(self.lower, call.operands)
        for other in others:  # max(a, b) = (a + b + |a - b|)/2, and min has the other sign
            gap = self._absolute(result - other, call.span).scaled(1 if name == "max" else -1)
            result = (result + other + gap).scaled(_HALF)
        match name:
            case "min" | "max":
                return result
            case "abs":
                return self._absolute(result, call.span)
            case "sign":
                return self._sign(result)
            case "sqrt":
                return self._raised(result, _HALF, call.span)
        return self.atoms.polynomial(Applied(result, name))

    def _sign(self, value: Polynomial) -> Polynomial:
        if (number := value.number) is not None:
            return Polynomial.constant(int(number > 0) - int(number < 0))
        return self.atoms.polynomial(Applied(value, "sign"))

    def _absolute(self, value: Polynomial, span: Span) -> Polynomial:
        return self.algebra.multiply(self._sign(value), value, span)

    def _event(self, conditions: Sequence[Node]) -> tuple[int, ...]:
        """The numbers of the conditions' `Indicator` atoms."""
        return tuple(sorted({self.atoms.number(Indicator(each)) for each in conditions}))

    def _indicator(self, conditions: Sequence[Node]) -> Polynomial:
        """The indicator that all the conditions hold. One may be a column of zeros and ones."""
        return Polynomial([(tuple((atom, 1) for atom in self._event(conditions)), 1)])


def sample_for(
    columns: Sequence[Column], schema: Schema, pairs_groups: bool
) -> tuple[SampleKey, list[Node]]:
    """The sample whose rows hold an average's columns, and any condition that picks its group.

    Groups that share their clusters are dependent, so they form one sample. Unless their rows
    have been joined, each group is then an event within it.
    """
    if not schema.crossed:
        return checks.sample_of(columns, schema.independent), []
    first = columns[0]
    return SampleKey(), [] if pairs_groups else [Column(first.span, MEMBER, first.group)]


def _has_test(node: tree.Product) -> bool:
    return any(isinstance(part, tree.Comparison | tree.Logic) for part in node.operands)
