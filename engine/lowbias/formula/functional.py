"""A formula as a functional: features of one observation, and a smooth function of their means."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb

from lowbias import limits
from lowbias.errors import LowbiasError, Span, pointing_into
from lowbias.formula import checks
from lowbias.formula.atoms import Applied, Atoms, Centre, Implicit, Mean, Raised, SampleKey
from lowbias.formula.centring import Centring
from lowbias.formula.lowering import Lowering
from lowbias.formula.parameters import Parameters, with_parameters
from lowbias.formula.parser import parse
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.primitives import in_primitives
from lowbias.formula.requirements import Requirement
from lowbias.formula.schema import PAIRED, Schema
from lowbias.formula.statistic import Features, Statistic, Variable
from lowbias.formula.tree import Column, Node
from lowbias.series import monomials


@dataclass(frozen=True, eq=False)
class Functional(Statistic):
    """A smooth function of the means of fixed features."""

    atoms: Atoms
    body: Polynomial
    requirements: tuple[Requirement[Polynomial], ...]
    # For each `Mean` atom its sample and feature; for each `Centre` atom its sample and variable.
    places: dict[int, tuple[int, int]]
    balanced: bool = False  # whether all units weigh the same, so that a ratio is a plain mean

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """Where each sample's features start among all features, and last their total."""
        sizes = [len(features) for features in self.samples]
        return tuple(sum(sizes[:k]) for k in range(len(sizes) + 1))

    def span_of(self, sample: int) -> range:
        """The positions of one sample's features among all features."""
        return range(self.offsets[sample], self.offsets[sample + 1])

    @property
    def size(self) -> int:
        return self.offsets[-1]

    @cached_property
    def degrees(self) -> list[Counter[int]] | None:
        """For a polynomial in the feature means, each term's degree in each sample; else None."""
        if self.schema.dependence or (self.samples[0].ratios and not self.balanced):
            return None
        return self._degrees(self.body)

    def series_degree(self, wanted: int) -> int:
        """The highest degree up to `wanted` at which the series can have terms."""
        if self.degrees is None:
            return wanted
        return min(wanted, max(degrees.total() for degrees in self.degrees))

    def varies(self, value: Polynomial) -> bool:
        """Whether the value depends on the data."""
        return any(isinstance(self.atoms[n], Mean) for n in self.atoms.reachable([value]))

    def degree_at(self, order: int) -> int:
        """The degree of the series that an estimate of this order takes."""
        return self.series_degree(max(2 * order - 2, 1))

    def product_work(self, order: int) -> int:
        """The multiplications in one product of the series that this order takes."""
        degree = self.degree_at(order)
        return comb(2 * self.size + degree, degree)

    def highest_within(self, work: int) -> int:
        """The highest order at which one product of series takes at most `work` multiplications."""
        orders = range(2, limits.ORDER + 1)
        return next((k - 1 for k in orders if self.product_work(k) > work), limits.ORDER)

    @cached_property
    def exact_order(self) -> int | None:
        if self.degrees is None:
            return None
        return 1 + max(sum(k - 1 for k in degrees.values()) for degrees in self.degrees)

    def affords(self, order: int, rows: int) -> bool:
        return order == 1 or (order <= limits.ORDER and self.product_work(order) <= limits.WORK)

    @property
    def row_cost(self) -> int:
        return max(self.size // 2, 1)

    def correction_cost(self, order: int, rows: int) -> int:
        return self.product_work(order) // 10 + 2

    def cells(self, order: int, rows: int) -> int:
        return monomials.count_below(self.size, self.degree_at(order) + 1)

    def _degrees(self, value: Polynomial) -> list[Counter[int]] | None:
        of_atom: dict[int, Counter[int]] = {}
        for number in value.atoms():
            atom = self.atoms[number]
            if isinstance(atom, Mean):
                of_atom[number] = Counter({self.places[number][0]: 1})
            elif isinstance(atom, Implicit):
                return None
            elif isinstance(atom, Raised | Applied):
                if (inner := self._degrees(atom.argument)) is None:
                    return None
                highest: Counter[int] = Counter()
                for degrees in inner:
                    highest |= degrees
                if highest:
                    power = atom.exponent if isinstance(atom, Raised) else -1
                    if power.denominator > 1 or power < 0:
                        return None
                    of_atom[number] = Counter({a: k * int(power) for a, k in highest.items()})
        terms = []
        for key in value.terms:
            total: Counter[int] = Counter()
            for number, power in key:
                if power < 0:
                    return None
                total.update({a: k * power for a, k in of_atom.get(number, Counter()).items()})
            terms.append(total)
        return terms


def compile_formula(
    formula: str, schema: Schema = PAIRED, compact: bool = True, parameters: Parameters = ()
) -> Functional:
    """The functional that a formula names. Of the data it depends only on the schema.

    Without `compact`, polynomials in the columns are always multiplied out, so that all moments are
    moments of the columns themselves.
    """
    parse(formula)
    with pointing_into(formula):
        return _compile(formula, formula, schema, compact, parameters)[0]


def compile_together(
    formulas: Sequence[str], schema: Schema = PAIRED, compact: bool = True
) -> tuple[Functional, ...]:
    """Functionals that share their features and their text, which lists all the formulas."""
    for formula in formulas:
        compile_formula(formula, schema, compact)  # so that each fault is shown in its own
    if len(formulas) == 1:
        return (compile_formula(formulas[0], schema, compact),)
    # They are parsed as one sum, and shown as a list in which everything has the same place.
    text, shown = "+".join(f"({f})" for f in formulas), ";".join(f" {f} " for f in formulas)
    with pointing_into(shown):
        return _compile(text, shown, schema, compact, ())


def checked_tree(text: str, schema: Schema, parameters: Parameters) -> Node:
    """The formula's tree, with its names resolved, once it has passed the language's rules."""
    root = schema.resolved(with_parameters(parse(text), parameters))
    checks.check(root)
    return root


@lru_cache(maxsize=128)
def _compile(
    text: str, shown: str, schema: Schema, compact: bool, parameters: Parameters
) -> tuple[Functional, ...]:
    root = checked_tree(text, schema, parameters)
    lowering = Lowering(schema, compact, checks.mixes_groups(root))
    return lowered(shown, root, lowering, (root,) if text == shown else root.children)


def lowered(
    text: str, root: Node, lowering: Lowering, parts: Sequence[Node]
) -> tuple[Functional, ...]:
    """The functionals of these parts of a checked tree, which share their features."""
    primitives = list(map(in_primitives, parts))
    raws = [
        (part.span, lowering.lower(own.tree)) for part, own in zip(parts, primitives, strict=True)
    ]
    needs = [
        need.of(lowering.lower(need.quantity)) for own in primitives for need in own.requirements
    ]
    order = max(own.moment_order for own in primitives)
    return assembled(text, root, lowering, raws, [*lowering.events, *needs], order)


def assembled(
    text: str,
    root: Node,
    lowering: Lowering,
    raws: Sequence[tuple[Span, Polynomial]],
    requirements: Sequence[Requirement[Polynomial]],
    moment_order: int,
) -> tuple[Functional, ...]:
    """The functionals of lowered polynomials, each given with its place in the text."""
    atoms, quantities = lowering.atoms, [need.quantity for need in requirements]
    centred = Centring(atoms, [*(raw for _, raw in raws), *quantities], lowering.compact, root.span)
    bodies = [centred(raw) for _, raw in raws]
    if not any(isinstance(atoms[number], Mean) for number in atoms.reachable(bodies)):
        raise no_data(root.span)
    needs = tuple(need.of(centred(need.quantity)) for need in dict.fromkeys(requirements))
    used = atoms.reachable([*bodies, *(need.quantity for need in needs)])
    samples: list[Features] = []
    places: dict[int, tuple[int, int]] = {}
    for key, columns in lowering.columns.items():
        features, indices = _features(atoms, used, key, columns)
        if len(features):
            places.update({atom: (len(samples), index) for atom, index in indices.items()})
            samples.append(features.with_design(lowering.schema))
    if (size := sum(len(each) - each.ratios for each in samples)) > limits.FEATURES:
        raise LowbiasError(
            f"This formula needs {size:,} distinct averages, and the limit is {limits.FEATURES}. "
            "Simplify it, or compute part of it as a new column.",
            root.span,
        )
    return tuple(
        Functional(
            text,
            root,
            tuple(samples),
            span,
            lowering.schema,
            moment_order,
            atoms,
            body,
            needs,
            places,
        )
        for (span, _), body in zip(raws, bodies, strict=True)
    )


def no_data(span: Span) -> LowbiasError:
    return LowbiasError(
        "This formula has the same value for all data, so there is nothing to estimate. "
        "Use an average of a column, as in mean(x).",
        span,
    )


def _features(
    atoms: Atoms, used: list[int], key: SampleKey, columns: list[Column]
) -> tuple[Features, dict[int, int]]:
    """One sample's features, and the index of each of its means and centres."""
    means = {n: a for n in used if isinstance(a := atoms[n], Mean) and a.sample == key}
    indicator = -1  # stands for the event alone
    slots = sorted({(m.event, a) for m in means.values() for a, _ in m.powers or [(indicator, 1)]})
    variables = tuple(
        Variable(tuple(map(atoms.node, event)), None if atom == indicator else atoms.node(atom))
        for event, atom in slots
    )
    exponents = []
    for mean in means.values():
        powers = dict(mean.powers) or {indicator: 1}
        exponents.append(
            tuple(powers.get(a, 0) if event == mean.event else 0 for event, a in slots)
        )
    indices = {number: index for index, number in enumerate(means)}
    for number in used:
        if isinstance(centre := atoms[number], Centre) and centre.sample == key:
            indices[number] = slots.index((centre.event, centre.observed))
    return Features(key, tuple(dict.fromkeys(columns)), variables, tuple(exponents)), indices
