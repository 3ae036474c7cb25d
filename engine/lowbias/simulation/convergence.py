"""The Monte Carlo bootstrap, as its resamples grow in number."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.evaluation.protocol import AtSample
from lowbias.evaluation.resampling import drawn_values
from lowbias.formula.functional import compile_formula
from lowbias.populations.population import data_population
from lowbias.tables.data import Data

_RESAMPLES, _OBSERVATIONS = 100_000, 20_000_000  # whichever is reached first


@dataclass(frozen=True)
class Convergence:
    """After each number of resamples, the mean of (T* - T)^k and its standard error."""

    counts: Floats
    means: Floats
    errors: Floats
    undefined: int


def convergence_of(
    formula: str, table: Any, by: str | None, independent: bool, k: int, seed: int
) -> Convergence:
    """Return the `convergence` of a formula on a table, from arguments that a worker can take."""
    data = Data(table, by, independent)
    return convergence(evaluate_table(compile_formula(formula, data.schema), data), k, seed)


def convergence(evaluation: AtSample, k: int, seed: int = 0) -> Convergence:
    """Resample the data, and return the running Monte Carlo estimate of E*[(T* - T)^k]."""
    population = data_population(evaluation.statistic, evaluation.first_passes)
    count = min(_RESAMPLES, max(_OBSERVATIONS // sum(evaluation.sizes), 50))
    values = drawn_values(population, evaluation.sizes, count, np.random.default_rng(seed))[0]
    scale = evaluation.standard_error or 1.0
    powers = ((values[np.isfinite(values)] - evaluation.value) / scale) ** k
    if len(powers) < 20:
        raise LowbiasError("The statistic is undefined in nearly every resample. Add more data.")
    counts = np.unique(np.geomspace(10, len(powers), 150).round().astype(int))
    means, squares = (np.cumsum(powers**j)[counts - 1] / counts for j in (1, 2))
    errors = np.sqrt(np.maximum(squares - means**2, 0) / (counts - 1))
    return Convergence(counts * 1.0, means * scale**k, errors * scale**k, count - len(powers))
