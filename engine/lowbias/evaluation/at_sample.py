"""A functional at a sample: what `Site` knows, and what takes the rows or their number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lowbias.evaluation.at_population import EPSILON, Local, Site
from lowbias.formula.atoms import Requirement
from lowbias.formula.functional import Functional
from lowbias.sources.first_pass import check_size, survey
from lowbias.sources.sample_moments import Summary, summarize
from lowbias.tables.binding import bind
from lowbias.tables.table import Floats


class Fit(Site):
    def __init__(self, functional: Functional, summaries: Sequence[Summary]) -> None:
        super().__init__(functional, summaries)
        self.summaries = summaries
        self.surveys = [summary.survey for summary in summaries]
        self.sizes = tuple(summary.size for summary in summaries)

    @cached_property
    def standard_error(self) -> float:
        """The root of the sum over samples of the influence function's variance over n - 1."""
        return self._as_float(self._body.unit * self._error(self._body))

    def influences(self, sample: int) -> Floats:
        """The influence function at each of one sample's observations."""
        summary = self.summaries[sample]
        gradient = self._body.gradient[self.functional.span_of(sample)] * self.unit
        mean = gradient @ summary.raw_moments(1)[1]
        return np.concatenate([gradient @ rows - mean for rows, _ in summary.survey.features()])

    def denominators(self) -> list[tuple[Requirement, float]]:
        """Each denominator, and how many standard errors it lies from zero."""
        return [
            (need, abs(local.value) / error)
            for need, local in zip(self.functional.requirements, self._quantities, strict=True)
            if need.kind == "denominator" and (error := self._error(local))
        ]

    def _error(self, local: Local) -> float:
        """The standard error, over the quantity's unit."""
        total = 0.0
        for k, summary in enumerate(self.summaries):
            own = self.functional.span_of(k)
            gradient = local.gradient[own]
            if not (largest := np.abs(gradient).max()):
                continue
            gradient = gradient / largest
            mean = gradient @ summary.raw_moments(1)[1]
            variance = gradient @ summary.products() @ gradient - mean**2
            reach = np.abs(gradient) @ self.reaches[own]
            if variance < 1e-4 * reach**2:  # the moments cancel, so go back to the rows
                variance = 0.0
                for rows, weights in summary.survey.features():
                    squares = (gradient @ rows - mean) ** 2 / summary.size
                    variance += squares.sum() if weights is None else squares @ weights
            if variance > (8 * EPSILON * reach) ** 2:
                total = math.hypot(total, largest * math.sqrt(variance / (summary.size - 1)))
        return total


def fit_table(functional: Functional, table: Any, by: str | None, order: int = 2) -> Fit:
    """The fit, with the features' moments ready up to the order."""
    surveys = [survey(sample) for sample in bind(functional, table, by)]
    for found in surveys:
        check_size(found, 1)
    return Fit(functional, [summarize(found, order) for found in surveys])
