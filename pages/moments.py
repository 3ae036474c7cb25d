"""Exactly unbiased moments, and the exact means behind them."""

import streamlit as st

import lowbias as lb
from lowbias.display import moments
from lowbias.formula.parser import read_powers
from lowbias.moments.formulas import estimator_formula, name_of
from lowbias.moments.unbiased import listed
from lowbias.symbolic.formula import with_value
from shared import bootstrap, equations, jobs, show, state, statistic

_HIGHEST = {1: 12, 2: 6, 3: 4}  # order, by the number of paired columns


def compute(data: state.Dataset, columns: list[str], order: int) -> lb.UnbiasedMoments:
    by = state.by()
    if state.independent() and len(columns) > 1:
        stacked = data.table[columns].melt(var_name="group", value_name="value")
        return lb.unbiased_moments(stacked, order, groups="group")
    return lb.unbiased_moments(data.table[[*columns, *([by] if by else [])]], order, groups=by)


def unbiased(data: state.Dataset) -> None:
    names = [name for name in data.profile.numeric if name != state.by()]
    left, right = st.columns(2, gap="large")
    with left:
        explanation = "Paired columns give joint moments. Separate samples, or groups, are pooled."
        columns = state.among("moment_columns", names, names[:1], "Columns", help=explanation)
    width = 1 if state.independent() else len(columns)
    if not columns or width not in _HIGHEST:
        st.info("Choose one to three numeric columns.")
        return
    order = right.slider(
        "Highest order", 2, _HIGHEST[width], 4, key=f"moment_order_{width}", persist_state="session"
    )
    key = "moments", tuple(columns), order, *state.reading().values()
    result = data.remember(key, lambda: compute(data, columns, order))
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
        show.chart(result.plot(), "moments")
    rows = {name_of(*row): row for row in listed(width, order)}
    name = st.selectbox(
        "Formula for",
        list(rows),
        index=list(rows).index(f"mu_{order}") if width == 1 else 0,
        format_func=moments.pretty,
        width=220,
    )
    variables = tuple(columns) if width == len(columns) else ("value",)
    found = jobs.run("moment", "Deriving", estimator_formula, *rows[name], variables, result.sizes)
    if found is not None:
        equations.formula(with_value(found, result.table["unbiased"][name]))
        equations.legend([found], None, "moments")
        equations.export({found.name: found}, "moments")


def products() -> None:
    st.write(
        "Multiply sample means out, and group the factors that fall on the same observation. "
        "Counting those groupings gives the exact mean, and every formula on this page."
    )
    text = st.text_input(
        "The power of X in each sample mean",
        "1, 1, 2",
        key="product_powers",
        persist_state="session",
        help="X has mean zero. For two variables, write each factor as a pair: `1_0, 0_1, 1_1`.",
        width=360,
    )
    result = jobs.run("product", "Counting", lb.expected_product, read_powers(text or ""))
    if result is not None:
        equations.formula(result.formula)
        equations.export({result.formula.name: result.formula}, "product")
        with st.container(width=480):
            show.table(moments.product_report(result))


names = ["Unbiased moments", "Bootstrap moments", "Means of products"]
for tab, name in zip(st.tabs(names, key="moments_tab", on_change="rerun"), names, strict=True):
    if tab.open:
        with tab, show.refusals():
            if name == names[2]:
                products()
            elif (chosen := statistic.data_or_prompt()) is not None:
                (unbiased if name == names[0] else bootstrap.section)(chosen)
