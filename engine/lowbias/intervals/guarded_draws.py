"""The draws of a guarded interval: the Bayesian bootstrap, with one unseen row in each sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from lowbias.arrays import Floats, Indices, Mask
from lowbias.evaluation.reweighting import Reweighted, Reweighting, UnseenRows, stacked
from lowbias.intervals.paths import NUDGE, SCAN, highest_on_paths
from lowbias.sources.batch_moments import batch_sizes
from lowbias.tables.design import Design

_SHAPE = 1 / 3  # of the unseen row's gamma weight, where an observed row's is 1
_DISCRETE_SHAPE = 1 / 2  # that of a row which cannot move, as in Jeffreys' prior
# The rate at which the unseen row moves out with its depth, at these skewnesses of the data.
_SKEWNESSES, _RATES = (0.4, 1.4), (0.7, 0.96)
# The unseen row's depth in the tail is Exp(1), in steps. Each step has its mean depth, and before
# them stands the row as it was observed.
_STEP = 0.5
_DEPTHS = np.append(0, _STEP * (np.arange(15) + 0.46))
_TRIAL_DEPTH = 2.0  # at which the candidates are compared, as is typical of the draws at a limit
_TRIAL_DRAWS = 1_000  # on which a design's standard error is compared with that of independent rows
_GOLDEN = (math.sqrt(5) - 1) / 2
_USES, _SHUFFLED_ROWS = 8, range(50, 10_000)
# Costly draws are ranked by their linear part, from the most extreme. Up to each of these shares
# of 10,000 draws, one in so many is evaluated.
_STRIDES = {0.01: 1, 0.05: 2, 0.15: 6, 0.5: 16, 1.0: 40}
_DENSER = 3  # the factor by which more are evaluated if they have a closed form
_ALL_EVALUATED = 1_000  # draws
_PATH_ENDS = 4  # the most extreme draws, whose mean ends a path that is searched for a turn


def dirichlet_sums(reweighting: Reweighting, count: int, rng: np.random.Generator) -> list[Floats]:
    """Each sample's sums, by sum and draw, when each observation has an Exp(1) weight.

    Divided by their total, such weights are Dirichlet. This is the one place where the weights of
    observed rows are drawn.
    """
    return [
        np.hstack([reweighting.sums(k, each) for each in _gamma_weights(*own, count, rng)])
        for k, own in enumerate(zip(reweighting.designs, reweighting.counts, strict=True))
    ]


def _gamma_weights(
    design: Design, counts: Floats, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """The weights of rows that stand for so many observations, by row and draw, in batches.

    Drawing them takes most of the time. So among many rows, a batch is used again in a random order
    of the rows, which leaves each draw's distribution as it is.
    """
    plain, rows = (counts == 1).all(), len(counts)
    uses = _USES if plain and rows in _SHUFFLED_ROWS else 1
    for k, width in enumerate(batch_sizes(count, rows)):
        if not design.is_independent:
            yield design.random_weights(rng, width)
        elif k % uses == 0:
            shape = rows, width
            drawn = (
                rng.standard_exponential(shape)
                if plain
                else rng.standard_gamma(counts[:, None], shape)
            )
            yield drawn
        else:
            yield drawn[rng.permutation(rows), :width]


class UnseenDraws(NamedTuple):
    """One sample's unseen row in each draw."""

    weights: Floats
    steps: Indices  # its place in `_DEPTHS`


def design_factor(reweighting: Reweighting, sample: int, rng: np.random.Generator) -> float:
    """The factor, at most 1, by which a sample's design lowers the standard error.

    The unseen row's weight shrinks by as much, since strata leave it only so much room.
    """
    design, gradient = reweighting.designs[sample], reweighting.gradient(sample)
    if design.is_independent:
        return 1.0
    spreads = []
    for each in (design, Design(design.size)):
        drawn = _gamma_weights(each, reweighting.counts[sample], _TRIAL_DRAWS, rng)
        sums = np.hstack([reweighting.sums(sample, weights) for weights in drawn])
        spreads.append((gradient @ sums / sums[0]).std())
    return float(np.fmin(spreads[0] / spreads[1], 1))


