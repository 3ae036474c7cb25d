"""The home page: a statistic's estimate, order by order."""

from dataclasses import replace

import streamlit as st

import lowbias as lb
from analyses import estimate as analysis
from controls import inputs, statistic, widgets
from lowbias.backend.deriving import estimator_call, spreadsheet_value, with_value
from lowbias.backend.fitting import Separated, model_in
from lowbias.backend.inputs import Data, Remark, parse
from lowbias.display import charts, views
from lowbias.display.charts.style import Chart
from lowbias.display.text import estimates, latex
from lowbias.display.text.numbers import rounded
from lowbias.export.steps import DATA, call
from sections import coefficients, computing, equations, intervals, jobs, several_statistics, show
from state import choices, steps, visit
from state.settings import OWN_SIZE
from state.setup import Setup

_FITTED_ROWS = 100_000  # beyond which the data are drawn without a second fit
session = st.session_state


def controls() -> None:
    slider, rest = st.columns([1, 3], vertical_alignment="center", gap="medium")
    with slider:
        inputs.slider(
            "order",
            "Order",
            disabled=choices.get("rule") is not None
            or choices.get("method") not in ("series", "jackknifed"),
            help="The estimate of order p has bias of size 1/nᵖ. Order 1 is the plug-in, and "
            "order 2 usually does most of the work.",
        )
    with rest.container(horizontal=True, vertical_alignment="bottom"):
        inputs.segments(
            "rule",
            "Or choose it",
            format_func={"auto": "Automatic", "exact": "Exact"}.__getitem__,
            help="Automatic adds corrections for as long as each is smaller than the one before. "
            "Exact removes all bias, which is possible for polynomials in averages.",
        )
        widgets.assume("assume")
        intervals.options()
        with st.popover("More options"):
            inputs.select(
                "method",
                "Method",
                format_func=estimates.METHOD_NAMES.__getitem__,
                help="The jackknife and the bootstrap are rivals to the series, of fixed order. So "
                "is Firth's method, for a logistic or Poisson regression.",
            )
            inputs.radio(
                "form",
                "Form of the corrections",
                captions=["Over (n−1)(n−2)…; exact for polynomials", "Over powers of n"],
            )
            widgets.bound_and_fallback()


def divisor(result: lb.Estimate, setup: Setup) -> None:
    """Say why the plug-in is not the number that a spreadsheet gives."""
    given, key = (
        Data(setup.data.cached, **setup.reading()),
        ("divisor", result.formula, *setup.reading().values()),
    )
    with st.container():
        value = (
            None
            if result.assume
            else setup.data.remember(key, lambda: spreadsheet_value(result.formula, given))
        )
        if value is not None:
            st.caption(f"{estimates.DIVISORS} That gives {rounded(value, result.standard_error)}.")


def answer(result: lb.Estimate, orders: lb.Estimate, setup: Setup) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        show.formula(latex.statistic(parse(result.formula)))
        show.numbers(*estimates.headlines(result))
        st.write(estimates.sentence(result))
        with st.container():
            confidence = intervals.line(setup)
        show.notes(dict.fromkeys([*result.notes, *(confidence.notes if confidence else ())]))
        divisor(result, setup)
    with right:
        separated = result.plug_in is None and result.method == "firth"
        if result.assume is not None:
            show.chart(views.chart(result, "qq"), "qq")
            st.caption("Under the family, each point lies in the band about 95% of the time.")
        elif orders is not result:
            show.chart(charts.estimates.by_order(orders, result.order), "by_order")
        elif not separated and (result.order > 1 or setup.compiled(result.formula).has_series):
            show.chart(charts.estimates.by_order(result), "by_order")


def estimator(result: lb.Estimate, setup: Setup) -> None:
    if result.method != "series" or result.by_order[0] != result.plug_in:
        return
    given = Data(setup.data.table, **setup.reading())
    if (
        job := estimator_call(result.formula, given, result.order, result.form, result.assume)
    ) is None:
        return
    st.markdown("##### The formula behind the number")
    if isinstance(derivation := jobs.outcome("estimator", "Deriving", *job), lb.LowbiasError):
        show.notes([Remark("no-formula", derivation.message)])
    elif derivation:
        equations.formula(derivation.formulas["estimator"])
        equations.legend(derivation.formulas.values(), None, "estimator")
        options = dict(zip(("order", "form", "moments"), job[2:], strict=False))
        code = call(
            lb.derive, result.formula, DATA, **options, assume=result.assume, **setup.reading()
        )
        steps.record(
            "The formula",
            "estimator",
            f"{code}.formulas['estimator']",
            with_value(derivation.formulas["estimator"], result.value),
        )


