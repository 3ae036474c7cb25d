"""The `rng` argument of everything that draws at random."""

from __future__ import annotations

from typing import Any

import numpy as np

from lowbias.errors import LowbiasError


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise LowbiasError("rng must be a seed from 0 up, or a NumPy Generator.") from None
