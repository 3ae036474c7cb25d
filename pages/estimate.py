"""The home page: a statistic's estimate, order by order."""

from typing import Any

import streamlit as st

import lowbias as lb
from controls import statistic, widgets
from controls.widgets import KEPT
from lowbias import limits
from lowbias.backend.deriving import estimator_call, spreadsheet_value, with_value
from lowbias.backend.fitting import model_in, names_a_model
from lowbias.backend.inputs import Data, parse
from lowbias.display import charts
from lowbias.display.charts.style import Chart
from lowbias.display.text import estimates, latex
from lowbias.display.text.numbers import number
from lowbias.export.steps import DATA, call
from sections import coefficients, computing, equations, intervals, jobs, several_statistics, show
from state import steps, visit

_FITTED_ROWS = 100_000  # beyond which the data are drawn without a second fit
session = st.session_state


def controls() -> tuple[dict[str, Any], dict[str, Any]]:
    slider, rest = st.columns([2, 3], vertical_alignment="center", gap="large")
    order = slider.slider(
        "Order",
        1,
        limits.AUTO_ORDER,
        key="order",
        disabled=session.rule is not None
        or session.get("method", "series") not in ("series", "jackknifed"),
        **KEPT,
        help="The estimate of order p has bias of size 1/nᵖ. Order 1 is the plug-in, and order 2 "
        "usually does most of the work.",
    )
    with rest.container(horizontal=True, vertical_alignment="bottom"):
        rule = st.segmented_control(
            "Or choose it",
            ["auto", "exact"],
            format_func={"auto": "Automatic", "exact": "Exact"}.__getitem__,
            key="rule",
            **KEPT,
            help="Automatic adds corrections for as long as each is smaller than the one before. "
            "Exact removes all bias, which is possible for polynomials in averages.",
        )
        interval = intervals.options()
        with st.popover("More options"):
            method = st.selectbox(
                "Method",
                list(estimates.METHOD_NAMES),
                format_func=estimates.METHOD_NAMES.__getitem__,
                key="method",
                **KEPT,
                help="The jackknife and the bootstrap are rivals to the series, of fixed order. So "
                "is Firth's method, for a logistic or Poisson regression.",
            )
            form = st.radio(
                "Form of the corrections",
                ["S", "T"],
                captions=["Over (n−1)(n−2)…; exact for polynomials", "Over powers of n"],
                key="form",
                **KEPT,
            )
            bounds = widgets.bound_and_fallback()
    options = {"order": rule or order, "form": form, "method": method, "rng": session.seed}
    return options | bounds, interval


def divisor(result: lb.Estimate, data: visit.Dataset) -> None:
    """Say why the plug-in is not the number that a spreadsheet gives."""
    given = Data(data.cached, **visit.reading())
    key = "divisor", result.formula, *visit.reading().values()
    with st.container():
        if (
            value := data.remember(key, lambda: spreadsheet_value(result.formula, given))
        ) is not None:
            st.caption(f"{estimates.DIVISORS} That gives {number(value, result.standard_error)}.")


def answer(result: lb.Estimate, data: visit.Dataset, interval: dict[str, Any]) -> None:
    error = result.standard_error
    left, right = st.columns(2, gap="large")
    with left:
        show.formula(latex.statistic(parse(result.formula)))
        method = "" if result.method == "series" else f", {estimates.how(result)}"
        show.numbers(
            (f"Estimate, order {result.order}{method}", number(result.value, error), None),
            (
                "Standard error",
                number(error),
                "How much the estimate varies from sample to sample, to first order.",
            ),
            (
                "Plug-in",
                number(result.plug_in, error),
                "The formula applied to the sample as it is.",
            ),
        )
        st.write(
            f"{estimates.sentence(result)} {several_statistics.bias_sentence(data, result.formula)}"
        )
        divisor(result, data)
        with st.container():
            confidence = intervals.line(data, result.formula, interval)
        show.notes(dict.fromkeys([*result.notes, *(confidence.notes if confidence else ())]))
    with right:
        separated = result.plug_in is None and result.method == "firth"
        if not separated and (result.order > 1 or data.compiled(result.formula).has_series):
            show.chart(charts.estimates.by_order(result), "by_order")


