"""Confidence levels, as the probabilities at which limits stand."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import check_choice, check_level

SIDES = ("both", "lower", "upper")


def tail_of(level: object, side: object = "both") -> float:
    """The probability with which each limit that is wanted may miss."""
    miss = 1 - check_level(level)
    check_choice("side", side, SIDES)
    return miss / 2 if side == "both" else miss


def tail_probabilities(level: object) -> Floats:
    """The probabilities at which the two limits of an interval stand."""
    return np.array([tail := tail_of(level), 1 - tail])
