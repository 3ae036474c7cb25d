"""The plug-ins that stay finite when the data are separated.

Along a separating direction the likelihood rises to a limit, in which some rows are fitted
perfectly. The limit is the fit to the other rows, which overlap. A function of the coefficients has
a finite plug-in if those rows determine it, as they do the slope on age beside a group that has no
events. This is the extended maximum-likelihood estimate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.evaluation.refits.points import Point
from lowbias.evaluation.refits.separation import improving_directions

_ROWS = 20_000  # beyond which the linear program is too slow
_SECONDS = 5


def finite_plug_ins(point: Point) -> Floats:
    """Each output's plug-in, or NaN where it has no finite one. `point` is Firth's fit.

    All are NaN unless the outputs are functions of one regression's coefficients alone.
    """
    from scipy.optimize import root  # slow to import

    system = point.system
    none = np.full(len(system.outputs), np.nan)
    stage = next(each for each in system.stages if each.holds(system.active[0]))
    equation, place = system.equations[system.active[0]], system.places[system.active[0]]
    if len(system.active) > 1 or equation.design is None:
        return none
    design, weights = point.multiplier(equation)[0], point.weights(equation)[0]
    overlapping = weights > 0
    signs = improving_directions(point, stage, equation)[overlapping]
    overlapping[weights > 0] = _overlapping(design[overlapping], signs)
    if not overlapping.any():
        return none
    sizes, axes = np.linalg.eigh(design[overlapping].T @ design[overlapping])
    determined, free = axes[:, sizes > 1e-11 * sizes[-1]], axes[:, sizes <= 1e-11 * sizes[-1]]

    def moved(change: Floats) -> Point:
        unknowns = point.unknowns.copy()
        unknowns[0, place] += change
        return Point(system, point.frames, unknowns)

    def scores(steps: Floats) -> Floats:
        by_row = weights * moved(determined @ steps).value(equation.expression, equation)[0]
        return np.asarray(by_row[overlapping] @ design[overlapping] @ determined)

    def outputs(change: Floats) -> Floats:
        return np.array([moved(change).value(node).item() for node in system.outputs])

    fit = root(scores, np.zeros(determined.shape[1]), tol=1e-12)
    if not free.size or not np.abs(fit.fun).max() <= 1e-7 * np.abs(scores(fit.x + 1)).max():
        return none
    values = outputs(best := determined @ fit.x)
    # A finite plug-in does not move in the directions that the overlapping rows leave free.
    drift, reach = (
        np.max([np.abs(outputs(best + axis) - values) for axis in each.T], axis=0)
        for each in (free, determined)
    )
    return np.where(drift <= 1e-7 * reach, values, np.nan)


def _overlapping(design: Floats, signs: Floats) -> Mask:
    """The rows that no separating direction moves, or none if they cannot be found.

    The linear program maximizes the sum of t, with 0 <= t <= 1 and sign * (design @ change) >= t in
    each row. A row without a sign must not move. At the optimum t is 1 in every separated row.
    """
    from scipy import optimize, sparse  # slow to import

    rows, columns = design.shape
    if rows > _ROWS:
        return np.zeros(rows, bool)
    blocks: Any = [np.where(signs, signs, 1)[:, None] * design, -sparse.identity(rows)]
    found = optimize.milp(
        np.r_[np.zeros(columns), -np.ones(rows)],
        constraints=optimize.LinearConstraint(sparse.hstack(blocks), 0, np.where(signs, np.inf, 0)),
        bounds=optimize.Bounds(
            np.r_[np.full(columns, -np.inf), np.zeros(rows)],
            np.r_[np.full(columns, np.inf), np.abs(signs)],
        ),
        options={"time_limit": _SECONDS},
    )
    return np.asarray(found.x[columns:] < 0.5) if found.success else np.zeros(rows, bool)
