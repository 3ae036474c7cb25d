"""The population behind each of a functional's samples."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.equations.compiling import statistic_of
from lowbias.equations.trials import with_trials
from lowbias.errors import LowbiasError, check_whole, counted, quoted
from lowbias.formula.functional import Functional
from lowbias.formula.lags import LaggedName
from lowbias.formula.lowering import NeedsEquations
from lowbias.formula.statistic import Features, Statistic
from lowbias.formula.tree import Node
from lowbias.populations.autoregressive import Autoregressive
from lowbias.populations.families import distribution, is_distribution
from lowbias.populations.law_moments import law_source, undefined_in_part
from lowbias.populations.laws import Independent, JointNormal, Law
from lowbias.populations.points import weighted_points
from lowbias.sources.first_pass import (
    FirstPass,
    run_first_pass,
    run_first_passes,
)
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.notes import on_bar, on_data
from lowbias.sources.sample_moments import SampleMoments
from lowbias.tables.data import Data
from lowbias.tables.design import Design, Serial
from lowbias.tables.rows import Clusters, Rows
from lowbias.tables.samples import Stretch

Support = tuple[Rows, Floats]  # the points of a discrete population, and their probabilities
Points = tuple[Rows, Floats | None]  # points that stand for any population; None if equally likely
_NEGLIGIBLE = 1e-40


@dataclass(frozen=True, eq=False)
class LawParent:
    """A distribution, as the population of one sample."""

    features: Features
    law: Law
    names: Sequence[str]
    formula: str
    in_time_order: bool = False  # whether its samples are analysed as time series

    @cached_property
    def source(self) -> MomentSource:
        return law_source(self.features, self.law, self.names, self._spell)

    @property
    def lattice(self) -> bool:
        return isinstance(self.law, Independent) and all(m.discrete for m in self.law.marginals)

    @property
    def size(self) -> float:
        """The observations that its points stand for, which only a continuous law has no end of."""
        return limits.COUNT if self.lattice else math.inf

    def draw(self, rng: np.random.Generator, size: int, count: int) -> Rows:
        """A batch of `count` samples."""
        columns = self.law.draw(rng, (size, count))
        rows = Rows.of_columns(dict(zip(self.names, columns, strict=True)))
        if not self.in_time_order:
            return rows
        return rows.drawn_by(
            Serial.fitted_to([rows.measure(v)[0].T for v in self.features.variables])
        )

    def design(self, size: int) -> Design:
        """The design of a sample of this size, as far as it is known before it is drawn."""
        return Serial(size, persistence=np.ones(1)) if self.in_time_order else Design(size)

    def held(self, size: int) -> int:
        return size

    def support(self) -> Support | None:
        """The points of a discrete population, or None if it is continuous."""
        if not self.lattice:
            return None
        columns, (probabilities, _, _) = weighted_points(self.features, self.law, self.names)
        return Rows.of_columns(columns), probabilities

    def points(self, fineness: int = 1) -> Points:
        """The points of a quadrature rule, less those too far out to matter or to be computed."""
        columns, (probabilities, _, _) = weighted_points(
            self.features, self.law, self.names, fineness
        )
        rows, kept = Rows.of_columns(columns), probabilities > _NEGLIGIBLE
        for variable in self.features.variables:
            undefined = np.isnan(rows.measure(variable)[0])
            if probabilities[undefined].sum() > 1e-7:
                raise undefined_in_part(variable)
            kept &= ~undefined
        return rows.picked(np.flatnonzero(kept)).unshared(), probabilities[kept] / probabilities[
            kept
        ].sum()

    def measuring(self, features: Features) -> LawParent:
        """The same population, for other features of its columns."""
        return replace(self, features=features)

    def _spell(self, node: Node) -> str:
        return self.formula[slice(*node.span)]


class TableParent:
    """The rows of a table, each equally likely."""

    def __init__(self, first_pass: FirstPass) -> None:
        self.features, self.first_pass = first_pass.sample.features, first_pass
        self.size = first_pass.size

    @cached_property
    def source(self) -> MomentSource:
        return SampleMoments(self.first_pass)

    @cached_property
    def _rows(self) -> tuple[Rows, Floats | None]:
        """The complete rows, and their probabilities if they have counts."""
        stretches, design = list(self.first_pass.sample.stretches()), self.first_pass.design
        rows, counts = Rows.of_stretches(stretches), _counts_of(stretches)
        if design.clustered:
            codes = pd.factorize(np.concatenate([s.clusters() for s in stretches]), sort=True)[0]
            if counts is not None and counts.max() > 1:
                places = np.repeat(np.arange(len(codes)), counts)
                rows, codes = rows.picked(places).unshared(), codes[places]
            return Clusters(rows, codes).drawn_by(design), None
        if counts is not None and design.is_independent:
            return rows, counts / self.size
        return rows.drawn_by(design), None

    @property
    def lattice(self) -> bool:
        """Whether every variable lies on a grid that is coarse against its spread."""
        if self.features.ratios:
            return False
        columns, _ = next(iter(self.first_pass.variables()))
        for values in columns:
            if len(steps := np.diff(np.unique(values))):
                multiples = steps / steps.min()
                if steps.min() < values.std() / 5 or not np.allclose(multiples, multiples.round()):
                    return False
        return True

    def draw(self, rng: np.random.Generator, size: int, count: int) -> Rows:
        """A batch of `count` resamples."""
        rows, probabilities = self._rows
        design = self.design(size)
        if probabilities is not None:
            return rows.picked(rng.choice(rows.shape[0], (size, count), p=probabilities))
        return rows.picked(design.drawn_from(self.first_pass.design, rng, count), design)

    def design(self, size: int) -> Design:
        """The design of a sample of this size from the table."""
        return self.first_pass.design.of_size(size)

    def held(self, size: int) -> int:
        """The rows that it takes to hold a sample of this size."""
        return self._rows[0].held(size)

    def points(self, fineness: int = 1) -> Points:
        return self._rows

    def row_numbers(self) -> Indices:
        """The place in the table of each of the `points`, from 1."""
        stretches = list(self.first_pass.sample.stretches())
        numbers = np.concatenate([each.row_numbers() for each in stretches])
        counts = _counts_of(stretches) if self.first_pass.design.clustered else None
        return numbers if counts is None else np.repeat(numbers, counts)

    def measuring(self, features: Features) -> TableParent:
        """The same population, for other features of its columns."""
        return TableParent(run_first_pass(replace(self.first_pass.sample, features=features)))

    def observed(self) -> Rows:
        """The sample's own rows, each as often as it is counted."""
        rows, probabilities = self._rows
        if probabilities is None:
            return rows
        repeats = np.rint(probabilities * self.size).astype(int)
        return rows.picked(np.repeat(np.arange(rows.shape[0]), repeats))

    def support(self) -> Support | None:
        """One row for each set of rows that the statistic cannot tell apart."""
        rows, probabilities = self._rows
        if not rows.design.is_independent:
            return None
        return rows.distinct(self.features.variables, probabilities)


