"""A system's unknowns on each sample of a batch, by Newton's method with damped steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.system import FIRTH, Eigenpair, Equation, Stage, System
from lowbias.evaluation.refits.frames import Frame
from lowbias.evaluation.refits.points import Point, column_sums, cross_sums

_TRIALS, _STEPS = 400, 150  # evaluations in one fit, and those that may be accepted
_REGRESSION_STEPS = 40  # a regression that takes more has no finite estimate
_TOLERANCE = 1e-7  # of the last step, in the unknown's scale. It is taken, which squares its error
_CONDITION = 1e12
_SCALINGS = 12  # rounds of Ruiz's equilibration, at most


class Fault(IntEnum):
    """Why a stage has no solution."""

    NONE = 0
    UNDEFINED = 1  # at its starting values
    SINGULAR = 2
    DIVERGED = 3
    SADDLE = 4


class Solution(NamedTuple):
    point: Point  # its unknowns are NaN from the first fault on
    faults: Indices  # by sample and stage
    reached: Floats  # the unknowns, with the last values tried where a stage failed


class Linearized(NamedTuple):
    """Equations to first order. `magnitudes` holds the means of the sizes of their summands."""

    residuals: Floats
    magnitudes: Floats
    jacobian: Floats


Solver = Callable[[Point, Stage], Indices | None]


def solved(
    system: System,
    frames: Sequence[Frame],
    start: Floats | None = None,
    special: Solver | None = None,
) -> Solution:
    """The solution, from the formula's starting values or else from `start`.

    `special` may solve a stage its own way, in which case it returns the faults.
    """
    width = max(frame.width for frame in frames)
    point = Point(system, frames, np.zeros((width, sum(each.size for each in system.equations))))
    faults, reached = np.zeros((width, len(system.stages)), np.intp), point.unknowns.copy()
    for k, stage in enumerate(system.stages):
        for block in stage.unknowns:
            place, equation = system.places[block], system.equations[block]
            if start is None or isinstance(equation.start, Eigenpair):  # which keeps its rank
                point.unknowns[:, place] = _start(point, equation)
            else:
                point.unknowns[:, place] = start[:, place]
        if not stage.unknowns:
            _average(point, stage)
        elif special is None or (own := special(point, stage)) is None:
            faults[:, k] = _Newton(point, stage).faults()
        else:
            faults[:, k] = own
        for block in (*stage.unknowns, *stage.averages):
            values = point.unknowns[:, system.places[block]]
            reached[:, system.places[block]] = values
            faults[(faults[:, k] == 0) & ~np.isfinite(values).all(axis=1), k] = Fault.UNDEFINED
            values[faults[:, k] > 0] = np.nan
    return Solution(point, faults, reached)


def linearized(point: Point, blocks: Sequence[int]) -> Linearized:
    """These equations, as functions of their own unknowns."""
    places, width = point.system.places_among(blocks), len(point.unknowns)
    size = max(place.stop for place in places.values())
    result = Linearized(
        np.zeros((width, size)), np.zeros((width, size)), np.zeros((width, size, size))
    )
    for block, place in places.items():
        equation = point.system.equations[block]
        inputs = [each for each in equation.inputs if each.block in places]
        series = point.in_inputs(equation.expression, equation, inputs, 1)
        weights, multiplier = point.weights(equation), point.multiplier(equation)
        terms = weights * series.value
        result.residuals[:, place] = column_sums(multiplier, terms)
        result.magnitudes[:, place] = np.abs(terms).sum(axis=1, keepdims=True)
        for each, slope in zip(inputs, series.block(1), strict=False):
            products = cross_sums(multiplier, weights * slope, point.form(each))
            result.jacobian[:, place, places[each.block]] += products
    return result


def inverted(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses, and their condition numbers once rows and columns are scaled alike."""
    if (size := matrices.shape[1]) == 1:
        inverse: Floats = np.reciprocal(matrices)
        return inverse, np.where(np.isfinite(inverse * matrices)[:, 0, 0], 1.0, np.inf)
    rows = columns = np.ones((len(matrices), size))
    scaled = np.abs(matrices)
    for _ in range(_SCALINGS):
        by_row, by_column = (np.sqrt(np.einsum(sums, scaled)) for sums in ("bij->bi", "bij->bj"))
        rows, columns = rows * by_row, columns * by_column
        scaled /= by_row[:, :, None] * by_column[:, None]
        if np.abs(np.log(by_row * by_column)).max(initial=0, where=by_row * by_column > 0) < 2:
            break
    scaled = np.copysign(scaled, matrices)
    singular = ~np.isfinite(np.einsum("bij->b", scaled))
    scaled[singular] = np.eye(size)
    inverse = _inverse(scaled)
    singular |= ~np.isfinite(np.einsum("bij->b", inverse))
    inverse[singular] = np.nan
    condition = np.where(singular, np.inf, np.einsum("bij->b", np.abs(inverse)))
    return np.asarray(inverse / columns[:, :, None] / rows[:, None]), condition


