"""Edgeworth expansions and the saddlepoint against the true distribution."""

from dataclasses import replace
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import edgeworth as analysis
from controls import inputs, population, presets, statistic, widgets
from lowbias.backend.inputs import Remark
from lowbias.backend.studies import (
    Line,
    SaddlepointOutcome,
    Truth,
    exact_truth,
    has_quick_saddlepoint,
    lines_of,
    ratios_of,
    saddlepoint_call,
    saddlepoint_of,
    scores,
    truth_call,
    with_saddlepoint,
)
from lowbias.display import charts
from lowbias.display.charts.style import Chart
from lowbias.display.text import expansions
from lowbias.errors import OrderTooHigh
from lowbias.export.plans import Plan
from sections import equations, jobs, show
from state import choices, steps, visit
from state.settings import EDGEWORTH_SIZES, OWN_SIZE

TABS: dict[str, str | tuple[str, ...]] = {
    "Edgeworth": "p_",
    "Cornish-Fisher": "q_",
    "Cumulants": "k_",
    "Other": ("acceleration", "V"),
}
USUAL_SIZE = 10
REARRANGED_CAPTION = "Dashed curves are rearranged: sorted, so that they never fall."
TAILS_CAPTION = (
    "The ratio is to the true tail. A curve drops off the chart where it is not positive."
)


def controls(samples: int) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        own = population.choose("edgeworth") == population.DATA
        if choices.get("edgeworth_n") == OWN_SIZE and not own:
            with choices.changing() as draft:
                n = draft["edgeworth_n"] = USUAL_SIZE
                why = f"A distribution has no size of its own, so the sample size is now {n}."
                draft.tell(Remark("no-own-size", why))
        sizes = [OWN_SIZE, *EDGEWORTH_SIZES] if own else EDGEWORTH_SIZES
        n = inputs.steps("edgeworth_n", "Sample size n", sizes, format_func=widgets.size_name)
        if samples > 1 and n != OWN_SIZE:
            inputs.steps("edgeworth_other_n", "Other samples' size")
        inputs.slider("edgeworth_order", "Order", help="Terms beyond the normal.", width=140)
        studentized = inputs.toggle(
            "studentized",
            "Studentized",
            help="Divide by a standard error estimated from the same sample, not by the true one.",
        )
        with st.popover("More"):
            inputs.radio(
                "divisor",
                "Divisor of the variance",
                help="With n-1, the studentized mean is Student's t.",
                disabled=not studentized,
            )
            inputs.toggle(
                "unbiased",
                "Unbiased moment estimates",
                help="Estimate the population's moments without bias, instead of by the data's "
                "own.",
                disabled=not own,
            )
            widgets.seed()


def at_once(result: lb.Edgeworth) -> tuple[list[Line], Truth | None, SaddlepointOutcome]:
    """The curves of the orders; the truth if it is exact; and the saddlepoint if that is quick."""
    saddlepoint = saddlepoint_of(result) if has_quick_saddlepoint(result) else None
    return lines_of(result), exact_truth(result), saddlepoint


def simulated_truth(result: lb.Edgeworth, parent: Any, reading: dict[str, Any]) -> Truth | None:
    """The simulated distribution, once a worker has it."""
    simulate = truth_call(result, parent, seed=choices.get("seed"), **reading)
    return jobs.run("truth", "Simulating the truth", *simulate)


def solved_saddlepoint(
    result: lb.Edgeworth, parent: Any, reading: dict[str, Any]
) -> SaddlepointOutcome:
    """The saddlepoint or its refusal, once a worker has it."""
    solve = saddlepoint_call(result, parent, **reading)
    outcome: SaddlepointOutcome = jobs.outcome("saddlepoint", "Solving for the saddlepoint", *solve)
    return outcome


def formulas(result: lb.Edgeworth) -> None:
    box = inputs.expander("edgeworth_formulas", "The formulas")
    if not box.open:
        return
    with box:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            with st.container(width=220):
                basis = equations.basis("edgeworth_basis")
            part = choices.get("edgeworth_part") or "Edgeworth"
            inputs.segments("edgeworth_part", "Show", TABS, shown=part, required=True)
        derived = equations.derived("expansion", result, basis)
        shown = {name: each for name, each in derived.items() if name.startswith(TABS[part])}
        for formula in shown.values():
            equations.formula(formula, where="In this population")
        if shown:
            equations.legend(shown.values(), None, "edgeworth")
            equations.export(shown, "edgeworth")


def expansion_for(plan: Plan, data: visit.Dataset | None) -> lb.Edgeworth:
    """The coefficients depend on the sizes only through their ratios, so a new n costs nothing."""
    n, others = plan.options["n"], [value for name, value in plan.options.items() if name != "n"]
    sizes = (n,) if isinstance(n, int) else n
    key = "edgeworth", *plan.arguments, sizes and ratios_of(sizes), *others
    try:
        result = (data or visit.SHARED).remember(key, lambda: plan.result(data and data.cached))
    except OrderTooHigh as refusal:
        if refusal.highest >= plan.options["order"]:
            raise
        with choices.changing() as draft:
            draft["edgeworth_order"] = refusal.highest
            why = f"The order is now {refusal.highest}, the highest for this statistic."
            draft.tell(Remark("order-lowered", why))
        st.rerun()
    return replace(result, sizes=sizes) if sizes else result


def main() -> None:
    remark, setup = presets.choose("edgeworth", editable=True), visit.setup()
    try:
        samples = analysis.sample_count(setup)
    except lb.LowbiasError:  # the plan refuses it below the controls
        samples = 1
    controls(samples)
    parent = setup.population("edgeworth")
    data = statistic.data_or_prompt() if parent == population.DATA else None
    if parent == population.DATA and data is None:
        return
    result = expansion_for(plan := analysis.expansion(setup), data)
    reading = {name: plan.options[name] for name in setup.reading() if name in plan.options}
    given, memory, code = population.argument(parent, data), data or visit.SHARED, plan.code
    lines, truth, saddlepoint = memory.remember(("curves", code), lambda: at_once(result))
    with st.container():
        if truth is None:
            truth = simulated_truth(result, given, reading)
        if saddlepoint is None:
            saddlepoint = solved_saddlepoint(result, given, reading)
        so_far = code, setup["seed"], truth is None, type(saddlepoint).__name__
        found = memory.remember(
            ("scores", so_far), lambda: scores(with_saddlepoint(lines, saddlepoint), truth)
        )
        if truth is not None:
            st.write(f"{remark} {expansions.verdict(found, truth, setup['edgeworth_zoom'])}")
    left, right = st.columns([6, 1])
    with right:
        view, zoom = inputs.radio("edgeworth_view", "View"), inputs.radio("edgeworth_zoom", "Zoom")
    right.caption(TAILS_CAPTION if view == "Tails" else REARRANGED_CAPTION)

    def chart() -> Chart:
        drawn = lines_of(result, quantiles=True) if view == "Quantile" else lines
        return charts.expansions.comparison(drawn, saddlepoint, truth, view, zoom)

    with left:
        show.chart(memory.remember(("comparison", so_far, view, zoom), chart), "expansion")
    show.notes(expansions.notes_on(result, saddlepoint, truth))
    show.table(expansions.errors_report(found, truth))
    st.caption(expansions.table_legend(truth))
    steps.follow(plan, result)
    if truth is not None:
        steps.follow(analysis.accuracy(setup), lb.Accuracy(result, truth))
    formulas(result)


with show.refusals():
    main()
