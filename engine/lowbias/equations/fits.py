"""Each kind of fit as a stage of equations: solvers, likelihoods, regressions and eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

from lowbias.equations.builder import Over, minus, of_one_row
from lowbias.equations.families import LEAST_SQUARES, family_of
from lowbias.equations.gradients import derivative
from lowbias.equations.likelihoods import (
    Predictors,
    Regression,
    Response,
    fit_distribution,
    fit_regression,
)
from lowbias.equations.protocol import Lowerer
from lowbias.equations.system import Eigenpair, LogLikelihood
from lowbias.equations.terms import ModelTerms, design_columns, position, terms_of
from lowbias.errors import LowbiasError, counted, listing, quoted
from lowbias.formula import checks, tree
from lowbias.formula.named_moments import MOMENTS
from lowbias.formula.requirements import Requirement
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import FITS
from lowbias.symbolic import trees


class Fit(NamedTuple):
    """A fit's estimates by name. The `derived` ones can be picked too, but are in no table."""

    quantities: dict[str, Node]
    derived: Mapping[str, Node] = {}

    def selected(self, call: tree.Call, default: str | None) -> Node:
        """The estimate that the call's square brackets name, or else the default one."""
        every, name = {**self.quantities, **self.derived}, call.selected or default
        if name is None and len(self.quantities) > 1:
            raise LowbiasError(
                f"This fits {listing(self.quantities)}. Pick one in square brackets after it, or "
                "get them all in a summary or a table of coefficients.",
                call.span,
            )
        place = 0 if name is None else position(name, list(every), call)
        return replace(list(every.values())[place], span=call.span)


def fitted(lowering: Lowerer, call: tree.Call) -> Fit:
    """Add the call's equations to the system, and return its estimates."""
    declared = {each.name for each in call.operands if isinstance(each, tree.Declaration)}
    inner = (node for part in call.children for node in _own_nodes(part))
    if outer := [n for n in inner if isinstance(n, tree.Unknown) and n.name not in declared]:
        raise LowbiasError(
            f"An inner fit cannot use {quoted(outer[0].name)}, an unknown of the fit around it. "
            "Write all the equations in one solve.",
            outer[0].span,
        )
    kinds = {"solve": _solver, "argmin": _solver, "mle": _likelihood, "eigenvalue": _eigenvalue}
    kinds |= {"r_squared": _r_squared, "partial_corr": _partial_correlation}
    return kinds.get(call.function, _coefficients)(lowering, call)


def _own_nodes(node: Node) -> Iterator[Node]:
    """The node and those under it, but for what lies within another fit."""
    if not checks.is_fit(node):
        yield node
        for child in node.children:
            yield from _own_nodes(child)


def _solver(lowering: Lowerer, call: tree.Call) -> Fit:
    """The root of the equations of solve, or of the gradient of the loss of argmin."""
    declarations = [each for each in call.operands if isinstance(each, tree.Declaration)]
    typed = [each for each in call.operands if not isinstance(each, tree.Declaration)]
    _check_declarations(call, declarations, typed)
    starts = {each.name: lowering.lower(each.operands[0]) for each in declarations}
    unknowns = dict(zip(starts, lowering.builder.open(call, len(starts)), strict=True))
    outer, lowering.scope = lowering.scope, unknowns
    lowered = [lowering.lower(each) for each in typed]
    lowering.scope = outer
    builder = lowering.builder
    if call.function == "argmin":
        (loss,) = lowered
        equations = [
            builder.equation(name, derivative(builder, loss, unknown), starts[name])
            for name, unknown in unknowns.items()
        ]
        criterion = LogLikelihood(*builder.summand(trees.negated(loss)))
        builder.close(equations, loss, log_likelihood=criterion)
    else:
        pairs = zip(starts.items(), lowered, strict=True)
        builder.close([builder.equation(name, node, start) for (name, start), node in pairs])
    return Fit(dict(unknowns))


def _check_declarations(
    call: tree.Call, declarations: list[tree.Declaration], typed: list[Node]
) -> None:
    """Refuse a call of solve or argmin whose unknowns or starting values are wrongly declared."""
    example, names = FITS[call.function], [each.name for each in declarations]
    if not names:
        raise LowbiasError(f"Give each unknown a starting value, as in {example}.", call.span)
    if len(typed) != (1 if call.function == "argmin" else len(names)):
        wanted = "one loss" if call.function == "argmin" else "one equation for each unknown"
        raise LowbiasError(
            f"{call.function} takes {wanted}, but has {len(typed)} for "
            f"{counted(len(names), 'unknown')}. An example is {example}.",
            call.span,
        )
    used = {n.name for part in typed for n in part.walk() if isinstance(n, tree.Unknown)}
    for k, each in enumerate(declarations):
        if each.name in names[:k] or each.name not in used:
            fault = "is declared twice" if each.name in used else "is declared, but never used"
            raise LowbiasError(f"The unknown {quoted(each.name)} {fault}. Remove this.", each.span)


