"""Confidence intervals in words."""

from __future__ import annotations

import math

from lowbias.display.text.numbers import number, rounded
from lowbias.display.text.report import Report
from lowbias.intervals.interval import Interval
from lowbias.intervals.methods import AUTO, INTERVALS, METHODS

TITLES = {AUTO: "Automatic"} | {name: row.title for name, row in INTERVALS.items()}
METHOD_NAMES = {name: TITLES[name] for name in METHODS}  # those that a user chooses among


def sentence(interval: Interval) -> str:
    """The interval as a line of Markdown, with each limit rounded by its distance."""
    return (
        f"{100 * interval.level:g}% interval ({TITLES[interval.method]}): "
        f"**{span(interval, rough=True)}**"
    )


def span(interval: Interval, rough: bool = False) -> str:
    """The limits in words. An infinite one is left out."""
    ends = [end for end in (interval.low, interval.high) if math.isfinite(end)]
    if not ends:
        return "any value"
    reach = max(abs(end - interval.estimate) for end in ends)
    errors = [min(abs(end - interval.estimate), abs(end)) / 2 for end in ends]
    if max(errors) < 3 * min(errors):  # then the same decimals serve both
        errors = [min(errors)] * len(ends)
    low, high = (
        rounded(ends[k], errors[k]) if rough else number(ends[k], reach, digits=4) for k in (0, -1)
    )
    if len(ends) == 2:
        return f"{low} to {high}"
    return f"at least {low}" if math.isfinite(interval.low) else f"at most {high}"


def report(interval: Interval) -> Report:
    resamples = f", {interval.resamples:,} resamples" if interval.resamples else ""
    length = interval.high - interval.low
    return Report(
        interval.formula,
        facts=[
            (f"{100 * interval.level:g}% interval", span(interval)),
            (
                "Plug-in",
                number(interval.estimate, length if math.isfinite(length) else None),
            ),
            ("Method", TITLES[interval.method] + resamples),
        ],
        notes=interval.notes,
    )
