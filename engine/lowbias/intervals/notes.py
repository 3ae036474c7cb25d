"""When not to trust an interval, and what to use instead.

The thresholds were set on other populations than those of `docs/choosing.md`, which tests them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import OrderTooHigh
from lowbias.evaluation.protocol import AtSample
from lowbias.intervals.methods import Request
from lowbias.result import Remark

UNBOUNDED = (
    "The data do not bound the statistic at this level: within their sampling error a denominator "
    "reaches zero, or a function leaves its domain or the range of floats."
)
_ROWS_NEEDED = {0: 30, 1: 30, 2: 100, 3: 300}  # by the highest order of moment
_FEWEST_GUARDED = 8
_SKEWED = 0.3  # the skewness of the statistic's linear part
_CURVED = 0.25  # that of a square whose root is two standard errors from zero
_ROWS_EACH = 10  # the usual rule of thumb for the coefficients of a regression
_BIASED = 0.75  # standard errors
_LARGE = 1_000  # rows, beyond which a computed method is the first to try


def on_limits(request: Request, method: str, ends: Floats, kept: Floats) -> Iterator[str]:
    """Notes on the limits `ends`, which the natural range has cut to `kept`."""
    evaluation = request.evaluation
    if np.isinf(kept).any():
        yield UNBOUNDED
    elif not np.allclose(ends, kept, rtol=1e-12, atol=1e-9 * evaluation.standard_error):
        yield Remark(
            "cut-to-range",
            "The interval reached outside the statistic's natural range, and is cut to it.",
        )
    if method == "guarded":
        yield from _on_guarded(evaluation)
    elif request.population is None and (weakness := _weakness(evaluation)):
        better = " The guarded method keeps its level better."
        if not evaluation.keeps_digits():  # which it refuses
            better = ""
        elif sum(evaluation.sizes) * 9_999 > limits.RESAMPLED_ROWS:
            better += " With so many rows it may need fewer resamples."
        yield f"{weakness}, so this interval may miss far more often than it should.{better}"


def remedy(request: Request, failed: str) -> str:
    """What to do about a method that gives no limit. Only what works on these data is named."""
    plain = replace(request, population=None, resamples=9_999, rng=0)
    order = ("abc", "guarded") if sum(request.evaluation.sizes) > _LARGE else ("guarded", "abc")
    for method in order:
        if method != failed and plain.works(method):
            dropped = "" if request.population is None else ", without a population"
            return f"Use the method {method}{dropped}."
    if request.level > 0.95 and replace(request, level=0.95).works(failed):
        return "Lower the level."
    return "Only the method normal gives an interval here, and a rough one."


def _weakness(evaluation: AtSample) -> str | None:
    """Why the methods that rest on large samples fall short here, if they do."""
    rows, order = _fewest_rows(evaluation), evaluation.statistic.moment_order
    if rows < _ROWS_NEEDED[min(order, 3)]:
        moments = f" for a statistic that rests on moments of order {order}" if order > 1 else ""
        moments = " for this statistic" if evaluation.statistic.refit_cost else moments
        return f"A sample of {rows:,} is small{moments}"
    if abs(evaluation.bias_and_curvature(evaluation.sizes)[1]) > _CURVED:
        return "The statistic bends sharply within its sampling error"
    if any(distance < 2 for _, distance in evaluation.distances("corner")):
        return "The statistic is within two standard errors of a corner"
    if 6 * abs(evaluation.acceleration(evaluation.sizes)) > _SKEWED:
        return "A few rows on one side have most of the influence on the statistic"
    return None


def _on_guarded(evaluation: AtSample) -> Iterator[str]:
    rows, order = _fewest_rows(evaluation), evaluation.statistic.moment_order
    if (
        evaluation.statistic.refit_cost
        and evaluation.standard_error
        and _bias(evaluation) > _BIASED
    ):
        yield (
            "The plug-in's bias is a large part of its standard error, and this interval is built "
            "around the plug-in. It may miss on the side of the corrected estimate."
        )
    elif rows < _ROWS_EACH * (count := evaluation.statistic.coefficients):
        yield (
            f"A sample of {rows:,} is small for a fit of {count} coefficients, so even the "
            "guarded interval may miss more often than it should."
        )
    if order > 2 and rows < _ROWS_NEEDED[2]:
        yield (
            f"A sample of {rows:,} shows little of moments of order {order}. If the population has "
            "a long tail, no method keeps its level here, though this one comes closest."
        )
    elif order and rows < _FEWEST_GUARDED:
        yield (
            f"A sample of {rows:,} shows little of its population, so even the guarded interval "
            "may miss more often than it should. Only more data help."
        )


def _bias(evaluation: AtSample) -> float:
    """The size of the plug-in's bias, in standard errors, or 0 if that takes too much work."""
    try:
        return float(abs(evaluation.bias_and_curvature(evaluation.sizes)[0]))
    except OrderTooHigh:
        return 0.0


def _fewest_rows(evaluation: AtSample) -> int:
    """The size of the smallest sample, or of the rarest event within which values are averaged."""
    within = (
        int(count)
        for each in evaluation.first_passes
        for variable, count in zip(each.sample.features.variables, each.counts, strict=True)
        if variable.expression is not None and count
    )
    return min([*evaluation.sizes, *within])
