"""How to spend a sampling budget between groups."""

from collections import ChainMap
from collections.abc import Sequence
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import allocate as analysis
from controls import inputs, population, statistic, widgets
from lowbias import limits
from lowbias.backend.deriving import letters
from lowbias.display import charts, views
from lowbias.display.text import allocations
from sections import computing, show
from state import choices, sources, steps, visit
from state.settings import EXAMPLE, GROUPED
from state.setup import Setup

session = st.session_state


def targets(groups: int, names: Sequence[str] = ()) -> None:
    suggested, chosen = analysis.suggested_targets(groups), analysis.targets(visit.setup(), groups)
    inputs.several(
        f"allocate_targets_{groups}",
        "What to estimate",
        dict.fromkeys([*suggested, *chosen]),
        shown=chosen,
        format_func=lambda name: allocations.target_title(name, names),
        accept_new_options=True,
        help="Pick one or more, or type your own. A kernel calls the first group's observations "
        "a1, a2, and the second's b1, b2, as in `abs(a1 - a2) < b1`. A formula names groups as "
        "a, b, as in `mean(a)/mean(b)`, or as on the other pages.",
    )


def budget(names: Sequence[str]) -> None:
    explanation = "In observations, or in cost. It includes what is already drawn."
    inputs.number("allocate_total", "Total budget", step=10.0, width=130, help=explanation)
    with st.popover("Costs"):
        for k, name in enumerate(names):
            st.text(f"One observation of {allocations.group_name(name)}")
            label = f"Cost in group {letters(k)}"
            inputs.number(f"allocate_cost_{k}", label, label_visibility="collapsed")


def use_gravity() -> None:
    sources.use(EXAMPLE, "gravity")
    choices.change(reading=GROUPED, by="series", allocate_gravity=False)


def grouped() -> Setup | None:
    """The settings with data that are several samples. If there are none, say how to get some."""
    if analysis.has_groups(setup := visit.setup()):
        return setup
    if setup["allocate_gravity"]:
        st.caption("The sidebar's data are one sample, so the gravity measurements stand in.")
        return Setup(
            ChainMap[Any, Any]({"reading": GROUPED, "by": "series"}, session),
            visit.example("gravity"),
        )
    if setup.dataset is None:
        statistic.data_or_prompt()
        return None
    st.write(
        "This needs several samples. In the sidebar, read your data as groups, or each column as "
        "its own sample."
    )
    st.button("Use the gravity example", on_click=use_gravity)
    return None


def real() -> None:
    if (setup := grouped()) is None:
        return
    steps.uses(data := setup.data)
    statistic.ignores_design()
    numeric = [name for name in data.measures if name != setup.by]
    available = numeric if setup.by is None else data.profile.labels(setup.by)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        groups = widgets.among(
            "allocate_groups",
            available,
            [*available[:1], *available[1:][-1:]],
            "Groups",
            least=2,
            help="A typed kernel calls them a, b and so on, in this order.",
            max_selections=limits.ALLOCATED_GROUPS,
            width=220,
        )
        if setup.by is not None and len(numeric) > 1:
            widgets.among("allocate_columns", numeric, numeric[:1], "Columns", width=200)
        targets(len(groups), groups)
        budget(groups)
        inputs.number("allocate_batch", "Next batch", step=10.0, width=130)
    with show.refusals():
        allocation, so_far = analysis.real(setup)
        if result := computing.result(allocation, data):
            recommend(result)
            st.markdown("##### The estimates so far")
            if estimates := computing.result(so_far, data):
                show.table(allocations.u_report(estimates, groups))
    inputs.toggle(
        "allocate_incomplete",
        "Let a slow kernel take five million random terms (an incomplete U-statistic)",
    )


def recommend(result: lb.Allocation) -> None:
    show.headline(allocations.headline(result))
    if any(result.draw):
        st.write(f"{allocations.gain(result)} Add the new rows to your data, and come back.")
    elif result.sizes == result.current:
        st.write("To draw more, raise the total budget. It includes what is already drawn.")
    left, right = st.columns(2, gap="large")
    with left:
        show.chart(charts.allocations.variance_curve(result), "criterion")
    with right:
        show.chart(charts.allocations.plan(result), "plan")
    show.notes(result.notes)
    show.table(allocations.report(result))


def simulated() -> None:
    st.caption(
        "This tries a plan on made-up populations, and does not use your data. For those, choose "
        "**With my data**."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = inputs.number("allocate_count", "Groups", width=80)
        targets(count)
        budget([letters(k) for k in range(count)])
        inputs.number("allocate_initial", "First draw", width=90, help="From each group.")
        explanation = "One stage is Yen's two-stage plan."
        inputs.number("allocate_stages", "Stages", width=80, help=explanation)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for k in range(count):
            with st.container(horizontal=True, vertical_alignment="bottom", width="content"):
                population.choose(f"allocate_{letters(k)}", f"Population {letters(k)}", own=())
    plan = analysis.simulated(visit.setup())
    if result := computing.result(plan, None, "Simulating"):
        st.write(allocations.study_sentence(result, priced=plan.options["costs"] is not None))
        show.chart(views.chart(result), "paths")
        st.caption(
            "Bands hold the middle 80% of runs. Dotted lines are the best sizes in hindsight."
        )
        show.notes(result.notes)
        show.table(allocations.study_report(result))


mode = analysis.mode(visit.setup())
if mode == analysis.REAL:  # which then stays, whatever becomes of the data
    choices.change(allocate_mode=mode)
inputs.segments("allocate_mode", "Mode", shown=mode, required=True, label_visibility="collapsed")
with show.refusals():
    (real if mode == analysis.REAL else simulated)()
