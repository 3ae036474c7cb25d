"""Expansions in words and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.result import workings
from lowbias.simulation.accuracy import Accuracy
from lowbias.simulation.comparison import TAIL, Line, lines_of
from lowbias.simulation.truth import Truth


def report(expansion: Edgeworth) -> Report:
    kind = "studentized" if expansion.studentized else "standardized"
    title = f"{expansion.formula}, {kind}, to order {expansion.order}"
    if workings(expansion).coefficients is None:
        return formulas.report(title, expansion.formulas.values())
    return Report(
        title,
        facts=[
            ("n", " and ".join(f"{size:,}" for size in expansion.sizes or ())),
            ("Acceleration", number(expansion.acceleration)),
            *((f"k_{r}_{i}", number(value)) for (r, i), value in expansion.cumulants.items()),
        ],
        header=["Order", "P(below -1.96)", "P(above 1.96)", "2.5% quantile", "97.5% quantile"],
        rows=[
            [
                str(j),
                *map(number, [each.cdf(-TAIL), 1 - each.cdf(TAIL), *each.quantile([0.025, 0.975])]),
            ]
            for j, each in enumerate(map(expansion.at_order, range(expansion.order + 1)))
        ],
        notes=expansion.notes,
    )


def errors_report(lines: Sequence[Line], truth: Truth | None) -> Report:
    rows = [[line.name, *line.scores(truth)] for line in lines]
    if truth is not None:
        below, above = truth.cdf(np.array([-TAIL, TAIL]))
        rows.insert(0, ["Truth", None, None, below, 1 - above])
    return Report(
        "",
        header=["Curve", "Largest error", "L2 error", "P(below −1.96)", "P(above 1.96)"],
        rows=[
            [str(name), *("" if x is None else f"{x:.3g}" for x in rest)] for name, *rest in rows
        ],
    )


def accuracy_report(result: Accuracy) -> Report:
    lines, truth = lines_of(result.expansion), workings(result)
    notes = [verdict(lines, truth).replace("**", ""), *result.expansion.notes, *truth_notes(truth)]
    return replace(errors_report(lines, truth), title=result.expansion.formula, notes=notes)


def truth_notes(truth: Truth | None) -> list[str]:
    if truth is None or not truth.undefined:
        return []
    return [
        f"The statistic is undefined in {truth.undefined:,} of {truth.replicates:,} simulated "
        "samples. The truth shown is that of the rest."
    ]


def verdict(lines: Sequence[Line], truth: Truth) -> str:
    errors = {line.name: line.scores(truth)[0] or 0.0 for line in lines}
    normal, best = errors["Normal"], min(errors, key=lambda name: round(errors[name], 12))
    noise = f" Errors under {truth.band:.2g} are within the simulation's own." if truth.band else ""
    if normal < 1e-12:
        return "The normal curve is exact here, and every further term is zero."
    if best == "Normal":
        return f"No order beats the normal curve, whose largest error is {normal:.2g}.{noise}"
    return (
        f"**{best}** comes closest: its largest error is {errors[best]:.2g}, against {normal:.2g} "
        f"for the normal curve.{noise}"
    )
