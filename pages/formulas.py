"""The formulas behind an estimate."""

import streamlit as st
from plotly.graph_objects import Figure

import lowbias as lb
from lowbias import limits
from lowbias.bias.derive import derive_symbols, with_values
from lowbias.display import derivations
from lowbias.errors import quoted
from lowbias.symbolic.source import POPULATIONS
from lowbias.symbolic.subject import Subject
from shared import equations, jobs, show, state, statistic

# Each tab: how the names of its formulas start, and what it is about.
TABS: dict[str, tuple[str | tuple[str, ...], str]] = {
    "Estimator": ("estimator", "Put the sample's moments into this, and you have the estimate."),
    "Corrections S": ("S_", "The estimator adds these, each over its divisor."),
    "Corrections T": ("T_", "The same corrections, arranged over powers of n."),
    "Bias": ("C_", "On average, the plug-in is the sum of these, each over its power of n."),
    "Von Mises terms": ("T(", "Averaged derivatives of the statistic. All else is made of them."),
    "Influence": (("influence", "V"), "How far one observation moves the statistic, times n."),
}

session = st.session_state


def subject_and_data(formula: str) -> tuple[Subject, state.Dataset | None]:
    """The data take part if the formula names their columns."""
    data, mismatch = state.dataset(), ""
    if data is not None:
        try:
            subject = Subject.of(formula, data.table, state.independent(), None)
            data.remember(
                ("bound", subject, state.by()), lambda: subject.samples(data.table, state.by())
            )
        except lb.LowbiasError as error:
            mismatch = f"The formulas have no values on these data. {error.message}"
        else:
            return with_parameter_values(subject), data
    subject = Subject.of(formula, None, state.independent(), None)
    if subject.functional and mismatch:  # a fault of the formula's own comes first
        show.notes([mismatch])
    return subject, None


def with_parameter_values(subject: Subject) -> Subject:
    values = {}
    with st.container(horizontal=True, vertical_alignment="center"):
        for name, _ in subject.parameters:
            st.text(f"{quoted(name)} stays a symbol. Its value:")
            values[name] = st.number_input(
                "Value",
                value=None,
                format="%g",
                key=f"parameter_{name}",
                persist_state="session",
                label_visibility="collapsed",
                width=120,
            )
    return Subject.of(subject.formula, None, subject.independent, values)


def influence_chart(subject: Subject, data: state.Dataset) -> None:
    def draw() -> Figure:
        fit = subject.fit(data.table, state.by())
        names = [summary.survey.sample.name for summary in fit.summaries]
        return derivations.influence_figure(
            {name: fit.influences(k) for k, name in enumerate(names)}
        )

    show.chart(data.remember(("influence", subject, state.by()), draw), "influence")


def main() -> None:
    formula = statistic.choose()[0]
    first, second, third = st.columns([3, 2, 2], gap="large")
    order = first.slider(
        "Order", 1, limits.SYMBOLIC_ORDER, 3, key="derived_order", persist_state="session"
    )
    with second:
        basis = equations.basis("basis")
    population = third.selectbox(
        "Population",
        ["any", *POPULATIONS],
        format_func=str.capitalize,
        key="derived_population",
        persist_state="session",
        help="A named population puts its own moments into the formulas. Values then use the "
        "parameters that match your data's first moments.",
    )
    subject, data = subject_and_data(formula)
    settings = order, session.form, basis, None if population == "any" else population
    symbols = jobs.run("formulas", "Deriving", derive_symbols, subject, *settings)
    if symbols is None:
        return
    result = symbols
    if data is not None:
        try:
            result = data.remember(
                ("derived", subject, settings, state.by()),
                lambda: with_values(symbols, subject, data.table, state.by()),
            )
        except lb.LowbiasError as error:
            show.refusal(error)
    show.notes(result.notes)
    tabs = st.tabs(list(TABS), key="derived_tab", on_change="rerun")
    for tab, (prefix, sentence) in zip(tabs, TABS.values(), strict=True):
        if tab.open:
            shown = {name: f for name, f in result.formulas.items() if name.startswith(prefix)}
            with tab:
                st.write(sentence if shown else "There are none at this order.")
                for found in shown.values():
                    equations.formula(found)
                if "influence" in prefix and data is not None and result._values:
                    influence_chart(subject, data)
                if shown:
                    equations.legend(shown.values(), result._values, "formulas", opened=True)
                    equations.export(shown, "formulas")


with show.refusals():
    main()
