"""A statistic as a fixed function of an inner one, as 1/simpson(x) is of simpson(x).

Limits that are found for the inner statistic, and then carried through the outer function, follow
every monotone function exactly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.equations.compiling import system_of
from lowbias.equations.system import System
from lowbias.evaluation.likelihood.branch import denominators_of
from lowbias.formula import checks, tree
from lowbias.formula.functional import Functional, lowered
from lowbias.formula.lowering import Lowering
from lowbias.formula.statistic import Statistic
from lowbias.formula.tree import Node
from lowbias.intervals.paths import highest_on_paths
from lowbias.tables.expressions import Columns, evaluate, operate

_ARGUMENT = tree.Column((0, 0), "inner")
_SCANNED = 128  # points at which the function is searched for turns
_TURNS = 64  # the most that are refined


@dataclass(frozen=True)
class OuterFunction:
    """A function of one number, as a tree in `_ARGUMENT`. Use it with NumPy's warnings off."""

    node: Node

    def __call__(self, values: Floats) -> Floats:
        return _value(self.node, values)

    def images(
        self, centre: float, lows: Floats, highs: Floats, observed: tuple[float, float]
    ) -> tuple[Floats, Floats]:
        """The least and the greatest value of the function on each interval from low to high.

        The intervals all hold `centre`. Where one leaves the function's domain or passes a pole,
        its image is unbounded in the direction in which the function was heading. If the pole lies
        within `observed`, the range that the observed rows alone reach, it is unbounded both ways:
        as in Fieller's interval, the far branch has the other sign.
        """
        if self.node == _ARGUMENT:
            return lows, highs
        points, values = self._tabulated(centre, np.concatenate([lows, highs]))
        middle = int(np.searchsorted(points, centre))
        past_pole = self._past_pole(points, centre)
        least, greatest = np.empty(len(points)), np.empty(len(points))
        for outwards, end in zip((np.s_[middle::-1], np.s_[middle:]), observed, strict=True):
            own = values[outwards].copy()
            if (undefined := np.isnan(own) | past_pole[outwards]).any():
                first = int(undefined.argmax())
                heading = np.diff(own[:first])
                heading = heading[np.abs(heading) > 1e-12 * np.abs(own[1:first])]
                own[first:] = -np.inf if len(heading) and heading[-1] < 0 else np.inf
                if past_pole[outwards][first] and self._past_pole(np.array([end]), centre)[0]:
                    own[first:] = np.nan
            least[outwards] = np.minimum.accumulate(np.where(np.isnan(own), -np.inf, own))
            greatest[outwards] = np.maximum.accumulate(np.where(np.isnan(own), np.inf, own))
        left, right = np.searchsorted(points, lows), np.searchsorted(points, highs)
        return np.minimum(least[left], least[right]), np.maximum(greatest[left], greatest[right])

    def _tabulated(self, centre: float, ends: Floats) -> tuple[Floats, Floats]:
        """Rising points that include the ends, and the function there, with each turn's peak."""
        finite = np.sort(np.append(ends[np.isfinite(ends)], centre))
        step = (finite[-1] - finite[0]) or abs(centre) or 1.0
        scanned = [finite[:: max(len(finite) // _SCANNED, 1)]]
        scanned.append(np.linspace(finite[0], finite[-1], _SCANNED))
        scanned += [centre + sign * step * 2.0 ** np.arange(-30, 31) for sign in (-1, 1)]
        coarse = np.unique(np.concatenate(scanned))
        points = np.union1d(coarse, np.append(ends, centre))
        values, slopes = self(points), np.sign(np.diff(self(coarse)))
        turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
        turns = turns[(coarse[turns + 2] > ends.min()) & (coarse[turns] < ends.max())]
        turns = turns[np.argsort(np.abs(coarse[turns] - centre))[:_TURNS]]
        if len(turns):
            before, after, signs = coarse[turns], coarse[turns + 2], slopes[turns]
            peaks = highest_on_paths(
                lambda shares: signs * self(before + shares * (after - before)), turns.shape
            )
            for start, stop, sign, peak in zip(before, after, signs, peaks, strict=True):
                first, last = np.searchsorted(points, [start, stop])
                values[first + np.argmax(sign * values[first:last])] = sign * peak
        return points, values

    def _past_pole(self, values: Floats, centre: float) -> Mask:
        """Where a denominator has not got the sign that it has at the centre."""
        past = np.zeros(len(values), bool)
        for node in denominators_of(self.node):
            past |= _value(node, values) * np.sign(_value(node, np.array(centre))) < 0
        return past


@lru_cache(maxsize=32)
def inner_and_outer(statistic: Statistic) -> tuple[Statistic, OuterFunction]:
    """The innermost statistic on which this one alone depends, and the function of it."""
    if isinstance(statistic, System) and statistic.names != ("",):  # one of a table's coefficients
        return statistic, OuterFunction(_ARGUMENT)
    root = _with_variances(statistic.tree)
    if (inner := _innermost(root)) is None or inner is root:
        return statistic, OuterFunction(_ARGUMENT)

    def outer(node: Node) -> Node:
        return _ARGUMENT if node == inner else tree.mapped(node, outer)

    compiled: Statistic
    if isinstance(statistic, Functional):
        lowering = Lowering(statistic.schema, True, checks.mixes_groups(inner))
        (compiled,) = lowered(statistic.formula, inner, lowering, (inner,))
    else:
        compiled = system_of(statistic.formula, inner, statistic.schema)
    if [each.key for each in compiled.samples] != [each.key for each in statistic.samples]:
        return statistic, OuterFunction(_ARGUMENT)
    return compiled, OuterFunction(outer(root))


def _with_variances(node: Node) -> Node:
    """The tree with each outermost `sd` as the root of `var`, so that they share their limits."""
    if not checks.is_average(node):
        return tree.mapped(node, _with_variances)
    if isinstance(node, tree.Call) and node.function == "sd":
        return tree.Call(node.span, (replace(node, function="var"),), "sqrt")
    return node


def _innermost(node: Node) -> Node | None:
    """The smallest part through which the node depends on the data, or None if it does not."""
    if checks.is_average(node):
        return node
    parts = {part for part in map(_innermost, node.children) if part is not None}
    return node if len(parts) > 1 else next(iter(parts), None)


def _value(node: Node, values: Floats) -> Floats:
    """The node at these values of its argument. An infinite result stays infinite."""
    if node == _ARGUMENT:
        return values
    if not node.columns() or isinstance(node, tree.Comparison | tree.Logic):
        return np.asarray(evaluate(node, Columns({_ARGUMENT.name: values})))
    assert isinstance(node, tree.Operation)
    operands = [_value(each, values) for each in node.operands]
    if isinstance(node, tree.Call) and node.function == "ifelse":
        return np.where(*operands)
    return np.asarray(operate(node, operands))
