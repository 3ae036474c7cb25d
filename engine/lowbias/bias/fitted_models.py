"""What a table of coefficients says of the data: a curve through them, and a population."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.bias.coefficients import CoefficientTable, coefficients
from lowbias.equations.compiling import model_in
from lowbias.equations.definitions import LINKS, likelihood_of
from lowbias.equations.system import System
from lowbias.equations.terms import design_columns, terms_of
from lowbias.errors import LowbiasError, quoted
from lowbias.formula import checks, tree
from lowbias.formula.parser import parse
from lowbias.formula.tree import Node
from lowbias.populations.models import FittedModel
from lowbias.populations.population import TableParent
from lowbias.result import workings
from lowbias.sources.first_pass import run_first_passes
from lowbias.symbolic import trees
from lowbias.tables.data import Data
from lowbias.tables.expressions import Columns, evaluate


class FittedCurve(NamedTuple):
    """A fitted mean of one column, as a function of one other."""

    response: tree.Column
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
        case tree.Call(operands=(tree.Model(operands=(response, _)),)) as call:
            mean = _mean(system, call, values)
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
    if isinstance(response, tree.Column) and plain and len(predictors := set(mean.columns())) == 1:
        return FittedCurve(response, predictors.pop(), mean)
    return None


def distribution_of(fit: CoefficientTable, column: str = "value") -> Any:
    """The SciPy distribution that a call of mle has fitted, or None for any other model."""
    call = workings(fit).system.tree
    if not (isinstance(call, tree.Call) and call.function == "mle"):
        return None
    from scipy import stats  # slow to import

    name, parameters = likelihood_of(call).population
    values = Columns({str(key): value for key, value in fit.table[column].items()})
    return getattr(stats, name)(
        **{k: float(evaluate(parse(text), values)) for k, text in parameters.items()}
    )


def fitted_model(formula: str, data: Data) -> CoefficientTable:
    """The usual fit of the formula's first model."""
    if (model := model_in(formula)) is None:
        raise LowbiasError(
            "This formula has no model to draw from. Use your data as the population, or type a "
            "model such as logistic(y ~ x)[x]."
        )
    return coefficients(model, data.source, 1, **data.sampling)


def population_in(fit: CoefficientTable) -> Any:
    """The fitted model, as `population_of` takes it."""
    if (distribution := distribution_of(fit)) is not None:
        return distribution
    (system, data), call = workings(fit), workings(fit).system.tree
    if not (isinstance(call, tree.Call) and call.function in LINKS):
        raise LowbiasError(
            "Only ols, logistic, poisson and mle say how the data arose, so only they can be a "
            "population. Use your data instead."
        )
    response = call.operands[0].children[0]
    if (
        not isinstance(response, tree.Column)
        or call.condition
        or any(each is not None for each in (data.by, data.weights, data.cluster))
    ):
        raise LowbiasError(
            "To be a population, a model needs a plain column as its response, and no groups, "
            "condition, weights or clusters. Use your data as the population instead.",
            call.span,
            fit.formula,
        )
    data = data.expanded()
    parent, table = TableParent(run_first_passes(system, data)[0]), data.table()
    rows, observed = parent.points()[0], table.column(response.name)
    with np.errstate(all="ignore"):
        fitted = evaluate(_mean(system, call, fit.table["value"]), rows.values) + np.zeros(
            rows.shape
        )
    squares = ((rows.values.numbers(response) - fitted) ** 2).sum()
    means = np.full(len(observed), np.nan)
    means[parent.row_numbers() - 1] = fitted
    distinct = [name for name in table.names if table.names.count(name) == 1]
    columns = {name: table.column(name).cells(slice(None)) for name in distinct} | {
        observed.name: means
    }
    errors = ", with normal errors" if call.function == "ols" else ""
    note = (
        "The population draws rows of the data, and their responses from "
        f"{quoted(fit.formula)} as fitted{errors}."
    )
    return FittedModel(
        columns,
        observed.name,
        call.function,
        math.sqrt(squares / (len(fitted) - len(fit.table))),
        note,
    )


def _mean(system: System, call: tree.Call, values: Iterable[float]) -> Node:
    """A regression's mean, as a function of a row."""
    terms = terms_of(call.operands[0].children[1])
    columns = [node for _, node in design_columns(terms, system.schema, system.formula)]
    pairs = zip([trees.number(1)] * terms.intercept + columns, values, strict=True)
    parts = [trees.product([(node, 1), (_number(value), 1)]) for node, value in pairs]
    return tree.substituted(
        parse(LINKS[call.function].mean), {"eta": trees.total([*parts, *terms.offsets])}
    )


def _solved(node: Node, values: Any) -> Node:
    if isinstance(node, tree.Unknown) and node.name in values:
        return _number(values[node.name])
    return tree.mapped(node, lambda part: _solved(part, values))


def _number(value: float) -> Node:
    return tree.Number(trees.NOWHERE, Fraction(value))
