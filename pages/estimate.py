"""The home page: the answer to report, and then how its correction comes about."""

from dataclasses import replace
from typing import Any

import streamlit as st

import lowbias as lb
from analyses import estimate as analysis
from controls import inputs, statistic, widgets
from lowbias.backend.deriving import estimator_call, spreadsheet_value, with_value
from lowbias.backend.fitting import Separated, SummaryTable, model_in
from lowbias.backend.inputs import Data, Note, Remark, parse, workings
from lowbias.display import charts, views
from lowbias.display.charts.style import Chart
from lowbias.display.text import estimates, latex, summaries
from lowbias.display.text.numbers import reported
from lowbias.export.steps import DATA, call
from sections import answers, computing, equations, intervals, jobs, several_statistics, show
from state import choices, steps, visit
from state.settings import OWN_SIZE
from state.setup import Setup

_FITTED_ROWS = 100_000  # beyond which the data are drawn without a second fit
_SCALES = {"auto": "Automatic", "natural": "The statistic's own", "log": "Logarithmic"}
session = st.session_state


def takes_order() -> bool:
    """Whether any formula is corrected by the series, which may stand in for another method."""
    setup = visit.setup()
    if setup["method"] in ("series", "jackknifed"):
        return True
    return setup.dataset is not None and analysis.series_stands_in(setup)


def for_each() -> None:
    data = visit.dataset()
    inputs.select(
        "over",
        "For each",
        [] if data is None else data.profile.groupings,
        placeholder="All rows",
        width=125,
        help="Repeat the statistics for each level of a column, such as each site.",
    )


def controls() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        inputs.slider(
            "order",
            "Order",
            disabled=choices.get("rule") is not None or not takes_order(),
            help="The estimate of order p has bias of size 1/nᵖ. Order 1 is the plug-in, and "
            "order 2 usually does most of the work.",
        )
        inputs.segments(
            "rule",
            "Or choose it",
            format_func={"auto": "Automatic", "exact": "Exact"}.__getitem__,
            help="Automatic adds corrections for as long as each is smaller than the one before. "
            "Exact removes all bias, which is possible for polynomials in averages.",
        )
        widgets.assume("assume")
        for_each()
        inputs.number(
            "null",
            "Null value",
            placeholder="As usual",
            width=105,
            help="The value that the p-value tests. Without one, a regression's coefficient is "
            "tested against 0, its exp against 1, and anything else not at all.",
        )
        intervals.options()
        with st.popover("More options"):
            inputs.select(
                "method",
                "Method",
                format_func=estimates.METHOD_NAMES.__getitem__,
                help="The jackknife and the bootstrap are rivals to the series, of fixed order. So "
                "is Firth's method, for a logistic or Poisson regression.",
            )
            inputs.select(
                "scale",
                "Scale of the correction",
                format_func=_SCALES.__getitem__,
                help="Automatic takes the log scale for an odds ratio, a risk ratio and their "
                "like, which then stay positive. A model's table always does so.",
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
            st.caption(f"{estimates.DIVISORS} That gives {reported(value, result.standard_error)}.")


def answer(
    found: SummaryTable | None, result: lb.Estimate | None, notes: list[str], setup: Setup
) -> None:
    """The large numbers of one statistic. Without the summary they are the estimate's own."""
    show.formula(latex.statistic(parse(setup.formulas[0])))
    if found is not None:
        show.numbers(*summaries.headlines(found))
        st.write(summaries.sentence(found))
    elif result is not None:
        show.numbers(*estimates.headlines(result))
    if result is not None:
        st.write(estimates.sentence(result))
    own = found.notes if found is not None else ()
    explained = {"separated"} if own else set()
    more = [n for n in (result.notes if result else ()) if getattr(n, "code", "") not in explained]
    show.notes(dict.fromkeys([*notes, *own, *more]))
    answers.remedies(found, setup)
    if result is not None:
        divisor(result, setup)
    if found is not None:
        answers.downloads(found)


def picture(result: lb.Estimate, orders: lb.Estimate, setup: Setup) -> None:
    separated = result.plug_in is None and result.method == "firth"
    if result.assume is not None:
        show.chart(views.chart(result, "qq"), "qq")
        st.caption("Under the family, each point lies in the band about 95% of the time.")
    elif orders is not result:
        show.chart(charts.estimates.by_order(orders, result.order), "by_order")
    elif not separated and (result.order > 1 or setup.compiled(result.formula).has_series):
        show.chart(charts.estimates.by_order(result), "by_order")


def estimator(result: lb.Estimate, setup: Setup) -> None:
    if result.method != "series" or result.by_order[0] != result.plug_in or result.scale == "log":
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
    method = "firth" if setup["method"] == "firth" and not setup["over"] else "series"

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


def order_by_order(result: lb.Estimate, orders: lb.Estimate, setup: Setup) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.markdown("##### Order by order")
        show.table(estimates.report(orders))
        with st.container(horizontal=True):
            csv = estimates.as_csv(result)
            st.download_button("Download the orders (CSV)", csv, "orders.csv", on_click="ignore")
            # No other series can be drawn from one series.
            if not setup["time"] and st.button("Which order suits data like mine?", type="primary"):
                simulate_like(result)
    with right:
        correction_sizes(orders, "estimate" if orders is result else "orders", setup.data)


def one_statistic(found: SummaryTable | None, notes: list[str], setup: Setup) -> None:
    """The answer, beside the estimate that it holds and those of the other orders."""
    instead: dict[str, Any] = {}
    if found is not None and not analysis.other_estimates(setup):
        row = workings(found).rows[0]  # separation or a ratio of zero may have changed these
        instead = {"method": row.estimator, "scale": row.scale}
    left, right = st.columns(2, gap="large")
    with right:
        result = computing.outcome(analysis.estimate(setup, **instead), setup.data, "Fitting")
        result = result if isinstance(result, lb.Estimate) else None
        further = result and analysis.further_orders(setup, **instead)
        orders = further and computing.outcome(further, setup.data)
        orders = orders if isinstance(orders, lb.Estimate) else result
        if result is not None and orders is not None:
            picture(result, orders, setup)
    if found is not None or result is not None:
        with left:
            answer(found, result, notes, setup)
    if result is not None and orders is not None:
        with st.container(), show.refusals():
            estimator(result, setup)
        order_by_order(result, orders, setup)


def refuse(error: lb.LowbiasError, setup: Setup) -> None:
    show.refusal(error)
    if isinstance(error, Separated):
        st.button("Use Firth's method", on_click=choices.change, kwargs={"method": "firth"})
    answers.remedies(None, setup)


def main() -> None:
    statistic.choose(tables=True)
    controls()
    if statistic.data_or_prompt() is None:
        return
    setup = visit.setup()
    try:
        with st.container():
            found, notes = answers.computed(setup)
        if isinstance(found, lb.LowbiasError):
            if analysis.is_table(setup) or not analysis.other_estimates(setup):
                raise found.with_traceback(None)
            # A bound can stand in for a plug-in that does not exist.
            notes.append(Note("no-limits", f"There are no limits. {found.message}"))
            found = None
    except lb.LowbiasError as error:
        refuse(error, setup)
        data_chart(setup)
        return
    if not analysis.is_table(setup):
        one_statistic(found, notes, setup)
    elif found is not None:
        answers.table(found, notes, setup)
        with st.container(), show.refusals():
            several_statistics.compare(found, setup)
    left, right = st.columns(2, gap="large")
    with left:
        if found is not None:
            answers.curve(found, setup)
    with right:
        data_chart(setup)


main()
