"""A system at other weights, with an unseen row in each sample."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.equations.functions import ROW
from lowbias.equations.system import System
from lowbias.evaluation.means.unseen_rows import growths, is_binary
from lowbias.evaluation.refits.evaluations import Refit, denominators, values_at
from lowbias.evaluation.refits.frames import Frame, frame_of
from lowbias.evaluation.refits.newton import solved
from lowbias.evaluation.reweighting import Reweighting
from lowbias.formula import tree
from lowbias.formula.schema import WEIGHT
from lowbias.formula.tree import Node
from lowbias.tables.rows import Clusters, Rows

_CANDIDATES = 12  # of the most influential rows on each side
_CELLS = 1 << 17  # rows refitted at a time
_WEIGHT, _ROW, _REACH = -3, -2, -1  # the last sums: the unseen row's weight, and that times these


class _Movable(NamedTuple):
    """A column along which the unseen row can move, and the bounds that it must not cross."""

    column: tree.Column
    mean: float
    low: float
    high: float

    def moved(self, values: Floats, factors: Floats) -> Floats:
        """The values further from the mean. Towards a bound they close in on it geometrically."""
        moved = self.mean + factors * (values - self.mean)
        for bound, towards in ((self.low, values < self.mean), (self.high, values > self.mean)):
            if np.isfinite(bound):
                room = (self.mean - bound) * ((values - bound) / (self.mean - bound)) ** factors
                moved = np.where(towards, bound + room, moved)
        return moved


class RefitReweighting(Reweighting):
    """The sums are the weights themselves, so each draw is a refit."""

    def __init__(self, system: System, samples: Sequence[Rows]) -> None:
        self._system, self._units = system, [rows.unshared() for rows in samples]
        self._samples = [
            each.members if isinstance(each, Clusters) else each for each in self._units
        ]
        self._rows = sum(rows.shape[0] for rows in self._samples)
        self._fit = Refit(system, [frame_of(system, k, rows) for k, rows in enumerate(self._units)])
        self._signs = np.sign(denominators(self._fit.solution.point))
        self._movable = [list(self._movable_columns(k)) for k in range(len(samples))]
        self._growths = [
            growths(frame.by_unit(np.ones_like(frame.weights))[0]) for frame in self._fit.frames
        ]
        self.counts = [np.ones(rows.shape[0]) for rows in samples]
        self.draws = max(16 * _CELLS // sum(map(len, self.counts)), 100)

    def sums(self, sample: int, weights: Floats) -> Floats:
        return np.vstack([weights.sum(axis=0), weights, np.zeros((3, weights.shape[1]))])

    def candidates(self, sample: int) -> Indices:
        ranked = np.argsort(self._pulls(sample))
        return np.union1d(ranked[:_CANDIDATES], ranked[-_CANDIDATES:])

    def effects(self, sample: int, rows: Indices) -> Floats | None:
        return (
            None
            if self._system.has_series
            else self._pulls(sample)[rows] / len(self.counts[sample])
        )

    def _pulls(self, sample: int) -> Floats:
        """Each unit's influence as the unseen one. Among ties, the furthest out has the most."""
        influences = self._fit.derivatives.influences(sample, self._system.outputs)[0, :, 0]
        frame, distances = self._fit.frames[sample], np.zeros(self._samples[sample].shape)
        for each in self._movable[sample] if not self._system.has_series else ():
            gaps = self._samples[sample].values.numbers(each.column) - each.mean
            distances = distances + np.abs(gaps) / np.abs(gaps).max()
        return influences * self._growths[sample] * (1 + 1e-3 * frame.by_unit(distances[None])[0])

    def is_discrete(self, sample: int) -> bool:
        return not self._movable[sample]

    def unseen(self, sample: int, rows: Indices, reach: Callable[[int], Any]) -> Floats:
        size = len(self.counts[sample])
        rows, factors = np.broadcast_arrays(rows, reach(size))
        sums = np.zeros((size + 4, len(rows)))
        sums[0], sums[_WEIGHT], sums[_ROW], sums[_REACH] = 1, 1, rows, factors - 1
        return sums * self._growths[sample][rows]

    def values(self, sums: Sequence[Floats]) -> tuple[Floats, Mask]:
        width = max(own.shape[1] for own in sums) if all(own.shape[1] for own in sums) else 0
        values, crossed = np.empty(width), np.empty(width, bool)
        step = max(_CELLS // self._rows, 1)
        for start in range(0, width, step):
            some = slice(start, start + step)
            frames = [
                self._frame(k, own[:, some] if own.shape[1] > 1 else own)
                for k, own in enumerate(sums)
            ]
            solution = solved(self._system, frames, self._fit.solution.point.unknowns)
            outputs, crossed[some] = values_at(solution, self._signs)
            values[some] = outputs[:, 0]
        return values, crossed

    def _frame(self, sample: int, sums: Floats) -> Frame:
        frame, weight = self._fit.frames[sample], np.where(sums[_WEIGHT] > 0, sums[_WEIGHT], 1.0)
        probabilities, units = np.ascontiguousarray((sums[1:_ROW] / sums[0]).T), self._units[sample]
        chosen = np.rint(sums[_ROW] / weight).astype(np.intp)
        if not (self._movable[sample] and sums[_REACH].any()):  # it is one of the observed units
            probabilities[np.arange(len(chosen)), chosen] += probabilities[:, -1]
            return replace(frame, probabilities=probabilities[:, :-1])
        places, real = (
            units.rows_of(chosen)
            if isinstance(units, Clusters)
            else (chosen[None], chosen[None] >= 0)
        )
        rows = self._samples[sample].picked(places)
        for each in self._movable[sample]:
            moved = each.moved(rows.values.numbers(each.column), 1 + sums[_REACH] / weight)
            rows = rows.replaced(each.column, moved)
        return frame.joined(frame.on_rows(rows), probabilities, real.T)

    def _movable_columns(self, sample: int) -> Iterator[_Movable]:
        """The columns of more than two values that enter as numbers."""
        system, rows = self._system, self._samples[sample]
        variables = system.samples[sample].variables
        counts = {
            c
            for leaf, kind, _ in system.domains
            if kind in ("count", "size")
            for c in _as_numbers(leaf.variable.expression)
        }
        for column, event in {
            c: v.event for v in variables for c in _as_numbers(v.expression)
        }.items():
            values = rows.values.numbers(column)
            if column.name in (ROW, WEIGHT) or is_binary(values, len(values)):
                continue
            mean = float(self._fit.frames[sample].within(event)[0] @ values)
            positive = values.min() >= 0 and (
                column in counts or not self._allows(sample, column, -1 - values)
            )
            share = positive and values.max() <= 1 and not self._allows(sample, column, 2 + values)
            yield _Movable(column, mean, 0 if positive else -np.inf, 1 if share else np.inf)

    def _allows(self, sample: int, column: tree.Column, values: Floats) -> bool:
        """Whether the equations are defined at these values of the column."""
        frames = list(self._fit.frames)
        frames[sample] = frames[sample].on_rows(self._samples[sample].replaced(column, values))
        point = replace(self._fit.solution.point, frames=frames)
        undefined = any(np.isnan(leaf).any() for leaf in frames[sample].leaves.values())
        return not (undefined or np.isnan(self._fit.derivatives.scores(sample, point)).any())


def _as_numbers(node: Node | None) -> Iterator[tree.Column]:
    """The node's columns, but for those that are only tested, or are labels."""
    if isinstance(node, tree.Column):
        yield node
    elif (
        node is not None
        and not isinstance(node, tree.Comparison | tree.Logic)
        and getattr(node, "function", "") != "label"
    ):
        is_choice = isinstance(node, tree.Call) and node.function == "ifelse"
        for child in node.children[is_choice:]:
            yield from _as_numbers(child)
