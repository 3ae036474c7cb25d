"""The rows that one of a system's samples might have held, as further units of its frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.equations.functions import is_function
from lowbias.evaluation.means.unseen_rows import growths, is_binary
from lowbias.evaluation.refits.evaluations import Refit
from lowbias.evaluation.refits.frames import Frame
from lowbias.evaluation.reweighting import UnseenRows
from lowbias.formula import tree
from lowbias.formula.schema import WEIGHT
from lowbias.formula.tree import Node
from lowbias.tables.rows import Clusters, Rows

_INFLUENTIAL = 12  # the observed candidates at each end of the influence function
_IMAGINED = 36  # the most imagined candidates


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


class ExtendedFrame:
    """One sample of a fitted system, and the candidates for its unseen unit.

    The first candidates are the most influential observed units. A column that enters only through
    its ranks or its labels has no far-out values, but it has unseen combinations, such as a first
    disagreement between two raters. So the other candidates are imagined: they are copies of one
    unit, with such columns set to their extreme ranks or to other labels.

    `samples` holds the rows of all the system's samples, which `fit` has fitted.
    """

    def __init__(self, fit: Refit, samples: Sequence[Rows], sample: int) -> None:
        self._fit, self._sample, self._frame = fit, sample, fit.frames[sample]
        self._all_rows = [each.members if isinstance(each, Clusters) else each for each in samples]
        self._units, self._rows = samples[sample], self._all_rows[sample]
        self.movable = [] if is_function(fit.statistic) else list(self._movable_columns())
        influences = fit.derivatives.influences(sample, fit.statistic.outputs)[0, :, 0]
        self.influences = np.nan_to_num(influences, posinf=0, neginf=0)
        self._growths = growths(self._frame.by_unit(np.ones_like(self._frame.weights))[0])

        pulls = self._pulls()
        ranked = np.argsort(pulls, kind="stable")
        observed = np.union1d(ranked[:_INFLUENTIAL], ranked[-_INFLUENTIAL:])
        choices = self._rank_choices() | self._label_choices()
        settings = list(islice(product(*choices.values()), _IMAGINED)) if choices else []
        # By candidate: the unit that it copies, and each column's new value, or NaN for none.
        self.sources = np.append(observed, np.full(len(settings), self._template()))
        self._settings = {
            column: np.append(np.full(len(observed), np.nan), [each[k] for each in settings])
            for k, column in enumerate(choices)
        }
        self.candidate_influences = pulls[self.sources]

    def extended(self, unseen: UnseenRows | None) -> tuple[Frame, Floats]:
        """The frame with these unseen units after its own, and the factors on their weights.

        A row at which the equations are undefined is replaced by the observed row that it copies.
        """
        if unseen is None:
            return self._frame, np.empty(0)
        sources, held = self.sources[unseen.candidates], self._rows.shape[0]
        places, owners = self._rows_of(sources)
        copied = self._rows.picked(np.append(np.arange(held), places))
        changes = {
            column: np.append(np.full(held, np.nan), values)
            for column, values in self._changes(unseen, places, owners).items()
        }
        frame = self._frame.on_rows(self._changed(copied, changes))
        if changes and not (defined := self._is_defined(frame)).all():
            changes = {column: np.where(defined, own, np.nan) for column, own in changes.items()}
            frame = self._frame.on_rows(self._changed(copied, changes))
        if self._frame.units is not None:
            frame = replace(
                frame, units=np.append(self._frame.units, self._units.shape[0] + owners)
            )
        return frame, self._growths[sources]

    def _rows_of(self, units: Indices) -> tuple[Indices, Indices]:
        """The rows of these units, and for each row the position of its unit among them."""
        if not isinstance(self._units, Clusters):
            return units, np.arange(len(units))
        places, real = self._units.rows_of(units)
        return places.T[real.T], real.T.nonzero()[0]

    def _changes(
        self, unseen: UnseenRows, places: Indices, owners: Indices
    ) -> dict[tree.Column, Floats]:
        """The columns' new values in the rows of the unseen units; NaN where a value stays."""
        # One imagined row is enough for a cluster, unless the sample shows no variation at all.
        imagined = (np.diff(owners, prepend=-1) > 0) | (np.abs(self.influences).max() < 1e-10)
        changes = {
            column: np.where(imagined, values[unseen.candidates][owners], np.nan)
            for column, values in self._settings.items()
        }
        factors = unseen.reach(self._units.shape[0])[owners]
        for each in self.movable:
            values = self._rows.values.numbers(each.column)[places]
            moved = np.where(factors > 1, each.moved(values, factors), np.nan)
            given = changes.get(each.column, moved)
            changes[each.column] = np.where(np.isnan(given), moved, given)
        return changes

    def _changed(self, rows: Rows, changes: dict[tree.Column, Floats]) -> Rows:
        labelled = _labelled(self._fit, self._sample)
        for column, values in changes.items():
            own = (rows.values.labels if column in labelled else rows.values.numbers)(column)
            rows = rows.replaced(column, np.where(np.isnan(values), own, values))
        return rows

    def _is_defined(self, frame: Frame) -> Mask:
        """For each row of a frame without clusters, whether the fitted equations have a value."""
        frames = [*self._fit.frames]
        frames[self._sample] = frame
        point = replace(self._fit.solution.point, frames=frames)
        scores = self._fit.derivatives.scores(self._sample, point)[0]
        leaves = np.vstack(list(frame.leaves.values()))
        return np.asarray(~np.isnan(scores).any(axis=1) & np.isfinite(leaves).all(axis=0))

    def _pulls(self) -> Floats:
        """Each unit's influence as the unseen one. Among ties, the furthest out has the most."""
        distances = np.zeros(self._rows.shape)
        for each in self.movable if not self._fit.statistic.has_series else ():
            gaps = self._rows.values.numbers(each.column) - each.mean
            distances = distances + np.abs(gaps) / np.abs(gaps).max()
        by_unit = self._frame.by_unit(distances[None])[0]
        return self.influences * self._growths * (1 + 1e-3 * by_unit)

    def _template(self) -> int:
        """The unit that imagined candidates copy: the first whose row meets most conditions."""
        variables = self._fit.statistic.samples[self._sample].variables
        met = sum(self._frame.within(each.event)[0] > 0 for each in variables)
        row = int(np.argmax(met))
        return row if self._frame.units is None else int(self._frame.units[row])

    def _rank_choices(self) -> dict[tree.Column, list[float]]:
        """For each ranked column, a value below and one above all that it is compared with."""
        choices: dict[tree.Column, list[float]] = {}
        for direct in (each for each in self._fit.statistic.directs if each.by_rank):
            for variables in zip(*(each.variables for each in direct.arguments), strict=False):
                compared = [
                    (argument.sample, column)
                    for argument, variable in zip(direct.arguments, variables, strict=True)
                    for column in _as_numbers(variable.expression)
                ]
                if not compared:
                    continue
                values = np.concatenate([self._all_rows[k].values.numbers(c) for k, c in compared])
                low, high = values.min(), values.max()
                margin = 1e-9 * (np.array([abs(low), abs(high)]) + (high - low) * 1e-3)
                margin *= not is_binary(values, len(values))
                ends = [low - margin[0], high + margin[1]]
                choices |= {column: ends for k, column in compared if k == self._sample}
        return choices

    def _label_choices(self) -> dict[tree.Column, list[float]]:
        """For each column of labels, its rarest and commonest, and perhaps a new one."""
        choices: dict[tree.Column, list[float]] = {}
        for column in _labelled(self._fit, self._sample):
            labels, first, counts = np.unique(
                self._rows.values.labels(column), return_index=True, return_counts=True
            )
            ranked = labels[np.lexsort((first, counts))].tolist()
            # As Good and Turing saw, rare labels are the sign of others yet unseen.
            has_unseen = len(ranked) == 1 or (len(ranked) > 2 and counts.min() <= 2)
            new = [2 * np.abs(labels).max() + 1] if has_unseen else []
            choices[column] = list(dict.fromkeys([*new, *ranked[:2], *ranked[-3:]]))
        return choices

    def _movable_columns(self) -> Iterator[_Movable]:
        """The columns of more than two values that enter as numbers."""
        system = self._fit.statistic
        variables = system.samples[self._sample].variables
        counts = {
            column
            for leaf, kind, _ in system.domains
            if kind in ("count", "size")
            for column in _as_numbers(leaf.variable.expression)
        }
        events = {c: each.event for each in variables for c in _as_numbers(each.expression)}
        for column, event in events.items():
            values = self._rows.values.numbers(column)
            if column.name == WEIGHT or is_binary(values, len(values)):
                continue
            mean = float(self._frame.within(event)[0] @ values)
            positive = values.min() >= 0 and (
                column in counts or not self._allows(column, -1 - values)
            )
            share = positive and values.max() <= 1 and not self._allows(column, 2 + values)
            yield _Movable(column, mean, 0 if positive else -np.inf, 1 if share else np.inf)

    def _allows(self, column: tree.Column, values: Floats) -> bool:
        """Whether the equations are defined at these values of the column."""
        return bool(
            self._is_defined(self._frame.on_rows(self._rows.replaced(column, values))).all()
        )


def _labelled(fit: Refit, sample: int) -> list[tree.Column]:
    """The sample's columns that enter as labels, and never as numbers."""
    roots = [each.expression for each in fit.statistic.samples[sample].variables if each.expression]
    numeric = {column for root in roots for column in _as_numbers(root)}
    calls = (node for root in roots for node in root.walk() if _is_label(node))
    return [
        c for c in dict.fromkeys(c for call in calls for c in call.columns()) if c not in numeric
    ]


def _is_label(node: Node) -> bool:
    return isinstance(node, tree.Call) and node.function == "label"


def _as_numbers(node: Node | None) -> Iterator[tree.Column]:
    """The node's columns, but for those that are only tested, or are labels."""
    if isinstance(node, tree.Column):
        yield node
    elif (
        node is not None
        and not isinstance(node, tree.Comparison | tree.Logic)
        and not _is_label(node)
    ):
        is_choice = isinstance(node, tree.Call) and node.function == "ifelse"
        for child in node.children[is_choice:]:
            yield from _as_numbers(child)
