"""A batch of weighted samples, as the arrays that a system's equations read.

Each array has a row for each sample of the batch, or one row that all of them share.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import EPSILON, Floats, Indices, Mask
from lowbias.equations.direct.sorting import label_totals
from lowbias.equations.system import DesignMatrix, System
from lowbias.errors import OrderTooHigh
from lowbias.formula.statistic import MASS, Variable
from lowbias.formula.tree import Node
from lowbias.tables.design import Design
from lowbias.tables.rows import Clusters, Rows

_INDEPENDENT = Design(0)  # of any number of units
_PAIRS = 1 << 18  # of rows, held at a time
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
    """The rows of one of the system's samples, with their weights, in each sample of a batch.

    The units are what was drawn: the rows, or else the clusters. `probabilities` is by sample and
    unit. `leaves` holds each function of a row by sample and row, and `pivots` its value in one
    reference row. `bases` holds each regression's design matrix.
    """

    probabilities: Floats  # of the units; they add up to 1
    leaves: dict[Variable, Floats]
    pivots: dict[Variable, Floats]
    bases: dict[DesignMatrix, Basis]
    size: float  # the observations that the rows stand for
    units: Indices | None = None  # of each row, if they are clusters
    sampling: Design = _INDEPENDENT  # how the units were drawn

    @cached_property
    def masses(self) -> Floats | None:
        """Each row's weight over its unit's probability, by sample and row; None if all are 1."""
        if MASS not in self.leaves and self.units is None:
            return None
        return self.leaves.get(MASS, np.ones((1, 1))) / self.total_mass[:, None]

    @cached_property
    def total_mass(self) -> Floats:
        """Each sample's sum of weights before they are normalized. A strong tilt can zero it."""
        return (self.by_row(self.probabilities) * self.leaves.get(MASS, 1.0)).sum(axis=1)

    @cached_property
    def weights(self) -> Floats:
        """The weights of the rows, by sample and row. Each sample's add up to 1."""
        return (
            self.probabilities
            if self.masses is None
            else self.by_row(self.probabilities) * self.masses
        )

    def by_row(self, values: Floats) -> Floats:
        """Turn values by sample and unit into values by sample and row, by repeating them."""
        return values if self.units is None else values.take(self.units, axis=1)

    def by_unit(self, values: Floats) -> Floats:
        """Turn values by sample and row into sums by sample and unit, weighted by `masses`."""
        if self.masses is not None:
            values = values * self.masses.reshape(*self.masses.shape, *(1,) * (values.ndim - 2))
        if self.units is None:
            return values
        flat, count = np.moveaxis(values, 1, -1), self.probabilities.shape[1]
        totals = label_totals(self.units[None], count, flat.reshape(-1, len(self.units)))
        return np.moveaxis(totals.reshape(*flat.shape[:-1], count), -1, 1)

    def deviations(self, values: Floats) -> Floats:
        """Transform centred values, by sample and unit, so that they vary as the design says.

        The plain mean square of the result gives the variance under strata or time order. It is the
        map R of `Design`, and leaves independent units as they are.
        """
        if self.sampling.is_independent:
            return values
        last = np.moveaxis(values, (0, 1), (-2, -1))
        return np.moveaxis(self.sampling.deviations(last, self.probabilities), (-2, -1), (0, 1))

    def with_weights(self, weights: Floats) -> Frame:
        """Return the frame with these weights on its rows, which need not add up to 1."""
        frame = replace(self)
        vars(frame)["weights"] = weights
        return frame

    def pairs_within_units(self) -> Iterator[tuple[Any, Any]]:
        """Yield the first and the second rows of all ordered pairs within a unit, in batches.

        Each row is paired with itself too.
        """
        if self.units is None:
            yield slice(None), slice(None)
            return
        order, sizes = np.argsort(self.units, kind="stable"), np.bincount(self.units)
        if (sizes**2).sum() * self.width > limits.PAIRS:
            raise OrderTooHigh(
                "The clusters hold too many pairs of rows to correct this statistic. Use order 1."
            )
        starts, step = sizes.cumsum() - sizes, max(_PAIRS // (sizes.max() * self.width), 1)
        for first in range(0, len(self.units), step):
            units = self.units[first : first + step]
            rows = np.repeat(np.arange(len(units)), repeats := sizes[units])
            within = np.arange(len(rows)) - (repeats.cumsum() - repeats)[rows]
            yield first + rows, order[starts[units[rows]] + within]

    @property
    def width(self) -> int:
        return max(len(self.probabilities), *map(len, self.leaves.values()))

    def inside(self, event: tuple[Node, ...]) -> Floats | None:
        """Return the event's indicator by sample and row, or None if it has no condition."""
        return self.leaves[Variable(event, None)] if event else None

    def probability(self, event: tuple[Node, ...]) -> Any:
        """Return the event's total weight in each sample, as a column; 1 with no condition."""
        inside = self.inside(event)
        return 1.0 if inside is None else (self.weights * inside).sum(axis=1, keepdims=True)

    def within(self, event: tuple[Node, ...]) -> Floats:
        """Return the conditional weights given the event, by sample and row."""
        inside = self.inside(event)
        return self.weights if inside is None else self.weights * inside / self.probability(event)

    def taken(self, samples: Indices) -> Frame:
        """Return the frame of some samples of the batch, which may repeat."""

        def some(array: Any) -> Any:
            return array if len(array) == 1 else array[samples]

        return Frame(
            some(self.probabilities),
            {variable: some(values) for variable, values in self.leaves.items()},
            {variable: some(values) for variable, values in self.pivots.items()},
            {design: Basis(*map(some, basis)) for design, basis in self.bases.items()},
            self.size,
            self.units,
            self.sampling.of_samples(samples),
        )

    def on_rows(self, rows: Rows) -> Frame:
        """Return a frame of other, equally weighted rows, with this one's pivots and bases.

        The same values of the unknowns then stand for the same fit in both.
        """
        leaves = {variable: _measured(rows, variable) for variable in self.leaves}
        bases = {}
        for design, basis in self.bases.items():
            matrix = (_stacked(design, leaves, rows) - basis.centre) @ basis.forward
            bases[design] = basis._replace(matrix=_inside(design, leaves, matrix))
        return Frame(
            np.full((1, rows.shape[0]), 1 / rows.shape[0]), leaves, self.pivots, bases, self.size
        )

    def joined(self, other: Frame, probabilities: Floats, real: Mask) -> Frame:
        """Return this frame with the rows of `other` appended as one more unit.

        `other` must come from `on_rows`, and `probabilities` are those of all units, the new one
        last. Clusters differ in size, so `real` marks, by sample and row, the rows of `other` that
        are not padding.
        """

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
        if self.units is None:
            return Frame(probabilities, leaves, self.pivots, bases, self.size)
        masses = both(np.ones((1, len(self.units))), real.astype(float)) * leaves.get(
            MASS, np.ones(1)
        )
        units = np.append(self.units, np.full(real.shape[1], probabilities.shape[1] - 1))
        return Frame(probabilities, leaves | {MASS: masses}, self.pivots, bases, self.size, units)


def frame_of(
    system: System,
    sample: int,
    rows: Rows,
    probabilities: Floats | None = None,
    size: float | None = None,
) -> Frame:
    """Return the frame of a list of rows with their probabilities, or of a batch of samples.

    Resamples of a few rows are held as weights on those rows, so that each is measured once.
    """
    (origin, places), count, sampling = rows.origin(), rows.shape[0], rows.design
    probabilities = sampling.probabilities if probabilities is None else probabilities
    few = isinstance(origin, Clusters) or (
        len(origin.shape) == 1 and origin.shape[0] <= _SHARED * count
    )
    if places is not None and few and sampling.why_not_resampled() is None:
        sampling = sampling.as_weights_on(origin.design)
        picks = places.reshape(count, -1).T
        rows, probabilities = (
            origin,
            label_totals(
                picks,
                origin.shape[0],
                np.full((1, 1), 1 / count) if probabilities is None else probabilities,
            ),
        )
    else:
        probabilities = (
            np.full((1, count), 1 / count) if probabilities is None else probabilities[None]
        )
    units, size = None, size or count
    if isinstance(rows, Clusters):
        units, size = rows.codes, size * len(rows.codes) / rows.shape[0]
        rows = rows.members
    leaves = {variable: _measured(rows, variable) for variable in system.samples[sample].variables}
    frame = Frame(
        probabilities.mean(axis=0, keepdims=True) if len(probabilities) > 1 else probabilities,
        leaves,
        {},
        {},
        size,
        units,
        sampling,
    )
    for variable in system.pivots[sample]:
        values, row = leaves[variable], frame.within(variable.event).argmax(axis=1)[:, None]
        frame.pivots[variable] = np.take_along_axis(values, row, axis=1)
    for equation in system.equations:
        if equation.sample == sample and (design := equation.design) is not None:
            frame.bases[design] = _orthonormal(design, frame, _stacked(design, leaves, rows))
    return replace(frame, probabilities=probabilities) if len(probabilities) > 1 else frame


def _measured(rows: Rows, variable: Variable) -> Floats:
    """Return a function of one row, by sample and row."""
    return np.ascontiguousarray(np.atleast_2d(rows.measure(variable)[0].T), float)


def _stacked(design: DesignMatrix, leaves: Mapping[Variable, Floats], rows: Rows) -> Floats:
    """Return the design matrix as it was typed, by sample, row and column."""
    ones = [np.ones((math.prod(rows.shape[1:]), rows.shape[0]))] if design.intercept else []
    return np.stack([*ones, *(leaves[column] for column in design.columns)], axis=1).swapaxes(1, 2)


def _inside(design: DesignMatrix, leaves: Mapping[Variable, Floats], matrix: Floats) -> Floats:
    return matrix * leaves[Variable(design.event, None)][..., None] if design.event else matrix


def _orthonormal(design: DesignMatrix, frame: Frame, raw: Floats) -> Basis:
    """Centre a design matrix, and make it orthonormal in the frame's weights, by QR."""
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
