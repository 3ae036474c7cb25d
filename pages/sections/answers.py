"""The answer of the Estimate page: what to report, as large numbers or as a table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

import lowbias as lb
from analyses import estimate as analysis
from controls import inputs
from lowbias.backend.fitting import SummaryTable, unpaired, with_estimates
from lowbias.backend.inputs import Data, Note, parse, workings
from lowbias.display import views
from lowbias.display.text import latex, summaries
from sections import computing, show
from sections.save_menu import file_name
from state import choices, suggestions
from state.setup import Setup

_DOWNLOADS = (
    ("Download results (CSV)", "csv", "csv"),
    ("Markdown", "markdown", "md"),
    ("LaTeX", "latex", "tex"),
)

session = st.session_state


def computed(setup: Setup) -> tuple[SummaryTable | lb.LowbiasError | None, list[str]]:
    """The summary with the chosen estimates, or its refusal; and notes on how it came about.

    It is None while a worker has it. The refusal of a chosen estimate is raised.
    """
    others = [
        computing.result(plan, setup.data, "Fitting") for plan in analysis.other_estimates(setup)
    ]
    plan, notes = analysis.summary(setup), list[str](analysis.remarks(setup))
    found = computing.outcome(plan, setup.data)
    if plan.fallback is not None and isinstance(found, SummaryTable):
        reasons = [note for note in found.notes if getattr(note, "code", "") == "no-limits"]
        if reasons:
            notes.append(Note("stand-in", f"{analysis.passed_over(setup)} {reasons[0]}"))
            found = computing.outcome(plan.fallback, setup.data)
    if any(each is None for each in others):
        return None, notes
    if others and isinstance(found, SummaryTable):
        found = with_estimates(found, others)
        session.steps["summary"] = replace(session.steps["summary"], value=found)
    return found, notes


def table(found: SummaryTable, notes: Sequence[str], setup: Setup) -> None:
    """Several rows, with their forest plot."""
    report = summaries.report(found)
    if len(report.header) > show.BESIDE_CHART:
        left, right = st.container(), st.container(width=720)
    else:
        left, right = st.columns([2, 1], gap="medium")
    with left:
        if len(setup.formulas) == 1:
            show.formula(latex.statistic(parse(setup.formulas[0])))
        show.results(report)
        st.write(summaries.sentence(found))
        st.caption(show.facts(report))
        show.brief_notes([*notes, *found.notes])
        remedies(found, setup)
        downloads(found)
    with right:
        show.chart(views.chart(found), "forest")


def remedies(found: SummaryTable | None, setup: Setup) -> None:
    """Buttons that leave a rival method, and that pair the subjects of a mean change."""
    if setup["method"] != "series":
        st.button("Go back to the series", on_click=choices.change, kwargs={"method": "series"})
    rows = [] if found is None else workings(found).rows
    for formula in dict.fromkeys(row.formula for row in rows if row.clusters):
        if setup.assumed("assume"):
            break
        data = Data(setup.data.table, **setup.reading())
        if pairs := unpaired(setup.compiled(formula), data):
            st.button(
                "Use the paired formula", on_click=_rewrite, args=(formula, pairs.paired_formula)
            )
            break


def _rewrite(old: str, new: str) -> None:
    with choices.changing() as draft:
        draft["formula"] = draft["formula"].replace(old, new)
        suggestions.on_edit(draft)


def downloads(found: SummaryTable) -> None:
    """The answer as files, each written when it is asked for and named after the first formula."""
    name = file_name(workings(found).rows[0].formula, "results")
    with st.container(horizontal=True):
        for label, kind, suffix in _DOWNLOADS:
            contents = partial(found.export, kind)
            st.download_button(label, contents, f"{name}.{suffix}", on_click="ignore")


def curve(found: SummaryTable, setup: Setup) -> None:
    """The confidence curve of one row, which in a table is the visitor's choice."""
    rows = workings(found).rows
    names = summaries.row_titles(found)
    if not (places := [k for k, row in enumerate(rows) if row.interval is not None]):
        return
    st.markdown("##### The confidence curve")
    st.caption(
        "The height is the p-value of each value. The 95% interval holds the values at which it is "
        "over 0.05, and likewise for any other level."
    )
    place = next((k for k in places if rows[k].term != "intercept"), places[0])
    if len(places) > 1:
        place = chosen if (chosen := choices.get("curve_row")) in places else place
        inputs.select("curve_row", "Row", places, format_func=names.__getitem__, shown=place)
    step = session.steps["summary"]
    try:
        figure = setup.data.remember(
            ("curve", step.code, place), lambda: views.chart(found, "curve", row=place)
        )
    except lb.LowbiasError:
        st.write("The data bound this statistic at no level, so it has no curve.")
        return
    show.chart(figure, "curve")
    session.steps["summary"] = replace(step, charts=[*step.charts, {"view": "curve", "row": place}])
