"""A system's unknowns on each sample of a batch, by Newton's method with damped steps.

A fit that the user has typed, with `solve` or `argmin`, may start far from its solution and may
have several. On one sample it also gets SciPy's optimizers, and resamples start from that fit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.equations.system import Eigenpair, Equation, Stage, System
from lowbias.evaluation.refits.frames import Frame
from lowbias.evaluation.refits.jacobians import Linearized, inverted, linearized, times
from lowbias.evaluation.refits.optimizers import LeastSquares, by_hybrid_method, by_trust_region
from lowbias.evaluation.refits.points import Point, column_sums
from lowbias.formula.vocabulary import SOLVERS

__all__ = ["Fault", "Newton", "Solution", "Solver", "inverted", "linearized", "solved"]

_TRIALS, _STEPS = 400, 150  # evaluations in one fit, and those that may be accepted
_REGRESSION_STEPS = 40  # a regression that takes more has no finite estimate
_TOLERANCE = 1e-7  # of the last step, in the unknown's scale. It is taken, which squares its error
_CONDITION = 1e12  # from which a Jacobian counts as singular
_TYPED_CONDITION = 1e15  # the same for typed equations, whose predictors are not centred
_FLAT = 4e-15  # an eigenvalue of a Hessian with unit diagonal, under which it counts as zero
_NUDGE = 1e-10  # a relative move of the unknowns that is tiny, but far above rounding
_EVALUATIONS, _ITERATIONS = 2_000, 200  # for SciPy's least squares, and for its other methods


class Fault(IntEnum):
    """Why a stage has no solution."""

    NONE = 0
    UNDEFINED = 1  # at its starting values
    SINGULAR = 2
    DIVERGED = 3
    SADDLE = 4


class Solution(NamedTuple):
    """The outcome of solving a system on each sample of a batch."""

    point: Point  # its unknowns are NaN from the first fault on
    faults: Indices  # by sample and stage
    reached: Floats  # the unknowns, with the last values tried where a stage failed


# Solves a stage in place and returns each sample's fault, or returns None to leave it to Newton.
Solver = Callable[[Point, Stage], Indices | None]


def solved(
    system: System,
    frames: Sequence[Frame],
    start: Floats | None = None,
    special: Solver | None = None,
) -> Solution:
    """The system's solution on each sample of the frames, found stage by stage.

    The search begins at the formula's starting values, or else at `start`, which has a row of
    unknowns for each sample or one row for all. `special` may solve some stages its own way.
    """
    width = max(frame.width for frame in frames)
    point = Point(system, frames, np.zeros((width, sum(each.size for each in system.equations))))
    faults, reached = np.zeros((width, len(system.stages)), np.intp), point.unknowns.copy()
    parent = _parent_fit(system, frames, special) if start is None and width > 1 else None
    for k, stage in enumerate(system.stages):
        is_typed = stage.call.function in SOLVERS
        given = parent if is_typed and parent is not None else start
        for block in stage.unknowns:
            place, equation = system.places[block], system.equations[block]
            if given is None or isinstance(equation.start, Eigenpair):  # which keeps its rank
                point.unknowns[:, place] = starting_values(point, equation)
            else:
                point.unknowns[:, place] = given[:, place]
        if not stage.unknowns:
            _set_averages(point, stage)
        elif special is not None and (own := special(point, stage)) is not None:
            faults[:, k] = own
        elif is_typed and given is None:
            faults[:, k] = _first_fit(point, stage) if width == 1 else _fresh_fits(point, stage)
        else:
            faults[:, k] = Newton(point, stage).solve()
        for block in (*stage.unknowns, *stage.averages):
            values = point.unknowns[:, system.places[block]]
            reached[:, system.places[block]] = values
            faults[(faults[:, k] == 0) & ~np.isfinite(values).all(axis=1), k] = Fault.UNDEFINED
            values[faults[:, k] > 0] = np.nan
    return Solution(point, faults, reached)


def _parent_fit(system: System, frames: Sequence[Frame], special: Solver | None) -> Floats | None:
    """The unknowns on the rows that a batch resamples, as one row; None if there are no such rows.

    Refits that start there follow the same solution, whichever others the equations have.
    """
    if not any(stage.call.function in SOLVERS for stage in system.stages) or any(
        len(values) > 1 for frame in frames for values in frame.leaves.values()
    ):
        return None
    solution = solved(system, [_resampled_rows(frame) for frame in frames], special=special)
    return None if solution.faults.any() else solution.point.unknowns


def _resampled_rows(frame: Frame) -> Frame:
    """The frame of one sample, in which each unit has its mean probability over the batch.

    For a bootstrap or a jackknife, the units' mean counts round to their observed counts.
    """
    mean = frame.probabilities.mean(axis=0, keepdims=True)
    draws = frame.size * mean.shape[1] / frame.weights.shape[1]
    counts = np.rint(mean * draws)
    is_observed = abs(counts.sum() - draws) <= min(2.5, draws / 2)  # a jackknife leaves out 1 or 2
    return replace(frame, probabilities=counts / counts.sum() if is_observed else mean)


def _first_fit(point: Point, stage: Stage) -> Indices:
    """Solve a typed stage on one sample, in place, and return its fault.

    Newton's method runs from the start, and again from where one of SciPy's optimizers ends. For
    nonlinear least squares both run and the lower minimum is kept; otherwise SciPy's is a second
    try.
    """
    second = replace(point, unknowns=point.unknowns.copy())
    newton, retry = Newton(point, stage), Newton(second, stage)
    start, squares = newton.unknowns[0], LeastSquares.of(second, stage)
    fault, is_curved = newton.solve_strictly(), squares is not None and not squares.is_linear
    if fault[0] == Fault.UNDEFINED or (fault[0] == Fault.NONE and not is_curved):
        return fault

    def derivatives(unknowns: Floats) -> tuple[float, Floats, Floats]:
        retry.unknowns = unknowns
        linear, loss = retry.evaluated(second)
        return float(loss[0]), linear.residuals[0], linear.jacobian[0]

    if squares is not None:
        end = squares.minimized(start, _EVALUATIONS, None if fault[0] else newton.unknowns[0])
    elif stage.objective is not None:
        end = by_trust_region(derivatives, start, _ITERATIONS)
    else:
        end = by_hybrid_method(lambda unknowns: derivatives(unknowns)[1:], start, _ITERATIONS)
    if end is None:
        return fault
    retry.unknowns = end
    second_fault, first_loss = retry.solve_strictly(), newton.losses()[0]
    is_lower = retry.losses()[0] < first_loss - 1e-9 * abs(first_loss)
    if second_fault[0] == Fault.NONE and (fault[0] or is_lower):
        point.unknowns[:] = second.unknowns
        return second_fault
    return fault


def _fresh_fits(point: Point, stage: Stage) -> Indices:
    """Solve a typed stage on unrelated samples, in place, and return their faults.

    A sample that fails from the formula's start gets a second try from another sample's solution.
    """
    first, newton = point.taken(np.arange(1)), Newton(point, stage)
    faults = newton.solve_strictly()
    if not len(failed := np.flatnonzero(faults > Fault.UNDEFINED)):
        return faults
    if len(solutions := newton.unknowns[faults == Fault.NONE]):
        typical = solutions[np.argsort(solutions[:, 0])[len(solutions) // 2]]
    elif _first_fit(first, stage)[0] == Fault.NONE:
        typical = Newton(first, stage).unknowns[0]
    else:
        return faults
    retry = Newton(again := point.taken(failed), stage)
    retry.unknowns = typical
    mended = retry.solve_strictly() == Fault.NONE
    point.unknowns[failed[mended]], faults[failed[mended]] = again.unknowns[mended], Fault.NONE
    return faults


def starting_values(point: Point, equation: Equation) -> Floats:
    """The formula's start for one block of unknowns: by sample and unknown.

    A regression's start is a predictor for each row, which is projected on its orthonormal design.
    """
    assert equation.start is not None
    if equation.design is None:
        return point.value(equation.start)
    predictor = point.value(equation.start, equation)
    return column_sums(point.multiplier(equation), point.weights(equation) * predictor)


def _set_averages(point: Point, stage: Stage) -> None:
    """Write into `point.unknowns` those of the stage that need no Newton step.

    Each is the weighted mean of its summand, or is found directly, as a quantile is.
    """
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
    """The last accepted point of each sample that is still being fitted. Samples come first."""

    samples: Indices  # their places in the batch
    unknowns: Floats
    step: Floats  # the full Newton step from there
    inverse: Floats  # of the Jacobian there
    fault: Indices  # what the fit's fault would be, if it ended there
    scale: Floats  # the least, so far, of how far one row could move each unknown
    floor: Floats  # a lower bound on the scale, for equations that every row comes to satisfy
    loss: Floats
    damping: Floats  # the share of the step to try next
    accepted: Floats  # the number of steps so far

    @property
    def yardstick(self) -> Floats:
        """The size against which each unknown's step is measured."""
        return np.maximum(self.scale, self.floor)

    def converged(self) -> Mask:
        """Whether the step is negligible, or is small and rounding keeps it from being taken."""
        step, size = np.abs(self.step), np.abs(self.unknowns)
        negligible = (step <= _TOLERANCE * self.yardstick + 1e-14 * size).all(axis=1)
        small = (step <= 1e-9 * (self.yardstick + size)).all(axis=1)
        return np.asarray(negligible | (small & (self.damping < 0.01)))


