"""Arithmetic on a formula's polynomials: what is multiplied out, and what is averaged."""

from __future__ import annotations

from fractions import Fraction
from math import log2

from lowbias import limits
from lowbias.errors import LowbiasError, Span
from lowbias.formula import tree
from lowbias.formula.atoms import Atoms, Indicator, Mean, Observed, Raised, SampleKey
from lowbias.formula.polynomial import Polynomial, monomial
from lowbias.series.arithmetic import Rational

ONE = Polynomial.constant(1)

_EXPANDED_DEGREE = 24  # higher powers stay as they are written
_EXPANDED_PRODUCT = 2_000  # as do products of averages with more pairs of terms
_NUMBER_BITS = 20_000


class TooManyTerms(LowbiasError):
    def __init__(self, span: Span) -> None:
        super().__init__(
            f"Multiplied out, this has more than {limits.FORMULA_TERMS:,} terms, which is the "
            "limit. Lower its powers, or compute part of it as a new column.",
            span,
        )


class Algebra:
    """Products, powers and averages of a formula's polynomials.

    With `compact`, a sum of columns such as x - y stays one variable. That takes fewer
    features, and keeps the digits of a small difference between large columns.
    """

    def __init__(self, compact: bool) -> None:
        self.atoms = Atoms()
        self._compact = compact
        self._work = 0

    def is_row_atom(self, atom: int) -> bool:
        return isinstance(self.atoms[atom], Observed | Indicator)

    def varies_by_row(self, value: Polynomial) -> bool:
        return any(self.is_row_atom(atom) for atom in value.atoms())

    def multiply(self, a: Polynomial, b: Polynomial, span: Span) -> Polynomial:
        if a.number is None and b.number is None:
            a, b = self._bundled(a, span), self._bundled(b, span)
            large = len(a) * len(b) > _EXPANDED_PRODUCT or a.degree + b.degree > _EXPANDED_DEGREE
            if large and not self.varies_by_row(a) and not self.varies_by_row(b):
                a, b = self.atoms.polynomial(Raised(a, 1)), self.atoms.polynomial(Raised(b, 1))
        return self.expand(a, b, span)

    def expand(self, a: Polynomial, b: Polynomial, span: Span) -> Polynomial:
        """The product, always multiplied out."""
        self._work += len(a) * len(b)
        if self._work > 15 * limits.FORMULA_TERMS:
            raise TooManyTerms(span)
        product = a * b
        if len(product) > limits.FORMULA_TERMS:
            raise TooManyTerms(span)
        for coefficient in product.terms.values():
            _check_size(coefficient, 1, span)
        return product

    def can_expand(self, base: Polynomial, exponent: Rational) -> bool:
        natural = exponent.denominator == 1 and exponent >= 0
        return natural and base.degree * exponent <= _EXPANDED_DEGREE

    def power(self, base: Polynomial, exponent: Rational, span: Span) -> Polynomial:
        """A power. If the base varies by row, `can_expand` must hold."""
        whole = exponent.denominator == 1
        if (number := base.number) is not None and whole and (number or exponent >= 0):
            _check_size(number, exponent, span)
            return Polynomial.constant(number ** int(exponent))
        if (factor := base.lone_factor) is not None:
            atom, times = self.atoms[factor[0]], factor[1]
            if whole and isinstance(atom, Mean) and not atom.powers:
                return Polynomial.atom(factor[0], times * int(exponent))  # so that p/p cancels
            if isinstance(atom, Raised) and (whole or atom.exponent.denominator > 1):
                return self.power(atom.argument, atom.exponent * times * exponent, span)
        if number is None and self.can_expand(base, exponent):
            result = ONE
            for _ in range(int(exponent)):
                result = self.multiply(result, base, span)
            return result
        return self.atoms.polynomial(Raised(base, exponent))

    def average(
        self, value: Polynomial, sample: SampleKey, given: tuple[int, ...], span: Span
    ) -> Polynomial:
        """The mean of `value` over the rows of the sample in which the indicators `given` hold."""
        per_probability = [(self.atoms.number(Mean(sample, given, ())), -1)] if given else []
        terms = []
        for key, coefficient in self._bundled(value, span).terms.items():
            event = {*given, *(a for a, _ in key if isinstance(self.atoms[a], Indicator))}
            powers = tuple((a, k) for a, k in key if isinstance(self.atoms[a], Observed))
            factors = [(a, k) for a, k in key if not self.is_row_atom(a)]
            if event or powers:
                factors.append((self.atoms.number(Mean(sample, tuple(sorted(event)), powers)), 1))
            terms.append((monomial(factors + per_probability), coefficient))
        return Polynomial(terms)

    def _bundled(self, value: Polynomial, span: Span) -> Polynomial:
        linear = sorted(
            (key, coefficient)
            for key, coefficient in value.terms.items()
            if len(key) == 1 and key[0][1] == 1 and isinstance(self.atoms[key[0][0]], Observed)
        )
        if len(linear) < 2 or not self._compact:
            return value
        parts = tuple(
            tree.Product(
                span, (tree.Number(span, Fraction(c)), self.atoms.node(key[0][0])), ("*", "*")
            )
            for key, c in linear
        )
        bundle = Observed(tree.Sum(span, parts, ("+",) * len(parts)))
        return value - Polynomial(linear) + self.atoms.polynomial(bundle)


def _check_size(number: Rational, exponent: Rational, span: Span) -> None:
    bits = Fraction(log2(max(abs(number.numerator), number.denominator)))
    if bits * abs(Fraction(exponent)) > _NUMBER_BITS:
        raise LowbiasError(
            "This number has too many digits to compute. Use smaller numbers or powers.", span
        )
