"""The moments of a sample's features, in two passes over its rows and in bounded memory.

The first pass finds each variable's centre and scale, and the second adds up their products.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowbias import limits
from lowbias.data.moments import MomentSource
from lowbias.data.products import Stretches, plan, product_sums
from lowbias.data.samples import Sample
from lowbias.data.table import Floats
from lowbias.errors import LowbiasError, counted, quoted
from lowbias.series.arithmetic import FLOATS, PRECISE, Arithmetic, Block
from lowbias.series.monomials import Indices


@dataclass(frozen=True, eq=False)
class Survey:
    """What the first pass finds. Each array has one entry a variable."""

    sample: Sample
    size: int
    dropped: int
    counts: Floats  # rows in the variable's event
    centres: Floats
    scales: Floats  # powers of two, so that scaling adds no rounding

    def variables(self, arithmetic: Arithmetic = FLOATS) -> Stretches:
        """The centred and scaled variables, a stretch of rows at a time."""
        for stretch in self.sample.stretches():
            columns = []
            for k, variable in enumerate(self.sample.features.variables):
                values, event = stretch.measure(variable)
                values = arithmetic.numbers(values) - self.centres[k]
                values *= 1 / self.scales[k]
                if event is not None:
                    values, inside = arithmetic.zeros(stretch.size), values
                    values[event] = inside
                columns.append(values)
            yield columns, stretch.weights

    def features(self) -> Iterator[tuple[Floats, Floats | None]]:
        """The features, a row each, a stretch of the table's rows at a time."""
        for columns, weights in self.variables():
            rows = np.array(
                [
                    math.prod(column**k for column, k in zip(columns, powers, strict=True) if k)
                    for powers in self.sample.features.exponents
                ]
            )
            yield rows, weights


class Summary(MomentSource):
    """A sample as a source of moments. Each request for new ones is a pass over its rows."""

    def __init__(self, survey: Survey, arithmetic: Arithmetic = FLOATS) -> None:
        centres, scales = (list(arithmetic.numbers(x)) for x in (survey.centres, survey.scales))
        super().__init__(survey.sample.features, arithmetic, centres, scales)
        self.survey = survey
        self.size = survey.size

    def joint_moments(self, rows: Indices) -> Block:
        stretches = self.survey.variables(self.arithmetic)
        return product_sums(stretches, rows, self.arithmetic) / self.size

    def recomputed(self, rows: Indices, work: int) -> Summary | None:
        """A precise summary, unless these moments would take over `work` multiplications."""
        affordable = (len(plan(rows).steps) + 1) ** 2 * self.size <= work
        return Summary(self.survey, PRECISE).viewing(self.features) if affordable else None

    def most_precise(self, rows: Indices) -> MomentSource:
        return self.recomputed(rows, limits.PRECISE_WORK) or self.lifted()


def survey(sample: Sample) -> Survey:
    variables = sample.features.variables
    counts, totals = np.zeros(len(variables)), np.zeros(len(variables))
    lows, highs = np.full(len(variables), np.inf), np.full(len(variables), -np.inf)
    size = dropped = 0
    centres, scales = np.zeros(len(variables)), np.ones(len(variables))
    with np.errstate(over="ignore", invalid="ignore"):
        for stretch in sample.stretches():
            size += stretch.count
            dropped += stretch.dropped
            for k, variable in enumerate(variables):
                values, event = stretch.measure(variable)
                if len(values):
                    weights = stretch.weights
                    weights = weights if weights is None or event is None else weights[event]
                    counts[k] += len(values) if weights is None else weights.sum()
                    totals[k] += values.sum() if weights is None else values @ weights
                    lows[k], highs[k] = min(lows[k], values.min()), max(highs[k], values.max())
    for k, variable in enumerate(variables):
        if variable.expression is None or not counts[k]:
            continue
        if max(-lows[k], highs[k]) > 1e300 or not np.isfinite(totals[k]):
            message = "These values are too large to add up. Rescale them to below 1e290."
            raise LowbiasError(message, variable.expression.span)
        centres[k] = min(max(totals[k] / counts[k], lows[k]), highs[k])  # exact for a constant
        reach = max(highs[k] - centres[k], centres[k] - lows[k]) or abs(centres[k])
        scales[k] = math.ldexp(1.0, max(math.frexp(reach)[1], -1000))
    return Survey(sample, size, dropped, counts, centres, scales)


def check_size(found: Survey, order: int, exact: bool = False) -> None:
    if found.size >= max(order, 2):
        return
    name = found.sample.name
    subject = f"the sample {quoted(name)}" if name else "the sample"
    dropped = f" after dropping {found.dropped:,} with missing values" if found.dropped else ""
    has = f"{subject} has {counted(found.size, 'row')}{dropped}"
    if found.size < 2:
        raise LowbiasError(f"An estimate needs at least 2 observations, but {has}. Add more data.")
    if exact:
        raise LowbiasError(
            f"An exactly unbiased estimate needs at least {order} observations, but {has}. "
            "Use a numbered order, or add more data."
        )
    raise LowbiasError(
        f"Order {order} needs at least {order} observations, but {has}. "
        f"Lower the order to {found.size} or less, or add more data."
    )


def summarize(found: Survey, order: int) -> Summary:
    """A summary that already holds the features' moments up to the order, and at least 2."""
    summary = Summary(found)
    summary.raw_moments(max(order, 2))
    return summary
