"""An exact value as a tree that reads well: factored, with the highest moments first."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations
from typing import Any

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Rational
from lowbias.symbolic import trees
from lowbias.symbolic.ring import Exact, Function, Ring, Root, fraction
from lowbias.symbolic.trees import Symbol

_FUNCTION_RANK = 1_000  # so that terms are grouped by the function they hold

_Rank = tuple[int, ...]
_Term = tuple[list[tuple[int, int]], Fraction]  # (generator, power) pairs, and the coefficient


class Writer:
    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._nodes: dict[int, Node] = {}
        self._ranks: dict[int, _Rank] = {}
        self._written = 0
        self._known_terms: dict[str, list[_Term]] = {}
        self._known_ratios: dict[str, Node] = {}
        self._brackets: dict[str, Exact] = {}  # sums such as U - mu_1, which read better whole
        for generator in list(ring.generators):
            if isinstance(generator, Root | Function):
                self.notice(generator.base if isinstance(generator, Root) else generator.argument)

    def __call__(self, value: Exact) -> Node:
        ring = self._ring
        if not (value := ring.reduced(value)):
            return trees.number(0)
        self._written += len(value.top) + len(value.bottom)
        if self._written > limits.DERIVED_TERMS:
            raise LowbiasError(
                f"The formulas have more than {limits.DERIVED_TERMS:,} terms, which is the limit. "
                "Lower the order, or use numbers."
            )
        coefficient, factors = ring.factored(value)
        factors = _with_squares(factors)
        powers: dict[str, tuple[Exact, Rational]] = {}
        for factor, count in factors:
            if isinstance(root := ring.generator_of(factor), Root):
                key = root.base.key()
                earlier = powers.get(key, (None, 0))[1]
                powers[key] = root.base, Fraction(count, root.degree) + earlier
        roots = bool(powers)
        for factor, count in factors:
            if isinstance(ring.generator_of(factor), Root):
                continue
            # A factor joins the root that it is the base of, whichever sign that has.
            flip = (roots and (-factor).key() in powers) or (
                factor.key() not in powers and self._terms(factor)[0][1].numerator < 0
            )
            if flip:
                factor, coefficient = -factor, coefficient * Fraction(-1) ** count
            earlier = powers.get(factor.key(), (None, 0))[1]
            powers[factor.key()] = factor, count + earlier
        ordered = sorted(powers.values(), key=lambda pair: self._place(pair[0]))
        shortened = [(self._shortened(factor), power) for factor, power in ordered]
        return trees.product([(self._ratio(f), power) for f, power in shortened], coefficient)

    def notice(self, value: Exact) -> None:
        """Keep the linear factors of this value whole wherever that shortens a later formula."""
        for factor, _ in self._ring.factored(self._ring.reduced(value))[1] if value else ():
            if len(factor.top) > 1 and factor.top.total_degree() == 1:
                self._brackets.setdefault(factor.key(), factor)

    def _shortened(self, factor: Exact) -> Exact:
        for bracket in self._brackets.values():
            if len(factor.top) <= len(bracket.top):
                continue
            bracket = -bracket if self._terms(bracket)[0][1] < 0 else bracket
            whole = self._ring.leaf(self._sum(bracket))
            options = []
            for index, power in enumerate(bracket.top.degrees()):
                if power:
                    slope = Exact(bracket.top.derivative(index))
                    generator = Exact(bracket.top.context().gen(index))
                    options.append(factor.substituted(index, generator + (whole - bracket) / slope))
            best = min(options, key=lambda option: len(option.top))
            if 3 * len(best.top) <= 2 * len(factor.top):
                factor = best
        return factor

    def _ratio(self, value: Exact) -> Node:
        if (key := value.key()) not in self._known_ratios:
            node = self._sum(value)
            if not value.bottom.is_one():
                node = trees.product([(node, 1), (self._sum(Exact(value.bottom)), -1)])
            self._known_ratios[key] = node
        return self._known_ratios[key]

    def _sum(self, value: Exact) -> Node:
        return trees.total(
            trees.product([self._factor(*pair) for pair in reversed(pairs)], coefficient)
            for pairs, coefficient in self._terms(value)
        )

    def _terms(self, value: Exact) -> list[_Term]:
        if (key := value.key()) not in self._known_terms:
            self._known_terms[key] = self._sorted_terms(value)
        return self._known_terms[key]

    def _sorted_terms(self, value: Exact) -> list[_Term]:
        def weight(pairs: list[tuple[int, int]]) -> list[tuple[_Rank, int]]:
            return [(self._rank(index), power) for index, power in pairs]

        terms = []
        for powers, coefficient in zip(value.top.monoms(), value.top.coeffs(), strict=True):
            pairs = [(index, int(power)) for index, power in enumerate(powers) if power]
            pairs.sort(key=lambda pair: weight([pair]), reverse=True)
            terms.append((pairs, fraction(coefficient)))
        terms.sort(key=lambda term: weight(term[0]), reverse=True)
        if len(terms) == 2 and not terms[1][0] and self._is_fraction(terms[0][0]):
            terms.reverse()  # 1 - p, and 1 - rho^2
        return terms

    def _is_fraction(self, pairs: list[tuple[int, int]]) -> bool:
        symbol = self._ring.generators[pairs[0][0]]
        return isinstance(symbol, Symbol) and symbol.name.split("_")[0] in ("p", "rho")

    def _place(self, factor: Exact) -> tuple[int, _Rank, Any]:
        """A key that sorts factors: numbers, then symbols, then sums from the shortest."""
        ranks = [self._rank(index) for pairs, _ in self._terms(factor) for index, _ in pairs]
        return len(factor.top), max(ranks, default=(-1,)), abs(factor.top.coeffs()[-1])

    def _rank(self, index: int) -> _Rank:
        """A key that sorts generators: mu_2_0 before mu_1_1, and sample a before sample b."""
        if index not in self._ranks:
            generator = self._ring.generators[index]
            if isinstance(generator, Symbol):
                name = (ord(c) if c.isdigit() else -ord(c) for c in generator.name)
                self._ranks[index] = generator.rank, *name
            elif isinstance(generator, Root):
                self._ranks[index] = 0, -index
            else:
                self._ranks[index] = _FUNCTION_RANK + isinstance(generator, Function), -index
        return self._ranks[index]

    def _factor(self, index: int, power: int) -> tuple[Node, Rational]:
        generator = self._ring.generators[index]
        if index not in self._nodes:
            if isinstance(generator, Root):
                self._nodes[index] = self._ratio(generator.base)
            elif isinstance(generator, Function):
                self._nodes[index] = trees.call(generator.name, self(generator.argument))
            else:
                self._nodes[index] = generator
        exponent = Fraction(power, generator.degree) if isinstance(generator, Root) else power
        return self._nodes[index], exponent


def _with_squares(factors: list[tuple[Exact, int]]) -> list[tuple[Exact, int]]:
    """The factors, with (a - b)(a + b) put back together."""
    pairs: dict[object, list[int]] = {}  # only factors that differ in a sign can be such a pair
    for k, (factor, count) in enumerate(factors):
        if len(factor.top) == 2:
            pairs.setdefault((count, factor.key().replace("-", "+")), []).append(k)
    for i, k in sorted(pair for alike in pairs.values() for pair in combinations(alike, 2)):
        if len((whole := factors[i][0] * factors[k][0]).top) == 2:
            rest = (each for m, each in enumerate(factors) if m not in (i, k))
            return _with_squares([(whole, factors[i][1]), *rest])
    return factors
