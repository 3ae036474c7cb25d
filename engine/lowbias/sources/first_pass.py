"""The first pass over a sample's rows: its design, and each variable's centre and scale."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, counted, quoted
from lowbias.formula.schema import CLUSTER, STRATUM, TIME
from lowbias.formula.statistic import MASS, Statistic
from lowbias.series.arithmetic import Block
from lowbias.sources.product_sums import Stretches
from lowbias.sources.units import add_by_cluster, power_of_two_above, products_of
from lowbias.tables.binding import bind
from lowbias.tables.cached_table import CachedPasses
from lowbias.tables.data import ROW_NUMBER, Data
from lowbias.tables.design import Design, Serial
from lowbias.tables.samples import Sample, Stretch
from lowbias.tables.strata import stratified_design
from lowbias.tables.times import order_in_time


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What the first pass finds. Each array has one entry a variable, unless it says otherwise."""

    sample: Sample
    design: Design
    observations: int  # the rows that are used, each as often as it is counted
    dropped: int  # rows with a missing value
    unlabelled: int  # rows of no group
    counts: Floats  # the observations in the variable's event
    event_weights: Floats  # their total sampling weight
    extremes: tuple[Floats, Floats]  # the lowest and the highest values
    centres: Floats
    scales: Floats  # powers of two, so that scaling adds no rounding
    unit_weights: tuple[float, float]  # the total weights of the lightest and the heaviest unit
    clusters: Mask  # for each cluster of the whole table, whether the sample has rows of it

    @property
    def size(self) -> int:
        """The number of independent units, which are the observations or else their clusters."""
        return self.design.size

    @property
    def rows(self) -> int:
        """The rows that it takes in memory. Outside clusters, a counted row is held once."""
        if self.design.clustered or (counts := self.sample.design.counts) is None:
            return self.observations
        return min(self.observations, len(counts))

    @property
    def is_balanced(self) -> bool:
        """Whether all units have the same total weight, to within rounding."""
        lightest, heaviest = self.unit_weights
        return heaviest - lightest <= 4e-16 * heaviest

    def variables(self) -> Stretches:
        """The centred and scaled variables with the rows' counts, a stretch of rows at a time."""
        return scaled_variables(self.sample, self.centres, self.scales)

    def features(self) -> Iterator[tuple[Floats, Floats | None]]:
        """The features, by feature and unit, with the units' counts; a stretch at a time."""
        if self.sample.features.of_units is not self.sample.features:
            yield self.unit_values, None
            return
        for columns, counts in self.variables():
            yield np.array(products_of(self.sample.features, columns)), counts

    @cached_property
    def unit_values(self) -> Floats:
        """The units' features as those of independent units would be, by feature and unit."""
        return self.design.as_independent(self.unit_totals[:, None])[:, 0]

    @cached_property
    def unit_totals(self) -> Floats:
        """The sums of the features within each unit, by feature and unit."""
        if not self.design.clustered:
            features = self.sample.features
            products = (products_of(features, columns) for columns, _ in self.variables())
            totals, start = np.empty((len(features), self.observations)), 0
            for stretch in products:
                for total, values in zip(totals, stretch, strict=True):
                    total[start : start + len(values)] = values
                start += len(values)
            return totals[:, :start]
        parts = self.sample.parts(partial(_cluster_totals, self.centres, self.scales))
        totals = reduce(np.add, parts)
        return totals if self.clusters.all() else totals[:, self.clusters]


def scaled_variables(sample: Sample, centres: Floats, scales: Floats) -> Stretches:
    for stretch in sample.stretches():
        yield _scaled(stretch, sample, centres, scales), stretch.counts


def _scaled(stretch: Stretch, sample: Sample, centres: Floats, scales: Floats) -> list[Block]:
    columns = []
    for k, variable in enumerate(sample.features.variables):
        values, event = stretch.measure(variable)
        values = values - centres[k]
        values *= 1 / scales[k]
        columns.append(in_all_rows(values, event))
    return columns


def _cluster_totals(centres: Floats, scales: Floats, sample: Sample) -> Floats:
    totals = np.zeros((len(sample.features), sample.design.cluster_count))
    for stretch in sample.stretches():
        columns = _scaled(stretch, sample, centres, scales)
        if stretch.counts is not None:  # the last variable is the weight, a factor of every feature
            columns[-1] = columns[-1] * stretch.counts
        add_by_cluster(totals, stretch.clusters(), products_of(sample.features, columns))
    return totals


def in_all_rows(values: Block, event: Mask | None) -> Block:
    """The values of an event's rows in their places among all rows, with zeros elsewhere."""
    if event is None:
        return values
    whole = np.zeros(len(event), values.dtype)
    whole[event] = values
    return whole


class _Extent(NamedTuple):
    """The counts, sums and extremes of one part of a sample."""

    rows: Indices  # the observations that are kept, dropped and unlabelled
    sums: Floats  # for each variable: its count, its total weight and its weighted total
    highest: Floats  # for each variable, and last the weight: its highest, and that of its negative
    cluster_weights: Floats

    def merged(self, other: _Extent) -> _Extent:
        return _Extent(
            self.rows + other.rows,
            self.sums + other.sums,
            np.maximum(self.highest, other.highest),
            self.cluster_weights + other.cluster_weights,
        )


