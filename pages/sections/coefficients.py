"""A model that is typed without square brackets: all its coefficients."""

import streamlit as st

from analyses import estimate as analysis
from lowbias.backend.inputs import parse
from lowbias.display import charts
from lowbias.display.text import coefficients, latex
from sections import computing, show
from state.setup import Setup


def table(setup: Setup) -> None:
    """Show the table, with its forest plot."""
    if (fit := computing.result(analysis.coefficients(setup), setup.data, "Fitting")) is None:
        return
    left, right = st.columns([3, 2], gap="large")
    with left:
        show.formula(latex.statistic(parse(fit.formula)))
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