class Newton:
    """Damped Newton's method for one stage, on every sample of a batch at once.

    A step is accepted if it lowers the loss. With no loss, or where rounding hides its fall, the
    step must pass Deuflhard's natural monotonicity test, which does not depend on units.
    """

    def __init__(self, point: Point, stage: Stage, most_steps: int = _STEPS) -> None:
        self._point, self._stage, system = point, stage, point.system
        self._blocks = system.coupled(stage)
        self._own = np.r_[tuple(system.places[block] for block in stage.unknowns)]
        is_regression = system.equations[stage.unknowns[0]].design is not None
        self._most_steps = _REGRESSION_STEPS if is_regression else most_steps
        self._is_typed = stage.call.function in SOLVERS
        self._separable = stage.family is not None and stage.family.support in ("binary", "count")

    @property
    def unknowns(self) -> Floats:
        """A copy of the stage's unknowns at the point: by sample and unknown."""
        return self._point.unknowns[:, self._own]

    @unknowns.setter
    def unknowns(self, values: Floats) -> None:
        self._point.unknowns[:, self._own] = values

    def losses(self) -> Floats:
        """Each sample's loss at the point, or zeros if the stage minimizes nothing."""
        _set_averages(self._point, self._stage)
        return self._losses(self._point)

    def solve(self) -> Indices:
        """Move the point's unknowns to a solution, and return each sample's `Fault`."""
        point, width = self._point, len(self._point.unknowns)
        faults = np.full(width, Fault.DIVERGED, np.intp)
        linear, loss = self.evaluated(point)
        inverse, step, scale, fault = self._step(linear)
        fault[~(_is_finite(linear) & np.isfinite(loss))] = Fault.UNDEFINED
        now = _Iterates(
            samples=np.arange(width),
            unknowns=self.unknowns,
            step=step,
            inverse=inverse,
            fault=fault,
            scale=scale,
            floor=1e-5 * scale,
            loss=loss,
            damping=np.ones(width),
            accepted=np.zeros(width),
        )
        for trials_left in reversed(range(_TRIALS)):
            converged = now.converged()
            ended = converged | (now.damping < 1e-12) | (now.accepted > self._most_steps)
            ended |= ~np.isfinite(now.step).all(axis=1) | (trials_left == 0)
            known = converged | (now.fault == Fault.UNDEFINED) | (now.fault == Fault.SINGULAR)
            faults[now.samples[ended]] = np.where(known, now.fault, Fault.DIVERGED)[ended]
            ends = now.unknowns + np.where(converged[:, None], now.step, 0.0)
            self._point.unknowns[np.ix_(now.samples[ended], self._own)] = ends[ended]
            if ended.all():
                break
            if ended.any() or point is self._point:  # trials are made on a copy
                kept = np.flatnonzero(~ended)
                point, now = point.taken(kept), _Iterates._make(each[kept] for each in now)
            now = self._after_trial(point, now)
        _set_averages(self._point, self._stage)
        return faults

    def evaluated(self, point: Point) -> tuple[Linearized, Floats]:
        """The equations with the stage's averages eliminated, and each sample's loss."""
        _set_averages(point, self._stage)
        residuals, magnitudes, jacobian = linearized(point, self._blocks)
        if (k := len(self._own)) < residuals.shape[1]:  # the Schur complement
            through = jacobian[:, :k, k:] @ inverted(jacobian[:, k:, k:])[0]
            magnitudes = magnitudes[:, :k] + times(np.abs(through), magnitudes[:, k:])
            residuals = residuals[:, :k]
            jacobian = jacobian[:, :k, :k] - through @ jacobian[:, k:, :k]
        return Linearized(residuals, magnitudes, jacobian), self._losses(point)

    def solve_strictly(self) -> Indices:
        """As `solve`, with a check for unknowns that repeat each other, which refits can skip."""
        faults = self.solve()
        if len(self._own) > 1:
            stationary = (faults == Fault.NONE) | (faults == Fault.SADDLE)
            faults[stationary & self._is_redundant()] = Fault.SINGULAR
        return faults

    def _is_redundant(self) -> Mask:
        """For each sample, whether some unknowns at the point repeat others.

        A Jacobian may be nearly singular because a predictor lies far from zero, and then a tiny
        move leaves its condition number as it is. If unknowns repeat each other, as in a*b*x, the
        number only measures how far rounding has left them from a curve of solutions.
        """

        def conditions(point: Point) -> Floats:
            jacobian = self.evaluated(point)[0].jacobian
            return _condition(jacobian, inverted(jacobian)[0])

        here = conditions(self._point)
        if len(doubtful := np.flatnonzero(~(here < _CONDITION / 10))):
            moved = self._point.taken(doubtful)
            moved.unknowns[:, self._own] *= 1 + _NUDGE * np.sqrt(1 + np.arange(len(self._own)))
            here[doubtful] = np.where(
                np.abs(conditions(moved) / here[doubtful] - 1) < 0.5, 1, np.nan
            )
        return np.isnan(here)

    def _losses(self, point: Point) -> Floats:
        loss = self._stage.objective
        return np.zeros(len(point.unknowns)) if loss is None else point.value(loss)[:, 0].copy()

    def _after_trial(self, point: Point, now: _Iterates) -> _Iterates:
        """The iterates after one more trial, which is accepted if it comes nearer a solution."""
        trial = point.unknowns[:, self._own] = now.unknowns + now.damping[:, None] * now.step
        linear, loss = self.evaluated(point)
        yardstick = now.yardstick + 1e-9 * np.abs(now.unknowns) + 1e-300
        before = np.abs(now.step / yardstick).max(axis=1)
        after = np.abs(times(now.inverse, linear.residuals) / yardstick).max(axis=1)
        better = after < (1 - now.damping / 4) * before  # Deuflhard's test
        if self._stage.objective is not None:
            no_higher = loss <= now.loss + 1e-11 * np.abs(now.loss)
            better = (loss < now.loss) | (better & (no_higher | (before < 1e-3)))
        better &= _is_finite(linear)
        inverse, step, scale, fault = self._step(linear)
        accepted = now._replace(
            unknowns=trial,
            step=step,
            inverse=inverse,
            fault=fault,
            scale=np.fmin(scale, now.scale),
            loss=loss,
            damping=np.minimum(4 * now.damping, 1),
            accepted=now.accepted + 1,
        )
        if better.all():
            return accepted
        rejected = now._replace(damping=now.damping / 4)
        return _Iterates._make(
            np.where(better.reshape(-1, *(1,) * (new.ndim - 1)), new, old)
            for new, old in zip(accepted, rejected, strict=True)
        )

    def _step(self, linear: Linearized) -> tuple[Floats, Floats, Floats, Indices]:
        """The inverse Jacobian, the step, the unknowns' scales, and the fault if it ended here."""
        if self._stage.objective is None:
            inverse, condition = inverted(linear.jacobian)
            if self._separable:  # the information itself vanishes under separation
                condition = np.maximum(condition, np.abs(inverse).max(axis=(1, 2)))
            highest = _TYPED_CONDITION if self._is_typed else _CONDITION
            fault = np.where(condition < highest, Fault.NONE, Fault.SINGULAR)
            inverse[fault > 0] = np.nan
        else:
            flat = _FLAT if self._is_typed else 1 / _CONDITION
            inverse, fault = descending_inverse(linear.jacobian, flat)
        scale = times(np.abs(inverse), linear.magnitudes)
        if self._is_typed:  # that bound ignores cancellation, which grows with the condition number
            scale /= np.sqrt(np.fmax(_condition(linear.jacobian, inverse) / 100, 1))[:, None]
        return inverse, -times(inverse, linear.residuals), scale, fault


