"""A model that is typed without square brackets: all its coefficients."""

from typing import Any

import streamlit as st

import lowbias as lb
from lowbias.backend.inputs import parse
from lowbias.display import charts
from lowbias.display.text import coefficients, latex
from lowbias.export.steps import DATA, call
from sections import computing, show
from state import steps, visit


def table(data: visit.Dataset, formula: str, chosen: dict[str, Any], level: float) -> None:
    """Show the table, with its forest plot."""
    if chosen["method"] not in ("series", "firth") or isinstance(chosen["order"], str):
        raise lb.LowbiasError(
            "A table of coefficients takes the series of a numbered order, or Firth's method. "
            "Choose one of those, or pick one coefficient in square brackets after the model."
        )
    options = (
        {key: chosen[key] for key in ("order", "form", "method")}
        | {"level": level}
        | visit.reading()
    )
    if (
        fit := computing.result_of("coefficients", lb.coefficients, data, formula, options)
    ) is None:
        return
    steps.record(
        "The coefficients", "fit", call(lb.coefficients, formula, DATA, **options), fit, {}
    )
    left, right = st.columns([3, 2], gap="large")
    with left:
        show.formula(latex.statistic(parse(formula)))
        show.table(coefficients.report(fit))
        st.write(coefficients.sentence(fit))
        show.notes(fit.notes)
        st.download_button(
            "Download results (CSV)",
            coefficients.as_csv(fit),
            "coefficients.csv",
            on_click="ignore",
        )
    with right:
        show.chart(charts.coefficients.forest(fit), "forest")
