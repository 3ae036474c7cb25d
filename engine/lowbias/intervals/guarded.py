"""Guarded limits: Rubin's Bayesian bootstrap, with one unseen row in each sample.

A small sample seldom holds the far-out row that moves the statistic most, so each limit gives that
row a place. The draws are then moved for their bias, and carried through any outer function.
`docs/mathematics.md` has the steps, and how the constants were chosen.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.functions import is_function
from lowbias.equations.system import System
from lowbias.evaluation.means.at_weights import MeansReweighting
from lowbias.evaluation.means.unseen_rows import is_binary
from lowbias.evaluation.refits.reweighting import RefitReweighting
from lowbias.evaluation.reweighting import Reweighting
from lowbias.formula import tree
from lowbias.formula.functional import Functional
from lowbias.formula.ranges import range_given_binary
from lowbias.formula.statistic import MASS, Statistic
from lowbias.intervals.guarded_bias import PILOT, DrawBias, draw_bias
from lowbias.intervals.guarded_draws import (
    Extremes,
    GuardedLimit,
    candidate_changes,
    design_factor,
    dirichlet_sums,
    unseen_draws,
)
from lowbias.intervals.outer import inner_and_outer
from lowbias.result import Alarm, Note
from lowbias.tables.rows import Clusters, Rows

_MOST_EXCESS = 1.5  # of the plug-in's bias over that of the draws, in standard deviations
# A column has a long tail if its skewness or its kurtosis is above these. The sample has not
# explored that tail if one row has such a share in the variance of the highest moment.
_SKEWED, _PEAKED, _ONE_ROW = 0.5, 4.0, 0.2
_FEW_FOR_TWO_VALUES = 100  # units; from there on, unseen values make up under 3% of the population


@dataclass(frozen=True, eq=False)
class GuardedCurve:
    """The guarded limits at every level: two sorted sets of draws, of which they are quantiles."""

    lows: Floats  # the draws for the lower limit, from the lowest up
    highs: Floats  # the draws for the upper limit, from the highest down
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
        return np.array([self.lows[rank - 1], self.highs[rank - 1]])


def guarded_curve(
    statistic: Statistic, samples: Sequence[Rows], count: int, rng: np.random.Generator
) -> GuardedCurve:
    """The curve from `count` draws of weights on these samples, each a flat list of rows."""
    inner, outer = inner_and_outer(statistic)
    with np.errstate(all="ignore"):
        reweighting = evaluate_weights(inner, samples)
        columns = list(_standardized(inner, samples))
        skewness = max((abs(float((z**3).mean())) for z in columns), default=0.0)
        binary, numeric = _by_kind(inner, samples)
        bounds = range_given_binary(inner.tree, binary)
        draws = _inner_draws(inner, reweighting, skewness, bounds, count, rng)
        lows, highs = outer.images(draws.plug_in, draws.lows, draws.highs, draws.observed)
    notes = (
        *_notes(inner, reweighting, draws, bool(numeric)),
        *_alarms(inner, columns, draws.bias),
    )
    return GuardedCurve(lows, highs, draws.undefined, notes)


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


class _Draws(NamedTuple):
    """The draws of an inner statistic, sorted as in `GuardedCurve`."""

    plug_in: float
    lows: Floats
    highs: Floats
    observed: tuple[float, float]  # the range of the draws without an unseen row
    bias: DrawBias
    undefined: int


def _inner_draws(
    statistic: Statistic,
    reweighting: Reweighting,
    skewness: float,
    bounds: tuple[float, float],
    count: int,
    rng: np.random.Generator,
) -> _Draws:
    samples = range(len(reweighting.counts))
    on_observed_rows = reweighting.with_unseen([None for _ in samples])
    plug_in = float(on_observed_rows(reweighting.observed_sums()).values[0])
    changes = [candidate_changes(reweighting, k, plug_in, skewness) for k in samples]
    limits = {sign: GuardedLimit(reweighting, sign, plug_in, changes, skewness) for sign in (-1, 1)}
    factors = [design_factor(reweighting, k, rng) for k in samples]
    batches: dict[int, list[Extremes]] = {-1: [], 1: []}
    for start in range(0, count, reweighting.draws):
        size = min(reweighting.draws, count - start)
        sums, unseen = dirichlet_sums(reweighting, size, rng), unseen_draws(rng, size, factors)
        for sign, limit in limits.items():
            batches[sign].append(limit.extremes(sums, unseen, count))
        if start == 0:
            pilot = [own[:, :PILOT].copy() for own in sums]

    values, past_pole = on_observed_rows(pilot)
    bias = (
        draw_bias(reweighting, pilot, values, plug_in, bounds)
        if statistic.has_series
        else DrawBias()
    )
    corrected = float(np.clip(plug_in - bias.of_plug_in, *bounds))
    # As in Fieller's interval, the branch beyond a pole that the data reach has the other sign.
    unbounded = max(sum(each.past_pole for each in own) for own in batches.values())
    unbounded *= bool(past_pole.any())
    ends = []
    for sign, own in batches.items():
        drawn = sign * np.concatenate([each.values for each in own])
        moved = np.maximum(
            sign * bias.moved(drawn, sign, bounds), np.concatenate([each.peaks for each in own])
        )
        extremes = np.sort(moved.clip(max(sign * plug_in, sign * corrected)))[::-1]
        extremes[:unbounded] = math.inf
        ends.append(sign * extremes)
    observed = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    undefined = max(sum(each.undefined for each in own) for own in batches.values())
    return _Draws(plug_in, ends[0], ends[1], observed, bias, undefined)


def _notes(
    statistic: Statistic, reweighting: Reweighting, draws: _Draws, is_numeric: bool
) -> Iterator[Note]:
    # The mean of zeros and ones is a proportion, whose population has no other values.
    takes_others = (is_numeric or each.order > 1 for each in statistic.samples)
    is_discrete = any(takes and reweighting.is_discrete(k) for k, takes in enumerate(takes_others))
    if is_discrete and not is_function(statistic):  # whose rows cannot move, whatever they hold
        # Zeros and ones mostly stand for no and yes. Any other two values are mostly the commonest
        # of a longer scale, of which a small sample can miss a large share.
        is_small = min(own.sum() for own in reweighting.counts) < _FEW_FOR_TWO_VALUES
        yield (Alarm if is_numeric and is_small else Note)(
            "two-values",
            "These data take only two values, and the interval assumes that the population has no "
            "others. If it has, as ratings and counts do, the interval cannot be trusted.",
        )
    if is_function(statistic):
        yield Note(
            "unseen-row-repeats",
            "The unseen row repeats an observed one, since a function does not say which "
            "values it allows. Typed as a formula, the statistic gets a safer interval.",
        )
    if draws.undefined and isinstance(statistic, System):
        yield Note(
            "failed-draws",
            f"The fit fails in {draws.undefined:,} of {len(draws.lows):,} draws, which count as "
            "extreme.",
        )


def _alarms(statistic: Statistic, columns: Sequence[Floats], bias: DrawBias) -> Iterator[Alarm]:
    if abs(bias.of_plug_in - bias.of_draws) > _MOST_EXCESS * bias.spread > 0:
        yield Alarm(
            "bias-unmeasured",
            "The plug-in's bias is several standard errors, and rests on rows that are alone of "
            "their kind, such as labels seen once. The sample cannot show its full size, so the "
            "interval cannot be trusted. Merge rare labels, fit fewer terms, or add data.",
        )
    order = statistic.moment_order
    if order > 3 and any(_has_unexplored_tail(z, order) for z in columns):
        yield Alarm(
            "tail-unexplored",
            f"These data suggest a long tail, and moments of order {order} then depend on rows "
            "further out than any seen. The interval cannot be trusted. Use a statistic of lower "
            "order, such as an L-moment, or take logarithms.",
        )


def _observed(statistic: Statistic, samples: Sequence[Rows]) -> Iterator[tuple[tree.Node, Floats]]:
    """Each numeric expression, with its values within its event."""
    for features, units in zip(statistic.samples, samples, strict=True):
        rows = units.unshared()
        rows = rows.members if isinstance(rows, Clusters) else rows
        for variable in features.variables:
            node = variable.expression
            is_label = isinstance(node, tree.Call) and node.function == "label"
            if node is not None and not is_label and variable != MASS:
                values, event = rows.measure(variable)
                yield node, values if event is None else values[event]


def _by_kind(
    statistic: Statistic, samples: Sequence[Rows]
) -> tuple[set[tree.Node], set[tree.Node]]:
    """The expressions that are always 0 or 1, as the unseen row's are then too; and the others."""
    pairs = list(_observed(statistic, samples))
    others = {node for node, values in pairs if not np.isin(values, (0, 1)).all()}
    return {node for node, _ in pairs} - others, others


def _standardized(statistic: Statistic, samples: Sequence[Rows]) -> Iterator[Floats]:
    """Each numeric expression of more than two values, standardized within its event."""
    for _, values in _observed(statistic, samples):
        if len(values) and np.ptp(values) and not is_binary(values, len(values)):
            scaled = (values - values.mean()) / np.ptp(values)
            yield scaled / scaled.std()


def _has_unexplored_tail(z: Floats, order: int) -> bool:
    is_long = abs((z**3).mean()) > _SKEWED or (z**4).mean() > _PEAKED
    return bool(is_long and _ONE_ROW * ((z / np.abs(z).max()) ** (2 * order)).sum() < 1)
