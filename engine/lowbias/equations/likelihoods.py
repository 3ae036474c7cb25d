"""A row of the table of families as a stage of score equations, for a regression or for mle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from lowbias.equations.builder import Average, Over, minus, of_one_row
from lowbias.equations.families import MLE_FAMILIES, PREDICTOR, Family
from lowbias.equations.gradients import derivative
from lowbias.equations.protocol import Lowerer
from lowbias.equations.system import DesignMatrix, Domain, Equation, Input, LogLikelihood
from lowbias.equations.terms import NamedColumn, coefficient_names
from lowbias.errors import LowbiasError, listing
from lowbias.formula import tree
from lowbias.formula.requirements import Requirement
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import SOFTPLUS
from lowbias.symbolic import trees


class Response(NamedTuple):
    """A model's response. If it is a censored time, `observed` says where the event was seen."""

    value: Node
    observed: Node | None = None

    @staticmethod
    def of(node: Node) -> Response:
        return Response(*node.children) if tree.is_call(node, "Surv") else Response(node)


class Predictors(NamedTuple):
    """The right side of a regression: its named columns, the intercept and the offsets."""

    columns: Sequence[NamedColumn]
    intercept: bool = True
    offsets: Sequence[Node] = ()


class Regression(NamedTuple):
    estimates: dict[str, Node]  # the coefficients, and then the family's own parameters
    derived: dict[str, Node]
    residual: Node  # the response less its fitted mean


def fit_distribution(
    lowering: Lowerer, call: tree.Call, family: Family
) -> tuple[dict[str, Node], dict[str, Node]]:
    """Add the stage of a call of mle, and return its parameters and its derived quantities."""
    builder, over = lowering.builder, lowering.builder.over(call)
    response = _checked_response(lowering, call, family, over, Response.of(call.operands[0]))
    starts = _starts(lowering, call, family, over, response.value)
    parameters = dict(zip(starts, builder.open(call, len(starts)), strict=True))
    log_likelihood = _log_likelihood(lowering, call, family, response, parameters)
    loss = Average(call.span, (trees.negated(log_likelihood),), over)
    equations = [
        builder.equation(name, derivative(builder, loss, unknown), starts[name])
        for name, unknown in parameters.items()
    ]
    builder.close(
        _with_shared_parts(equations), loss, family, _of_rows(lowering, log_likelihood, over)
    )
    return dict(parameters), _derived(lowering, call, family, parameters)


def fit_regression(
    lowering: Lowerer,
    call: tree.Call,
    family: Family,
    over: Over,
    response: Response,
    predictors: Predictors,
) -> Regression:
    """Add the stage of a regression, whose first block of unknowns is its coefficients.

    With l a row's log-likelihood and x its row of the design matrix, the coefficients solve
    mean(x dl/d eta) = 0. Where l is concave, Newton's method needs no more. With a shape or a
    scale beside the coefficients it is not, so the stage minimizes the mean of -l, and its
    equations are the gradient of that.
    """
    builder, span = lowering.builder, call.span
    response = _checked_response(lowering, call, family, over, response)
    design = _design_matrix(lowering, over, predictors)
    pivot = None
    if family.support is None and predictors.intercept:  # this keeps the digits of a large offset
        pivot = builder.pivot(response.value, over)
        response = Response(minus(response.value, pivot))
    starts = _starts(lowering, call, family, over, response.value)
    starts[PREDICTOR] = trees.total([starts[PREDICTOR], *map(trees.negated, predictors.offsets)])

    block, *others = builder.open(call, len(starts))
    linear_part = replace(block, column=None)
    parameters = dict(zip(family.parameters, others, strict=True))
    values = {PREDICTOR: trees.total([linear_part, *predictors.offsets]), **parameters}
    log_likelihood = _log_likelihood(lowering, call, family, response, values)
    residual = lowering.defined(f"y - {family.mean}", None, span, y=response.value, **values)
    criterion = trees.negated(log_likelihood) if parameters else log_likelihood
    loss = Average(span, (criterion,), over)
    score = residual if family.canonical else derivative(builder, criterion, linear_part)
    start = builder.finished(starts[PREDICTOR], over)
    equations = [Equation("", builder.finished(score, over), *over, design, start)]
    equations += [
        builder.equation(name, derivative(builder, loss, unknown), starts[name])
        for name, unknown in parameters.items()
    ]
    rows = _of_rows(lowering, log_likelihood, over)
    builder.close(_with_shared_parts(equations), loss if parameters else None, family, rows)

    estimates: dict[str, Node] = {
        name: replace(block, column=k) for k, name in enumerate(design.names)
    }
    if pivot is not None:
        estimates[design.names[0]] = trees.total([pivot, estimates[design.names[0]]])
    # A column that is named like a parameter keeps its name, and the parameter gets brackets.
    estimates |= {f"({k})" if k in estimates else k: each for k, each in parameters.items()}
    derived = _derived(lowering, call, family, parameters)
    return Regression(estimates, {k: v for k, v in derived.items() if k not in estimates}, residual)


