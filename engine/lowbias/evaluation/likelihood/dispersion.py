"""How the variance of a fitted quantity compares with the one that the likelihood implies.

A profile is divided by the ratio of the two, which is its dispersion. With the model trusted that
is 1, or for least squares the residual mean square. Otherwise it comes from the scores.
"""

from __future__ import annotations

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.evaluation.likelihood.surface import Height, Surface, Units

_ALONE = 1e-8  # a unit whose leverage is this close to 1 decides a direction of the fit alone


class Variance(NamedTuple):
    """The estimated variance of one combination of the total score."""

    value: float
    freedom: float
    unseen: float = 0.0  # the share of the working variance of which the residuals show nothing


def model_variance(surface: Surface, height: Height, combination: Floats) -> Variance:
    """The variance of a combination of the total score, if the model is right."""
    variance = float(combination @ height.information @ combination)
    if not surface.is_least_squares:
        return Variance(variance, inf)
    freedom = float(surface.weights.sum()) - surface.size
    return Variance(variance * 2 * abs(height.value) / freedom, round(freedom))


class Scores:
    """The scores of a fit's independent units, and each unit's share of the information.

    All is held in coordinates in which the total information is the identity, so that a unit's
    own, J, has its leverages as eigenvalues. No array has more than a row for each row of data.
    """

    def __init__(self, surface: Surface, height: Height, units: Units | None = None) -> None:
        assert height.rows is not None
        self._design_effect = surface.design_effect if units is None else lambda terms: (1.0, inf)
        self._units = units = units or surface.units
        roots = _square_roots(surface.row_informations(height.rows), surface.weights)
        # By row, unknown and input: R, of which RR' is the weighted information of one observation.
        factors = np.stack([surface.in_unknowns(each) for each in np.moveaxis(roots, 2, 0)], axis=2)
        factors *= np.sqrt(units.weights)[:, None, None]
        self._lower = np.linalg.cholesky(_gram(factors, self._by_row(units.repeats)))
        whitening = np.linalg.inv(self._lower)
        self._factors = whitening @ factors
        scores = units.weights[:, None] * surface.row_gradients(height.rows)
        self._scores = self._by_unit(scores @ whitening.T)

    def variance(self, combination: Floats) -> Variance:
        """The CR2 variance of c'U, where U is the total score, and its degrees of freedom.

        This is the one step that depends on how the units were drawn. With strata or time order,
        the variance for independent units is multiplied by the design effect of the same terms.

        The variance is Σ (a'u)² over the units, with u a unit's score and a = (I - J)^(-1/2) c
        (Bell and McCaffrey, 2002). Under the working model, a unit's score has the covariance K,
        which is J with the sampling weights squared, and its fitted score is u - JU. Each a is
        scaled so that its term is unbiased there, which changes nothing if the weights are equal.
        With Ω the working covariance of the terms a'u, Satterthwaite's degrees of freedom are
        tr(Ω)²/tr(Ω²). Ω is a diagonal matrix plus one of low rank, and is never formed.
        """
        repeats, weights = self._units.repeats, self._units.weights
        direction = self._lower.T @ combination
        leverages, axes = self._leverages
        alone = leverages > 1 - _ALONE
        along = direction @ axes
        seen = direction - _times(axes, along * alone)
        inflation = np.where(alone, 0.0, 1 / np.sqrt(np.abs(1 - leverages)) - 1)
        adjusted = seen + _times(axes, along * inflation)

        by_weights = self._information_times(adjusted, weights)  # K a
        by_leverage = self._information_times(adjusted, 1.0)  # J a
        own = _dot(adjusted, by_weights)
        expected = own + _dot(by_leverage @ self._working - 2 * by_weights, by_leverage)
        wanted = _dot(seen, self._information_times(seen, weights))
        scales = np.where(expected > 1e-12 * own, wanted / expected, 0.0)
        total, whole = repeats @ (scales * expected), direction @ self._working @ direction

        # Ω = diag(own) + Z M Z', with Z = [K a, J a] and M = [[0, -I], [-I, ΣK]].
        columns, identity = np.hstack([by_weights, by_leverage]), np.eye(len(direction))
        middle = np.block([[0 * identity, -identity], [-identity, self._working]])
        product = middle @ (columns.T * (repeats * scales) @ columns)
        squares = repeats @ (scales**2 * own * (2 * expected - own)) + (product * product.T).sum()
        terms = np.sqrt(scales) * _dot(adjusted, self._scores)
        effect, most = self._design_effect(terms)
        value, freedom = float(repeats @ terms**2) * effect, min(float(total**2 / squares), most)
        return Variance(value, freedom, float(1 - total / whole))

    def working_variance(self, combination: Floats) -> float:
        """The variance of c'U if the model is right and the rows are independent."""
        direction = self._lower.T @ combination
        return float(direction @ self._working @ direction)

    @cached_property
    def _working(self) -> Floats:
        """The sum of K over the units."""
        return _gram(self._factors, self._by_row(self._units.repeats) * self._units.weights)

    @cached_property
    def _leverages(self) -> tuple[Floats, Floats]:
        """The eigenvalues of each unit's J, and its eigenvectors by unit, unknown and eigenvalue.

        Those of a single row that belong to no input are left out, and any of eigenvalue 0 may be
        zero vectors.
        """
        factors = self._factors
        if self._units.of_rows is not None:
            columns = (_times(factors, each) for each in np.moveaxis(factors, 1, 0))
            return np.linalg.eigh(np.stack([self._by_unit(each) for each in columns], axis=1))
        values, vectors = _eigen(factors.swapaxes(1, 2) @ factors)
        return values, factors @ vectors * np.where(values > 1e-30, values**-0.5, 0.0)[:, None]

    def _information_times(self, vectors: Floats, weights: Floats | float) -> Floats:
        """For each unit, the weighted sum of its rows' RR', times its own vector."""
        inner = np.einsum("iks,ik->si", self._factors, self._by_row(vectors)) * weights
        return self._by_unit(_times(self._factors, inner.T))

    def _by_row(self, values: Floats) -> Floats:
        return values if self._units.of_rows is None else values[self._units.of_rows]

    def _by_unit(self, values: Floats) -> Floats:
        if (codes := self._units.of_rows) is None:
            return values
        count = len(self._units.repeats)
        return np.stack([np.bincount(codes, column, count) for column in values.T], axis=1)


