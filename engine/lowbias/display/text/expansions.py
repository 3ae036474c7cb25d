"""Expansions in words and tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.expansions.saddlepoint import Saddlepoint
from lowbias.result import Remark, workings
from lowbias.simulation.accuracy import Accuracy
from lowbias.simulation.comparison import (
    TAIL,
    SaddlepointOutcome,
    Scores,
    lines_of,
    saddlepoint_notes,
    saddlepoint_of,
    scores,
    with_saddlepoint,
)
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


def errors_report(found: Mapping[str, Scores], truth: Truth | None) -> Report:
    rows = [
        [name, *map(_figure, each[:4]), *map(_percent, each[4:])] for name, each in found.items()
    ]
    if truth is not None:
        below, within = truth.cdf(np.array([-TAIL, TAIL]))
        rows.insert(0, ["Truth", "", "", _figure(below), _figure(1 - within), *[""] * 4])
    header = ["Curve", "Largest error", "L2 error", "P(below −1.96)", "P(above 1.96)"]
    tails = ["Lower 0.1%", "Lower 2.5%", "Upper 2.5%", "Upper 0.1%"]
    return Report("", header=[*header, *tails], rows=rows)


def table_legend(truth: Truth | None) -> str:
    """What the columns of `errors_report` mean."""
    legend = (
        "The first two errors are those of the CDF; the L2 error is the root of the integrated "
        "squared error. The last four columns give the relative error of the tail probability, "
        "where the true tail is 0.1% or 2.5%."
    )
    if truth is None:
        return legend
    if truth.replicates:
        far, near = (1.96 / np.sqrt(truth.defined * tail) for tail in (0.001, 0.025))
        return f"{legend} The simulation leaves those uncertain by {far:.0%} and {near:.0%}."
    return legend + " On a lattice they are taken at the nearest step." * bool(len(truth.steps))


def accuracy_report(result: Accuracy) -> Report:
    expansion, truth = result.expansion, workings(result)
    saddlepoint = saddlepoint_of(expansion)
    found = scores(with_saddlepoint(lines_of(expansion), saddlepoint), truth)
    notes = [verdict(found, truth).replace("**", ""), *notes_on(expansion, saddlepoint, truth)]
    notes.append(Remark("table-legend", table_legend(truth)))
    return replace(errors_report(found, truth), title=expansion.formula, notes=notes)


def accuracy_sentence(result: Accuracy) -> str:
    curves = with_saddlepoint(lines_of(result.expansion), saddlepoint_of(result.expansion))
    return verdict(scores(curves, workings(result)), workings(result))


def notes_on(
    expansion: Edgeworth, saddlepoint: SaddlepointOutcome, truth: Truth | None
) -> list[str]:
    """All that is to be known of a comparison."""
    notes = [*expansion.notes, *saddlepoint_notes(saddlepoint), *(truth.notes if truth else ())]
    return list(dict.fromkeys(notes))


def verdict(found: Mapping[str, Scores], truth: Truth, zoom: str = "Whole") -> str:
    """Which order comes closest, and how it does in the tails beside the saddlepoint."""
    errors = {name: each.largest for name, each in found.items() if name != Saddlepoint.name}
    normal, best = errors["Normal"], min(errors, key=lambda name: float(f"{errors[name]:.3g}"))
    if normal < 1e-12:
        return "The normal curve is exact here, and every further term is zero."
    noise = f" Errors under {truth.band:.2g} are within the simulation's own." if truth.band else ""
    centre = (
        f"Over the whole range no order beats the normal curve, whose largest error is "
        f"{normal:.2g}."
        if best == "Normal"
        else f"Of the expansions, **{best}** comes closest: its largest error is "
        f"{errors[best]:.2g}, against {normal:.2g} for the normal curve."
    )
    return centre + noise + _on_tails(found[best], found.get(Saddlepoint.name), zoom)


def _on_tails(best: Scores, saddlepoint: Scores | None, zoom: str) -> str:
    """The relative errors in a tail of 0.1%: the one in view, or else the expansion's worse one."""
    if saddlepoint is None:
        return ""
    sides = {
        "a lower": (best.lower_001, saddlepoint.lower_001),
        "an upper": (best.upper_001, saddlepoint.upper_001),
    }
    known = [side for side, pair in sides.items() if np.isfinite(pair).all()]
    if not known:
        return ""
    in_view = {"Left tail": "a lower", "Right tail": "an upper"}.get(zoom)
    side = max(known, key=lambda side: (side == in_view, abs(sides[side][0])))
    own, rival = (
        "under 0.1%" if abs(error) < 1e-3 else _percent(abs(error))[1:] for error in sides[side]
    )
    return (
        f" In {side} tail of 0.1%, that curve is off by {own}, and the **saddlepoint** by {rival}."
    )


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value + 0.0:.3g}"


def _percent(error: float) -> str:
    if np.isnan(error):
        return ""
    return "0%" if abs(error) < 5e-4 else f"{error:+,.{int(abs(error) < 0.0995)}%}"
