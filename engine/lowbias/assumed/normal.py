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
    """Its parameters are the means, the standard deviations and the correlations.

    The sufficient statistics are the columns in the fit's standard units, and their products.
    """

    name, scipy_name, joint, centred = "normal", "norm", True, True
    support = Support("finite values", np.isfinite)

    def __init__(self, fitted: Sequence[Scalar], moves: Sequence[Series] = ()) -> None:
        super().__init__(fitted, moves)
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
        gaps = values - means
        gaps /= (reach := np.abs(gaps).max(axis=1, keepdims=True))
        gaps /= (spreads := np.sqrt((gaps**2).mean(axis=1, keepdims=True)))
        correlations = ((a * b).mean(axis=0) for a, b in combinations(gaps, 2))
        return [*means[:, 0], *(reach * spreads)[:, 0], *correlations]

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        nodes, of = notation.expressions, "" if cls.centred else " of the logarithm"
        nodes = nodes if cls.centred else [trees.call("log", node) for node in nodes]
        means, deviations, gaps = [], [], []
        for k, node in enumerate(nodes):
            index = (k + 1,) if len(nodes) > 1 else ()
            means.append(
                notation.symbol("mu", index, (), f"mean{of}", trees.call("mean", node), rank=1)
            )
            gaps.append(trees.total([node, trees.negated(means[k])]))
            root = trees.call("sqrt", trees.call("mean", trees.product([(gaps[k], 2)])))
            deviations.append(
                notation.symbol("sigma", index, (), f"standard deviation{of}", root, True, 1)
            )
        correlations = []
        for i, j in combinations(range(len(nodes)), 2):
            product = trees.call("mean", trees.product([(gaps[i], 1), (gaps[j], 1)]))
            ratio = trees.product([(product, 1), (deviations[i], -1), (deviations[j], -1)])
            pair = (i + 1, j + 1) if len(nodes) > 2 else ()
            correlations.append(notation.symbol("rho", pair, (), f"correlation{of}", ratio, rank=2))
        return [*means, *deviations, *correlations]

    def variance_function(self) -> Matrix:
        a, s, c = self.moves[: self.columns], self._products, self._standard_covariance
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
        inside = self._tilted(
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
        return [(self.moves[column] * precision, z), (precision, (1 - z**2) / 2)]

    def arguments(self, column: int) -> tuple[Any, ...]:
        return self._means[column], self._deviations[column]

    def fiducial(self, size: int, scores: Floats, slopes: Floats) -> Sequence[Floats]:
        """Bartlett's decomposition of the covariance, from the last column back, then the means.

        That is exact for a correlation and for a slope on the last column. A statistic that sees
        only one combination of the columns gets the degrees of freedom that are exact for those.
        """
        count, step = self.columns, 1 if self._sees_one_combination(slopes) else -1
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

    def _square(self, entries: Sequence[Any]) -> list[list[Any]]:
        """The symmetric matrix that has an entry for each of the pairs."""
        indices = range(self.columns)
        return [
            [entries[self._pairs.index((min(i, j), max(i, j)))] for j in indices] for i in indices
        ]

    @cached_property
    def _correlations(self) -> Floats:
        ones = [np.ones(np.shape(self.fitted[0]))] * self.columns
        return np.moveaxis(
            np.array(self._square([*ones, *self.fitted[2 * self.columns :]])), (0, 1), (-2, -1)
        )

    @cached_property
    def _products(self) -> Matrix:
        fitted = [
            *[self.number(1)] * self.columns,
            *map(self.constant, self.fitted[2 * self.columns :]),
        ]
        return self._square(list(map(add, fitted, self.moves[self.columns :])))

    @cached_property
    def _standard_covariance(self) -> Matrix:
        return self._square(
            [self._products[i][j] - self.moves[i] * self.moves[j] for i, j in self._pairs]
        )

    @cached_property
    def _covariance(self) -> Matrix:
        units = self._deviations
        return self._square(
            [self._standard_covariance[i][j].scaled(units[i] * units[j]) for i, j in self._pairs]
        )

    @cached_property
    def _shifts(self) -> list[Series]:
        return [move.scaled(unit) for move, unit in zip(self.moves, self._deviations, strict=False)]

    @cached_property
    def _locations(self) -> list[Series]:
        return list(map(add, map(self.constant, self._means), self._shifts))

    def _sees_one_combination(self, slopes: Floats) -> bool:
        halved = [
            slope / (1 if i == j else 2)
            for (i, j), slope in zip(self._pairs, slopes[self.columns :], strict=True)
        ]
        matrix = np.vstack([slopes[: self.columns], self._square(halved)])
        return bool(np.linalg.matrix_rank(matrix, rtol=1e-8) < 2)

    def _tilted(
        self,
        powers: Part,
        rates: Sequence[Fraction],
        means: Sequence[Series],
        weights: Sequence[Rational],
        ends: Sequence[tuple[int, Series]],
    ) -> Series:
        """The moment once exp(rates * columns) has tilted the density, which moves its means."""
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
        total = self._tilted(natural_numbers(term.log), term.plain, self._locations, weights, ends)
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
    """A joint normal moment where the weighted sum lies between its ends, by Stein's identity.

    Each end adds its density times a lower moment, given that the sum lies on that end.
    """
    arithmetic, indices = means[0].arithmetic, range(len(means))
    probability, boundaries = means[0].constant(arithmetic.number(1)), []
    if ends:
        pulls = [_dot(weights, row) for row in covariance]
        scale = functions.power(_dot(weights, pulls), -_HALF)
        pulls = [pull * scale for pull in pulls]
        given = [[covariance[i][j] - pulls[i] * pulls[j] for j in indices] for i in indices]
        scores = [(end - _dot(weights, means)) * scale for _, end in ends]
        for (sign, _), score in zip(ends, scores, strict=True):
            on_end = [mean + pull * score for mean, pull in zip(means, pulls, strict=True)]
            boundaries.append((functions.phi(score).scaled(arithmetic.number(sign)), on_end))
        probability = _chance(scores, ends[0][0])

    @cache
    def moment(part: Part) -> Series:
        if not any(part):
            return probability
        k = next(k for k in indices if part[k])
        total = means[k] * moment(lower := _less(part, k))
        for j in (j for j in indices if lower[j]):
            total += (covariance[k][j] * moment(_less(lower, j))).scaled(
                arithmetic.number(lower[j])
            )
        for density, on_end in boundaries:
            total += pulls[k] * density * _moment_within(lower, on_end, given)
        return total

    return moment(powers)


def _chance(scores: Sequence[Series], first_sign: int) -> Series:
    """The probability beyond one score or between two, from the tail that keeps its digits."""
    if len(scores) == 1:
        return functions.normal_cdf(-scores[0] if first_sign > 0 else scores[0])
    arithmetic = scores[0].arithmetic
    side = arithmetic.number(1)
    if isinstance(arithmetic, FloatArithmetic):
        side = np.where(scores[0].value > 0, -1.0, 1.0)
    low, high = (functions.normal_cdf(score.scaled(side)) for score in scores)
    return (high - low).scaled(side)


def _less(part: Part, index: int) -> Part:
    return tuple(power - (k == index) for k, power in enumerate(part))
