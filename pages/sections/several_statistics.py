"""How several estimates vary together, and the uncertainty of an estimate of bias."""

import streamlit as st

import lowbias as lb
from lowbias.backend.fitting import SummaryTable
from lowbias.backend.inputs import workings
from lowbias.display import views
from lowbias.display.text import covariances
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.export.steps import DATA, call
from sections import show
from state import steps, visit
from state.setup import Setup

_HEADER = ["Statistic", "Standard error, to second order", "Plug-in's bias"]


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


def compare(found: SummaryTable, setup: Setup) -> None:
    """How several functions of plain averages vary together, on all the rows."""
    formulas, rows = setup.formulas, workings(found).rows
    if len(formulas) < 2 or setup["over"] or setup.assumed("assume"):
        return
    if not all(row.estimator for row in rows) or any(
        setup.compiled(f).is_refitted for f in formulas
    ):
        return
    st.markdown("##### How the estimates vary together")
    corrected = rows[0].order != 1
    covariance = _covariance(setup.data, formulas, 2, corrected)
    code = call(lb.covariance, formulas, DATA, order=2, corrected=corrected, **setup.reading())
    steps.record("All the statistics", "covariance", code, covariance, {})
    lines = [
        [
            f"{k + 1}: {formula}",
            number(variance**0.5, digits=4) if variance >= 0 else "none",
            covariances.bias_of(covariance, k),
        ]
        for k, (formula, variance) in enumerate(
            zip(formulas, covariance.matrix.diagonal(), strict=True)
        )
    ]
    left, right = st.columns([3, 2], gap="large")
    with left:
        show.table(Report("", header=_HEADER, rows=lines))
        show.notes(note for note in covariance.notes if note not in found.notes)
    with right:
        show.chart(views.chart(covariance), "correlation")
