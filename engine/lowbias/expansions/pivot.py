"""The standardized or studentized statistic, as a function of means with two derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from lowbias.arrays import EPSILON, Floats
from lowbias.expansions.tilting import GeneratingFunction
from lowbias.formula.functional import Functional
from lowbias.formula.taylor import Taylor
from lowbias.series import monomials
from lowbias.series.arithmetic import FloatArithmetic, Scalar
from lowbias.sources.moment_source import MomentSource


class Derivatives(NamedTuple):
    """A function's values, gradients and Hessians, with one point along the first axis."""

    value: Floats
    gradient: Floats
    hessian: Floats


class _Point(NamedTuple):
    centres: Sequence[Scalar]
    scales: Sequence[Scalar]
    means: Sequence[Scalar]


class Pivot:
    """g = (T - true value) / standard error, in the means of every sample's standardized features.

    The features are those of the `generating` functions, one sample after another; `blocks` says
    where each sample's lie. With `divisors`, the standard error is estimated: its square is the
    sum over samples of the influence function's variance over the sample's divisor. Without, it
    is the constant `error`.
    """

    def __init__(
        self,
        statistic: Functional,
        sources: Sequence[MomentSource],
        generating: Sequence[GeneratingFunction],
        error: float,
        divisors: Sequence[int] | None,
    ) -> None:
        self._statistic, self._sources, self._error = statistic, sources, error
        self._studentized = divisors is not None
        starts = [0, *accumulate(len(each.scales) for each in generating)]
        self.blocks = [slice(*pair) for pair in pairwise(starts)]
        self._centres = np.concatenate([each.centres for each in generating])
        self._scales = np.concatenate([each.scales for each in generating])
        self._means = np.concatenate([each.feature_means for each in generating])
        sample = np.repeat(np.arange(len(sources)), np.diff(statistic.offsets))
        self._plain = np.arange(len(sample)) + (np.array(starts) - statistic.offsets)[sample]
        if divisors is not None:
            self._products = np.setdiff1d(np.arange(starts[-1]), self._plain)
            same = sample[:, None] == sample
            self._shares = same / np.array(divisors)[sample]  # zero between samples
            self._pairs = np.nonzero(np.triu(same))
        self._origin = float(self._derivatives(np.zeros((1, len(sample))), 0)[0][0])

    @property
    def rounding(self) -> float:
        """The rounding error in g, which is large if T varies little about its value."""
        return EPSILON * (abs(self._origin) + 1)

    def __call__(self, means: Floats) -> Derivatives:
        """g and its derivatives, at a row of `means` each."""
        means = means * self._scales + self._centres
        shifts = means[:, self._plain]
        value, *tensors = self._derivatives(shifts, 2 + self._studentized)
        result = Derivatives(value - self._origin, *tensors[:2])
        if self._studentized:
            result = self._over_error(result, self._variance(means, *tensors))
        scales = self._scales
        return Derivatives(
            result.value, result.gradient * scales, result.hessian * scales * scales[:, None]
        )

    def values(self, means: Floats) -> Floats:
        """g alone, which takes one derivative of T at most."""
        means = means * self._scales + self._centres
        value, *gradient = self._derivatives(means[:, self._plain], int(self._studentized))
        if not self._studentized:
            return value - self._origin
        variance = (gradient[0] * _times(self._covariance(means), gradient[0])).sum(axis=1)
        return np.asarray((value - self._origin) / np.sqrt(variance))

    def _covariance(self, means: Floats) -> Floats:
        """The estimated covariance of the features' means, W * (P - d d') in `_variance`."""
        d, (i, j) = means[:, self._plain], self._pairs
        products = np.zeros((*d.shape, d.shape[1]))
        products[:, i, j] = products[:, j, i] = means[:, self._products]
        return np.asarray(self._shares * (products - _outer(d, d)))

    def _derivatives(self, shifts: Floats, degree: int) -> list[Floats]:
        """T over `error`, and its tensors of derivatives up to the degree, at shifted means."""
        statistic, means = self._statistic, (self._means + shifts).T
        points = [
            _Point(source.centres, source.scales, list(means[start:stop]))
            for source, (start, stop) in zip(
                self._sources, pairwise(statistic.offsets), strict=True
            )
        ]
        arithmetic, size = FloatArithmetic((len(shifts),)), statistic.size
        series = Taylor(statistic, points, degree, arithmetic)(statistic.body)
        tensors, places = [series.value / self._error], np.arange(size)
        for k in range(1, degree + 1):
            block = series.block(k) * (arithmetic.factorials(size, k) / self._error)
            tensors.append(block.T[:, places])
            places = monomials.product_table(size, k, 1)[places] if k < degree else places
        return tensors

    def _variance(self, means: Floats, a: Floats, hessian: Floats, third: Floats) -> Derivatives:
        """The estimated variance V = a' (W * (P - d d')) a, and its derivatives in all the means.

        Here d holds the features' means, P the means of their products, W the `_shares`, and a the
        gradient of T at d, whose own derivatives are `hessian` and `third`.
        """
        d, shares, (i, j) = means[:, self._plain], self._shares, self._pairs
        covariance = self._covariance(means)
        # First come V's partial derivatives, as if a were free of d.
        by_a, linear = 2 * _times(covariance, a), (a * d) @ shares
        by_a_d = -2 * (shares * _outer(d, a) + linear[:, None] * np.eye(len(shares)))
        ways = shares[i, j] * (2 - (i == j))
        mixed = hessian @ by_a_d
        gradient = np.empty(means.shape)
        gradient[:, self._plain] = _times(hessian, by_a) - 2 * linear * a
        gradient[:, self._products] = ways * a[:, i] * a[:, j]
        second = np.zeros((*means.shape, means.shape[1]))
        second[:, self._plain[:, None], self._plain] = (
            2 * hessian @ covariance @ hessian
            + np.einsum("bijk,bk->bij", third, by_a)
            + mixed
            + mixed.transpose(0, 2, 1)
            - 2 * shares * _outer(a, a)
        )
        across = ways * (hessian[:, :, i] * a[:, None, j] + hessian[:, :, j] * a[:, None, i])
        second[:, self._plain[:, None], self._products] = across
        second[:, self._products[:, None], self._plain] = across.transpose(0, 2, 1)
        return Derivatives((a * by_a).sum(axis=1) / 2, gradient, second)

    def _over_error(self, plain: Derivatives, variance: Derivatives) -> Derivatives:
        """T / sqrt(V), by the quotient rule. T depends on the plain features only."""
        error = np.sqrt(variance.value)
        value, relative = plain.value / error, variance.gradient / variance.value[:, None]
        gradient = np.zeros(relative.shape)
        gradient[:, self._plain] = plain.gradient / error[:, None]
        mixed = _outer(gradient, relative)
        hessian = value[:, None, None] * (
            0.75 * _outer(relative, relative)
            - variance.hessian / (2 * variance.value[:, None, None])
        )
        hessian -= (mixed + mixed.transpose(0, 2, 1)) / 2
        hessian[:, self._plain[:, None], self._plain] += plain.hessian / error[:, None, None]
        return Derivatives(value, gradient - value[:, None] * relative / 2, hessian)


def _outer(left: Floats, right: Floats) -> Floats:
    return left[:, :, None] * right[:, None]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
