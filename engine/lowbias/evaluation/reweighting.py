"""What the guarded interval asks of a statistic: its value at other weights on the same rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.tables.design import Design


class UnseenRows(NamedTuple):
    """Rows that one sample might have held. Each is a candidate, moved away from the mean.

    `reach` takes the number of observations in that mean, and returns for each row the factor by
    which its distance from the mean grows.
    """

    candidates: Indices
    reach: Callable[[int], Floats]


class Reweighted(NamedTuple):
    """The statistic in each draw of weights."""

    values: Floats  # NaN where it is undefined
    past_pole: Mask  # where a denominator has changed its sign


# Takes one array for each sample, with a column for each draw. Its rows are the `sums` of the
# observed rows and then the weight of each unseen row, which the total weight includes.
AtWeights = Callable[[Sequence[Floats]], Reweighted]


class Reweighting(ABC):
    """A statistic at other weights on one set of samples, each of which may gain unseen rows.

    The statistic sees a sample's weights only through some linear functions of them, its `sums`, of
    which the first is the total weight. With clusters, "row" means a whole cluster. Use it with
    NumPy's warnings off.
    """

    counts: Sequence[Floats]  # for each sample, how many observations each row stands for
    designs: Sequence[Design]
    draws = 1 << 14  # how many to hold at a time
    is_costly = False  # whether a value takes much longer than drawing its weights does
    is_iterative = False  # whether it takes a search for a root, which is costlier still

    @abstractmethod
    def sums(self, sample: int, weights: Floats) -> Floats:
        """One sample's sums, by sum and draw, given its weights by row and draw."""

    def observed_sums(self) -> list[Floats]:
        """Each sample's sums at its observed counts, as one column."""
        return [self.sums(k, counts[:, None]) for k, counts in enumerate(self.counts)]

    @abstractmethod
    def gradient(self, sample: int) -> Floats:
        """The vector whose product with the sums is the weighted total of the influences."""

    @abstractmethod
    def candidates(self, sample: int) -> Indices:
        """The rows on which an unseen one may be modelled, observed or imagined."""

    def candidate_units(self, sample: int) -> Indices:
        """The observed row of which each candidate is a copy."""
        return self.candidates(sample) % len(self.counts[sample])

    def candidate_influences(self, sample: int) -> Floats | None:
        """The candidates' influences if the statistic moves in steps, and otherwise None."""
        return None

    @abstractmethod
    def is_discrete(self, sample: int) -> bool:
        """Whether the sample has only events, labels and two-valued columns, which cannot move."""

    @abstractmethod
    def with_unseen(self, unseen: Sequence[UnseenRows | None]) -> AtWeights:
        """The statistic as a function of the weights, once each sample has gained these rows."""

    def with_each(self, sample: int, unseen: UnseenRows, weight: float) -> Reweighted:
        """The statistic on the observed samples with each of these rows in turn, at this weight."""
        sums, count = self.observed_sums(), len(unseen.candidates)
        sums[sample] = stacked(sums[sample], np.arange(count), np.full(count, weight), count)
        return self.with_unseen([unseen if k == sample else None for k in range(len(sums))])(sums)


def stacked(observed: Floats, chosen: Indices, weights: Floats, rows: int) -> Floats:
    """One sample's argument for `AtWeights`, when each draw gives a weight to one unseen row.

    `chosen` says which of the unseen `rows` that is. `observed` holds the sums of the observed
    rows, with a column for each draw or one for all.
    """
    sums = np.zeros((len(observed) + rows, len(weights)))
    sums[: len(observed)] = observed
    sums[0] += weights
    sums[len(observed) + chosen, np.arange(len(weights))] = weights
    return sums
