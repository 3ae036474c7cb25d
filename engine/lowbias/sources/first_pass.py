"""The first pass over a sample's rows: how many there are, and each variable's centre and scale."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, counted, quoted
from lowbias.formula import tree
from lowbias.formula.schema import CLUSTER
from lowbias.formula.statistic import Statistic
from lowbias.series.arithmetic import Block
from lowbias.sources.product_sums import Stretches
from lowbias.tables.binding import bind
from lowbias.tables.cached_table import CachedPasses
from lowbias.tables.data import Data
from lowbias.tables.samples import Sample


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What the first pass finds. Each array has one entry a variable."""

    sample: Sample
    size: int
    dropped: int
    unlabelled: int
    counts: Floats  # rows in the variable's event
    extremes: tuple[Floats, Floats]  # the lowest and the highest values
    centres: Floats
    scales: Floats  # powers of two, so that scaling adds no rounding
    clusters: Indices | None = None  # each row's, numbered from 0. `size` then counts those

    @property
    def rows(self) -> int:
        """The rows that it takes, at most. With counts they are fewer than its size."""
        if self.clusters is not None:
            return len(self.clusters)
        return self.size if self.sample.counts is None else min(self.size, len(self.sample.counts))

    def variables(self) -> Stretches:
        """The centred and scaled variables, a stretch of rows at a time."""
        return scaled_variables(self.sample, self.centres, self.scales)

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


def scaled_variables(sample: Sample, centres: Floats, scales: Floats) -> Stretches:
    for stretch in sample.stretches():
        columns = []
        for k, variable in enumerate(sample.features.variables):
            values, event = stretch.measure(variable)
            values = values - centres[k]
            values *= 1 / scales[k]
            columns.append(in_all_rows(values, event))
        yield columns, stretch.weights


def in_all_rows(values: Block, event: Mask | None) -> Block:
    if event is None:
        return values
    whole = np.zeros(len(event), values.dtype)
    whole[event] = values
    return whole


def _extent(sample: Sample) -> tuple[Indices, Floats, Floats]:
    """The counts and extremes of one part of a sample.

    The rows kept, dropped and unlabelled; and for each variable its count and total, and its
    highest value and that of its negative. Parts merge by adding the first two, and by maximum.
    """
    variables = sample.features.variables
    rows, sums = np.zeros(3, np.int64), np.zeros((2, len(variables)))
    highest = np.full((2, len(variables)), -np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        for stretch in sample.stretches():
            rows += stretch.count, stretch.dropped, stretch.unlabelled
            for k, variable in enumerate(variables):
                values, event = stretch.measure(variable)
                if not len(values):
                    continue
                if (weights := stretch.weights) is None:
                    sums[:, k] += len(values), values.sum()
                else:
                    weights = weights if event is None else weights[event]
                    sums[:, k] += weights.sum(), values @ weights
                highest[:, k] = np.maximum(highest[:, k], (values.max(), -values.min()))
    return rows, sums, highest


def run_first_pass(sample: Sample) -> FirstPass:
    variables, known = sample.features.variables, sample.cached_passes() or CachedPasses()
    if known.extent is None:
        with np.errstate(over="ignore", invalid="ignore"):
            known.extent = reduce(
                lambda a, b: (a[0] + b[0], a[1] + b[1], np.maximum(a[2], b[2])),
                sample.parts(_extent),
            )
    rows, (counts, totals), (highs, lows) = known.extent
    (size, dropped, unlabelled), lows = rows.tolist(), -lows
    centres, scales = np.zeros(len(variables)), np.ones(len(variables))
    for k, variable in enumerate(variables):
        if variable.expression is None or not counts[k]:
            continue
        if max(-lows[k], highs[k]) > 1e300 or not np.isfinite(totals[k]):
            message = "These values are too large to add up. Rescale them to below 1e290."
            raise LowbiasError(message, variable.expression.span)
        centres[k] = min(max(totals[k] / counts[k], lows[k]), highs[k])  # exact for a constant
        reach = max(highs[k] - centres[k], centres[k] - lows[k]) or abs(centres[k])
        scales[k] = math.ldexp(1.0, max(math.frexp(reach)[1], -1000))
    clusters = None
    if CLUSTER in sample.columns:
        column = tree.Column((0, 0), CLUSTER)
        labels = [np.empty(0), *(stretch.labels(column) for stretch in sample.stretches())]
        clusters, distinct = pd.factorize(np.concatenate(labels))
        size = len(distinct)
    return FirstPass(
        sample, size, dropped, unlabelled, counts, (lows, highs), centres, scales, clusters
    )


def check_size(first_pass: FirstPass, order: int, exact: bool = False) -> None:
    if first_pass.size >= max(order, 2):
        return
    name = first_pass.sample.name
    subject = f"the sample {quoted(name)}" if name else "the sample"
    dropped = (
        f" after dropping {first_pass.dropped:,} with missing values" if first_pass.dropped else ""
    )
    unit = "row" if first_pass.clusters is None else "cluster"
    has = f"{subject} has {counted(first_pass.size, unit)}{dropped}"
    if first_pass.size < 2:
        raise LowbiasError(f"An estimate needs at least 2 observations, but {has}. Add more data.")
    if exact:
        raise LowbiasError(
            f"An exactly unbiased estimate needs at least {order} observations, but {has}. "
            "Use a numbered order, or add more data."
        )
    raise LowbiasError(
        f"Order {order} needs at least {order} observations, but {has}. Lower the order to "
        f"{first_pass.size} or less, or add more data."
    )


def run_first_passes(statistic: Statistic, data: Data) -> list[FirstPass]:
    """The first pass over each of the functional's samples, which must have two rows or more."""
    first_passes = [run_first_pass(sample) for sample in bind(statistic, data)]
    for first_pass in first_passes:
        check_size(first_pass, 1)
    return first_passes
