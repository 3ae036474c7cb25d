"""The profile likelihood's limits as a row of the table of methods."""

from __future__ import annotations

from lowbias.arrays import Floats
from lowbias.intervals.curves import Curve
from lowbias.intervals.profile import profile_curves, profile_limits_of_rows
from lowbias.intervals.request import BatchRequest, Found, Request


def on_sample(request: Request) -> list[Found]:
    return [
        Found(
            Curve(each.limits, 1e-300, each.tails, is_slow=True),
            each.limits(request.tail),
            each.estimate,
            each.standard_error,
            each.notes,
        )
        for each in profile_curves(request.statistic, request.first_passes, request.trusts_model)
    ]


def on_batch(request: BatchRequest) -> Floats:
    return profile_limits_of_rows(request.batch.statistic, request.batch.samples, request.tail)
