"""The section of the Moments page on bootstrap moments."""

from dataclasses import replace

import streamlit as st

import lowbias as lb
from analyses import moments as analysis
from controls import inputs, statistic
from lowbias.backend.studies import convergence_of
from lowbias.backend.workers import called
from lowbias.display import charts
from lowbias.display.text import bootstrap
from lowbias.display.text.numbers import number
from lowbias.export.steps import DATA, call
from sections import computing, equations, jobs, show
from state import steps, visit


def section(data: visit.Dataset) -> None:
    first, second, third = st.columns([3, 1, 1], gap="medium")
    with first:
        formula = statistic.box("Your formula")[0]
    with second:
        k = inputs.slider("bootstrap_k", "Moment k")
    with third:
        inputs.slider("bootstrap_order", "Terms", help="A polynomial gets all its terms.")
    setup = visit.setup()
    plan = analysis.bootstrap(setup)
    result = computing.result(replace(plan, slow=False, charts=()), data)
    left, right = st.columns([2, 3], gap="large")
    with left:
        explanation = "The mean of (T* − T)ᵏ over all resamples."
        show.numbers((f"Bootstrap moment {k}", number(result.value), explanation))
        st.write(
            f"This {'is' if result.exact else 'approximates'} what infinitely many resamples "
            "would give. The chart shows real ones, with a band of two standard errors."
        )
        show.notes(result.notes)
    with right:
        arguments = formula, data.private, setup.by, setup.independent, k, setup["seed"]
        if run := jobs.run("convergence", "Resampling", convergence_of, *arguments):
            show.chart(charts.bootstrap.convergence_chart(result, run), "convergence")
            steps.follow(plan, result)
            with left:
                show.notes(bootstrap.convergence_notes(result, run))
    _against_truth(data, result)


def _against_truth(data: visit.Dataset, result: lb.BootstrapMoment) -> None:
    st.markdown("##### Where the bootstrap goes wrong")
    left, right = st.columns([2, 3], gap="large")
    with left:
        explanation = "Which population moment of the bootstrap moment."
        t = inputs.slider("bootstrap_t", "Power t", help=explanation)
    options = tuple((visit.setup().reading() | {"k": result.k, "t": t}).items())
    average = jobs.run(
        "average", "Averaging", called, lb.bootstrap_average, options, result.formula, data.private
    )
    if average is not None:
        code = call(lb.bootstrap_average, result.formula, DATA, **dict(options))
        steps.record("Where the bootstrap goes wrong", "average", code, average)
        left.write(f"Suppose your data were the population. {bootstrap.average_sentence(average)}")
        with right:
            show.table(bootstrap.average_report(average))
    box = inputs.expander("bootstrap_formulas", "The formulas")
    if not box.open:
        return
    with box:
        basis = equations.basis("basis")
        own = equations.derived("bootstrap", result, basis)
        shown = {"moment": own["moment"]} if own else {}
        if average is not None:
            shown |= equations.derived("averages", average, basis)
        for equation in shown.values():
            equations.formula(equation)
        if shown:
            equations.legend(shown.values(), None, "bootstrap")
            equations.export(shown, "bootstrap")
