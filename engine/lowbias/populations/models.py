"""A fitted regression as a population: the table's predictors, with responses drawn afresh."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.compiling import compile_system, schema_for
from lowbias.equations.system import System
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.populations import quadrature
from lowbias.populations.population import Points, Population, Support, TableParent
from lowbias.sources.first_pass import FirstPass, run_first_passes
from lowbias.sources.notes import on_data
from lowbias.tables.data import Data
from lowbias.tables.rows import Rows

_NODES = 32  # of Gauss and Hermite's rule for a normal error
_POINTS = 2_000_000


class FittedModel(NamedTuple):
    """In `table`, the column of the response holds its fitted means."""

    table: Mapping[str, Any]
    response: str
    link: str
    deviation: float  # of a normal error
    note: str


class ModelParent(TableParent):
    def __init__(self, first_pass: FirstPass, model: FittedModel, response: tree.Column) -> None:
        super().__init__(first_pass)
        self._model, self._response = model, response

    def draw(self, rng: np.random.Generator, size: int, count: int) -> Rows:
        rows, model = super().draw(rng, size, count), self._model
        means = rows.values.numbers(self._response)
        if model.link == "ols":
            return rows.replaced(self._response, rng.normal(means, model.deviation))
        drawn = rng.binomial(1, means) if model.link == "logistic" else rng.poisson(means)
        return rows.replaced(self._response, drawn.astype(float))

    def points(self, fineness: int = 1) -> Points:
        rows, shares = super().points()
        values, probabilities = self._responses
        probabilities = probabilities * (1 if shares is None else shares[:, None])
        picked = rows.picked(np.repeat(np.arange(len(values)), values.shape[1]))
        return picked.replaced(
            self._response, values.ravel()
        ), probabilities.ravel() / probabilities.sum()

    def row_numbers(self) -> Indices:
        return np.repeat(super().row_numbers(), self._responses[0].shape[1])

    def support(self) -> Support | None:
        return None

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """For each row, the responses that it can have, and their probabilities."""
        from scipy import stats  # slow to import

        means = super().points()[0].values.numbers(self._response)[:, None]
        if self._model.link == "logistic":
            return np.tile([0.0, 1.0], (len(means), 1)), np.hstack([1 - means, means])
        count = _NODES if self._model.link == "ols" else int(16 * np.sqrt(means.max()) + 24)
        if len(means) * count > _POINTS:
            raise LowbiasError(
                "The fitted model is too large to find its true values. Use your data instead."
            )
        if self._model.link == "ols":
            nodes, weights = np.polynomial.hermite_e.hermegauss(count)
            return means + self._model.deviation * nodes, np.tile(weights, (len(means), 1))
        values = np.maximum(np.floor(means - 8 * np.sqrt(means)), 0) + np.arange(count)
        return values, np.maximum(stats.poisson.pmf(values, means), 1e-25)


def model_population(formula: str, model: FittedModel) -> Population:
    data = Data(model.table)
    system = compile_system(formula, schema_for(formula, data))
    (first_pass,) = run_first_passes(system, data)
    columns, parent = first_pass.sample.columns, TableParent(first_pass)
    for column in system.tree.columns():
        if columns[column.name].name == model.response:
            _check_smooth(system, model, column)
            parent = ModelParent(first_pass, model, column)
    return Population(system, [parent], (model.note, *on_data(system, [first_pass])))


def _check_smooth(system: System, model: FittedModel, response: tree.Column) -> None:
    """Refuse a corner in a normal response, which its quadrature rule cannot follow."""
    if model.link == "ols" and system.directs:
        raise LowbiasError(
            "Under a fitted linear model, the statistic must be made of averages and fits. Use "
            "your data as the population."
        )
    variables = system.samples[0].variables if model.link == "ols" else ()
    for root in (node for each in variables for node in (each.expression, *each.event) if node):
        if any(response in each.columns() for each in quadrature.turning_points(root)):
            raise LowbiasError(
                "Under a fitted linear model, the statistic must be smooth in the response. Use "
                "your data as the population.",
                root.span,
            )
