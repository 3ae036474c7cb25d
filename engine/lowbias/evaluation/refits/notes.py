"""Notes on a fit that a few rows or clusters decide, or that reaches beyond its sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.direct.quantiles import MeanQuantile
from lowbias.equations.direct.sorting import label_totals, numbered
from lowbias.evaluation.refits.frames import Frame
from lowbias.evaluation.refits.newton import inverted
from lowbias.evaluation.refits.points import Point, cross_sums
from lowbias.populations.population import TableParent

_MISSING = 0.1  # the share of unseen labels that earns a note


def on_fit(point: Point, parents: Sequence[TableParent]) -> Iterator[str]:
    for direct in point.system.directs:
        yield from direct.notes
    yield from _on_dominant_unit(point, parents)
    yield from _on_leverage(point, parents)
    yield from _on_rare_labels(point)
    yield from _on_extreme_quantiles(point)


def _on_dominant_unit(point: Point, parents: Sequence[TableParent]) -> Iterator[str]:
    """A note on a row or a cluster with most of the weight, in all the rows or within an event."""
    for frame, features, parent in zip(point.frames, point.system.samples, parents, strict=True):
        if frame.masses is None:
            continue
        for event in dict.fromkeys(variable.event for variable in features.variables):
            weights = frame.within(event)[0]
            shares = (
                weights / _repeats(frame)
                if frame.units is None
                else np.bincount(frame.units, weights)
            )
            if shares.max() > 0.5 + 1e-9:
                row = (
                    shares.argmax()
                    if frame.units is None
                    else (frame.units == shares.argmax()).argmax()
                )
                unit = "Row" if frame.units is None else "The cluster of row"
                yield (
                    f"{unit} {parent.row_numbers()[row]:,} has {shares.max():.0%} of the weight "
                    "in an average. The others say little of how it would vary, so the standard "
                    "error and any interval are too small."
                )
                return


def _on_extreme_quantiles(point: Point) -> Iterator[str]:
    for direct in point.system.directs:
        if isinstance(direct, MeanQuantile) and direct.low == direct.high:
            frame, tail = point.frames[direct.arguments[0].sample], min(direct.low, 1 - direct.low)
            if np.all(frame.size * frame.probability(direct.arguments[0].event) * tail < 1 - 1e-9):
                yield (
                    f"The quantile {direct.low:g} lies beyond the most extreme of so few rows, so "
                    "the plug-in and any interval fall short of it. It takes at least "
                    f"{round(1 / tail):,} rows, or an assumed family."
                )


def _on_leverage(point: Point, parents: Sequence[TableParent]) -> Iterator[str]:
    """A note on a row or a cluster whose hat value is over a half, and over twice the average."""
    for equation in point.system.equations:
        if equation.design is None or equation.sample is None:
            continue
        design, parent = point.multiplier(equation), parents[equation.sample]
        gradient = point.in_inputs(equation.expression, equation, equation.inputs, 1).block(1)[0]
        weights = gradient * point.weights(equation)
        inverse = inverted(cross_sums(design, weights, design))[0]
        hat = (weights * np.einsum("...k,...k->...", design @ inverse, design))[0]
        hat /= np.maximum(_repeats(point.frames[equation.sample]), 1)
        if hat.max() > max(0.5, 2 * hat[hat > 0].mean()):
            yield (
                f"Row {parent.row_numbers()[hat.argmax()]:,} has most of the leverage: its own "
                f"response decides {hat.max():.0%} of its fitted value. The standard error and "
                "the corrections are then unreliable, so compare the fit without that row."
            )
        elif (units := point.frames[equation.sample].units) is not None:
            totals = np.bincount(units, hat)
            own = units == totals.argmax()
            share = inverse @ cross_sums(design, weights * own, design)
            if np.linalg.eigvals(share[0]).real.max() > 0.75 and totals.max() > 2 * totals.mean():
                yield (
                    f"The cluster of row {parent.row_numbers()[own.argmax()]:,} alone decides "
                    "part of the fit, so the standard errors are too small there. Compare the fit "
                    "without that cluster."
                )


def _on_rare_labels(point: Point) -> Iterator[str]:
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
            inside, codes = (
                frame.inside(argument.event),
                numbered(*(frame.leaves[v] for v in argument.variables)),
            )
            counts = label_totals(
                *codes, _repeats(frame) * (1.0 if inside is None else inside)
            ).round()
            shares.append(((counts == 1).sum() / counts.sum(), int((counts == 1).sum())))
    share, once = max(shares, default=(0, 0))
    if once > 1 and share >= _MISSING:
        yield (
            f"{once:,} labels occur only once, which suggests that about {share:.0%} of the "
            "population has labels that the sample missed (Good and Turing's estimate). No "
            "correction or interval sees those, so an entropy is probably still too low."
        )


def _repeats(frame: Frame) -> Floats:
    """How many observations each row stands for."""
    return frame.probabilities[0] * frame.size if frame.units is None else np.ones(len(frame.units))
