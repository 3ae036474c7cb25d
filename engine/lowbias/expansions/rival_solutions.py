"""A search of data for a likelier way to reach a value than the one that joins the centre.

A strongly curved statistic, such as a studentized correlation, may reach its far tail through a
quite different set of rows. The solution followed from the centre then understates that tail. Any
tilt that reaches a value at a smaller r proves this, so the search need not converge.
"""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats
from lowbias.expansions.saddlepoint_equations import Equations, Solutions

_RADII = np.array([2.0, 2.6, 3.2, 3.8, 4.6])  # the values of r at which the search is made
_STARTS, _STEPS = 4, 10
_MARGIN = 0.4  # in the logarithm of the probability, by which a rival must win
_RETREAT = 1.0  # in r. The rival adds to the tail well before it wins


def rival_roots(equations: Equations, branches: list[Solutions]) -> list[float]:
    """For the lower and the upper branch, the size of r up to which no rival was found."""
    if (means := equations.resampled_means()) is None:
        return [np.inf, np.inf]
    values = equations.pivot.values(means)
    ranked = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if len(ranked) < 2 * _STARTS:
        return [np.inf, np.inf]
    starts = np.repeat([*ranked[:_STARTS], *ranked[-_STARTS:]], len(_RADII))
    signs = np.repeat([-1.0, 1.0], len(starts) // 2)
    roots, reached = _climb(equations, means[starts], signs, np.tile(_RADII, 2 * _STARTS))
    bounds = []
    for sign, own in zip((-1, 1), branches, strict=True):
        known = np.interp(sign * reached, np.append(0, sign * own.value), np.append(0, abs(own.r)))
        wins = (known**2 - roots**2) / 2 > _MARGIN
        bounds.append(float(roots[wins].min(initial=np.inf)) - _RETREAT)
    return bounds


def _climb(
    equations: Equations, means: Floats, signs: Floats, radii: Floats
) -> tuple[Floats, Floats]:
    """The sizes of r, and the pivot's values, at tilts that push the pivot out at fixed r.

    Each tilt starts along the gradient at its row of `means`. It then turns halfway to the gradient
    at its own mean, step by step, and is rescaled to keep r near its radius.
    """

    def length(vectors: Floats, covariance: Floats) -> Floats:
        return np.sqrt(np.einsum("bi,bij,bj->b", vectors, covariance, vectors))[:, None]

    direction = signs[:, None] * equations.pivot(means).gradient
    central = equations.tilted(np.zeros((1, equations.size))).covariance
    tilts, roots, values = direction * radii[:, None] / length(direction, central), [], []
    for _ in range(_STEPS):
        tilted = equations.tilted(tilts)
        value, gradient, _ = equations.pivot(tilted.mean)
        roots.append(np.sqrt(2 * equations.rate(tilts, tilted)))
        values.append(value)
        direction = signs[:, None] * gradient
        direction *= length(tilts, tilted.covariance) / length(direction, tilted.covariance)
        tilts = (tilts + direction) / 2 * (radii / roots[-1]).clip(0.6, 1.6)[:, None]
    return np.concatenate(roots), np.concatenate(values)
