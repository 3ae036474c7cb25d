"""The estimators' rows in the table of methods: what each needs and costs, and how it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.bias import notes, rivals
from lowbias.bias.firth import firth_estimates
from lowbias.bias.request import Outcome, Request, Settings, from_plug_in
from lowbias.bias.series import series_estimates
from lowbias.bias.terms import batch_by_order, correction_terms
from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import as_batch
from lowbias.evaluation.protocol import AtSample, Replications
from lowbias.evaluation.resampling import resampled_values
from lowbias.methods import (
    INDEPENDENT,
    KEEPS_DESIGN,
    KEEPS_DIGITS,
    ROWS_IN_MEMORY,
    Method,
    Need,
    Situation,
    need,
    within,
)
from lowbias.result import Note
from lowbias.sources.notes import on_data

OnBatch = Callable[[Replications, Floats, Settings], Floats]
_SECOND_JACKKNIFE = 5_050  # reduced samples, beyond which a simulation does not run it unasked


@dataclass(frozen=True, kw_only=True)
class Estimator(Method):
    """A way to correct the plug-in.

    `on_batch` takes a batch and its estimates by the series, by order and sample. It returns a row
    for each of its `lines`. `on_sample` returns an outcome for each component of a statistic.
    """

    on_batch: OnBatch
    on_sample: Callable[[Request], list[Outcome]] | None = None  # None if only Simulate offers it
    takes_order: bool = False  # whether it starts from the series, and not from the plug-in
    label: str = ""  # with {} for the order, if it has a line for each order from 2 up
    is_routine: Callable[[Situation], bool] = lambda situation: True  # for Simulate to run unasked
    limit: Need | None = None  # on its work for one sample

    def lines(self, order: int) -> list[tuple[str, int]]:
        """The name of each estimate that it gives in a simulation, and the series that it takes."""
        if self.label:
            return [(self.label.format(p), p) for p in range(2, order + 1)]
        return [(self.name, order if self.takes_order else 1)]

    def check(self, request: Request, **known: Any) -> None:
        """Refuse the method on one sample, if it does not apply or is past the work limit."""
        if not self.needs:
            return
        if obstacle := self.obstacle(situation := request.situation(**known)):
            words: str | None = obstacle.words
        else:
            words = self.limit and self.limit.unmet(situation)
        if words:
            raise LowbiasError(f"The method {self.name} {words}. Use the series.")


def _best_order(batch: Replications, by_order: Floats, settings: Settings) -> Floats:
    """For each sample, the estimate of the last order up to which the corrections shrink."""
    steps = np.abs(np.diff(by_order, axis=0, prepend=0))
    kept = np.logical_and.accumulate(steps[1:] <= steps[:-1], axis=0).sum(axis=0)
    return np.take_along_axis(by_order, kept[None], axis=0)


def _bootstrap(batch: Replications, by_order: Floats, settings: Settings) -> Floats:
    values = resampled_values(batch, settings.resamples, settings.rng)[0]
    settings.notes.extend(_on_resamples(values) if batch.width == 1 else ())
    return rivals.bootstrap_corrected(by_order[0], values)[None]


def _on_resamples(values: Floats) -> Iterator[Note]:
    defined = values[np.isfinite(values)]
    if lost := len(values) - len(defined):
        yield Note("undefined-resamples", f"Left out {lost:,} resamples in which it is undefined.")
    if len(defined) > 1:
        error = defined.std() / len(defined) ** 0.5
        yield Note("seed", f"Another seed would move this by about {error:.2g}.")


def _as_batch_of_one(*names: str) -> Callable[[Request], list[Outcome]]:
    """A rival on one sample. Each of the named rows adds one order to the series."""

    def estimates(evaluation: AtSample, request: Request) -> tuple[tuple[float, ...], list[str]]:
        row, order, settings = ESTIMATORS[names[-1]], request.lowest_order, request.settings()
        row.check(request, keeps_digits=evaluation.keeps_digits(order))
        with np.errstate(all="ignore"):
            batch = as_batch(evaluation)
            start = batch_by_order(batch, order, request.form)
            # To jackknife the series of order 1 is the plain jackknife.
            used = ("jackknife",) if row.takes_order and order == 1 else names
            further = [float(ESTIMATORS[k].on_batch(batch, start, settings)[-1, 0]) for k in used]
            if not np.isfinite(further).all():
                when = "in every resample" if row.is_random else rivals.when_undefined(batch)
                raise LowbiasError(
                    f"The method {row.name} has no value here, because the statistic is undefined "
                    f"{when}. Use the series."
                )
        if not (row.is_random or evaluation.statistic.has_series):
            settings.notes.append(notes.JACKKNIFED_QUANTILE)
        series = correction_terms(evaluation, order, request.form).by_order
        return (*series, *further), [*settings.notes, *notes.on_value(evaluation, further[-1])]

    return from_plug_in(estimates)


def _by_firth(request: Request) -> list[Outcome]:
    values, plug_ins, errors, remarks = firth_estimates(request.statistic, request.first_passes)
    remarks = list(dict.fromkeys([*on_data(request.statistic, request.first_passes), *remarks]))
    outcomes = []
    for k, (value, error) in enumerate(zip(values.tolist(), errors.tolist(), strict=True)):
        plug_in = None if np.isnan(plug_ins[k]) else float(plug_ins[k])
        by_order = value if plug_in is None else plug_in, value
        outcomes.append(Outcome(plug_in, error, by_order, remarks, []))
    return outcomes


def _sizes_above(least: Callable[[Situation], int]) -> Need:
    def unmet(situation: Situation) -> str | None:
        if all(size > least(situation) for size in situation.sizes):
            return None
        return f"needs at least {least(situation) + 1} observations in each sample"

    return Need(unmet)


def _jackknife_cost(situation: Situation) -> int:
    """Independent units are subtracted from sums, and otherwise each reduced sample is new."""
    subtracted = situation.refit or 3 * situation.statistic.row_cost
    return sum(
        each.size * subtracted if each.is_independent else each.reduction_count * situation.resample
        for each in situation.designs
    )


def _rival(
    name: str,
    title: str,
    on_batch: OnBatch,
    cost: Callable[[Situation], float],
    fewest: Callable[[Situation], int],
    before: tuple[str, ...] = (),
    needs: tuple[Need, ...] = (),
    **more: Any,
) -> Estimator:
    """The row of a method that computes the statistic again on other rows."""
    return Estimator(
        name=name,
        title=title,
        needs=(
            *needs,
            _NO_FAMILY,
            _NOT_STREAMED,
            _sizes_above(fewest),
            ROWS_IN_MEMORY,
            KEEPS_DIGITS,
        ),
        cost=cost,
        limit=within(limits.RESAMPLED_ROWS // 10, limits.RESAMPLED_ROWS, cost),
        on_batch=on_batch,
        on_sample=_as_batch_of_one(*before, name),
        **more,
    )


_NO_FAMILY = need(
    lambda s: s.statistic.can_be_reweighted,
    "does not suit an assumed family, which takes the series",
)
_NOT_STREAMED = need(lambda s: not s.streamed, "needs its data in memory")
_ROWS = (
    Estimator(
        name="series",
        title="Series",
        on_batch=lambda batch, by_order, settings: by_order[1:],
        on_sample=from_plug_in(series_estimates),
        takes_order=True,
        label="order {}",
    ),
    Estimator(name="auto", title="Automatic order", on_batch=_best_order, takes_order=True),
    _rival(
        "jackknife",
        "Jackknife",
        lambda batch, by_order, settings: rivals.jackknifed(batch, by_order[:1]),
        cost=_jackknife_cost,
        fewest=lambda s: 1,
    ),
    _rival(
        "jackknife-2",
        "Second-order jackknife",
        lambda batch, by_order, settings: rivals.second_jackknife(batch, by_order[0])[None],
        cost=lambda s: (
            rivals.second_jackknife_count(s.sizes) * (s.refit or 4 * s.statistic.row_cost)
        ),
        fewest=lambda s: 2,
        before=("jackknife",),
        needs=(INDEPENDENT,),
        is_routine=lambda s: (
            not s.statistic.is_refitted
            and rivals.second_jackknife_count(s.sizes) <= _SECOND_JACKKNIFE
        ),
    ),
    _rival(
        "bootstrap",
        "Bootstrap",
        _bootstrap,
        cost=lambda s: s.resamples * s.resample,
        fewest=lambda s: 1,
        needs=(KEEPS_DESIGN,),
        is_random=True,
    ),
    _rival(
        "jackknifed",
        "Series, then jackknife",
        lambda batch, by_order, settings: rivals.jackknifed(batch, by_order, settings.form)[1:],
        cost=lambda s: s.rows * (s.statistic.correction_cost(s.order, s.rows) + s.refit),
        fewest=lambda s: s.order,
        needs=(INDEPENDENT,),
        takes_order=True,
        label="jackknifed order {}",
        is_routine=lambda s: not s.statistic.is_refitted,
    ),
    Estimator(
        name="firth",
        title="Firth",
        needs=(
            _NO_FAMILY,
            need(
                lambda s: s.statistic.takes_firth,
                "needs a logistic or Poisson regression, or a probit one, and this has none",
            ),
        ),
        cost=lambda s: 5 * s.refit,
        on_batch=lambda batch, by_order, settings: batch.by_firth()[None],
        on_sample=_by_firth,
    ),
)
ESTIMATORS = {row.name: row for row in _ROWS}
OF_ONE_SAMPLE = {name: row for name, row in ESTIMATORS.items() if row.on_sample is not None}
PLUG_IN = Estimator(
    name="plug-in",
    title="Plug-in",
    cost=lambda s: 2 * s.resample + s.statistic.correction_cost(s.order, s.rows),
    on_batch=lambda batch, by_order, settings: by_order[:1],
)
