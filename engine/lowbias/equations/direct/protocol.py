"""What a system asks of a direct quantity."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.formula.statistic import Variable
from lowbias.formula.tree import Node


class Argument(NamedTuple):
    """What a direct quantity reads of one row. An average over pairs has two arguments."""

    sample: int
    event: tuple[Node, ...]
    variables: tuple[Variable, ...]


class ArgumentValues(NamedTuple):
    """An argument's arrays, by sample of the batch and row. Outside its event no row has weight."""

    values: Sequence[Floats]
    weights: Floats
    size: float  # the observations that the rows stand for; infinite for a continuous population


class Direction(NamedTuple):
    """Directions in the weights, as their features in each argument, and their power.

    If `closed`, the result is summed over the directions. Otherwise it has an axis for them.
    """

    features: Mapping[int, Floats]
    power: int
    closed: bool


class Direct(ABC):
    """A quantity that is computed from the weights, with no equation to solve.

    The weights need not add up to 1, so its derivatives are plain partial ones.
    """

    arguments: tuple[Argument, ...]
    highest_order: int = limits.DIRECT_ORDER  # 1 if it is not smooth in the weights
    by_label = False  # whether its features are as few as its labels
    by_pair = False  # whether it goes over every pair of rows
    by_rank = False  # whether it sees only the order of the values
    has_hessian_of_pairs = True  # whether `half_hessian` takes two rows that differ
    notes: tuple[str, ...] = ()

    @abstractmethod
    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted: ...


class Weighted(ABC):
    """A direct quantity on a batch of weighted samples, which are the first axis of each result."""

    value: Floats

    @abstractmethod
    def gradient(self, argument: int) -> Floats:
        """The derivative in the weight of each row of one argument."""

    def half_hessian(self, rows: Any, others: Any) -> Floats:
        """Half the second derivative in two rows' weights: by sample of the batch, and pair.

        `rows` are rows of the first argument, and `others` their partners in the last.
        """
        raise NotImplementedError

    @property
    def half_curvature(self) -> Floats:
        """Half the second derivative along the weights themselves."""
        raise NotImplementedError

    def features(self, argument: int) -> Floats:
        """By row, the numbers through whose weighted sums the quantity sees that argument."""
        raise NotImplementedError

    def coefficient(self, directions: Sequence[Direction]) -> Floats | None:
        """The Taylor coefficient of these powers of these directions, or None if it is zero."""
        raise NotImplementedError
