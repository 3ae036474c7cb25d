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
from lowbias.tables.design import Design, Stratified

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


class _Working(NamedTuple):
    """A working model, under which a unit's score has the covariance K."""

    ratios: Floats  # by row: its part of K over its part of J, which holds its sampling weight
    total: Floats  # the sum of K over the units
    # If the units are rows with one input: the factor that makes each one's residual unbiased.
    inflations: Floats | None


class _Terms(NamedTuple):
    """The units' terms of a CR2 variance, with their working covariance Ω = diag(own) + Z M Z'."""

    values: Floats
    variances: Floats  # the diagonal of Ω
    own: Floats
    columns: Floats  # Z, by unit and column
    middle: Floats  # M


class Scores:
    """The scores of a fit's independent units, and each unit's share of the information.

    All is held in coordinates in which the total information is the identity, so that a unit's
    own, J, has its leverages as eigenvalues. No array has more than a row for each row of data.
    """

    def __init__(self, surface: Surface, height: Height, units: Units | None = None) -> None:
        assert height.rows is not None
        self._design = surface.design if units is None else Design(len(units.repeats))
        self._units = units = units or surface.units
        roots = _square_roots(surface.row_informations(height.rows), surface.weights)
        # By row, unknown and input: R, of which RR' is the weighted information of one observation.
        factors = np.stack([surface.in_unknowns(each) for each in np.moveaxis(roots, 2, 0)], axis=2)
        factors *= np.sqrt(units.weights)[:, None, None]
        self._lower = np.linalg.cholesky(_gram(factors, self._by_row(units.repeats)))
        whitening = np.linalg.inv(self._lower)
        self._factors = np.tensordot(factors, whitening, (1, 1)).swapaxes(1, 2)
        scores = units.weights[:, None] * surface.row_gradients(height.rows)
        self._scores = self._by_unit(scores @ whitening.T)

    def variance(self, combination: Floats) -> Variance:
        """The CR2 variance of c'U, where U is the total score, and its degrees of freedom.

        This is the one step that depends on how the units were drawn. For independent units the
        variance is the sum of the squares of their terms. With Ω the terms' working covariance,
        Satterthwaite's degrees of freedom are tr(Ω)²/tr(Ω²). In time order, that variance is
        multiplied by the design effect of the same terms.
        """
        repeats, design = self._units.repeats, self._design
        direction = self._lower.T @ combination
        terms = self._terms(direction, self._working)
        total = float(repeats @ terms.variances)
        unseen = float(1 - total / (direction @ self._working.total @ direction))
        if isinstance(design, Stratified):
            return Variance(*self._within_strata(design, direction, terms), unseen)
        product = terms.middle @ (terms.columns.T * repeats @ terms.columns)
        squares = repeats @ (terms.own * (2 * terms.variances - terms.own))
        freedom = float(total**2 / (squares + (product * product.T).sum()))
        values = terms.values
        if not design.is_independent:
            values = design.deviations(values[None], repeats[None] / repeats.sum())[0]
            freedom = min(freedom, design.residual_freedom)
        return Variance(float(repeats @ values**2), freedom, unseen)

    def _within_strata(
        self, design: Stratified, direction: Floats, pooled: _Terms
    ) -> tuple[float, float]:
        """The variance and the degrees of freedom of a stratified sample.

        Strata are separate samples, so the working model gives each its own variance, as Welch's
        test does. Those are estimated from the `pooled` terms, and the terms are made again. The
        variance is then t'Ct, in which C centres each stratum of m units and multiplies it by
        (1 - m/N) m/(m - 1). It is scaled to be unbiased under the working model, and it has
        tr(CΩ)²/tr(CΩCΩ) degrees of freedom.
        """
        repeats, codes, sizes = self._units.repeats, design.codes, design.sizes

        def totals(values: Floats) -> Floats:
            return design.totals(values * repeats)

        def centred(values: Floats) -> Floats:
            return values - (totals(values) / sizes)[..., codes]

        unbiasing, expected = sizes / np.maximum(sizes - 1, 1), totals(pooled.variances)
        observed = unbiasing * totals(centred(pooled.values) ** 2)
        spreads = np.where(expected > 1e-12 * expected.sum(), observed / expected, 0.0)
        if not (factors := (1 - design.fractions) * unbiasing) @ (spreads * expected) > 0:
            return 0.0, design.residual_freedom
        terms = self._terms(direction, self._working_model(spreads[codes] / spreads.max()))

        own, rows = terms.own, factors[codes] * centred(terms.columns.T)  # the latter is Z'C
        product = terms.middle @ (rows * repeats @ terms.columns)
        trace = factors * (1 - 1 / sizes) @ totals(own) + product.trace()
        squares = factors**2 @ ((1 - 2 / sizes) * totals(own**2) + (totals(own) / sizes) ** 2)
        squares += 2 * (terms.middle * (rows * (repeats * own) @ rows.T)).sum()
        squares += (product * product.T).sum()
        wanted = (1 - design.fractions) @ totals(terms.variances)
        value = factors @ totals(centred(terms.values) ** 2) * wanted / trace
        return float(value), float(trace**2 / squares)

    def _terms(self, direction: Floats, working: _Working) -> _Terms:
        """Each unit's term a'u, with u its score and a = (I - J)^(-1/2) c.

        That is Bell and McCaffrey's (2002) adjustment. Under the working model a unit's score has
        the covariance K, and its fitted score is u - JU. Each a is scaled so that its term is
        unbiased there, which changes nothing if K is J. Then Z = [Ka, Ja] and
        M = [[0, -I], [-I, ΣK]].
        """
        identity = np.eye(len(direction))
        middle = np.block([[0 * identity, -identity], [-identity, working.total]])
        if working.inflations is not None:  # J = ff', so a'u is a multiple of c'u
            factors = self._factors[..., 0]
            along = factors @ direction
            adjusted = along * working.inflations  # f'a
            columns = factors * adjusted[:, None]
            if np.ptp(working.ratios):
                columns = np.hstack([columns * working.ratios[:, None], columns])
            else:
                middle = working.total - 2 * working.ratios[0] * identity
            values = self._scores @ direction * working.inflations
            variances = working.ratios * along**2 * (working.inflations > 0)
            return _Terms(values, variances, working.ratios * adjusted**2, columns, middle)
        leverages, axes = self._leverages
        alone = leverages > 1 - _ALONE
        along = direction @ axes
        seen = direction - _times(axes, along * alone)
        inflation = np.where(alone, 0.0, 1 / np.sqrt(np.abs(1 - leverages)) - 1)
        adjusted = seen + _times(axes, along * inflation)

        by_weights = self._information_times(adjusted, working.ratios)  # K a
        by_leverage = self._information_times(adjusted, 1.0)  # J a
        own = _dot(adjusted, by_weights)
        expected = own + _dot(by_leverage @ working.total - 2 * by_weights, by_leverage)
        wanted = _dot(seen, self._information_times(seen, working.ratios))
        squares = np.where(expected > 1e-12 * own, np.abs(wanted) / expected, 0.0)
        scales = np.sqrt(squares)
        columns = np.hstack([by_weights, by_leverage]) * scales[:, None]
        values = scales * _dot(adjusted, self._scores)
        return _Terms(values, squares * expected, squares * own, columns, middle)

    def working_variance(self, combination: Floats) -> float:
        """The variance of c'U if the model is right and the rows are independent."""
        direction = self._lower.T @ combination
        return float(direction @ self._working.total @ direction)

    @cached_property
    def _working(self) -> _Working:
        """The working model in which all units have the variance that the likelihood implies."""
        return self._working_model(np.ones(len(self._units.repeats)))

    def _working_model(self, spreads: Floats) -> _Working:
        """The working model in which each unit has this multiple of the likelihood's variance."""
        ratios = self._by_row(spreads) * self._units.weights
        total = _gram(self._factors, self._by_row(self._units.repeats) * ratios)
        if self._units.of_rows is not None or self._factors.shape[2] > 1:
            return _Working(ratios, total, None)
        factors = self._factors[..., 0]
        leverages = _dot(factors, factors)
        residual = ratios * (1 - 2 * leverages) + _dot(factors @ total, factors)
        seen = (leverages > 0) & (leverages <= 1 - _ALONE) & (residual > 0)
        return _Working(ratios, total, np.where(seen, np.sqrt(ratios / residual), 0.0))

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
        values, vectors = np.linalg.eigh(factors.swapaxes(1, 2) @ factors)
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
    if informations.shape[1] == 1:
        return np.sqrt(np.maximum(informations, 0))
    total = np.tensordot(weights, informations, 1)
    scales = np.sqrt(np.abs(total.diagonal()))
    values, vectors = np.linalg.eigh(total / np.outer(scales, scales))
    lower = scales[:, None] * vectors * np.sqrt(np.abs(values))
    inverse = np.linalg.inv(lower)
    values, vectors = np.linalg.eigh(inverse @ informations @ inverse.T)
    return np.asarray(lower @ (vectors * np.sqrt(np.maximum(values, 0))[:, None]))


def _gram(factors: Floats, weights: Floats) -> Floats:
    """The weighted sum of RR' over the rows."""
    return np.tensordot(factors * weights[:, None, None], factors, ((0, 2), (0, 2)))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each row's matrix by that row's vector. Rows are the first axis."""
    return np.asarray(np.einsum("iks,is->ik", matrices, vectors))


def _dot(left: Floats, right: Floats) -> Floats:
    """Return the inner product of each pair of rows."""
    return np.asarray(np.einsum("ik,ik->i", left, right))
