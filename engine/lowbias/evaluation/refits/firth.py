"""Firth's (1993) fit of a logistic or Poisson regression, which is finite even under separation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.system import FIRTH, Equation, Stage
from lowbias.evaluation.refits.derivatives import Derivatives
from lowbias.evaluation.refits.newton import Fault, inverted, linearized
from lowbias.evaluation.refits.points import Point, column_sums, cross_sums

_STEPS, _LONGEST = 2_000, 2.0  # a step is in root mean squares of the linear predictor


def solve_by_firth(point: Point, stage: Stage) -> Indices | None:
    """Solve a stage that Firth's method can fit, and return its faults. None for any other."""
    if stage.call.function not in FIRTH:
        return None
    equation, place = (
        point.system.equations[stage.unknowns[0]],
        point.system.places[stage.unknowns[0]],
    )
    faults = np.full(len(point.unknowns), Fault.DIVERGED, np.intp)
    live, some = np.arange(len(faults)), point
    for _ in range(_STEPS):
        step = _step(some, equation)
        length = np.sqrt((step**2).sum(axis=1))
        point.unknowns[live, place] += step / np.maximum(length / _LONGEST, 1)[:, None]
        faults[live[length < 1e-12]] = Fault.NONE
        if not len(live := live[length >= 1e-12]):
            break
        some = point.taken(live)
    return faults


def _step(point: Point, equation: Equation) -> Floats:
    """A step of scoring towards the maximum of the likelihood times Jeffreys' prior."""
    assert equation.sample is not None
    frame = point.frames[equation.sample]
    size = frame.size * frame.probability(equation.event)
    series = point.in_inputs(equation.expression, equation, equation.inputs, 2)
    residuals, variances, half_slopes = series.value, -series.block(1)[0], -series.block(2)[0]
    design, weights = point.multiplier(equation), point.weights(equation)
    inverse = inverted(cross_sums(design, weights * variances, design))[0]
    spreads = np.einsum("...k,...k->...", design @ inverse, design) / size  # of the predictor
    score = column_sums(design, weights * (residuals + half_slopes * spreads))
    information = cross_sums(design, weights * variances * (1 + variances * spreads), design)
    return (inverted(information)[0] @ score[..., None])[..., 0]


def model_errors(derivatives: Derivatives, sizes: Sequence[int]) -> Floats:
    """Each output's standard error, with the model's variance for that of Firth's scores.

    Under separation the residuals vanish, and the sandwich with them.
    """
    point, system = derivatives.point, derivatives.point.system
    moves, total = (derivatives.gradient(system.outputs) @ derivatives.response)[0], np.zeros(1)
    for k, (frame, size) in enumerate(zip(point.frames, sizes, strict=True)):
        scores = derivatives.scores(k)[0]
        spread = (scores * frame.probabilities[0, :, None]).T @ scores / (size - 1)
        for stage in system.stages:
            block = stage.unknowns[0] if stage.call.function in FIRTH else None
            if block in system.active and (equation := system.equations[block]).sample == k:
                place = system.places[block]
                spread[place] = spread[:, place] = 0
                spread[place, place] = -linearized(point, [block]).jacobian[0] / (
                    frame.size * frame.probability(equation.event)
                )
        total = total + np.einsum("ok,kl,ol->o", moves, spread, moves)
    return np.sqrt(total)
