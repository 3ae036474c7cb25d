"""Each kind of fit as a stage of equations: solvers, likelihoods, regressions and eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple

from lowbias.equations.builder import Average, Builder, Over, minus, of_one_row
from lowbias.equations.definitions import LINKS, MOMENTS, likelihood_of
from lowbias.equations.system import Design, Domain, Eigenpair, Equation, Input, inputs_of
from lowbias.equations.terms import INTERCEPT, ModelTerms, design_columns, position, terms_of
from lowbias.errors import LowbiasError, counted, listing, quoted
from lowbias.formula import checks, tree
from lowbias.formula.requirements import Requirement
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import FITS
from lowbias.symbolic import trees

if TYPE_CHECKING:
    from lowbias.equations.lowering import SystemLowering


class Fit(NamedTuple):
    """What was fitted, by name. The `others` can be picked too, but are left out of a table."""

    quantities: dict[str, Node]
    others: Mapping[str, Node] = {}

    def selected(self, call: tree.Call, default: str | None) -> Node:
        every, name = {**self.quantities, **self.others}, call.selected or default
        if name is None and len(self.quantities) > 1:
            raise LowbiasError(
                f"This fits {listing(self.quantities)}. Pick one in square brackets after it, or "
                "get them all from lowbias.coefficients.",
                call.span,
            )
        place = 0 if name is None else position(name, list(every), call)
        return replace(list(every.values())[place], span=call.span)


def fitted(lowering: SystemLowering, call: tree.Call) -> Fit:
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


def _solver(lowering: SystemLowering, call: tree.Call) -> Fit:
    declarations = [each for each in call.operands if isinstance(each, tree.Declaration)]
    typed = [each for each in call.operands if not isinstance(each, tree.Declaration)]
    _check_declarations(call, declarations, typed)
    starts = {each.name: lowering.lower(each.operands[0]) for each in declarations}
    unknowns = dict(zip(starts, lowering.builder.open(call, len(starts)), strict=True))
    outer, lowering.scope = lowering.scope, unknowns
    lowered = [lowering.lower(each) for each in typed]
    lowering.scope = outer
    if call.function == "argmin":
        _minimize(lowering.builder, lowered[0], unknowns, starts)
    else:
        pairs = zip(starts.items(), lowered, strict=True)
        lowering.builder.close(
            [lowering.builder.equation(name, node, start) for (name, start), node in pairs]
        )
    return Fit(dict(unknowns))


def _check_declarations(
    call: tree.Call, declarations: list[tree.Declaration], typed: list[Node]
) -> None:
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


def _minimize(
    builder: Builder, loss: Node, unknowns: Mapping[str, Input], starts: Mapping[str, Node]
) -> None:
    """Close the stage with the equations that the gradient of the loss is zero."""
    equations = [
        builder.equation(name, _slope(builder, loss, unknown), starts[name])
        for name, unknown in unknowns.items()
    ]
    builder.close(equations, loss)


def _slope(builder: Builder, node: Node, unknown: Input) -> Node:
    """The derivative in an unknown. That of an average is the average of the derivative."""
    from lowbias.equations.differentiation import Calculus  # SymPy is slow to import

    calculus = Calculus(
        lambda part: isinstance(part, Input | Average) or not builder.is_open(part), node.span
    )
    expression = calculus.expression(node)
    total = calculus.derivative(expression, unknown)
    for atom in calculus.atoms(expression):
        if isinstance(atom, Average) and unknown in inputs_of(atom):
            inner = replace(atom, operands=(_slope(builder, atom.operands[0], unknown),))
            total += calculus.derivative(expression, atom) * calculus.expression(inner)
    return calculus.written(total)


def _likelihood(lowering: SystemLowering, call: tree.Call) -> Fit:
    family, builder, span = likelihood_of(call), lowering.builder, call.span
    x, over = of_one_row(call.operands[0], call), builder.over(call)
    if family.support is not None:
        lowering.domains.append(Domain(builder.leaf(x, over), family.support, "This family"))
    lowering.require_spread(lowering.deviation(x, over), over, x.span, "mle")
    if family.interior is not None:
        room = lowering.defined(family.interior[0], over, span, x=x)
        lowering.require(Requirement("within", room, span, refusal=family.interior[1]))
    starts = {
        name: lowering.defined(start, over, span, x=x) for name, start in family.starts.items()
    }
    unknowns = dict(zip(starts, builder.open(call, len(starts)), strict=True))
    loss = lowering.defined(f"mean({family.loss})", over, span, x=x, **unknowns)
    _minimize(builder, loss, unknowns, starts)
    others = {
        name: lowering.defined(text, None, span, **unknowns) for name, text in family.others.items()
    }
    return Fit(dict(unknowns), others)


class _Regression(NamedTuple):
    coefficients: dict[str, Node]
    residual: Node


def _regress(
    lowering: SystemLowering,
    call: tree.Call,
    over: Over,
    response: Node,
    columns: Sequence[tuple[str, Node]],
    intercept: bool = True,
    offsets: Sequence[Node] = (),
) -> _Regression:
    """A stage for the normal equations of the call's link, or else of least squares."""
    builder, span, link = lowering.builder, call.span, LINKS.get(call.function, LINKS["ols"])
    names = [name for name, _ in columns]
    if intercept:
        names.insert(0, f"({INTERCEPT})" if INTERCEPT in names else INTERCEPT)
    variables = tuple(builder.leaf(node, over).variable for _, node in columns)
    design = Design(tuple(names), variables, intercept, over.event)
    (unknown,) = builder.open(call, 1)
    coefficients: dict[str, Node] = {
        name: replace(unknown, column=k) for k, name in enumerate(names)
    }
    if link.response is not None:
        lowering.domains.append(Domain(builder.leaf(response, over), link.response, call.function))
    elif intercept:
        pivot = builder.pivot(response, over)
        response = minus(response, pivot)
        coefficients[names[0]] = trees.total([pivot, coefficients[names[0]]])
    predictor = trees.total([replace(unknown, column=None), *offsets])
    residual = lowering.defined(f"y - {link.mean}", None, span, y=response, eta=predictor)
    start = lowering.defined(link.start, None, span, y=response)
    start = builder.finished(trees.total([start, *map(trees.negated, offsets)]), over)
    builder.close([Equation("", builder.finished(residual, over), *over, design, start)])
    return _Regression(coefficients, residual)


