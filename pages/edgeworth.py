"""Edgeworth expansions against the true distribution."""

from dataclasses import replace
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import edgeworth as analysis
from controls import inputs, population, presets, statistic, widgets
from lowbias.backend.inputs import Remark
from lowbias.backend.studies import Truth, exact_truth, lines_of, ratios_of, truth_call
from lowbias.display import charts
from lowbias.display.text import expansions
from lowbias.export.plans import Plan
from sections import equations, jobs, show
from state import choices, steps, visit
from state.settings import DEFAULTS, EDGEWORTH_SIZES, OWN_SIZE

TABS: dict[str, str | tuple[str, ...]] = {
    "Edgeworth": "p_",
    "Cornish-Fisher": "q_",
    "Cumulants": "k_",
    "Other": ("acceleration", "V"),
}


def controls(samples: int) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        own = population.choose("edgeworth") == population.DATA
        if choices.get("edgeworth_n") == OWN_SIZE and not own:
            with choices.changing() as draft:
                n = draft["edgeworth_n"] = DEFAULTS["edgeworth_n"]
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


def truth_for(result: lb.Edgeworth, parent: Any, reading: dict[str, Any]) -> Truth | None:
    """The exact distribution, or a simulated one once a worker has it."""
    if (exact := exact_truth(result)) is not None:
        return exact
    simulate = truth_call(result, parent, seed=choices.get("seed"), **reading)
    return jobs.run("truth", "Simulating the truth", *simulate)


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
    result = (data or visit.memory()).remember(key, lambda: plan.result(data and data.cached))
    return replace(result, sizes=sizes) if sizes else result


def main() -> None:
    remark, setup = presets.choose("edgeworth"), visit.setup()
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
    with st.container():
        reading = {name: plan.options[name] for name in setup.reading() if name in plan.options}
        truth, lines = (
            truth_for(result, population.argument(parent, data), reading),
            lines_of(result),
        )
        if truth is not None:
            st.write(f"{expansions.verdict(lines, truth)} {remark}")
    left, right = st.columns([6, 1])
    with right:
        view, zoom = inputs.radio("edgeworth_view", "View"), inputs.radio("edgeworth_zoom", "Zoom")
    right.caption("Dashed curves are rearranged: sorted, so that they never fall.")
    drawn = lines_of(result, quantiles=True) if view == "Quantile" else lines
    with left:
        show.chart(charts.expansions.comparison(drawn, truth, view, zoom), "expansion")
    show.notes([*result.notes, *expansions.truth_notes(truth)])
    show.table(expansions.errors_report(lines, truth))
    st.caption(
        "Errors are those of the CDF. The L2 error is the root of the integrated squared error."
    )
    steps.follow(plan, result)
    if truth is not None:
        steps.follow(analysis.accuracy(setup), lb.Accuracy(result, truth))
    formulas(result)


with show.refusals():
    main()
