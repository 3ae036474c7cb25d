"""Several statistics side by side, and the uncertainty of an estimate of bias."""

from typing import Any

import streamlit as st

import lowbias as lb
from lowbias.display import views
from lowbias.display.text import covariances
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.export.steps import DATA, call
from sections import save_menu as takeaway
from sections import show
from state import visit as state


def _covariance(
    data: state.Dataset, formulas: list[str], order: int, corrected: bool
) -> lb.Covariance:
    key = "covariance", tuple(formulas), order, corrected, *state.reading().values()
    return data.remember(
        key, lambda: lb.covariance(formulas, data.fixed, order, corrected, **state.reading())
    )


def estimate(data: state.Dataset, formula: str, options: dict[str, Any]) -> lb.Estimate:
    key = "estimate", formula, *options.values()
    return data.remember(key, lambda: lb.estimate(formula, data.fixed, **options))


def bias_sentence(data: state.Dataset, formula: str) -> str:
    try:
        found = _covariance(data, [formula], 1, False)
    except lb.LowbiasError:  # the estimate's own notes tell why
        return ""
    if not found.bias[0]:
        return ""
    code = call(lb.covariance, [formula], DATA, order=1, corrected=False, **state.reading())
    takeaway.record("The plug-in's bias", "bias", code, found)
    return f"The plug-in's estimated bias is {covariances.bias_of(found, 0)} (one standard error)."


def compare(data: state.Dataset, formulas: list[str], options: dict[str, Any]) -> None:
    st.markdown("##### All the statistics")
    estimates = [estimate(data, formula, options) for formula in formulas]
    found = _covariance(data, formulas, 2, options["order"] != 1)
    for k, each in enumerate(estimates[1:], 2):
        code = call(lb.estimate, formulas[k - 1], DATA, **options)
        takeaway.record(f"Statistic {k}", f"estimate_{k}", code, each)
    corrected = options["order"] != 1
    code = call(lb.covariance, formulas, DATA, order=2, corrected=corrected, **state.reading())
    takeaway.record("All the statistics", "covariance", code, found, {})
    rows = [
        [
            f"{k + 1}: {each.formula}",
            number(each.value, each.standard_error),
            number(each.standard_error, digits=4),
            number(variance**0.5, digits=4) if (variance := found.matrix[k, k]) >= 0 else "none",
            covariances.bias_of(found, k),
        ]
        for k, each in enumerate(estimates)
    ]
    left, right = st.columns([3, 2], gap="large")
    with left:
        header = ["Statistic", "Estimate", "Standard error", "To second order", "Plug-in's bias"]
        show.table(Report("", header=header, rows=rows))
        others = (f"{each.formula}: {note}" for each in estimates[1:] for note in each.notes)
        show.notes([*found.notes, *others])
    with right:
        show.chart(views.chart(found), "correlation")
