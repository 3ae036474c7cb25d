"""The ways to evaluate a statistic. Methods start here, and so never choose an implementation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from lowbias.assumed.statistic import Assumed, assumed_statistic
from lowbias.equations.functions import WeightedFunction, subject_of
from lowbias.equations.system import System
from lowbias.errors import LowbiasError
from lowbias.evaluation.family.fit import AssumedBatch, AssumedFit
from lowbias.evaluation.means.at_batch import BatchEvaluation
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.evaluation.protocol import AtPopulation, AtSample, Replications
from lowbias.evaluation.refits import diagnosis
from lowbias.evaluation.refits.evaluations import BatchRefit, PopulationRefit, SampleRefit
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Statistic
from lowbias.populations.population import Population, TableParent
from lowbias.sources.first_pass import FirstPass, check_size, first_passes_over
from lowbias.sources.sample_moments import second_pass
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.rows import Rows

S = TypeVar("S", bound=Statistic)


def compiled(
    given: str | WeightedFunction, data: Data, assume: object = None
) -> tuple[Statistic, Data]:
    """The statistic that a formula or a function names, and the data to evaluate it on.

    `assume` is the name of a family that every sample is taken to come from. The data change only
    for `cbind`, whose trials become counted rows, and for a function, whose counted rows repeat.
    """
    if assume is None:
        return subject_of(given, data)
    statistic = assumed_statistic(given, data.schema, assume)
    check_in_memory_for_family(data)
    return statistic, data


def check_in_memory_for_family(data: Data) -> None:
    if data.pieces is not None:
        raise LowbiasError(
            "An assumed family needs its data in memory. Load them, or assume nothing."
        )


def first_passes_of(statistic: Statistic, data: Data) -> list[FirstPass]:
    """The first pass over each sample, whose values must be ones that the statistic allows."""
    samples = bind(statistic, data)
    if isinstance(statistic, System):
        diagnosis.check_domains(statistic, samples)
    return first_passes_over(samples)


def evaluate_table(statistic: Statistic, data: Data, order: int = 2) -> AtSample:
    """The statistic on a table, with any moments ready up to the order."""
    first_passes = first_passes_of(statistic, data)
    for first_pass in first_passes:
        check_size(first_pass, 1)
    return evaluate_sample(statistic, first_passes, order)


def evaluate_sample(
    statistic: Statistic, first_passes: Sequence[FirstPass], order: int = 2
) -> AtSample:
    """The statistic on samples whose first pass is made, with any moments ready up to the order."""
    if isinstance(statistic, Functional):
        return evaluate_means(statistic, first_passes, order)
    if isinstance(statistic, Assumed):
        return AssumedFit(statistic, first_passes, order)
    return SampleRefit(_system(statistic), first_passes)


def evaluate_means(
    statistic: Functional, first_passes: Sequence[FirstPass], order: int = 2
) -> SampleEvaluation:
    """A function of means on its samples, for the methods that take no other kind."""
    statistic = as_sampled(statistic, first_passes)
    order = statistic.series_degree(order)
    return SampleEvaluation(statistic, [second_pass(each, order) for each in first_passes])


def as_sampled(statistic: S, first_passes: Sequence[FirstPass]) -> S:
    """The statistic, marked as balanced if every unit of each sample has the same total weight."""
    if isinstance(statistic, Functional) and statistic.samples[0].ratios:
        balanced: Any = replace(statistic, balanced=all(each.is_balanced for each in first_passes))
        return cast(S, balanced)
    return statistic


def evaluate_population(population: Population) -> AtPopulation:
    if isinstance(statistic := population.statistic, Functional):
        return PopulationEvaluation(statistic, population.sources)
    return PopulationRefit(_system(statistic), population.parents)


def in_means(population: Population) -> Callable[[int], Population]:
    """Return a function that approximates the statistic by a function of means, to any degree.

    Given a degree, it returns a population whose statistic has the same Taylor series that far.
    """
    if isinstance(population.statistic, Functional):
        return lambda _: population
    system = _system(population.statistic)
    solution = PopulationRefit(system, population.parents).plain_solution()

    def to_degree(degree: int) -> Population:
        from lowbias.equations.local import localized  # SymPy is slow to import

        local = localized(system, degree, solution)
        pairs = zip(population.parents, local.samples, strict=True)
        return Population(local, [parent.measuring(features) for parent, features in pairs])

    return to_degree


def evaluate_batch(statistic: Statistic, samples: Sequence[Rows]) -> Replications:
    """The statistic on each sample of a batch."""
    if isinstance(statistic, Functional):
        return BatchEvaluation.of_rows(statistic, samples)
    if isinstance(statistic, Assumed):
        return AssumedBatch(statistic, samples)
    return BatchRefit(_system(statistic), samples)


def as_batch(evaluation: AtSample) -> Replications:
    """The observed sample as a batch of one, ready to be resampled."""
    samples = [
        rows.picked(np.arange(rows.shape[0])[:, None], rows.design)
        for rows in observed_rows(evaluation)
    ]
    return evaluate_batch(evaluation.statistic, samples)


def observed_rows(evaluation: AtSample) -> list[Rows]:
    """The raw rows of each sample, as a flat list."""
    return [TableParent(each).observed() for each in evaluation.first_passes]


def _system(statistic: Statistic) -> System:
    assert isinstance(statistic, System)
    return statistic