def _likelihood(lowering: Lowerer, call: tree.Call) -> Fit:
    family = family_of(call)
    assert family is not None
    return Fit(*fit_distribution(lowering, call, family))


def _model(lowering: Lowerer, call: tree.Call) -> tuple[Regression, ModelTerms, Over]:
    """Add the stage of a call that holds a response, ~ and terms."""
    left, right = call.operands[0].children
    response, terms, over = Response.of(left), terms_of(right), lowering.builder.over(call)
    if response.value in terms.factors:
        raise LowbiasError("The response also stands right of ~. Remove it there.", right.span)
    predictors = Predictors(
        design_columns(terms, lowering.schema, lowering.formula),
        terms.intercept,
        [of_one_row(offset, call) for offset in terms.offsets],
    )
    family = family_of(call) or LEAST_SQUARES
    return fit_regression(lowering, call, family, over, response, predictors), terms, over


def _coefficients(lowering: Lowerer, call: tree.Call) -> Fit:
    regression = _model(lowering, call)[0]
    return Fit(regression.estimates, regression.derived)


def _r_squared(lowering: Lowerer, call: tree.Call) -> Fit:
    """Return R squared. As in R, a model with no intercept is set against zero, not the mean."""
    regression, terms, over = _model(lowering, call)
    typed = call.operands[0].children[0]
    y = trees.total([typed, *map(trees.negated, terms.offsets)])
    y = lowering.deviation(y, over) if terms.intercept else y
    lowering.require_spread(y, over, typed.span, call.function)
    return Fit(
        {
            "": lowering.defined(
                "1 - mean(r^2)/mean(y^2)", over, call.span, r=regression.residual, y=y
            )
        }
    )


def _partial_correlation(lowering: Lowerer, call: tree.Call) -> Fit:
    """The correlation of the first two arguments' residuals, given the others."""
    x, y, *others = (of_one_row(operand, call) for operand in call.operands)
    over, residuals = lowering.builder.over(call), {}
    given = Predictors([(lowering.formula[slice(*each.span)], each) for each in others])
    for name, node in zip("xy", (x, y), strict=True):
        regression = fit_regression(lowering, call, LEAST_SQUARES, over, Response(node), given)
        residuals[name] = regression.residual
        share = lowering.defined(
            "mean(r^2) - 1e-24*var(x)", over, node.span, r=residuals[name], x=node
        )
        refusal = (
            "This is constant, or the other columns determine it exactly, so nothing is left of it "
            "to correlate. Remove one of those columns."
        )
        lowering.require(Requirement("spread", share, node.span, refusal=refusal))
    return Fit({"": lowering.defined(MOMENTS["corr"], over, call.span, **residuals)})


def _eigenvalue(lowering: Lowerer, call: tree.Call) -> Fit:
    """The l that solves S v = l v and v'v = 1, where S is the columns' covariance matrix."""
    (rank, *columns), builder, span = call.operands, lowering.builder, call.span
    if not (isinstance(rank, tree.Number) and rank.value in range(1, len(columns) + 1)):
        raise LowbiasError(
            f"The first argument says which eigenvalue: a whole number from 1, for the largest, to "
            f"{len(columns)}, as in {FITS['eigenvalue']}.",
            rank.span,
        )
    over = builder.over(call)
    deviations = [lowering.deviation(of_one_row(column, call), over) for column in columns]
    covariances = [
        lowering.defined(MOMENTS["cov"], over, span, x=x, y=y)
        for x, y in combinations_with_replacement(deviations, 2)
    ]
    *vector, value = builder.open(call, len(columns) + 1)
    score = trees.total(
        trees.product([(d, 1), (v, 1)]) for d, v in zip(deviations, vector, strict=True)
    )
    equations = [
        lowering.defined("mean(d*s) - l*v", over, span, d=d, s=score, l=value, v=v)
        for d, v in zip(deviations, vector, strict=True)
    ]
    equations.append(minus(trees.total(trees.product([(v, 2)]) for v in vector), trees.number(1)))
    names = [*(f"v_{k + 1}" for k in range(len(vector))), "eigenvalue"]
    starts = [Eigenpair(span, tuple(covariances), int(rank.value), k) for k in range(len(names))]
    builder.close(list(map(builder.equation, names, equations, starts)))
    return Fit({"": value})
