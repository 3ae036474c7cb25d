"""The first two derivatives of a system's outputs in the weights, on a batch of samples.

They come from the implicit function theorem, and a regression's linear predictor keeps them cheap.
`docs/mathematics.md` has the formulas.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.system import Direct, Input, Weighted, inputs_of
from lowbias.evaluation.refits.newton import inverted, linearized
from lowbias.evaluation.refits.points import Point, column_sums
from lowbias.formula.tree import Node
from lowbias.series.power_series import Series


class Derivatives:
    """The derivatives at a solution. Turn NumPy's warnings off."""

    def __init__(self, point: Point) -> None:
        self.point, self._system = point, point.system
        self._equations = [
            (self._system.places[k], self._system.equations[k]) for k in self._system.active
        ]
        self._scores: dict[int, Floats] = {}

    @cached_property
    def response(self) -> Floats:
        """Minus the inverse Jacobian: how the unknowns move as each equation is raised."""
        return -inverted(linearized(self.point, self._system.active).jacobian)[0]

    @cached_property
    def directs(self) -> list[tuple[slice, Direct, Weighted]]:
        return [
            (place, each.direct, self.point.direct(each.direct))
            for place, each in self._equations
            if each.direct
        ]

    def gradient(self, nodes: Sequence[Node]) -> Floats:
        """By sample, node and unknown."""
        return self._of_outputs if nodes is self._system.outputs else self._gradient(nodes)

    @cached_property
    def _of_outputs(self) -> Floats:
        return self._gradient(self._system.outputs)

    def _gradient(self, nodes: Sequence[Node]) -> Floats:
        gradient = np.zeros((len(self.point.unknowns), len(nodes), self._system.size))
        for k, node in enumerate(nodes):
            inputs = inputs_of(node)
            slopes = (
                [1.0]
                if isinstance(node, Input)
                else self.point.in_inputs(node, None, inputs, 1).block(1)
            )
            for each, slope in zip(inputs, slopes, strict=False):
                gradient[:, k, self._system.places[each.block]] += (
                    slope * self.point.form(each)[:, 0]
                )
        return gradient

    def scores(self, sample: int, at: Point | None = None) -> Floats:
        """What each row adds to each equation: by sample, row and equation.

        With `at`, the rows are those of that point, and direct quantities are left out.
        """
        if at is None and sample in self._scores:
            return self._scores[sample]
        point, frame = at or self.point, self.point.frames[sample]
        scores = np.zeros(
            (len(point.unknowns), self._system.size, point.frames[sample].weights.shape[1])
        ).swapaxes(1, 2)
        for place, equation in self._equations:
            if equation.sample == sample:
                values = point.value(equation.expression, equation) / frame.chance(equation.event)
                scores[..., place] = point.multiplier(equation) * values[..., None]
        if at is None:
            for place, direct, weighted in self.directs:
                if any(leaf.sample == sample for leaf in direct.leaves):
                    scores[..., place.start] = weighted.influences(sample)
            self._scores[sample] = scores
        return scores

    def influences(self, sample: int, nodes: Sequence[Node], at: Point | None = None) -> Floats:
        """The influence function: by sample, row and node."""
        return self.scores(sample, at) @ (self.gradient(nodes) @ self.response).swapaxes(1, 2)

    def half_curvature(self, sample: int) -> Floats:
        """Half of T(1^2) for one of the system's samples: by sample of the batch, and output."""
        point, system = self.point, self._system
        moves = self.scores(sample) @ self.response.swapaxes(1, 2)  # of the unknowns, by each row
        spread = (moves * point.frames[sample].weights[..., None]).swapaxes(1, 2) @ moves
        raised = np.zeros((len(moves), system.size))
        for place, equation in self._equations:
            series = point.in_inputs(equation.expression, equation, equation.inputs, 2)
            terms = self._quadratic(series, equation.inputs, spread)
            if equation.sample == sample:  # a row also changes the Jacobian
                for each, slope in zip(equation.inputs, series.block(1), strict=False):
                    own = moves[..., system.places[each.block]]
                    terms = terms + slope * np.einsum("...k,...k->...", point.form(each), own)
            raised[:, place] = column_sums(
                point.multiplier(equation), point.weights(equation) * terms
            )
        for place, direct, weighted in self.directs:
            if any(leaf.sample == sample for leaf in direct.leaves):
                raised[:, place.start] = weighted.half_curvature(sample)
        result = (self.gradient(system.outputs) @ self.response @ raised[..., None])[..., 0]
        for k, node in enumerate(system.outputs):
            if not isinstance(node, Input):
                series = point.in_inputs(node, None, inputs := inputs_of(node), 2)
                result[:, k] += self._quadratic(series, inputs, spread)[:, 0]
        return result

    def _quadratic(self, series: Series, inputs: Sequence[Input], spread: Floats) -> Floats:
        """The mean of the series' terms of degree 2, as the unknowns vary with this covariance."""
        total, places = np.zeros((len(spread), 1)), self._system.places
        pairs = combinations_with_replacement(inputs, 2)
        for (a, b), coefficient in zip(pairs, series.blocks.get(2, ()), strict=False):
            left = self.point.form(a) @ spread[:, places[a.block], places[b.block]]
            total = total + coefficient * np.einsum("...k,...k->...", left, self.point.form(b))
        return total