def _inverse(matrices: Floats) -> Floats:
    """The inverses of finite matrices. That of a singular one is not finite."""
    if matrices.shape[1] == 2:  # LAPACK is slow to call for each of a batch
        a, b, c, d = matrices.reshape(-1, 4).T
        return (np.array([d, -b, -c, a]) / (a * d - b * c)).T.reshape(-1, 2, 2)
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices)[0] == 0)[:, None, None]
        return np.where(
            singular, np.nan, np.linalg.inv(np.where(singular, np.eye(matrices.shape[1]), matrices))
        )


def _start(point: Point, equation: Equation) -> Floats:
    assert equation.start is not None
    if equation.design is None:
        return point.value(equation.start)
    values = point.value(equation.start, equation)  # its projection on the orthonormal columns
    return column_sums(point.multiplier(equation), point.weights(equation) * values)


def _average(point: Point, stage: Stage) -> None:
    """Set each of the stage's averages, whose equation is its summand less itself."""
    for block in stage.averages:
        equation, place = point.system.equations[block], point.system.places[block]
        if equation.direct is not None:
            point.unknowns[:, place] = point.direct(equation.direct).value[:, None]
        else:
            summand = point.value(equation.expression.children[0], equation)
            point.unknowns[:, place] = (point.weights(equation) * summand).sum(
                axis=1, keepdims=True
            )


class _Iterates(NamedTuple):
    """For each sample that is still being fitted, the last point that was accepted."""

    samples: Indices
    unknowns: Floats
    step: Floats
    inverse: Floats
    scale: Floats  # the least, so far, of how far one row could move each unknown
    floor: Floats  # under the scale, for equations that every row comes to satisfy
    objective: Floats
    length: Floats  # the share of the step to try next
    accepted: Floats


