"""Exactly unbiased moments, and the exact means behind them."""

import streamlit as st

from analyses import moments as analysis
from controls import inputs, statistic, widgets
from lowbias.backend.deriving import estimator_formula, listed, name_of, with_value
from lowbias.backend.inputs import Remark
from lowbias.display import views
from lowbias.display.text import moments
from lowbias.export.steps import written
from sections import bootstrap, computing, equations, jobs, show
from state import choices, steps, visit
from state.settings import HIGHEST_MOMENT, MOMENT_TABS


def unbiased(data: visit.Dataset) -> None:
    names = [name for name in data.measures if name != visit.setup().by]
    left, right = st.columns(2, gap="large")
    with left:
        explanation = "Paired columns give joint moments. Separate samples, or groups, are pooled."
        columns = widgets.among("moment_columns", names, names[:1], "Columns", help=explanation)
    width = analysis.width(visit.setup())
    if not columns or width not in HIGHEST_MOMENT:
        st.info("Choose one to three numeric columns.")
        return
    with right:
        order = inputs.slider(f"moment_order_{width}", "Highest order")
    result = computing.result(analysis.unbiased(visit.setup()), data)
    sizes = result.sizes
    pooled = f"The {len(sizes)} groups are pooled, as if they differed only in their means. "
    st.write(
        (pooled if len(sizes) > 1 else "")
        + "A naive moment divides by n. An unbiased one is right on average, in every population."
    )
    show.notes(result.notes)
    left, right = st.columns(2, gap="large")
    with left:
        show.table(moments.report(result))
        st.download_button(
            "Download results (CSV)", moments.as_csv(result), "moments.csv", on_click="ignore"
        )
    with right:
        show.chart(views.chart(result), "moments")
    rows = {name_of(*row): row for row in listed(width, order)}
    highest = f"mu_{order}" if width == 1 else next(iter(rows))
    if choices.get("moment_formula") not in (None, *rows):
        with choices.changing() as draft:
            why = "The moment whose formula you chose has left the table, so another is shown."
            draft.tell(Remark("moment-gone", why))
            draft["moment_formula"] = None
    name = inputs.select(
        "moment_formula",
        "Formula for",
        rows,
        shown=choices.get("moment_formula") or highest,
        format_func=moments.pretty,
        width=220,
    )
    variables = tuple(columns) if width == len(columns) else ("value",)
    equation = jobs.run(
        "moment", "Deriving", estimator_formula, *rows[name], variables, result.sizes
    )
    if equation is not None:
        equation = with_value(equation, result.table["unbiased"][name])
        parts, cumulant = rows[name]
        keys = [part[0] for part in parts] if width == 1 else parts
        code = written("moments.formula", *keys, **({"cumulant": True} if cumulant else {}))
        steps.record("The formula", "formula", code, equation)
        equations.formula(equation)
        equations.legend([equation], None, "moments")
        equations.export({equation.name: equation}, "moments")


def products() -> None:
    st.write(
        "Multiply sample means out, and group the factors that fall on the same observation. "
        "Counting those groupings gives the exact mean, and every formula on this page."
    )
    inputs.text(
        "product_powers",
        "The power of X in each sample mean",
        help="X has mean zero. For two variables, write each factor as a pair: `1_0, 0_1, 1_1`.",
        width=360,
    )
    if result := computing.result(analysis.product(visit.setup()), None, "Counting"):
        equations.formula(result.formula)
        equations.export({result.formula.name: result.formula}, "product")
        with st.container(width=480):
            show.table(moments.product_report(result))


names = MOMENT_TABS
for tab, name in zip(inputs.tabs("moments_tab"), names, strict=True):
    if tab.open:
        with tab, show.refusals():
            if name == names[2]:
                products()
            elif (chosen := statistic.data_or_prompt()) is not None:
                if name == names[0]:
                    statistic.ignores_design()
                (unbiased if name == names[0] else bootstrap.section)(chosen)
