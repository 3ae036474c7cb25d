"""A search for the other minima of a typed loss, from starts scattered around the user's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.system import Stage, System
from lowbias.errors import shorten
from lowbias.evaluation.refits.newton import Fault, Newton, starting_values
from lowbias.evaluation.refits.optimizers import LeastSquares
from lowbias.evaluation.refits.points import Point

_STARTS, _FEWEST = 16, 2  # for a small sample, and for a large one
_ROWS = 50_000  # the starts times the rows, at most
_EVALUATIONS, _STEPS = 80, 40  # from each start: of least squares, and of Newton's method
_SPREADS = (0.3, 1.0, 2.0)  # standard deviations of the logarithm of a start's random factors
_DISTINCT = 1e-6  # the relative difference from which two losses differ
_NUDGE = 1e-10  # a relative change in the unknowns that no user would call another solution


class Minima(NamedTuple):
    """The local minima of a stage's loss that were found on one sample, beside one point."""

    loss: float  # at that point
    lowest: tuple[float, Floats] | None  # the least loss and its unknowns, if it is below that
    has_higher: bool  # whether some minimum has a higher loss than the point


def scattered_minima(point: Point, stage: Stage, is_minimum: bool = True) -> Minima:
    """The minima reached from random multiples of the formula's start and of the point's unknowns.

    The point has one sample. The seed is fixed, so the same data always give the same minima.
    """
    (loss, resolution), squares = _loss_and_resolution(point, stage), LeastSquares.of(point, stage)
    if is_minimum and squares is not None and squares.is_linear:
        return Minima(loss, None, False)
    rows = sum(frame.weights.shape[1] for frame in point.frames)
    starts = _scattered_starts(point, stage, int(np.clip(_ROWS // rows, _FEWEST, _STARTS)))
    if squares is not None:
        known = Newton(point, stage).unknowns[0] if is_minimum else None
        ends = (squares.minimized(start, _EVALUATIONS, known) for start in starts)
        if not len(starts := np.array([end for end in ends if end is not None])):
            return Minima(loss, None, False)
    batch = point.taken(np.zeros(len(starts), np.intp))
    newton = Newton(batch, stage, _STEPS if squares is None else _STEPS // 4)
    newton.unknowns = starts
    found = np.flatnonzero(newton.solve_strictly() == Fault.NONE)
    losses, lowest = newton.losses()[found], None
    if (losses < np.nan_to_num(loss - resolution, nan=np.inf)).any():
        lowest = float(losses.min()), newton.unknowns[found[losses.argmin()]]
    return Minima(loss, lowest, bool((losses > loss + resolution).any()))


def written_values(system: System, stage: Stage, values: Floats, digits: int) -> str:
    """A typed stage's unknowns with these values, as starting values are typed."""
    pairs = zip(stage.unknowns, values, strict=True)
    return ", ".join(
        f"{shorten(system.equations[block].name, 20)} = {value:.{digits}g}"
        for block, value in pairs
    )


def _loss_and_resolution(point: Point, stage: Stage) -> tuple[float, float]:
    """The loss at the point, and the least difference from it that is more than rounding.

    For an exact fit the loss is itself rounding, so the effect of a tiny move is added.
    """
    pair = Newton(point.taken(np.zeros(2, np.intp)), stage)
    pair.unknowns = pair.unknowns * np.array([[1], [1 + _NUDGE]])
    loss, moved = pair.losses()
    return float(loss), float(_DISTINCT * abs(loss) + abs(moved - loss))


def _scattered_starts(point: Point, stage: Stage, count: int) -> Floats:
    """Starting values by start and unknown. In a quarter of the starts, signs are random too."""
    equations = [point.system.equations[block] for block in stage.unknowns]
    typed = np.hstack([starting_values(point, equation) for equation in equations])[0]
    reached = Newton(point, stage).unknowns[0]
    reached = np.where(np.isfinite(reached), reached, typed)
    rng, turn = np.random.default_rng(0), np.arange(count)[:, None]
    centres = np.where((turn % 2 == 0) & (typed != 0), typed, reached)
    normals = rng.normal(size=centres.shape)
    signs = np.where(turn % 8 >= 6, rng.choice([-1, 1], centres.shape), 1)
    factors = signs * np.exp(np.take(_SPREADS, turn, mode="wrap") * normals)
    return np.where(centres == 0, normals, centres * factors)
