"""Edgeworth expansions against the true distribution."""

from dataclasses import replace
from typing import Any

import streamlit as st

import lowbias as lb
from controls import population, presets, statistic, widgets
from controls.widgets import KEPT
from lowbias.backend.fitting import statistic_for
from lowbias.backend.inputs import Data
from lowbias.backend.studies import Truth, exact_truth, lines_of, ratios_of, truth_call
from lowbias.display import charts
from lowbias.display.charts import style
from lowbias.display.text import expansions
from lowbias.export.steps import DATA, Code, call
from sections import equations, jobs, show
from state import steps, visit
from state.settings import EDGEWORTH_SIZES

TABS: dict[str, str | tuple[str, ...]] = {
    "Edgeworth": "p_",
    "Cornish-Fisher": "q_",
    "Cumulants": "k_",
    "Other": ("acceleration", "V"),
}

session = st.session_state


def preset(
    formula: str, parent: str, n: int, order: int, studentized: bool, remark: str, **more: Any
) -> presets.Preset:
    settings = {
        "edgeworth_n": n,
        "edgeworth_order": order,
        "studentized": studentized,
        "divisor": "n",
    }
    settings |= population.settings("edgeworth", parent) | more
    return presets.Preset(formula, settings, remark, "edgeworth_other_n" in more)


PRESETS = {
    "Mean of exponentials": preset(
        "mean(x)",
        "exponential",
        10,
        3,
        False,
        "The classic success: each order gains a factor of √n.",
    ),
    "Student's t": preset(
        "mean(x)", "normal", 8, 4, True, "By symmetry the odd orders add nothing.", divisor="n-1"
    ),
    "Welch's t, skewed": preset(
        "mean(a) - mean(b)",
        "exponential",
        10,
        2,
        True,
        "With unequal sizes, the two samples' skewness no longer cancels.",
        divisor="n-1",
        edgeworth_other_n=30,
    ),
    **{
        f"Figure {limit}: n = {n}, {'studentized' if studentized else 'standardized'}": preset(
            f"Phi(({limit} - mean(x))/sd(x)) - Phi((-{limit} - mean(x))/sd(x))",
            "normal",
            n,
            2,
            studentized,
            f"The estimated share within ±{limit}: Bertrand and Maumy-Bertrand, Figure {limit}.",
        )
        for limit, sizes in ((1, (10, 15)), (2, (20, 30)))
        for studentized in (False, True)
        for n in sizes
    },
    "Fails: a lattice": preset(
        "mean(x)", "bernoulli(0.3)", 10, 2, False, "No smooth curve can follow the steps."
    ),
    "Fails: a heavy tail": preset(
        "mean(x)",
        "lognormal(1)",
        10,
        2,
        False,
        "The high moments are huge, so at this n each term does more harm than the last.",
    ),
    "Fails: a variance's t": preset(
        "var(x)",
        "exponential",
        15,
        2,
        True,
        "The standard error of a variance is itself so noisy that this n is far too small.",
    ),
}


def controls(samples: int) -> tuple[str, tuple[int, ...], dict[str, Any]]:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        parent = population.choose("edgeworth")
        n = other = st.select_slider("Sample size n", EDGEWORTH_SIZES, key="edgeworth_n", **KEPT)
        if samples > 1:
            other = st.select_slider(
                "Other samples' size", EDGEWORTH_SIZES, key="edgeworth_other_n", **KEPT
            )
        order = st.slider(
            "Order", 0, 8, key="edgeworth_order", help="Terms beyond the normal.", width=140, **KEPT
        )
        studentized = st.toggle(
            "Studentized",
            key="studentized",
            help="Divide by a standard error estimated from the same sample, not by the true one.",
            **KEPT,
        )
        with st.popover("More"):
            divisor = st.radio(
                "Divisor of the variance",
                ["n", "n-1"],
                key="divisor",
                help="With n-1, the studentized mean is Student's t.",
                disabled=not studentized,
                **KEPT,
            )
            unbiased = st.toggle(
                "Unbiased moment estimates",
                key="unbiased",
                help="Estimate the population's moments without bias, instead of by the data's "
                "own.",
                disabled=parent != population.DATA,
                **KEPT,
            )
            widgets.seed()
    options = {
        "order": order,
        "studentized": studentized,
        "divisor": divisor if studentized else "n",
        "unbiased": unbiased and parent == population.DATA,
    }
    return parent, (n, *[other] * (samples - 1)), options


