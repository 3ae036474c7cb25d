"""Fiducial limits under an assumed family, which are exact where a statistic has a pivot.

The pivots have independent normal scores. The statistic is followed along lines in the direction in
which it rises, and its distribution is added up from where each line crosses a value.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from lowbias.arrays import Floats, Indices
from lowbias.assumed.statistic import Assumed, FamilySeries
from lowbias.errors import LowbiasError
from lowbias.evaluation.family.fit import AssumedBatch, AssumedFit, series_at
from lowbias.evaluation.protocol import AtSample
from lowbias.intervals.curves import Curve
from lowbias.intervals.paths import highest_on_paths
from lowbias.intervals.request import BatchRequest, Found, Request

_SMALLEST_TAIL = 1e-7
_GRID = np.linspace(-6, 6, 25)  # normal scores along each line
_MIDDLE = len(_GRID) // 2
_NUDGES = 0.04, 2e-3, 2e-5  # on each side of a crossing, round by round
_STEPS = 0.02, 1.0, 3.0, 6.0  # the first that moves the statistic gives the direction
_HUGE = 1e3  # an undefined value, on the scale of asinh
_WIDTH = 1_024  # parameters evaluated at a time


def on_sample(fit: AtSample, request: Request) -> Found:
    """The limits for the observed samples, if floats can hold the statistic near their fit."""
    assert isinstance(fit, AssumedFit)
    if fit.is_constant:
        curve = Curve(partial(_at_value, fit.value), _SMALLEST_TAIL)
        return Found(curve, curve.limits_at(request.tail), fit.value, 0.0)
    fits = [np.array(each.fitted) for each in fit.members]
    in_floats = series_at(fit.statistic, [each[:, None] for each in fits], 0).statistic.value[0]
    if not abs(in_floats - fit.value) <= 0.01 * fit.standard_error + 1e-14 * abs(fit.value):
        raise LowbiasError(
            "The values vary too little against their size for this family's limits. Assume the "
            "normal family, which is then nearly the same."
        )
    if min(request.tail, 1 - request.tail) < _SMALLEST_TAIL:
        raise LowbiasError("This level is too extreme for an assumed family. Lower it.")
    curve = Curve(
        partial(fiducial_limits, fit.statistic, fits, fit.sizes), _SMALLEST_TAIL, is_slow=True
    )
    return Found(curve, curve.limits_at(request.tail), fit.value, fit.standard_error)


def _at_value(value: float, tail: float) -> Floats:
    return np.full(2, value)


def on_batch(request: BatchRequest) -> Floats:
    batch = request.batch
    assert isinstance(batch, AssumedBatch)

    def limits_of(k: int) -> Floats:
        fits = [fit[:, k] for fit in batch.fits]
        return fiducial_limits(batch.statistic, fits, batch.sizes, request.tail, rough=True)

    return request.one_by_one(np.isfinite(batch.value), limits_of)


def fiducial_limits(
    assumed: Assumed, fits: Sequence[Floats], sizes: Sequence[int], tail: float, rough: bool = False
) -> Floats:
    """The limits that each miss with probability `tail`. `rough` ones keep about three digits."""
    at_fit = series_at(assumed, [fit[:, None] for fit in fits], 1)
    signs = [np.sign(at_fit(need.quantity).value[0]) for need in assumed.functional.requirements]
    members, slopes = [assumed.family(list(fit)) for fit in fits], at_fit.statistic.block(1)[:, 0]

    def over(scores: Floats, measure: Callable[[FamilySeries], Any]) -> Floats:
        """The measure of the members at scores that run along a last axis."""
        flat = scores.reshape(-1, scores.shape[-1]).T
        triples = zip(members, sizes, assumed.spans, strict=True)
        drawn = [
            np.array(each.fiducial(size, flat[span], slopes[span])) for each, size, span in triples
        ]
        parts = [
            measure(series_at(assumed, [each[:, start : start + _WIDTH] for each in drawn], 0))
            for start in range(0, flat.shape[1], _WIDTH)
        ]
        return np.concatenate(parts).reshape(scores.shape[:-1])

    def value(series: FamilySeries) -> Floats:
        found = series.statistic.value
        defined = (series.is_defined() | np.isinf(found)) & ~series.is_past_pole(signs)
        return np.where(defined, found, np.nan)

    values, centre = partial(over, measure=value), at_fit.statistic.value[0]
    basis, scale = _axes(values, centre, len(slopes))
    offsets, weights = _lines(len(slopes) - 1, rough)
    direction, starts = basis[:, 0], offsets @ basis[:, 1:].T

    def heights(scores: Floats, lines: Any = slice(None)) -> Floats:
        """The statistic along the lines, on a scale that tames it. An undefined one is extreme."""
        raw = values(starts[lines] + scores[..., None] * direction)
        return np.where(
            np.isnan(raw),
            np.sign(scores) * _HUGE,
            np.arcsinh((raw - centre) / scale).clip(-_HUGE, _HUGE),
        )

    scores = np.repeat(_GRID[:, None], len(starts), axis=1)
    known = _with_turns(heights(scores), heights)
    levels = [_level(scores, known, weights, probability) for probability in (tail, 1 - tail)]
    for nudge in _NUDGES[:1] if rough else _NUDGES:
        more = np.array(
            [
                _crossings(scores, known, level) + step
                for level in levels
                for step in (-nudge, nudge)
            ]
        )
        more = more.clip(_GRID[0], _GRID[-1])
        order = np.argsort(scores := np.vstack([scores, more]), axis=0)
        scores, known = (
            np.take_along_axis(each, order, 0)
            for each in (scores, np.vstack([known, heights(more)]))
        )
        known = _rising(scores, known)
        levels = [_level(scores, known, weights, probability) for probability in (tail, 1 - tail)]
    defined = known[np.abs(known) < _HUGE]
    unbounded = np.abs(levels - np.clip(levels, defined.min(), defined.max())) > 1e-9
    if unbounded.any():
        past = over(starts + scores[..., None] * direction, lambda at: at.is_past_pole(signs))
        if np.trapezoid(past, special.ndtr(scores), axis=0) @ weights > tail / 2:
            return np.array([-np.inf, np.inf])  # past a pole it comes back from the other side
    ends = centre + scale * np.sinh(np.where(unbounded, np.sign(levels) * _HUGE, levels))
    return np.where(np.abs(ends) < 1e-9 * min(scale, abs(centre) or scale), 0.0, ends)


def _axes(values: Callable[[Floats], Floats], centre: float, count: int) -> tuple[Floats, float]:
    """Axes for the scores, of which the first points uphill, and the statistic's slope."""
    rounding = max(1e-13 * abs(centre), 1e-300)
    for step in _STEPS:
        above, below = values(np.multiply.outer([step, -step], np.eye(count)))
        change = np.nanmax(
            [*np.abs(np.array([above, below]) - centre).clip(0, 1e300).ravel(), rounding]
        )
        if change > rounding:
            break
    rises = np.nan_to_num(above - below, posinf=1e100, neginf=-1e100) / change
    basis = np.linalg.qr(np.column_stack([rises, np.eye(count)]))[0]
    basis[:, 0] *= -1 if basis[:, 0] @ rises < 0 else 1
    # A far tail's probability may first move at a long step, by far more than it does near the fit.
    return basis, change / step if step == _STEPS[0] else rounding


