"""A fitted model as a population: the table's predictors, with responses drawn afresh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.equations.builder import minus
from lowbias.equations.compiling import compile_system, schema_for
from lowbias.equations.families import Family
from lowbias.equations.system import System
from lowbias.errors import LowbiasError, quoted
from lowbias.formula import tree
from lowbias.populations import quadrature
from lowbias.populations.censoring import Censoring, at_normal_scores
from lowbias.populations.population import Points, Population, Support, TableParent
from lowbias.result import Remark
from lowbias.sources.first_pass import FirstPass, run_first_passes
from lowbias.sources.notes import on_data
from lowbias.symbolic import trees
from lowbias.tables.data import Data
from lowbias.tables.expressions import RowValues
from lowbias.tables.rows import Rows

_NODES = 32  # of the Gauss-Hermite rule for a continuous response
_POINTS = 2_000_000


class Status(NamedTuple):
    """The second argument of Surv: the names of its columns, and its value in each row."""

    columns: frozenset[str]
    observed: Floats
    censoring: Censoring


class FittedModel(NamedTuple):
    """A family with its parameters in each row of a table, which are NaN in rows left out."""

    formula: str
    table: Mapping[str, Any]
    response: str
    family: Family
    parameters: Mapping[str, Floats]
    status: Status | None = None

    @property
    def is_continuous(self) -> bool:
        return self.family.support not in ("binary", "count")

    @property
    def note(self) -> Remark:
        errors = "" if self.family.is_likelihood else ", with normal errors"
        text = (
            "The population draws rows of the data, and their responses from "
            f"{quoted(self.formula)} as fitted{errors}."
        )
        if self.status is not None:
            text += (
                " Times of censoring are drawn independently, from the Kaplan-Meier estimate of "
                "their distribution."
            )
        return Remark("fitted-population", text)


class _Outcomes(NamedTuple):
    """A quadrature rule for each row's response. Each array is by row and point."""

    values: Floats
    probabilities: Floats
    observed: Mask | None = None


class ModelParent(TableParent):
    """The rows of a table, each equally likely, with a response from the model."""

    def __init__(self, first_pass: FirstPass, model: FittedModel) -> None:
        super().__init__(first_pass)
        self._model, self._predictors = model, super().points()[0]
        self._table_rows = super().row_numbers() - 1

    def draw(self, rng: np.random.Generator, size: int, count: int) -> Rows:
        places = rng.choice(len(self._table_rows), (size, count))
        drawn = self._distribution(places).rvs(places.shape, random_state=rng).astype(float)
        if self._model.status is None:
            return self._with_responses(places, drawn, None)
        return self._with_responses(places, *self._model.status.censoring.applied(drawn, rng))

    def points(self, fineness: int = 1) -> Points:
        values, probabilities, observed = self._outcomes
        possible = probabilities > 0
        rows = self._with_responses(
            possible.nonzero()[0],
            values[possible],
            None if observed is None else observed[possible],
        )
        return rows, probabilities[possible] / probabilities.sum()

    def row_numbers(self) -> Indices:
        return self._table_rows[(self._outcomes.probabilities > 0).nonzero()[0]] + 1

    def support(self) -> Support | None:
        return None

    def _distribution(self, places: Indices) -> Any:
        """The SciPy distribution of the response in these rows, in the shape of `places`."""
        rows, model = self._table_rows[places], self._model
        return model.family.distribution.at({k: v[rows] for k, v in model.parameters.items()})

    def _with_responses(self, places: Indices, values: Floats, observed: Mask | None) -> Rows:
        """These rows with new responses, and with a new status if they are censored times."""
        rows, status = self._predictors.picked(places), self._model.status
        if status is not None and observed is not None:
            # A status may be any condition, so its cells are copied from a row that has it.
            seen = status.observed[self._table_rows]
            examples = self._predictors.picked(np.where(observed, seen.argmax(), seen.argmin()))
            columns = frozenset(c for name in status.columns for c in self._columns_named(name))
            rows = Rows(_Spliced(rows.values, examples.values, columns), rows.shape)
        for column in self._columns_named(self._model.response):
            rows = rows.replaced(column, values)
        return rows

    def _columns_named(self, name: str) -> list[tree.Column]:
        """Each way in which the statistic spells one of the table's columns."""
        in_table = self.first_pass.sample.columns
        return [each for each in self.features.columns if in_table[each.name].name == name]

    @cached_property
    def _outcomes(self) -> _Outcomes:
        model, rows = self._model, len(self._table_rows)
        distribution = self._distribution(np.arange(rows)[:, None])
        if model.status is not None:
            _check_size(rows * model.status.censoring.quadrature_size)
            return _Outcomes(*model.status.censoring.quadrature(distribution))
        if model.is_continuous:
            _check_size(rows * _NODES)
            scores, weights = np.polynomial.hermite_e.hermegauss(_NODES)
            return _Outcomes(at_normal_scores(distribution, scores), np.tile(weights, (rows, 1)))
        if model.family.binary:
            values = np.tile([0.0, 1.0], (rows, 1))
            return _Outcomes(values, distribution.pmf(values))
        spread = distribution.std()
        _check_size(rows * (count := int(16 * spread.max() + 24)))
        values = np.maximum(np.floor(distribution.mean() - 8 * spread), 0) + np.arange(count)
        return _Outcomes(values, np.maximum(distribution.pmf(values), 1e-25))


@dataclass(frozen=True)
class _Spliced:
    """Rows that take some `columns` from other rows."""

    own: RowValues
    others: RowValues
    columns: frozenset[tree.Column]

    def numbers(self, column: tree.Column) -> Any:
        return self._holder(column).numbers(column)

    def labels(self, column: tree.Column) -> Any:
        return self._holder(column).labels(column)

    def same_text(self, left: tree.Node, right: tree.Node) -> Any:
        return self._holder(left, right).same_text(left, right)

    def _holder(self, *nodes: tree.Node) -> RowValues:
        return self.own if self.columns.isdisjoint(nodes) else self.others


def model_population(formula: str, model: FittedModel) -> Population:
    """The population in which to simulate a formula."""
    data = Data(model.table)
    system = compile_system(formula, schema_for(formula, data))
    (first_pass,) = run_first_passes(system, data)
    columns, parent = first_pass.sample.columns, TableParent(first_pass)
    drawn = {model.response, *(model.status.columns if model.status else ())}
    for column in system.tree.columns():
        name = columns[column.name].name
        if name == model.response and model.is_continuous:
            _check_smooth(system, column, model.family)
        if name in drawn:
            parent = ModelParent(first_pass, model)
    return Population(system, [parent], (model.note, *on_data(system, [first_pass])))


def _check_size(points: int) -> None:
    if points > _POINTS:
        raise LowbiasError(
            "The fitted model is too large to find its true values. Use your data instead."
        )


def _check_smooth(system: System, response: tree.Column, family: Family) -> None:
    """Refuse a corner in a continuous response, which its quadrature rule cannot follow."""
    if system.directs:
        raise LowbiasError(
            "Under a fitted model of a continuous response, the statistic must be made of averages "
            "and fits. Use your data as the population."
        )
    variables, at_zero = system.samples[0].variables, (response, minus(response, trees.number(0)))
    harmless = at_zero if family.support == "positive" else ()  # as in log(y)
    for root in (node for each in variables for node in (each.expression, *each.event) if node):
        corners = (each for each in quadrature.turning_points(root) if each not in harmless)
        if any(response in each.columns() for each in corners):
            raise LowbiasError(
                "Under a fitted model of a continuous response, the statistic must be smooth in "
                "the response. Use your data as the population.",
                root.span,
            )
