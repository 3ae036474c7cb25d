"""Tree to polynomial: each named statistic is written out in means of products of observations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import comb

from lowbias.errors import LowbiasError, Span
from lowbias.formula import checks, tree
from lowbias.formula.algebra import ONE, Algebra
from lowbias.formula.atoms import Applied, Constant, Indicator, Observed, SampleKey
from lowbias.formula.parser import parse
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.requirements import Requirement
from lowbias.formula.tree import Call, Column, Node
from lowbias.formula.vocabulary import AVERAGES, DEFINED, DOMAINS
from lowbias.series.arithmetic import Rational

_ARGUMENT = "\0"  # a name that no parameter has
_HALF = Fraction(1, 2)


class NeedsEquations(LowbiasError):
    """The formula is no function of fixed means. This is the refusal of what takes only those."""

    def __init__(self, what: str, span: Span) -> None:
        super().__init__(
            f"{what} is refitted to each sample, and this takes only functions of plain averages. "
            "Use estimate, interval or simulate.",
            span,
        )


class Lowering:
    """Writes a tree as a polynomial in means.

    It also collects what the formula requires of the data, and each sample's columns.
    """

    def __init__(self, independent: bool, compact: bool) -> None:
        self.algebra = Algebra(compact)
        self.atoms = self.algebra.atoms
        self.requirements: list[Requirement[Polynomial]] = []
        self.columns: dict[SampleKey, list[Column]] = {}
        self.bound: dict[str, Polynomial] = {}  # parameters that stand for more than a constant
        self.compact, self._independent = compact, independent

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
                return self._indicator(node)
            case Call() if checks.is_average(node) and checks.takes_pairs(node):
                raise NeedsEquations("An average over pairs", node.span)
            case Call(function=name) if name in AVERAGES:
                return self._statistic(node)
            case Call(function=name) if checks.is_average(node):
                raise NeedsEquations(name, node.span)
            case Call() if not checks.varies_by_row(node):
                return self._function(node)
        return self._observed(node)

    def mean_of(self, node: Node, sample: SampleKey, event: Sequence[Node]) -> Polynomial:
        """The mean within an event of a function of a row, which is left as it is."""
        given = tuple(sorted({self.atoms.number(Indicator(condition)) for condition in event}))
        return self.algebra.average(self.atoms.polynomial(Observed(node)), sample, given, (0, 0))

    def _observed(self, node: Node) -> Polynomial:
        if checks.has_average(node):
            raise NeedsEquations("An average inside a function of a row", node.span)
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
                factor = self._raised(self.lower(part), -1, part, node.span)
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
        if checks.varies_by_row(base_node):
            if number is None or not self.algebra.can_expand(base, number):
                return self._observed(node)
            return self.algebra.power(base, number, node.span)
        if number is not None:
            return self._raised(base, number, base_node, node.span)
        self.requirements.append(Requirement("within", base, base_node.span, "This power"))
        logarithm = self.atoms.polynomial(Applied(base, "log"))
        product = self.algebra.multiply(exponent, logarithm, node.span)
        return self.atoms.polynomial(Applied(product, "exp"))

    def _raised(self, base: Polynomial, exponent: Rational, node: Node, span: Span) -> Polynomial:
        """A power of a quantity that is the same in every row; `node` is that quantity."""
        if exponent.denominator > 1:
            if base.number == 0 and exponent > 0:
                return base
            user = "sqrt" if exponent == _HALF else "A fractional power"
            self.requirements.append(Requirement("within", base, node.span, user))
        elif exponent < 0:
            self.requirements.append(Requirement("denominator", base, node.span))
        return self.algebra.power(base, exponent, span)

    def _function(self, call: Call) -> Polynomial:
        name, node = call.function, call.operands[0]
        values = [self.lower(operand) for operand in call.operands]
        if name in ("min", "max"):
            result, sign = values[0], 1 if name == "max" else -1
            for other in values[1:]:
                gap = self._absolute(result - other, call)
                result = (result + other + gap.scaled(sign)).scaled(_HALF)
            return result
        if name in ("abs", "sign"):
            return (self._absolute if name == "abs" else self._sign)(values[0], call)
        if name == "sqrt":
            return self._raised(values[0], _HALF, node, call.span)
        if name in DOMAINS:
            self.requirements.append(
                Requirement("within", values[0], node.span, name, DOMAINS[name])
            )
        if name not in DEFINED:
            return self.atoms.polynomial(Applied(values[0], name))
        # The domain is all that the definition requires.
        known, argument = len(self.requirements), tree.Parameter(node.span, _ARGUMENT)
        self.bound[_ARGUMENT] = values[0]
        result = self.lower(tree.substituted(parse(DEFINED[name]), {"u": argument}))
        del self.requirements[known:]
        return result

    def _sign(self, value: Polynomial, call: Call) -> Polynomial:
        """The sign of a quantity, which is constant on each side of a corner."""
        if (number := value.number) is not None:
            return Polynomial.constant(int(number > 0) - int(number < 0))
        self.requirements.append(Requirement("corner", value, call.span, call.function))
        return self.atoms.polynomial(Applied(value, "sign"))

    def _absolute(self, value: Polynomial, call: Call) -> Polynomial:
        return self.algebra.multiply(self._sign(value, call), value, call.span)

    def _event(self, condition: Node) -> tuple[int, ...]:
        """The indicators that all hold where the condition does."""
        parts = checks.conjuncts(condition)
        return tuple(sorted({self.atoms.number(Indicator(part)) for part in parts}))

    def _statistic(self, call: Call) -> Polynomial:
        algebra, name, span = self.algebra, call.function, call.span
        sample = checks.sample_of(columns := checks.averaged_columns(call), self._independent)
        self.columns.setdefault(sample, []).extend(columns)
        given = () if call.condition is None else self._event(call.condition)
        if call.condition is not None:
            probability = algebra.average(self._indicator(call.condition), sample, (), span)
            self.requirements.append(Requirement("event", probability, call.condition.span))

        def mean(value: Polynomial) -> Polynomial:
            return algebra.average(value, sample, given, span)

        if name == "prob":
            return mean(self._indicator(call.operands[0]))
        values = [self.lower(operand) for operand in call.operands]
        if name == "mean":
            return mean(values[0])
        deviations = [value - mean(value) for value in values]

        def moment(order: int, which: int = 0) -> Polynomial:
            power = ONE
            for _ in range(order):
                power = algebra.multiply(power, deviations[which], span)
            return mean(power)

        def spread(exponent: Rational, which: int = 0) -> Polynomial:
            """A power of the standard deviation."""
            variance = moment(2, which)
            self.requirements.append(
                Requirement("spread", variance, call.operands[which].span, name)
            )
            return algebra.power(variance, Fraction(exponent, 2), span)

        def times(*factors: Polynomial) -> Polynomial:
            result = ONE
            for factor in factors:
                result = algebra.multiply(result, factor, span)
            return result

        match name:
            case "var":
                return moment(2)
            case "sd":
                return spread(1)
            case "cv":
                self.requirements.append(
                    Requirement("denominator", mean(values[0]), call.operands[0].span, name)
                )
                return times(spread(1), algebra.power(mean(values[0]), -1, span))
            case "skewness":
                return times(moment(3), spread(-3))
            case "kurtosis":
                return times(moment(4), spread(-4)) - Polynomial.constant(3)
            case "moment":
                return moment(checks.whole_order(call, values[1].number, 2))
            case "cumulant":
                order = checks.whole_order(call, values[1].number, 1)
                return self._cumulant(order, moment, span) if order > 1 else mean(values[0])
            case "cov":
                return mean(times(*deviations))
            case "corr":
                return times(mean(times(*deviations)), spread(-1, 0), spread(-1, 1))
            case _:
                assert name == "slope"
                return times(mean(times(*deviations)), spread(-2, 1))

    def _indicator(self, condition: Node) -> Polynomial:
        """The indicator of a condition, which may be a column of zeros and ones."""
        return Polynomial([(tuple((atom, 1) for atom in self._event(condition)), 1)])

    def _cumulant(self, order: int, moment: Callable[[int], Polynomial], span: Span) -> Polynomial:
        central = {k: moment(k) for k in range(2, order + 1)}
        cumulants: dict[int, Polynomial] = {}
        for k in central:
            cumulants[k] = central[k] - Polynomial.sum(
                self.algebra.expand(cumulants[j], central[k - j], span).scaled(comb(k - 1, j - 1))
                for j in range(2, k - 1)
            )
        return cumulants[order]


def _has_test(node: tree.Product) -> bool:
    return any(isinstance(part, tree.Comparison | tree.Logic) for part in node.operands)
