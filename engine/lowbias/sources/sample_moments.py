"""The second pass over a sample's rows: the joint moments of its features, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.formula.statistic import Features
from lowbias.series.arithmetic import FLOATS, PRECISE, Arithmetic, Block, Scalar
from lowbias.sources.first_pass import FirstPass, in_all_rows, scaled_variables
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.product_sums import product_plan, product_sums
from lowbias.sources.units import add_by_cluster, products_of
from lowbias.tables.design import Stratum
from lowbias.tables.samples import Sample

_BITS = 400  # kept of a variable, below its scale


def _float_sums(centres: Floats, scales: Floats, rows: Indices, sample: Sample) -> Block:
    return product_sums(scaled_variables(sample, centres, scales), rows)


def _precise_sums(first_pass: FirstPass, rows: Indices) -> Block:
    """The sums of products to a hundred digits, by way of integers, which are quicker."""
    sample, total = first_pass.sample, PRECISE.zeros(len(rows))
    by_cluster = np.zeros((len(sample.features), sample.design.cluster_count), object)
    for stretch in sample.stretches():
        columns, bits = [], []
        for k, variable in enumerate(sample.features.variables):
            values, event = stretch.measure(variable)
            scaled = np.append(values, first_pass.centres[k]) / first_pass.scales[k]
            bits.append(min(53 - int(np.frexp(scaled)[1].min()), _BITS))
            whole = _integers(np.ldexp(scaled, bits[-1]))
            columns.append(in_all_rows(whole[:-1] - whole[-1], event))
        counts = None if stretch.counts is None else _integers(stretch.counts)
        if not sample.is_clustered:
            sums = product_sums([(columns, counts)], rows, object)
            total += PRECISE.numbers(sums) * _powers_of_half(rows @ bits)
            continue
        units = _powers_of_half(np.array(sample.features.exponents) @ bits)
        products = zip(products_of(sample.features, columns), units, strict=True)
        terms = [each * (1 if counts is None else counts) * unit for each, unit in products]
        add_by_cluster(by_cluster, stretch.clusters(), terms)
    if sample.is_clustered:
        return product_sums([(list(by_cluster[:, first_pass.clusters]), None)], rows, object)
    return total


def _powers_of_half(exponents: Indices) -> list[Scalar]:
    return [PRECISE.power(PRECISE.number(2), -k) for k in exponents.tolist()]


def _integers(values: Floats) -> Block:
    return np.array(list(map(int, values.tolist())), object)


class SampleMoments(MomentSource):
    """A sample as a source of moments. Each request for new ones is a pass over its rows."""

    def __init__(self, first_pass: FirstPass, arithmetic: Arithmetic = FLOATS) -> None:
        centres, scales = (
            list(arithmetic.numbers(x)) for x in (first_pass.centres, first_pass.scales)
        )
        super().__init__(first_pass.sample.features.of_units, arithmetic, centres, scales)
        self.first_pass = first_pass
        self.size = first_pass.size

    def joint_moments(self, rows: Indices) -> Block:
        first_pass = self.first_pass
        if self.arithmetic is not FLOATS:
            return _precise_sums(first_pass, rows) / self.size
        if (known := first_pass.sample.cached_passes()) is None:
            return self._sums(rows) / self.size
        keys = list(map(tuple, rows.tolist()))
        if new := [key for key in keys if key not in known.sums]:
            known.sums.update(zip(new, self._sums(np.array(new)).tolist(), strict=True))
        return np.array([known.sums[key] for key in keys]) / self.size

    def _sums(self, rows: Indices) -> Block:
        """The sums of products over all parts, which share their centres and so simply add."""
        first_pass = self.first_pass
        if first_pass.sample.features.of_units is not first_pass.sample.features:
            return product_sums([(list(first_pass.unit_values), None)], rows)
        work = partial(_float_sums, first_pass.centres, first_pass.scales, rows)
        return reduce(np.add, first_pass.sample.parts(work))

    def strata(self) -> Sequence[tuple[Stratum, MomentSource]] | None:
        if (strata := self.first_pass.design.strata) is None:
            return None
        totals = self.first_pass.unit_totals
        return [(each, _StratumMoments(self.features, totals[:, each.units])) for each in strata]

    def recomputed(self, rows: Indices, work: int) -> SampleMoments | None:
        """A precise summary, unless these moments would take over `work` multiplications."""
        affordable = (
            len(product_plan(rows).steps) + len(rows)
        ) * self.first_pass.observations <= work
        affordable &= self.first_pass.design.is_independent
        return (
            SampleMoments(self.first_pass, PRECISE).viewing(self.features) if affordable else None
        )

    def most_precise(self, rows: Indices) -> MomentSource:
        return self.recomputed(rows, limits.PRECISE_WORK) or self.lifted()


class _StratumMoments(MomentSource):
    def __init__(self, features: Features, totals: Floats) -> None:
        super().__init__(features, FLOATS, (), ())
        self._totals = totals

    def joint_moments(self, rows: Indices) -> Block:
        return product_sums([(list(self._totals), None)], rows) / self._totals.shape[1]


def second_pass(first_pass: FirstPass, order: int) -> SampleMoments:
    """A summary that already holds the features' moments up to the order, and at least 2."""
    moments = SampleMoments(first_pass)
    moments.raw_moments(max(order, 2))
    return moments
