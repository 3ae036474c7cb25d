"""The confidence interval beside an estimate."""

import streamlit as st

import lowbias as lb
from analyses.estimate import interval, interval_method
from controls import inputs, widgets
from lowbias.backend.inputs import INTERVALS
from lowbias.display.text.intervals import METHOD_NAMES, sentence
from sections import computing, show
from state import visit
from state.setup import Setup

_NAMES = {"auto": "Automatic", "bootstrap-t-or-abc": "Bootstrap-t, or else ABC", **METHOD_NAMES}
_SIDES = {"both": "Both limits", "lower": "Lower limit only", "upper": "Upper limit only"}


def options() -> None:
    setup = visit.setup()
    assumed = setup.assumed("assume") is not None
    with st.popover("Interval"):
        inputs.select(
            "interval_method",
            "Method",
            format_func=_NAMES.__getitem__,
            disabled=assumed,
            help=(
                "Automatic is Guarded, which keeps its level best in a small sample, or ABC "
                "beyond 1,000 rows. The others are shorter, and miss more often. An assumed "
                "family has limits of its own."
            ),
        )
        inputs.number("interval_level", "Level, in percent", step=1.0)
        inputs.select("interval_side", "Limits", format_func=_SIDES.__getitem__)
        if assumed or not (method := INTERVALS[interval_method(setup)]).is_random:
            return
        inputs.number("interval_resamples", "Resamples", step=1_000)
        inputs.select(
            "interval_family",
            "Resample from",
            format_func=lambda name: (
                "The data" if name == "data" else f"A fitted {name} population"
            ),
            disabled=not method.takes_population,
        )
        widgets.seed()


def line(setup: Setup) -> lb.Interval | None:
    """Show the interval, or why there is none."""
    plan, refusals = interval(setup), {}
    while isinstance(result := computing.outcome(plan, setup.data, "Resampling"), lb.LowbiasError):
        refusals[result.message] = f"{plan.lacking} {result.message}"
        if plan.fallback is None:
            break
        plan = plan.fallback
    if isinstance(result, lb.Interval):
        st.write(sentence(result))
    show.notes(refusals.values())
    return result if isinstance(result, lb.Interval) else None
