"""Covariances as a table."""

from __future__ import annotations

import numpy as np

from lowbias.bias.covariance import Covariance
from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.result import workings


def bias_of(result: Covariance, index: int) -> str:
    return f"{result.bias[index] + 0.0:.4g} ± {np.sqrt(result.bias_covariance[index, index]):.3g}"


def report(result: Covariance) -> Report:
    kind = "corrected estimates" if result.corrected else "plug-ins"
    title = f"Covariance of the {kind}, order {result.order}"
    if workings(result).matrices is None:
        return formulas.report(title, result.formulas.values())
    count = len(result.statistics)
    return Report(
        title,
        header=[
            "Statistic",
            *(f"With {k + 1}" for k in range(count)),
            "First-order variance",
            "Bias",
        ],
        rows=[
            [
                f"{k + 1}: {text}",
                *map(number, result.matrix[k]),
                number(result.first_order[k, k]),
                bias_of(result, k),
            ]
            for k, text in enumerate(result.statistics)
        ],
        notes=result.notes,
    )
