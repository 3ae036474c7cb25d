"""The distribution of the times at which follow-up ends, for drawing censored samples."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Mask

_MOST_TIMES = 32
_SCORES = np.arange(-8.0, 9.0)  # normal scores that cut the time axis into pieces
_NODES = 6  # of the Gauss-Legendre rule on each piece


class Censoring(NamedTuple):
    """Times of censoring in rising order, and their probabilities. The last time is infinite."""

    times: Floats
    probabilities: Floats

    @staticmethod
    def fitted(times: Floats, observed: Mask) -> Censoring:
        """The Kaplan-Meier estimate, with the parts of events and censored times exchanged.

        An event comes before a censoring at the same time. Many times are merged into a few
        quantiles, which bounds the size of the quadrature rule.
        """
        ends, counts = np.unique(times[~observed], return_counts=True)
        at_risk = len(times) - np.searchsorted(np.sort(times), ends, side="right") + counts
        cumulative = 1 - np.cumprod(1 - counts / at_risk)
        probabilities = np.diff(cumulative, prepend=0.0)
        if len(ends) > _MOST_TIMES:
            levels = (np.arange(_MOST_TIMES) + 0.5) / _MOST_TIMES * cumulative[-1]
            ends, counts = np.unique(ends[np.searchsorted(cumulative, levels)], return_counts=True)
            probabilities = counts / _MOST_TIMES * cumulative[-1]
        never = max(1 - probabilities.sum(), 0.0)
        return Censoring(np.append(ends, np.inf), np.append(probabilities, never))

    def applied(self, lifetimes: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
        """The times as they are recorded, and where the event was seen."""
        ends = rng.choice(self.times, lifetimes.shape, p=self.probabilities)
        return np.minimum(lifetimes, ends), lifetimes <= ends

    def quadrature(self, lifetime: Any) -> tuple[Floats, Floats, Mask]:
        """Recorded times, their probabilities, and which are events, each by row and point.

        `lifetime` is a SciPy distribution whose parameters have the shape (rows, 1). The density
        of an event at t is f(t) P(C >= t), which jumps at each time of censoring. So the rule is
        made of pieces that end at those times, on the scale of normal scores.
        """
        from scipy import stats  # slow to import

        ends, survival = self.times[:-1], lifetime.sf(self.times[:-1])
        jumps = stats.norm.isf(survival).clip(_SCORES[0], _SCORES[-1])
        cuts = np.sort(np.hstack([jumps, np.tile(_SCORES, (len(jumps), 1))]))
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        halves = np.diff(cuts)[..., None] / 2
        scores = (cuts[:, :-1, None] + halves * (1 + nodes)).reshape(len(cuts), -1)
        times = at_normal_scores(lifetime, scores)
        followed = np.cumsum(self.probabilities[::-1])[::-1][np.searchsorted(ends, times)]
        of_events = (halves * weights).reshape(scores.shape) * stats.norm.pdf(scores) * followed
        values = np.hstack([times, np.broadcast_to(ends, survival.shape)])
        is_event = np.broadcast_to(np.arange(values.shape[1]) < times.shape[1], values.shape)
        return values, np.hstack([of_events, survival * self.probabilities[:-1]]), is_event

    @property
    def quadrature_size(self) -> int:
        """About how many points the rule has for one row."""
        return (len(self.times) + len(_SCORES)) * (_NODES + 1)


def at_normal_scores(distribution: Any, scores: Floats) -> Floats:
    """The quantiles at the probabilities Phi(scores), with all their digits in both tails."""
    from scipy import special  # slow to import

    tail = special.ndtr(-np.abs(scores))
    return np.where(scores < 0, distribution.ppf(tail), distribution.isf(tail))