def _counts_of(stretches: Sequence[Stretch]) -> Indices | None:
    counts = [each.counts for each in stretches if each.counts is not None]
    return np.concatenate(counts).astype(np.intp) if counts else None


Parent = LawParent | TableParent


@dataclass(frozen=True, eq=False)
class Population:
    statistic: Statistic
    parents: Sequence[Parent]
    notes: tuple[str, ...] = ()

    @property
    def sources(self) -> list[MomentSource]:
        return [parent.source for parent in self.parents]

    @property
    def of_means(self) -> Functional:
        """The statistic as a function of means, or the refusal of a method that takes no other."""
        if isinstance(self.statistic, Functional):
            return self.statistic
        raise NeedsEquations("This statistic", self.statistic.span)

    @property
    def is_data(self) -> bool:
        return isinstance(self.parents[0], TableParent)

    def sizes(self, n: Any) -> tuple[int, ...]:
        """One size for all samples, or one for each; for data, by default their own."""
        if n is None and self.is_data:
            return tuple(p.first_pass.size for p in self.parents if isinstance(p, TableParent))
        return sample_sizes(self.statistic, n)

    def designs(self, sizes: Sequence[int]) -> tuple[Design, ...]:
        """The design of each sample that is drawn with these sizes."""
        return tuple(parent.design(n) for parent, n in zip(self.parents, sizes, strict=True))

    def rows(self, sizes: Sequence[int]) -> int:
        """The rows that one draw of these sizes takes to hold."""
        return sum(parent.held(n) for parent, n in zip(self.parents, sizes, strict=True))

    def draw(self, rng: np.random.Generator, sizes: Sequence[int], count: int) -> list[Rows]:
        """The raw rows of `count` samples from each parent."""
        pairs = zip(self.parents, sizes, strict=True)
        return [parent.draw(rng, size, count) for parent, size in pairs]


