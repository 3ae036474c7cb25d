"""A distribution as weighted points, for the moments that have no exact formula.

The tanh-sinh rule is applied to the quantile function, piece by piece between the places where a
feature or the density jumps, has a corner or is infinite. Its points crowd towards the ends of
each piece, so a moment that does not exist shows as a sum that those points dominate.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import DOMAINS
from lowbias.populations.laws import Marginal, Mixture

_MOST_POINTS = 200_000
_TAIL = 1e-4  # a probability at which every quantile function can be trusted


class Rule(NamedTuple):
    points: Floats
    weights: Floats
    coarse: Floats  # the weights at twice the step, which should give nearly the same sums
    edge: Floats  # weights whose sums stand for what the points leave out


def _joined(rules: Sequence[Rule]) -> Rule:
    return Rule(*map(np.concatenate, zip(*rules, strict=True)))


def turning_points(node: Node) -> Iterator[Node]:
    """Expressions at whose zeros the node is not smooth."""
    for part in node.walk():
        pairs: Iterator[tuple[Node, Node]] = iter(())
        match part:
            case tree.Comparison() if not any(
                isinstance(side, tree.Text) for side in part.operands
            ):
                pairs = pairwise(part.operands)
            case tree.Call(function="min" | "max"):
                pairs = combinations(part.operands, 2)
            case tree.Call(function="abs" | "sign") | tree.Power():
                yield part.operands[0]
            case tree.Call(function=name) if name in DOMAINS:
                ends = (Fraction(end) for end in DOMAINS[name] if np.isfinite(end))
                pairs = ((part.operands[0], tree.Number(part.span, end)) for end in ends)
            case tree.Call(function="tan"):
                yield tree.Call(part.span, part.operands, "cos")
            case tree.Product():
                yield from (
                    p for op, p in zip(part.operators, part.operands, strict=True) if op == "/"
                )
        yield from (tree.Sum(part.span, pair, ("+", "-")) for pair in pairs)


def rule(
    marginal: Marginal | Mixture, functions: Sequence[Callable[[Floats], Floats]], step: float
) -> Rule:
    """Points for one column, split at the zeros of the functions."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # SciPy warns of the far tails, which are checked here
        rules = [
            (weight, _discrete(law) if law.discrete else _continuous(law, functions, step))
            for weight, law in marginal.components
        ]
    return _joined([Rule(own.points, *(weight * np.array(own[1:]))) for weight, own in rules])


def _discrete(law: Marginal) -> Rule:
    frozen = law.frozen
    if hasattr(frozen.dist, "xk"):  # given by its values
        points = frozen.dist.xk + frozen.support()[0] - frozen.dist.xk.min()
        probabilities = frozen.dist.pk.astype(float)
        return Rule(points + law.shift, probabilities, probabilities, np.zeros(len(points)))
    (low, high), middle = frozen.support(), frozen.median()
    points = np.arange(
        max(low, middle - _MOST_POINTS / 2), min(high, middle + _MOST_POINTS / 2) + 1
    )
    weights = frozen.pmf(points)
    points, weights = points[weights > 1e-300], weights[weights > 1e-300]
    # Where the support is cut short, its last stretch stands for all that is left out.
    far = np.abs(points - middle) > 0.45 * _MOST_POINTS
    if weights[far].sum() > 1e-6 * weights.sum() or weights.sum() < 0.999:
        raise LowbiasError(
            f"This distribution spreads over more than {_MOST_POINTS:,} values, too many to add "
            "up. Use a continuous one, or pass a large sample of it as a table."
        )
    return Rule(points + law.shift, weights, weights, weights * far)


def _continuous(
    law: Marginal, functions: Sequence[Callable[[Floats], Floats]], step: float
) -> Rule:
    frozen, t = law.frozen, np.arange(-5.5, 5.5 + step / 2, step)
    zeros = _zeros(law, functions) if functions else np.empty(0)
    breaks = np.concatenate([zeros, _bin_edges(frozen)])
    rules = []
    # Each half is measured from its own tail, where probabilities near 1 would lose their digits.
    for sign, end in zip((-1, 1), frozen.support(), strict=True):
        probability, quantile = (frozen.cdf, frozen.ppf) if sign < 0 else (frozen.sf, frozen.isf)
        cuts = probability(breaks)
        levels = np.unique([0, 0.5, *cuts[(cuts > 0) & (cuts < 0.5)]])
        if np.isinf(end) and not _inverts(probability, quantile):
            levels = np.union1d(levels[1:], [_TAIL])
            rules.append(_by_density(frozen.pdf, float(quantile(levels[0])), sign, levels[0], t))
        for low, high in pairwise(levels):
            own = _by_quantiles(quantile, low, high, t, zeros)
            rules.append(own if low or np.isinf(end) else _up_to(own, end, sign))
    return _joined(rules)