def unseen_draws(
    rng: np.random.Generator, count: int, factors: Sequence[float]
) -> Callable[[int, float], UnseenDraws]:
    """The draws of the unseen row, as a function of the sample and of the shape of its weight.

    A limit rests on the draws in which both the weight and the depth are large. So the pairs are
    spread evenly, on a randomly shifted lattice, which makes it depend far less on the seed. The
    two limits share their draws, so that a change of sign mirrors the interval exactly. Each
    sample's weights rise from draw to draw, so several samples' unseen rows are heavy together.
    """
    seed = int(rng.integers(2**63))

    @cache
    def drawn(sample: int, shape: float) -> UnseenDraws:
        own = np.random.default_rng([seed, sample])
        depths = -np.log1p(-((own.random() + np.arange(count) * _GOLDEN) % 1))
        steps = np.minimum(1 + (depths / _STEP).astype(np.intp), len(_DEPTHS) - 1)
        return UnseenDraws(factors[sample] * np.sort(own.standard_gamma(shape, count)), steps)

    return drawn


def _reach(skewness: float, depths: Floats, size: int) -> Floats:
    """The factor K by which the unseen row moves away from the mean of so many observations."""
    harmonic = digamma(max(size, 2) + 1) + np.euler_gamma - 1  # 1/2 + 1/3 + ... + 1/size
    return np.asarray(
        np.exp(np.interp(skewness, _SKEWNESSES, _RATES) / math.sqrt(harmonic) * depths)
    )


def _shape(reweighting: Reweighting, sample: int) -> float:
    return _DISCRETE_SHAPE if reweighting.is_discrete(sample) else _SHAPE


def candidate_changes(
    reweighting: Reweighting, sample: int, plug_in: float, skewness: float
) -> Floats:
    """How each candidate changes the statistic: a row for it as it is, and one for it moved out.

    Where the statistic is undefined, the change is infinite in the direction in which it set out.
    """
    if (influences := reweighting.candidate_influences(sample)) is not None:
        return influences[None] / reweighting.counts[sample].sum()
    candidates, weight = reweighting.candidates(sample), _shape(reweighting, sample)
    depths = np.repeat(
        [0.0] if reweighting.is_discrete(sample) else [0.0, _TRIAL_DEPTH], len(candidates)
    )
    rows = UnseenRows(np.resize(candidates, len(depths)), partial(_reach, skewness, depths))
    changes = reweighting.with_each(sample, rows, weight).values - plug_in
    if (undefined := np.isnan(changes)).any():
        nudged = reweighting.with_each(sample, rows, NUDGE * weight).values - plug_in
        changes[undefined] = np.nan_to_num(nudged * np.inf, posinf=np.inf, neginf=-np.inf)[
            undefined
        ]
    # A stratum that was counted in full has no unseen row.
    counted = reweighting.designs[sample].is_counted(reweighting.candidate_units(sample))
    return np.where(counted, 0, changes.reshape(-1, len(candidates)))


def _is_largest(effects: Floats) -> Mask:
    """Where the effects are largest. Rounding must not break a tie, or units would pick the row."""
    largest = np.nanmax(effects)
    return np.asarray((effects == largest) | np.isclose(effects, largest, 1e-7, 0))


class Extremes(NamedTuple):
    """The draws for one limit, times its sign, so that larger is more extreme."""

    values: Floats
    peaks: Floats  # the statistic's peak on the way to each draw; minus infinity if it has none
    past_pole: int  # the draws in which a denominator has changed its sign
    undefined: int


