"""The population behind each of a functional's samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lowbias.errors import LowbiasError, check_whole, counted, quoted
from lowbias.formula.functional import Features, Functional, compile_formula
from lowbias.formula.tree import Node
from lowbias.populations.families import distribution, is_distribution
from lowbias.populations.law_moments import law_source, measure
from lowbias.populations.laws import Independent, JointNormal, Law
from lowbias.populations.points import weighted_points
from lowbias.sources.batch_moments import Batch, Measured
from lowbias.sources.first_pass import Survey, check_size, in_all_rows, survey
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.notes import on_data
from lowbias.sources.sample_moments import Summary
from lowbias.tables.binding import bind
from lowbias.tables.table import Floats


@dataclass(frozen=True, eq=False)
class LawParent:
    features: Features
    law: Law
    names: Sequence[str]
    formula: str

    @cached_property
    def source(self) -> MomentSource:
        return law_source(self.features, self.law, self.names, self._spell)

    @property
    def lattice(self) -> bool:
        return isinstance(self.law, Independent) and all(m.discrete for m in self.law.marginals)

    def draw(self, rng: np.random.Generator, size: int, count: int) -> Measured:
        columns = self.law.draw(rng, (size, count))
        return measure(self.features, dict(zip(self.names, columns, strict=True)))

    def support(self) -> tuple[Measured, Floats] | None:
        """The variables at each point of a discrete population, and the points' chances."""
        if not self.lattice:
            return None
        columns, (chances, _), _ = weighted_points(self.features, self.law, self.names)
        return measure(self.features, columns), chances

    def _spell(self, node: Node) -> str:
        return self.formula[slice(*node.span)]


class DataParent:
    """The rows of a table, each equally likely. It holds only what it measures from them."""

    def __init__(self, found: Survey) -> None:
        self.features, self.survey = found.sample.features, found

    @cached_property
    def source(self) -> MomentSource:
        return Summary(self.survey)

    @cached_property
    def _rows(self) -> tuple[Measured, Floats | None]:
        stretches = list(self.survey.sample.stretches())
        measured = []
        for variable in self.features.variables:
            parts = [stretch.measure(variable) for stretch in stretches]
            values, event = np.concatenate([part for part, _ in parts]), None
            if variable.event:
                event = np.concatenate([mask for _, mask in parts if mask is not None])
            measured.append((in_all_rows(values, event), event))
        counts = [stretch.weights for stretch in stretches if stretch.weights is not None]
        return measured, np.concatenate(counts) / self.survey.size if counts else None

    @property
    def lattice(self) -> bool:
        """Whether every variable lies on a grid that is coarse against its spread."""
        columns, _ = next(iter(self.survey.variables()))
        for values in columns:
            if len(steps := np.diff(np.unique(values))):
                multiples = steps / steps.min()
                if steps.min() < values.std() / 5 or not np.allclose(multiples, multiples.round()):
                    return False
        return True

    def draw(self, rng: np.random.Generator, size: int, count: int) -> Measured:
        measured, chances = self._rows
        return _taken(measured, rng.choice(len(measured[0][0]), (size, count), p=chances))

    def observed(self) -> Measured:
        """The sample itself, as a batch of one."""
        measured, chances = self._rows
        rows = np.arange(len(measured[0][0]))
        repeats = 1 if chances is None else np.rint(chances * self.survey.size).astype(int)
        return _taken(measured, np.repeat(rows, repeats)[:, None])

    def support(self) -> tuple[Measured, Floats] | None:
        measured, chances = self._rows
        table = np.array([part for pair in measured for part in pair if part is not None]).T
        _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(which.ravel(), chances)
        return _taken(measured, first), weights / weights.sum()


Parent = LawParent | DataParent


