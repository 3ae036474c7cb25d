"""The formulas behind an estimate."""

import streamlit as st

import lowbias as lb
from controls import statistic
from controls.widgets import KEPT
from lowbias import limits
from lowbias.backend.deriving import POPULATIONS, Subject, derive_symbols, with_values
from lowbias.backend.inputs import Data, workings
from lowbias.display import views
from lowbias.errors import quoted
from lowbias.export.steps import DATA, call
from sections import equations, jobs, show
from state import steps, visit
from state.settings import FORMULA_TABS, PARAMETER

# For each tab: how the names of its formulas start, and what it is about.
CONTENTS: list[tuple[str | tuple[str, ...], str]] = [
    ("estimator", "Put the sample's moments into this, and you have the estimate."),
    ("S_", "The estimator adds these, each over its divisor."),
    ("T_", "The same corrections, arranged over powers of n."),
    ("C_", "On average, the plug-in is the sum of these, each over its power of n."),
    ("T(", "Averaged derivatives of the statistic. All else is made of them."),
    (("influence", "V"), "How far one observation moves the statistic, times n."),
]

session = st.session_state


def subject_and_data(formula: str) -> tuple[Subject, visit.Dataset | None]:
    """What to derive, and the data if the formula names their columns."""
    data, mismatch = visit.dataset(), ""
    if data is not None:
        given = Data(data.table, **visit.reading())
        try:
            subject = data.remember(
                ("subject", formula, *visit.reading().values()), lambda: Subject.of(formula, given)
            )
            data.remember(("bound", subject, visit.by()), lambda: subject.samples(given))
        except lb.LowbiasError as error:
            mismatch = f"The formulas have no values on these data. {error.message}"
        else:
            return with_parameter_values(subject, given) if subject.parameters else subject, data
    subject = Subject.of(formula, Data(None, **visit.reading(with_data=False)))
    if subject.statistic and mismatch:  # a fault of the formula's own comes first
        show.notes([mismatch])
    return subject, None


def with_parameter_values(subject: Subject, data: Data) -> Subject:
    values = {}
    with st.container(horizontal=True, vertical_alignment="center"):
        for name, _ in subject.parameters:
            st.text(f"{quoted(name)} stays a symbol. Its value:")
            values[name] = st.number_input(
                "Value",
                value=None,
                format="%g",
                key=PARAMETER + name,
                **KEPT,
                label_visibility="collapsed",
                width=120,
            )
    return Subject.of(subject.formula, data, values)


def main() -> None:
    formula = statistic.choose()[0]
    first, second, third = st.columns([3, 2, 2], gap="large")
    order = first.slider(
        "Order",
        1,
        limits.SYMBOLIC_ORDER,
        key="derived_order",
        help="The estimate of order p has bias of size 1/nᵖ.",
        **KEPT,
    )
    with second:
        basis = equations.basis("basis")
    population = third.selectbox(
        "Population",
        ["any", *POPULATIONS],
        format_func=str.capitalize,
        key="derived_population",
        **KEPT,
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
                ("derived", subject, settings, visit.by()),
                lambda: with_values(symbols, subject, Data(data.cached, **visit.reading())),
            )
        except lb.LowbiasError as error:
            show.refusal(error)
    show.notes(result.notes)
    options = dict(zip(("order", "form", "moments", "population"), settings, strict=True))
    options |= {"parameters": dict(subject.parameters) or None, "independent": visit.independent()}
    if data is None or result is symbols:
        code = call(lb.derive, formula, **options)
    else:
        steps.uses(data)
        code = call(lb.derive, formula, DATA, **options | visit.reading())
    charts = (
        [{"view": "influence"}]
        if workings(result).values and None not in dict(subject.parameters).values()
        else []
    )
    steps.record("The formulas", "derivation", code, result, *charts)
    tabs = st.tabs(FORMULA_TABS, key="derived_tab", on_change="rerun")
    for tab, (prefix, sentence) in zip(tabs, CONTENTS, strict=True):
        if tab.open:
            shown = {name: f for name, f in result.formulas.items() if name.startswith(prefix)}
            with tab:
                st.write(sentence if shown else "There are none at this order.")
                for equation in shown.values():
                    equations.formula(equation)
                if "influence" in prefix and data is not None and charts:
                    key = "influence", subject, visit.by()
                    show.chart(
                        data.remember(key, lambda: views.chart(result, "influence")), "influence"
                    )
                if shown:
                    equations.legend(
                        shown.values(), workings(result).values, "formulas", opened=True
                    )
                    equations.export(shown, "formulas")


with show.refusals():
    main()
