"""A function of means, whose derivatives are a Taylor series in those means."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from lowbias.evaluation.means.operators import (
    apply_operators,
    correction_operators,
    stratified_operators,
)
from lowbias.evaluation.protocol import Corrections, Evaluation, MeansSeries
from lowbias.formula.functional import Functional
from lowbias.series.arithmetic import Block
from lowbias.series.forms import Form
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, influence_cumulant, joint_cumulants


class MeansEvaluation(Evaluation):
    """A functional, with a source for the moments of each sample's features."""

    statistic: Functional
    sources: Sequence[MomentSource]

    @abstractmethod
    def series(self, degree: int) -> Series:
        """Return the statistic's Taylor series in the features' means, divided by `unit`."""

    def corrections(self, order: int, form: Form) -> Corrections:
        degree = self.statistic.degree_at(order)
        # In form S, order 2 takes only the design's covariance, which the source already has.
        operators = [
            stratified_operators(strata, order, degree, form)
            if (order, form) != (2, "S") and (strata := source.strata())
            else correction_operators(source, order, degree, form)
            for source in self.sources
        ]
        return apply_operators(self.series(degree), operators)

    def cumulant(self, order: int, ratios: Sequence[float]) -> Any:
        return influence_cumulant(self.series(1), self.sources, ratios, order)

    def bias_and_curvature(self, sizes: Sequence[int]) -> tuple[Any, Any]:
        series = self.series(2)
        spread = joint_cumulants(self.sources, [1 / size for size in sizes], 2)  # of the means
        direction, deviation = least_favourable_direction(series.block(1), spread)
        curvature = series.derivative(direction).derivative(direction).value / 2
        return spread.applied_to(series) / deviation, curvature / deviation

    def as_series(self) -> MeansSeries | None:
        if self.statistic.schema.dependence:  # whose higher cumulants are not those of its sources
            return None
        return MeansSeries(self.statistic, self.series, self.sources)


def least_favourable_direction(gradient: Block, spread: Series) -> tuple[Block, Any]:
    """Return the least favourable direction of the means, and the standard error.

    With S the covariance of the means and g the gradient, they are S g / sigma and sigma = sqrt(g'S
    g). `spread` is the series that generates the cumulants of the means.
    """
    direction = spread.derivative(gradient).block(1)
    error = np.sqrt((direction * gradient).sum(axis=0))
    return direction / error, error
