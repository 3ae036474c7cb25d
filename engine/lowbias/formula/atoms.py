"""What the atoms of a formula's polynomials stand for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from lowbias.formula.polynomial import Polynomial
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Rational
from lowbias.series.partitions import Part


@dataclass(frozen=True)
class SampleKey:
    """Which rows form one sample: those of a group, or the values of a column on its own."""

    group: str | None = None
    column: str | None = None


@dataclass(frozen=True)
class Observed:
    """A number for each row."""

    node: Node


@dataclass(frozen=True)
class Indicator:
    """1 in the rows where a condition holds, and 0 elsewhere."""

    node: Node


@dataclass(frozen=True)
class Mean:
    """The mean over a sample of a product of `Observed` atoms, taken as 0 outside an event."""

    sample: SampleKey
    event: tuple[int, ...]  # `Indicator` atoms, all of which must hold
    powers: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Centre:
    """The point about which an `Observed` atom is measured within an event."""

    sample: SampleKey
    event: tuple[int, ...]
    observed: int


@dataclass(frozen=True)
class Constant:
    node: Node  # pi, or a parameter


@dataclass(frozen=True)
class Raised:
    """A power of a polynomial that is not multiplied out."""

    argument: Polynomial
    exponent: Rational


@dataclass(frozen=True)
class Applied:
    """A smooth function of a polynomial."""

    argument: Polynomial
    function: str


@dataclass(frozen=True)
class Implicit:
    """How far one unknown moves from a root of equations, as the means in them move.

    Each equation is a polynomial in those moves, given as its coefficients with their powers.
    """

    equations: tuple[tuple[tuple[Part, Polynomial], ...], ...]
    index: int


Atom = Observed | Indicator | Mean | Centre | Constant | Raised | Applied | Implicit


@dataclass
class Atoms:
    """Numbers the atoms of one formula, in the order in which they arise."""

    items: list[Atom] = field(default_factory=list)
    _numbers: dict[Atom, int] = field(default_factory=dict)

    def number(self, atom: Atom) -> int:
        if atom not in self._numbers:
            self._numbers[atom] = len(self.items)
            self.items.append(atom)
        return self._numbers[atom]

    def polynomial(self, atom: Atom) -> Polynomial:
        return Polynomial.atom(self.number(atom))

    def __getitem__(self, number: int) -> Atom:
        return self.items[number]

    def node(self, number: int) -> Node:
        atom = self.items[number]
        assert isinstance(atom, Observed | Indicator)
        return atom.node

    def reachable(self, polynomials: Iterable[Polynomial]) -> list[int]:
        """The atoms of the polynomials, and of the polynomials inside those atoms."""
        reached: set[int] = set()
        waiting = list(polynomials)
        while waiting:
            for number in set(waiting.pop().atoms()) - reached:
                reached.add(number)
                if isinstance(atom := self.items[number], Raised | Applied):
                    waiting.append(atom.argument)
                elif isinstance(atom, Implicit):
                    waiting += [coefficient for each in atom.equations for _, coefficient in each]
        return sorted(reached)
