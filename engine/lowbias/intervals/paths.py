"""The extremes of a statistic along paths of weights.

A limit is the statistic at the end of a path that starts at the sample. If the statistic turns on
the way, as a square does at zero, the limit must be its extreme on the path instead.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lowbias.arrays import Floats

NUDGE = 1e-4  # a share of a path, by which the slope at an end is judged
SCAN = np.array([0, NUDGE, *np.arange(1, 64) / 64, 1 - NUDGE, 1])
_ROUNDS = 12  # each narrows the search fourfold, which leaves a smooth peak right to rounding


def highest_on_paths(function: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Floats:
    """The largest value on each path, ignoring NaN.

    The function takes shares from 0 to 1, which run along a first axis before `shape`.
    """
    shares = np.multiply.outer(SCAN, np.ones(shape))
    values = np.fmax(function(shares), -np.inf)
    highest, scale = values.max(axis=0), np.abs(np.median(values, axis=0))
    for _ in range(_ROUNDS):
        best = values.argmax(axis=0)[None]
        before, after = (
            np.take_along_axis(shares, (best + step).clip(0, len(shares) - 1), 0)[0]
            for step in (-1, 1)
        )
        shares = np.linspace(before, after, 9)
        values = np.fmax(function(shares), -np.inf)
        highest = np.maximum(highest, values.max(axis=0))
    # The search comes near a zero, but not onto it.
    return np.where(np.isfinite(scale) & (np.abs(highest) < 1e-8 * scale), 0.0, highest)
