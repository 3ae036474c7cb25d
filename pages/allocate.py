"""How to spend a sampling budget between groups."""

from collections import ChainMap
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import allocate as analysis
from controls import population, statistic, widgets
from controls.widgets import KEPT
from lowbias import limits
from lowbias.backend.deriving import letters
from lowbias.backend.studies import BUILT_IN
from lowbias.display import charts, views
from lowbias.display.text import allocations
from sections import computing, show
from state import steps, suggestions, visit
from state.settings import ALLOCATION_MODES, DEFAULTS, EXAMPLE, GROUPED
from state.setup import Setup

session = st.session_state


def targets(groups: int) -> None:
    suggested, key = analysis.suggested_targets(groups), f"allocate_targets_{groups}"
    session.setdefault(key, suggested[:1])
    st.multiselect(
        "What to estimate",
        list(dict.fromkeys([*suggested, *session[key]])),
        format_func=lambda name: BUILT_IN[name].title if name in BUILT_IN else name,
        accept_new_options=True,
        key=key,
        help="Pick one or more, or type your own. A kernel calls the first group's observations "
        "a1, a2, and the second's b1, b2, as in `abs(a1 - a2) < b1`. A formula names groups as "
        "a, b, as in `mean(a)/mean(b)`, or as on the other pages.",
        **KEPT,
    )


def budget(groups: int) -> None:
    explanation = "In observations, or in cost. It includes what is already drawn."
    st.number_input(
        "Total budget",
        1.0,
        1e9,
        step=10.0,
        format="%g",
        key="allocate_total",
        width=130,
        help=explanation,
        **KEPT,
    )
    with st.popover("Costs"):
        for k in range(groups):
            session.setdefault(key := f"allocate_cost_{k}", DEFAULTS[key])
            st.number_input(
                f"One observation of group {letters(k)}", 0.001, 1e6, format="%g", key=key, **KEPT
            )


def use_gravity() -> None:
    session.update(source=EXAMPLE, example="gravity", allocate_gravity=False)
    suggestions.on_new_data()
    session.update(reading=GROUPED, by="series")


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
    numeric = [name for name in data.profile.numeric if name != setup.by]
    available = numeric if setup.by is None else data.profile.labels(setup.by)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        groups = widgets.among(
            "allocate_groups",
            available,
            [*available[:1], *available[1:][-1:]],
            "Groups, as a, b, ...",
            max_selections=limits.ALLOCATED_GROUPS,
            width=220,
        )
        if setup.by is not None and len(numeric) > 1:
            widgets.among("allocate_columns", numeric, numeric[:1], "Columns", width=200)
        targets(len(groups))
        budget(len(groups))
        st.number_input(
            "Next batch", 1.0, 1e9, step=10.0, format="%g", key="allocate_batch", width=130, **KEPT
        )
    with show.refusals():
        allocation, so_far = analysis.real(setup)
        if result := computing.result(allocation, data):
            recommend(result)
            st.markdown("##### The estimates so far")
            if estimates := computing.result(so_far, data):
                show.table(allocations.u_report(estimates))
    st.toggle(
        "Let a slow kernel take five million random terms (an incomplete U-statistic)",
        key="allocate_incomplete",
        **KEPT,
    )


def recommend(result: lb.Allocation) -> None:
    parts = [
        f"{count:,} from {name}" if name[:1].isalpha() else f"{count:,} from group {name}"
        for name, count in zip(result.groups, result.draw, strict=True)
    ]
    show.headline(f"Next, draw {', '.join(parts[:-1])} and {parts[-1]}.")
    st.write(f"{allocations.gain(result)} Add the new rows to your data, and come back.")
    left, right = st.columns(2, gap="large")
    with left:
        show.chart(charts.allocations.variance_curve(result), "criterion")
    with right:
        show.chart(charts.allocations.plan(result), "plan")
    show.notes(result.notes)
    show.table(allocations.report(result))


def simulated() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = st.number_input("Groups", 2, 4, key="allocate_count", width=80, **KEPT)
        targets(count)
        budget(count)
        st.number_input(
            "First draw",
            3,
            1_000,
            key="allocate_initial",
            width=90,
            help="From each group.",
            **KEPT,
        )
        st.number_input(
            "Stages",
            1,
            20,
            key="allocate_stages",
            width=80,
            help="One stage is Yen's two-stage plan.",
            **KEPT,
        )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for k in range(count):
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


def keep_mode() -> None:
    session.allocate_chosen = True


if session.get("allocate_guess") == session.allocate_mode and not session.get("allocate_chosen"):
    session.allocate_mode = None  # a guess follows the data, until the visitor chooses
if session.allocate_mode is None:
    session.allocate_mode = session.allocate_guess = analysis.mode(visit.setup())
mode = st.segmented_control(
    "Mode",
    ALLOCATION_MODES,
    required=True,
    key="allocate_mode",
    on_change=keep_mode,
    label_visibility="collapsed",
    **KEPT,
)
with show.refusals():
    (real if mode == analysis.REAL else simulated)()
