"""The normal and lognormal families, which are joint over paired columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations
from operator import add
from typing import Any

import numpy as np
from scipy import special

from lowbias.arrays import Floats
from lowbias.assumed.family import Family, Matrix, Support, gamma_quantiles
from lowbias.assumed.terms import Band, NoClosedForm, Term, natural_numbers
from lowbias.series import functions
from lowbias.series.arithmetic import FloatArithmetic, Rational, Scalar
from lowbias.series.partitions import Part
from lowbias.series.power_series import Series
from lowbias.symbolic import trees
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.ring import Ring
from lowbias.symbolic.trees import NOWHERE, Symbol

_HALF = Fraction(1, 2)


class Normal(Family):
    """The joint normal family. Its parameters are means, standard deviations and correlations.

    The sufficient statistics are the columns in the fit's standard units, and then their products.
    """

    name, scipy_name, joint, centred = "normal", "norm", True, True
    support = Support("finite values", np.isfinite)

    def __init__(self, fitted: Sequence[Scalar], changes: Sequence[Series] = ()) -> None:
        super().__init__(fitted, changes)
        self.columns = count = (math.isqrt(9 + 8 * len(fitted)) - 3) // 2
        self._means, self._deviations = fitted[:count], fitted[count : 2 * count]
        self._pairs = [*((k, k) for k in range(count)), *combinations(range(count), 2)]

    @classmethod
    def size(cls, columns: int) -> int:
        return columns * (columns + 3) // 2

    @classmethod
    def fit(cls, values: Floats) -> Sequence[Floats]:
        means = values.mean(axis=1, keepdims=True)
        means += (values - means).mean(axis=1, keepdims=True)
        centred = values - means
        centred /= (largest := np.abs(centred).max(axis=1, keepdims=True))
        centred /= (spreads := np.sqrt((centred**2).mean(axis=1, keepdims=True)))
        correlations = ((a * b).mean(axis=0) for a, b in combinations(centred, 2))
        return [*means[:, 0], *(largest * spreads)[:, 0], *correlations]

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        nodes, of = notation.expressions, "" if cls.centred else " of the logarithm"
        nodes = nodes if cls.centred else [trees.call("log", node) for node in nodes]
        means, deviations, centred = [], [], []
        for k, node in enumerate(nodes):
            index = (k + 1,) if len(nodes) > 1 else ()
            means.append(
                notation.symbol("mu", index, (), f"mean{of}", trees.call("mean", node), rank=1)
            )
            centred.append(trees.total([node, trees.negated(means[k])]))
            root = trees.call("sqrt", trees.call("mean", trees.product([(centred[k], 2)])))
            deviations.append(
                notation.symbol("sigma", index, (), f"standard deviation{of}", root, True, 1)
            )
        correlations = []
        for i, j in combinations(range(len(nodes)), 2):
            product = trees.call("mean", trees.product([(centred[i], 1), (centred[j], 1)]))
            ratio = trees.product([(product, 1), (deviations[i], -1), (deviations[j], -1)])
            pair = (i + 1, j + 1) if len(nodes) > 2 else ()
            correlations.append(notation.symbol("rho", pair, (), f"correlation{of}", ratio, rank=2))
        return [*means, *deviations, *correlations]

    def variance_function(self) -> Matrix:
        a, s, c = self.changes[: self.columns], self._products, self._standard_covariance
        mixed = [[a[k] * c[i][m] + a[m] * c[i][k] for k, m in self._pairs] for i in range(len(a))]
        outer = [a[i] * a[j] for i, j in self._pairs]
        squares = [
            [
                s[i][k] * s[j][m] + s[i][m] * s[j][k] - (left + left) * right
                for (k, m), right in zip(self._pairs, outer, strict=True)
            ]
            for (i, j), left in zip(self._pairs, outer, strict=True)
        ]
        above = [[*c[i], *row] for i, row in enumerate(mixed)]
        return [*above, *([*(each[k] for each in mixed), *row] for k, row in enumerate(squares))]

    def moment(self, term: Term, band: Band | None) -> Series:
        if any(term.log):
            raise NoClosedForm
        ends = []
        for sign, bound in band.ends() if band else ():
            origin = _dot(band.weights if band else (), list(map(self.constant, self._means)))
            ends.append((sign, self.at(bound) - origin))
        inside = self._tilted_moment(
            natural_numbers(term.plain), term.rate, self._shifts, band.weights if band else (), ends
        )
        if not any(term.rate):
            return inside
        spread = _dot(term.rate, [_dot(term.rate, row) for row in self._covariance])
        return inside * functions.exp(
            _dot(term.rate, self._locations) + spread * self.number(_HALF)
        )

    def quantile(self, column: int, probability: Fraction) -> Series:
        if probability == _HALF:
            return self._locations[column]
        score, arithmetic = Fraction(special.ndtri(float(probability))), self.arithmetic
        if isinstance(arithmetic, Ring):
            digits, meaning = (
                f"{float(probability):.12f}".rstrip("0")[2:],
                "quantile of the standard normal",
            )
            z = arithmetic.leaf(
                Symbol(
                    NOWHERE,
                    f"z_{digits}",
                    f"z_{{0.{digits}}}",
                    meaning,
                    trees.number(Fraction(repr(float(score)))),
                )
            )
        else:
            z = arithmetic.number(score)
        return self._locations[column] + self.power(self._covariance[column][column], _HALF).scaled(
            z
        )

    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        z = (values - self._means[column]) / self._deviations[column]
        precision = self.power(self._standard_covariance[column][column], -1)
        return [(self.changes[column] * precision, z), (precision, (1 - z**2) / 2)]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return self._means[column], self._deviations[column]

    def fiducial(self, size: int, scores: Floats, gradient: Floats) -> Sequence[Floats]:
        """Solve for the covariance by Bartlett's decomposition, and then for the means.

        The decomposition starts from the last column, which is exact for a correlation and for a
        slope on the last column. A statistic that depends on only one linear combination of the
        columns gets the degrees of freedom that are exact for that.
        """
        count, step = self.columns, 1 if self._depends_on_one_combination(gradient) else -1
        triangle = np.zeros((scores.shape[1], count, count))
        for (i, j), own in zip(self._pairs, scores[count:], strict=True):
            triangle[:, j, i] = (
                np.sqrt(2 * gamma_quantiles((size - 1 + step * i) / 2, -own)) if i == j else own
            )
        factor = np.linalg.cholesky(self._correlations[::-1, ::-1])
        roots = (factor @ np.linalg.inv(triangle))[:, ::-1]  # of the covariance of the means
        shifts, spreads = (
            np.einsum("sij,js->is", roots, scores[:count]),
            np.linalg.norm(roots, axis=2).T,
        )
        units = np.array(self._deviations)[:, None]
        correlations = (
            (roots[:, i] * roots[:, j]).sum(axis=1) / (spreads[i] * spreads[j])
            for i, j in self._pairs[count:]
        )
        return [
            *(np.array(self._means)[:, None] + units * shifts),
            *(units * spreads * size**0.5),
            *correlations,
        ]

    @property
    def cancels(self) -> bool:
        return self.columns > 1 and bool(np.linalg.eigvalsh(self._correlations)[0] < 0.01)

    @property
    def is_degenerate(self) -> Any:
        flat = ~np.all(np.array(self._deviations) > 0, axis=0)
        return flat | (np.linalg.eigvalsh(np.nan_to_num(self._correlations))[..., 0] < 1e-13)

    def reference(self) -> tuple[float, ...]:
        return 0.0, 1.0

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        z = rng.standard_normal((*shape, self.columns)) @ np.linalg.cholesky(self._correlations).T
        return np.moveaxis(np.array(self._means) + np.array(self._deviations) * z, -1, 0)

    def _symmetric(self, entries: Sequence[Any]) -> list[list[Any]]:
        """Arrange one entry for each pair of columns, the diagonal first, as a symmetric matrix."""
        indices = range(self.columns)
        return [
            [entries[self._pairs.index((min(i, j), max(i, j)))] for j in indices] for i in indices
        ]

    @cached_property
    def _correlations(self) -> Floats:
        ones = [np.ones(np.shape(self.fitted[0]))] * self.columns
        return np.moveaxis(
            np.array(self._symmetric([*ones, *self.fitted[2 * self.columns :]])), (0, 1), (-2, -1)
        )

    @cached_property
    def _products(self) -> Matrix:
        """The means of the products of the columns, in the fit's standard units."""
        fitted = [
            *[self.number(1)] * self.columns,
            *map(self.constant, self.fitted[2 * self.columns :]),
        ]
        return self._symmetric(list(map(add, fitted, self.changes[self.columns :])))

    @cached_property
    def _standard_covariance(self) -> Matrix:
        """The columns' covariance matrix, in the fit's standard units."""
        return self._symmetric(
            [self._products[i][j] - self.changes[i] * self.changes[j] for i, j in self._pairs]
        )

    @cached_property
    def _covariance(self) -> Matrix:
        units = self._deviations
        return self._symmetric(
            [self._standard_covariance[i][j].scaled(units[i] * units[j]) for i, j in self._pairs]
        )

    @cached_property
    def _shifts(self) -> list[Series]:
        """The columns' means less the fitted ones, in their own units."""
        return [
            change.scaled(unit)
            for change, unit in zip(self.changes, self._deviations, strict=False)
        ]

    @cached_property
    def _locations(self) -> list[Series]:
        return list(map(add, map(self.constant, self._means), self._shifts))

    def _depends_on_one_combination(self, gradient: Floats) -> bool:
        """Tell whether the gradient involves only one linear combination of the columns."""
        halved = [
            partial / (1 if i == j else 2)
            for (i, j), partial in zip(self._pairs, gradient[self.columns :], strict=True)
        ]
        matrix = np.vstack([gradient[: self.columns], self._symmetric(halved)])
        return bool(np.linalg.matrix_rank(matrix, rtol=1e-8) < 2)

    def _tilted_moment(
        self,
        powers: Part,
        rates: Sequence[Fraction],
        means: Sequence[Series],
        weights: Sequence[Rational],
        ends: Sequence[tuple[int, Series]],
    ) -> Series:
        """Return a moment under the density that exp(rates'x) has tilted.

        That density is normal too, with its means raised by the covariance times the rates.
        """
        means = [mean + _dot(rates, row) for mean, row in zip(means, self._covariance, strict=True)]
        return _moment_within(powers, means, self._covariance, weights, ends)


