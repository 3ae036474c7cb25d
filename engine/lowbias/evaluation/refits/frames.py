"""A batch of weighted samples, as the arrays that a system's equations read.

Each array has a row for each sample of the batch, or one row that all of them share.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import EPSILON, Floats, Indices, Mask
from lowbias.equations.system import Design, System
from lowbias.formula.statistic import Variable
from lowbias.formula.tree import Node
from lowbias.tables.rows import Rows

_SHARED = 3  # resamples of at most so many times their own rows are weights on those rows


class Basis(NamedTuple):
    """A design with orthonormal columns, so that neither offsets nor collinearity cost digits."""

    matrix: Floats  # by sample, row and column: (design - centre) @ forward
    centre: Floats
    forward: Floats
    back: Floats  # takes the unknowns of this basis to the coefficients of the design
    dependent: Mask  # for each column, whether those before it determine it


@dataclass(frozen=True, eq=False)
class Frame:
    """One of the system's samples, for each sample of a batch."""

    weights: Floats  # they add up to 1
    leaves: dict[Variable, Floats]
    pivots: dict[Variable, Floats]
    bases: dict[Design, Basis]

    @property
    def width(self) -> int:
        return max(len(self.weights), *map(len, self.leaves.values()))

    def inside(self, event: tuple[Node, ...]) -> Floats | None:
        """The indicator of an event, or None for all the rows."""
        return self.leaves[Variable(event, None)] if event else None

    def chance(self, event: tuple[Node, ...]) -> Any:
        inside = self.inside(event)
        return 1.0 if inside is None else (self.weights * inside).sum(axis=1, keepdims=True)

    def within(self, event: tuple[Node, ...]) -> Floats:
        """The weights, given the event."""
        inside = self.inside(event)
        return self.weights if inside is None else self.weights * inside / self.chance(event)

    def taken(self, samples: Indices) -> Frame:
        """The frame of some samples of the batch, which may repeat."""

        def some(array: Any) -> Any:
            return array if len(array) == 1 else array[samples]

        return Frame(
            some(self.weights),
            {variable: some(values) for variable, values in self.leaves.items()},
            {variable: some(values) for variable, values in self.pivots.items()},
            {design: Basis(*map(some, basis)) for design, basis in self.bases.items()},
        )

    def on_rows(self, rows: Rows) -> Frame:
        """Other rows, equally weighted, in which the unknowns keep their meaning."""
        leaves = {variable: _measured(rows, variable) for variable in self.leaves}
        bases = {}
        for design, basis in self.bases.items():
            matrix = (_stacked(design, leaves, rows) - basis.centre) @ basis.forward
            bases[design] = basis._replace(matrix=_inside(design, leaves, matrix))
        return Frame(np.full((1, rows.shape[0]), 1 / rows.shape[0]), leaves, self.pivots, bases)

    def joined(self, other: Frame, weights: Floats) -> Frame:
        """These rows and then the other's, which `on_rows` made, at new weights."""

        def both(first: Floats, second: Floats) -> Floats:
            width = max(len(first), len(second))
            return np.concatenate(
                [np.broadcast_to(a, (width, *a.shape[1:])) for a in (first, second)], axis=1
            )

        leaves = {
            variable: both(values, other.leaves[variable])
            for variable, values in self.leaves.items()
        }
        bases = {
            design: basis._replace(matrix=both(basis.matrix, other.bases[design].matrix))
            for design, basis in self.bases.items()
        }
        return Frame(weights, leaves, self.pivots, bases)


def frame_of(system: System, sample: int, rows: Rows, chances: Floats | None = None) -> Frame:
    """The frame of a list of rows with their chances, or of a batch of samples."""
    origin, places = rows.origin()
    if places is not None and len(origin.shape) == 1 and origin.shape[0] <= _SHARED * rows.shape[0]:
        size, width = origin.shape[0], places.size // len(places)
        picks = places.reshape(-1, width) + size * np.arange(width)
        each = None if chances is None else chances * len(places)
        counts = np.bincount(picks.ravel(), each, size * width).reshape(width, size)
        rows, weights = origin, counts / len(places)
    else:
        weights = (
            np.full((1, rows.shape[0]), 1 / rows.shape[0]) if chances is None else chances[None]
        )
    leaves = {variable: _measured(rows, variable) for variable in system.samples[sample].variables}
    frame = Frame(weights.mean(axis=0, keepdims=True), leaves, {}, {})
    for variable in system.pivots[sample]:
        values, row = leaves[variable], frame.within(variable.event).argmax(axis=1)[:, None]
        frame.pivots[variable] = np.take_along_axis(values, row, axis=1)
    for equation in system.equations:
        if equation.sample == sample and (design := equation.design) is not None:
            frame.bases[design] = _orthonormal(design, frame, _stacked(design, leaves, rows))
    return replace(frame, weights=weights)


def _measured(rows: Rows, variable: Variable) -> Floats:
    return np.ascontiguousarray(np.atleast_2d(rows.measure(variable)[0].T), float)


def _stacked(design: Design, leaves: Mapping[Variable, Floats], rows: Rows) -> Floats:
    ones = [np.ones((math.prod(rows.shape[1:]), rows.shape[0]))] if design.intercept else []
    return np.stack([*ones, *(leaves[column] for column in design.columns)], axis=1).swapaxes(1, 2)


def _inside(design: Design, leaves: Mapping[Variable, Floats], matrix: Floats) -> Floats:
    return matrix * leaves[Variable(design.event, None)][..., None] if design.event else matrix


def _orthonormal(design: Design, frame: Frame, raw: Floats) -> Basis:
    weights, size = np.nan_to_num(frame.within(design.event))[:, None], raw.shape[2]
    centre = np.zeros((len(raw), 1, size))
    if design.intercept:
        centre[..., 1:] = (weights @ raw)[..., 1:]
    centred = _inside(design, frame.leaves, raw - centre)
    triangle = np.zeros((len(raw), size, size))
    scaled = centred * np.sqrt(weights).swapaxes(1, 2)
    triangle[:, : raw.shape[1]] = np.linalg.qr(np.where(np.isfinite(scaled), scaled, 0.0), "r")
    rounding = 1e-10 * np.abs(triangle).max(axis=1) + 16 * EPSILON * np.abs(centre[:, 0])
    dependent = ~(np.abs(triangle.diagonal(axis1=1, axis2=2)) > rounding)
    failed = dependent.any(axis=1)[:, None, None]
    forward = np.where(failed, np.nan, np.linalg.inv(np.where(failed, np.eye(size), triangle)))
    back = forward.copy()
    back[:, :1] -= centre @ forward
    return Basis(centred @ forward, centre, forward, back, dependent)
