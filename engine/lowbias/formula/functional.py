"""A formula as a functional: features of one observation, and a smooth function of their means."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress

from lowbias import limits
from lowbias.arrays import Indices
from lowbias.errors import LowbiasError, Span, pointing_into
from lowbias.formula import checks
from lowbias.formula.atoms import Applied, Atoms, Centre, Mean, Raised, Requirement, SampleKey
from lowbias.formula.centring import Centring
from lowbias.formula.lowering import Lowering
from lowbias.formula.parameters import Parameters, with_parameters
from lowbias.formula.parser import parse
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.schema import PAIRED, Schema
from lowbias.formula.tree import Column, Node


@dataclass(frozen=True)
class Variable:
    """A number for each row, of which features are products.

    It is 0 unless every condition of `event` holds. There it is (expression - centre) / scale, or 1
    if there is no expression.
    """

    event: tuple[Node, ...]
    expression: Node | None


@dataclass(frozen=True, eq=False)
class Features:
    """What a functional needs from one sample: each feature is a product of powers of variables."""

    key: SampleKey
    columns: tuple[Column, ...]
    variables: tuple[Variable, ...]
    exponents: tuple[tuple[int, ...], ...]  # a row for each feature, a column for each variable
    # If given, a moment is only needed when its features' weights add up to at most the cap.
    weights: tuple[int, ...] = ()
    cap: int = 0

    def __len__(self) -> int:
        return len(self.exponents)

    @property
    def order(self) -> int:
        """The highest order of moment among the features, which is 0 if they are all chances."""
        averaged = [variable.expression is not None for variable in self.variables]
        return max(sum(compress(powers, averaged)) for powers in self.exponents)

    def reduced(self, rows: Indices) -> Indices:
        """Products of variables in their simplest form.

        An indicator is its own square, and adds nothing to a variable that is already zero outside
        its event.
        """
        rows = rows.copy()
        for k, variable in enumerate(self.variables):
            if variable.expression is None:
                event = set(variable.event)
                within = [
                    j for j, v in enumerate(self.variables) if j != k and event <= set(v.event)
                ]
                rows[:, k] = (rows[:, k] > 0) & ~rows[:, within].any(axis=1)
        return rows


@dataclass(frozen=True, eq=False)
class Functional:
    formula: str
    tree: Node
    samples: tuple[Features, ...]
    atoms: Atoms
    body: Polynomial
    requirements: tuple[Requirement, ...]
    # For each `Mean` atom its sample and feature; for each `Centre` atom its sample and variable.
    places: dict[int, tuple[int, int]]
    span: Span  # of its own part of the text
    schema: Schema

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
        return self._degrees(self.body)

    def series_degree(self, wanted: int) -> int:
        """The highest degree up to `wanted` at which the series can have terms."""
        if self.degrees is None:
            return wanted
        return min(wanted, max(degrees.total() for degrees in self.degrees))

    def varies(self, value: Polynomial) -> bool:
        """Whether the value depends on the data."""
        return any(isinstance(self.atoms[n], Mean) for n in self.atoms.reachable([value]))

    def text(self, span: Span) -> str:
        return self.formula[span[0] : span[1]]

    def _degrees(self, value: Polynomial) -> list[Counter[int]] | None:
        of_atom: dict[int, Counter[int]] = {}
        for number in value.atoms():
            atom = self.atoms[number]
            if isinstance(atom, Mean):
                of_atom[number] = Counter({self.places[number][0]: 1})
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


@lru_cache(maxsize=128)
def _compile(
    text: str, shown: str, schema: Schema, compact: bool, parameters: Parameters
) -> tuple[Functional, ...]:
    root = schema.resolved(with_parameters(parse(text), parameters))
    checks.check(root)
    lowering = Lowering(schema.independent, compact)
    roots = (root,) if text == shown else root.children
    atoms, raws = lowering.atoms, [lowering.lower(node) for node in roots]
    quantities = [need.quantity for need in lowering.requirements]
    centred = Centring(atoms, [*raws, *quantities], compact, root.span)
    bodies = [centred(raw) for raw in raws]
    if not any(isinstance(atoms[number], Mean) for number in atoms.reachable(bodies)):
        raise LowbiasError(
            "This formula has the same value for all data, so there is nothing to estimate. "
            "Use an average of a column, as in mean(x).",
            root.span,
        )
    needs = tuple(replace(need, quantity=centred(need.quantity)) for need in lowering.requirements)
    used = atoms.reachable([*bodies, *(need.quantity for need in needs)])
    samples: list[Features] = []
    places: dict[int, tuple[int, int]] = {}
    for key, columns in lowering.columns.items():
        features, indices = _features(atoms, used, key, columns)
        if len(features):
            places.update({atom: (len(samples), index) for atom, index in indices.items()})
            samples.append(features)
    if (size := sum(map(len, samples))) > limits.FEATURES:
        raise LowbiasError(
            f"This formula needs {size:,} distinct averages, and the limit is {limits.FEATURES}. "
            "Simplify it, or compute part of it as a new column.",
            root.span,
        )
    return tuple(
        Functional(shown, root, tuple(samples), atoms, body, needs, places, node.span, schema)
        for node, body in zip(roots, bodies, strict=True)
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
