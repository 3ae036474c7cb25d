"""What a table of coefficients says of the data: a curve through them, and a population."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.coefficients import CoefficientTable, coefficients
from lowbias.equations.compiling import model_in
from lowbias.equations.families import PREDICTOR, Family, family_of
from lowbias.equations.likelihoods import Response
from lowbias.equations.system import System
from lowbias.equations.terms import design_columns, terms_of
from lowbias.errors import LowbiasError
from lowbias.formula import checks, tree
from lowbias.formula.parser import parse
from lowbias.formula.tree import Node
from lowbias.populations.censoring import Censoring
from lowbias.populations.models import FittedModel, Status
from lowbias.populations.population import TableParent
from lowbias.result import workings
from lowbias.sources.first_pass import run_first_passes
from lowbias.symbolic import trees
from lowbias.tables.data import Data
from lowbias.tables.expressions import Columns, evaluate, holds


class FittedCurve(NamedTuple):
    """The fitted mean of a response, as a function of one column."""

    response: Node
    predictor: tree.Column
    mean: Node

    def at(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return evaluate(self.mean, Columns({self.predictor.name: values})) + 0 * values


def curve_of(fit: CoefficientTable, column: str) -> FittedCurve | None:
    """The curve of a regression, or of least squares, with one predictor. None for the rest."""
    system, values = workings(fit).system, fit.table[column]
    if not np.isfinite(values).all() or system.schema.levels:
        return None
    match system.tree:
        case tree.Call(operands=(tree.Model(operands=(response, _)),)) as call if (
            family := family_of(call)
        ):
            parameters = parameters_at(system, call, family, values.tolist())
            mean = tree.substituted(parse(family.mean), parameters)
        case tree.Call(
            function="argmin", operands=(tree.Call(function="mean", operands=(loss,)), *_)
        ):
            match loss:
                case tree.Power(
                    operands=(tree.Sum(signs=("+", "-", *_)) as residual, tree.Number(value=2))
                ):
                    response = residual.operands[0]
                    rest = tree.Sum(loss.span, residual.operands[1:], residual.signs[1:])
                    mean = trees.negated(_solved(rest, values))
                case _:
                    return None
        case _:
            return None
    plain = not any(
        isinstance(n, tree.Text | tree.Unknown) or checks.is_average(n) for n in mean.walk()
    )
    of_a_row = response.columns() and not any(
        isinstance(n, tree.Unknown) or checks.is_average(n) for n in response.walk()
    )
    if of_a_row and plain and len(predictors := set(mean.columns())) == 1:
        return FittedCurve(response, predictors.pop(), mean)
    return None


def distribution_of(fit: CoefficientTable, column: str = "value") -> Any:
    """The SciPy distribution that a call of mle has fitted, or None for any other model."""
    call = workings(fit).system.tree
    family = family_of(call) if isinstance(call, tree.Call) else None
    if family is None or family.is_regression:
        return None
    return family.distribution.at({str(k): np.float64(v) for k, v in fit.table[column].items()})


def fitted_model(formula: str, data: Data) -> CoefficientTable:
    """The usual fit of the formula's first model."""
    if (model := model_in(formula)) is None:
        raise LowbiasError(
            "This formula has no model to draw from. Use your data as the population, or type a "
            "model such as logistic(y ~ x)[x]."
        )
    return coefficients(model, data.source, 1, **data.sampling)


def population_in(fit: CoefficientTable) -> Any:
    """The fitted model as a population: a SciPy distribution, or else a `FittedModel`."""
    (system, data), call = workings(fit), workings(fit).system.tree
    if not isinstance(call, tree.Call) or (family := family_of(call)) is None:
        raise LowbiasError(
            "Only a regression and mle say how the data arose, so only they can be a population. "
            "Use your data instead."
        )
    left = call.operands[0].children[0] if family.is_regression else call.operands[0]
    response, observed = Response.of(left)
    if not family.is_regression and observed is None:
        return distribution_of(fit)
    if (
        not isinstance(response, tree.Column)
        or call.condition
        or data.by is not None
        or data.design.columns
    ):
        raise LowbiasError(
            "To be a population, a model needs a plain column as its response, and no groups, "
            "condition, weights or clusters, strata or time. Use your data as the population "
            "instead.",
            call.span,
            fit.formula,
        )
    data = data.expanded()
    parent, table = TableParent(run_first_passes(system, data)[0]), data.table()
    rows, used = parent.points()[0], parent.row_numbers() - 1
    y, name = rows.values.numbers(response), table.column(response.name).name

    def by_table_row(values: Any) -> Floats:
        column = np.full(len(table.column(name)), np.nan)
        column[used] = values
        return column

    with np.errstate(all="ignore"):
        parameters = {
            key: evaluate(node, rows.values)
            for key, node in parameters_at(
                system, call, family, fit.table["value"].tolist()
            ).items()
        }
    if not family.is_likelihood:
        squares = ((y - parameters[PREDICTOR]) ** 2).sum()
        parameters["residual_sd"] = math.sqrt(squares / (len(y) - len(fit.table)))
    status = None
    if observed is not None:
        if any(
            system.tree.columns().count(c) > observed.columns().count(c) for c in observed.columns()
        ):
            raise LowbiasError(
                "To be a population, a model needs the second argument of Surv in a column of its "
                "own. Add that column, or use your data as the population.",
                observed.span,
                fit.formula,
            )
        seen = holds(observed, rows.values)
        names = frozenset(table.column(each.name).name for each in observed.columns())
        status = Status(names, by_table_row(seen), Censoring.fitted(y, seen == 1))
    distinct = [each for each in table.names if table.names.count(each) == 1]
    columns = {each: table.column(each).cells(slice(None)) for each in distinct}
    return FittedModel(
        fit.formula,
        columns | {name: by_table_row(y)},
        name,
        family,
        {key: by_table_row(values) for key, values in parameters.items()},
        status,
    )


def parameters_at(
    system: System, call: tree.Call, family: Family, estimates: Sequence[float]
) -> dict[str, Node]:
    """The family's parameters at these estimates. The linear predictor is a function of a row."""
    values = [_number(each) for each in estimates]
    count = len(values) - len(family.parameters)  # of coefficients
    parameters = dict(zip(family.parameters, values[count:], strict=True))
    if not family.is_regression:
        return parameters
    terms = terms_of(call.operands[0].children[1])
    columns = [node for _, node in design_columns(terms, system.schema, system.formula)]
    pairs = zip([trees.number(1)] * terms.intercept + columns, values[:count], strict=True)
    parts = [trees.product([(column, 1), (value, 1)]) for column, value in pairs]
    return {PREDICTOR: trees.total([*parts, *terms.offsets]), **parameters}


def _solved(node: Node, values: Any) -> Node:
    if isinstance(node, tree.Unknown) and node.name in values:
        return _number(values[node.name])
    return tree.mapped(node, lambda part: _solved(part, values))


def _number(value: float) -> Node:
    return tree.Number(trees.NOWHERE, Fraction(value))
