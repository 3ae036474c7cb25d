"""What the guarded interval asks of a statistic: its value at other weights on the same rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from lowbias.arrays import Floats, Indices, Mask


class Reweighting(ABC):
    """A statistic at other weights on one set of samples, each of which may gain an unseen row.

    Weighted rows are held as sums, a column a draw. Sums add as their weights do, and the first
    of them is the total weight. Use it with NumPy's warnings off.
    """

    counts: Sequence[Floats]  # for each sample, how many observations each row stands for
    draws = 1 << 14  # how many to hold at a time

    @abstractmethod
    def sums(self, sample: int, weights: Floats) -> Floats:
        """The sums of one sample's rows, given a column of weights for each draw."""

    @abstractmethod
    def candidates(self, sample: int) -> Indices:
        """The rows on which an unseen one may be modelled."""

    def effects(self, sample: int, rows: Indices) -> Floats | None:
        """The candidates' effects, where a statistic that moves in steps would show none."""
        return None

    @abstractmethod
    def is_discrete(self, sample: int) -> bool:
        """Whether the sample has only events and two-valued columns, so that no row can move."""

    @abstractmethod
    def unseen(self, sample: int, rows: Indices, reach: Callable[[int], Any]) -> Floats:
        """The sums of a candidate of weight 1, moved away from the mean as far as it can be.

        `reach` gives the factor by which it moves, from the number of observations in the mean.
        """

    @abstractmethod
    def values(self, sums: Sequence[Floats]) -> tuple[Floats, Mask]:
        """The statistic, NaN where it is undefined; and where a pole lies on the way there."""
