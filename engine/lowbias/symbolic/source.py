"""Symbols as a source of moments."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache
from math import factorial
from operator import add

import numpy as np

from lowbias.arrays import Indices
from lowbias.errors import LowbiasError, check_choice
from lowbias.formula import tree
from lowbias.formula.atoms import Constant
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Features
from lowbias.series.arithmetic import Block
from lowbias.series.cumulants import evaluated, moment_in_cumulants
from lowbias.series.partitions import Part
from lowbias.sources.moment_source import MomentSource
from lowbias.symbolic import trees
from lowbias.symbolic.notation import Event, Notation
from lowbias.symbolic.ring import Exact, Ring
from lowbias.symbolic.trees import NOWHERE, Estimated, Symbol

BASES = ("central", "standardized", "cumulants")
POPULATIONS = ("normal", "exponential", "gamma")

_TAKEN = re.compile(
    r"(mu|m|beta|kappa|sigma|rho|theta|alpha|lambda|n|p|c|k)_.*|sigma|rho|theta|alpha|n|x|z"
)


ONLY_INDEPENDENT = (
    "Formulas are written in the moments of independent rows, so they take no clusters, strata or "
    "time order. Leave those out to see them. The numbers allow for them all the same."
)


class SymbolicSource(MomentSource):
    """Moments as symbols. Each variable is measured from its mean, so all are central.

    `basis` is one of `BASES`, or one of `POPULATIONS` for that family's parameters.
    """

    def __init__(self, ring: Ring, features: Features, basis: str, tag: str) -> None:
        if features.clustered or features.dependent:
            raise LowbiasError(ONLY_INDEPENDENT)
        variables = features.variables
        nodes = [v.expression for v in variables if v.expression is not None]
        conditions = [condition for variable in variables for condition in variable.event]
        self.notation = Notation(
            features.key, _as_written(nodes), _as_written(conditions), tag, bool(features.depths)
        )
        self.size = trees.size_symbol(tag, features.columns[0])
        self._ring, self._basis = ring, basis
        self._central: Callable[[Part, Event], Exact] = cache(self._central_moment)
        if basis in POPULATIONS:
            self._check_population(conditions)
        self._indices = [
            None if v.expression is None else self.notation.expressions.index(v.expression)
            for v in variables
        ]
        centres = [
            ring.number(0)
            if index is None or features.is_weight(k)
            else self._mean(index, self.notation.event(v.event))
            for k, (v, index) in enumerate(zip(variables, self._indices, strict=True))
        ]
        super().__init__(features, ring, centres, [ring.number(1)] * len(variables))

    def joint_moments(self, rows: Indices) -> Block:
        return np.array([self._joint(row) for row in rows.tolist()], object)

    def observed(self, powers: Part) -> Exact:
        """A product of variables in one row of the data."""
        ring, notation, result = self._ring, self.notation, self._ring.number(1)
        event = self._event(powers)
        for k, (index, power) in enumerate(zip(self._indices, powers, strict=True)):
            if power and index is not None and self.features.is_weight(k):
                result *= (
                    ring.leaf(notation.deviation(index, ())) + self._mean(index, ())
                ) ** power
            elif power and index is not None:
                deviation = notation.deviation(index, event)
                if event and not isinstance(notation.expressions[index], tree.Column):
                    # Outside the event it may be undefined, and 0 times that is not 0 in code.
                    deviation = trees.call("within", deviation, notation.condition(event))
                result *= ring.leaf(deviation) ** power
        return result * ring.leaf(notation.condition(event)) if event else result

    def _event(self, powers: Part | list[int]) -> Event:
        used = zip(self.features.variables, powers, strict=True)
        return self.notation.event(*(variable.event for variable, power in used if power))

    def _joint(self, powers: list[int]) -> Exact:
        """One joint moment. Each factor is measured from its mean within the joint event."""
        ring, notation, event = self._ring, self.notation, self._event(powers)
        terms = {(0,) * len(notation.expressions): ring.number(1)}
        for index, centre, power in zip(self._indices, self.centres, powers, strict=True):
            if index is None or not power:
                continue
            shift = self._mean(index, event) - centre
            for _ in range(power):
                raised = {tuple(map(add, k, notation.unit(index))): c for k, c in terms.items()}
                for key, coefficient in terms.items() if shift else ():
                    raised[key] = raised.get(key, ring.number(0)) + coefficient * shift
                terms = raised
        result = sum((c * self._central(key, event) for key, c in terms.items()), ring.number(0))
        return result * ring.leaf(notation.probability(event)) if event else result

    def _mean(self, index: int, event: Event) -> Exact:
        if self._basis in ("exponential", "gamma"):
            return self._gamma_cumulant((1,))
        return self._ring.leaf(self.notation.moment(self.notation.unit(index), event))

    def _central_moment(self, powers: Part, event: Event) -> Exact:
        ring, notation, basis = self._ring, self.notation, self._basis
        if sum(powers) < 2:
            return ring.number(1 - sum(powers))
        if basis == "central":
            return ring.leaf(notation.moment(powers, event))
        if basis == "standardized" or (basis == "normal" and sum(powers) == 2):
            is_variance = sum(powers) == 2 and 2 in powers
            result = (
                ring.number(1) if is_variance else ring.leaf(notation.standardized(powers, event))
            )
            for index, power in enumerate(powers):
                if power:
                    result *= ring.leaf(notation.sigma(index, event)) ** power
            return result

        def cumulant(part: Part) -> Exact:
            if basis == "cumulants":
                return ring.leaf(notation.cumulant(part, event))
            if basis == "normal":
                return self._central(part, event) if sum(part) == 2 else ring.number(0)
            return self._gamma_cumulant(part)

        moment: Exact = evaluated(moment_in_cumulants(powers), cumulant, ring)
        return moment

    def _gamma_cumulant(self, part: Part) -> Exact:
        """A gamma cumulant, in parameters that on data match the first moments."""
        ring, notation, (order,) = self._ring, self.notation, part
        mean, variance = notation.moment((1,)), notation.moment((2,))
        ratio = mean if self._basis == "exponential" else trees.product([(variance, 1), (mean, -1)])
        scale = ring.leaf(notation.symbol("theta", (), (), "scale", ratio, positive=True))
        result = scale**order * ring.number(factorial(order - 1))
        if self._basis == "gamma":
            shape = trees.product([(mean, 2), (variance, -1)])
            result *= ring.leaf(
                notation.symbol("alpha", (), (), "shape", shape, positive=True, rank=1)
            )
        return result

    def _check_population(self, conditions: list[tree.Node]) -> None:
        expressions = self.notation.expressions
        if others := [*conditions, *(e for e in expressions if not isinstance(e, tree.Column))]:
            raise LowbiasError(
                f"The {self._basis} population has formulas only for moments of the columns "
                "themselves, not of this. Leave the population general.",
                others[0].span,
            )
        if len(expressions) > 1 and self._basis != "normal":
            raise LowbiasError(
                f"The {self._basis} population has one column. For paired columns choose the "
                "normal one, or read the columns as independent samples.",
                expressions[1].span,
            )


def _as_written(nodes: list[tree.Node]) -> list[tree.Node]:
    return list(dict.fromkeys(sorted(nodes, key=lambda node: node.span)))


def symbolic_sources(
    functional: Functional, moments: str = "central", population: str | None = None
) -> tuple[Ring, list[SymbolicSource]]:
    """A source for each of the functional's samples, all in one ring."""
    check_choice("kind of moments", moments, BASES)
    if population is not None:
        check_choice("population of a formula", population, POPULATIONS)
    ring, several = ring_for(functional), len(functional.samples) > 1
    return ring, [
        SymbolicSource(ring, features, population or moments, trees.letters(k) if several else "")
        for k, features in enumerate(functional.samples)
    ]


