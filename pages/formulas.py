"""The formulas behind an estimate."""

import streamlit as st

import lowbias as lb
from analyses import formulas as analysis
from controls import inputs, statistic
from lowbias.backend.deriving import Subject, derive_symbols, with_values
from lowbias.backend.inputs import Data, workings
from lowbias.display import views
from lowbias.errors import quoted
from sections import equations, jobs, show
from state import steps, visit
from state.settings import PARAMETER


def subject_and_data(formula: str) -> tuple[Subject, visit.Dataset | None]:
    """What to derive, and the data if the formula names their columns."""
    data, mismatch = visit.dataset(), ""
    if data is not None:
        given = Data(data.table, **visit.setup().reading())
        try:
            subject = data.remember(
                ("subject", formula, *visit.setup().reading().values()),
                lambda: Subject.of(formula, given),
            )
            data.remember(("bound", subject, visit.setup().by), lambda: subject.samples(given))
        except lb.LowbiasError as error:
            mismatch = f"The formulas have no values on these data. {error.message}"
        else:
            return with_parameter_values(subject, given) if subject.parameters else subject, data
    subject = Subject.of(formula, Data(None, **visit.setup().reading(with_data=False)))
    if subject.statistic and mismatch:  # a fault of the formula's own comes first
        show.notes([mismatch])
    return subject, None


def with_parameter_values(subject: Subject, data: Data) -> Subject:
    values = {}
    with st.container(horizontal=True, vertical_alignment="center"):
        for name, _ in subject.parameters:
            st.text(f"{quoted(name)} stays a symbol. Its value:")
            values[name] = inputs.number(
                PARAMETER + name, "Value", label_visibility="collapsed", width=120
            )
    return Subject.of(subject.formula, data, values)


def main() -> None:
    formula = statistic.choose()[0]
    first, second, third = st.columns([3, 2, 2], gap="large")
    with first:
        explanation = "The estimate of order p has bias of size 1/nᵖ."
        inputs.slider("derived_order", "Order", help=explanation)
    with second:
        equations.basis("basis")
    with third:
        inputs.select(
            "derived_population",
            "Population",
            format_func=str.capitalize,
            help="A named population puts its own moments into the formulas. Values then use the "
            "parameters that match your data's first moments.",
        )
    subject, data = subject_and_data(formula)
    options = analysis.derivation(visit.setup(), subject, with_data=False).options
    settings = tuple(options[name] for name in ("order", "form", "moments", "population"))
    symbols = jobs.run("formulas", "Deriving", derive_symbols, subject, *settings)
    if symbols is None:
        return
    result = symbols
    if data is not None:
        try:
            result = data.remember(
                ("derived", subject, settings, visit.setup().by),
                lambda: with_values(symbols, subject, Data(data.cached, **visit.setup().reading())),
            )
        except lb.LowbiasError as error:
            show.refusal(error)
    show.notes(result.notes)
    plan = analysis.derivation(visit.setup(), subject, with_data=result is not symbols)
    if data is not None and result is not symbols:
        steps.uses(data)
    steps.follow(plan, result)
    tabs = inputs.tabs("derived_tab")
    for tab, (prefix, sentence) in zip(tabs, analysis.CONTENTS, strict=True):
        if tab.open:
            shown = {name: f for name, f in result.formulas.items() if name.startswith(prefix)}
            with tab:
                st.write(sentence if shown else "There are none at this order.")
                for equation in shown.values():
                    equations.formula(equation)
                if "influence" in prefix and data is not None and plan.charts:
                    key = "influence", subject, visit.setup().by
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