def truth_for(result: lb.Edgeworth, parent: Any, reading: dict[str, Any]) -> Truth | None:
    """The exact distribution, or a simulated one once a worker has it."""
    if (exact := exact_truth(result)) is not None:
        return exact
    simulate = truth_call(result, parent, seed=session.seed, **reading)
    return jobs.run("truth", "Simulating the truth", *simulate)


def formulas(result: lb.Edgeworth) -> None:
    box = st.expander("The formulas", key="edgeworth_formulas", on_change="rerun")
    if not box.open:
        return
    with box:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            with st.container(width=220):
                basis = equations.basis("edgeworth_basis")
            part = st.segmented_control("Show", list(TABS), default="Edgeworth", required=True)
        derived = equations.derived("expansion", result, basis)
        shown = {name: each for name, each in derived.items() if name.startswith(TABS[str(part)])}
        for formula in shown.values():
            equations.formula(formula, where="In this population")
        if shown:
            equations.legend(shown.values(), None, "edgeworth")
            equations.export(shown, "edgeworth")


def main() -> None:
    formula, reading, chosen = presets.choose("edgeworth", PRESETS)
    own = visit.dataset() if session.edgeworth_family == population.DATA else None
    given = Data(own and own.table, **reading)
    samples = len(statistic_for(formula, given).samples)
    parent, sizes, options = controls(samples)
    data = statistic.data_or_prompt() if parent == population.DATA else None
    if parent == population.DATA and data is None:
        return
    # The coefficients depend on the sizes only through their ratios, so a new n costs nothing.
    result = (data or visit.memory()).remember(
        ("edgeworth", formula, parent, ratios_of(sizes), *options.values(), *reading.values()),
        lambda: lb.edgeworth(
            formula, parent if data is None else data.cached, sizes, **options, **reading
        ),
    )
    result = replace(result, sizes=sizes)
    with st.container():
        truth = truth_for(result, population.argument(parent, data), reading)
        lines = lines_of(result)
        if truth is not None:
            st.write(f"{expansions.verdict(lines, truth)} {chosen.remark if chosen else ''}")
    left, right = st.columns([6, 1])
    view = right.radio("View", list(charts.expansions.VIEWS), key="edgeworth_view", **KEPT)
    zoom = right.radio("Zoom", list(charts.expansions.RANGES), key="edgeworth_zoom", **KEPT)
    right.caption("Dashed curves are rearranged: sorted, so that they never fall.")
    ink = style.CHALK if st.context.theme.type == "dark" else style.INK
    drawn = lines_of(result, quantiles=True) if view == "Quantile" else lines
    with left:
        show.chart(charts.expansions.comparison(drawn, truth, view, zoom, ink), "expansion")
    show.notes([*result.notes, *expansions.truth_notes(truth)])
    show.table(expansions.errors_report(lines, truth))
    st.caption(
        "Errors are those of the CDF. The L2 error is the root of the integrated squared error."
    )
    source = parent if data is None else DATA
    code = call(
        lb.edgeworth, formula, source, n=sizes if samples > 1 else sizes[0], **options, **reading
    )
    steps.record("The expansion", "expansion", code, result)
    if truth is not None:
        code = call(lb.accuracy, Code("expansion"), rng=session.seed)
        chart = {"view": charts.expansions.VIEWS[view], "zoom": zoom.split()[0].lower()}
        steps.record("Against the truth", "accuracy", code, lb.Accuracy(result, truth), chart)
    formulas(result)


with show.refusals():
    main()
