"""Confidence levels, as the probabilities at which limits stand."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import check_choice, check_level

SIDES = ("both", "lower", "upper")


def tail_probabilities(level: object, side: object = "both") -> Floats:
    """For each limit wanted, the probability that it should lie above the true value."""
    miss = 1 - check_level(level)
    check_choice("side", side, SIDES)
    return np.array(
        [miss / 2, 1 - miss / 2] if side == "both" else [miss if side == "lower" else 1 - miss]
    )