class GuardedLimit:
    """The draws for the lower limit, with a `sign` of -1, or for the upper, with 1.

    `changes` holds each sample's `candidate_changes`. Its unseen row is modelled on the candidate
    that takes the statistic furthest towards this limit. It reaches further if the `skewness` of
    the data is large.
    """

    def __init__(
        self,
        reweighting: Reweighting,
        sign: int,
        plug_in: float,
        changes: Sequence[Floats],
        skewness: float,
    ) -> None:
        self._reweighting, self._sign, self._plug_in = reweighting, sign, sign * plug_in
        unseen, effects = [], []
        for k, own in enumerate(changes):
            effect = (sign * own).max(axis=0)
            # Among equals, the one that needs no moving has its full effect in every draw.
            tied = _is_largest(np.where(_is_largest(effect), sign * own[0], np.nan))
            depths = _DEPTHS[:1] if reweighting.is_discrete(k) else _DEPTHS
            chosen = np.full(len(depths), reweighting.candidates(k)[tied.argmax()])
            unseen.append(UnseenRows(chosen, partial(_reach, skewness, depths)))
            effects.append(effect.max())
        # Several samples share one row's weight, in proportion to what their rows could do.
        sizes = np.abs(np.clip(effects, 0, 1e300))  # NumPy refuses a gamma shape of minus zero
        shares = (sizes / sizes.sum()).round(3) if sizes.any() else np.ones(len(sizes))
        self._shapes = [float(share) * _shape(reweighting, k) for k, share in enumerate(shares)]
        self._at_weights = reweighting.with_unseen(unseen)
        self._unseen_rows = [len(each.candidates) for each in unseen]
        self._start = [
            stacked(own, np.zeros(1, np.intp), np.zeros(1), rows)
            for own, rows in zip(reweighting.observed_sums(), self._unseen_rows, strict=True)
        ]
        self._steps, self._influences = zip(
            *map(self._by_step, range(len(sizes)), sizes), strict=True
        )

    def extremes(
        self, observed: Sequence[Floats], unseen: Callable[[int, float], UnseenDraws], total: int
    ) -> Extremes:
        """The statistic in one batch of the `total` draws, given its sums of the observed rows."""
        draws = [unseen(k, shape) for k, shape in enumerate(self._shapes)]
        linear = np.zeros(observed[0].shape[1])  # the statistic's linear part
        for k, (sums, (weights, steps)) in enumerate(zip(observed, draws, strict=True)):
            own = self._sign * self._reweighting.gradient(k) @ sums
            linear += (own + weights * self._influences[k][steps]) / (sums[0] + weights)
        kept, repeats = self._thinned(linear, total)

        def sums_of(some: Indices | slice) -> list[Floats]:
            return [
                stacked(observed[k][:, some], self._steps[k][steps[some]], weights[some], rows)
                for k, ((weights, steps), rows) in enumerate(
                    zip(draws, self._unseen_rows, strict=True)
                )
            ]

        values, past_pole = self._signed(sums_of(kept))
        pairs = zip(self._steps, draws, strict=True)
        depths = np.max([own[each.steps] for own, each in pairs], axis=0)
        if len(linear) < min(total, _ALL_EVALUATED):  # a narrow batch affords only one path
            depths = np.zeros_like(depths)
        peaks = self._peaks(sums_of, linear, depths)[kept]
        return Extremes(
            np.repeat(values, repeats),
            np.repeat(peaks, repeats),
            int((past_pole * repeats).sum()),
            int((np.isinf(values) * repeats).sum()),
        )

    def _by_step(self, sample: int, effect: float) -> tuple[Indices, Floats]:
        """For each step of depth, which unseen row stands for it, and that row's influence.

        The row stays as it was observed where moving it would make the statistic less extreme.
        """
        rows, size = self._unseen_rows[sample], self._reweighting.counts[sample].sum()
        sums, observed = list(self._start), self._start[sample][:-rows]
        sums[sample] = stacked(observed, np.arange(rows), np.ones(rows), rows)
        changes = self._signed(sums).values - self._plug_in
        if self._reweighting.candidate_influences(sample) is not None:
            changes += effect - changes[0]
        steps = np.arange(len(_DEPTHS)) % rows
        steps[changes[steps] < changes[0] - 1e-9 * abs(changes[0])] = 0
        finite = np.abs(changes[np.isfinite(changes)]).max(initial=0)
        return steps, (size + 1) * changes[steps].clip(-2 * finite, 2 * finite)

    def _thinned(self, linear: Floats, total: int) -> tuple[Indices | slice, Indices | int]:
        """The draws to evaluate, and how many draws each of them stands for.

        This is a stratified sample by the linear part, in which the most extreme are all taken.
        """
        if not self._reweighting.is_costly or total <= _ALL_EVALUATED:
            return slice(None), 1
        count, scale = len(linear), min(total / 10_000, 1)
        scale /= 1 if self._reweighting.is_iterative else _DENSER
        edges = [0, *(math.ceil(share * count) for share in _STRIDES)]
        starts = np.concatenate(
            [
                np.arange(first, last, max(round(stride * scale), 1))
                for first, last, stride in zip(edges, edges[1:], _STRIDES.values(), strict=False)
            ]
        )
        repeats = np.diff(starts, append=count)
        return np.argsort(-linear)[starts + repeats // 2], repeats

    def _signed(self, sums: Sequence[Floats]) -> Reweighted:
        """The values times the sign. An undefined one is infinite, the way that it set out.

        Beyond a pole the statistic could be anything, so it counts as extreme.
        """
        values, past_pole = self._at_weights(sums)
        values = self._sign * values
        values[past_pole] = np.inf
        undefined: Mask = np.isnan(values)
        if undefined.any():
            ends = [own[:, undefined] if own.shape[1] > 1 else own for own in sums]
            outward = self._on_paths(ends, np.array([[NUDGE]]))[0] >= self._plug_in
            values[undefined] = np.where(outward, np.inf, -np.inf)
        return Reweighted(values, past_pole)

    def _on_paths(self, ends: Sequence[Floats], shares: Floats) -> Floats:
        """The values times the sign, at shares of the way from the sample to each of these sums.

        The shares and the result run by point and path. One column of shares may serve all paths.
        """
        shape = len(shares), max(end.shape[1] for end in ends)
        shares, sums = np.broadcast_to(shares, shape), []
        for start, end in zip(self._start, ends, strict=True):
            between = (1 - shares) * (start / start[0])[:, None] + shares * (end / end[0])[:, None]
            sums.append(between.reshape(len(start), -1))
        return self._sign * self._at_weights(sums).values.reshape(shape)

    def _peaks(
        self, sums_of: Callable[[Indices], list[Floats]], linear: Floats, depths: Indices
    ) -> Floats:
        """For each draw, the peak at which the statistic turns back on the way to it, if it does.

        The draws in which the unseen row has the same depth share one path, which runs from the
        sample to the mean of the furthest of them. A draw has passed the peak if its linear part
        has. One that has passed none gets minus infinity.
        """
        groups = [np.flatnonzero(depths == depth) for depth in np.unique(depths)]
        last = [np.argpartition(-linear[own], min(_PATH_ENDS, len(own) - 1)) for own in groups]
        furthest = np.array(
            [
                np.resize(own[k[:_PATH_ENDS]], _PATH_ENDS)
                for own, k in zip(groups, last, strict=True)
            ]
        )
        ends = [
            (own / own[0]).reshape(len(own), *furthest.shape).mean(axis=2)
            for own in sums_of(furthest.ravel())
        ]
        peaks = np.full(len(linear), -np.inf)
        start, near_end, end = self._on_paths(ends, np.array([[NUDGE], [1 - NUDGE], [1]]))
        if not len(turned := np.flatnonzero((start > self._plug_in) & (near_end > end))):
            return peaks
        on_turned = partial(self._on_paths, [own[:, turned] for own in ends])
        scan = SCAN[1::6] if self._reweighting.is_costly else SCAN
        values = np.fmax(on_turned(scan[:, None]), -np.inf)
        costly = self._reweighting.is_costly
        highest = values.max(axis=0) if costly else highest_on_paths(on_turned, turned.shape)
        for k, share, peak in zip(turned, scan[values.argmax(axis=0)], highest, strict=True):
            passed = linear[groups[k]] >= share * linear[furthest[k]].mean()
            peaks[groups[k][passed]] = peak
        return peaks
