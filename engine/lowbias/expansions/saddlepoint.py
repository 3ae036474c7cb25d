"""The saddlepoint approximation to the distribution of a function of means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.expansions.continuation import NEGLIGIBLE, Branch, End, follow
from lowbias.expansions.feature_values import feature_values
from lowbias.expansions.pivot import Pivot
from lowbias.expansions.rearrangement import increasing_root
from lowbias.expansions.rival_solutions import rival_roots
from lowbias.expansions.saddlepoint_equations import Equations, Solutions
from lowbias.expansions.tilting import GeneratingFunction
from lowbias.formula.functional import Functional
from lowbias.formula.ranges import natural_range
from lowbias.populations.population import LawParent, Population
from lowbias.result import Note, Remark

_LEAST_SLOPE = 0.3  # of r* against r. It falls to zero shortly before a solution is lost

_REMEDY = "Use the Edgeworth expansion there, or simulate the distribution."
_REASONS = {
    End.INFINITE: (
        "saddlepoint-infinite",
        "the population's tail is too heavy for the generating function that it needs to exist",
    ),
    End.UNRESOLVED: (
        "saddlepoint-unresolved",
        "the population cannot be integrated accurately that far out",
    ),
    End.SINGULAR: (
        "saddlepoint-singular",
        "too many samples pass a zero of a denominator, or a corner or turn of the statistic, and "
        "it cannot account for those",
    ),
    End.LOST: (
        "saddlepoint-lost",
        "its equations lose their solution there, as they do when the statistic can reach a value "
        "in two different ways",
    ),
}


ROUGH = Note(
    "saddlepoint-rough",
    "A few extreme values dominate this statistic in samples of this size, so the saddlepoint is "
    "only a rough guide.",
)


class Side(NamedTuple):
    """How far the curve is known on one side of the centre."""

    reach: float  # the last point at which it was solved
    limit: float  # from which the tail is zero. The curve is unknown between the two
    end: End


@dataclass(frozen=True, eq=False)
class Saddlepoint:
    """The curve Φ(r*), on the scale of the pivot. Its methods give NaN where it is unknown.

    It interpolates the `scores` r* and their `slopes` at the `points`, which are in order. It holds
    nothing of the population, so a worker can send it back.
    """

    points: Floats
    scores: Floats
    slopes: Floats
    sides: tuple[Side, Side]
    rough: bool  # whether a few values dominate the statistic
    name = "Saddlepoint"

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(ndtr(self._score(x)))

    def pdf(self, x: Floats) -> Floats:
        score = self._score(x)
        slope = self._spline(x.clip(*self.points[[0, -1]]), 1)
        return np.asarray(np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) * slope)

    def quantile(self, probabilities: Floats) -> Floats:
        wanted, points = ndtri(probabilities), self.points
        cell = np.searchsorted(self.scores, wanted).clip(1, len(points) - 1)
        found = increasing_root(
            lambda x, at: self._spline(x) - wanted[at],
            points[cell - 1],
            points[cell],
            np.full(len(wanted), 1e-13),
        )
        for side, beyond in zip(
            self.sides, (wanted < self.scores[0], wanted > self.scores[-1]), strict=True
        ):
            found[beyond & (side.limit != side.reach)] = np.nan
        return found

    @property
    def notes(self) -> list[Note]:
        """Where the curve is unknown, and why; and whether it is only a rough guide."""
        ends = self.scores[[0, -1]]
        notes: list[Note] = [
            Remark(_REASONS[side.end][0], self._gap(side, word))
            for side, word, score in zip(self.sides, ("below", "above"), ends, strict=True)
            if abs(side.limit - side.reach) > 0.005 and abs(score) < 5.5  # else it cannot be seen
        ]
        return [*notes, ROUGH] if self.rough else notes

    def known_cdf(self, x: Floats) -> Floats:
        """The CDF, or the refusal of the first point at which it is unknown."""
        values = self.cdf(x)
        if (unknown := np.isnan(values)).any():
            above = bool(x[unknown][0] > 0)
            gap = self._gap(self.sides[above], "above" if above else "below")
            raise LowbiasError(f"{gap} {_REMEDY}")
        return values

    def _gap(self, side: Side, word: str) -> str:
        tail = float(ndtr(-abs(self._spline(side.reach))))
        place = f"x = {side.reach:.3g}, a tail of {tail:.2g}" if side.reach else "the centre, x = 0"
        return f"There is no saddlepoint {word} {place}: {_REASONS[side.end][1]}."

    def _score(self, x: Floats) -> Floats:
        (lower, upper), scores = self.sides, self._spline(x.clip(*self.points[[0, -1]]))
        scores = np.where(x < lower.reach, np.where(x <= lower.limit, -np.inf, np.nan), scores)
        return np.where(x > upper.reach, np.where(x >= upper.limit, np.inf, np.nan), scores)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline  # slow to import

        return CubicHermiteSpline(self.points, self.scores, self.slopes)


class SaddlepointEquations:
    """The generating functions of a population's features, from which curves are solved."""

    def __init__(self, population: Population, studentized: bool) -> None:
        if not isinstance(statistic := population.statistic, Functional):
            raise LowbiasError(
                "There is no saddlepoint, since that takes a function of means, and this statistic "
                "is fitted, or built from pairs, labels or ranks. Use its Edgeworth expansion, or "
                "simulate it."
            )
        widths = _widths(statistic, studentized)
        if sum(widths) > limits.FEATURES:
            raise _past_limit(studentized)
        try:
            features = [feature_values(parent) for parent in population.parents]
        except LowbiasError as refusal:  # exact moments needed no quadrature, but this does
            raise LowbiasError(f"There is no saddlepoint. {refusal.message}") from None
        work = sum(f.values.shape[1] * k * k for f, k in zip(features, widths, strict=True))
        if work > limits.SADDLEPOINT_WORK:
            raise _past_limit(studentized)
        self._statistic, self._sources = statistic, population.sources
        self._generating = [GeneratingFunction(each, studentized) for each in features]
        self._keeps_digits = PopulationEvaluation(statistic, self._sources).keeps_digits()

    def is_dominated(
        self, sizes: Sequence[int], error: float, divisors: Sequence[int] | None
    ) -> bool:
        """Whether one row of the data dominates the statistic. This solves no equation."""
        with np.errstate(all="ignore"):
            pivot = Pivot(self._statistic, self._sources, self._generating, error, divisors)
            return Equations(pivot, self._generating, sizes).largest_surprise() > 1

    def curve(
        self, sizes: Sequence[int], value: float, error: float, divisors: Sequence[int] | None
    ) -> Saddlepoint:
        """The curve of (T - `value`) / `error`, or with `divisors` of the studentized statistic."""
        with np.errstate(all="ignore"):
            pivot = Pivot(self._statistic, self._sources, self._generating, error, divisors)
            if not (self._keeps_digits and pivot.rounding < 1e-6):
                raise LowbiasError(
                    "There is no saddlepoint, since the statistic varies too little against its "
                    "size for the digits to be kept. Shift and rescale the data."
                )
            equations = Equations(pivot, self._generating, sizes)
            branches = follow(equations)
            kept = _clear_of_singularities(branches, list(map(_trusted, branches)))
            for k, root in enumerate(rival_roots(equations, kept)):
                if (np.abs(kept[k].r) > root).any():
                    branches[k].end, kept[k] = End.LOST, kept[k][np.abs(kept[k].r) <= root]
            if sum(map(len, kept)) < 2:
                reasons = dict.fromkeys(_REASONS[_failure(branch)][1] for branch in branches)
                raise LowbiasError(
                    f"There is no saddlepoint on either side: {', and '.join(reasons)}. {_REMEDY}"
                )
            bounds = (np.array(natural_range(self._statistic.tree)) - value) / error
            lower, upper = (
                _side(equations, branch, found, branch.sign * np.inf if divisors else bound)
                for branch, found, bound in zip(branches, kept, bounds.tolist(), strict=True)
            )
            found = Solutions.joined([kept[0][::-1], kept[1]])
            points, scores, slopes, turns = _interpolated(found, equations.deviation)
            rough = turns or equations.largest_surprise() > 1
        return Saddlepoint(points, scores, slopes, (lower, upper), rough)


