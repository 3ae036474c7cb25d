"""The simulation lab: what each correction buys, and what it costs."""

from functools import partial
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import presets as cases
from analyses import simulate as analysis
from analyses.simulate import BY_N, CHARTS, COVERAGE, MANY, METHODS, ONE, TRADE
from controls import population, presets, statistic, widgets
from controls.widgets import KEPT
from lowbias.backend.inputs import Data
from lowbias.backend.simulating import Simulating
from lowbias.backend.studies import Study, one_replicate
from lowbias.display import charts, views
from lowbias.display.text import simulations
from lowbias.display.text.numbers import number
from lowbias.export.plans import Plan, resolved
from lowbias.export.steps import written
from sections import jobs, show, simulation
from state import steps, visit
from state.settings import REPLICATES, SIMULATED_SIZES, SIMULATION_VIEWS
from state.setup import Setup

OWN_POPULATIONS = population.DATA, population.MODEL
SENTENCES = {
    METHODS: (
        "Bias is the average miss, with two simulation errors. RMSE is the typical miss, with "
        "bias and spread together."
    ),
    MANY: "Each curve gathers one method's estimates. Click the legend for the others.",
    BY_N: "Dashed lines are theory, with slope −p at order p. A bias lost in noise is not drawn. "
    "Click the legend for the other methods.",
    TRADE: "The best place is on the dotted line, and low.",
}

session = st.session_state


def controls() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        population.choose("simulate", own=OWN_POPULATIONS)
        st.multiselect(
            "Sample sizes",
            SIMULATED_SIZES,
            format_func=widgets.size_name,
            key="simulate_sizes",
            max_selections=6,
            help="Charts for one size use the first.",
            **KEPT,
        )
        st.slider(
            "Highest order",
            1,
            6,
            help="The estimate of order p has bias of size 1/nᵖ.",
            key="simulate_order",
            width=150,
            **KEPT,
        )
        with st.popover("More"):
            st.select_slider(
                "Replicates",
                REPLICATES,
                help="How many samples to draw at each size.",
                key="simulate_replicates",
                **KEPT,
            )
            st.toggle("Include the jackknife and the bootstrap", key="simulate_rivals", **KEPT)
            widgets.assume("simulate_assume", "Also assume")
            st.toggle("Exact: count every possible sample", key="simulate_exact", **KEPT)
            st.toggle("Show bias relative to the true value", key="simulate_relative", **KEPT)
            widgets.bound_and_fallback("simulate_")
            widgets.seed()


def one_sample(study: Study, setup: Setup) -> None:
    left, right = st.columns([2, 3], gap="large")
    with left:
        st.write("One sample gives each method one estimate. Bias only shows over many samples.")
        if st.button("Draw another sample", type="primary"):
            session.simulate_draw = (session.simulate_draw + 1) % 2**31
        values, estimates = one_replicate(study, session.simulate_draw)
        st.text(
            ", ".join(number(value, digits=3) for value in values[:40])
            + (", ..." if len(values) > 40 else "")
        )
    with right:
        show.chart(figure := charts.simulations.one_sample(study, estimates), "one")
    (plan,) = analysis.plans(setup)
    steps.record(ONE, "chart", written(f"{plan.code}.plot", **plan.charts[0]), figure)


def draw(view: str, remark: str, result: lb.Simulation) -> None:
    if view == COVERAGE:
        n = result.coverage["n"].iloc[0]
        st.write(f"At n = {n}, how often does a 95% interval miss the true value?")
        show.chart(views.chart(result, CHARTS[view]), "lab")
        report, table = simulations.coverage_report(result), result.coverage
    else:
        st.write(f"{simulations.verdict(result)} {remark}")
        show.chart(views.chart(result, CHARTS[view]), "lab")
        st.caption(SENTENCES[view])
        first = view != BY_N and not remark  # a preset's table is there to be checked
        report = simulations.estimators_report(result, session.simulate_relative, first)
        table = result.table.drop(columns="time")
    show.notes(result.notes)
    show.table(report)
    st.download_button(
        "Download results (CSV)", simulations.as_csv(table), "simulation.csv", on_click="ignore"
    )


def started(plan: Plan, data: visit.Dataset | None, reading: dict[str, Any]) -> Simulating:
    """The plan's run in the workers, whose results fill in."""
    formula, source = plan.arguments
    options = {name: value for name, value in plan.options.items() if name not in reading}
    given, sizes = (
        Data(resolved(source, data and data.table), **reading),
        options.pop("n") or [None],
    )
    return Simulating(jobs.WORKERS, jobs.visitor(), formula, given, sizes, **options)


def main() -> None:
    remark, setup = presets.choose("simulate"), visit.setup()
    controls()
    view = st.segmented_control(
        "View",
        SIMULATION_VIEWS,
        required=True,
        key="simulate_view",
        label_visibility="collapsed",
        **KEPT,
    )
    own = session.simulate_family in OWN_POPULATIONS
    if (data := statistic.data_or_prompt() if own else None) is None and own:
        return
    if view == COVERAGE:
        st.toggle(
            "Include the guarded interval, which takes a few seconds more",
            key="simulate_guarded",
            **KEPT,
        )
    (plan,), reading = analysis.plans(setup), cases.statistic("simulate", setup)[1]
    simulating = (data or visit.memory()).remember(plan.code, lambda: started(plan, data, reading))
    if view == ONE:
        one_sample(simulating.study, setup)
        return
    if simulating.run.finished:
        steps.follow(plan, simulating.result)
    simulation.follow(simulating, partial(draw, view, remark))


with show.refusals():
    main()