def _design_matrix(lowering: Lowerer, over: Over, predictors: Predictors) -> DesignMatrix:
    names = coefficient_names(predictors.columns, predictors.intercept)
    columns = tuple(lowering.builder.leaf(node, over).variable for _, node in predictors.columns)
    return DesignMatrix(tuple(names), columns, predictors.intercept, over.event)


def _checked_response(
    lowering: Lowerer, call: tree.Call, family: Family, over: Over, response: Response
) -> Response:
    """The response, once all that the family requires of it is recorded."""
    y, span = of_one_row(response.value, call), call.span
    if family.support is not None:
        user = family.name if family.is_regression else "This family"
        lowering.domains.append(Domain(lowering.builder.leaf(y, over), family.support, user))
    observed = response.observed
    if observed is not None:
        _check_takes_censoring(call, family)
        leaf = lowering.builder.leaf(of_one_row(observed, call), over)
        lowering.domains.append(Domain(leaf, "event", "Surv"))
        observed = tree.Logic(observed.span, (observed,), "and")  # as a test
        refusal = (
            "Every time is censored, so the likelihood has no maximum. Check that the second "
            "argument of Surv is 1 or true where the event was seen."
        )
        share = lowering.mean(observed, over)
        lowering.require(Requirement("within", share, observed.span, refusal=refusal))
    if family.parameters:
        lowering.require_spread(lowering.deviation(y, over), over, y.span, call.function)
    if family.interior is not None:
        room = lowering.defined(family.interior.statistic, over, span, y=y)
        lowering.require(Requirement("within", room, span, refusal=family.interior.refusal))
    return Response(y, observed)


def _check_takes_censoring(call: tree.Call, family: Family) -> None:
    if family.log_survival is not None:
        return
    if family.is_regression:
        remedy = "Use weibull(Surv(time, event) ~ x) or lognormal(Surv(time, event) ~ x)."
    else:
        able = [name for name, each in MLE_FAMILIES.items() if each.log_survival]
        remedy = f"The families that do are {listing(able)}."
    subject = call.function if family.is_regression else f"The {family.name} family"
    raise LowbiasError(f"{subject} takes no censored times. {remedy}", call.span)


def _starts(
    lowering: Lowerer, call: tree.Call, family: Family, over: Over, y: Node
) -> dict[str, Node]:
    return {
        name: lowering.defined(start, over, call.span, y=y) for name, start in family.starts.items()
    }


def _log_likelihood(
    lowering: Lowerer,
    call: tree.Call,
    family: Family,
    response: Response,
    values: Mapping[str, Node],
) -> Node:
    """One row's log-likelihood: its log density, or if it is censored its log survival."""
    if response.observed is None:
        return lowering.defined(family.log_likelihood, None, call.span, y=response.value, **values)
    formula = f"observed*({family.log_likelihood}) + (1 - observed)*({family.log_survival})"
    return lowering.defined(
        formula, None, call.span, y=response.value, observed=response.observed, **values
    )


def _with_shared_parts(equations: Sequence[Equation]) -> list[Equation]:
    """The equations with one object for equal subtrees, which are then computed only once."""
    seen: dict[Node, Node] = {}

    def shared(node: Node) -> Node:
        return seen.setdefault(node, tree.mapped(node, shared))

    return [replace(each, expression=shared(each.expression)) for each in equations]


def _of_rows(lowering: Lowerer, log_likelihood: Node, over: Over) -> LogLikelihood:
    return LogLikelihood(_without_overflow(lowering.builder.finished(log_likelihood, over)), *over)


def _without_overflow(node: Node) -> Node:
    """The node with each log(1 + exp(u)) as one function, which is finite for every u."""
    match node:
        case tree.Call(
            function="log",
            operands=(
                tree.Sum(
                    operands=(tree.Number(value=1), tree.Call(function="exp") as exponential),
                    signs=("+", "+"),
                ),
            ),
        ):
            return replace(exponential, function=SOFTPLUS)
    return tree.mapped(node, _without_overflow)


def _derived(
    lowering: Lowerer, call: tree.Call, family: Family, parameters: Mapping[str, Input]
) -> dict[str, Node]:
    return {
        name: lowering.defined(formula, None, call.span, **parameters)
        for name, formula in family.derived.items()
    }