def _bin_edges(frozen: Any) -> Floats:
    """Where a histogram's density jumps; nowhere, for any other distribution."""
    if (bins := getattr(frozen.dist, "_hbins", None)) is None:
        return np.empty(0)
    return np.interp(bins, bins[[0, -1]], frozen.support())


def _inverts(probability: Callable[[Floats], Floats], quantile: Callable[[Floats], Floats]) -> bool:
    """Whether the quantile function is right far into a tail. Many of SciPy's are not."""
    probabilities = 10.0 ** -np.array([10, 15, 20, 30, 50, 100, 160])
    try:
        points = quantile(probabilities)
    except (ValueError, RuntimeError, OverflowError):
        return False
    return bool(
        np.isfinite(points[0])
        and (np.isinf(points) | np.isclose(probability(points), probabilities, 1e-6, 0)).all()
    )


def _by_quantiles(
    quantile: Callable[[Floats], Floats], low: float, high: float, t: Floats, zeros: Floats
) -> Rule:
    """The tanh-sinh rule between two probabilities."""
    rise, fall = (1 / (1 + np.exp(sign * np.pi * np.sinh(t))) for sign in (-1, 1))
    u = np.where(t < 0, low + (high - low) * rise, high - (high - low) * fall)
    x = quantile(u)
    weights = (high - low) * (t[1] - t[0]) * np.pi * np.cosh(t) * rise * fall
    return _kept(
        x, weights, (u > low * (1 + 1e-15)) & (u < high * (1 - 1e-15)) & ~np.isin(x, zeros)
    )


def _by_density(
    pdf: Callable[[Floats], Floats], start: float, sign: int, mass: float, t: Floats
) -> Rule:
    """The exp-sinh rule for the tail of this mass, which runs from `start` to infinity."""
    lengths = mass / pdf(np.array(start)) * np.exp(np.pi / 2 * np.sinh(t))
    x = start + sign * lengths
    weights = (t[1] - t[0]) * np.pi / 2 * np.cosh(t) * lengths * pdf(x)
    # Far out a density may be rounding noise, which shows as more weight than the whole tail has.
    sound = np.logical_and.accumulate((weights > 0) & (weights < mass))
    return _kept(x, weights, sound & (x != start))


def _kept(x: Floats, weights: Floats, kept: Mask) -> Rule:
    kept = kept & np.isfinite(x)
    ends = np.zeros(kept.sum(), bool)
    ends[:2] = ends[-2:] = True
    coarse = weights * (np.arange(len(x)) % 2 * 2)
    return Rule(x[kept], weights[kept], coarse[kept], weights[kept] * ends)


def _up_to(rule: Rule, end: float, sign: int) -> Rule:
    """The rule with one point, just inside, for those that rounding has put at the support's end.

    They can hold real mass, as under a U-shaped density. What that leaves out is how much a feature
    still changes there, so the edge takes its difference from a point a little further in.
    """
    gap = max(abs(np.spacing(end)), 1e-300)
    at_end = sign * (end - rule.points) < 2 * gap
    if not at_end.any():
        return rule
    mass, coarse = rule.weights[at_end].sum(), rule.coarse[at_end].sum()
    inside = end - sign * gap * np.array([1, 4])
    last = Rule(inside, np.array([mass, 0]), np.array([coarse, 0]), np.array([mass, -mass]))
    return _joined([last, Rule(*(each[~at_end] for each in rule))])


def _zeros(law: Marginal, functions: Sequence[Callable[[Floats], Floats]]) -> Floats:
    tails = np.concatenate([np.logspace(-160, -3, 400), np.linspace(1e-3, 0.5, 500)])
    halves = (law.frozen.cdf, law.frozen.ppf), (law.frozen.sf, law.frozen.isf)
    grid = np.union1d(*(q(tails if _inverts(p, q) else tails[tails > 1e-15]) for p, q in halves))
    return zeros_on(grid[np.isfinite(grid)], functions)


def zeros_on(grid: Floats, functions: Sequence[Callable[[Floats], Floats]]) -> Floats:
    """Where the functions change sign between the points of a grid."""
    zeros: list[float] = []
    for function in reversed(functions):  # the innermost first, since those turn the outer ones
        above = function(grid) > 0
        changes = np.flatnonzero(above[:-1] != above[1:])
        if len(changes) > 50:
            raise LowbiasError(
                "This formula jumps too often to integrate over a distribution. Pass a large "
                "sample of the population as a table."
            )
        zeros += [_change_of_sign(function, grid[k], grid[k + 1]) for k in changes]
        grid = np.union1d(grid, zeros)
    return np.array(zeros)


def _change_of_sign(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    """Where the function starts or stops being positive. It may jump there, or be undefined."""
    from scipy.optimize import bisect  # already loaded, with the population

    def side(point: float) -> float:
        return 1.0 if function(np.array([point]))[0] > 0 else -1.0

    return bisect(side, low, high, xtol=1e-300, maxiter=100, disp=False)