def estimator(result: lb.Estimate, data: visit.Dataset) -> None:
    if result.method != "series" or result.by_order[0] != result.plug_in:
        return
    job = estimator_call(
        result.formula, Data(data.table, **visit.reading()), result.order, result.form
    )
    if job is None:
        return
    st.markdown("##### The formula behind the number")
    if derivation := jobs.run("estimator", "Deriving", *job):
        equations.formula(derivation.formulas["estimator"])
        equations.legend(derivation.formulas.values(), None, "estimator")
        options = dict(zip(("order", "form", "moments"), job[2:], strict=False))
        code = call(lb.derive, result.formula, DATA, **options, **visit.reading())
        steps.record(
            "The formula",
            "estimator",
            f"{code}.formulas['estimator']",
            with_value(derivation.formulas["estimator"], result.value),
        )


def correction_sizes(result: lb.Estimate, code: str) -> None:
    st.markdown("##### Do the corrections matter?")
    if (figure := charts.estimates.correction_sizes(result)) is None:
        st.write("There is no correction to set against a standard error.")
    else:
        st.caption("A bar far under the dotted line is lost in the sampling noise.")
        show.chart(figure, "corrections")
        steps.record("The estimate", "estimate", code, result, {}, {"view": "corrections"})


def data_chart(data: visit.Dataset, formula: str) -> None:
    """Draw the formula's columns, with its model over them if it has one."""
    try:
        columns, model = (
            Data(data.table).schema.resolved(parse(formula)).columns(),
            model_in(formula),
        )
    except lb.LowbiasError:
        columns, model = [], None
    method = "firth" if session.get("method") == "firth" else "series"

    def drawn() -> Chart | None:
        given, small = Data(data.table, **visit.reading()), len(data.table) <= _FITTED_ROWS
        fitted = charts.formula_data.fit_chart(formula, given, method) if model and small else None
        return fitted or charts.data.data_chart(
            data.profile, columns, visit.by(), visit.independent()
        )

    figure = data.remember(
        ("chart", tuple(columns), model, method, *visit.reading().values()), drawn
    )
    if figure is not None:
        st.markdown("##### The data")
        st.caption("One far-out value can drive both an estimate and its corrections.")
        show.chart(figure, "data")
        if session.steps and method == "series":
            steps.record(
                "The data", "chart", call(lb.plot_data, formula, DATA, **visit.reading()), figure
            )


def first_answer(
    data: visit.Dataset, formula: str, options: dict[str, Any], level: float
) -> lb.Estimate | None:
    """The estimate. It is None while a worker has it, and for a model, whose table is shown."""
    order, options["order"] = (
        options["order"],
        computing.affordable(data, formula, options["order"]),
    )
    if order != options["order"] and options["method"] in ("series", "jackknifed"):
        st.caption(f"Order {options['order']} is the highest within the work limit here.")
    if names_a_model(formula):
        coefficients.table(data, formula, options, level)
        return None
    return computing.result_of("estimate_0", lb.estimate, data, formula, options)


def main() -> None:
    formula, *others = statistic.choose()
    options, interval = controls()
    options |= visit.reading()
    if (data := statistic.data_or_prompt()) is None:
        return
    try:
        result = first_answer(data, formula, options, interval["level"])
    except lb.LowbiasError as error:
        show.refusal(error)
        if 'method="firth"' in error.message:
            st.button("Use Firth's method", on_click=session.update, kwargs={"method": "firth"})
        result = None
    if result is None:
        data_chart(data, formula)
        return
    code = call(lb.estimate, formula, DATA, **options)
    steps.record("The estimate", "estimate", code, result, {})
    answer(result, data, interval)
    with st.container(), show.refusals():
        if others:
            several_statistics.compare(data, [formula, *others], options)
    with st.container(), show.refusals():
        estimator(result, data)
    left, right = st.columns(2, gap="large")
    with left:
        st.markdown("##### Order by order")
        show.table(estimates.report(result))
        with st.container(horizontal=True):
            st.download_button(
                "Download results (CSV)",
                estimates.as_csv(result),
                "estimate.csv",
                on_click="ignore",
            )
            if st.button("Which order suits data like mine?", type="primary"):
                session.update(simulate_preset=None, simulate_family="data", simulate_sizes=[0])
                session.update(
                    simulate_order=max(min(4, min(result.sizes) - 1), 1),
                    simulate_exact=False,
                    simulate_bound=None,
                )
                st.switch_page("simulate.py")
    with right:
        correction_sizes(result, code)
    data_chart(data, formula)


main()
