"""A distribution as weighted points, for the moments that have no exact formula.

The tanh-sinh rule is applied to the quantile function, piece by piece between the places where a
feature jumps, bends or blows up. Its points crowd towards the ends of each piece, so a moment
that does not exist shows as a sum that those points dominate.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.populations.laws import Marginal, Mixture

_MOST_POINTS = 200_000


@dataclass(frozen=True)
class Rule:
    points: Floats
    weights: Floats
    coarse: Floats  # the weights at twice the step, which should give nearly the same sums
    outermost: Mask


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
            case tree.Call(function="abs" | "log" | "sqrt") | tree.Power():
                yield part.operands[0]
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of the far tails, which are checked here
        rules = [
            (weight, _discrete(law) if law.discrete else _continuous(law, functions, step))
            for weight, law in marginal.components
        ]
    return Rule(
        np.concatenate([own.points for _, own in rules]),
        np.concatenate([weight * own.weights for weight, own in rules]),
        np.concatenate([weight * own.coarse for weight, own in rules]),
        np.concatenate([own.outermost for _, own in rules]),
    )


def _discrete(law: Marginal) -> Rule:
    frozen = law.frozen
    if hasattr(frozen.dist, "xk"):  # given by its values
        points = frozen.dist.xk + frozen.support()[0] - frozen.dist.xk.min()
        chances = frozen.dist.pk.astype(float)
        return Rule(points.astype(float), chances, chances, np.zeros(len(points), bool))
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
    return Rule(points.astype(float), weights, weights, far)


def _continuous(
    law: Marginal, functions: Sequence[Callable[[Floats], Floats]], step: float
) -> Rule:
    frozen = law.frozen
    t = np.arange(-5.5, 5.5 + step / 2, step)
    rise, fall = (1 / (1 + np.exp(sign * np.pi * np.sinh(t))) for sign in (-1, 1))
    widths = step * np.pi * np.cosh(t) * rise * fall
    zeros = _zeros(law, functions) if functions else np.empty(0)
    points, weights, coarse, outermost = [], [], [], []
    # Each half is measured from its own tail, where chances near 1 would lose their digits.
    for chance, quantile in ((frozen.cdf, frozen.ppf), (frozen.sf, frozen.isf)):
        cuts = chance(zeros)
        for low, high in pairwise(np.unique([0, 0.5, *cuts[(cuts > 0) & (cuts < 0.5)]])):
            u = np.where(t < 0, low + (high - low) * rise, high - (high - low) * fall)
            x = quantile(u)
            inside = (u > low * (1 + 1e-15)) & (u < high * (1 - 1e-15)) & np.isfinite(x)
            inside &= ~np.isin(x, [*zeros, *frozen.support()])
            ends = np.zeros(inside.sum(), bool)
            ends[:2] = ends[-2:] = True
            points.append(x[inside])
            weights.append((high - low) * widths[inside])
            coarse.append(weights[-1] * (np.arange(len(t)) % 2 * 2)[inside])
            outermost.append(ends)
    join = np.concatenate
    return Rule(join(points), join(weights), join(coarse), join(outermost))


def _zeros(law: Marginal, functions: Sequence[Callable[[Floats], Floats]]) -> Floats:
    tails = np.concatenate([np.logspace(-160, -3, 400), np.linspace(1e-3, 0.5, 500)])
    grid = np.unique(np.concatenate([law.frozen.ppf(tails), law.frozen.isf(tails)]))
    grid = grid[np.isfinite(grid)]
    zeros: list[float] = []
    for function in reversed(functions):  # the innermost first, since those turn the outer ones
        above = function(grid) > 0
        changes = np.flatnonzero(above[:-1] != above[1:])
        if len(changes) > 50:
            raise LowbiasError(
                "This formula jumps too often to integrate over a distribution. "
                "Pass a large sample of the population as a table."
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
