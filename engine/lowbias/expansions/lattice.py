"""Esseen's terms, which follow the steps in the distribution of a mean on a lattice.

Let the standardized mean z move in steps of δ, and lie a fraction u of a step past a point of its
lattice. With E the smooth Edgeworth expansion and B_k Bernoulli's polynomials (Esseen, 1945),

    P(Z ≤ z) ≈ Σ over k of (-δ)^k B_k(u) E^(k)(z) / k!.

As δ is O(n^(-1/2)), the sum is cut at the expansion's own power of n. A monotone function of the
mean, such as a studentized proportion, has the same probabilities at the corresponding points.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import comb, factorial

import numpy as np
from numpy.polynomial import polynomial as poly
from scipy.special import bernoulli, ndtr

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.expansions.coefficients import summed
from lowbias.expansions.curves import Curve
from lowbias.expansions.feature_values import feature_values
from lowbias.expansions.pivot import Pivot
from lowbias.expansions.polynomials import edgeworth_polynomials
from lowbias.expansions.rearrangement import REACH, increasing_root
from lowbias.expansions.tilting import GeneratingFunction
from lowbias.formula.functional import Functional
from lowbias.populations.population import Population
from lowbias.series.arithmetic import FLOATS

_MOST_STEPS = 1e6  # between a lattice's least and greatest value. A finer one is no lattice
_MONOTONE = 4.0  # standard errors within which the statistic must not turn
_SORTED, _WINDOW = 1 << 14, 14.0  # the points that a rearrangement sorts, and their reach
_LONGEST_SUM = 1 << 17  # points in an exact distribution


class NoLattice(LowbiasError):
    """Esseen's terms do not apply. `reason` completes a sentence that says so."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            "Lattice terms need a monotone function of one mean whose values lie on a lattice, "
            f"but {reason}. Use the smooth expansion."
        )
        self.reason = reason

    def __reduce__(self) -> tuple[type[NoLattice], tuple[str]]:
        return NoLattice, (self.reason,)


class LatticeVariable:
    """The one variable on a lattice whose mean determines the pivot, whatever the sample size.

    It takes the whole numbers `steps` with the `probabilities`. All the standardized features are
    the multiples `loadings` of its distance from its `mean`.
    """

    def __init__(self, population: Population, studentized: bool) -> None:
        if not isinstance(population.statistic, Functional):
            raise NoLattice("this statistic is no function of means")
        if len(population.parents) > 1:
            raise NoLattice("this statistic has several samples")
        self.population = population
        self.generating = GeneratingFunction(feature_values(population.parents[0]), studentized)
        likely = self.generating.probabilities > 1e-40
        values, weights = self.generating.values[:, likely], self.generating.probabilities[likely]
        variable = values[np.argmax(values**2 @ weights > 0.01)]  # the first that is not constant
        loadings = (values * variable) @ weights / (variable**2 @ weights)
        if np.abs(values - np.outer(loadings, variable)).max() > 1e-9 * np.abs(variable).max():
            several = len(population.statistic.samples[0]) > 1
            subject = "this statistic" if several else "its estimated standard error"
            raise NoLattice(f"{subject} depends on more than one mean")
        span = _span(variable)
        steps, places = np.unique(np.rint((variable - variable.min()) / span), return_inverse=True)
        self.steps, self.probabilities = steps, np.bincount(places, weights) / weights.sum()
        self.mean, self.loadings = float(steps @ self.probabilities), loadings * span
        self.deviation = float((steps - self.mean) ** 2 @ self.probabilities) ** 0.5

    def cumulants(self, highest: int) -> Floats:
        """The standardized cumulants, from the zeroth on, by their recurrence in the moments."""
        standard = (self.steps - self.mean) / self.deviation
        moments = self.probabilities @ np.vander(standard, highest + 1, increasing=True)
        cumulants = np.zeros(highest + 1)
        for r in range(2, highest + 1):
            lower = (comb(r - 1, k - 1) * cumulants[k] * moments[r - k] for k in range(2, r - 1))
            cumulants[r] = moments[r] - sum(lower)
        return cumulants


