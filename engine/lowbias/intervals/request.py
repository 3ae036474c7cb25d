"""What an interval method is asked for, on one sample or on a batch, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.evaluation.protocol import AtSample, Replications
from lowbias.evaluation.resampling import resampled_values
from lowbias.formula.statistic import Statistic
from lowbias.intervals.curves import Curve
from lowbias.populations.population import Population
from lowbias.sources.first_pass import FirstPass
from lowbias.tables.rows import Rows


@dataclass(frozen=True)
class Request:
    """The limits that are wanted of one sample. Turn NumPy's warnings off to compute them."""

    statistic: Statistic
    first_passes: Sequence[FirstPass]
    components: Sequence[AtSample]  # each one at the sample; under separation there are none
    tail: float  # the probability with which each limit may miss
    resamples: Any = 9_999
    rng: Any = 0
    population: Population | None = None  # to resample in place of the data
    trusts_model: bool = False


class Found(NamedTuple):
    """A method's answer for one component of a statistic, with its limits at the tail requested."""

    curve: Curve
    limits: Floats
    estimate: float  # about which the limits lie
    standard_error: float
    notes: Sequence[str] = ()


def for_each_component(
    find: Callable[[AtSample, Request], Found],
) -> Callable[[Request], list[Found]]:
    """A method that takes the components of a statistic one at a time."""

    def found(request: Request) -> list[Found]:
        return [find(each, request) for each in request.components]

    return found


@dataclass(frozen=True)
class BatchRequest:
    """The limits that are wanted of each sample of a batch, and what the methods share."""

    batch: Replications
    tail: float
    resamples: int
    rng: np.random.Generator
    unit: float  # the statistic's scale, against which a length is only rounding

    @cached_property
    def standard_errors(self) -> Floats:
        return self.batch.standard_errors([size - 1 for size in self.batch.sizes])

    @cached_property
    def resampled(self) -> tuple[Floats, Floats]:
        """The values and the standard errors of the resamples, by resample and sample."""
        divisors = [size - 1 for size in self.batch.sizes]
        return resampled_values(self.batch, self.resamples, self.rng, divisors)

    def one_by_one(self, wanted: Any, limits: Callable[[int], Floats]) -> Floats:
        """The two limits of each wanted sample, and NaN for the others and where there are none."""
        ends = np.full((2, self.batch.width), np.nan)
        for k in np.flatnonzero(np.broadcast_to(wanted, self.batch.width)).tolist():
            try:
                ends[:, k] = limits(k)
            except LowbiasError:  # it stays undefined, and is counted so
                continue
        return ends

    def rows_of(self, k: int) -> list[Rows]:
        """One sample of the batch, as flat lists of rows."""
        return [rows.sample(k) for rows in self.batch.samples]
