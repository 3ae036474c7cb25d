"""Confidence intervals in words."""

from __future__ import annotations

import math

from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.intervals.interval import Interval

METHOD_NAMES = {
    "normal": "Normal",
    "cornish-fisher": "Cornish-Fisher",
    "abc": "ABC",
    "percentile": "Percentile",
    "bootstrap-t": "Bootstrap-t",
    "bca": "BCa",
}


def span(interval: Interval) -> str:
    ends = [end for end in (interval.low, interval.high) if math.isfinite(end)]
    reach = max(abs(end - interval.estimate) for end in ends)
    low, high = (number(end, reach, digits=4) for end in (ends[0], ends[-1]))
    return {"both": f"{low} to {high}", "lower": f"at least {low}", "upper": f"at most {high}"}[
        interval.side
    ]


def report(interval: Interval) -> Report:
    resamples = f", {interval.resamples:,} resamples" if interval.resamples else ""
    return Report(
        interval.formula,
        facts=[
            (f"{100 * interval.level:g}% interval", span(interval)),
            (
                "Plug-in",
                number(
                    interval.estimate,
                    interval.high - interval.low if interval.side == "both" else None,
                ),
            ),
            ("Method", METHOD_NAMES[interval.method] + resamples),
        ],
        notes=interval.notes,
    )
