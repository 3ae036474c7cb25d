"""The saddlepoint equations of a function of means, solved by Newton's method on a batch.

Let θ tilt the means of all samples, so that a sample of size n is tilted by θ/n. Their generating
function is the sum of n K(θ/n), with gradient m and Hessian S. The most likely way for the pivot g
to take a value is a tilt with θ = λ ∇g(m). With H the Hessian of g at m, and A = I - λ H S,

    r = sign(λ) sqrt(2 (θ . m - Σ n K)),    q = λ sqrt(|A| ∇g' S A⁻¹ ∇g),

and P(g ≤ g(m)) is about Φ(r + log(q/r)/r). This is the marginal tail approximation of DiCiccio and
Martin (1991), arranged so that S is never inverted: features may be linearly dependent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.expansions.pivot import Pivot
from lowbias.expansions.tilting import GeneratingFunction, Tilted

_ITERATIONS = 8


@dataclass(frozen=True)
class Solutions:
    """Solutions of the equations, one along the first axis. Where there is none, r is NaN."""

    tilt: Floats  # θ
    ideal_tilt: Floats  # λ ∇g, which θ equals to within the tolerance
    tangent: Floats  # the unit vector in which θ moves as the solution goes outward
    value: Floats  # of the pivot
    multiplier: Floats  # λ
    r: Floats
    q: Floats
    spread: Floats  # the standard deviation of θ . m under the tilt; zero at an end of the range
    cumulants: Floats  # each sample's K

    def __len__(self) -> int:
        return len(self.r)

    def __getitem__(self, chosen: Any) -> Solutions:
        return Solutions(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence[Solutions]) -> Solutions:
        names = (field.name for field in fields(Solutions))
        return Solutions(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))

    @property
    def correction(self) -> Floats:
        """r* - r, which is log(q/r)/r."""
        return np.log(self.q / self.r) / self.r


class Equations:
    """The equations for one pivot, in samples of these sizes. Use it with NumPy's warnings off."""

    def __init__(
        self, pivot: Pivot, generating: Sequence[GeneratingFunction], sizes: Sequence[int]
    ) -> None:
        self.pivot, self.size = pivot, pivot.blocks[-1].stop
        self._samples = list(zip(generating, sizes, pivot.blocks, strict=True))
        self.work = sum(each.values.size * len(each.values) for each in generating)
        gradient, self._bulk = (
            pivot(np.zeros((1, self.size))).gradient[0],
            np.zeros((self.size,) * 2),
        )
        variance = 0.0
        for each, n, block in self._samples:
            self._bulk[block, block] = each.bulk_covariance / n
            variance += (gradient[block] @ each.values) ** 2 @ each.probabilities / n
        self._gradient, self.deviation = gradient, float(np.sqrt(variance))

    def near_centre(self, roots: Floats) -> Floats:
        """Guesses at the tilts at which r has these small values.

        The gradient is taken at the moved means. For a studentized statistic that adds a negative
        term in the squares, without which a heavy tail would have no generating function.
        """
        multipliers = roots[:, None] / self.deviation
        return multipliers * self.pivot(multipliers * (self._bulk @ self._gradient)).gradient

    def is_finite(self, tilts: Floats) -> Mask:
        """Whether the generating function exists at each tilt."""
        return np.logical_and.reduce([k.is_finite(tilts[:, at] / n) for k, n, at in self._samples])

    def is_resolved(self, found: Solutions) -> Mask:
        """Whether the quadrature gives the generating function correctly at each solution."""
        pairs = zip(self._samples, found.cumulants.T, strict=True)
        return np.logical_and.reduce(
            [k.is_resolved(found.tilt[:, at] / n, own) for (k, n, at), own in pairs]
        )

    def values_on_few_points(self) -> Floats:
        """The pivot when each sample falls on a few points, which is where its extremes lie."""
        rng, means = np.random.default_rng(0), []
        for each, n, _ in self._samples:
            extremes = np.concatenate([each.values.argmin(axis=1), each.values.argmax(axis=1)])
            pool = np.union1d(extremes, rng.choice(len(each.probabilities), 20))
            shares = rng.multinomial(n, rng.dirichlet([0.5] * 4, 400)) / n
            means.append((each.values[:, rng.choice(pool, shares.shape)] * shares).sum(axis=2).T)
        return self.pivot.values(np.hstack(means))

    def resampled_means(self) -> Floats | None:
        """The means of some resamples, if the pivot has several means and the data are few."""
        few = all(
            each.is_data and n <= 300 and len(each.probabilities) <= 2_000
            for each, n, _ in self._samples
        )
        if not few or self.size < 3:
            return None
        rng, means = np.random.default_rng(0), []
        for each, n, _ in self._samples:
            counts = rng.multinomial(n, each.probabilities, 600)
            means.append(counts @ each.values.T / n)
        return np.hstack(means)

    def largest_surprise(self) -> float:
        """By how much the pivot departs from its linear part if a sample misses one row of data."""
        shifts = [np.zeros((1, self.size))]
        for each, n, block in self._samples:
            if each.is_data:
                rows = np.argsort(-(each.values**2).sum(axis=0))[:20]
                rows = rows[n * each.probabilities[rows] < 3]  # others are hardly ever missed
                shares = each.probabilities[rows] / (1 - each.probabilities[rows])
                shifts.append(np.zeros((len(rows), self.size)))
                shifts[-1][:, block] = -(each.values[:, rows] * shares).T
        means = np.vstack(shifts)
        return float(np.nanmax(np.abs(self.pivot.values(means) - means @ self._gradient)))

    def unsolved(self, tilts: Floats) -> Solutions:
        """Room for a solution at each row of `tilts`."""
        ideal, tangent = np.zeros((2, *tilts.shape))
        value, multiplier, r, q, spread = np.full((5, len(tilts)), np.nan)
        cumulants = np.zeros((len(tilts), len(self._samples)))
        return Solutions(tilts, ideal, tangent, value, multiplier, r, q, spread, cumulants)

    def solve(self, tilts: Floats, normals: Floats, tolerance: float) -> Solutions:
        """The solution nearest each row of `tilts`, on the plane through it with that normal.

        Fixing a plane, and not the pivot's value, keeps the equations regular up to the ends of
        the range, and makes their solutions the same for any monotone function of the statistic.
        """
        size, tilts = self.size, tilts.copy()
        found, active, identity = self.unsolved(tilts), np.arange(len(tilts)), np.eye(size)
        tolerance += 100 * self.pivot.rounding
        for _ in range(_ITERATIONS):
            if not len(active):
                break
            tilt = tilts[active]
            cumulants, mean, covariance = tilted = self.tilted(tilt)
            value, gradient, hessian = self.pivot(mean)
            multiplier = _dot(tilt, gradient) / _dot(gradient, gradient)
            moved = (covariance @ gradient[:, :, None])[:, :, 0]
            system = np.zeros((len(active), size + 1, size + 1))
            system[:, :size, :size] = identity - multiplier[:, None, None] * hessian @ covariance
            system[:, :size, size] = -multiplier[:, None] * gradient
            system[:, size, :size] = normals[active]
            # The second right-hand side moves the plane, and so gives the tangent.
            sides = np.zeros((len(active), size + 1, 2))
            sides[:, :size, 0], sides[:, size, 1] = multiplier[:, None] * gradient - tilt, 1
            determinant = np.linalg.det(system)
            regular = np.isfinite(determinant) & (determinant != 0)
            system[~regular] = np.eye(size + 1)
            step, tangent = np.linalg.solve(system, sides)[:, :size].transpose(2, 0, 1)
            spread = np.abs(multiplier) * np.sqrt(_dot(gradient, moved))
            change = np.sqrt(np.abs(np.einsum("bi,bij,bj->b", step, covariance, step)))
            length = np.sqrt(_dot(step, step) / _dot(tilt, tilt))
            done = regular & (change <= tolerance * np.minimum(spread, 1)) & (length < 1e-3)
            if done.any():
                at = active[done]
                rate = self.rate(tilt, tilted)
                # By Cramer's rule, this is λ |A| ∇g' S A⁻¹ ∇g.
                bordered = determinant * _dot(moved, tangent)
                sign = np.sign(multiplier)
                found.tangent[at] = (tangent / np.sqrt(_dot(tangent, tangent))[:, None])[done]
                found.ideal_tilt[at] = (multiplier[:, None] * gradient)[done]
                found.value[at], found.multiplier[at] = value[done], multiplier[done]
                found.r[at] = (sign * np.sqrt(2 * rate))[done]
                found.q[at] = (sign * np.sqrt(multiplier * bordered))[done]
                found.spread[at], found.cumulants[at] = spread[done], cumulants[done]
            going = regular & ~done & (length < 2)
            active = active[going]
            tilts[active] += step[going]
        return found

    def rate(self, tilts: Floats, tilted: Tilted) -> Floats:
        """r²/2 = θ . m - Σ n K, to first order minus the log probability of reaching m."""
        return _dot(tilts, tilted.mean) - tilted.cumulant @ [n for _, n, _ in self._samples]

    def tilted(self, tilts: Floats) -> Tilted:
        """Each sample's K, and the mean and the covariance of all the means."""
        cumulants, mean = np.empty((len(tilts), len(self._samples))), np.empty(tilts.shape)
        covariance = np.zeros((*tilts.shape, self.size))
        for k, (generating, n, block) in enumerate(self._samples):
            cumulants[:, k], mean[:, block], own = generating(tilts[:, block] / n)
            covariance[:, block, block] = own / n
        return Tilted(cumulants, mean, covariance)


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("bi,bi->b", left, right)
    return products
