"""A system's equations to first order in its unknowns, and the inverse of their Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.evaluation.refits.points import Point, column_sums, cross_sums

_SCALINGS = 12  # rounds of Ruiz's equilibration, at most
_REFINED = 1e7  # the condition number from which an inverse is refined


class Linearized(NamedTuple):
    """Equations at one point for each sample of a batch."""

    residuals: Floats  # the equations' values: by sample and equation
    magnitudes: Floats  # the mean absolute values of their summands, in the same shape
    jacobian: Floats  # by sample, equation and unknown


def linearized(point: Point, blocks: Sequence[int]) -> Linearized:
    """The values of these blocks of equations, and their Jacobian in the same blocks' unknowns."""
    places, width = point.system.places_among(blocks), len(point.unknowns)
    size = max(place.stop for place in places.values())
    result = Linearized(
        np.zeros((width, size)), np.zeros((width, size)), np.zeros((width, size, size))
    )
    for block, place in places.items():
        equation = point.system.equations[block]
        inputs = [each for each in equation.inputs if each.block in places]
        series = point.in_inputs(equation.expression, equation, inputs, 1)
        weights, multiplier = point.weights(equation), point.multiplier(equation)
        terms = weights * series.value
        result.residuals[:, place] = column_sums(multiplier, terms)
        result.magnitudes[:, place] = np.abs(terms).sum(axis=1, keepdims=True)
        for each, derivative in zip(inputs, series.block(1), strict=False):
            products = cross_sums(multiplier, weights * derivative, point.form(each))
            result.jacobian[:, place, places[each.block]] += products
    return result


def inverse_jacobian(point: Point, blocks: Sequence[int]) -> Floats:
    """The inverse of these equations' Jacobian J: by sample, unknown and equation.

    Forming J loses digits if a predictor has a large offset, since J holds the mean of its square.
    With P the rough inverse, the product JP is then formed row by row, where the offset cancels
    before it is squared, and the inverse is P (JP)^-1.
    """
    rough, condition = inverted(linearized(point, blocks).jacobian)
    if not (np.isfinite(condition) & (condition > _REFINED)).any():
        return rough
    places, product = point.system.places_among(blocks), np.zeros_like(rough)
    for block, place in places.items():
        equation = point.system.equations[block]
        directions = {
            each: np.moveaxis(point.form(each) @ rough[:, places[each.block]], -1, 0)
            for each in equation.inputs
            if each.block in places
        }
        series = point.series(equation.expression, equation, directions, 1)
        for k, derivative in enumerate(series.blocks.get(1, ())):
            product[:, place, k] = column_sums(
                point.multiplier(equation), point.weights(equation) * derivative
            )
    return rough @ inverted(product)[0]


def inverted(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverse of each matrix of a batch, and its condition number.

    Rows and columns are first scaled to about unit sums (Ruiz's equilibration), so the condition
    number does not depend on units of measurement. A singular matrix has NaN for its inverse.
    """
    if (size := matrices.shape[1]) == 1:
        inverse: Floats = np.reciprocal(matrices)
        return inverse, np.where(np.isfinite(inverse * matrices)[:, 0, 0], 1.0, np.inf)
    rows = columns = np.ones((len(matrices), size))
    scaled = np.abs(matrices)
    for _ in range(_SCALINGS):
        by_row, by_column = (np.sqrt(np.einsum(sums, scaled)) for sums in ("bij->bi", "bij->bj"))
        rows, columns = rows * by_row, columns * by_column
        scaled /= by_row[:, :, None] * by_column[:, None]
        if np.abs(np.log(by_row * by_column)).max(initial=0, where=by_row * by_column > 0) < 2:
            break
    scaled = np.copysign(scaled, matrices)
    singular = ~np.isfinite(np.einsum("bij->b", scaled))
    scaled[singular] = np.eye(size)
    inverse = _inverse(scaled)
    singular |= ~np.isfinite(np.einsum("bij->b", inverse))
    inverse[singular] = np.nan
    condition = np.where(singular, np.inf, np.einsum("bij->b", np.abs(inverse)))
    return np.asarray(inverse / columns[:, :, None] / rows[:, None]), condition


def _inverse(matrices: Floats) -> Floats:
    """The inverses of finite matrices. That of a singular one is not finite."""
    if matrices.shape[1] == 2:  # LAPACK is slow to call for each of a batch
        a, b, c, d = matrices.reshape(-1, 4).T
        return (np.array([d, -b, -c, a]) / (a * d - b * c)).T.reshape(-1, 2, 2)
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices)[0] == 0)[:, None, None]
        return np.where(
            singular, np.nan, np.linalg.inv(np.where(singular, np.eye(matrices.shape[1]), matrices))
        )


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix of a batch times the vector of the same sample."""
    return np.einsum("bij,bj->bi", matrices, vectors)