def _condition(matrices: Floats, inverses: Floats) -> Floats:
    """A lower bound on each matrix's condition number that no scaling of it changes."""
    return np.asarray(np.einsum("bij,bji->bi", np.abs(inverses), np.abs(matrices)).max(axis=1))


def _is_finite(linear: Linearized) -> Mask:
    return np.asarray(np.isfinite(linear.residuals.sum(axis=1) + linear.jacobian.sum(axis=(1, 2))))


def descending_inverse(hessians: Floats, flat: float) -> tuple[Floats, Indices]:
    """Each Hessian's inverse with its eigenvalues made positive, so that a step descends.

    The Hessians are first scaled to a unit diagonal. Each one's `Fault` is returned too: singular
    if an eigenvalue is smaller than `flat`, and a saddle if one is negative.
    """
    hessians = np.where(np.isfinite(hessians), hessians, 0.0)
    scales = np.sqrt(np.abs(hessians.diagonal(axis1=1, axis2=2)))[..., None]
    scales = np.where(scales > 0, scales, 1.0)
    scaled = np.nan_to_num(hessians / scales / scales.swapaxes(1, 2))
    values, vectors = np.linalg.eigh(scaled.clip(-1e100, 1e100))  # which fails near overflow
    is_flat = np.abs(values) < flat
    fault = np.where(
        is_flat.any(axis=1), Fault.SINGULAR, np.where(values[:, 0] < 0, Fault.SADDLE, Fault.NONE)
    )
    vectors = vectors / scales
    curvatures = np.where(is_flat, 1.0, np.abs(values))
    return vectors / curvatures[:, None] @ vectors.swapaxes(1, 2), fault
