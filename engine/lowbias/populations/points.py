"""A distribution of several columns as weighted points: the product of each column's rule."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.formula.statistic import Features
from lowbias.formula.tree import Node
from lowbias.populations import quadrature
from lowbias.populations.families import distribution
from lowbias.populations.laws import JointNormal, Law, Marginal, Mixture
from lowbias.tables import expressions
from lowbias.tables.expressions import Columns

_STEPS = {1: 1 / 32, 2: 1 / 16, 3: 1 / 6}  # of the quadrature, by the number of columns
_REMOTE = np.array([1e30, 1e100, 1e300])  # multiples of the spread, far beyond any rule's points


def weighted_points(
    features: Features, law: Law, names: Sequence[str], fineness: int = 1
) -> tuple[dict[str, Floats], Floats]:
    """The columns at each point, and the points' fine, coarse and edge weights.

    `fineness` multiplies the number of points, for a statistic with corners that move with them.
    """
    roots = [n for v in features.variables for n in (v.expression, *v.event) if n is not None]
    turning: dict[str, list[Node]] = {name: [] for name in names}
    continuous = isinstance(law, JointNormal) or not all(m.discrete for m in law.marginals)
    for node in (zero for root in roots for zero in quadrature.turning_points(root)):
        involved = {column.name for column in node.columns()}
        if len(involved) > 1 and continuous:
            raise _too_intricate(node)
        if len(involved) == 1:
            turning[involved.pop()].append(node)
    order = sorted(range(len(names)), key=lambda k: not turning[names[k]])
    if isinstance(law, JointNormal):
        if len(names) > 1 and turning[names[order[1]]]:
            raise _too_intricate(turning[names[order[1]]][0])
        # The column that turns comes first, and so depends on one standard normal only.
        factor = _triangular_root(law.covariance[np.ix_(order, order)])
        spread = float(factor[0, 0]) or 1.0  # a constant column takes no part of it
        first = distribution(f"normal({float(law.means[order[0]])!r}, {spread!r})")
        marginals = [first, *[distribution("normal")] * (len(names) - 1)]
    else:
        marginals = [law.marginals[k] for k in order]
    if len(names) not in _STEPS:
        raise _too_intricate(roots[0])

    def value(node: Node, name: str, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return expressions.evaluate(node, Columns({name: points}))

    rules = []
    for k, marginal in zip(order, marginals, strict=True):
        assert not isinstance(marginal, JointNormal)
        functions = [partial(value, node, names[k]) for node in turning[names[k]]]
        rules.append(
            quadrature.rule(marginal, functions, _STEPS[len(names)] / fineness ** (1 / len(names)))
        )
    if math.prod(len(rule.points) for rule in rules) > 2_000_000:
        raise _too_intricate(roots[0])
    points = np.array(
        [grid.ravel() for grid in np.meshgrid(*(r.points for r in rules), indexing="ij")]
    )
    if isinstance(law, JointNormal):
        points[0] = (points[0] - law.means[order[0]]) / spread
        points = law.means[order, None] + factor @ points

    def product(weights: Iterable[Floats]) -> Floats:
        return reduce(np.multiply.outer, weights).ravel()

    edge = sum(product(r.edge if r is own else r.weights for r in rules) for own in rules)
    weights = np.array([product(r.weights for r in rules), product(r.coarse for r in rules), edge])
    columns = {names[k]: values for k, values in zip(order, points, strict=True)}
    return columns, weights / weights[0].sum()


def remote_points(law: Law, names: Sequence[str]) -> tuple[dict[str, Floats], Floats]:
    """The columns at points far out in every direction, and the log probability about each.

    An expectation is infinite if its integrand is still large out there, which a quadrature rule
    may stop too early to see. Each point has at least one remote column.
    """
    if isinstance(law, JointNormal):
        standard = distribution("normal")
        assert isinstance(standard, Marginal)
        marginals: Sequence[Marginal | Mixture] = [standard] * len(names)
    else:
        marginals = law.marginals
    # Each column has its own distances, since on a diagonal large terms may cancel to rounding.
    axes = [_remote_axis(marginal, _REMOTE * 1.37**k) for k, marginal in enumerate(marginals)]
    points, logs, remote = (
        np.array([grid.ravel() for grid in np.meshgrid(*parts, indexing="ij")])
        for parts in zip(*axes, strict=True)
    )
    if isinstance(law, JointNormal):
        points = law.means[:, None] + _triangular_root(law.covariance) @ points
    kept = remote.any(axis=0)
    with np.errstate(over="ignore"):
        return dict(zip(names, points[:, kept], strict=True)), logs[:, kept].sum(axis=0)


def _remote_axis(marginal: Marginal | Mixture, factors: Floats) -> tuple[Floats, ...]:
    """One column's values, the log probability about each, and 1 for those that are remote."""
    parts = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # SciPy warns of overflow, which is expected here
        for _, law in marginal.components:
            usual = law.frozen.ppf([0.1, 0.5, 0.9])
            parts.append([usual + law.shift, np.zeros(3), np.zeros(3)])
            spread = usual[2] - usual[0] or 1.0
            for sign, end in zip((-1, 1), law.frozen.support(), strict=True):
                if law.discrete and np.isfinite(end):
                    continue
                # Towards a finite end, a feature such as 1/x can grow without bound.
                gaps = spread * factors if np.isinf(end) else spread / factors
                points = sign * gaps if np.isinf(end) else end - sign * gaps
                points, gaps = (
                    each[np.isfinite(points) & (points != end)] for each in (points, gaps)
                )
                log_density = law.frozen.logpmf if law.discrete else law.frozen.logpdf
                with suppress(ValueError, RuntimeError, OverflowError):
                    parts.append([points, log_density(points) + np.log(gaps), np.ones(len(gaps))])
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _triangular_root(covariance: Floats) -> Floats:
    """Cholesky's factor, also of a singular matrix: a column that others determine adds nothing."""
    factor = np.zeros(covariance.shape)
    for k in range(len(factor)):
        rest = covariance[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > 1e-14 * covariance[k, k]:
            factor[k:, k] = rest / math.sqrt(rest[0])
    return factor


def _too_intricate(node: Node) -> LowbiasError:
    return LowbiasError(
        "This involves too many columns at once to integrate over a distribution. "
        "Pass a large sample of the population as a table.",
        node.span,
    )
