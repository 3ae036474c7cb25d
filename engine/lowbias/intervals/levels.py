"""Confidence levels, as the chances at which limits stand."""

from __future__ import annotations

from numbers import Real

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, check_choice, quoted

SIDES = ("both", "lower", "upper")


def tail_chances(level: object, side: object = "both") -> Floats:
    """For each limit wanted, the chance that it should lie above the true value."""
    if not (isinstance(level, Real) and 1e-6 <= float(level) <= 1 - 1e-9):
        raise LowbiasError(
            f"The level must lie between 1e-6 and 1 - 1e-9, such as 0.95, not {quoted(level)}."
        )
    check_choice("side", side, SIDES)
    miss = 1 - float(level)
    return np.array(
        [miss / 2, 1 - miss / 2] if side == "both" else [miss if side == "lower" else 1 - miss]
    )
