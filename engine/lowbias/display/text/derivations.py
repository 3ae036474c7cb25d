"""A derivation as a list of formulas."""

from __future__ import annotations

from lowbias.bias.derive import Derivation
from lowbias.display.text import formulas
from lowbias.display.text.report import Report
from lowbias.result import workings


def report(result: Derivation) -> Report:
    return formulas.report(
        result.formula, result.formulas.values(), workings(result).values, result.notes
    )