def correction_sizes(result: lb.Estimate, name: str, data: visit.Dataset) -> None:
    st.markdown("##### Do the corrections matter?")
    if (figure := charts.estimates.correction_sizes(result)) is None:
        st.write("There is no correction to set against a standard error.")
        return
    bias = "" if result.assume else several_statistics.bias_sentence(data, result.formula)
    st.caption(f"A bar far under the dotted line is lost in the sampling noise. {bias}")
    show.chart(figure, "corrections")
    step = session.steps[name]
    session.steps[name] = replace(step, charts=[*step.charts, {"view": "corrections"}])


def data_chart(setup: Setup) -> None:
    """Draw the formula's columns, with its model over them if it has one."""
    data, formula = setup.data, setup.formulas[0]
    try:
        columns, model = (
            Data(data.table).schema.resolved(parse(formula)).columns(),
            model_in(formula),
        )
    except lb.LowbiasError:
        columns, model = [], None
    method = "firth" if setup["method"] == "firth" else "series"

    def drawn() -> Chart | None:
        given, small = Data(data.table, **setup.reading()), len(data.table) <= _FITTED_ROWS
        fitted = charts.formula_data.fit_chart(formula, given, method) if model and small else None
        return fitted or charts.data.data_chart(data.profile, columns, setup.by, setup.independent)

    figure = data.remember(
        ("chart", tuple(columns), model, method, *setup.reading().values()), drawn
    )
    if figure is not None:
        st.markdown("##### The data")
        st.caption("One far-out value can drive both an estimate and its corrections.")
        show.chart(figure, "data")
        if session.steps and method == "series":
            steps.record(
                "The data", "chart", call(lb.plot_data, formula, DATA, **setup.reading()), figure
            )


def first_answer(setup: Setup) -> lb.Estimate | None:
    """The estimate. It is None while a worker has it, and for a model, whose table is shown."""
    order = analysis.order_for(setup, setup.formulas[0])
    if order != (setup["rule"] or setup["order"]) and setup["method"] in ("series", "jackknifed"):
        st.caption(f"Order {order} is the highest within the work limit here.")
    if analysis.is_table(setup):
        coefficients.table(setup)
        return None
    return computing.result(analysis.estimate(setup), setup.data, "Fitting")


def simulate_like(result: lb.Estimate) -> None:
    choices.change(
        simulate_preset=None,
        simulate_family="data",
        simulate_sizes=[OWN_SIZE],
        simulate_exact=False,
        simulate_bound=None,
        simulate_assume=choices.get("assume"),
        simulate_order=max(min(4, min(result.sizes) - 1), 1),
    )
    st.switch_page("simulate.py")


def main() -> None:
    statistic.choose()
    controls()
    if statistic.data_or_prompt() is None:
        return
    setup = visit.setup()
    try:
        result = first_answer(setup)
    except lb.LowbiasError as error:
        show.refusal(error)
        if isinstance(error, Separated):
            st.button("Use Firth's method", on_click=choices.change, kwargs={"method": "firth"})
        result = None
    if result is None:
        data_chart(setup)
        return
    further = analysis.further_orders(setup)
    orders = further and computing.outcome(further, setup.data)
    orders, name = (orders, "orders") if isinstance(orders, lb.Estimate) else (result, "estimate")
    answer(result, orders, setup)
    with st.container(), show.refusals():
        if len(setup.formulas) > 1:
            several_statistics.compare(setup)
    with st.container(), show.refusals():
        estimator(result, setup)
    left, right = st.columns(2, gap="large")
    with left:
        st.markdown("##### Order by order")
        show.table(estimates.report(orders))
        with st.container(horizontal=True):
            st.download_button(
                "Download results (CSV)",
                estimates.as_csv(result),
                "estimate.csv",
                on_click="ignore",
            )
            if st.button("Which order suits data like mine?", type="primary"):
                simulate_like(result)
    with right:
        correction_sizes(orders, name, setup.data)
    data_chart(setup)


main()
