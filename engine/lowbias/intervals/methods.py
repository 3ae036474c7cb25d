"""The intervals' rows in the table of methods, and the automatic choice among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import isqrt

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import NoLimit
from lowbias.intervals import analytic, bootstrap, fiducial, likelihood, reweighted
from lowbias.intervals.profile import profile_cost, why_no_profile
from lowbias.intervals.request import BatchRequest, Found, Request, for_each_component
from lowbias.methods import (
    KEEPS_DESIGN,
    KEEPS_DIGITS,
    ROWS_IN_MEMORY,
    Method,
    Need,
    Situation,
    need,
    within,
)
from lowbias.result import Remark
from lowbias.sources.first_pass import FirstPass

AUTO = "auto"
_GUARDED_UNITS = 2_000  # beyond which ABC does as well as the guarded interval, in far less time
# That is not so for a quantile, or where a group or an event has fewer rows than this. They get the
# guarded interval in as many units as it handles in about a second, for means and for refits.
_FEW_ROWS, _AFFORDABLE_MEANS, _AFFORDABLE_REFITS = 100, 20_000, 4_000


@dataclass(frozen=True, kw_only=True)
class IntervalMethod(Method):
    """A way to get confidence limits.

    `on_sample` answers for each component of a statistic, or raises `NoLimit`. `on_batch` returns
    the lower and the upper limit of each sample, with NaN where there is none.
    """

    on_sample: Callable[[Request], list[Found]]
    on_batch: Callable[[BatchRequest], Floats]
    cells: Callable[[Situation], int] = lambda situation: 0  # that one sample of a batch holds
    limit: Need | None = None  # on its work for one sample
    takes_population: bool = False
    rests_on_large_samples: bool = True
    is_routine: bool = True  # whether a simulation runs it unasked
    moments: int = 3  # the order up to which it takes the features' moments

    def refusal(self, situation: Situation) -> str | None:
        """Why the method does not apply to one sample, in words that follow its name."""
        if obstacle := self.obstacle(situation):
            return obstacle.words
        return None if self.limit is None else self.limit.unmet(situation)


def _limit(cost: Callable[[Situation], float], refitted: int) -> Need:
    return within(2 * limits.RESAMPLED_ROWS, refitted * limits.RESAMPLED_ROWS, cost)


def _abc_cost(situation: Situation) -> int:
    return 70 * situation.refit


def _profile_cost(situation: Situation) -> int:
    return profile_cost(situation.statistic, situation.rows)


def _bootstrap_cost(situation: Situation) -> int:
    return 2 * situation.resamples * situation.resample + 20_000


def _resampling(name: str, title: str) -> IntervalMethod:
    return IntervalMethod(
        name=name,
        title=title,
        needs=(*_OF_THE_DATA, KEEPS_DESIGN, _STANDARD_ERROR),
        cost=_bootstrap_cost,
        cells=lambda s: s.resamples // 4,
        limit=_limit(lambda s: _bootstrap_cost(s) - 20_000, 4),
        is_random=True,
        takes_population=True,
        on_sample=for_each_component(partial(bootstrap.on_sample, name)),
        on_batch=partial(bootstrap.on_batch, name),
    )


_NO_FAMILY = need(lambda s: s.statistic.can_be_reweighted, "assumes no family", True)
_OF_THE_DATA = (
    _NO_FAMILY,
    need(lambda s: not s.trusts_model, "takes no model's own variance", True),
    need(lambda s: s.has_plug_in, "needs a finite plug-in, which separated data lack", True),
)
_SMOOTH = need(lambda s: s.statistic.has_series, "needs a smooth statistic", True)
_MANY_DEGREES = need(
    lambda s: all(np.isinf(design.freedom).all() for design in s.designs),
    "makes no allowance for time order",
    True,
)
_STANDARD_ERROR = need(
    lambda s: s.has_standard_error, "needs a standard error that is not zero", True
)
_ROWS = (
    IntervalMethod(
        name="profile",
        title="Profile likelihood",
        needs=(_NO_FAMILY, Need(lambda s: why_no_profile(s.statistic))),
        cost=_profile_cost,
        limit=_limit(_profile_cost, 10),
        rests_on_large_samples=False,
        is_routine=False,
        on_sample=likelihood.on_sample,
        on_batch=likelihood.on_batch,
    ),
    IntervalMethod(
        name="guarded",
        title="Guarded",
        needs=(*_OF_THE_DATA, KEEPS_DESIGN, ROWS_IN_MEMORY, KEEPS_DIGITS),
        cost=reweighted.cost,
        is_random=True,
        rests_on_large_samples=False,
        is_routine=False,
        on_sample=for_each_component(reweighted.on_sample),
        on_batch=reweighted.on_batch,
    ),
    IntervalMethod(
        name="normal",
        title="Normal",
        needs=(*_OF_THE_DATA, _STANDARD_ERROR),
        on_sample=for_each_component(analytic.normal_on_sample),
        on_batch=analytic.normal_on_batch,
    ),
    IntervalMethod(
        name="cornish-fisher",
        title="Cornish-Fisher",
        needs=(*_OF_THE_DATA, _SMOOTH, _STANDARD_ERROR, _MANY_DEGREES),
        cost=lambda s: analytic.cornish_fisher_work(s.statistic) // 2 + 2_000,
        cells=lambda s: max(isqrt(analytic.cornish_fisher_work(s.statistic)) * 4, 200),
        moments=4,
        on_sample=for_each_component(analytic.cornish_fisher_on_sample),
        on_batch=analytic.cornish_fisher_on_batch,
    ),
    IntervalMethod(
        name="abc",
        title="ABC",
        needs=(*_OF_THE_DATA, _SMOOTH, _STANDARD_ERROR, _MANY_DEGREES),
        cost=_abc_cost,
        limit=_limit(_abc_cost, 1),
        on_sample=for_each_component(analytic.abc_on_sample),
        on_batch=analytic.abc_on_batch,
    ),
    _resampling("percentile", "Percentile"),
    _resampling("bootstrap-t", "Bootstrap-t"),
    _resampling("bca", "BCa"),
    IntervalMethod(
        name="fiducial",
        title="Assumed family",
        needs=(need(lambda s: not s.statistic.can_be_reweighted, "needs an assumed family"),),
        cost=lambda s: 600_000 * len(s.sizes),
        rests_on_large_samples=False,
        on_sample=for_each_component(fiducial.on_sample),
        on_batch=fiducial.on_batch,
    ),
)
INTERVALS = {row.name: row for row in _ROWS}
METHODS = tuple(name for name in INTERVALS if name != "fiducial")  # that assume no family


def fewest_rows(first_passes: Sequence[FirstPass]) -> int:
    """The observations in the rarest event that a statistic counts, or in its complement."""
    return min(
        int(min(count, each.observations - count))
        if variable.event and count < each.observations
        else int(count)
        for each in first_passes
        for variable, count in zip(each.sample.features.variables, each.counts, strict=True)
    )


def candidates(situation: Situation, fewest: float = np.inf) -> list[IntervalMethod]:
    """The methods that "auto" can use, the best first.

    The order depends on the kind of statistic, the design and the size, and never on any limits.
    `fewest` is the result of `fewest_rows`, where the data are known.
    """
    statistic = situation.statistic
    if statistic.is_refitted:  # a refit pays for the rows outside its event, which may be costly
        most, fewest = _AFFORDABLE_REFITS, np.inf
    else:
        most = _AFFORDABLE_MEANS
    is_thin = min((*situation.sizes, fewest)) < _FEW_ROWS or not statistic.has_series
    small = sum(situation.sizes) <= (most if is_thin else _GUARDED_UNITS)
    free: tuple[str, ...] = ("guarded", "abc", "normal") if small else ("abc", "normal", "guarded")
    first = ("fiducial", "profile")
    if _MANY_DEGREES.unmet(situation):  # in a series, only the normal limits allow for the bias
        first, free = ("normal", "profile"), ()
    rows = (INTERVALS[name] for name in (*first, *free))
    return [row for row in rows if row.refusal(situation) is None]


def chosen(
    name: str, situation: Situation, fewest: float = np.inf
) -> tuple[list[IntervalMethod], list[Remark]]:
    """The methods to try in turn for one that was asked for by name, and a note on any stand-in.

    A method that does not suit this kind of statistic or data gives way to the automatic choice.
    Any other obstacle raises `NoLimit`.
    """
    if name == AUTO:
        if not (rows := candidates(situation, fewest)):
            best = INTERVALS["profile" if situation.trusts_model else "guarded"]
            raise NoLimit(f"The method {best.name} {best.refusal(situation)}.")
        return rows, []
    if (obstacle := (row := INTERVALS[name]).obstacle(situation)) is None:
        return [row], []
    if not (obstacle.replaceable and (rows := candidates(situation, fewest))):
        raise NoLimit(f"The method {name} {obstacle.words}.")
    text = f"The method {name} {obstacle.words}, so {rows[0].name} stands in."
    return rows[:1], [Remark("stand-in", text)]
