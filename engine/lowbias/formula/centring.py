"""Rewrite means of raw powers as means of powers of deviations from a centre.

Raw power sums lose every digit on data with a large offset. Here the centres enter as symbols, so
in a statistic that does not depend on location they cancel exactly, however it was typed.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from math import gcd

from lowbias import limits
from lowbias.errors import Span
from lowbias.formula import tree
from lowbias.formula.algebra import TooManyTerms
from lowbias.formula.atoms import (
    Applied,
    Atoms,
    Centre,
    Implicit,
    Mean,
    Observed,
    Raised,
    SampleKey,
)
from lowbias.formula.polynomial import Monomial, Polynomial, monomial


class Centring:
    """Maps polynomials in raw means to polynomials in centres and centred means.

    With `compact`, observations that only ever occur together, such as x and y in var(x*y) or
    the ten factors of mean(x^10), become one variable first.
    """

    def __init__(self, atoms: Atoms, polynomials: list[Polynomial], compact: bool, span: Span):
        self._atoms = atoms
        self._span = span
        means = {n: a for n in atoms.reachable(polynomials) if isinstance(a := atoms[n], Mean)}
        self._images = _merged(atoms, means) if compact else {}
        self._done: dict[Polynomial, Polynomial] = {}

    def __call__(self, raw: Polynomial) -> Polynomial:
        if raw not in self._done:
            value = Polynomial(
                (monomial((self._image(atom), power) for atom, power in key), coefficient)
                for key, coefficient in raw.terms.items()
            )
            means = [a for n in value.atoms() if isinstance(a := self._atoms[n], Mean)]
            centres = [Centre(m.sample, m.event, atom) for m in means for atom, _ in m.powers]
            for centre in dict.fromkeys(centres):
                value = self._shifted(value, centre)
            self._done[raw] = value
        return self._done[raw]

    def _image(self, number: int) -> int:
        atom = self._atoms[number]
        if isinstance(atom, Raised | Applied):
            return self._atoms.number(replace(atom, argument=self(atom.argument)))
        if isinstance(atom, Implicit):
            equations = tuple(tuple((part, self(c)) for part, c in each) for each in atom.equations)
            return self._atoms.number(replace(atom, equations=equations))
        return self._images.get(number, number)

    def _shifted(self, value: Polynomial, centre: Centre) -> Polynomial:
        """The polynomial with one variable measured from its centre, by Taylor's series."""
        parts = [value]
        while parts[-1].terms:
            step = self._derivative(parts[-1], centre) * self._atoms.polynomial(centre)
            parts.append(step.scaled(Fraction(1, len(parts))))
            if sum(map(len, parts)) > limits.FORMULA_TERMS:
                raise TooManyTerms(self._span)
        return Polynomial.sum(parts)

    def _derivative(self, value: Polynomial, centre: Centre) -> Polynomial:
        """The rate of change as one variable is shifted: E[x^k] moves at k E[x^(k-1)]."""
        observed = centre.observed
        rates: dict[int, tuple[int, Monomial]] = {}
        for number in value.atoms():
            mean = self._atoms[number]
            if not isinstance(mean, Mean) or Centre(mean.sample, mean.event, observed) != centre:
                continue
            if power := dict(mean.powers).get(observed):
                lower = replace(mean, powers=monomial([*mean.powers, (observed, -1)]))
                factor = [(self._atoms.number(lower), 1)] if lower.powers or lower.event else []
                rates[number] = power, ((number, -1), *factor)
        return Polynomial(
            (monomial(key + rates[atom][1]), coefficient * power * rates[atom][0])
            for key, coefficient in value.terms.items()
            for atom, power in key
            if atom in rates
        )


def _merged(atoms: Atoms, means: dict[int, Mean]) -> dict[int, int]:
    """For each mean, the same mean over merged variables."""
    profiles: dict[tuple[SampleKey, int], dict[int, int]] = {}
    for number, mean in means.items():
        for observed, power in mean.powers:
            profiles.setdefault((mean.sample, observed), {})[number] = power
    families: dict[tuple[tuple[int, int], ...], list[tree.Node]] = {}
    for (_, observed), profile in sorted(profiles.items(), key=lambda item: item[0][1]):
        common, node = gcd(*profile.values()), atoms.node(observed)
        if common > 1:
            node = tree.Power(node.span, (node, tree.Number(node.span, Fraction(common))))
        families.setdefault(tuple((n, k // common) for n, k in profile.items()), []).append(node)
    powers: dict[int, list[tuple[int, int]]] = {number: [] for number in means}
    for family, nodes in families.items():
        product = tree.Product(nodes[0].span, tuple(nodes), ("*",) * len(nodes))
        variable = atoms.number(Observed(product if len(nodes) > 1 else nodes[0]))
        for number, power in family:
            powers[number].append((variable, power))
    return {n: atoms.number(replace(mean, powers=monomial(powers[n]))) for n, mean in means.items()}
