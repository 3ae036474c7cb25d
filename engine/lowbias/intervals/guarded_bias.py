"""The bias that the draws of a guarded interval count twice.

The plug-in is off by its bias, and reweighted draws are off by as much again, about the plug-in.
The part that comes from curvature along the influence function does no harm, since quantiles
follow a monotone function. The rest is what the ABC method calls the bias less the curvature.
Here it is measured on the draws, which needs no second derivative.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.evaluation.reweighting import AtWeights, Reweighting
from lowbias.sources.batch_moments import batch_sizes

PILOT = 512  # the draws on which the bias is measured
_GROUP, _FEWEST_GROUPS = 8, 6
_TRIMMED = 0.1  # the share of the groups left out at each end
_NEGLIGIBLE = 0.02  # standard deviations of the draws
_LEFT_OUT = 160  # the most rows that the jackknife leaves out, one at a time
_MOST_EXCESS = 2.0  # times the bias of the draws
_MARGIN = 1.1  # on a move outwards, since the bias is itself an estimate
_ALLOWED_FOR = 0.3  # the move, over a 95% limit's distance, of which half is made
_MOST_GROWTH = 3.0  # of the bias, from the centre of the draws to their far end


class DrawBias(NamedTuple):
    """The bias of the draws about the plug-in, and of the plug-in, on the statistic's scale."""

    of_draws: float = 0.0
    of_plug_in: float = 0.0
    spread: float = 0.0  # the standard deviation of the draws
    centre: float = 0.0  # the median draw
    # The bias is proportional to these powers of the distances from the ends of the natural range.
    powers: tuple[float, float] = (0.0, 0.0)
    growth: float = 1.0  # the factor by which it is larger in the third that is moved outwards

    def moved(self, draws: Floats, sign: int, bounds: tuple[float, float]) -> Floats:
        """The draws of the lower limit (`sign` -1) or of the upper (1), moved for the bias.

        The limit that goes outwards moves by both biases, unless they are small beside its own
        distance, where the unseen row has left room for them. The other moves in by the draws' bias
        alone, so that an overstated bias of the plug-in cannot cost it its level.
        """
        move, factors = -(self.of_draws + self.of_plug_in), np.ones(len(draws))
        for bound, power in zip(bounds, self.powers, strict=True):
            if power:
                factors *= ((draws - bound) / (self.centre - bound)).clip(0, _MOST_GROWTH) ** power
        if move * sign > 0:
            factors = np.maximum(factors, self.growth) if self.growth > 1 else factors
            distance = np.quantile(sign * (draws - self.centre), 0.975, method="lower")
            move *= _MARGIN / (1 + (_ALLOWED_FOR * max(distance, 0) / (move * self.growth)) ** 4)
        else:
            move = -self.of_draws
        return np.clip(draws + move * factors, *bounds)


def draw_bias(
    reweighting: Reweighting,
    sums: Sequence[Floats],
    values: Floats,
    plug_in: float,
    bounds: tuple[float, float],
) -> DrawBias:
    """The biases, from draws without an unseen row: their sums, and the statistic's values.

    The draws are put into groups that have nearly the same linear part. Within a group, the mean
    of the values less the value at the mean weights is Jensen's gap, which holds no curvature along
    the influence function. Its mean is 1 - 1/g of the bias, for groups of g draws.
    """
    shares, count = [own / own[0] for own in sums], len(values) // _GROUP
    if count < _FEWEST_GROUPS:
        return DrawBias()
    at_weights = reweighting.with_unseen([None] * len(sums))
    linear = _linear_part(reweighting, sums)
    groups = np.argsort(linear[: count * _GROUP]).reshape(count, _GROUP)
    means = values[groups].mean(axis=1)
    at_means = at_weights([own[:, groups].mean(axis=2) for own in shares]).values
    gaps = (means - at_means) * _GROUP / (_GROUP - 1)
    if (defined := np.isfinite(gaps)).sum() < max(count / 2, _FEWEST_GROUPS):
        return DrawBias()
    gaps, means = gaps[defined], means[defined]
    low, centre, high = np.quantile(values[np.isfinite(values)], [0.16, 0.5, 0.84]).tolist()
    bias, spread = _trimmed_mean(gaps), (high - low) / 2
    if abs(bias) <= _NEGLIGIBLE * spread + 1e-13 * abs(centre):
        return DrawBias()

    def power(third: slice, bound: float) -> float:
        """The power of the distance from the bound that fits the bias in these groups."""
        nearer = (np.median(means[third]) - bound) / (centre - bound)
        if not 0 < nearer < 0.97:  # with no range of distances, any power fits
            return 0.0
        smaller = max(_trimmed_mean(gaps[third]) / bias, 1e-9)
        return min(max(math.log(smaller) / math.log(nearer), 0.0), 1.0)

    third = len(gaps) // 3
    powers = power(np.s_[:third], bounds[0]), power(np.s_[-third:], bounds[1])
    growth = _trimmed_mean(gaps[:third] if bias > 0 else gaps[-third:]) / bias
    # To second order the draws' bias goes as 1/(n + 1), and the plug-in's as 1/(n - 1). Where
    # single rows matter much, as rare labels do, the jackknife shows that the plug-in's is larger.
    rows = max(min(float(each.sum()) for each in reweighting.counts), 2)
    ratio = (rows + 1) / (rows - 1)
    with_curvature = float((values - linear)[np.isfinite(values)].mean()) - plug_in
    if all(design.is_independent for design in reweighting.designs):
        excess = _jackknife_bias(reweighting, at_weights, plug_in) - ratio * with_curvature
        ratio += float(np.clip(np.nan_to_num(excess / bias), 0, _MOST_EXCESS))
    return DrawBias(bias, ratio * bias, spread, centre, powers, min(max(growth, 1), _MOST_GROWTH))


def _linear_part(reweighting: Reweighting, sums: Sequence[Floats]) -> Floats:
    """The statistic's change to first order, in each draw."""
    parts = (reweighting.gradient(k) @ own / own[0] for k, own in enumerate(sums))
    return sum(parts, np.zeros(1))


def _jackknife_bias(reweighting: Reweighting, at_weights: AtWeights, plug_in: float) -> float:
    """The jackknife's estimate of the plug-in's bias, from evenly spaced observations."""
    total = 0.0
    for k, counts in enumerate(reweighting.counts):
        size = counts.sum()
        chosen = int(min(size, _LEFT_OUT))
        rows = np.searchsorted(counts.cumsum(), (np.arange(chosen) + 0.5) * size / chosen)
        batches = np.split(rows, np.cumsum(list(batch_sizes(chosen, len(counts))))[:-1])
        every, sums = np.arange(len(counts))[:, None], reweighting.observed_sums()
        sums[k] = np.hstack([reweighting.sums(k, counts[:, None] - (every == b)) for b in batches])
        rest = at_weights(sums).values - plug_in - _linear_part(reweighting, sums)
        total += (size - 1) * np.nansum(rest) / chosen
    return float(total)


def _trimmed_mean(values: Floats) -> float:
    cut = int(_TRIMMED * len(values))
    return float(np.sort(values)[cut : len(values) - cut].mean())
