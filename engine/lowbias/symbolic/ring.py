"""Exact coefficients: ratios of FLINT polynomials in symbols.

While a computation runs, every denominator is a monomial, which keeps sums cheap. For that, roots,
functions and other denominators become generators of their own. `Ring.reduced` puts back what
they stand for.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import floor, gcd, lcm
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx, fmpz

from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Arithmetic, Rational, polygamma_order
from lowbias.symbolic.trees import NOWHERE, Symbol

Poly = Any  # fmpq_mpoly

_STEP = 8  # generators are added this many at a time: as many as FLINT packs into a word
_FACTORED_TERMS = 500
_EVEN, _ODD = {"cos", "phi"}, {"sin", "atan", "tanh", "atanh", "erf", "sign"}


@cache
def _context(size: int) -> Any:
    return fmpq_mpoly_ctx.get(("g", size), "lex")


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _factors(poly: Poly) -> Any:
    """A polynomial's factors. A long one is slow to try, so it only loses its monomial."""
    if len(poly) <= _FACTORED_TERMS:
        return poly.factor()
    monomial = poly.term_content()
    coefficients = poly.coeffs()
    content = fmpq(gcd(*(int(c.p) for c in coefficients)), lcm(*(int(c.q) for c in coefficients)))
    content *= 1 if coefficients[0] > 0 else -1
    return content, [*monomial.factor()[1], (poly / (monomial * content), 1)]


class Exact:
    __slots__ = ("_key", "bottom", "top")

    def __init__(self, top: Poly, bottom: Poly | None = None) -> None:
        self.top = top
        self.bottom = top.context().constant(1) if bottom is None else bottom
        self._key: str | None = None

    def _with(self, other: Exact) -> tuple[Exact, Exact]:
        """Both values, with the same number of generators."""
        mine, theirs = self.top.context(), other.top.context()
        if mine is not theirs:  # widening one for good is harmless, and saves doing it again
            moved, context = (self, theirs) if mine.nvars() < theirs.nvars() else (other, mine)
            moved.top = moved.top.project_to_context(context)
            moved.bottom = moved.bottom.project_to_context(context)
        return self, other

    def __add__(self, other: Exact) -> Exact:
        if not (self and other):
            return self or other
        a, b = self._with(other)
        if a.bottom == b.bottom:
            return Exact(a.top + b.top, a.bottom)
        common = a.bottom.gcd(b.bottom)
        rest = b.bottom / common
        return Exact(a.top * rest + b.top * (a.bottom / common), a.bottom * rest)

    def __neg__(self) -> Exact:
        return Exact(-self.top, self.bottom)

    def __sub__(self, other: Exact) -> Exact:
        return self + -other

    def __mul__(self, other: Exact) -> Exact:
        if not (self and other):
            return other if self else self
        a, b = self._with(other)
        return Exact(a.top * b.top, a.bottom * b.bottom)

    def __truediv__(self, other: Exact) -> Exact:
        """The quotient in lowest terms. During a computation, divide by `Ring.power` instead."""
        ratio = self * Exact(other.bottom, other.top)
        common = ratio.top.gcd(ratio.bottom) * ratio.bottom.leading_coefficient()
        return Exact(ratio.top / common, ratio.bottom / common)

    def __pow__(self, exponent: int) -> Exact:
        return Exact(self.top**exponent, self.bottom**exponent)

    def substituted(self, index: int, value: Exact) -> Exact:
        """The value with a polynomial in the place of one generator of the numerator."""
        a, b = self._with(value)
        images = list(a.top.context().gens())
        images[index] = b.top / b.bottom
        return Exact(a.top.compose(*images), a.bottom)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    @property
    def number(self) -> Fraction | None:
        if not self:
            return Fraction(0)
        if self.top.is_constant() and self.bottom.is_constant():
            return fraction(self.top.leading_coefficient() / self.bottom.leading_coefficient())
        return None

    def key(self) -> str:
        if self._key is None:
            self._key = f"({self.top})/({self.bottom})"
        return self._key


@dataclass(frozen=True)
class Root:
    """The positive root of this degree. Degree 1 only gives a denominator a name."""

    base: Exact
    degree: int


@dataclass(frozen=True)
class Function:
    name: str
    argument: Exact


Generator = Node | Root | Function


