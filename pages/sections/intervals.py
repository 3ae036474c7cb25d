"""The options of the confidence interval."""

import streamlit as st

from analyses.estimate import interval_method, trusts_model
from controls import inputs, widgets
from lowbias.backend.inputs import INTERVALS
from lowbias.display.text.intervals import METHOD_NAMES
from state import visit

_EARLIER = {
    "guarded-or-abc": "Guarded, or else ABC",
    "bootstrap-t-or-abc": "Bootstrap-t, or else ABC",
}
_NAMES = {"auto": "Automatic", **METHOD_NAMES, **_EARLIER}
_SIDES = {"both": "Both limits", "lower": "Lower limit only", "upper": "Upper limit only"}


def options() -> None:
    setup = visit.setup()
    assumed = setup.assumed("assume") is not None
    with st.popover("Interval"):
        inputs.select(
            "interval_method",
            "Method",
            _NAMES,
            format_func=_NAMES.__getitem__,
            disabled=assumed or trusts_model(setup),
            help=(
                "Automatic takes the profile likelihood for a fitted model. Otherwise it is "
                "Guarded, which keeps its level best in a small sample, or ABC in a large one. The "
                "others are shorter, and miss more often. An assumed family has limits of its own."
            ),
        )
        inputs.number("interval_level", "Level, in percent", step=1.0)
        inputs.select("interval_side", "Limits", format_func=_SIDES.__getitem__)
        inputs.toggle(
            "trust_model",
            "Assume the model's own variance",
            disabled=assumed,
            help=(
                "Least squares and Poisson regression otherwise take their variance from the "
                "residuals. Turn this on if you trust the model's, as for an aggregated table of "
                "rates."
            ),
        )
        method = INTERVALS.get(interval_method(setup))  # the automatic choice has no row
        if assumed or trusts_model(setup) or (method and not method.is_random):
            return
        inputs.number("interval_resamples", "Resamples", step=1_000)
        inputs.select(
            "interval_family",
            "Resample from",
            format_func=lambda name: (
                "The data" if name == "data" else f"A fitted {name} population"
            ),
            disabled=not (method and method.takes_population),
        )
        widgets.seed()
