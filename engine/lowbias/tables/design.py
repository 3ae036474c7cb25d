"""How the units of one sample were drawn, and so how they vary and how they are resampled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lowbias.arrays import Indices


@dataclass(frozen=True, eq=False)
class Design:
    """A sample of `size` independent units, each of which is a row or a cluster of rows."""

    size: int
    clustered: bool = False

    @property
    def unit(self) -> str:
        """The word for one unit."""
        return "cluster" if self.clustered else "row"

    def resampled(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Indices:
        """The units of bootstrap resamples: a first axis of `size`, followed by `shape`."""
        return rng.integers(self.size, size=(self.size, *shape))
