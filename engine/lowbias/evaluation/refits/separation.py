"""Why a model's likelihood has no finite maximum (Albert and Anderson, 1984).

A row's log-likelihood may rise for ever with its linear predictor, as that of a success or of a
censored time does. It may rise as the predictor falls, as that of a failure or of a zero count
does. Or it may have a peak. The data are separated if some change in the coefficients moves rows of
the first two kinds only in their own directions, and leaves the rest alone.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.equations.families import Family
from lowbias.equations.likelihoods import Response
from lowbias.equations.system import Equation, Stage
from lowbias.errors import Separated, UndefinedError, counted, listing, quoted
from lowbias.evaluation.refits.points import Point
from lowbias.formula import tree
from lowbias.formula.statistic import Variable
from lowbias.formula.tree import Node
from lowbias.symbolic import trees

_FAR = 2_000  # a linear predictor past every row's peak, since floats end near exp(710)
_SECONDS = 5  # for a linear program, after which the refusal names no columns
_FIRTH = "Use Firth's method, which gives finite estimates"


def without_maximum(point: Point, stage: Stage, family: Family) -> UndefinedError:
    """The refusal of a model whose fit on one sample has failed, with its cause in the data."""
    equation, span = point.system.equations[stage.unknowns[0]], stage.call.span
    cause = None
    if equation.design is not None and family.support is not None:
        if not np.isfinite(point.multiplier(equation)).all():
            return UndefinedError("The fit overflows on these values. Rescale them.", span)
        cause, remedy = _separation(point, stage, equation, family)
        if cause is None and not np.isfinite(point.value(equation.expression, equation)).all():
            return UndefinedError("The fit overflows on these values. Rescale them.", span)
        if family.takes_firth:
            cause = cause or "The data are separated, or so nearly that the fit does not converge."
            return Separated(f"{cause} {_FIRTH}, or {remedy}.", span)
        cause = cause and f"{cause} {remedy.capitalize()}."
    return UndefinedError(
        cause
        or _exact_fit(point, stage, family)
        or "The fit does not converge: its maximum lies on the boundary, or these values are too "
        "extreme for floats. Check that the model suits the data, or rescale them.",
        span,
    )


def _separation(
    point: Point, stage: Stage, equation: Equation, family: Family
) -> tuple[str | None, str]:
    """A sentence on how the data are separated, or None if they are not; and a remedy."""
    assert equation.design is not None
    design, used = equation.design, point.weights(equation)[0] > 0
    signs = improving_directions(point, stage, equation)[used]
    if design.intercept and signs[0] and np.ptp(signs) == 0:
        cause = f"The response is {int(signs[0] > 0)} in every row, so the intercept is infinite."
        return cause, "add rows with another response"
    separating = _separating_columns(_columns(point, equation)[used], signs, design.intercept)
    if not (names := [design.names[k] for k in separating]):
        return None, "remove a term"
    subject = f"{listing(names)} together predict" if names[1:] else f"{quoted(names[0])} predicts"
    remedy = "remove one of those terms" if names[1:] else "remove that term"
    if family.log_survival is not None:
        return (
            f"The likelihood has no maximum: {subject} perfectly that some times are censored, as "
            "when a group has no events, so a coefficient is infinite.",
            f"merge such a group with another, or {remedy}",
        )
    what = "the response" if family.binary else "the zero counts"
    return (
        f"The data are separated: {subject} {what} perfectly, in all the rows or in some, so a "
        "coefficient is infinite.",
        remedy,
    )


def improving_directions(point: Point, stage: Stage, equation: Equation) -> Floats:
    """By row, 1 or -1 if its probability tends to 1 as its predictor goes that way, and else 0."""
    assert stage.log_likelihood is not None
    log_likelihood, predictor = stage.log_likelihood.expression, equation.inputs[0]
    unit = Point(point.system, point.frames, np.ones_like(point.unknowns))  # any shape will do

    def at(node: Node, value: int) -> Node:
        return (
            trees.number(value) if node == predictor else tree.mapped(node, lambda n: at(n, value))
        )

    up, down = (
        np.abs(unit.value(at(log_likelihood, v), equation)[0]) < 1e-9 for v in (_FAR, -_FAR)
    )
    return np.asarray(1.0 * up - down)


def _columns(point: Point, equation: Equation) -> Floats:
    """The design matrix of one sample as typed, by row and column."""
    assert equation.design is not None
    assert equation.sample is not None
    design, ones = equation.design, np.ones(point.weights(equation).shape[1])
    leaves = point.frames[equation.sample].leaves
    return np.column_stack([ones] * design.intercept + [leaves[each][0] for each in design.columns])


def _separating_columns(design: Floats, signs: Floats, intercept: bool) -> list[int]:
    """The places of few columns that separate the data: one alone if any does, and none if none do.

    Several are found as the change in the coefficients with the least sum of absolute values.
    """
    if not signs.any():
        return []
    for k in range(intercept, design.shape[1]):
        if any(_separates_upward(sign * design[:, k], signs, intercept) for sign in (1, -1)):
            return [k]
    design = _standardized(design, intercept)
    both = np.hstack([design, -design])  # for the positive and the negative parts of a change
    gains = (signs[:, None] * both)[signs != 0]
    costs = np.tile(np.arange(design.shape[1]) >= intercept, 2).astype(float)
    parts = _linear_program(
        costs,
        at_least=(np.vstack([gains, gains.sum(axis=0)]), np.r_[np.zeros(len(gains)), 1]),
        equal=(both[signs == 0], np.zeros((signs == 0).sum())),
    )
    if parts is None:
        return []
    sizes = (costs * parts).reshape(2, -1).sum(axis=0)
    return np.flatnonzero(sizes > 1e-6 * sizes.max()).tolist()


def _separates_upward(x: Floats, signs: Floats, intercept: bool) -> bool:
    """Whether x has a cut with no rising row below it, no falling row above, and the rest on it.

    Without an intercept the cut must be zero.
    """
    lowest = x[signs >= 0].min(initial=np.inf if intercept else 0)
    return bool(x[signs <= 0].max(initial=-np.inf if intercept else 0) <= lowest)


def _exact_fit(point: Point, stage: Stage, family: Family) -> str | None:
    """The cause, if the model can pass through every observed time and beyond every censored one.

    The density then grows without bound as the spread shrinks.
    """
    if family.log_survival is None or (rows := stage.log_likelihood) is None or rows.sample is None:
        return None
    typed = stage.call.operands[0]
    response = Response.of(typed.children[0] if isinstance(typed, tree.Model) else typed)
    frame, equation = point.frames[rows.sample], point.system.equations[stage.unknowns[0]]
    used = frame.within(rows.event)[0] > 0
    times = frame.leaves[Variable(rows.event, response.value)][0, used]
    seen: Mask = np.ones(len(times), bool)
    if response.observed is not None:
        test = tree.Logic(response.observed.span, (response.observed,), "and")
        seen = frame.leaves[Variable(rows.event, test)][0, used] > 0
    design = np.ones((len(times), 1))
    if equation.design is not None:
        design = _standardized(_columns(point, equation)[used], equation.design.intercept)
    both, y = np.hstack([design, -design]), np.log(times) if family.support else times
    costs = np.zeros(both.shape[1])
    if _linear_program(costs, (both[~seen], y[~seen]), (both[seen], y[seen])) is None:
        return None
    censored = "" if seen.all() else ", and no censored time lies beyond the fit"
    return (
        f"The likelihood has no maximum: the model fits the {counted(seen.sum(), 'observed time')} "
        f"exactly{censored}, so the spread shrinks to zero. It takes more events, at different "
        "times, or fewer terms."
    )


def _standardized(design: Floats, intercept: bool) -> Floats:
    """The design with each column scaled to at most 1, and centred if there is an intercept."""
    centred = design - design.mean(axis=0) * (np.arange(design.shape[1]) > 0) * intercept
    return np.asarray(centred / np.abs(centred).max(axis=0))


def _linear_program(
    costs: Floats, at_least: tuple[Floats, Floats], equal: tuple[Floats, Floats]
) -> Floats | None:
    """The cheapest x >= 0 with Ax >= a and Bx = b, given (A, a) and (B, b); None if none."""
    from scipy.optimize import linprog  # slow to import

    options: Any = {"time_limit": _SECONDS}
    result = linprog(costs, -at_least[0], -at_least[1], *equal, options=options)
    return np.asarray(result.x) if result.success else None
