"""The second pass over a sample's rows: the joint moments of its features, in bounded memory."""

from __future__ import annotations

from functools import partial, reduce

import numpy as np

from lowbias import limits
from lowbias.series.arithmetic import FLOATS, PRECISE, Arithmetic, Block
from lowbias.series.monomials import Indices
from lowbias.sources.first_pass import Survey, in_all_rows, scaled_variables
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.product_sums import plan, product_sums
from lowbias.tables.samples import Sample
from lowbias.tables.table import Floats

_BITS = 400  # kept of a variable, below its scale


def _float_sums(centres: Floats, scales: Floats, rows: Indices, sample: Sample) -> Block:
    return product_sums(scaled_variables(sample, centres, scales), rows)


def _precise_sums(found: Survey, rows: Indices) -> Block:
    """In whole numbers, which are exact, and many times quicker than precise ones."""
    total = PRECISE.zeros(len(rows))
    for stretch in found.sample.stretches():
        columns, bits = [], []
        for k, variable in enumerate(found.sample.features.variables):
            values, event = stretch.measure(variable)
            scaled = np.append(values, found.centres[k]) / found.scales[k]
            bits.append(min(53 - int(np.frexp(scaled)[1].min()), _BITS))
            whole = _integers(np.ldexp(scaled, bits[-1]))
            columns.append(in_all_rows(whole[:-1] - whole[-1], event))
        weights = None if stretch.weights is None else _integers(stretch.weights)
        sums = product_sums([(columns, weights)], rows, object)
        units = [PRECISE.power(PRECISE.number(2), -shift) for shift in (rows @ bits).tolist()]
        total += PRECISE.numbers(sums) * units
    return total


def _integers(values: Floats) -> Block:
    return np.array(list(map(int, values.tolist())), object)


class Summary(MomentSource):
    """A sample as a source of moments. Each request for new ones is a pass over its rows."""

    def __init__(self, survey: Survey, arithmetic: Arithmetic = FLOATS) -> None:
        centres, scales = (list(arithmetic.numbers(x)) for x in (survey.centres, survey.scales))
        super().__init__(survey.sample.features, arithmetic, centres, scales)
        self.survey = survey
        self.size = survey.size

    def joint_moments(self, rows: Indices) -> Block:
        found = self.survey
        if self.arithmetic is not FLOATS:
            return _precise_sums(found, rows) / self.size
        if (known := found.sample.passes()) is None:
            return self._sums(rows) / self.size
        keys = list(map(tuple, rows.tolist()))
        if new := [key for key in keys if key not in known.sums]:
            known.sums.update(zip(new, self._sums(np.array(new)).tolist(), strict=True))
        return np.array([known.sums[key] for key in keys]) / self.size

    def _sums(self, rows: Indices) -> Block:
        """All parts share their centres, so their sums simply add."""
        found = self.survey
        work = partial(_float_sums, found.centres, found.scales, rows)
        return reduce(np.add, found.sample.parts(work))

    def recomputed(self, rows: Indices, work: int) -> Summary | None:
        """A precise summary, unless these moments would take over `work` multiplications."""
        affordable = (len(plan(rows).steps) + len(rows)) * self.size <= work
        return Summary(self.survey, PRECISE).viewing(self.features) if affordable else None

    def most_precise(self, rows: Indices) -> MomentSource:
        return self.recomputed(rows, limits.PRECISE_WORK) or self.lifted()


def summarize(found: Survey, order: int) -> Summary:
    """A summary that already holds the features' moments up to the order, and at least 2."""
    summary = Summary(found)
    summary.raw_moments(max(order, 2))
    return summary
