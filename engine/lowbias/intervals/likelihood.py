"""The profile likelihood's limits as a row of the table of methods."""

from __future__ import annotations

from functools import lru_cache

from lowbias.arrays import Floats
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.intervals.curves import Curve
from lowbias.intervals.profile import ProfileCurve, profile_curves, profile_limits_of_rows
from lowbias.intervals.request import BatchRequest, Found, Request


def on_sample(request: Request) -> list[Found]:
    fitted = next(
        (e.solution.point for e in request.components if isinstance(e, SampleRefit)), None
    )
    curves = profile_curves(request.statistic, request.first_passes, request.trusts_model, fitted)
    return [_found(each, request.tail) for each in curves]


def _found(profile: ProfileCurve, tail: float) -> Found:
    # Each reading takes a search, and a p-value repeats the last ones.
    limits, tails = lru_cache(4)(profile.limits), lru_cache(4)(profile.tails)
    curve = Curve(limits, 1e-300, tails, is_slow=True)
    return Found(curve, limits(tail), profile.estimate, profile.standard_error, profile.notes)


def on_batch(request: BatchRequest) -> Floats:
    return profile_limits_of_rows(request.batch.statistic, request.batch.samples, request.tail)