class Ring(Arithmetic):
    def __init__(self) -> None:
        self.generators: list[Generator] = []
        self.parameters: dict[str, Exact] = {}
        self._numbers: dict[object, int] = {}
        self._denominators: dict[str, tuple[Any, list[tuple[Exact, int]]]] = {}

    def number(self, value: Rational) -> Exact:
        return Exact(self._context().constant(fmpq(value.numerator, value.denominator)))

    def leaf(self, node: Node) -> Exact:
        """A symbol, or any tree that is to be left as it is."""
        return self._generator(node, node)

    def pi(self) -> Exact:
        return self.leaf(tree.Pi(NOWHERE))

    def parameter(self, name: str, value: Fraction | None) -> Exact:
        return self.parameters[name]

    def apply(self, function: str, value: Exact) -> Exact:
        value, one = self.reduced(value), self.number(1)
        if polygamma_order(function) is not None:  # it has no symmetry, and no plain values
            return self._generator((function, value.key()), Function(function, value))
        if value.number == (1 if function == "log" else 0) and function != "phi":
            return self.number(
                Fraction(1, 2) if function == "Phi" else int(function in ("exp", "cos"))
            )
        if value and function not in ("exp", "log") and value.top.leading_coefficient() < 0:
            mirrored = self.apply(function, -value)
            return (
                mirrored if function in _EVEN else -mirrored if function in _ODD else one - mirrored
            )
        return self._generator((function, value.key()), Function(function, value))

    def power(self, base: Exact, exponent: Rational) -> Exact:
        if exponent.denominator == 1 and exponent >= 0:
            return base ** int(exponent)
        base = self.reduced(base)
        if not base:
            raise LowbiasError(
                "The formula divides by, or takes a root of, something that is zero in this "
                "population. Choose another population, or change the formula."
            )
        coefficient, factors = self.factored(base)
        result = self.number(1)
        unsigned = self.number(1 if coefficient > 0 else -1)  # what is only positive as a whole
        for factor, count in [*self._primes(abs(coefficient)), *factors]:
            if exponent.denominator == 1 or self._is_positive(factor):
                result *= self._factor_power(factor, Fraction(exponent) * count)
            else:
                unsigned = unsigned * factor**count if count > 0 else unsigned / factor**-count
        if exponent.denominator == 1:
            return result * unsigned ** (int(exponent) % 2)
        if unsigned.number == -1:
            raise LowbiasError("The formula takes a root of a negative number. Change the formula.")
        if unsigned.number is None:
            result *= self._root_power(unsigned, Fraction(exponent))
        return result

    def factored(self, value: Exact) -> tuple[Fraction, list[tuple[Exact, int]]]:
        """A number, and polynomials with their powers, which may be negative."""
        if (key := str(value.bottom)) not in self._denominators:  # few, and often the same
            content, factors = _factors(value.bottom)
            self._denominators[key] = content, [(Exact(f), -int(k)) for f, k in factors]
        (top, above), (bottom, below) = _factors(value.top), self._denominators[key]
        return fraction(top / bottom), [*((Exact(f), int(k)) for f, k in above), *below]

    def generator_of(self, factor: Exact) -> Generator | None:
        """The generator that an irreducible polynomial is, if it is one."""
        if len(factor.top) > 1 or factor.top.is_constant():
            return None
        return self.generators[int(factor.top.monomial(0).index(1))]

    def reduced(self, value: Exact) -> Exact:
        """The value in lowest terms, with no root raised to its own degree."""
        for index in reversed(range(len(self.generators))):
            if isinstance(root := self.generators[index], Root):
                top, bottom = (self._replaced(p, index, root) for p in (value.top, value.bottom))
                value = top * Exact(bottom.bottom, bottom.top)
        return value / self.number(1)

    def _replaced(self, poly: Poly, index: int, root: Root) -> Exact:
        if index >= poly.context().nvars() or poly.degrees()[index] < root.degree:
            return Exact(poly)
        quotient, remainder = divmod(poly, poly.context().gen(index) ** root.degree)
        return Exact(remainder) + root.base * self._replaced(quotient, index, root)

    def _factor_power(self, factor: Exact, exponent: Fraction) -> Exact:
        if isinstance(root := self.generator_of(factor), Root):
            return self.power(root.base, exponent / root.degree)
        if exponent.denominator > 1:
            return self._root_power(factor, exponent)
        if exponent >= 0:
            return factor ** int(exponent)
        if len(factor.top) > 1:
            factor = self._generator((1, factor.key()), Root(factor, 1))
        return self.number(1) / factor ** int(-exponent)

    def _root_power(self, base: Exact, exponent: Fraction) -> Exact:
        degree = exponent.denominator
        root = self._generator((degree, base.key()), Root(base, degree))
        return root ** (exponent.numerator % degree) * self.power(base, floor(exponent))

    def _primes(self, value: Fraction) -> list[tuple[Exact, int]]:
        return [
            (self.number(int(prime)), sign * int(count))
            for whole, sign in ((value.numerator, 1), (value.denominator, -1))
            for prime, count in fmpz(whole).factor_smooth()
        ]

    def _is_positive(self, factor: Exact) -> bool:
        match self.generator_of(factor):
            case Symbol(positive=positive):
                return positive
            case Function(name=name):
                return name in ("exp", "phi", "Phi")
            case Root() | tree.Pi():
                return True
        return factor.number is not None

    def _context(self) -> Any:
        return _context(_STEP * (len(self.generators) // _STEP + 1))

    def _generator(self, key: object, meaning: Generator) -> Exact:
        if key not in self._numbers:
            self._numbers[key] = len(self.generators)
            self.generators.append(meaning)
        return Exact(self._context().gen(self._numbers[key]))
