"""A function of means at other weights, which only move its means."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.evaluation.means.evaluation import MeansEvaluation, least_favourable_direction
from lowbias.evaluation.means.unseen_rows import ExtendedSample, Means
from lowbias.evaluation.reweighting import AtWeights, Reweighted, Reweighting, UnseenRows
from lowbias.formula.functional import Functional
from lowbias.formula.taylor import Point, Taylor
from lowbias.series.arithmetic import FloatArithmetic
from lowbias.sources.moment_source import joint_cumulants
from lowbias.tables.rows import Rows


class MovedMeans:
    """A functional in floats, at means that have moved from `start`."""

    def __init__(self, statistic: Functional, start: Sequence[Point]) -> None:
        self._functional, self._start = statistic, start
        needs = statistic.requirements
        self._denominators = [need.quantity for need in needs if need.kind == "denominator"]
        self._positive = [need.quantity for need in needs if need.kind in ("spread", "event")]
        taylor = self._taylor([np.asarray(point.means) for point in start])
        self._signs = [np.sign(taylor(quantity).value) for quantity in self._denominators]

    def values(self, means: Sequence[Floats]) -> Reweighted:
        """The values, NaN where undefined; and where a denominator has changed its sign."""
        taylor = self._taylor(means)
        values = taylor(self._functional.body).value
        crossed = np.zeros(values.shape, bool)
        for quantity, sign in zip(self._denominators, self._signs, strict=True):
            crossed |= taylor(quantity).value * sign <= 0
        defined = np.isfinite(values) & ~crossed
        for quantity in self._positive:  # an even power would hide a negative variance
            defined &= taylor(quantity).value > 0
        for features, own in zip(self._functional.samples, means, strict=True):
            if features.ratios:  # a strong tilt can take the total weight through zero
                defined &= own[-1] > 0
        return Reweighted(np.where(defined, values, np.nan), crossed)

    def _taylor(self, means: Sequence[Floats]) -> Taylor:
        pairs = zip(self._start, means, strict=True)
        points = [Means(point.centres, point.scales, own) for point, own in pairs]
        shape = np.broadcast_shapes(*(own.shape[1:] for own in means))
        return Taylor(self._functional, points, 0, FloatArithmetic(shape))


def tilts(evaluation: MeansEvaluation, sizes: Sequence[int]) -> list[Floats]:
    """For each sample, how far its feature means move at a tilt of distance 1."""
    spread = joint_cumulants(evaluation.sources, [1 / size for size in sizes], 2)
    direction, _ = least_favourable_direction(evaluation.series(1).block(1), spread)
    return np.split(direction, evaluation.statistic.offsets[1:-1])


def tilted_in_floats(
    evaluation: MeansEvaluation, sizes: Sequence[int]
) -> Callable[[Floats], Floats]:
    """The function that `Evaluation.tilted` returns, for a function of means."""
    moved = MovedMeans(evaluation.statistic, evaluation.sources)
    pairs = list(zip(evaluation.sources, tilts(evaluation, sizes), strict=True))
    return lambda distances: moved.values(
        [source.raw_moments(1)[1][:, None] + distances * tilt[:, None] for source, tilt in pairs]
    )[0]


class MeansReweighting(Reweighting):
    """The sums are those of the features, so a draw of weights costs one matrix product."""

    def __init__(self, statistic: Functional, samples: Sequence[Rows]) -> None:
        self._samples = list(map(ExtendedSample, statistic.samples, samples))
        self.counts = [sample.counts for sample in self._samples]
        self.designs = [rows.design for rows in samples]
        start = [sample.start for sample in self._samples]
        self._functional, self._moved = statistic, MovedMeans(statistic, start)
        series = Taylor(statistic, start, 1, FloatArithmetic(()))(statistic.body)
        self._gradient = np.nan_to_num(series.block(1), posinf=0, neginf=0)

    def sums(self, sample: int, weights: Floats) -> Floats:
        return self._samples[sample].observed @ weights

    def candidates(self, sample: int) -> Indices:
        return self._samples[sample].candidates

    def is_discrete(self, sample: int) -> bool:
        return not any(each.movable for each in self._samples[sample].variables)

    def gradient(self, sample: int) -> Floats:
        own = self._gradient[self._functional.span_of(sample)]
        return np.append(-own @ self._samples[sample].start.means, own)

    def with_unseen(self, unseen: Sequence[UnseenRows | None]) -> AtWeights:
        columns = [
            np.empty((len(sample.observed), 0)) if rows is None else sample.unseen(*rows)
            for sample, rows in zip(self._samples, unseen, strict=True)
        ]

        def at(sums: Sequence[Floats]) -> Reweighted:
            means = [
                (own[1 : len(added)] + added[1:] @ own[len(added) :]) / own[0]
                for own, added in zip(sums, columns, strict=True)
            ]
            return self._moved.values(means)

        return at

    def with_each(self, sample: int, unseen: UnseenRows, weight: float) -> Reweighted:
        sums = self.observed_sums()
        sums[sample] = sums[sample] + weight * self._samples[sample].unseen(*unseen)
        return self._moved.values([own[1:] / own[0] for own in sums])