def _square_roots(informations: Floats, weights: Floats) -> Floats:
    """For each row's information, an R of which RR' is its positive part.

    A row's log-likelihood need not be concave, though the total is at its maximum. The positive
    part is taken where the total is the identity, so that it does not depend on the parameters'
    units.
    """
    total = np.tensordot(weights, informations, 1)
    scales = np.sqrt(np.abs(total.diagonal()))
    values, vectors = np.linalg.eigh(total / np.outer(scales, scales))
    lower = scales[:, None] * vectors * np.sqrt(np.abs(values))
    inverse = np.linalg.inv(lower)
    values, vectors = _eigen(inverse @ informations @ inverse.T)
    return np.asarray(lower @ (vectors * np.sqrt(np.maximum(values, 0))[:, None]))


def _eigen(matrices: Floats) -> tuple[Floats, Floats]:
    if matrices.shape[1] == 1:  # LAPACK is slow to call for each row
        return matrices[:, 0], np.ones_like(matrices)
    return np.linalg.eigh(matrices)


def _gram(factors: Floats, weights: Floats) -> Floats:
    """The weighted sum of RR' over the rows."""
    return np.tensordot(factors * weights[:, None, None], factors, ((0, 2), (0, 2)))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each row's matrix by that row's vector. Rows are the first axis."""
    return np.asarray(np.einsum("iks,is->ik", matrices, vectors))


def _dot(left: Floats, right: Floats) -> Floats:
    """Return the inner product of each pair of rows."""
    return np.asarray(np.einsum("ik,ik->i", left, right))
