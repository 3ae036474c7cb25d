"""Guarded limits: Rubin's Bayesian bootstrap, with one unseen row in each sample.

A small sample seldom holds the far-out row that moves the statistic most, so each limit gives that
row a place. `docs/mathematics.md` has the steps, and how the constants were chosen.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import starmap
from typing import Any

import numpy as np
from scipy.special import digamma

from lowbias.arrays import Floats, Indices
from lowbias.equations.functions import is_function
from lowbias.equations.system import System
from lowbias.evaluation.means.at_weights import MeansReweighting
from lowbias.evaluation.refits.reweighting import RefitReweighting
from lowbias.evaluation.reweighting import Reweighting
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Statistic
from lowbias.intervals.paths import NUDGE, SCAN, highest_on_paths
from lowbias.result import Note
from lowbias.sources.batch_moments import batch_sizes
from lowbias.tables.rows import Rows

_WEIGHT = 1 / 3  # the shape of the unseen row's gamma weight, where an observed row's is 1
_DISCRETE_WEIGHT = 1 / 2  # that of a row which cannot move, as in Jeffreys' prior
_REACH = 0.78
_CELLS = 1 << 21  # sums held at a time along the paths that are searched
_GOLDEN = (math.sqrt(5) - 1) / 2
_USES, _SHUFFLED_ROWS = 8, range(50, 10_000)


@dataclass(frozen=True, eq=False)
class GuardedCurve:
    """The guarded limits at every level: two sorted sets of draws, of which they are quantiles."""

    lows: Floats  # the draws for the lower limit, from the lowest up
    highs: Floats  # the draws for the upper limit, from the highest down
    past_pole: int  # the draws beyond a pole that the observed rows can reach
    undefined: int  # the draws in which the statistic has no value
    notes: tuple[Note, ...]

    @property
    def smallest_tail(self) -> float:
        """The least tail probability that the draws can show."""
        return 1 / (len(self.lows) + 1)

    def limits(self, tail: float) -> Floats:
        """The lower and the upper limit, each of which misses with the probability `tail`.

        A limit is infinite where the draws leave the statistic unbounded.
        """
        # The k-th most extreme of B draws stands at the probability k / (B + 1).
        count = len(self.lows)
        rank = min(max(int((count + 1) * tail + 1e-6), 1), count)
        if self.past_pole >= rank:  # as in Fieller's interval, the far branch has the other sign
            return np.array([-math.inf, math.inf])
        return np.array([self.lows[rank - 1], self.highs[rank - 1]])


def guarded_curve(
    statistic: Statistic, samples: Sequence[Rows], count: int, rng: np.random.Generator
) -> GuardedCurve:
    """The curve from `count` draws of weights on these samples, each a flat list of rows."""
    with np.errstate(all="ignore"):
        reweighting = evaluate_weights(statistic, samples)
        curve = _curve(reweighting, count, rng)
    notes = list(on_two_values(statistic, reweighting))
    if is_function(statistic):
        notes.append(
            Note(
                "unseen-row-repeats",
                "The unseen row repeats an observed one, since a function does not say which "
                "values it allows. Typed as a formula, the statistic gets a safer interval.",
            )
        )
    if curve.undefined and isinstance(statistic, System):
        notes.append(
            Note(
                "failed-draws",
                f"The fit fails in {curve.undefined:,} of {count:,} draws, which count as extreme.",
            )
        )
    return replace(curve, notes=tuple(notes))


def guarded_cost(statistic: Statistic, rows: int, count: int) -> int:
    """The work of `count` draws on so many rows, in the units of `Statistic.refit_work`.

    For a function of means, `rows` may count equal rows once and each cluster once.
    """
    return count * max(rows, statistic.refit_work(rows) // 2)


def evaluate_weights(statistic: Statistic, samples: Sequence[Rows]) -> Reweighting:
    """The statistic at other weights on these samples, each a flat list of rows."""
    if isinstance(statistic, Functional):
        return MeansReweighting(statistic, samples)
    assert isinstance(statistic, System)
    return RefitReweighting(statistic, samples)


def guarded_limits(
    reweighting: Reweighting, tail: float, count: int, rng: np.random.Generator
) -> tuple[float, float, int]:
    """The limits that each miss with the probability `tail`, and the draws that are undefined."""
    curve = _curve(reweighting, count, rng)
    low, high = curve.limits(tail)
    return float(low), float(high), curve.undefined


def _curve(reweighting: Reweighting, count: int, rng: np.random.Generator) -> GuardedCurve:
    sides = [_Side(reweighting, sign) for sign in (-1, 1)]
    values: list[list[Floats]] = [[], []]
    for start in range(0, count, reweighting.draws):
        size = min(reweighting.draws, count - start)
        sums = [
            np.hstack([reweighting.sums(k, each) for each in _dirichlet_weights(counts, size, rng)])
            for k, counts in enumerate(reweighting.counts)
        ]
        # The sides share their draws, so that a change of sign mirrors the interval exactly.
        unseen = cache(partial(_unseen_draws, int(rng.integers(2**63)), size))
        for side, own in zip(sides, values, strict=True):
            own.append(side.extremes(sums, [unseen(*each) for each in enumerate(side.shapes)]))
    lows, highs = (np.sort(np.concatenate(own))[::-1] for own in values)
    past_pole = max(side.past_pole * side.pole_in_data for side in sides)
    return GuardedCurve(-lows, highs, past_pole, max(side.undefined for side in sides), ())


def _dirichlet_weights(counts: Floats, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """An Exp(1) weight for each observation, with a column a draw, a batch at a time.

    Drawing them takes most of the time. So among many rows, a batch is used again in a random order
    of the rows, which leaves each draw's distribution as it is.
    """
    plain, rows = (counts == 1).all(), len(counts)
    uses = _USES if plain and rows in _SHUFFLED_ROWS else 1
    for k, width in enumerate(batch_sizes(count, rows)):
        if k % uses == 0:
            shape = rows, width
            drawn = (
                rng.standard_exponential(shape)
                if plain
                else rng.standard_gamma(counts[:, None], shape)
            )
            yield drawn
        else:
            yield drawn[rng.permutation(rows), :width]


def _unseen_draws(seed: int, count: int, sample: int, shape: float) -> tuple[Floats, Floats]:
    """The unseen row's weights, and how far into the tail it lies, as Exp(1).

    The limit rests on the draws in which both are large. So the pairs are spread evenly, on a
    randomly shifted lattice, which makes it depend far less on the seed.
    """
    rng = np.random.default_rng([seed, sample])
    depths = -np.log1p(-((rng.random() + np.arange(count) * _GOLDEN) % 1))
    return np.sort(rng.standard_gamma(shape, count)), depths


def _reach(depths: Any, size: int) -> Any:
    """The factor K by which the unseen row moves away from the mean of so many observations."""
    harmonic = digamma(max(size, 2) + 1) + np.euler_gamma - 1  # 1/2 + 1/3 + ... + 1/size
    return np.exp(_REACH / math.sqrt(harmonic) * depths)


class _Side:
    """One limit. Its values are the statistic's times `sign`, so that larger is more extreme."""

    def __init__(self, reweighting: Reweighting, sign: int) -> None:
        self._reweighting, self._sign = reweighting, sign
        self.past_pole = 0  # draws in which a denominator has changed its sign
        self.undefined = 0
        self.pole_in_data = False  # whether observed rows alone can change it
        self._start = [
            reweighting.sums(k, own[:, None]) for k, own in enumerate(reweighting.counts)
        ]
        self._estimate = self._values(self._start)[0]
        whole = [
            _DISCRETE_WEIGHT if reweighting.is_discrete(k) else _WEIGHT
            for k in range(len(self._start))
        ]
        self._models, effects = zip(*starmap(self._most_adverse, enumerate(whole)), strict=True)
        # Several samples share one row's weight, in proportion to what their rows could do.
        sizes = np.clip(effects, 0, 1e300)
        shares = sizes / sizes.sum() if sizes.any() else np.ones(len(sizes))
        self.shapes: list[float] = (shares.round(3) * whole).tolist()

    def extremes(
        self, observed: Sequence[Floats], unseen: Sequence[tuple[Floats, Floats]]
    ) -> Floats:
        """For each draw, the most extreme value on the way from the sample to its weights."""
        unmoved, moved = (
            [
                observed[k] + weights * self._unseen(k, self._models[k], depths if far else 0)
                for k, (weights, depths) in enumerate(unseen)
            ]
            for far in (False, True)
        )
        sums, values = list(unmoved), self._ranked(unmoved)
        self.undefined += int(np.isinf(values).sum())
        for k in range(len(sums)):  # a row is only moved where that is the more extreme
            trial = self._ranked([*sums[:k], moved[k], *sums[k + 1 :]])
            sums[k], values = np.where(trial > values, moved[k], sums[k]), np.maximum(trial, values)
        if np.isinf(values).any():
            self.past_pole += int(self._reweighting.values(sums)[1].sum())
            self.pole_in_data |= bool(self._reweighting.values(unmoved)[1].any())
        return self._with_turns(sums, np.maximum(values, self._estimate))

    def _most_adverse(self, sample: int, weight: float) -> tuple[Indices, float]:
        """The candidate that moves the statistic most, as it is or moved out, and by how much."""
        rows, sums, effects = self._reweighting.candidates(sample), list(self._start), []
        for depth in (0, 1):
            sums[sample] = self._start[sample] + weight * self._unseen(sample, rows, depth)
            effects.append(self._ranked(sums) - self._estimate)
        linear = self._reweighting.effects(sample, rows)
        effect = np.maximum(*effects) if linear is None else self._sign * linear
        # Rounding must not decide a tie, or a change of units would change the row.
        tied = (effect == effect.max()) | np.isclose(effect, effect.max(), 1e-7, 0)
        return rows[[tied.argmax()]], effect.max()

    def _unseen(self, sample: int, rows: Indices, depths: Any) -> Floats:
        return self._reweighting.unseen(sample, rows, partial(_reach, depths))

    def _values(self, sums: Sequence[Floats]) -> Floats:
        return self._sign * self._reweighting.values(sums)[0]

    def _ranked(self, sums: Sequence[Floats]) -> Floats:
        """The values. An undefined one is infinite, in the direction in which it set out.

        Beyond a pole the statistic could be anything, so it counts as extreme.
        """
        values, crossed = self._reweighting.values(sums)
        values = self._sign * values
        if (undefined := np.isnan(values)).any():
            outward = crossed | (self._values(self._between(sums, NUDGE)) >= self._estimate)
            values[undefined] = np.where(outward, np.inf, -np.inf)[undefined]
        return values

    def _between(self, sums: Sequence[Floats], share: Any) -> list[Floats]:
        """The sums at a share of the way from the sample to these."""
        pairs = zip(self._start, sums, strict=True)
        return [(1 - share) * (start / start[0]) + share * (end / end[0]) for start, end in pairs]

    def _with_turns(self, sums: Sequence[Floats], values: Floats) -> Floats:
        """The values, raised to the peak of each path that turns back.

        To save time, a path is only searched if its tangents reach the outer quarter of the values.
        """
        slopes = (self._values(self._between(sums, NUDGE)) - self._estimate) / NUDGE
        quartile = np.quantile(values, 0.75, method="lower")
        steep = np.flatnonzero((slopes > 0) & (self._estimate + slopes >= quartile))
        ends = [own[:, steep] for own in sums]
        last, slopes = self._values(ends), slopes[steep]
        falls = (self._values(self._between(ends, 1 - NUDGE)) - last) / NUDGE
        meeting = (last + falls - self._estimate) / (slopes + falls)  # of the tangents at the ends
        turned = steep[(falls > 0) & (self._estimate + slopes * meeting >= quartile)]
        step = max(_CELLS // (len(SCAN) * sum(map(len, sums))), 1)
        for some in (turned[start : start + step] for start in range(0, len(turned), step)):
            peaks = highest_on_paths(
                partial(self._on_paths, [own[:, some] for own in sums]), some.shape
            )
            values[some] = np.maximum(values[some], peaks)
        return values

    def _on_paths(self, ends: Sequence[Floats], shares: Floats) -> Floats:
        """The values at these shares of the way to each end. The last axis runs over the ends."""
        tiled = [np.tile(own, len(shares)) for own in ends]
        return self._values(self._between(tiled, shares.ravel())).reshape(shares.shape)


def on_two_values(statistic: Statistic, reweighting: Reweighting) -> Iterator[Note]:
    """A note on the spread or shape of two-valued data, which a third value would change."""
    if any(
        each.order > 1 and reweighting.is_discrete(k) for k, each in enumerate(statistic.samples)
    ):
        yield Note(
            "two-values",
            "These data take only two values, and the interval assumes that the population has no "
            "others. If it has, as counts do, the interval is too short.",
        )