def ring_for(functional: Functional, taken: Sequence[str] = ()) -> Ring:
    """A ring with a symbol for each of the functional's parameters, named none of `taken`."""
    ring = Ring()
    for node in functional.tree.walk():
        if isinstance(node, tree.Parameter) and node.name not in ring.parameters:
            plain = re.fullmatch(r"[A-Za-z]\w{0,30}", node.name, re.ASCII)
            free = node.name not in taken and not _TAKEN.fullmatch(node.name)
            name = node.name if plain and free else ""
            index = len(ring.parameters) + 1
            latex = name if len(name) == 1 else rf"\mathrm{{{name}}}".replace("_", r"\_")
            name, latex = (name, latex) if name else (f"c_{index}", f"c_{{{index}}}")
            symbol = Symbol(NOWHERE, name, latex, "free parameter", node, rank=1)
            ring.parameters[node.name] = ring.leaf(symbol)
    for atom in functional.atoms.items:
        if isinstance(atom, Constant) and isinstance(atom.node, Estimated):
            ring.parameters[atom.node.name] = ring.leaf(atom.node)
    return ring


def size_ratios(ring: Ring, sources: Sequence[SymbolicSource]) -> tuple[Symbol, list[Exact]]:
    """The size n, which with several samples is the smallest, and n over each sample's size."""
    if len(sources) == 1:
        return sources[0].size, [ring.number(1)]
    smallest = tree.Call(NOWHERE, tuple(source.size for source in sources), "min")
    size = Symbol(NOWHERE, "n", "n", "smallest sample size", smallest, positive=True)
    ratios = [
        s.notation.symbol(
            "lambda", (), (), "ratio of sizes", trees.product([(size, 1), (s.size, -1)]), True
        )
        for s in sources
    ]
    return size, [ring.leaf(ratio) for ratio in ratios]
