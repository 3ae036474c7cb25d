"""Following the saddlepoint out from the centre, on both sides at once.

The equations can have several solutions, and the right one is the one that joins the centre. So
each step starts from the last solution, and is only kept if the two lie on one branch. The test is
the identity r dr = λ dg, which a jump to another branch, or across a pole, would break.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.expansions.saddlepoint_equations import Equations, Solutions

NEGLIGIBLE = 7.03  # the r* of a tail of 1e-12, beyond which no solution is sought

_LADDER = np.array([0.1, 0.3, 0.6, 1, 1.6, 2.5, 4, 6.5])  # steps tried at once, in current lengths
_SHORT_LADDER = np.array([0.5, 1.4])  # for equations that cost more than their overhead
_COSTLY = 50_000  # multiplications in one covariance matrix
_ROUNDS = 80
_COLLAPSED = 2e-4  # the spread at which all of a tilt's probability lies at an end of the range
_SAME_BRANCH, _SMOOTH = 0.05, 1e-3  # bounds on the `_defects` of a step, and of a final interval


class End(Enum):
    """Why the solution was followed no further."""

    NEGLIGIBLE = auto()  # the tail beyond is under 1e-12
    RANGE = auto()  # the statistic can go no further
    INFINITE = auto()  # the generating function does not exist beyond
    UNRESOLVED = auto()  # the quadrature cannot give the generating function beyond
    SINGULAR = auto()  # the statistic has a pole or a corner, or turns back
    LOST = auto()  # the solution stops being the most likely way to reach a value


class Branch:
    """The solutions on one side, in order from the centre, and in the end why they stop."""

    def __init__(self, equations: Equations, sign: int) -> None:
        self._equations, self.sign = equations, sign
        self._ladder = _SHORT_LADDER if equations.work > _COSTLY else _LADDER
        self._step = 0.5  # in r at first, and then in the tilt
        self.solutions = equations.unsolved(np.empty((0, equations.size)))
        self.end: End | None = None
        self._obstacle, self.met_pole = End.LOST, False

    def trials(self) -> tuple[Floats, Floats]:
        """The next tilts to start from, and the normals of their planes."""
        distances = self._step * self._ladder
        if len(self.solutions):
            tangent = self.solutions.tangent[-1]
            tilts = self.solutions.tilt[-1] + distances[:, None] * tangent
            normals = np.tile(tangent, (len(tilts), 1))
        else:
            tilts = self._equations.near_centre(self.sign * distances)
            normals = tilts / np.linalg.norm(tilts, axis=1, keepdims=True)
        exists = self._equations.is_finite(tilts[:1])[0]
        if self._obstacle is not End.UNRESOLVED:  # which also makes later steps fail
            self._obstacle = End.LOST if exists else End.INFINITE
        count = len(tilts) if exists or len(self.solutions) else 0
        return tilts[:count], normals[:count]

    def advance(self, found: Solutions) -> None:
        """Keep the solutions that continue the branch, and choose the next step's length."""
        before = len(self.solutions)
        count = _leading(
            self._defects(Solutions.joined([self.solutions[-1:], found]))[bool(before) :]
            < _SAME_BRANCH
        )
        count = min(count, _leading(~self._is_last(found)) + 1)
        if before and not count:
            self._look_past(found)
        found = self._checked(found[:count])
        self.solutions = Solutions.joined([self.solutions, found])
        if not len(found):
            self._step *= self._ladder[0] / 2
            reach = np.linalg.norm(self.solutions.tilt[-1]) if before else 1.0
            if self._step < 2e-3 * reach:
                self.end = self._obstacle
        elif self._is_last(found)[-1]:
            self.end = End.RANGE if found.spread[-1] < _COLLAPSED else End.NEGLIGIBLE
        else:
            tilts = (
                self.solutions.tilt[before - 1 :] if before else [0 * found.tilt[0], *found.tilt]
            )
            self._step = float(np.linalg.norm(tilts[-1] - tilts[-2]))
            self._step *= 1.5 if len(found) == len(self._ladder) else 1.0

    def between(self) -> tuple[Floats, Floats]:
        """Tilts and normals that divide the branch finely enough to interpolate it."""
        found = self.solutions
        if not len(found):
            return found.tilt, found.tangent
        # The defect of the trapezoidal rule falls with the cube of the step.
        changes = np.abs(np.diff(found.correction, prepend=found.correction[0]))
        parts = np.maximum(np.cbrt(self._defects(found) / _SMOOTH), np.minimum(changes / 0.04, 6))
        counts = np.ceil(np.maximum(parts, 1)).astype(int)
        cell = np.repeat(np.arange(len(found)), counts)
        share = (
            (np.arange(len(cell)) - np.repeat(counts.cumsum() - counts, counts) + 1) / counts[cell]
        )[:, None]
        tilts = np.vstack([0 * found.tilt[0], found.tilt])
        chords = np.diff(tilts, axis=0)
        lengths = np.linalg.norm(chords, axis=1, keepdims=True)
        start = np.vstack([2 * chords[0] / lengths[0] - found.tangent[0], found.tangent[:-1]])
        # Hermite's cubic through the two ends, with their tangents.
        leaving, arriving = (
            (lengths * start - chords)[cell],
            (lengths * found.tangent - chords)[cell],
        )
        bend = share * (1 - share) * ((1 - share) * leaving - share * arriving)
        return tilts[cell] + share * chords[cell] + bend, (chords / lengths)[cell]

    def refine(self, found: Solutions) -> None:
        """Replace the solutions by these finer ones, as far as they form one branch."""
        count = _leading(self._defects(found) < _SAME_BRANCH)
        if count < len(found) and not (count and self.end in (End.SINGULAR, End.UNRESOLVED)):
            self.end = End.LOST
        self.solutions = found[:count]
        if count and self.end in (End.LOST, End.UNRESOLVED):
            # Rounding may stop the solution a little short of an end of the range. There the tilt
            # collapses, if the population is discrete, and otherwise the pivot stops moving.
            last = found[count - 1 : count]
            collapsing = last.spread < 0.03 * np.abs(last.r)
            if collapsing | (np.abs(last.r / last.multiplier) < 1e-6 * np.abs(last.value)):
                self.end = End.RANGE

    def _look_past(self, found: Solutions) -> None:
        """Note if r goes on growing past the last solution while the pivot turns or jumps back."""
        last = self.solutions[-1:]
        back = self.sign * (last.value - found.value) > 1e-3 * np.abs(last.value)
        passed = (np.abs(found.r) > np.abs(last.r)) & (back | (found.r * self.sign < 0))
        if passed.any():
            self._obstacle = End.SINGULAR
            self.met_pole = bool(found.value[passed][0] * self.sign < 0)

    def _checked(self, found: Solutions) -> Solutions:
        """The leading solutions at which the generating function exists and is computed well."""
        for obstacle, sound in (
            (End.INFINITE, lambda each: self._equations.is_finite(each.ideal_tilt)),
            (End.UNRESOLVED, self._equations.is_resolved),
        ):
            if len(found) and (count := _leading(sound(found))) < len(found):
                found, self._obstacle = found[:count], obstacle
        return found

    def _is_last(self, found: Solutions) -> Mask:
        remote = self.sign * (found.r + found.correction) > NEGLIGIBLE
        last: Mask = remote | ((found.spread < _COLLAPSED) & (found.spread < 0.01 * abs(found.r)))
        return last

    def _defects(self, found: Solutions) -> Floats:
        """How far each step in r is from the trapezoidal rule's; infinite if it is no step out.

        The first step is the one from the centre.
        """
        r, value = self.sign * np.append(0, found.r), self.sign * np.append(0, found.value)
        slopes = np.append(1 / self._equations.deviation, found.multiplier / found.r)
        rises, runs = r[1:] - r[:-1], value[1:] - value[:-1]
        defects = np.abs(rises - runs * (slopes[1:] + slopes[:-1]) / 2)
        return np.where((rises > 0) & (runs > 0) & np.isfinite(found.correction), defects, np.inf)


def follow(equations: Equations) -> list[Branch]:
    """The lower and the upper branch, each followed to its end."""
    branches = [Branch(equations, -1), Branch(equations, 1)]

    def solved(trials: list[tuple[Floats, Floats]], tolerance: float) -> list[Solutions]:
        tilts, normals = map(np.concatenate, zip(*trials, strict=True))
        found, split = equations.solve(tilts, normals, tolerance), len(trials[0][0])
        return [found[:split], found[split:]][: len(trials)]

    for _ in range(_ROUNDS):
        if not (going := [branch for branch in branches if branch.end is None]):
            break
        for branch, found in zip(going, solved([b.trials() for b in going], 1e-3), strict=True):
            branch.advance(found)
    for branch, found in zip(branches, solved([b.between() for b in branches], 1e-7), strict=True):
        branch.end = branch.end or End.LOST
        branch.refine(found)
    return branches


def _leading(flags: Mask) -> int:
    """How many flags are true before the first that is false."""
    return len(flags) if flags.all() else int(flags.argmin())