class Lognormal(Normal):
    """The normal family of the columns' logarithms."""

    name, scipy_name, centred = "lognormal", "lognorm", False
    support = Support("positive values", lambda values: values > 0)

    @classmethod
    def fit(cls, values: Floats) -> Sequence[Floats]:
        return super().fit(np.log(values))

    def moment(self, term: Term, band: Band | None) -> Series:
        if any(term.rate):
            raise NoClosedForm
        weights: Sequence[Rational] = ()
        ends = []
        if band is not None:
            weights, others = (
                [int(w > 0) - int(w < 0) for w in band.weights],
                [w for w in band.weights if w][1:],
            )
            for sign, bound in band.ends():
                if len(others) == 1 and others[0] < 0 and bound.value == 0:  # as in x > 2*y
                    ends.append((sign, functions.log(self.number(-others[0]))))
                elif others:
                    raise NoClosedForm
                elif bound.value is None or bound.value > 0:
                    ends.append((sign, functions.log(self.at(bound))))
                elif sign < 0:
                    return self.number(0)
        total = self._tilted_moment(
            natural_numbers(term.log), term.plain, self._locations, weights, ends
        )
        # As powers of a few exponentials, the factors cancel in derived formulas.
        for location, power in zip(self._locations, term.plain, strict=True):
            total *= self.power(functions.exp(location), power) if power else self.number(1)
        for i, j in self._pairs:
            if power := term.plain[i] * term.plain[j] * (1 if i == j else 2):
                total *= self.power(
                    functions.exp(self._covariance[i][j] * self.number(_HALF)), power
                )
        return total

    def quantile(self, column: int, probability: Fraction) -> Series:
        return functions.exp(super().quantile(column, probability))

    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        return super().log_likelihood(column, np.log(values))

    def arguments(self, column: int) -> tuple[Any, ...]:
        return self._deviations[column], 0, np.exp(self._means[column])

    @property
    def cancels(self) -> bool:
        return super().cancels or min(self._deviations) < 0.1

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.exp(super().draw(rng, shape))


