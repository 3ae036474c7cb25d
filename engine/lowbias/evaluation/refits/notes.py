"""Notes on a fit that may not be the best, that few rows decide, or that outreaches its sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.direct.quantiles import MeanQuantile
from lowbias.equations.direct.sorting import label_totals, numbered
from lowbias.equations.system import Stage, inputs_of
from lowbias.evaluation.refits.frames import Frame
from lowbias.evaluation.refits.leverage import on_leverage
from lowbias.evaluation.refits.minima import scattered_minima, written_values
from lowbias.evaluation.refits.points import Point
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import SOLVERS
from lowbias.populations.population import TableParent
from lowbias.result import Alarm, Note, Remark

_MISSING = 0.1  # the share of unseen labels that earns a note


def on_fit(point: Point, parents: Sequence[TableParent]) -> Iterator[str]:
    """The notes on a system's solution at the observed samples."""
    for stage in point.system.stages:
        if stage.call.function in SOLVERS and stage.objective is not None:
            yield from _on_other_minima(point, stage)
            yield from _on_poles(point, stage, parents)
    for direct in point.system.directs:
        yield from direct.notes
    yield from on_leverage(point, parents)
    yield from _on_rare_labels(point)
    yield from _on_extreme_quantiles(point)


def _on_other_minima(point: Point, stage: Stage) -> Iterator[Note]:
    """A note if other starting values lead to a lower minimum, or show that there are several."""
    minima = scattered_minima(point, stage)
    if minima.lowest is not None:
        loss, unknowns = minima.lowest
        yield Alarm(
            "local-minimum",
            f"The starting values lead to a local minimum, where the loss is {minima.loss:.6g}. It "
            f"is lower, {loss:.6g}, at {written_values(point.system, stage, unknowns, 7)}. Start "
            "from there, unless you want the local one.",
        )
    elif minima.has_higher:
        yield Remark(
            "several-minima",
            "The loss has several minima. This is the lowest that was found from starts scattered "
            "around yours, but a lower one may lie further off, so check that the fit suits the "
            "data.",
        )


def _on_poles(point: Point, stage: Stage, parents: Sequence[TableParent]) -> Iterator[Note]:
    """A note if a fitted denominator is positive in some rows and negative in others."""
    for average in (point.system.equations[block] for block in stage.averages):
        if average.sample is None:
            continue
        for denominator in _denominators(average.expression):
            if any(stage.holds(each.block) for each in inputs_of(denominator)):
                values = point.value(denominator, average)[0]
                if values.min() < 0 < values.max():
                    nearest = np.where(values != 0, np.abs(values), np.inf).argmin()
                    yield Note(
                        "pole-in-data",
                        "A denominator of the fit passes through zero among the data, near row "
                        f"{parents[average.sample].row_numbers()[nearest]:,}, so the fitted curve "
                        "has a pole there. That usually marks a poor minimum. Try starting values "
                        "at which the denominator has one sign in every row.",
                    )
                    return


def _denominators(root: Node) -> Iterator[Node]:
    """The divisors in a tree, and the bases of its negative powers."""
    for node in root.walk():
        match node:
            case tree.Product():
                pairs = zip(node.operators, node.operands, strict=True)
                yield from (operand for operator, operand in pairs if operator == "/")
            case tree.Power(operands=(base, tree.Number(value=exponent))) if exponent < 0:
                yield base


def _on_extreme_quantiles(point: Point) -> Iterator[Note]:
    """A note on a quantile beyond which less than one row is expected."""
    for direct in point.system.directs:
        if isinstance(direct, MeanQuantile) and direct.low == direct.high:
            frame, tail = point.frames[direct.arguments[0].sample], min(direct.low, 1 - direct.low)
            if np.all(frame.size * frame.probability(direct.arguments[0].event) * tail < 1 - 1e-9):
                yield Note(
                    "extreme-quantile",
                    f"The quantile {direct.low:g} lies beyond the most extreme of so few rows, so "
                    "the plug-in and any interval fall short of it. It takes at least "
                    f"{round(1 / tail):,} rows, or an assumed family.",
                )


def _on_rare_labels(point: Point) -> Iterator[Note]:
    """A note where labels that occur once suggest that the sample has missed many."""
    shares = []
    for direct in point.system.directs:
        argument = direct.arguments[0]
        if (
            direct.by_label
            and argument.variables
            and argument.variables == direct.arguments[-1].variables
        ):
            frame = point.frames[argument.sample]
            inside = frame.inside(argument.event)
            codes = numbered(*(frame.leaves[variable] for variable in argument.variables))
            counts = label_totals(
                *codes, _repeats(frame) * (1.0 if inside is None else inside)
            ).round()
            shares.append(((counts == 1).sum() / counts.sum(), int((counts == 1).sum())))
    share, once = max(shares, default=(0, 0))
    if once > 1 and share >= _MISSING:
        yield Note(
            "unseen-labels",
            f"{once:,} labels occur only once, which suggests that about {share:.0%} of the "
            "population has labels that the sample missed (Good and Turing's estimate). No "
            "correction or interval sees those, so an entropy is probably still too low.",
        )


def _repeats(frame: Frame) -> Floats:
    """How many observations each row stands for."""
    return frame.probabilities[0] * frame.size if frame.units is None else np.ones(len(frame.units))
