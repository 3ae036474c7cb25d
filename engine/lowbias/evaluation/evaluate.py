"""The ways to evaluate a statistic. Methods start here, and so never choose an implementation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lowbias.evaluation.means.at_batch import BatchEvaluation
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.evaluation.means.at_weights import MeansReweighting
from lowbias.evaluation.protocol import Replications, Reweighting
from lowbias.formula.functional import Functional
from lowbias.populations.population import Population, TableParent
from lowbias.sources.first_pass import FirstPass, run_first_passes
from lowbias.sources.sample_moments import second_pass
from lowbias.tables.data import Data
from lowbias.tables.rows import Rows


def evaluate_table(functional: Functional, data: Data, order: int = 2) -> SampleEvaluation:
    """The statistic on a table, with the moments ready up to the order."""
    return evaluate_sample(functional, run_first_passes(functional, data), order)


def evaluate_sample(
    functional: Functional, first_passes: Sequence[FirstPass], order: int = 2
) -> SampleEvaluation:
    """The statistic on samples whose first pass is made, with the moments ready up to the order."""
    return SampleEvaluation(functional, [second_pass(each, order) for each in first_passes])


def evaluate_population(population: Population) -> PopulationEvaluation:
    return PopulationEvaluation(population.functional, population.sources)


def evaluate_batch(functional: Functional, samples: Sequence[Rows]) -> Replications:
    """The statistic on each sample of a batch."""
    return BatchEvaluation.of_rows(functional, samples)


def as_batch(evaluation: SampleEvaluation) -> Replications:
    """The observed sample as a batch of one, ready to be resampled."""
    samples = [rows.picked(np.arange(rows.shape[0])[:, None]) for rows in observed_rows(evaluation)]
    return evaluate_batch(evaluation.functional, samples)


def evaluate_weights(functional: Functional, samples: Sequence[Rows]) -> Reweighting:
    """The statistic at other weights on these samples, each a flat list of rows."""
    return MeansReweighting(functional, samples)


def observed_rows(evaluation: SampleEvaluation) -> list[Rows]:
    """The raw rows of each sample, as a flat list."""
    return [TableParent(each).observed() for each in evaluation.first_passes]
