"""The simulation lab: what each correction buys, and what it costs."""

from functools import partial
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import presets as cases
from analyses import simulate as analysis
from analyses.simulate import BY_N, CHARTS, COVERAGE, MANY, METHODS, ONE, TRADE
from controls import inputs, population, presets, statistic, widgets
from lowbias.backend.inputs import Data, Remark
from lowbias.backend.simulating import Simulating
from lowbias.backend.studies import Study, one_replicate
from lowbias.display import charts, views
from lowbias.display.text import simulations
from lowbias.display.text.numbers import number
from lowbias.export.plans import Plan, resolved
from lowbias.export.steps import written
from sections import jobs, show, simulation
from state import choices, steps, visit
from state.settings import OWN_SIZE, SIMULATED_SIZES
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


def sizes(own: bool) -> None:
    """Draw the sample sizes. For a distribution, the data's own size becomes the nearest number."""
    numbers = [size for size in SIMULATED_SIZES if size != OWN_SIZE]
    if not own and OWN_SIZE in (chosen := choices.get("simulate_sizes")):
        rows = 10 if (data := visit.dataset()) is None else len(data.table)
        nearest = min(numbers, key=lambda size: abs(size - rows))
        with choices.changing() as draft:
            changed = (nearest if size == OWN_SIZE else size for size in chosen)
            draft["simulate_sizes"] = list(dict.fromkeys(changed))
            why = f'A distribution has no size of its own, so "As in my data" is now {nearest}.'
            draft.tell(Remark("no-own-size", why))
    inputs.several(
        "simulate_sizes",
        "Sample sizes",
        SIMULATED_SIZES if own else numbers,
        format_func=widgets.size_name,
        max_selections=6,
        help="Charts for one size use the first.",
    )


def controls() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        sizes(population.choose("simulate", own=OWN_POPULATIONS) in OWN_POPULATIONS)
        inputs.slider(
            "simulate_order",
            "Highest order",
            help="The estimate of order p has bias of size 1/nᵖ.",
            width=150,
        )
        with st.popover("More"):
            explanation = "How many samples to draw at each size."
            inputs.steps("simulate_replicates", "Replicates", help=explanation)
            inputs.toggle("simulate_rivals", "Include the jackknife and the bootstrap")
            widgets.assume("simulate_assume", "Also assume")
            inputs.toggle("simulate_exact", "Exact: count every possible sample")
            inputs.toggle("simulate_relative", "Show bias relative to the true value")
            widgets.bound_and_fallback("simulate_")
            widgets.seed()


def one_sample(study: Study, setup: Setup) -> None:
    left, right = st.columns([2, 3], gap="large")
    with left:
        st.write("One sample gives each method one estimate. Bias only shows over many samples.")
        if st.button("Draw another sample", type="primary"):
            choices.change(simulate_draw=(setup["simulate_draw"] + 1) % 2**31)
        values, estimates = one_replicate(study, setup["simulate_draw"])
        st.text(
            ", ".join(number(value, digits=3) for value in values[:40])
            + (", ..." if len(values) > 40 else "")
        )
    with right:
        show.chart(figure := charts.simulations.one_sample(study, estimates), "one")
    (plan,) = analysis.plans(setup)
    steps.record(ONE, "chart", written(f"{plan.code}.plot", **plan.charts[0]), figure)


def basis_of(result: lb.Simulation, coverage: bool) -> str:
    """The true value, and the number of samples on which the figures rest."""
    truth = f"The true value is **{number(result.truth, digits=4)}**."
    if coverage:
        return truth
    counts = result.table["replicates"]
    if result.exact:
        return f"{truth} The figures count every possible sample."
    each = " at each size" if result.table["n"].nunique() > 1 else ""
    least = "at least " if counts.nunique() > 1 else ""
    return f"{truth} The figures rest on {least}**{counts.min():,}** samples{each}."


def draw(view: str, remark: str, result: lb.Simulation) -> None:
    st.caption(basis_of(result, view == COVERAGE))
    if view == COVERAGE:
        n = result.coverage["n"].iloc[0]
        st.write(f"At n = {n}, how often does a 95% interval miss the true value?")
        show.chart(views.chart(result, CHARTS[view]), "lab")
        report, table = simulations.coverage_report(result), result.coverage
    else:
        st.write(f"{simulations.verdict(result)} {remark}")
        show.chart(views.chart(result, CHARTS[view]), "lab")
        st.caption(SENTENCES[view])
        # A preset's table is there to be checked, so it has every size.
        first = view != BY_N and not choices.get("simulate_preset")
        report = simulations.estimators_report(result, choices.get("simulate_relative"), first)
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
    view = inputs.segments("simulate_view", "View", required=True, label_visibility="collapsed")
    own = setup["simulate_family"] in OWN_POPULATIONS
    if (data := statistic.data_or_prompt() if own else None) is None and own:
        return
    if view == COVERAGE:
        label = "Include the guarded interval, which takes a few seconds more"
        inputs.toggle("simulate_guarded", label)
    (plan,), reading = analysis.plans(setup), cases.statistic("simulate", setup)[1]
    simulating = (data or visit.memory()).remember(plan.code, lambda: started(plan, data, reading))
    show.notes(analysis.remarks(setup))
    if view == ONE:
        one_sample(simulating.study, setup)
        return
    if simulating.run.finished:
        steps.follow(plan, simulating.result)
    simulation.follow(simulating, partial(draw, view, remark))


with show.refusals():
    main()
