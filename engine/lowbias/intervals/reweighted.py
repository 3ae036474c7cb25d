"""The guarded interval as a row of the table of methods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.equations.compiling import compile_statistic
from lowbias.errors import NoLimit
from lowbias.evaluation.evaluate import observed_rows
from lowbias.evaluation.protocol import AtSample
from lowbias.intervals.bootstrap import check_resamples
from lowbias.intervals.curves import Curve
from lowbias.intervals.guarded import evaluate_weights, guarded_cost, guarded_curve
from lowbias.intervals.request import BatchRequest, Found, Request
from lowbias.methods import Situation
from lowbias.seeds import generator


class Motionless(NoLimit):
    """Neither the observed rows nor an unseen one can move the statistic."""


def cost(situation: Situation) -> int:
    draws = guarded_cost(situation.statistic, situation.rows, situation.resamples)
    return draws * (14 if situation.statistic.is_refitted else 1) + 200_000 * len(situation.sizes)


def on_sample(evaluation: AtSample, request: Request) -> Found:
    statistic, count = evaluation.statistic, check_resamples(request)
    samples, rows = observed_rows(evaluation), evaluation.rows
    if guarded_cost(statistic, rows, count) > limits.RESAMPLED_ROWS and not statistic.is_refitted:
        rows = sum(map(len, evaluate_weights(statistic, samples).counts))  # equal rows count once
    if guarded_cost(statistic, rows, count) > limits.RESAMPLED_ROWS:
        raise NoLimit(f"{count:,} resamples of {rows:,} rows are past the work limit.")
    draws = guarded_curve(statistic, samples, count, generator(request.rng))
    length = np.ptp(draws.limits(min(request.tail, 0.025)))
    if not evaluation.standard_error and length <= 1e-12 * evaluation.unit:
        raise Motionless("No weights move the statistic.")
    # A draw that is the plug-in takes that one's own digits.
    value, rounding = evaluation.value, 1e-13 * np.nan_to_num(length, posinf=0)
    lows, highs = (
        np.where(np.abs(own - value) <= rounding, value, own) for own in (draws.lows, draws.highs)
    )
    draws = replace(draws, lows=lows, highs=highs)
    curve = Curve(draws.limits, draws.smallest_tail)
    return Found(curve, draws.limits(request.tail), value, evaluation.standard_error, draws.notes)


def on_batch(request: BatchRequest) -> Floats:
    """The limits sample by sample, of the formula as it is compiled for data."""
    batch, rng = request.batch, request.rng.spawn(1)[0]
    statistic = compile_statistic(batch.statistic.formula, batch.statistic.schema)

    def limits_of(k: int) -> Floats:
        ends = guarded_curve(statistic, request.rows_of(k), request.resamples, rng).limits(
            request.tail
        )
        return ends if ends[1] - ends[0] > 1e-12 * request.unit else ends * np.nan

    return request.one_by_one(np.isfinite(batch.value), limits_of)
