"""How to spend a sampling budget between groups."""

from typing import Any

import streamlit as st

import lowbias as lb
from controls import population, statistic, widgets
from controls.widgets import KEPT
from lowbias import limits
from lowbias.backend.deriving import letters
from lowbias.backend.studies import BUILT_IN, chosen_samples
from lowbias.backend.workers import Private, called
from lowbias.display import charts, views
from lowbias.display.text import allocations
from lowbias.export.steps import Code, call
from sections import jobs, show
from state import steps, visit
from state.settings import ALLOCATION_MODES, DEFAULTS

REAL = ALLOCATION_MODES[0]

_AT_ONCE = 400  # rows that are not worth a worker, for a built-in kernel

session = st.session_state


def targets(groups: int) -> tuple[str, ...]:
    named = [name for name, kernel in BUILT_IN.items() if kernel.samples == groups]
    names = [letters(k) for k in range(groups)]
    suggested = named or [f"({' + '.join(names)})/{groups}"]
    key = f"allocate_targets_{groups}"
    session.setdefault(key, suggested[:1])
    chosen = st.multiselect(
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
    return tuple(chosen)


def budget(groups: int) -> dict[str, Any]:
    options = {
        "total": st.number_input(
            "Total budget",
            1.0,
            1e9,
            step=10.0,
            format="%g",
            key="allocate_total",
            width=130,
            help="In observations, or in cost. It includes what is already drawn.",
            **KEPT,
        )
    }
    with st.popover("Costs"):
        for k in range(groups):
            session.setdefault(f"allocate_cost_{k}", DEFAULTS[f"allocate_cost_{k}"])
        costs = [
            st.number_input(
                f"One observation of group {letters(k)}",
                0.001,
                1e6,
                format="%g",
                key=f"allocate_cost_{k}",
                **KEPT,
            )
            for k in range(groups)
        ]
    return options | {"costs": None if set(costs) == {1} else tuple(costs)}


def grouped_data() -> tuple[visit.Dataset, str | None]:
    data = visit.dataset()
    if data is not None and (visit.by() is not None or visit.independent()):
        return data, visit.by()
    st.caption(
        "These are the gravity measurements. To use your own data, read them in the sidebar as "
        "several samples."
    )
    return visit.example("gravity"), "series"


def samples_code(data: visit.Dataset, samples: Any, by: str | None) -> Any:
    if by is None:
        return Code(f"data[{list(samples)!r}]")
    return {
        label: Code(
            f"data.loc[data[{by!r}].isin({data.table[by][rows.index].unique().tolist()!r}), "
            f"{list(rows)!r}]"
        )
        for label, rows in samples.items()
    }


def real() -> None:
    data, by = grouped_data()
    steps.uses(data)
    statistic.ignores_design()
    numeric = [name for name in data.profile.numeric if name != by]
    available = numeric if by is None else data.profile.labels(by)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        groups = widgets.among(
            "allocate_groups",
            available,
            [*available[:1], *available[1:][-1:]],
            "Groups, as a, b, ...",
            max_selections=limits.ALLOCATED_GROUPS,
            width=220,
        )
        columns = groups if by is None else numeric[:1]
        if by is not None and len(numeric) > 1:
            columns = widgets.among("allocate_columns", numeric, numeric[:1], "Columns", width=200)
        chosen = targets(len(groups))
        options = budget(len(groups))
        options["batch"] = st.number_input(
            "Next batch", 1.0, 1e9, step=10.0, format="%g", key="allocate_batch", width=130, **KEPT
        )
    if not (chosen and columns and len(groups) > 1):
        st.info("Choose two or more groups, and something to estimate.")
        return
    selection = tuple(columns), by, tuple(groups)
    samples = data.remember(
        ("samples", selection), lambda: Private(chosen_samples(data.table, *selection))
    )
    shared = (
        ("incomplete", 5_000_000 if session.get("allocate_incomplete") else None),
        ("rng", session.seed),
    )
    quick = len(data.table) <= _AT_ONCE and set(chosen) <= set(BUILT_IN)

    def compute(function: Any, *settings: tuple[str, Any]) -> Any:
        if not quick:
            return jobs.run(
                function.__name__, "Computing", called, function, settings, chosen, samples
            )
        return data.remember(
            (function, settings, chosen, selection),
            lambda: called(function, settings, chosen, samples.value),
        )

    with show.refusals():
        if result := compute(lb.allocate, *options.items(), *shared):
            given = list(chosen), samples_code(data, samples.value, by)
            code = call(lb.allocate, *given, **options, **dict(shared))
            steps.record("The allocation", "plan", code, result, {}, {"view": "plan"})
            recommend(result)
            st.markdown("##### The estimates so far")
            if estimates := compute(lb.u_statistic, *shared):
                code = call(lb.u_statistic, *given, **dict(shared))
                steps.record("The estimates so far", "estimates", code, estimates)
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
        chosen, options = targets(count), budget(count)
        options["initial"] = st.number_input(
            "First draw",
            3,
            1_000,
            key="allocate_initial",
            width=90,
            help="From each group.",
            **KEPT,
        )
        options["stages"] = st.number_input(
            "Stages",
            1,
            20,
            key="allocate_stages",
            width=80,
            help="One stage is Yen's two-stage plan.",
            **KEPT,
        )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        parents = tuple(
            population.choose(f"allocate_{letters(k)}", f"Population {letters(k)}", own=())
            for k in range(count)
        )
    if not chosen:
        st.info("Choose something to estimate.")
        return
    settings = (*options.items(), ("rng", session.seed))
    if result := jobs.run(
        "sequential", "Simulating", called, lb.simulate_allocation, settings, chosen, parents
    ):
        code = call(lb.simulate_allocation, list(chosen), list(parents), **dict(settings))
        steps.record("The simulated plan", "study", code, result, {})
        st.write(allocations.study_sentence(result, priced=options["costs"] is not None))
        show.chart(views.chart(result), "paths")
        st.caption(
            "Bands hold the middle 80% of runs. Dotted lines are the best sizes in hindsight."
        )
        show.notes(result.notes)
        show.table(allocations.study_report(result))


mode = st.segmented_control(
    "Mode",
    ALLOCATION_MODES,
    required=True,
    key="allocate_mode",
    label_visibility="collapsed",
    **KEPT,
)
with show.refusals():
    (real if mode == REAL else simulated)()