@cache
def _lines(dimensions: int, rough: bool) -> tuple[Floats, Floats]:
    """Where the lines start, and their weights."""
    if dimensions < 2:
        nodes, weights = np.polynomial.hermite_e.hermegauss(
            (12 if rough else 64) if dimensions else 1
        )
        kept = np.abs(nodes) < 7
        return nodes[kept, None][:, :dimensions], weights[kept] / weights[kept].sum()
    from scipy.stats import qmc  # slow to import

    half = special.ndtri(qmc.Sobol(dimensions, rng=0).random(32 if rough else 512))
    points = (
        np.vstack([half, -half]) @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    )
    return points, np.full(len(points), 1 / len(points))


def _with_turns(known: Floats, heights: Callable[[Floats, Indices], Floats]) -> Floats:
    """The heights, each replaced by the extreme on the way there, so that the limits nest."""
    for sign in (-1, 1):
        half = known[_MIDDLE::sign]
        peaks = (sign * half).argmax(axis=0)
        if len(
            lines := np.flatnonzero(
                (sign * (half[-1] - half[peaks, np.arange(len(peaks))]) < 0) & (peaks < 8)
            )
        ):
            places = _GRID[_MIDDLE + sign * peaks[lines]]

            def near(
                shares: Floats, sign: int = sign, places: Floats = places, lines: Indices = lines
            ) -> Floats:
                return sign * heights(places + shares - 0.5, lines)

            half[peaks[lines], lines] = sign * highest_on_paths(near, places.shape)
    return _rising(_GRID[:, None], known)


def _rising(scores: Floats, known: Floats) -> Floats:
    above = np.maximum.accumulate(np.where(scores >= 0, known, -np.inf), axis=0)
    below = np.minimum.accumulate(np.where(scores <= 0, known, np.inf)[::-1], axis=0)[::-1]
    return np.maximum.accumulate(np.where(scores >= 0, above, below), axis=0)


def _crossings(scores: Floats, known: Floats, level: float) -> Floats:
    """The score at which each line passes the level."""
    passed, lines = (known <= level).sum(axis=0), np.arange(known.shape[1])
    after = passed.clip(1, len(known) - 1)
    (low, high), (start, stop) = known[[after - 1, after], lines], scores[[after - 1, after], lines]
    inside = start + (stop - start) * (level - low) / (high - low)
    return np.where(passed == 0, -np.inf, np.where(passed == len(known), np.inf, inside))


def _level(scores: Floats, known: Floats, weights: Floats, probability: float) -> float:
    """The height below which the lines hold this probability."""
    from scipy.optimize import brentq  # slow to import

    def excess(level: float) -> float:
        return float(weights @ special.ndtr(_crossings(scores, known, level)) - probability)

    return brentq(excess, known.min() - 1e-12, known.max() + 1e-12, xtol=1e-14, disp=False)