@dataclass(frozen=True, eq=False)
class Population:
    functional: Functional
    parents: Sequence[Parent]
    notes: tuple[str, ...] = ()

    @property
    def sources(self) -> list[MomentSource]:
        return [parent.source for parent in self.parents]

    @property
    def is_data(self) -> bool:
        return isinstance(self.parents[0], DataParent)

    def sizes(self, n: Any) -> tuple[int, ...]:
        """One size for all samples, or one for each; for data, by default their own."""
        if n is None and self.is_data:
            return tuple(p.survey.size for p in self.parents if isinstance(p, DataParent))
        return sample_sizes(self.functional, n)

    def draw(self, rng: np.random.Generator, sizes: Sequence[int], count: int) -> list[Batch]:
        pairs = zip(self.parents, sizes, strict=True)
        return [Batch(parent.features, parent.draw(rng, size, count)) for parent, size in pairs]


def sample_sizes(functional: Functional, n: Any) -> tuple[int, ...]:
    sizes = n if isinstance(n, Mapping | list | tuple | np.ndarray) else [n]
    if len(sizes) == 1 and not isinstance(sizes, Mapping):
        sizes = [*sizes] * len(functional.samples)
    sizes = _for_each_sample(functional, sizes, "size")
    for size in sizes:
        check_whole("sample size n", size, 2)
    return tuple(map(int, sizes))


def population_of(formula: str, given: Any, by: str | None, independent: bool) -> Population:
    """`given` is a table, a distribution, or a list or mapping of one for each sample or column."""
    members = given.values() if isinstance(given, Mapping) else given
    listed = isinstance(given, Mapping | list | tuple) and len(given) > 0
    if isinstance(given, Mapping) and len(set(map(is_distribution, members))) > 1:
        raise LowbiasError("A population cannot mix data with distributions. Use one kind.")
    if not (is_distribution(given) or (listed and all(map(is_distribution, members)))):
        functional = compile_formula(formula, independent)
        surveys = [survey(sample) for sample in bind(functional, given, by)]
        for found in surveys:
            check_size(found, 1)
        return data_population(functional, surveys)
    return law_population(compile_formula(formula, independent, compact=False), given)


def data_population(functional: Functional, surveys: Sequence[Survey]) -> Population:
    parents = [DataParent(found) for found in surveys]
    return Population(functional, parents, tuple(on_data(functional, surveys)))


def law_population(functional: Functional, given: Any) -> Population:
    columns = {column.name for column in functional.tree.columns()}
    by_column = isinstance(given, Mapping) and columns <= set(map(str, given))
    if is_distribution(given) or by_column:
        each = [given] * len(functional.samples)
    else:
        each = _for_each_sample(functional, given, "distribution")
    parents = []
    for features, own in zip(functional.samples, each, strict=True):
        names = list(dict.fromkeys(column.name for column in features.columns))
        parents.append(LawParent(features, _law(own, names), names, functional.formula))
    return Population(functional, parents)


def _law(given: Any, names: Sequence[str]) -> Law:
    by_name = (
        {str(key): value for key, value in given.items()} if isinstance(given, Mapping) else None
    )
    laws = [distribution(given if by_name is None else by_name[name]) for name in names]
    marginals = [law for law in laws if not isinstance(law, JointNormal)]
    if len(marginals) == len(laws):
        return Independent(marginals)
    joint, width = laws[0], len(names)
    if by_name is not None or not isinstance(joint, JointNormal) or width > len(joint.means):
        raise LowbiasError(
            f"A joint normal population must cover all {counted(width, 'column')} of its sample. "
            "Give one with that many, or a distribution of one column."
        )
    return JointNormal(joint.means[:width], joint.covariance[:width, :width])


def _for_each_sample(functional: Functional, given: Any, what: str) -> list[Any]:
    keys = [features.key for features in functional.samples]
    if not isinstance(given, Mapping):
        if len(given) != len(keys):
            raise LowbiasError(
                f"The formula has {counted(len(keys), 'sample')}, but there are "
                f"{counted(len(given), what)}. Give one for each sample; columns are separate "
                "samples only if they are read as independent."
            )
        return list(given)
    by_name = {str(key): value for key, value in given.items()}
    labels = [key.group or key.column or "" for key in keys]
    for label in set(labels) - set(by_name):
        raise LowbiasError(f"There is no {what} for the sample {quoted(label)}. Add one.")
    return [by_name[label] for label in labels]


def _taken(measured: Measured, rows: Any) -> Measured:
    return [(values[rows], None if event is None else event[rows]) for values, event in measured]
