"""One side of the profile likelihood of a function ψ of a fit's unknowns.

The profile is followed by its likelihood root r, the square root of twice the drop from the
maximum. The point at r is the one with the most extreme ψ among those whose root is r (Venzon and
Moolgavkar, 1988). No step depends on the scale of ψ, so the same points serve exp(ψ).
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import islice
from math import copysign, hypot, inf, isfinite, isnan, log, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from lowbias.arrays import Floats
from lowbias.errors import NoLimit
from lowbias.evaluation.likelihood.surface import Height, Smooth, Surface
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.tables.expressions import Columns, evaluate

_TOLERANCE = 3e-5  # of Newton's last step, in standard errors. It is taken, which squares its error
_KNOT_TOLERANCE = 0.01  # the same at a knot, which gives only the adjustment and a start
_ITERATIONS, _PENALIZED_ITERATIONS = 10, 25
_SHORTEST = 1e-6  # the step in r, relative to r, under which the profile has come to an end
_TRIALS, _FAR_TRIALS = 200, 8  # steps from one knot to the next; and where no limit can lie
# Past this root, before any rescaling, a penalized fit soon runs out of digits.
_PENALIZED_REACH = 3.5
_LEVEL = 100.0  # the pace from which a profile that cannot be followed has levelled off
_LINEAR = 1e-5  # the root under which the profile is its own tangent


class Constrained(NamedTuple):
    """The best fit among those with one value of ψ.

    The position is measured from the maximum, in coordinates where the information is the identity.
    """

    root: float
    position: Floats
    velocity: Floats  # the derivative of the position in r
    value: float  # ψ, or -ψ on the lower side, so that it rises with r
    slope: float  # the derivative of the value in r
    pace: float  # the part of the velocity that crosses the contours of ψ, which is 1 at the fit
    adjustment: float  # r* - r = log(q/r)/r; NaN where it is undefined


class _Linearization(NamedTuple):
    """The profile near a position, to first order."""

    height: Height
    normal: Floats  # the direction in which the value rises
    gradient_norm: float  # the length of the value's gradient
    ascent: Floats  # the step to the profile that keeps the value
    tangent: Floats
    root: float  # after that step
    fall: float  # of the log-likelihood along the tangent
    log_determinant: float  # of the information about the other unknowns


def knots() -> Iterator[float]:
    """Yield the roots r at which every profile is fitted. They avoid 0, where r* is 0/0."""
    yield from (0.5, 1.5, 2.5, 3.5, 5.0, 7.0)
    root = 10.0
    while True:
        yield root
        root *= 2


class Scaled(NamedTuple):
    """A log-likelihood that is divided by a dispersion."""

    surface: Surface
    dispersion: float
    axes: Floats  # A, which takes positions to unknowns: AA' is the inverse of the information
    far: float  # a root past which the tail probability is negligible


class LostProfile(NoLimit):
    """The search cannot follow a profile any further."""

    def __init__(self) -> None:
        super().__init__(
            "The profile likelihood cannot be followed that far. The fit has another optimum on "
            "the way, or the formula is not smooth there."
        )


class Branch:
    """The profile of `node` above its fitted value if `side` is 1, and below it if that is -1.

    `fitted` is the node at the maximum. `pole` gives the least root, up to its argument, at
    which a denominator of ψ can be zero, or else infinity.
    """

    def __init__(
        self,
        scaled: Scaled,
        node: Node,
        fitted: Smooth,
        side: int,
        pole: Callable[[float], float] = lambda _: inf,
    ) -> None:
        self._node, self._side, self._pole = node, side, pole
        self._surface, self._dispersion, self._axes, self._far = scaled
        length, normal = _polar(side * fitted.gradient @ self._axes)
        self._linear = fitted if fitted.hessian is None else None  # whose derivatives never change
        self._points = [Constrained(0.0, 0 * normal, normal, side * fitted.value, length, 1.0, nan)]
        self._knots: list[Constrained] = []
        self._reach = _PENALIZED_REACH / sqrt(self._dispersion) if self._surface.penalized else inf
        # A penalized profile has no adjustment, so it needs no knots near the fit.
        self._roots = islice(knots(), 2 * self._surface.penalized, None)
        self._beyond: float | None = None  # once it has ended: the value past its end, or NaN

    def knot(self, index: int) -> Constrained | None:
        """The fit at one of the `knots`, or None if the profile ends before it."""
        while len(self._knots) <= index and self._extend():
            pass
        return self._knots[index] if index < len(self._knots) else None

    def value_at(self, root: float) -> float:
        """The value of ψ at which the likelihood root is this. It may be infinite."""
        while self._points[-1].root < root and self._extend():
            pass
        return self._side * self._value_at(root)

    def root_at(self, value: float, highest: float) -> float:
        """The likelihood root at a value of ψ on this side, or infinity if it is over `highest`.

        If the search fails where the tail is negligible, its last root is returned, as a bound.
        """
        value, points = self._side * value, self._points
        if value <= points[0].value:
            return 0.0
        while points[-1].value < value and points[-1].root < highest and self._extend():
            pass
        if points[-1].value >= value:
            above = bisect_left(points, value, key=lambda point: point.value)
            try:
                return self._root_between(points[above - 1], points[above], value)
            except LostProfile:
                return self._root_from_below(points[above - 1], points[above], value)
        if self._is_past_digits:
            end = points[-1]
            return sqrt(end.root**2 + 2 * end.root * (value - end.value) / end.slope)
        if self._beyond is None or self._beyond < value:
            return inf
        if isnan(self._beyond) and points[-1].root < min(self._far, highest):
            raise LostProfile
        return points[-1].root

    @property
    def _is_past_digits(self) -> bool:
        """Whether this is a coefficient's penalized profile, and the search has ended.

        Far along a direction that separates the data, the likelihood is constant and Firth's
        penalty falls linearly, until the information is too near singular to compute. So from
        there on r² is continued as a linear function of the coefficient.
        """
        is_far = self._beyond is not None and self._points[-1].root >= self._reach
        return is_far and self._linear is not None

    def _root_between(self, below: Constrained, above: Constrained, value: float) -> float:
        """The root at a value between two fits, by Newton's method within their bracket."""
        low, high = below.root, above.root
        root = low + (high - low) * (value - below.value) / (above.value - below.value)
        last_step = inf
        while high - low > _TOLERANCE**2 and root > _LINEAR:
            found = self._between(below, above, root)
            low, high = (root, high) if found.value < value else (low, root)
            step = (value - found.value) / found.slope
            if abs(step) <= _TOLERANCE * min(root, 1):
                return root + step
            is_converging = low < root + step < high and abs(step) < last_step / 2
            root, last_step = root + step if is_converging else (low + high) / 2, abs(step)
        return root if root > _LINEAR else (value - below.value) / below.slope

    def _root_from_below(self, below: Constrained, above: Constrained, value: float) -> float:
        """The root at a value between two fits, which is approached but never fitted.

        At the value itself some unknowns may be undetermined, as a rate is where its amplitude
        is zero.
        """
        whole, high = value - self._points[0].value, above.root
        for _ in range(_TRIALS // 4):
            remaining = (value - below.value) / below.slope
            if value - below.value <= 1e-3 * whole:
                return min(below.root + remaining, above.root)
            root = min(below.root + 0.8 * remaining, (below.root + high) / 2)
            found = self._solved(root, below.position + (root - below.root) * below.velocity)
            if found is not None and below.value <= found.value <= value:
                below, high = found, above.root
            else:
                high = root
        raise LostProfile

    def _value_at(self, root: float) -> float:
        points = self._points
        if root < _LINEAR:
            return points[0].value + root * points[0].slope
        if root > points[-1].root:
            if self._is_past_digits:
                end = points[-1]
                return end.value + end.slope * (root**2 - end.root**2) / (2 * end.root)
            assert self._beyond is not None
            if isnan(self._beyond):
                raise LostProfile
            return self._beyond
        above = bisect_left(points, root, key=lambda point: point.root)
        if points[above].root == root:
            return points[above].value
        return self._between(points[above - 1], points[above], root).value

    def _between(self, below: Constrained, above: Constrained, root: float) -> Constrained:
        """The fit at a root between those of two known fits."""
        found = self._solved(root, _hermite(below, above, root))
        if found is None or found.value < below.value - _KNOT_TOLERANCE * below.slope:
            walked = [below]
            self._walk(walked, root)
            if (found := walked[-1]).root < root:
                raise LostProfile
        return found

    def _extend(self) -> bool:
        """Follow the profile to the next knot or to its end. False if it had already ended."""
        if self._beyond is not None:
            return False
        knot = next(self._roots)
        target = min(knot, self._pole(knot) * (1 - _SHORTEST))
        step = self._walk(self._points, target, to_knot=target == knot)
        if self._points[-1].root == knot:
            self._knots.append(self._points[-1])
        elif self._points[-1].root >= target * (1 - 100 * _SHORTEST) and target < knot:
            self._beyond = inf  # ψ passes through infinity there, and returns from the other side
        else:
            self._beyond = _limit_at_end(self._points, step)
            if self._surface.penalized and isnan(self._beyond):
                self._beyond = inf  # as far as anything is known, and no other method applies
        return True

    def _walk(self, points: list[Constrained], target: float, to_knot: bool = False) -> float:
        """Append fits up to the target root, halving the steps that fail. Return the last step."""
        step = target - points[-1].root
        for _ in range(_TRIALS if points[-1].root < self._far else _FAR_TRIALS):
            last = points[-1]
            if last.root >= target or step < _SHORTEST * max(last.root, 0.1):
                break
            root = min(last.root + step, target)
            step = root - last.root
            move = step * last.velocity
            if len(points) > 1 and step <= 2 * (gap := last.root - points[-2].root) + 1e-9:
                move = move + step**2 / (2 * gap) * (last.velocity - points[-2].velocity)
            found = self._solved(root, last.position + move, is_knot=to_knot and root == target)
            if (
                found is not None
                and found.value >= last.value
                and (self._surface.penalized or _is_smooth(last, found))
            ):
                points.append(found)
                step *= 1.5
            else:
                step /= 3
                if last.root >= self._reach:  # where failures are slow
                    break
        return step

    def _solved(self, root: float, position: Floats, is_knot: bool = False) -> Constrained | None:
        """The fit at this root, by Newton's method from a position; None if that fails.

        Firth's penalty can give several maxima with one value of ψ. So wherever the method
        converges or loses its maximum, it goes on from any higher one.
        """
        surface = self._surface
        is_adjusted = is_knot and not surface.penalized
        for _ in range(_PENALIZED_ITERATIONS if surface.penalized else _ITERATIONS):
            near = self._linearized(position)
            if near is None:
                if (higher := self._higher(position)) is None:
                    return None
                position = higher
                continue
            if near.fall > 0:
                velocity = near.tangent * near.root / near.fall
                step = near.ascent + (root - near.root) * velocity
            elif surface.penalized:  # the profile rises here, towards a lesser maximum
                velocity = near.tangent * _length(position) / _length(near.tangent)
                step = near.ascent + copysign(0.25, root - near.root) * velocity
            else:
                return None
            length, distance = _length(step), _length(position)
            position = position + (
                step * min(1, distance / length / 2) if surface.penalized else step
            )
            tolerance = max(_TOLERANCE * (min(root, 1) + distance), _KNOT_TOLERANCE * is_adjusted)
            if near.fall > 0 and length <= tolerance:
                if (higher := self._higher(position)) is None:
                    break
                position = higher
        else:
            return None
        if self._linear:
            value = self._points[0].value + near.gradient_norm * float(near.normal @ position)
        else:
            value = self._side * surface.value(self._node, self._unknowns(position))
        adjustment = self._adjustment(near) if is_adjusted else nan
        pace = near.root / near.fall
        found = Constrained(
            root, position, velocity, value, near.gradient_norm * pace, pace, adjustment
        )
        return found if isfinite(value) else None

    def _linearized(self, position: Floats) -> _Linearization | None:
        """The profile near a position, or None unless a maximum with the same ψ lies near it.

        On the profile, the score s is a multiple κ of ψ's gradient. Let n be the unit normal along
        that gradient, P = I - nn', and H the information plus κ times ψ's Hessian. Then the step
        (PHP)⁺s reaches the profile, and its tangent is n - (PHP)⁺Hn.
        """
        surface, axes, dispersion = self._surface, self._axes, self._dispersion
        unknowns = self._unknowns(position)
        height = surface.at(unknowns)
        function = self._linear or surface.function(self._node, unknowns)
        gradient_norm, normal = _polar(self._side * function.gradient @ axes)
        score, hessian = height.score @ axes / dispersion, height.information / dispersion
        if function.hessian is not None:
            hessian = hessian + self._side * (score @ normal) * (function.hessian / gradient_norm)
        hessian, along = axes.T @ hessian @ axes, normal[:, None] * normal
        across = np.eye(len(position)) - along
        nuisance = across @ hessian @ across + along
        factor, solution, failed = dposv(nuisance, across @ np.array([score, hessian @ normal]).T)
        if failed:  # Cholesky's factor exists only at a maximum
            return None
        (ascent, turn), log_determinant = solution.T, 2 * float(np.log(factor.diagonal()).sum())
        squared = 2 * surface.drop(height) / dispersion - score @ ascent
        if not 0 < squared < inf:
            return None
        tangent, root = normal - turn, sqrt(squared)
        fall = -float(score @ tangent)
        return _Linearization(
            height, normal, gradient_norm, ascent, tangent, root, fall, log_determinant
        )

    def _adjustment(self, near: _Linearization) -> float:
        """Return r* - r = log(q/r)/r (Barndorff-Nielsen), or NaN where q is not positive.

        In these coordinates the information at the maximum has determinant 1, and that about the
        nuisance parameters is PHP, as in `_linearized`.
        """
        vector, ratio = self._surface.departure(near.height)
        q = -(near.normal @ np.linalg.solve(self._axes, vector)) * ratio
        return (log(q / near.root) - near.log_determinant / 2) / near.root if 0 < q < inf else nan

    def _higher(self, position: Floats) -> Floats | None:
        """A position of higher penalized likelihood on the plane that touches this value of ψ."""
        surface, unknowns = self._surface, self._unknowns(position)
        if not surface.penalized or len(position) == 1:
            return None
        normal = _polar((self._linear or surface.function(self._node, unknowns)).gradient)[1]
        if not np.isfinite(normal).all():
            return None
        best = surface.highest_on_plane(unknowns, normal)
        if not surface.at(best).value > surface.at(unknowns).value + 1e-7:
            return None
        return np.asarray(np.linalg.solve(self._axes, best - surface.top.unknowns))

    def _unknowns(self, position: Floats) -> Floats:
        return np.asarray(self._surface.top.unknowns + self._axes @ position)


def denominators_of(node: Node) -> list[Node]:
    """The factors by which the node divides, anywhere within it."""
    found: list[Node] = []
    for part in node.walk():
        if isinstance(part, tree.Product):
            pairs = zip(part.operators, part.operands, strict=True)
            found += [each for operator, each in pairs if operator == "/"]
        elif isinstance(part, tree.Power) and _is_negative(part.operands[1]):
            found.append(part.operands[0])
    return list(dict.fromkeys(factor for each in found for factor in _factors(each)))


def _is_negative(exponent: Node) -> bool:
    is_constant = all(isinstance(n, tree.Operation | tree.Number) for n in exponent.walk())
    return is_constant and bool(evaluate(exponent, Columns({})) < 0)


def _factors(node: Node) -> list[Node]:
    """The parts of which one must be zero if the node is."""
    if isinstance(node, tree.Product):
        pairs = zip(node.operators, node.operands, strict=True)
        return [factor for operator, each in pairs if operator == "*" for factor in _factors(each)]
    if isinstance(node, tree.Power):
        return [] if _is_negative(node.operands[1]) else _factors(node.operands[0])
    return [node]


def _limit_at_end(points: list[Constrained], step: float) -> float:
    """The value past the end of a profile, where a walk has stopped with this step.

    It is infinite if ψ diverges. If ψ converges, because it has a turning point or because the
    likelihood levels off as the unknowns diverge, it is a close bound on ψ's limit. Otherwise the
    search has failed, and it is NaN.
    """
    top, end = points[0], points[-1]
    if end.slope < 1e-12 * top.slope:
        return end.value
    # On a level profile, the unknowns move by very many standard errors for each unit of r.
    unknown = inf if end.pace > _LEVEL else nan
    if end is top or step > 100 * _SHORTEST * max(end.root, 0.1):
        return unknown
    if end.slope < 1e-3 * max(each.slope for each in points if each.root >= end.root / 2 - 1):
        return end.value + 10 * step * end.slope
    distance, speed, gain = _length(end.position), _length(end.velocity), end.value - top.value
    # What converges gains next to nothing in the last step, beside all that it gained before.
    if speed * step > 0.004 * distance or distance > 1e3 * end.root:
        as_they_double = end.slope * distance / speed
        return inf if as_they_double > 0.004 * gain else end.value + 2 * as_they_double
    return inf if end.slope * step > 0.004 * gain else unknown


def _is_smooth(below: Constrained, above: Constrained) -> bool:
    """Whether two fits lie on one smooth path, so that their chord follows their velocities."""
    chord = above.position - below.position
    trapezoid = (above.root - below.root) * (below.velocity + above.velocity) / 2
    return _length(chord - trapezoid) <= 0.2 * _length(chord)


def _hermite(below: Constrained, above: Constrained, root: float) -> Floats:
    """The position at a root, by interpolation between two fits, which is cubic if it can be."""
    width = above.root - below.root
    t, chord = (root - below.root) / width, above.position - below.position
    if not _is_smooth(below, above):  # a penalized profile may have passed to another maximum
        return below.position + t * chord
    off_chord = (1 - t) * (width * below.velocity - chord) - t * (width * above.velocity - chord)
    return np.asarray(below.position + t * chord + t * (1 - t) * off_chord)


def _length(vector: Floats) -> float:
    return hypot(*vector.tolist())  # whose squares may overflow


def _polar(vector: Floats) -> tuple[float, Floats]:
    """Return a vector's length, and the unit vector along it."""
    length = _length(vector)
    return length, vector / length