def sample_sizes(statistic: Statistic, n: Any) -> tuple[int, ...]:
    sizes = n if isinstance(n, Mapping | list | tuple | np.ndarray) else [n]
    if len(sizes) == 1 and not isinstance(sizes, Mapping):
        sizes = [*sizes] * len(statistic.samples)
    sizes = _for_each_sample(statistic, sizes, "size")
    for size in sizes:
        check_whole("sample size n", size, 2)
    return tuple(map(int, sizes))


def population_of(formula: str, data: Data) -> Population:
    """The population that a table, a distribution, or a list or mapping of those stands for."""
    given = data.source
    members = given.values() if isinstance(given, Mapping) else given
    listed = isinstance(given, Mapping | list | tuple) and len(given) > 0
    if isinstance(given, Mapping) and len(set(map(is_distribution, members))) > 1:
        raise LowbiasError("A population cannot mix data with distributions. Use one kind.")
    if is_distribution(given) or (listed and all(map(is_distribution, members))):
        of_table = data.weights, data.cluster, data.strata, data.population_size
        if any(each is not None for each in of_table) or not (
            data.time is None or data.time is True
        ):
            raise LowbiasError(
                "Weights, clusters, strata and a column of times belong to a table. Give one, or "
                "leave them out."
            )
        return law_population(statistic_of(formula, data, compact=False), given)
    statistic = statistic_of(formula, data)
    return data_population(statistic, run_first_passes(statistic, with_trials(formula, data)))


def data_population(statistic: Statistic, first_passes: Sequence[FirstPass]) -> Population:
    parents = [TableParent(first_pass) for first_pass in first_passes]
    return Population(statistic, parents, tuple(on_data(statistic, first_passes)))


def law_population(statistic: Statistic, given: Any) -> Population:
    columns = {column.name for column in statistic.tree.columns()}
    by_column = isinstance(given, Mapping) and columns <= set(map(str, given))
    if is_distribution(given) or by_column:
        each = [given] * len(statistic.samples)
    else:
        each = _for_each_sample(statistic, given, "distribution")
    parents = []
    for features, own in zip(statistic.samples, each, strict=True):
        names = list(dict.fromkeys(column.name for column in features.columns))
        parents.append(
            LawParent(
                features,
                _law(own, names),
                names,
                statistic.formula,
                bool(statistic.schema.dependence),
            )
        )
    return Population(statistic, parents, tuple(on_bar(statistic)))


def _law(given: Any, names: Sequence[str]) -> Law:
    if is_distribution(given) and isinstance(series := distribution(given), Autoregressive):
        return series.for_columns(names)
    if any(isinstance(name, LaggedName) for name in names):
        raise LowbiasError(
            'lag needs a time series. Choose the AR(1) population, as in "ar1(0.5)".'
        )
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


def _for_each_sample(statistic: Statistic, given: Any, what: str) -> list[Any]:
    keys = [features.key for features in statistic.samples]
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
    if missing := [label for label in labels if label not in by_name]:
        raise LowbiasError(f"There is no {what} for the sample {quoted(missing[0])}. Add one.")
    return [by_name[label] for label in labels]
