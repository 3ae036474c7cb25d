"""The confidence interval beside an estimate."""

import math
from typing import Any

import streamlit as st

import lowbias as lb
from controls import widgets
from controls.widgets import KEPT
from lowbias import limits
from lowbias.backend.inputs import ANALYTIC, BOOTSTRAP, FITTED
from lowbias.backend.workers import called
from lowbias.display.text.intervals import METHOD_NAMES, span
from lowbias.export.steps import DATA, call
from sections import jobs, show
from state import steps, visit
from state.settings import AUTOMATIC_INTERVALS

Outcome = lb.Interval | lb.LowbiasError | None

_AT_ONCE = 1_000_000  # resampled rows that are not worth a worker
_AT_ONCE_GUARDED = 10_000_000
_NAMES = {"auto": "Automatic", "bootstrap-t-or-abc": "Bootstrap-t, or else ABC", **METHOD_NAMES}
_SIDES = {"both": "Both limits", "lower": "Lower limit only", "upper": "Upper limit only"}


def options() -> dict[str, Any]:
    with st.popover("Interval"):
        method = st.selectbox(
            "Method",
            [*AUTOMATIC_INTERVALS, *METHOD_NAMES],
            format_func=_NAMES.__getitem__,
            key="interval_method",
            help="Automatic is Guarded, which keeps its level best in a small sample, or ABC "
            "beyond 1,000 rows. The others are shorter, and miss more often.",
            **KEPT,
        )
        level = st.number_input(
            "Level, in percent", 50.0, 99.99, step=1.0, format="%g", key="interval_level", **KEPT
        )
        side = st.selectbox(
            "Limits", list(_SIDES), format_func=_SIDES.__getitem__, key="interval_side", **KEPT
        )
        chosen = {"method": method, "level": level / 100, "side": side}
        first, most = AUTOMATIC_INTERVALS.get(method, (method, math.inf))
        if (data := visit.dataset()) and len(data.table) > most:
            chosen["method"] = "abc"
        if chosen["method"] in ANALYTIC:
            return chosen
        resamples = st.number_input(
            "Resamples", 1, limits.RESAMPLES, step=1_000, key="interval_resamples", **KEPT
        )
        family = st.selectbox(
            "Resample from",
            ["data", *FITTED],
            format_func=lambda name: (
                "The data" if name == "data" else f"A fitted {name} population"
            ),
            key="interval_family",
            disabled=first not in BOOTSTRAP,
            **KEPT,
        )
        seed = widgets.seed()
    return chosen | {
        "resamples": resamples,
        "rng": seed,
        "population": None if family == "data" or first not in BOOTSTRAP else family,
    }


def _computed(data: visit.Dataset, formula: str, chosen: dict[str, Any]) -> Outcome:
    """The interval or its refusal, either of which is remembered; None while a worker has it."""
    most = _AT_ONCE_GUARDED if chosen["method"] == "guarded" else _AT_ONCE
    statistic, rows = data.compiled(formula), len(data.table)
    cost = chosen.get("resamples", 0) * rows
    if refit := statistic.refit_work(rows):
        most, cost = (
            _AT_ONCE,
            refit * chosen.get("resamples", 70 if statistic.has_series else 10_000),
        )
    if cost > most:
        arguments = lb.interval, tuple(chosen.items()), formula, data.private
        return jobs.outcome("interval", "Resampling", called, *arguments)

    def compute() -> Outcome:
        try:
            return lb.interval(formula, data.cached, **chosen)
        except lb.LowbiasError as error:
            return error.with_traceback(None)

    return data.remember(("interval", formula, *chosen.values()), compute)


def line(data: visit.Dataset, formula: str, given: dict[str, Any]) -> lb.Interval | None:
    """Show the interval. An automatic choice falls back on ABC."""
    automatic = AUTOMATIC_INTERVALS.get(given["method"])
    chosen = given | ({"method": automatic[0]} if automatic else {}) | visit.reading()
    result, notes = _computed(data, formula, chosen), []
    if automatic and isinstance(result, lb.LowbiasError):
        notes.append(
            f"{_NAMES[automatic[0]]} gives no interval, so ABC was tried. {result.message}"
        )
        chosen = {"method": "abc", "level": given["level"], "side": given["side"]} | visit.reading()
        first, result = result, _computed(data, formula, chosen)
        if isinstance(result, lb.LowbiasError) and result.message == first.message:
            notes.clear()
    if isinstance(result, lb.LowbiasError):
        show.notes([*notes, f"There is no interval. {result.message}"])
        return None
    if result is not None:
        steps.record(
            "Confidence interval", "interval", call(lb.interval, formula, DATA, **chosen), result
        )
        st.write(
            f"{100 * result.level:g}% interval ({METHOD_NAMES[result.method]}): **{span(result)}**"
        )
        show.notes(notes)
    return result
