"""What every row of the table of methods holds: what it needs, and what it costs.

The rows themselves are the estimators in `bias/methods.py` and the intervals in
`intervals/methods.py`. The public functions, Simulate and the pages read them, and so a method is
refused, advised and costed in the same way everywhere.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lowbias import limits
from lowbias.formula.statistic import Statistic
from lowbias.sources.first_pass import FirstPass
from lowbias.tables.design import Design


@dataclass(frozen=True)
class Situation:
    """All that decides whether a method applies. It holds none of a method's results."""

    statistic: Statistic
    designs: tuple[Design, ...] = ()  # of the samples; there are none before the data are read
    rows: int = 0  # the observations in all samples
    order: int = 1
    resamples: int = 9_999
    streamed: bool = False
    enumerated: bool = False  # whether a simulation counts every sample, with no randomness
    trusts_model: bool = False  # whether the user vouches for a fitted model's own variance
    keeps_digits: bool = True  # whether floats hold the statistic at other weights
    has_plug_in: bool = True  # it has none under separation
    has_standard_error: bool = True  # it is zero if no observation moves the statistic

    @staticmethod
    def of(statistic: Statistic, first_passes: Sequence[FirstPass], **known: Any) -> Situation:
        designs = tuple(each.design for each in first_passes)
        rows = sum(each.observations for each in first_passes)
        return Situation(statistic, designs, rows, **known)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of independent units in each sample."""
        return tuple(design.size for design in self.designs)

    @property
    def refit(self) -> int:
        """The cost of one refit, which is 0 for a statistic that is computed from sums."""
        return self.statistic.refit_work(self.rows)

    @property
    def resample(self) -> int:
        """The cost of the statistic on one resample."""
        return self.rows * max(self.statistic.row_cost, self.refit // max(self.rows, 1))


class Need(NamedTuple):
    """A test that returns None if a need is met, and else words that follow "The method X".

    If it is `replaceable`, another method stands in for one that fails it, with a note.
    """

    unmet: Callable[[Situation], str | None]
    replaceable: bool = False


def need(met: Callable[[Situation], Any], words: str, replaceable: bool = False) -> Need:
    return Need(lambda situation: None if met(situation) else words, replaceable)


class Obstacle(NamedTuple):
    words: str
    replaceable: bool


@dataclass(frozen=True, kw_only=True)
class Method:
    """One row of the table. Its `cost` on one sample is in observations handled."""

    name: str
    title: str
    needs: tuple[Need, ...] = ()
    cost: Callable[[Situation], float] = lambda situation: 0
    is_random: bool = False

    def obstacle(self, situation: Situation) -> Obstacle | None:
        """The first need that is not met, or None if the method applies."""
        for each in (*self.needs, *[_NOT_ENUMERATED] * self.is_random):
            if (words := each.unmet(situation)) is not None:
                return Obstacle(words, each.replaceable)
        return None


def within(allowance: int, refitted: int, cost: Callable[[Situation], float]) -> Need:
    """The need that a cost is within the work limit: one for each feature, or one for refits."""

    def unmet(situation: Situation) -> str | None:
        statistic = situation.statistic
        limit = refitted if statistic.is_refitted else allowance * statistic.row_cost
        if cost(situation) <= limit:
            return None
        return f"is past the work limit with {situation.rows:,} rows"

    return Need(unmet)


_NOT_ENUMERATED = need(lambda s: not s.enumerated, "is random, and has no exact mode")
KEEPS_DESIGN = Need(lambda s: next(filter(None, (d.why_not_resampled() for d in s.designs)), None))
INDEPENDENT = Need(
    lambda s: (
        f"takes independent units, and no {s.statistic.schema.dependence}"
        if s.statistic.schema.dependence
        else None
    )
)
KEEPS_DIGITS = need(
    lambda s: s.keeps_digits,
    "cannot follow a formula that cancels or overflows, as this does on these data",
)
ROWS_IN_MEMORY = need(
    lambda s: s.rows <= limits.EXPANDED_CELLS,
    f"is past the work limit, as it holds every observation and takes {limits.EXPANDED_CELLS:,}",
)
