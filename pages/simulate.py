"""The simulation lab: what each correction buys, and what it costs."""

from functools import partial
from typing import Any

import streamlit as st

import lowbias as lb
from controls import population, presets, statistic, widgets
from controls.widgets import KEPT
from lowbias.backend.fitting import fitted_model, model_in
from lowbias.backend.inputs import Data
from lowbias.backend.simulating import Simulating
from lowbias.backend.studies import Study, one_replicate
from lowbias.display import charts, views
from lowbias.display.text import simulations
from lowbias.display.text.intervals import METHOD_NAMES
from lowbias.display.text.numbers import number
from lowbias.export.steps import DATA, Code, call
from sections import jobs, show, simulation
from state import steps, visit
from state.settings import REPLICATES, SIMULATED_SIZES, SIMULATION_VIEWS

OWN_POPULATIONS = population.DATA, population.MODEL
OWN = 0  # stands for the sizes of the data themselves
ONE, MANY, BY_N, TRADE, COVERAGE = SIMULATION_VIEWS
CHARTS = {MANY: "distributions", BY_N: "bias", TRADE: "error", COVERAGE: "coverage"}
SENTENCES = {
    MANY: "Each curve gathers one method's estimates. Click the legend for the others.",
    BY_N: "Dashed lines are theory, with slope −p at order p. A bias lost in noise is not drawn. "
    "Click the legend for the other methods.",
    TRADE: "The best place is on the dotted line, and low.",
}

session = st.session_state


def preset(
    formula: str, parent: str, sizes: list[int], replicates: int, remark: str, **more: Any
) -> presets.Preset:
    settings = {
        "sizes": sizes,
        "replicates": replicates,
        "order": 2,
        "exact": False,
        "bound": None,
        "fallback": None,
        "rivals": False,
        "relative": True,
    } | more
    named = {f"simulate_{name}": value for name, value in settings.items()}
    return presets.Preset(formula, named | population.settings("simulate", parent), remark)


PRESETS = {
    **{
        f"Table 1: 1/mean, {name}": preset(
            "1/mean(x)",
            parent,
            [10, 100],
            20_000,
            "Withers and Nadarajah's Table 1, with their bound.",
            bound=10 / mean,
            fallback=mean / 10,
        )
        for name, parent, mean in [
            *((f"normal with mean {mean:g}", f"normal({mean})", mean) for mean in (0.5, 1.0, 2.0)),
            ("exponential", "exponential", 1.0),
        ]
    },
    **{
        f"Table {table}: {name}, {parent}": preset(
            formula, parent, [5, 10, 100], 100_000, f"Withers and Nadarajah's Table {table}."
        )
        for table, name, formula in ((2, "fourth moment", "moment(x, 4)"), (3, "sd", "sd(x)"))
        for parent in ("normal", "exponential")
    },
    "Correcting hurts: kurtosis": preset(
        "kurtosis(x)",
        "normal",
        [10, 20, 40],
        5_000,
        "The corrections rest on moments up to order 12, which a small sample cannot estimate.",
        order=3,
        rivals=True,
        relative=False,
    ),
    "Exact: log odds": preset(
        "log((1 + mean(x))/(2 - mean(x)))",
        "bernoulli(0.3)",
        [10, 20, 40, 80],
        2_000,
        "Every possible sample is counted, so there is no noise.",
        order=4,
        exact=True,
        rivals=True,
        relative=False,
    ),
}


def controls() -> tuple[str, list[int], dict[str, Any]]:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        parent = population.choose("simulate", own=OWN_POPULATIONS)
        sizes = st.multiselect(
            "Sample sizes",
            SIMULATED_SIZES,
            format_func=lambda n: "As in my data" if n == OWN else str(n),
            key="simulate_sizes",
            max_selections=6,
            help="Charts for one size use the first.",
            **KEPT,
        )
        order = st.slider(
            "Highest order",
            1,
            6,
            help="The estimate of order p has bias of size 1/nᵖ.",
            key="simulate_order",
            width=150,
            **KEPT,
        )
        with st.popover("More"):
            replicates = st.select_slider(
                "Replicates",
                REPLICATES,
                help="How many samples to draw at each size.",
                key="simulate_replicates",
                **KEPT,
            )
            rivals = st.toggle(
                "Include the jackknife and the bootstrap", key="simulate_rivals", **KEPT
            )
            exact = st.toggle("Exact: count every possible sample", key="simulate_exact", **KEPT)
            st.toggle("Show bias relative to the true value", key="simulate_relative", **KEPT)
            bounds = widgets.bound_and_fallback("simulate_")
            widgets.seed()
    options = {"order": order, "replicates": replicates, "rng": session.seed, "exact": exact}
    return parent, sizes, options | {"methods": None if rivals else ("series",)} | bounds


def one_sample(study: Study, code: str) -> None:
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
    steps.record(ONE, "chart", f"{code}.plot('sample', draw={session.simulate_draw})", figure)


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
        report, table = (
            simulations.estimators_report(result, session.simulate_relative),
            result.table,
        )
    show.notes(result.notes)
    show.table(report)
    if view != COVERAGE:
        st.caption(
            "RMSE is the root mean squared error: the typical miss, with bias and spread together."
        )
    st.download_button(
        "Download results (CSV)", simulations.as_csv(table), "simulation.csv", on_click="ignore"
    )


def main() -> None:
    formula, reading, chosen = presets.choose("simulate", PRESETS)
    parent, sizes, options = controls()
    view = st.segmented_control(
        "View",
        SIMULATION_VIEWS,
        required=True,
        key="simulate_view",
        label_visibility="collapsed",
        **KEPT,
    )
    data = statistic.data_or_prompt() if parent in OWN_POPULATIONS else None
    if parent in OWN_POPULATIONS and data is None:
        return
    if not sizes or (data is None and OWN in sizes):
        st.info("Choose one or more sample sizes as numbers.")
        return
    if view == COVERAGE:
        guarded = st.toggle(
            "Include the guarded interval, which takes a few seconds more",
            key="simulate_guarded",
            **KEPT,
        )
        options |= {
            "methods": (),
            "order": 1,
            "intervals": tuple(METHOD_NAMES) if guarded else True,
            "replicates": min(options["replicates"], 2_000),
        }
        sizes = sizes[:1]

    def start() -> Simulating:
        given = Data(parent if data is None else data.table, **reading)
        if parent == population.MODEL:
            given = given.with_source(fitted_model(formula, given))
        wanted = [None if n == OWN else n for n in sizes]
        return Simulating(jobs.WORKERS, jobs.visitor(), formula, given, wanted, **options)

    key = "lab", formula, parent, tuple(sizes), *options.items(), *reading.values()
    simulating = (data or visit.memory()).remember(key, start)
    designs = [list(each) if len(each) > 1 else each[0] for each in simulating.study.designs]
    source = parent if data is None else DATA
    if parent == population.MODEL:
        source = Code(call(lb.coefficients, model_in(formula), DATA, order=1, **reading))
    code = call(lb.simulate, formula, source, n=designs, **options, **reading)
    if view == ONE:
        one_sample(simulating.study, code)
    else:
        if simulating.run.finished:
            steps.record(
                "The simulation", "simulation", code, simulating.result, {"view": CHARTS[view]}
            )
        simulation.follow(simulating, partial(draw, view, chosen.remark if chosen else ""))


with show.refusals():
    main()
