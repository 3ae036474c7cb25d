"""The confidence interval beside an estimate."""

from typing import Any

import streamlit as st

import lowbias as lb
from lowbias import limits
from lowbias.display.expansions import METHOD_NAMES, span
from lowbias.expansions.interval import ANALYTIC
from lowbias.populations.fitting import FITTED
from lowbias.takeaway.steps import DATA, call
from lowbias.workers import called
from shared import jobs, show, state, takeaway

_AT_ONCE = 1_000_000  # resampled rows that are not worth a worker
_SMALL = 100
_SIDES = {"both": "Both limits", "lower": "Lower limit only", "upper": "Upper limit only"}


def options() -> dict[str, Any]:
    kept: dict[str, Any] = {"persist_state": "session"}
    with st.popover("Interval"):
        method = st.selectbox(
            "Method",
            ["auto", *METHOD_NAMES],
            format_func=lambda name: METHOD_NAMES.get(name, "Automatic"),
            key="interval_method",
            help="Automatic is Bootstrap-t, whose tails are the most accurate, or ABC where that "
            f"fails or the data pass {_SMALL} rows. All but Normal and Percentile allow for "
            f"skewness.",
            **kept,
        )
        level = st.number_input(
            "Level, in percent", 50.0, 99.99, step=1.0, format="%g", key="interval_level", **kept
        )
        side = st.selectbox(
            "Limits", list(_SIDES), format_func=_SIDES.__getitem__, key="interval_side", **kept
        )
        chosen = {"method": method, "level": level / 100, "side": side}
        if method in ANALYTIC:
            return chosen
        resamples = st.number_input(
            "Resamples", 1, limits.RESAMPLES, step=1_000, key="interval_resamples", **kept
        )
        family = st.selectbox(
            "Resample from",
            ["data", *FITTED],
            format_func=lambda name: (
                "The data" if name == "data" else f"A fitted {name} population"
            ),
            key="interval_family",
            **kept,
        )
        seed = st.number_input("Seed", 0, 2**31, key="seed", **kept)
    return chosen | {
        "resamples": resamples,
        "rng": seed,
        "population": None if family == "data" else family,
    }


def _automatic(data: state.Dataset, formula: str, chosen: dict[str, Any]) -> dict[str, Any]:
    def works(trial: dict[str, Any]) -> bool:
        try:
            _at_once(data, formula, trial)
        except lb.LowbiasError:
            return False
        return True

    resampling = chosen | {"method": "bootstrap-t"}
    if len(data.table) <= _SMALL and works(resampling):
        return resampling
    return {key: chosen[key] for key in ("level", "side")} | {"method": "abc"} | state.reading()


def _at_once(data: state.Dataset, formula: str, chosen: dict[str, Any]) -> lb.Interval:
    key = "interval", formula, *chosen.values()
    return data.remember(key, lambda: lb.interval(formula, data.table, **chosen))


def line(data: state.Dataset, formula: str, chosen: dict[str, Any]) -> lb.Interval | None:
    chosen = chosen | state.reading()
    if chosen["method"] == "auto":
        chosen = _automatic(data, formula, chosen)
    result: lb.Interval | None = None
    try:
        if chosen.get("resamples", 0) * len(data.table) <= _AT_ONCE:
            result = _at_once(data, formula, chosen)
        else:
            arguments = lb.interval, tuple(chosen.items()), formula, data.private
            result = jobs.run("interval", "Resampling", called, *arguments)
    except lb.LowbiasError as error:
        show.notes([f"There is no interval. {error.message}"])
    if result is not None:
        takeaway.record(
            "Confidence interval", "interval", call(lb.interval, formula, DATA, **chosen), result
        )
        st.write(
            f"{100 * result.level:g}% interval ({METHOD_NAMES[result.method]}): **{span(result)}**"
        )
    return result