def _span(values: Floats) -> float:
    """The greatest step of which all differences are multiples, by Euclid's algorithm."""
    offsets = np.unique(values) - values.min()
    span = width = float(offsets[-1])
    while span * _MOST_STEPS >= width:
        misses = np.abs(offsets - span * np.rint(offsets / span))
        if not (real := misses > max(1e-5 * span, 1e-10 * width)).any():
            return span
        span = float(misses[real].min())
        if abs(width - span * round(width / span)) < 1e-4 * span:  # so that no rounding builds up
            span = width / round(width / span)
    raise NoLattice("the values that it averages lie on none")


class LatticeSum:
    """The pivot in samples of size n, as an increasing function of z, the standardized sum.

    The sum is taken with the sign that makes the function increase.
    """

    def __init__(
        self, variable: LatticeVariable, n: int, error: float, divisors: Sequence[int] | None
    ) -> None:
        self._variable, self.n, population = variable, n, variable.population
        self._pivot = Pivot(
            population.of_means, population.sources, [variable.generating], error, divisors
        )
        loadings = variable.loadings
        self._sign = np.sign(self._pivot(np.zeros((1, len(loadings)))).gradient[0] @ loadings)
        self.step = 1 / (variable.deviation * n**0.5)  # δ
        self._centre = self._sign * n * variable.mean  # of the sum, in steps
        self._ends = np.sort(self._sign * n * variable.steps[[0, -1]] - self._centre) * self.step
        # A standard error of zero, or the log of zero, leaves an end without a value.
        self._undefined = ~np.isfinite(self._at(self._ends)) | (divisors is not None)
        inward = np.array([1e-12, -1e-12]) * np.ptp(self._ends) * self._undefined
        self._usable = self._ends + inward
        low, high = self._usable.clip(-REACH, REACH)
        z = np.union1d(np.linspace(low, high, 300), [0.0])
        x, centre = self._at(z), int(np.searchsorted(z, 0))
        falls = np.flatnonzero(~(np.diff(x) > 0))
        first = max(falls[falls < centre] + 1, default=0)
        last = min(falls[falls >= centre], default=len(z) - 1)
        if (first and z[first] > -_MONOTONE) or (last < len(z) - 1 and z[last] < _MONOTONE):
            raise NoLattice("in samples of this size the statistic is not monotone in its mean")
        self._z, self._x = z[first : last + 1], x[first : last + 1]
        self._curves: dict[int, _Esseen] = {}
        self._last = np.empty(0), np.empty(0)  # an inversion, which every order then shares

    def cdf(self, x: Floats, order: int, rearranged: bool) -> Floats:
        """The expansion of this order, with Esseen's terms, at values of the pivot."""
        if not order:
            return np.asarray(ndtr(x))
        if order not in self._curves:
            cumulants = self._variable.cumulants(order + 2) * self._sign ** np.arange(order + 3)
            self._curves[order] = _Esseen(
                cumulants, self.n, self.step, self._centre % 1, self._ends
            )
        (points, z), curve = self._last, self._curves[order]
        if not np.array_equal(points, x):
            self._last = x.copy(), (z := self._standardized_sum(x))
        return curve.rearranged_cdf(z) if rearranged else curve.cdf(z)

    @cached_property
    def distribution(self) -> tuple[Floats, Floats, float] | None:
        """The pivot's values in order, their exact probabilities, and that of its having none.

        The sum's distribution is a convolution, by the Fourier transform. It is None if too long.
        Where the pivot is undefined at an end of the range, it is given its limit there.
        """
        variable, n = self._variable, self.n
        width = int(variable.steps[-1])
        if (size := min(n * width + 1, int(40 / self.step) + 8 * width)) > _LONGEST_SUM:
            return None
        one = np.bincount(variable.steps.astype(int), variable.probabilities, size)
        wrapped = np.fft.irfft(np.fft.rfft(one) ** n, size)
        sums = np.arange(size) + int(
            np.clip(n * variable.mean - size // 2, 0, n * width + 1 - size)
        )
        probabilities = wrapped[sums % size]
        real = probabilities > 1e-16 * (n + 10) * probabilities.max()  # the rest is rounding
        z, probabilities = (self._sign * sums[real] - self._centre) * self.step, probabilities[real]
        at_end = np.abs(z[:, None] - self._ends[self._undefined]) < self.step / 2
        x = self._at(z.clip(*self._usable))
        order = np.argsort(x)[: np.count_nonzero(~np.isnan(x))]
        undefined = float(probabilities[at_end.any(axis=1)].sum())
        return x[order], probabilities[order] / probabilities[order].sum(), undefined

    def _at(self, z: Floats) -> Floats:
        """The pivot at values of the standardized sum."""
        means = self._sign * z / (self.step * self.n)
        with np.errstate(all="ignore"):
            return self._pivot.values(np.outer(means, self._variable.loadings))

    def _standardized_sum(self, x: Floats) -> Floats:
        """The inverse of `_at`, which is infinite beyond the stretch on which that increases."""
        cell = np.searchsorted(self._x, x).clip(1, len(self._x) - 1)
        slack = 1e-9 + 8 * self._pivot.rounding
        wanted = x.clip(*self._x[[0, -1]])
        z = increasing_root(
            lambda z, at: self._at(z) - wanted[at],
            self._z[cell - 1],
            self._z[cell],
            np.full(len(x), 1e-3 * slack),
        )
        return np.where(x < self._x[0] - slack, -np.inf, np.where(x > self._x[-1], np.inf, z))


class _Esseen:
    """The expansion of a standardized sum whose lattice is (k - `phase`) `step`, for whole k."""

    def __init__(self, cumulants: Floats, n: int, step: float, phase: float, ends: Floats) -> None:
        order = len(cumulants) - 3
        self._step, self._phase, self._ends = step, phase, ends
        terms = edgeworth_polynomials(
            {(r, 1): cumulants[r] for r in range(3, order + 3)}, order, FLOATS
        )
        self._smooth, numbers = Curve(summed(terms, n)), bernoulli(order)
        self._terms = []  # for each k: (-δ)^k B_k / k!, and E^(k) over the normal density
        for k in range(1, order + 1):
            derivative = _differentiated(summed(terms[: order - k], n))
            derivative[0] += 1
            for _ in range(k - 1):
                derivative = _differentiated(derivative)
            periodic = np.array([comb(k, j) * numbers[k - j] for j in range(k + 1)])
            self._terms.append((periodic * (-step) ** k / factorial(k), derivative))

    def cdf(self, z: Floats) -> Floats:
        near = z.clip(-REACH, REACH)
        fraction = self._cells(near)[1]
        sawtooth = sum(poly.polyval(fraction, b) * poly.polyval(near, e) for b, e in self._terms)
        density = np.exp(-near * near / 2) / np.sqrt(2 * np.pi)
        return self._within_range(z, self._smooth.cdf(near) + density * sawtooth)

    def rearranged_cdf(self, z: Floats) -> Floats:
        """The values sorted, on a fixed grid that divides every step alike."""
        cell, fraction = self._cells(z.clip(-REACH, REACH))
        if (grid := self._sorted) is None:  # such fine steps follow the smooth curve's midpoints
            values = self._smooth.rearranged_cdf((cell + 0.5 - self._phase) * self._step)
            return self._within_range(z, values)
        first, values = grid
        row, parts = (cell - first).astype(int), values.shape[1]
        inside = values[row.clip(0, len(values) - 1), (fraction * parts).astype(int)]
        return self._within_range(z, np.where(row < 0, 0, np.where(row < len(values), inside, 1)))

    @cached_property
    def _sorted(self) -> tuple[float, Floats] | None:
        """The first step within the window, and the sorted values by step and part of a step."""
        first, last = self._cells(self._ends.clip(-_WINDOW, _WINDOW))[0]
        if (count := last - first + 1) > 8 * _SORTED:
            return None
        parts = int(np.clip(_SORTED // count, 1, 256))
        places = np.arange(first, last + 1)[:, None] + (np.arange(parts) + 0.5) / parts
        values = self.cdf((places.ravel() - self._phase) * self._step)
        return first, np.sort(values.clip(0, 1)).reshape(-1, parts)

    def _cells(self, z: Floats) -> tuple[Floats, Floats]:
        """The lattice point at or below each z, and the fraction of a step that z is past it."""
        position = z / self._step + self._phase
        cell = np.floor(position + 1e-7)  # a point of the lattice, but for rounding, is on it
        return cell, (position - cell).clip(0, 1 - 1e-9)

    def _within_range(self, z: Floats, values: Floats) -> Floats:
        low, high = self._ends - 1e-7 * self._step
        return np.where(z < low, 0.0, np.where(z >= high, 1.0, values))


def _differentiated(coefficients: Floats) -> Floats:
    """The polynomial p' - x p, which times the normal density is the derivative of p times it."""
    return np.asarray(poly.polysub(poly.polyder(coefficients), poly.polymulx(coefficients)), float)