def _dot(weights: Sequence[Rational], values: Sequence[Series]) -> Series:
    number, pairs = values[0].arithmetic.number, zip(weights, values, strict=True)
    return sum((value.scaled(number(w)) for w, value in pairs if w), values[0].like({}))


def _moment_within(
    powers: Part,
    means: Sequence[Series],
    covariance: Matrix,
    weights: Sequence[Rational] = (),
    ends: Sequence[tuple[int, Series]] = (),
) -> Series:
    """Return E[prod x_k^powers[k]; the weighted sum lies between its ends] for a normal vector x.

    Each end is a sign, 1 for the lower and -1 for the upper, and a value. The recursion is Stein's
    identity, E[x_k f] = mu_k E[f] + sum over j of cov(x_k, x_j) E[df/dx_j]. The indicator's
    derivative adds, for each end, the density there times a lower moment given that the sum lies on
    that end.
    """
    arithmetic, indices = means[0].arithmetic, range(len(means))
    probability, boundaries = means[0].constant(arithmetic.number(1)), []
    if ends:
        loadings = [_dot(weights, row) for row in covariance]
        scale = functions.power(_dot(weights, loadings), -_HALF)
        loadings = [own * scale for own in loadings]  # cov(x_k, the standardized sum)
        conditional = [
            [covariance[i][j] - loadings[i] * loadings[j] for j in indices] for i in indices
        ]
        scores = [(end - _dot(weights, means)) * scale for _, end in ends]
        for (sign, _), score in zip(ends, scores, strict=True):
            on_end = [mean + own * score for mean, own in zip(means, loadings, strict=True)]
            boundaries.append((functions.phi(score).scaled(arithmetic.number(sign)), on_end))
        probability = _probability_within(scores, ends[0][0])

    @cache
    def moment(part: Part) -> Series:
        if not any(part):
            return probability
        k = next(k for k in indices if part[k])
        total = means[k] * moment(lower := _lowered(part, k))
        for j in (j for j in indices if lower[j]):
            total += (covariance[k][j] * moment(_lowered(lower, j))).scaled(
                arithmetic.number(lower[j])
            )
        for density, on_end in boundaries:
            total += loadings[k] * density * _moment_within(lower, on_end, conditional)
        return total

    return moment(powers)


def _probability_within(scores: Sequence[Series], first_sign: int) -> Series:
    """Return the normal probability beyond one score or between two, from the smaller tail."""
    if len(scores) == 1:
        return functions.normal_cdf(-scores[0] if first_sign > 0 else scores[0])
    arithmetic = scores[0].arithmetic
    sign = arithmetic.number(1)
    if isinstance(arithmetic, FloatArithmetic):
        sign = np.where(scores[0].value > 0, -1.0, 1.0)
    low, high = (functions.normal_cdf(score.scaled(sign)) for score in scores)
    return (high - low).scaled(sign)


def _lowered(part: Part, index: int) -> Part:
    """Return the powers with the one at this index lowered by 1."""
    return tuple(power - (k == index) for k, power in enumerate(part))
