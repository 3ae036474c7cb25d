"""Several statistics side by side, and the uncertainty of an estimate of bias."""

import streamlit as st

import lowbias as lb
from analyses import estimate as analysis
from lowbias.display import views
from lowbias.display.text import covariances
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.export.steps import DATA, call
from sections import computing, show
from state import steps, visit
from state.setup import Setup

_HEADER = ["Statistic", "Estimate", "Standard error", "To second order", "Plug-in's bias"]


def _covariance(
    data: visit.Dataset, formulas: list[str], order: int, corrected: bool
) -> lb.Covariance:
    key = "covariance", tuple(formulas), order, corrected, *visit.setup().reading().values()
    return data.remember(
        key,
        lambda: lb.covariance(formulas, data.cached, order, corrected, **visit.setup().reading()),
    )


def bias_sentence(data: visit.Dataset, formula: str) -> str:
    try:
        covariance = _covariance(data, [formula], 1, False)
    except lb.LowbiasError:  # the estimate's own notes tell why
        return ""
    if not covariance.bias[0]:
        return ""
    code = call(lb.covariance, [formula], DATA, order=1, corrected=False, **visit.setup().reading())
    steps.record("The plug-in's bias", "bias", code, covariance)
    bias = covariances.bias_of(covariance, 0)
    return f"The plug-in's bias is itself an estimate: to first order, {bias}."


def compare(setup: Setup) -> None:
    st.markdown("##### All the statistics")
    data, formulas, estimates = setup.data, setup.formulas, []
    for place in range(len(formulas)):
        if (each := computing.result(analysis.estimate(setup, place), data, "Fitting")) is None:
            return
        estimates.append(each)
    rows = [
        [
            f"{k}: {each.formula}",
            number(each.value, each.standard_error),
            number(each.standard_error, digits=4),
        ]
        for k, each in enumerate(estimates, 1)
    ]
    others = [f"{each.formula}: {note}" for each in estimates[1:] for note in each.notes]
    if estimates[0].assume or any(setup.compiled(each).is_refitted for each in formulas):
        show.table(Report("", header=_HEADER[:3], rows=rows))
        show.notes(others)
        return
    corrected = estimates[0].order != 1
    covariance = _covariance(data, formulas, 2, corrected)
    code = call(
        lb.covariance, formulas, DATA, order=2, corrected=corrected, **visit.setup().reading()
    )
    steps.record("All the statistics", "covariance", code, covariance, {})
    for k, (row, variance) in enumerate(zip(rows, covariance.matrix.diagonal(), strict=True)):
        row += (
            number(variance**0.5, digits=4) if variance >= 0 else "none",
            covariances.bias_of(covariance, k),
        )
    left, right = st.columns([3, 2], gap="large")
    with left:
        show.table(Report("", header=_HEADER, rows=rows))
        show.notes([*covariance.notes, *others])
    with right:
        show.chart(views.chart(covariance), "correlation")
