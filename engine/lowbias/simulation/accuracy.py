"""`lowbias.accuracy`: an expansion against the true distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from lowbias.errors import LowbiasError, check_whole
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.result import Result
from lowbias.simulation.comparison import lines_of
from lowbias.simulation.truth import Truth, truth_of


@dataclass(frozen=True, repr=False, eq=False)
class Accuracy(Result):
    expansion: Edgeworth
    _workings: Truth

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each curve's largest error, its L2 error, and its tail areas beyond ±1.96."""
        lines = lines_of(self.expansion)
        return pd.DataFrame(
            [line.scores(self._workings) for line in lines],
            [line.name for line in lines],
            ["largest", "l2", "below", "above"],
        )


def accuracy(expansion: Edgeworth, rng: int = 0) -> Accuracy:
    """Score each order against the truth, which is exact if known, and else simulated."""
    if not isinstance(expansion, Edgeworth):
        raise LowbiasError("Give accuracy the result of lowbias.edgeworth.")
    check_whole("seed", rng, 0)
    return Accuracy(expansion, truth_of(expansion, rng))