def is_quick(population: Population, studentized: bool) -> bool:
    """Whether a curve takes only some hundredths of a second, or is refused at once."""
    if not isinstance(statistic := population.statistic, Functional):
        return True
    points = (
        1_400 ** len(parent.names) if isinstance(parent, LawParent) else parent.size
        for parent in population.parents
    )
    widths = _widths(statistic, studentized)
    return sum(widths) < 4 and sum(points) < 3_000


def _widths(statistic: Functional, studentized: bool) -> list[int]:
    """For each sample, the number of its features, with their products if those are needed."""
    return [k * (k + 3) // 2 if studentized else k for k in map(len, statistic.samples)]


def _past_limit(studentized: bool) -> LowbiasError:
    return LowbiasError(
        "There is no saddlepoint, since it is past the work limit for this statistic. Use fewer "
        f"rows or columns{', or do not studentize it' if studentized else ''}."
    )


def _failure(branch: Branch) -> End:
    """The reason to give if part of the branch's side is unknown."""
    return branch.end if branch.end in _REASONS else End.LOST


def _trusted(branch: Branch) -> Solutions:
    """The branch's solutions, less those that are spoiled by its being lost just beyond them."""
    found = branch.solutions
    if branch.end is not End.LOST or len(found) < 2:
        return found
    scores = branch.sign * (found.r + found.correction)
    rising = np.diff(scores) > _LEAST_SLOPE * branch.sign * np.diff(found.r)
    sound = np.flatnonzero(rising & (scores == np.maximum.accumulate(scores))[1:])
    return found[: sound[-1] + 2 if len(sound) else 0]


def _clear_of_singularities(branches: list[Branch], kept: list[Solutions]) -> list[Solutions]:
    """The solutions whose tails are large against the probability of passing a singularity.

    Samples that pass a corner or a turn of the statistic fall back within their own tail, unless
    they are many. Those that pass a pole land in the other one.
    """
    floors = np.zeros(2)
    for k, branch in enumerate(branches):
        if branch.end is End.SINGULAR:
            passing = float(ndtr(-abs(branch.solutions.r[-1])))
            spoiled = [0, 1] if branch.met_pole or passing > 0.01 else [k]
            floors[spoiled] = np.maximum(floors[spoiled], 10 * passing)
    kept = list(kept)
    for k, (branch, found) in enumerate(zip(branches, kept, strict=True)):
        clear = ndtr(-np.abs(found.r + found.correction)) > floors[k]
        if floors[k] and not clear.all():
            branch.end, kept[k] = End.SINGULAR, found[: clear.argmin()]
    return kept


def _side(equations: Equations, branch: Branch, found: Solutions, bound: float) -> Side:
    """Where one side ends, given its trusted solutions and the formula's bound on the pivot."""
    sign = branch.sign
    if not len(found):
        return Side(0.0, bound, _failure(branch))
    reach = float(found.value[-1])
    if (sign * (found.r + found.correction)).max() > NEGLIGIBLE:
        return Side(reach, reach, End.NEGLIGIBLE)
    if branch.end is End.RANGE:
        # The branch has come to rest at an extreme of the pivot, which may only be a local one.
        others = sign * equations.values_on_few_points()
        # The extreme itself has a probability, and lies at most this much further out.
        reach += 1e-9 * reach + float(found.spread[-1] ** 2 / found.multiplier[-1])
        if not (others[others < 1e6] > sign * reach * (1 + 1e-4)).any():
            return Side(reach, reach, End.RANGE)
    return Side(reach, bound, _failure(branch))


def _interpolated(found: Solutions, deviation: float) -> tuple[Floats, Floats, Floats, bool]:
    """The points, r* and its slopes, through the centre; and whether r* had to be held level.

    At the centre log(q/r)/r is 0/0, so it is interpolated from the solutions around.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    centre = int(np.searchsorted(found.r, 0))
    points, r = np.insert(found.value, centre, 0), np.insert(found.r, centre, 0)
    slopes = np.insert(found.multiplier / found.r, centre, 1 / deviation)
    # The correction is infinite at an end of the range, but smooth in the length of the tilt.
    steps = np.linalg.norm(np.diff(np.insert(found.tilt, centre, 0, axis=0), axis=0), axis=1)
    lengths = np.concatenate([-steps[:centre][::-1].cumsum()[::-1], [0], steps[centre:].cumsum()])
    correction = CubicSpline(np.delete(lengths, centre), found.correction)
    slopes *= 1 + correction(lengths, 1) / CubicSpline(lengths, r)(lengths, 1)
    raw = r + correction(lengths)
    scores = np.concatenate(
        [np.minimum.accumulate(raw[centre::-1])[:0:-1], np.maximum.accumulate(raw[centre:])]
    )
    # Slopes within three times the secants keep a cubic monotone (Fritsch and Carlson, 1980).
    secants = np.diff(scores) / np.diff(points)
    steepest = 3 * np.minimum(np.append(np.inf, secants), np.append(secants, np.inf))
    # Every curve turns just short of an end of the range. Only a turn further in is of note.
    held = (scores != raw) & (scores > scores[0]) & (scores < scores[-1]) & (np.abs(scores) < 4)
    return points, scores, np.nan_to_num(slopes).clip(0, steepest), bool(held.any())