def _model(lowering: SystemLowering, call: tree.Call) -> tuple[_Regression, ModelTerms, Over]:
    response, right = call.operands[0].children
    terms, over = terms_of(right), lowering.builder.over(call)
    if of_one_row(response, call) in terms.factors:
        raise LowbiasError("The response also stands right of ~. Remove it there.", right.span)
    columns = design_columns(terms, lowering.schema, lowering.formula)
    offsets = [of_one_row(offset, call) for offset in terms.offsets]
    return _regress(lowering, call, over, response, columns, terms.intercept, offsets), terms, over


def _coefficients(lowering: SystemLowering, call: tree.Call) -> Fit:
    return Fit(_model(lowering, call)[0].coefficients)


def _r_squared(lowering: SystemLowering, call: tree.Call) -> Fit:
    """As in R, a model with no intercept is set against zero, and not against the mean."""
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


def _partial_correlation(lowering: SystemLowering, call: tree.Call) -> Fit:
    """The correlation of the first two arguments' residuals, given the others."""
    x, y, *others = (of_one_row(operand, call) for operand in call.operands)
    over, residuals = lowering.builder.over(call), {}
    given = [(lowering.formula[slice(*each.span)], each) for each in others]
    for name, node in zip("xy", (x, y), strict=True):
        residuals[name] = _regress(lowering, call, over, node, given).residual
        share = lowering.defined(
            "mean(r^2) - 1e-24*var(x)", over, node.span, r=residuals[name], x=node
        )
        refusal = (
            "This is constant, or the other columns determine it exactly, so nothing is left of it "
            "to correlate. Remove one of those columns."
        )
        lowering.require(Requirement("spread", share, node.span, refusal=refusal))
    return Fit({"": lowering.defined(MOMENTS["corr"], over, call.span, **residuals)})


def _eigenvalue(lowering: SystemLowering, call: tree.Call) -> Fit:
    """A root of: the covariance matrix times a unit vector is the eigenvalue times that vector."""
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
