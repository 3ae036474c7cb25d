"""The first two derivatives of a system's outputs in the weights, on a batch of samples.

The unknowns solve mean(psi) = 0. With J = -mean(psi'), the implicit function theorem gives their
influence function L = J^-1 psi, whose covariance is V. Their second von Mises derivative is

    T(1^2) = J^-1 (2 mean(psi' L) + mean(psi'') : V),

where the colon sums over both derivatives' indices. The estimate of order 2 subtracts T(1^2)/(2(n -
1)) (Withers and Nadarajah, 2012). A regression's psi depends on its coefficients only through the
linear predictor, which keeps this as cheap as one step of the fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.direct.protocol import Argument, Direct, Weighted
from lowbias.equations.system import Input, inputs_of
from lowbias.evaluation.refits.jacobians import inverse_jacobian
from lowbias.evaluation.refits.points import Point, column_sums
from lowbias.formula.tree import Node
from lowbias.series.power_series import Series

_STEP = 0.01  # the share by which the weights move in a second difference


class Derivatives:
    """The derivatives of a solved system in its units' weights. Turn NumPy's warnings off."""

    def __init__(self, point: Point) -> None:
        self.point, self._system = point, point.system
        self._equations = [
            (self._system.places[k], self._system.equations[k]) for k in self._system.active
        ]
        self._scores: dict[int, Floats] = {}

    @cached_property
    def response(self) -> Floats:
        """J^-1, by sample, unknown and equation: how the unknowns move as an equation is raised."""
        return -inverse_jacobian(self.point, self._system.active)

    @cached_property
    def directs(self) -> list[tuple[slice, Direct, Weighted]]:
        """Each direct quantity, with its place among the unknowns and its state at these rows."""
        return [
            (place, each.direct, self.point.direct(each.direct))
            for place, each in self._equations
            if each.direct
        ]

    def gradient(self, nodes: Sequence[Node]) -> Floats:
        """Return the nodes' gradients in the unknowns: by sample, node and unknown."""
        return self._of_outputs if nodes is self._system.outputs else self._gradient(nodes)

    @cached_property
    def _of_outputs(self) -> Floats:
        return self._gradient(self._system.outputs)

    def _gradient(self, nodes: Sequence[Node]) -> Floats:
        gradient = np.zeros((len(self.point.unknowns), len(nodes), self._system.size))
        for k, node in enumerate(nodes):
            inputs = inputs_of(node)
            gradients = (
                [1.0]
                if isinstance(node, Input)
                else self.point.in_inputs(node, None, inputs, 1).block(1)
            )
            for each, slope in zip(inputs, gradients, strict=False):
                gradient[:, k, self._system.places[each.block]] += (
                    slope * self.point.form(each)[:, 0]
                )
        return gradient

    def scores(self, sample: int, at: Point | None = None) -> Floats:
        """Return psi, which is what each unit adds to each equation: by sample, unit and equation.

        Under strata or time order, the scores are transformed so that their plain covariance is the
        design's. With `at`, the rows are those of that point, and direct quantities are left out.
        """
        if at is None and sample in self._scores:
            return self._scores[sample]
        point, frame = at or self.point, self.point.frames[sample]
        shape = len(point.unknowns), self._system.size, point.frames[sample].weights.shape[1]
        scores = np.zeros(shape).swapaxes(1, 2)
        for place, equation in self._equations:
            if equation.sample == sample:
                values = point.value(equation.expression, equation)
                values = values / frame.probability(equation.event) if equation.event else values
                np.multiply(point.multiplier(equation), values[..., None], out=scores[..., place])
        if at is not None:
            return point.frames[sample].by_unit(scores)
        totals = np.zeros((len(scores), 1, self._system.size))
        for place, direct, weighted in self.directs:
            for k, argument in enumerate(direct.arguments):
                if argument.sample == sample:
                    gradients = self.masked(weighted.gradient(k), argument)
                    scores[..., place.start] += gradients
                    totals[:, 0, place.start] += (frame.weights * gradients).sum(axis=1)
        self._scores[sample] = frame.deviations(
            frame.by_unit(scores) - totals if self.directs else frame.by_unit(scores)
        )
        return self._scores[sample]

    def masked(self, values: Floats, argument: Argument, rows: Any = slice(None)) -> Floats:
        """Return the values, by sample and row, with zeros outside the argument's event."""
        if (inside := self.point.frames[argument.sample].inside(argument.event)) is None:
            return values
        inside = inside[:, rows]
        return np.where(inside.reshape(*inside.shape, *(1,) * (values.ndim - 2)), values, 0.0)

    def _direct_curvature(self, direct: Direct, weighted: Weighted, sample: int) -> Floats:
        """Return half of T(1^2) for a direct quantity, for each sample of the batch."""
        frame, first, last = self.point.frames[sample], direct.arguments[0], direct.arguments[-1]
        masses = np.broadcast_to(1.0 if frame.masses is None else frame.masses, frame.weights.shape)
        along = partial(self._half_curvature_along, direct, weighted.value, sample)
        if frame.sampling.is_independent:
            total, squares = -weighted.half_curvature, 1.0
        else:
            squares, directions = frame.sampling.quadratic_form(frame.probabilities)
            total = sum((c * along(frame.by_row(d) * masses) for c, d in directions), np.zeros(1))
        shares = squares * frame.probabilities
        if frame.units is not None and not direct.has_hessian_of_pairs:
            for unit, (share, own) in enumerate(zip(shares.T, frame.probabilities.T, strict=True)):
                curvature = along(frame.weights * (frame.units == unit))
                total = total + np.where(own > 0, share * curvature / own**2, 0.0)
            return total
        weights = frame.by_row(shares) * masses
        for rows, others in frame.pairs_within_units():
            pairs = self.masked(
                self.masked(weighted.half_hessian(rows, others), first, rows), last, others
            )
            total = total + (weights[:, rows] * masses[:, others] * pairs).sum(axis=1)
        return total

    def _half_curvature_along(
        self, direct: Direct, value: Floats, sample: int, direction: Floats
    ) -> Floats:
        """Return half a direct quantity's second derivative along a change of the rows' weights.

        It is a central difference of fourth order, and has an entry for each sample.
        """
        frames, frame, total = list(self.point.frames), self.point.frames[sample], np.zeros(1)
        for steps, factor in (-2, -1), (-1, 16), (1, 16), (2, -1):
            frames[sample] = frame.with_weights(frame.weights + steps * _STEP * direction)
            total = total + factor * (
                replace(self.point, frames=frames).direct(direct).value - value
            )
        return total / (24 * _STEP**2)

    def influences(self, sample: int, nodes: Sequence[Node], at: Point | None = None) -> Floats:
        """Return the nodes' influence functions: by sample of the batch, unit and node."""
        return self.scores(sample, at) @ (self.gradient(nodes) @ self.response).swapaxes(1, 2)

    def half_curvature(self, sample: int) -> Floats:
        """Return T(1^2)/2 in one of the system's samples: by sample of the batch, and output.

        Over n, this is the leading term of the plug-in's bias.
        """
        point, system, frame = self.point, self._system, self.point.frames[sample]
        influences = self.scores(sample) @ self.response.swapaxes(1, 2)  # L, by unit
        covariance = (influences * frame.probabilities[..., None]).swapaxes(1, 2) @ influences
        paired = frame.deviations(influences)  # R is symmetric, so it acts on one factor
        second_order = np.zeros((len(influences), system.size))
        for place, equation in self._equations:
            series = point.in_inputs(equation.expression, equation, equation.inputs, 2)
            terms = self._quadratic(series, equation.inputs, covariance)
            if equation.sample == sample:  # a row also changes the Jacobian
                for each, slope in zip(equation.inputs, series.block(1), strict=False):
                    own = frame.by_row(paired[..., system.places[each.block]])
                    terms = terms + slope * np.einsum("...k,...k->...", point.form(each), own)
            second_order[:, place] = column_sums(
                point.multiplier(equation), point.weights(equation) * terms
            )
        for place, direct, weighted in self.directs:
            if all(argument.sample == sample for argument in direct.arguments):
                second_order[:, place.start] = self._direct_curvature(direct, weighted, sample)
        result = (self.gradient(system.outputs) @ self.response @ second_order[..., None])[..., 0]
        for k, node in enumerate(system.outputs):
            if not isinstance(node, Input):
                series = point.in_inputs(node, None, inputs := inputs_of(node), 2)
                result[:, k] += self._quadratic(series, inputs, covariance)[:, 0]
        return result

    def _quadratic(self, series: Series, inputs: Sequence[Input], covariance: Floats) -> Floats:
        """Return the mean of the series' quadratic terms, if the unknowns have this covariance.

        That is half the Hessian contracted with the covariance, by sample and row.
        """
        total, places = np.zeros((len(covariance), 1)), self._system.places
        pairs = combinations_with_replacement(inputs, 2)
        for (a, b), coefficient in zip(pairs, series.blocks.get(2, ()), strict=False):
            left = self.point.form(a) @ covariance[:, places[a.block], places[b.block]]
            total = total + coefficient * np.einsum("...k,...k->...", left, self.point.form(b))
        return total
