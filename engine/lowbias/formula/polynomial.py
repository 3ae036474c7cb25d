"""Exact polynomials over numbered atoms: the normal form in which a formula's terms cancel."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from lowbias.series.arithmetic import Rational

Monomial = tuple[tuple[int, int], ...]  # (atom, power), by atom; a power may be negative


def monomial(factors: Iterable[tuple[int, int]]) -> Monomial:
    powers: dict[int, int] = {}
    for atom, power in factors:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


class Polynomial:
    __slots__ = ("terms",)

    def __init__(self, terms: Iterable[tuple[Monomial, Rational]] = ()) -> None:
        collected: dict[Monomial, Rational] = {}
        for key, coefficient in terms:
            collected[key] = collected.get(key, 0) + coefficient
        # Integers are many times faster than fractions.
        self.terms: dict[Monomial, Rational] = {
            key: c.numerator if c.denominator == 1 else c for key, c in collected.items() if c
        }

    @staticmethod
    def constant(value: Rational) -> Polynomial:
        return Polynomial([((), value)])

    @staticmethod
    def atom(atom: int, power: int = 1) -> Polynomial:
        return Polynomial([(monomial([(atom, power)]), 1)])

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        return Polynomial(term for part in parts for term in part.terms.items())

    @property
    def number(self) -> Fraction | None:
        """The value, if this is a plain number."""
        return None if any(self.terms) else Fraction(self.terms.get((), 0))

    @property
    def lone_factor(self) -> tuple[int, int] | None:
        """The atom and its power, if this is nothing more."""
        match list(self.terms.items()):
            case [((factor,), 1)]:
                return factor
        return None

    @property
    def degree(self) -> int:
        return max((sum(abs(power) for _, power in key) for key in self.terms), default=0)

    def atoms(self) -> list[int]:
        return sorted({atom for key in self.terms for atom, _ in key})

    def scaled(self, factor: Rational) -> Polynomial:
        return Polynomial((key, c * factor) for key, c in self.terms.items())

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.sum((self, other))

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other.scaled(-1)

    def __mul__(self, other: Polynomial) -> Polynomial:
        return Polynomial(
            (monomial(a + b), c * d) for a, c in self.terms.items() for b, d in other.terms.items()
        )

    def __len__(self) -> int:
        return len(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))
