"""The log-likelihood of one fit on one sample, as a function of the fit's unknowns.

The unknowns θ are those of the fit's stage, in which a regression has an orthonormal design. For
least squares and argmin, minus the total loss takes the place of the log-likelihood. NumPy's
warnings should be off, since a point outside the parameter space gives NaN.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from lowbias.arrays import EPSILON, Floats, Indices
from lowbias.equations.system import Equation, Input, Stage, inputs_of
from lowbias.evaluation.likelihood.quartic import HigherTerms
from lowbias.evaluation.refits import firth
from lowbias.evaluation.refits.points import Point
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.series.power_series import Series
from lowbias.tables.design import Design

# The further starts of a penalized search: their angles in radians, in each of so many directions.
_ANGLES, _TURNS = (-0.6, -0.2, 0.2, 0.6), 3
# A quartic stands for the log-likelihood where no linear predictor has moved further than this.
# The first term that it omits is then at most 0.1^3/60 of the drop from the maximum.
_QUARTIC_REACH = 0.1
_QUARTIC_ROWS, _QUARTIC_UNKNOWNS = 10_000, 20  # the fewest and the most for which it saves time


class Height(NamedTuple):
    """The log-likelihood at one point, with its first two derivatives."""

    unknowns: Floats
    value: float
    rounding: float  # a bound on the rounding error of the value
    score: Floats
    information: Floats  # minus the Hessian
    rows: Series | None  # each row's log-likelihood as a series in the inputs, if that was made


class Smooth(NamedTuple):
    """A function of the unknowns at one point. The Hessian of a linear one is None."""

    value: float
    gradient: Floats
    hessian: Floats | None


class Units(NamedTuple):
    """The independent draws of a sample, which are its rows or else its clusters."""

    repeats: Floats  # by unit: how many times it was drawn
    of_rows: Indices | None  # each row's unit, if the units are clusters
    weights: Floats  # by row: the sampling weight, whose mean is 1; zero for a row that is unused


class Surface:
    """The log-likelihood about its maximum, at which `point`, a batch of one sample, stands.

    If it is `penalized`, the log-likelihood includes Firth's penalty.
    """

    def __init__(self, point: Point, stage: Stage, penalized: bool = False) -> None:
        assert stage.log_likelihood is not None
        self.stage, self.penalized, self._point = stage, penalized, point
        expression, sample, event = stage.log_likelihood
        assert sample is not None
        self.system = system = point.system
        self._frame = point.frames[sample]
        self._equation = Equation("", expression, sample, event)
        self._inputs = inputs_of(expression)
        self._places = system.places_among(stage.unknowns)
        self._own = np.r_[tuple(system.places[block] for block in stage.unknowns)]
        self.size = len(self._own)
        inside = self._frame.inside(event)
        self._inside = 1.0 if inside is None else inside[0]
        # By row: the observations that it stands for, times its sampling weight.
        self.weights: Floats = self._frame.size * self._frame.weights[0] * self._inside
        self._unused = np.flatnonzero(self.weights == 0)
        self._square = _squared_residual(expression)
        self.is_canonical = stage.family is not None and stage.family.canonical
        self.is_quadratic = self.is_canonical and self.is_least_squares
        fitted = point.unknowns[0, self._own]
        self.top = self.at(fitted) if penalized else self.unpenalized_at(fitted)

    @property
    def is_least_squares(self) -> bool:
        return self._square is not None

    @property
    def design(self) -> Design:
        """How the units were drawn."""
        return self._frame.sampling

    @cached_property
    def units(self) -> Units:
        frame = self._frame
        repeats = frame.probabilities[0] * frame.size
        if frame.units is not None:
            repeats = repeats * len(repeats) / len(frame.units)
        by_row = frame.by_row(repeats[None])[0]
        return Units(repeats, frame.units, np.where(by_row > 0, self.weights / by_row, 0.0))

    def at(self, unknowns: Floats) -> Height:
        """The log-likelihood at these unknowns, with the penalty if there is one."""
        if not self.penalized:
            if not self.is_canonical:
                return self.unpenalized_at(unknowns)
            return self._polynomial_at(unknowns) or self._canonical_at(unknowns)
        values, gradients, hessians = firth.penalized(self._moved(unknowns), self.stage)
        value = float(values[0])
        return Height(unknowns, value, 8 * EPSILON * abs(value), gradients[0], -hessians[0], None)

    def unpenalized_at(self, unknowns: Floats) -> Height:
        """The log-likelihood without any penalty, and with the series of its rows."""
        rows = self._row_series(self._equation.expression, unknowns, 2)
        terms = self.weights * rows.block(0)[0, 0]
        score, hessian = self._chained(
            self._inputs, self.weights * rows.block(1)[:, 0], self.weights * rows.block(2)[:, 0]
        )
        rounding = 8 * EPSILON * float(np.abs(terms).sum())
        return Height(unknowns, float(terms.sum()), rounding, score, -hessian, rows)

    def _polynomial_at(self, unknowns: Floats) -> Height | None:
        """The log-likelihood from its Taylor series, or None where that is not exact enough."""
        top = self.top
        step = unknowns - top.unknowns
        score, information = top.score - top.information @ step, top.information
        change = float((top.score + score) @ step) / 2
        if not self.is_quadratic:
            if len(self.weights) < _QUARTIC_ROWS or self.size > _QUARTIC_UNKNOWNS:
                return None
            if not np.abs(self._design_matrix @ step).max() <= _QUARTIC_REACH:
                return None
            value, gradient, hessian = self._higher_terms.at(step)
            change, score, information = change + value, score + gradient, information - hessian
        return Height(unknowns, top.value + change, top.rounding, score, information, None)

    @cached_property
    def _higher_terms(self) -> HigherTerms:
        scores = self._row_scores(self._point, 3)
        return HigherTerms(self._design_matrix, 2 * scores[2], 6 * scores[3])

    @cached_property
    def _design_matrix(self) -> Floats:
        return np.asarray(self._point.form(self._inputs[0])[0])

    def _row_scores(self, point: Point, degree: int) -> list[Floats]:
        """The Taylor coefficients of each row's weighted score in its linear predictor."""
        equation = point.system.equations[self.stage.unknowns[0]]
        series = point.in_inputs(equation.expression, equation, equation.inputs, degree)
        return [self._weighted(series.block(k)[0, 0]) for k in range(degree + 1)]

    def _weighted(self, values: Floats) -> Floats:
        weighted = self.weights * values
        weighted[self._unused] = 0
        return weighted

    def _canonical_at(self, unknowns: Floats) -> Height:
        """Return the log-likelihood under a canonical link, where a row's score is its residual."""
        point, design = self._moved(unknowns), self._design_matrix
        scores, curvatures = self._row_scores(point, 1)
        terms = self._weighted(point.value(self._equation.expression, self._equation)[0])
        rounding = 8 * EPSILON * float(np.abs(terms).sum())
        information = design.T * -curvatures @ design
        return Height(unknowns, float(terms.sum()), rounding, scores @ design, information, None)

    def drop(self, height: Height) -> float:
        """How far the log-likelihood lies under its maximum.

        Close to the maximum, or with very large counts, rounding swamps the difference of the two
        values. The integral of the score by the corrected trapezoidal rule is then more exact.
        """
        top = self.top
        step, difference = height.unknowns - top.unknowns, top.value - height.value
        curvatures = step @ (top.information - height.information) @ step
        integral = float(curvatures / 12 - (top.score + height.score) @ step / 2)
        return integral if abs(integral - difference) <= top.rounding else difference

    def function(self, node: Node, unknowns: Floats) -> Smooth:
        """A function of the unknowns, with its derivatives in them."""
        inputs = inputs_of(node)
        series = self._moved(unknowns).in_inputs(node, None, inputs, 2)
        gradient, hessian = self._chained(inputs, series.block(1)[:, 0], series.block(2)[:, 0])
        # A function such as abs has no curvature either, but is linear only as far as its corner.
        is_curved = 2 in series.blocks or any(isinstance(n, tree.Call) for n in node.walk())
        return Smooth(series.value.item(), gradient, hessian if is_curved else None)

    def value(self, node: Node, unknowns: Floats) -> float:
        return float(self._moved(unknowns).value(node).item())

    def highest_on_plane(self, unknowns: Floats, normal: Floats) -> Floats:
        """The highest penalized maximum that is found on a plane, given a point and a unit normal.

        Far out, each maximum belongs to a direction that separates the data. So the search starts
        from the point, from others on each side of it, and from the plane's point nearest zero.
        """
        directions = np.linalg.svd(normal[None])[2][1:]
        moves = np.linalg.norm(unknowns) * np.kron(np.c_[list(_ANGLES)], directions[:_TURNS])
        starts = np.vstack([unknowns, unknowns + moves, normal * (normal @ unknowns)])
        point = self._point.taken(np.zeros(len(starts), np.intp))
        point.unknowns[:, self._own] = starts
        firth.maximize_globally(point, self.stage, directions.T)
        # A search that has passed through huge values has left the plane by their rounding.
        found = point.unknowns[:, self._own]
        point.unknowns[:, self._own] = found - np.outer((found - unknowns) @ normal, normal)
        best = firth.penalized(point, self.stage).value.argmax()
        return np.asarray(point.unknowns[best, self._own])

    def pearson_statistic(self) -> tuple[float, int]:
        """Pearson's X² of a binary regression's groups of trials, and its degrees of freedom.

        A group is all the trials that have the same predictors. It counts only if the variance of
        its score is at least 1, since X² is far from chi-squared in sparser ones.
        """
        assert self.top.rows is not None
        predictors = self._design_matrix @ np.sqrt(np.arange(2, self.size + 2) + np.pi)
        groups = np.unique(predictors.round(9), return_inverse=True)[1]
        scores, halves = (
            np.bincount(groups, self.weights * self.top.rows.block(k)[0, 0]) for k in (1, 2)
        )
        full = -2 * halves >= 1
        return float((scores[full] ** 2 / (-2 * halves[full])).sum()), int(full.sum()) - self.size

    def row_gradients(self, rows: Series) -> Floats:
        """The gradient of a function of each row, by row and unknown."""
        return self.in_unknowns(rows.block(1)[:, 0].T)

    def in_unknowns(self, derivatives: Floats) -> Floats:
        """Derivatives by row and input, as derivatives by row and unknown: the chain rule."""
        result = np.zeros((len(derivatives), self.size))
        for each, own in zip(self._inputs, derivatives.T, strict=True):
            result[:, self._places[each.block]] += own[:, None] * self._point.form(each)[0]
        return result

    def row_informations(self, rows: Series) -> Floats:
        """Minus the Hessian of each row's log-likelihood in the inputs: by row, input and input."""
        coefficients, size = rows.block(2)[:, 0].T, len(self._inputs)
        upper = np.zeros((len(coefficients), size, size))
        upper[:, *np.triu_indices(size)] = -coefficients
        return upper + upper.swapaxes(1, 2)

    def departure(self, height: Height) -> tuple[Floats, float]:
        """The vector S⁻¹Q and the ratio |S|/|î| from which Barndorff-Nielsen's q is made.

        With c_i a function of row i, S = Σ ∇ĉ_i ∇c̃_iᵀ, Q = Σ ∇ĉ_i (ĉ_i - c̃_i), and î is S at the
        maximum. In an exponential family c is the canonical parameter, which gives Skovgaard's
        (1996) q: the linear predictor of a canonical link, or the residual of least squares.
        Otherwise c is the row's log-likelihood, which gives Severini's (1999).
        """
        if self.is_canonical:
            return self.top.unknowns - height.unknowns, 1.0  # S = î, as c is linear
        fitted, directions, own = self._at_maximum
        rows = self._row_parameters(height)
        covariance = directions.T @ self.row_gradients(rows)
        sign, logarithm = np.linalg.slogdet(covariance)
        if not (sign and np.isfinite(logarithm - own)):
            return np.full(self.size, np.nan), np.nan
        vector = np.linalg.solve(covariance, directions.T @ (fitted - rows.block(0)[0, 0]))
        return vector, float(sign * np.exp(logarithm - own))

    @cached_property
    def _at_maximum(self) -> tuple[Floats, Floats, float]:
        """For `departure`: each row's ĉ, its weight times ∇ĉ, and log|î|."""
        rows, weights = self._row_parameters(self.top), self.weights
        if self._square is not None:
            factors = self._point.value(self._square.factor, self._equation)[0]
            weights = np.where(weights != 0, weights * np.abs(factors), 0.0)
        gradients = self.row_gradients(rows)
        directions = weights[:, None] * gradients
        return rows.block(0)[0, 0], directions, np.linalg.slogdet(directions.T @ gradients)[1]

    def _row_parameters(self, height: Height) -> Series:
        """Return each row's c of `departure`, as a series in the inputs."""
        if self._square is not None:
            return self._row_series(self._square.residual, height.unknowns, 1)
        assert height.rows is not None
        return height.rows

    def _moved(self, unknowns: Floats) -> Point:
        """Return the system's point, with this fit's unknowns set to these values."""
        moved = self._point.unknowns.copy()
        moved[0, self._own] = unknowns
        return Point(self._point.system, self._point.frames, moved)

    def _row_series(self, node: Node, unknowns: Floats, degree: int) -> Series:
        """A function of each row as a series in the inputs, which is zero in unused rows."""
        series = self._moved(unknowns).in_inputs(node, self._equation, self._inputs, degree)
        if not len(self._unused):
            return series
        used = self.weights != 0
        return series.like({k: np.where(used, block, 0.0) for k, block in series.blocks.items()})

    def _chained(
        self, inputs: Sequence[Input], linear: Floats, quadratic: Floats
    ) -> tuple[Floats, Floats]:
        """The gradient and Hessian in the unknowns of a sum over rows.

        It is given by its Taylor coefficients in the inputs, by monomial and row. Each input is
        linear in the unknowns.
        """
        gradient, half = np.zeros(self.size), np.zeros((self.size, self.size))
        forms = [(self._places[each.block], self._point.form(each)[0]) for each in inputs]
        for (place, form), own in zip(forms, linear, strict=True):
            gradient[place] += own @ form if len(form) > 1 else own.sum() * form[0]
        pairs = combinations_with_replacement(forms, 2)
        for ((rows, left), (columns, right)), own in zip(pairs, quadratic, strict=True):
            if len(right) > 1:
                product = left.T * own @ right
            else:
                product = np.outer(own @ left if len(left) > 1 else own.sum() * left[0], right[0])
            half[rows, columns] += product
        return gradient, half + half.T


class _Square(NamedTuple):
    """An expression as factor * residual^2, in which the factor holds no unknown."""

    factor: Node
    residual: Node


def _squared_residual(node: Node) -> _Square | None:
    """The node as a multiple of a square, or None if it is not written as one."""
    match node:
        case tree.Power(operands=(base, tree.Number(value=2) as two)):
            return _Square(two, base)  # only the proportions of the rows' factors matter
        case tree.Sum(operands=(only,)):
            return _squared_residual(only)
        case tree.Product(operands=operands, operators=operators):
            varying = [k for k, operand in enumerate(operands) if inputs_of(operand)]
            if len(varying) != 1 or operators[k := varying[0]] != "*":
                return None
            if (inner := _squared_residual(operands[k])) is not None:
                factors = (*operands[:k], inner.factor, *operands[k + 1 :])
                return _Square(replace(node, operands=factors), inner.residual)
    return None