class _Newton:
    """Solves one stage in place. Each round tries one point for each sample that is not done."""

    def __init__(self, point: Point, stage: Stage) -> None:
        self._whole, self._stage, system = point, stage, point.system
        self._blocks = system.coupled(stage)
        self._own = np.r_[tuple(system.places[block] for block in stage.unknowns)]
        is_regression = system.equations[stage.unknowns[0]].design is not None
        self._most_steps = _REGRESSION_STEPS if is_regression else _STEPS

    def faults(self) -> Indices:
        point, width = self._whole, len(self._whole.unknowns)
        faults = np.full(width, Fault.DIVERGED, np.intp)
        linear, objective = self._at(point)
        defined = np.isfinite(
            linear.residuals.sum(axis=1) + linear.jacobian.sum(axis=(1, 2)) + objective
        )
        inverse, step, scale, fault = self._step(linear)
        fault[~defined] = Fault.UNDEFINED
        ones = np.ones(width)
        now = _Iterates(
            np.arange(width),
            point.unknowns[:, self._own],
            step,
            inverse,
            scale,
            1e-5 * scale,
            objective,
            ones,
            0 * ones,
        )
        for _ in range(_TRIALS):
            size, room = np.abs(now.step), np.maximum(now.scale, now.floor)
            done = (size <= _TOLERANCE * room + 1e-14 * np.abs(now.unknowns)).all(axis=1)
            stalled = now.length < 1e-12
            done |= (now.length < 0.01) & (size <= 1e-9 * (room + np.abs(now.unknowns))).all(axis=1)
            over = (
                done | stalled | (now.accepted > self._most_steps) | ~np.isfinite(size).all(axis=1)
            )
            faults[now.samples[over]] = np.where(
                done | (fault == Fault.UNDEFINED) | (fault == Fault.SINGULAR), fault, Fault.DIVERGED
            )[over]
            ends = now.unknowns + np.where(done[:, None], now.step, 0.0)
            self._whole.unknowns[np.ix_(now.samples[over], self._own)] = ends[over]
            if over.all():
                break
            if over.any() or point is self._whole:
                kept = np.flatnonzero(~over)
                point, now, fault = (
                    point.taken(kept),
                    _Iterates._make(each[kept] for each in now),
                    fault[kept],
                )
            now, fault = self._tried(point, now, fault)
        _average(self._whole, self._stage)
        return faults

    def _tried(self, point: Point, now: _Iterates, fault: Indices) -> tuple[_Iterates, Indices]:
        """The iterates after one more trial, which is accepted if it comes nearer a solution."""
        trial = point.unknowns[:, self._own] = now.unknowns + now.length[:, None] * now.step
        linear, objective = self._at(point)
        room = np.maximum(now.scale, now.floor) + 1e-9 * np.abs(now.unknowns) + 1e-300
        before = np.abs(now.step / room).max(axis=1)
        after = np.abs(_times(now.inverse, linear.residuals) / room).max(axis=1)
        better = after < (1 - now.length / 4) * before  # Deuflhard's test, which needs no units
        if self._stage.objective is not None:  # near the minimum, rounding hides its fall
            level = objective <= now.objective + 1e-11 * np.abs(now.objective)
            better = (objective < now.objective) | (better & (level | (before < 1e-3)))
        inverse, step, scale, faults = self._step(linear)
        better &= np.isfinite(linear.jacobian.sum(axis=(1, 2)) + linear.residuals.sum(axis=1))
        new = _Iterates(
            now.samples,
            trial,
            step,
            inverse,
            np.fmin(scale, now.scale),
            now.floor,
            objective,
            np.minimum(4 * now.length, 1),
            now.accepted + 1,
        )
        old = now._replace(length=now.length / 4)
        if better.all():
            return new, faults
        chosen = (
            np.where(better.reshape(-1, *(1,) * (a.ndim - 1)), a, b)
            for a, b in zip(new, old, strict=True)
        )
        return _Iterates(*chosen), np.where(better, faults, fault)

    def _at(self, point: Point) -> tuple[Linearized, Floats]:
        """The equations in the unknowns alone, as the averages follow them; and the objective."""
        _average(point, self._stage)
        residuals, magnitudes, jacobian = linearized(point, self._blocks)
        if (k := len(self._own)) < residuals.shape[1]:
            through = jacobian[:, :k, k:] @ inverted(jacobian[:, k:, k:])[0]
            magnitudes = magnitudes[:, :k] + _times(np.abs(through), magnitudes[:, k:])
            residuals, jacobian = (
                residuals[:, :k],
                jacobian[:, :k, :k] - through @ jacobian[:, k:, :k],
            )
        loss = self._stage.objective
        objective = np.zeros(len(residuals)) if loss is None else point.value(loss)[:, 0].copy()
        return Linearized(residuals, magnitudes, jacobian), objective

    def _step(self, linear: Linearized) -> tuple[Floats, Floats, Floats, Indices]:
        """The inverse Jacobian, the step, the unknowns' scales, and the fault if it ended here."""
        if self._stage.objective is None:
            inverse, condition = inverted(linear.jacobian)
            if self._stage.call.function in FIRTH:  # its variances vanish under separation
                condition = np.maximum(condition, np.abs(inverse).max(axis=(1, 2)))
            fault = np.where(condition < _CONDITION, Fault.NONE, Fault.SINGULAR)
            inverse[fault > 0] = np.nan
        else:
            inverse, fault = _descending_inverse(linear.jacobian)
        return (
            inverse,
            -_times(inverse, linear.residuals),
            _times(np.abs(inverse), linear.magnitudes),
            fault,
        )


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("bij,bj->bi", matrices, vectors)


def _descending_inverse(hessians: Floats) -> tuple[Floats, Indices]:
    """The inverse with each curvature taken as upward, so that a step descends; and the fault."""
    hessians = np.where(np.isfinite(hessians), hessians, 0.0)
    scales = np.sqrt(np.abs(hessians.diagonal(axis1=1, axis2=2)))[..., None]
    scales = np.where(scales > 0, scales, 1.0)
    values, vectors = np.linalg.eigh(np.nan_to_num(hessians / scales / scales.swapaxes(1, 2)))
    flat = np.abs(values) < 1 / _CONDITION
    fault = np.where(
        flat.any(axis=1), Fault.SINGULAR, np.where(values[:, 0] < 0, Fault.SADDLE, Fault.NONE)
    )
    vectors = vectors / scales
    return vectors / np.where(flat, 1.0, np.abs(values))[:, None] @ vectors.swapaxes(1, 2), fault
