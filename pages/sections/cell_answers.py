"""What an analysis cell computes, and how it shows that."""

from dataclasses import replace

import streamlit as st

import analyses
from lowbias import LowbiasError
from lowbias.backend.inputs import FAMILIES, parse
from lowbias.display.summaries import Summary
from lowbias.display.text import latex
from lowbias.export import markdown
from lowbias.export.plans import Answer, Planned, answer, run_answer
from lowbias.export.steps import Analysis, Part, Prose
from sections import jobs, show
from state import visit
from state.cell_data import Supply, take_data
from state.cells import Cell
from state.notebook import Notebook
from state.settings import DESIGN
from state.setup import Setup


def shown(book: Notebook, cell: Cell, supply: Supply) -> Part | None:
    """Show the cell's answer or its refusal, and return that for export; None until it is ready."""
    setup = supply.setup(cell)
    try:
        planned = Planned(plans := analyses.BY_PAGE[cell.page].plans(setup))
        data = setup.data if take_data(plans) else None
        if any(plan.slow for plan in plans):
            outcome = jobs.outcome(
                f"cell_{cell.key}", "Computing", run_answer, planned, jobs.source(data)
            )
        else:
            memory = book.memory if data is None else data.cells
            outcome = memory.outcome(planned, lambda: answer(plans, data and data.cached))
    except LowbiasError as error:
        # The usual refusal points to the sidebar, whose data the cell may not follow.
        waiting = setup.dataset is None and supply.needed([cell])
        outcome = LowbiasError("This cell is waiting for its data.") if waiting else error
    if outcome is None:
        return None
    if isinstance(outcome, LowbiasError):
        show.refusal(outcome)
        return Prose(f"This cell has no answer:\n\n{markdown.literal(str(outcome))}")
    _draw(cell, outcome, setup, data)
    return Analysis(cell.page.capitalize(), outcome.steps, None if data is None else data.source)


def _draw(cell: Cell, outcome: Answer, setup: Setup, data: visit.Dataset | None) -> None:
    summaries: list[Summary] = [step.value for step in outcome.steps]
    charts = [chart for each in summaries for chart in each.charts]
    reports = [each.report for each in summaries if each.is_table and each.report]
    columns = max((len(report.header) for report in reports), default=0)
    if cell.page in ("simulate", "edgeworth") or not charts or columns > show.BESIDE_CHART:
        left, right = st.container(), st.container()
    else:
        left, right = st.columns([2, 1] if columns > 4 else 2, gap="medium")
    with left:
        _subject(cell, setup, data)
        for k, each in enumerate(each for each in summaries if each.report):
            if each.headlines:
                if k:
                    st.text(each.report.title if each.report else "")
                show.numbers(*each.headlines, key=f"_{cell.key}_{k}")
            if each.sentence:
                st.write(each.sentence)
            if each.is_table and each.report is not None:
                if cell.page == "estimate":
                    show.results(each.report)
                    st.caption(show.facts(each.report))
                else:
                    show.report(replace(each.report, notes=()))
        (show.brief_notes if cell.page == "estimate" and reports else show.notes)(
            dict.fromkeys([*outcome.notes, *(note for each in summaries for note in each.notes)])
        )
    with right:
        for k, chart in enumerate(charts):
            show.chart(chart, f"chart_{cell.key}_{k}")


def _subject(cell: Cell, setup: Setup, data: visit.Dataset | None) -> None:
    """The statistic, and the data or the population that it is of, with what is assumed of them."""
    family = setup[f"{cell.page}_family"]
    source = setup.population(cell.page) if family in FAMILIES else data.name if data else ""
    with st.container(horizontal=True, vertical_alignment="center"):
        if "formula" in analyses.BY_PAGE[cell.page].controls(setup):
            for formula in setup.formulas[: None if cell.page == "estimate" else 1]:
                show.formula(latex.statistic(parse(formula)))
        assumed = setup.assumed("assume") if cell.page == "estimate" else None
        facts = [f"{source}, assumed {assumed}" if assumed else source]
        if data is not None and cell.page not in ("moments", "allocate"):  # which take no design
            facts += [f"{DESIGN[role].label}: {column}" for role, column in setup.design.items()]
        st.text(" · ".join(facts))
