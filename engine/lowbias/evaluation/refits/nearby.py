"""A fitted system, solved again at nearby weights with less work than Newton's method takes."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.families import LEAST_SQUARES
from lowbias.equations.system import Eigenpair, Stage, System
from lowbias.evaluation.refits.jacobians import inverted, linearized, times
from lowbias.evaluation.refits.newton import Newton
from lowbias.evaluation.refits.points import Point, column_sums, cross_sums

_STEPS = 40
_RADIUS = 0.15  # the longest step, over how far one row could move an unknown
_TOLERANCE = 1e-4  # of the last step, which is taken, in the same units


def has_closed_form(system: System, stage: Stage) -> bool:
    """Whether the stage holds only averages, least squares or an eigenvalue."""
    starts = (system.equations[block].start for block in stage.unknowns)
    return stage.family is LEAST_SQUARES or all(isinstance(each, Eigenpair) for each in starts)


class NearbySolver:
    """A `Solver` for batches that start at the unknowns of `fitted`, and differ in their weights.

    Least squares and eigenvalues have closed forms, and a likelihood gets Broyden's method. The
    caller marks a solution that is not finite as undefined.
    """

    def __init__(self, fitted: Point) -> None:
        self._fitted = fitted
        self._starts: dict[Stage, tuple[Floats, Floats]] = {}

    def __call__(self, point: Point, stage: Stage) -> Indices | None:
        equation = point.system.equations[stage.unknowns[0]]
        used = {*point.system.active, *point.system.coupled(stage)}
        if used.intersection(stage.averages):  # which only Newton's method updates
            return None
        if stage.family is LEAST_SQUARES:  # the normal equations, for the coefficients' change
            design, weights = point.multiplier(equation), point.weights(equation)
            inverse = inverted(cross_sums(design, weights, design))[0]
            change = times(inverse, _scores(point, stage))
            point.unknowns[:, point.system.places[stage.unknowns[0]]] += change
        elif stage.family is not None:
            return self._by_broyden(point, stage)
        elif not has_closed_form(point.system, stage):  # an eigenvalue starts at its solution
            return None
        return np.zeros(len(point.unknowns), np.intp)

    def _by_broyden(self, point: Point, stage: Stage) -> Indices:
        """Solve the stage in place, and return each sample's fault.

        Broyden's method needs only the scores. It starts from the fit's inverse Jacobian H, and
        after a step s that changes the scores by y it adds (s - H y) s'H / (s'H y). A sample that
        does not converge is left to Newton's method, which is damped.
        """
        own = np.r_[tuple(point.system.places[block] for block in stage.unknowns)]
        scale, inverse = self._start(stage)
        left, near = np.arange(len(point.unknowns)), point.taken(np.arange(len(point.unknowns)))
        inverses, scores = np.repeat(inverse, len(left), axis=0), _scores(near, stage)
        unsolved = np.ones(len(left), bool)
        for _ in range(_STEPS):
            step = -times(inverses, scores)
            size = np.abs(step).max(axis=1)
            step *= np.minimum(_RADIUS / size, 1)[:, None]
            near.unknowns[:, own] += step * scale
            solved = size <= _TOLERANCE
            point.unknowns[left[solved]], unsolved[left[solved]] = near.unknowns[solved], False
            if not len(going := np.flatnonzero(~solved & np.isfinite(size))):
                break
            left, near = left[going], near.taken(going)
            step, inverses, before = step[going], inverses[going], scores[going]
            scores = _scores(near, stage)
            predicted = times(inverses, scores - before)
            row = times(inverses.swapaxes(1, 2), step) / (step * predicted).sum(axis=1)[:, None]
            inverses += (step - predicted)[:, :, None] * row[:, None]
        faults = np.zeros(len(point.unknowns), np.intp)
        if unsolved.any():
            again = point.taken(np.flatnonzero(unsolved))
            faults[unsolved] = Newton(again, stage).solve()
            point.unknowns[unsolved] = again.unknowns
        return faults

    def _start(self, stage: Stage) -> tuple[Floats, Floats]:
        """At the fit: how far one row could move each unknown, and H in those units."""
        if stage not in self._starts:
            linear = linearized(self._fitted, stage.unknowns)
            inverse = inverted(linear.jacobian)[0]
            scale = times(np.abs(inverse), linear.magnitudes)
            self._starts[stage] = scale, inverse / scale[:, :, None]
        return self._starts[stage]


def _scores(point: Point, stage: Stage) -> Floats:
    """The values of the stage's equations, by sample and equation."""
    equations = [point.system.equations[block] for block in stage.unknowns]
    return np.hstack(
        [
            column_sums(
                point.multiplier(each), point.weights(each) * point.value(each.expression, each)
            )
            for each in equations
        ]
    )
