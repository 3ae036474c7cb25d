"""Several statistics side by side, and the uncertainty of an estimate of bias."""

from typing import Any

import streamlit as st

import lowbias as lb
from lowbias.display import views
from lowbias.display.text import covariances
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.export.steps import DATA, call
from sections import show
from state import steps, visit


def _covariance(
    data: visit.Dataset, formulas: list[str], order: int, corrected: bool
) -> lb.Covariance:
    key = "covariance", tuple(formulas), order, corrected, *visit.reading().values()
    return data.remember(
        key, lambda: lb.covariance(formulas, data.cached, order, corrected, **visit.reading())
    )


def estimate(data: visit.Dataset, formula: str, options: dict[str, Any]) -> lb.Estimate:
    key = "estimate", formula, *options.values()
    return data.remember(key, lambda: lb.estimate(formula, data.cached, **options))


def bias_sentence(data: visit.Dataset, formula: str) -> str:
    try:
        covariance = _covariance(data, [formula], 1, False)
    except lb.LowbiasError:  # the estimate's own notes tell why
        return ""
    if not covariance.bias[0]:
        return ""
    code = call(lb.covariance, [formula], DATA, order=1, corrected=False, **visit.reading())
    steps.record("The plug-in's bias", "bias", code, covariance)
    bias = covariances.bias_of(covariance, 0)
    return f"The plug-in's estimated bias is {bias} (one standard error)."


def compare(data: visit.Dataset, formulas: list[str], options: dict[str, Any]) -> None:
    st.markdown("##### All the statistics")
    estimates = [estimate(data, formula, options) for formula in formulas]
    covariance = _covariance(data, formulas, 2, options["order"] != 1)
    for k, each in enumerate(estimates[1:], 2):
        code = call(lb.estimate, formulas[k - 1], DATA, **options)
        steps.record(f"Statistic {k}", f"estimate_{k}", code, each)
    corrected = options["order"] != 1
    code = call(lb.covariance, formulas, DATA, order=2, corrected=corrected, **visit.reading())
    steps.record("All the statistics", "covariance", code, covariance, {})
    rows = [
        [
            f"{k + 1}: {each.formula}",
            number(each.value, each.standard_error),
            number(each.standard_error, digits=4),
            number(variance**0.5, digits=4)
            if (variance := covariance.matrix[k, k]) >= 0
            else "none",
            covariances.bias_of(covariance, k),
        ]
        for k, each in enumerate(estimates)
    ]
    left, right = st.columns([3, 2], gap="large")
    with left:
        header = ["Statistic", "Estimate", "Standard error", "To second order", "Plug-in's bias"]
        show.table(Report("", header=header, rows=rows))
        others = (f"{each.formula}: {note}" for each in estimates[1:] for note in each.notes)
        show.notes([*covariance.notes, *others])
    with right:
        show.chart(views.chart(covariance), "correlation")
