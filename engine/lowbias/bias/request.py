"""What an estimator is asked for on one sample, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from lowbias.bias import notes
from lowbias.errors import UndefinedError
from lowbias.evaluation.evaluate import evaluate_sample
from lowbias.evaluation.protocol import AtSample
from lowbias.formula.statistic import Statistic
from lowbias.methods import Situation
from lowbias.seeds import generator
from lowbias.series.forms import Form
from lowbias.sources.first_pass import FirstPass
from lowbias.sources.notes import on_data
from lowbias.tables.data import Data

Order = int | Literal["auto", "exact"]


@dataclass(frozen=True)
class Settings:
    """The options of an estimator on a batch, and a place for its notes on a batch of one."""

    form: Form
    resamples: int
    rng: np.random.Generator
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    """The estimate that is wanted, with the options of `lowbias.estimate`."""

    statistic: Statistic
    data: Data
    order: Order = 2
    form: Form = "S"
    bound: float | None = None
    fallback: float | None = None
    resamples: Any = 9_999
    rng: Any = 0
    first_passes: Sequence[FirstPass] = ()  # there are none before the data are read

    @property
    def lowest_order(self) -> int:
        """The order, or 1 if the data are to decide it."""
        return 1 if isinstance(self.order, str) else int(self.order)

    def situation(self, **known: Any) -> Situation:
        return Situation.of(
            self.statistic,
            self.first_passes,
            order=self.lowest_order,
            resamples=self.resamples,
            streamed=self.data.pieces is not None,
            **known,
        )

    def settings(self) -> Settings:
        return Settings(self.form, self.resamples, generator(self.rng))


class Outcome(NamedTuple):
    """One estimate. `by_order` ends with its value."""

    plug_in: float | None
    standard_error: float | None
    by_order: tuple[float, ...]
    notes_on_fit: Sequence[str]  # and on the rows, which all components of a statistic share
    notes: Sequence[str]
    evaluation: AtSample | None = None


def from_plug_in(
    estimates: Callable[[AtSample, Request], tuple[tuple[float, ...], list[str]]],
) -> Callable[[Request], list[Outcome]]:
    """A method that corrects the plug-in, given its estimates by order and its notes.

    A plug-in that does not exist, or is not within the request's bound, gets the fallback value.
    """

    def outcomes(request: Request) -> list[Outcome]:
        try:
            whole = evaluate_sample(request.statistic, request.first_passes, request.lowest_order)
        except UndefinedError:
            if request.bound is None:
                raise
            return [_fallback(None, request, request.bound)]
        shared, found = list(whole.notes()), []
        for each in whole.components():
            if request.bound is not None and abs(each.value) >= request.bound:
                found.append(_fallback(each, request, request.bound))
            else:
                by_order, own = estimates(each, request)
                found.append(Outcome(each.value, each.standard_error, by_order, shared, own, each))
        return found

    return outcomes


def _fallback(evaluation: AtSample | None, request: Request, bound: float) -> Outcome:
    value = float(bound if request.fallback is None else request.fallback)
    plug_in, error = (
        (None, None) if evaluation is None else (evaluation.value, evaluation.standard_error)
    )
    note = notes.on_bound(plug_in, bound, value)
    shared = list(on_data(request.statistic, request.first_passes))
    return Outcome(plug_in, error, (value,) * request.lowest_order, shared, [note], evaluation)
