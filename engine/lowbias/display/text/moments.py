"""Unbiased moments and products of means, as tables."""

from __future__ import annotations

import re
from dataclasses import replace

from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.display.text.spreadsheet import csv_bytes
from lowbias.errors import LowbiasError
from lowbias.moments.power_sums import PowerSums
from lowbias.moments.products import ExpectedProduct
from lowbias.moments.unbiased import UnbiasedMoments
from lowbias.result import Remark

_BELOW, _ABOVE = (
    str.maketrans("0123456789_", "₀₁₂₃₄₅₆₇₈₉,"),
    str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"),
)


def pretty(name: str) -> str:
    """A moment's name in Greek letters, with subscripts.

    >>> pretty("mu_2^2 kappa_1_3")
    'μ₂² κ₁,₃'
    """
    name = re.sub(r"_([\d_]+)", lambda match: match[1].translate(_BELOW), name)
    name = re.sub(r"\^(\d+)", lambda match: match[1].translate(_ABOVE), name)
    return name.replace("mu", "μ").replace("kappa", "κ")


def report(result: UnbiasedMoments) -> Report:
    title = f"Unbiased moments up to order {result.order}"
    try:
        table = result.table
    except LowbiasError as error:  # there are only formulas
        return Report(title, notes=[Remark("only-formulas", error.message)])
    return Report(
        title,
        facts=[("Observations", " + ".join(f"{size:,}" for size in result.sizes))],
        header=["Quantity", "Naive", "Unbiased", "Ratio"],
        rows=[
            [
                pretty(name),
                number(naive),
                number(unbiased),
                f"{unbiased / naive:.3g}" if naive else "",
            ]
            for name, naive, unbiased in table.itertuples()
        ],
        notes=result.notes,
    )


def as_csv(result: UnbiasedMoments) -> bytes:
    return csv_bytes([["quantity", "naive", "unbiased"], *result.table.itertuples()])


def product_report(result: ExpectedProduct) -> Report:
    report = formulas.report("Exact in n", [result.formula])
    return Report(
        report.title,
        header=["Powers on distinct observations", "Ways"],
        rows=[[", ".join(map(str, key)), f"{ways:,}"] for key, ways in result.groupings.items()],
        equations=report.equations,
        legend=report.legend,
    )


def power_sums_report(result: PowerSums) -> Report:
    keys = dict.fromkeys([*result.in_augmented, *result.in_power_sums])
    return replace(
        formulas.report("A product of power sums", result.formulas.values(), notes=result.notes),
        header=["Powers", "In P, of this A", "In A, of this P"],
        rows=[
            [
                ", ".join(map(str, key)),
                *(f"{side.get(key, 0):,}" for side in (result.in_augmented, result.in_power_sums)),
            ]
            for key in keys
        ],
    )
