"""`lowbias.accuracy`: an expansion against the true distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from lowbias.errors import LowbiasError, check_whole
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.result import Result
from lowbias.simulation.comparison import Scores, lines_of, saddlepoint_of, scores, with_saddlepoint
from lowbias.simulation.truth import Truth, truth_of


@dataclass(frozen=True, repr=False, eq=False)
class Accuracy(Result):
    """An expansion and its saddlepoint, scored against the true distribution."""

    expansion: Edgeworth
    _workings: Truth

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each curve, with NaN for what cannot be known.

        `largest` and `l2` are errors of the CDF, and `below` and `above` its tail areas beyond
        ±1.96. The rest are relative errors where the true lower or upper tail is 0.001 or 0.025.
        """
        curves = with_saddlepoint(lines_of(self.expansion), saddlepoint_of(self.expansion))
        found = scores(curves, self._workings)
        return pd.DataFrame(list(found.values()), list(found), list(Scores._fields))


def accuracy(expansion: Edgeworth, rng: int = 0) -> Accuracy:
    """Score each order of an expansion, and the saddlepoint, against the true distribution.

    Parameters
    ----------
    expansion : Edgeworth
        The result of `edgeworth`, with a population.
    rng : int, default 0
        The seed of the simulation. None is run if the exact distribution is known.

    Returns
    -------
    Accuracy
        Its `table` holds the errors. Its `plot` has the views "cdf", "tails", "pdf" and
        "quantile", each of which takes `zoom="left"` or `"right"`.

    Examples
    --------
    >>> from lowbias import edgeworth
    >>> table = accuracy(edgeworth("mean(x)", "exponential", n=5, studentized=False)).table
    >>> table.loc[["Order 2", "Saddlepoint"], "upper_001"].round(3).tolist()
    [-0.57, 0.003]
    """
    if not isinstance(expansion, Edgeworth):
        raise LowbiasError("Give accuracy the result of lowbias.edgeworth.")
    check_whole("seed", rng, 0)
    return Accuracy(expansion, truth_of(expansion, rng))
