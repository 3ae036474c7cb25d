"""What the atoms of a formula's polynomials stand for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from lowbias.errors import Span
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Rational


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


Atom = Observed | Indicator | Mean | Centre | Constant | Raised | Applied


@dataclass(frozen=True)
class Requirement:
    """Something that must hold of a sample for the formula to be smooth there."""

    kind: Literal["event", "spread", "denominator", "within", "corner"]
    quantity: Polynomial
    span: Span  # the text of the quantity, or for "spread" of what must vary
    user: str = ""  # the function that needs it
    bounds: tuple[float, float] = (0.0, math.inf)  # that it must lie between, unless it is signed

    @property
    def signed(self) -> bool:
        """Whether the quantity may have either sign, so long as it is not zero."""
        return self.kind in ("denominator", "corner")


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
        return sorted(reached)
