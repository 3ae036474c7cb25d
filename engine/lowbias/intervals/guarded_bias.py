"""The bias that the draws of a guarded interval count twice.

The plug-in is off by its bias, and reweighted draws are off by as much again, about the plug-in.
The part that comes from curvature along the influence function does no harm, since quantiles
follow a monotone function. The rest is what ABC calls the bias less the curvature (DiCiccio and
Efron, 1996). Here it is measured on the draws, which needs no second derivative.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.evaluation.reweighting import Reweighting

PILOT = 768  # the draws on which the bias is measured
_GROUP = 8
_TRIMMED = 0.1  # the share of the groups left out at each end
_NEGLIGIBLE = 0.01  # standard deviations of the draws
# The factors on the move, for the limit that it takes outwards and for the one that it takes in.
# The draws understate a large bias, and an overstated one must not cost the other limit its level.
_OUTWARDS, _INWARDS = 1.25, 0.5
_ALLOWED_FOR = 0.35  # the bias, in standard deviations, for which the unseen row leaves room


class DrawBias(NamedTuple):
    """The bias of the draws about the plug-in, on the scale of the statistic."""

    bias: float = 0.0
    move: float = 0.0  # what is added to a draw, to remove both this bias and the plug-in's
    size: float = 0.0  # that of the bias, in standard deviations of the draws
    centre: float = 0.0  # the median draw
    # Towards each end of the natural range, the bias shrinks as this power of the distance left.
    powers: tuple[float, float] = (0.0, 0.0)

    def moved(self, draws: Floats, sign: int, bounds: tuple[float, float]) -> Floats:
        """The draws of the lower limit (`sign` -1) or of the upper (1), moved for the bias."""
        outwards = _OUTWARDS * (1 - 1 / (1 + (self.size / _ALLOWED_FOR) ** 4))
        move = self.move * (outwards if self.move * sign > 0 else _INWARDS)
        factors = np.ones(len(draws))
        for bound, power in zip(bounds, self.powers, strict=True):
            if power:
                factors *= ((draws - bound) / (self.centre - bound)).clip(0, 1) ** power
        return np.clip(draws + move * factors, *bounds)


def draw_bias(
    reweighting: Reweighting, sums: Sequence[Floats], values: Floats, bounds: tuple[float, float]
) -> DrawBias:
    """The bias of draws without an unseen row, given their sums and the statistic's values.

    The draws are put into groups that have nearly the same linear part. Within a group, the mean
    of the values less the value at the mean weights is Jensen's gap, which holds no curvature along
    the influence function. Its mean is 1 - 1/g of the bias, for groups of g draws.
    """
    shares = [own / own[0] for own in sums]
    linear = np.sum([reweighting.gradient(k) @ own for k, own in enumerate(shares)], axis=0)
    count = len(values) // _GROUP
    groups = np.argsort(linear[: count * _GROUP]).reshape(count, _GROUP)
    if count < 6:
        return DrawBias()
    at_means = reweighting.with_unseen([None] * len(sums))(
        [s[:, groups].mean(axis=2) for s in shares]
    )
    means = values[groups].mean(axis=1)
    gaps = (means - at_means.values) * _GROUP / (_GROUP - 1)
    defined = np.isfinite(gaps)
    if 2 * defined.sum() < count or defined.sum() < 6:
        return DrawBias()
    gaps, means = gaps[defined], means[defined]
    low, centre, high = np.quantile(values[np.isfinite(values)], [0.16, 0.5, 0.84])
    bias = _trimmed_mean(gaps)
    spread = (high - low) / 2 + 1e-11 * abs(centre)
    if abs(bias) <= _NEGLIGIBLE * spread or not spread:
        return DrawBias()

    def power(third: slice, bound: float) -> float:
        """The power of the distance from the bound that fits the bias in these groups."""
        nearer = (np.median(means[third]) - bound) / (centre - bound)
        if not 0 < nearer < 1:
            return 0.0
        smaller = max(_trimmed_mean(gaps[third]) / bias, 1e-9)
        return min(max(math.log(smaller) / math.log(nearer), 0.0), 1.0)

    rows, third = max(min(float(each.sum()) for each in reweighting.counts), 2), len(gaps) // 3
    powers = power(np.s_[:third], bounds[0]), power(np.s_[-third:], bounds[1])
    # Dirichlet weights vary as 1/(n + 1), and the plug-in's bias goes as 1/(n - 1).
    return DrawBias(bias, -bias * 2 * rows / (rows - 1), abs(bias) / spread, float(centre), powers)


def _trimmed_mean(values: Floats) -> float:
    cut = int(_TRIMMED * len(values))
    return float(np.sort(values)[cut : len(values) - cut].mean())