def _extent(sample: Sample) -> _Extent:
    variables, by_cluster = sample.features.variables, np.zeros(sample.design.cluster_count)
    rows, sums = np.zeros(3, np.int64), np.zeros((3, len(variables)))
    highest = np.full((2, len(variables) + 1), -np.inf)

    def widen(k: int, low: float, high: float) -> None:
        highest[0, k], highest[1, k] = max(high, highest[0, k]), max(-low, highest[1, k])

    with np.errstate(over="ignore", invalid="ignore"):
        for stretch in sample.stretches():
            rows += stretch.count, stretch.dropped, stretch.unlabelled
            counts, own, weights = stretch.counts, stretch.sampling_weights(), stretch.weights()
            if stretch.size:
                widen(-1, *((1, 1) if own is None else (own.min(), own.max())))
            if len(by_cluster):
                np.add.at(by_cluster, stretch.clusters(), 1.0 if weights is None else weights)
            for k, variable in enumerate(variables):
                values, event = stretch.measure(variable)
                if not len(values):
                    continue
                inside = slice(None) if event is None else event
                count = len(values) if counts is None else counts[inside].sum()
                if weights is None:
                    sums[:, k] += count, count, values.sum()
                else:
                    sums[:, k] += count, weights[inside].sum(), float(values @ weights[inside])
                widen(k, values.min(), values.max())
    return _Extent(rows, sums, highest, by_cluster)


def run_first_pass(sample: Sample) -> FirstPass:
    features, known = sample.features, sample.cached_passes() or CachedPasses()
    if known.extent is None:
        with np.errstate(over="ignore", invalid="ignore"):
            known.extent = reduce(_Extent.merged, sample.parts(_extent))
    rows, (counts, weights, totals), (highs, lows), by_cluster = known.extent
    (observations, dropped, unlabelled), lows, present = rows.tolist(), -lows, by_cluster > 0
    design, unit_weights = Design(observations), (lows[-1], highs[-1])
    if sample.is_clustered:
        design = Design(int(present.sum()), clustered=True)
        unit_weights = by_cluster.min(initial=np.inf, where=present), by_cluster.max(initial=0)
    if design.size > 1:
        design = _with_dependence(design, sample, present)
    centres, scales = np.zeros(len(features.variables)), np.ones(len(features.variables))
    for k, variable in enumerate(features.variables):
        if features.is_weight(k):
            scales[k] = power_of_two_above(max(unit_weights[1], 0))
        elif variable.expression is not None and counts[k]:
            if max(-lows[k], highs[k]) > 1e300 or not np.isfinite(totals[k]):
                message = "These values are too large to add up. Rescale them to below 1e290."
                raise LowbiasError(message, variable.expression.span)
            centres[k] = min(max(totals[k] / weights[k], lows[k]), highs[k])  # exact for a constant
            reach = max(highs[k] - centres[k], centres[k] - lows[k]) or abs(centres[k])
            scales[k] = power_of_two_above(reach)
    extremes = lows[:-1], highs[:-1]
    return FirstPass(
        sample,
        design,
        observations,
        dropped,
        unlabelled,
        counts,
        weights,
        extremes,
        centres,
        scales,
        unit_weights,
        present,
    )


def _with_dependence(units: Design, sample: Sample, present: Mask) -> Design:
    """The design of these units in their strata or in their order of time, if they have either."""
    if (strata := sample.design.strata) is not None:
        codes = sample.design_values(STRATUM).astype(np.intp)
        if units.clustered:
            by_cluster = np.empty(len(present), np.intp)
            by_cluster[sample.design_values(CLUSTER).astype(np.intp)] = codes
            codes = by_cluster[present]
        return stratified_design(strata, codes, units.clustered)
    if (time := sample.design.columns.get(TIME)) is None:
        return units
    order = order_in_time(sample.design_values(TIME), sample.row_numbers, time.name)
    stretches, series, trends = list(sample.stretches()), list[Floats](), list[Floats]()
    for variable in sample.features.variables:
        if variable in (MASS, ROW_NUMBER):
            continue
        values = np.concatenate([in_all_rows(*each.measure(variable)) for each in stretches])
        values = values if order is None else values[order]
        nodes = [node for node in (variable.expression, *variable.event) if node is not None]
        names = {stretches[0].source(column).name for node in nodes for column in node.columns()}
        (trends if names == {time.name} else series).append(values)
    series, trends = (series, trends) if series else (trends, [])
    return Serial.fitted_to([values[None] for values in series], order, trends)


def check_size(first_pass: FirstPass, order: int, exact: bool = False) -> None:
    """Refuse an order that the sample's design, or its number of units, does not allow."""
    first_pass.design.check_order(order)
    if first_pass.size >= max(order, 2):
        return
    name = first_pass.sample.name
    subject = f"the sample {quoted(name)}" if name else "the sample"
    dropped = (
        f" after dropping {first_pass.dropped:,} with missing values" if first_pass.dropped else ""
    )
    has = f"{subject} has {counted(first_pass.size, first_pass.design.unit)}{dropped}"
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


def first_passes_over(samples: Sequence[Sample]) -> list[FirstPass]:
    """The first pass over each of a statistic's samples, which must be independent."""
    first_passes = list(map(run_first_pass, samples))
    for a, b in combinations(first_passes, 2):
        streamed_groups = (
            a.sample.design.cluster_labels is not None and a.sample.label != b.sample.label
        )
        if streamed_groups and (a.clusters & b.clusters).any():
            raise LowbiasError(
                "Some clusters have rows in several groups, which cannot be matched up in a "
                "stream. Load the columns that the formula uses into memory."
            )
    return first_passes


def run_first_passes(statistic: Statistic, data: Data) -> list[FirstPass]:
    """The first pass over each of the statistic's samples, which must have two units or more."""
    first_passes = first_passes_over(bind(statistic, data))
    for first_pass in first_passes:
        check_size(first_pass, 1)
    return first_passes
