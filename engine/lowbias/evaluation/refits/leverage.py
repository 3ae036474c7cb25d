"""Notes on a regression in which one row or a few clusters decide the quantity asked for.

The sandwich learns a unit's variance from its residuals, and a fit pulls the residuals of a unit
with high leverage towards zero. In the weighted design X, let H be the hat matrix, and let an
estimate be a'y to first order. If the model's variances hold, the estimate's variance is a'a, but
the sandwich's mean is the sum over units of a_u'(I - H_uu)a_u (Bell and McCaffrey, 2002). So a unit
hides the share a_u' H_uu a_u / a'a of the variance. That depends on the estimate: a unit's own
dummy hides nothing of a slope, though its leverage is 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.direct.sorting import label_totals
from lowbias.equations.system import Equation
from lowbias.errors import listing
from lowbias.evaluation.refits.derivatives import Derivatives
from lowbias.evaluation.refits.jacobians import inverted
from lowbias.evaluation.refits.points import Point, cross_sums
from lowbias.populations.population import TableParent
from lowbias.result import Note

_HIGH_LEVERAGE = 0.5  # a row's hat value, which must also be over twice the mean
_HIDDEN_BY_ROW = 0.02  # the share of the variance from which such a row matters
# The share that all clusters hide is 1/G for G balanced clusters. It is up to 1/k if k clusters
# carry a contrast, so this lies between its values for two and for three.
_HIDDEN_BY_CLUSTERS = 0.37


def on_leverage(point: Point, parents: Sequence[TableParent]) -> Iterator[Note]:
    """For each regression, a note if its leverage makes some output's standard error too small."""
    derivatives = Derivatives(point)
    for block in point.system.active:
        equation = point.system.equations[block]
        if equation.design is not None and equation.sample is not None:
            leverage = _Leverage(derivatives, block, equation)
            numbers = parents[equation.sample].row_numbers
            if note := leverage.on_clusters(numbers) or leverage.on_row(numbers):
                yield note


class _Leverage:
    """The hat values of one regression on one sample, and what they hide of each output."""

    def __init__(self, derivatives: Derivatives, block: int, equation: Equation) -> None:
        assert equation.sample is not None
        point = derivatives.point
        self._derivatives, self._system, self._block = derivatives, point.system, block
        self._frame, design = point.frames[equation.sample], point.multiplier(equation)
        score = point.in_inputs(equation.expression, equation, equation.inputs[:1], 1)
        weights = -score.block(1)[0] * point.weights(equation)
        self._inverse = inverted(cross_sums(design, weights, design))[0][0]
        self._design, self._weights = design[0], weights[0]

    def on_row(self, row_numbers: Callable[[], Indices]) -> Note | None:
        """A note on the row of highest leverage among those that matter to some output."""
        hat = self._weights * np.einsum("ik,ik->i", self._design @ self._inverse, self._design)
        if self._frame.units is None:  # a row may stand for several equal observations
            hat /= np.maximum(self._frame.probabilities[0] * self._frame.size, 1)
        if not (hat > _HIGH_LEVERAGE).any():
            return None
        rows = np.flatnonzero(hat > max(_HIGH_LEVERAGE, 2 * hat[hat > 0].mean()))
        hidden = (hat * self._weights)[rows, None] * (self._design[rows] @ self._directions.T) ** 2
        if not len(rows := rows[(hidden > _HIDDEN_BY_ROW).any(axis=1)]):
            return None
        row = rows[hat[rows].argmax()]
        return Note(
            "row-leverage",
            f"Row {row_numbers()[row]:,} has most of the leverage: its own response decides "
            f"{hat[row]:.0%} of its fitted value. The standard error and the corrections are then "
            "unreliable, so compare the fit without that row.",
        )

    def on_clusters(self, row_numbers: Callable[[], Indices]) -> Note | None:
        """A note on the outputs of whose variance the clusters hide much."""
        if (clusters := self._frame.units) is None or (count := clusters.max() + 1) < 3:
            return None
        hidden = np.array([self._hidden(clusters, count, each) for each in self._directions])
        totals = hidden.sum(axis=1)
        if not (affected := np.flatnonzero(totals > _HIDDEN_BY_CLUSTERS)).size:
            return None
        worst = totals.argmax()
        first, second = np.argsort(-hidden[worst], kind="stable")[:2]
        rows = [row_numbers()[(clusters == each).argmax()] for each in (first, second)]
        if hidden[worst, first] > 3 * hidden[worst, second]:
            if (clusters == first).sum() == 1:  # a cluster of one row is that row
                return self.on_row(row_numbers)
            subject = f"The cluster of row {rows[0]:,} alone decides"
        elif count == len(clusters):
            return None
        else:
            subject = (
                f"A few clusters, such as those of rows {min(rows):,} and {max(rows):,}, decide"
            )
        names = self._system.names
        what = listing((names[k] for k in affected), 4) if len(names) > 1 else "this estimate"
        return Note(
            "cluster-leverage",
            f"{subject} much of {what}. Residuals cannot show how a cluster varies when the fit "
            f"follows it, so the standard error misses up to {min(totals[worst], 1):.0%} of the "
            "variance, and any interval is too narrow. Only more such clusters can mend that.",
        )

    def _hidden(self, clusters: Indices, count: int, direction: Floats) -> Floats:
        """The share of one output's variance that each cluster hides."""
        terms = self._design.T * (self._weights * (self._design @ direction))
        totals = label_totals(clusters[None], count, terms)  # by column and cluster
        return np.asarray(((self._inverse @ totals) * totals).sum(axis=0))

    @cached_property
    def _directions(self) -> Floats:
        """By output and column, the d for which a is the weighted design times d, with a'a = 1.

        It is zero for an output that does not depend on this regression's scores.
        """
        derivatives, system = self._derivatives, self._system
        effects = (derivatives.gradient(system.outputs) @ derivatives.response)[0]
        own = effects[:, system.places[self._block]]
        variances = np.einsum("ok,ko->o", own, np.linalg.pinv(self._inverse) @ own.T)
        return np.nan_to_num(own / np.sqrt(variances)[:, None], posinf=0.0, neginf=0.0)
