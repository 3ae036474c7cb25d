"""The moments of many samples at once: every coefficient is an array, one entry a sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Indices, Mask
from lowbias.formula.statistic import Features
from lowbias.series import arithmetic
from lowbias.series.arithmetic import Block
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.product_sums import product_plan
from lowbias.sources.units import cluster_totals, products_of
from lowbias.tables.design import Design, Stratum
from lowbias.tables.rows import Clusters, Measured, Rows

CELLS = 1 << 16  # observations in one batch, so that it stays in the cache

_CAREFUL_SIZE = 300  # up to which one sample is centred afresh for each row left out


def batch_sizes(count: int, cells_each: int) -> Iterator[int]:
    """The widths of batches that hold `count` samples in all, each within the cache."""
    width = max(CELLS // cells_each, 1)
    return (min(width, count - start) for start in range(0, count, width))


class BatchMoments(MomentSource):
    """The moments of each sample of a batch. `measured` holds each of the features' variables.

    With `counts`, each row stands for that many observations, and they add up to `size`.
    """

    def __init__(
        self, features: Features, measured: Sequence[Measured], counts: Floats | None = None
    ) -> None:
        self.measured, self._counts, self._variables = measured, counts, []
        rows, width = measured[0][0].shape if counts is None else counts.shape
        self.width = width
        self.size = rows if counts is None else int(counts[:, 0].sum())
        centres, scales = [], []
        for k, (variable, (values, event)) in enumerate(
            zip(features.variables, measured, strict=True)
        ):
            if counts is not None:
                event = counts > 0 if event is None else event & (counts > 0)
            centre, scale = np.zeros(width), np.ones(width)
            if variable.expression is None:
                values = np.ones((rows, width)) if event is None else event.astype(float)
            elif features.is_weight(k):
                values = values if event is None else values * event
                values = values / (scale := values.max(axis=0))
            else:
                values, centre, scale = self._standardized(values, event)
            self._variables.append(values)
            centres.append(centre)
            scales.append(scale)
        super().__init__(features, arithmetic.FloatArithmetic((width,)), centres, scales)

    @staticmethod
    def of_rows(features: Features, rows: Rows) -> BatchMoments:
        """The moments of a batch of samples of rows, or of clusters."""
        origin, places = rows.origin()
        if isinstance(origin, Clusters) and places is not None:
            totals, centres, scales = cluster_totals(features, origin)
            totals = totals[:, places]
            totals /= totals[-1].max(axis=0)  # a common factor, which every ratio cancels
            own = (list(np.outer(each, np.ones(rows.shape[1]))) for each in (centres, scales))
            return _UnitMoments(features.of_units, totals, *own, design=rows.design)
        plain = BatchMoments(features, [rows.measure(variable) for variable in features.variables])
        if rows.design.is_independent:
            return plain
        totals = np.array(products_of(features, plain._variables))
        return _UnitMoments(
            features.of_units, totals, plain.centres, plain.scales, design=rows.design
        )

    def _standardized(self, values: Floats, event: Mask | None) -> tuple[Floats, Floats, Floats]:
        """The values centred and scaled, with each sample's centre and scale.

        Measuring from one of the values first makes a constant sample exactly zero.
        """
        if event is None:
            pivot = values[0]
            values = values - pivot
            shift = values.mean(axis=0)
            values -= shift
        else:
            pivot = np.where(event.any(axis=0), np.where(event, values, -np.inf).max(axis=0), 0.0)
            values = np.where(event, values - pivot, 0.0)
            shift = self._sums(values) / np.maximum(self._sums(event), 1)
            values = np.where(event, values - shift, 0.0)
        scale = np.abs(values).max(axis=0)
        scale[scale == 0] = 1.0
        values /= scale
        return values, pivot + shift, scale

    def _sums(self, values: Any) -> Floats:
        sums: Floats = (values if self._counts is None else values * self._counts).sum(axis=0)
        return sums

    def _products(self, rows: Indices) -> list[tuple[Floats, Floats]]:
        """Each product of powers of the variables, as two factors."""
        steps, products = product_plan(rows), [np.broadcast_to(1.0, self._variables[0].shape)]
        for parent, variable in steps.steps:
            own = self._variables[variable]
            products.append(products[parent] * own if parent else own)
        return [(products[a], products[b]) for a, b in zip(steps.left, steps.right, strict=True)]

    def joint_moments(self, rows: Indices) -> Block:
        weights = [] if self._counts is None else [self._counts]
        pattern = "ij,ij,ij->j" if weights else "ij,ij->j"
        sums = [np.einsum(pattern, a, b, *weights) for a, b in self._products(rows)]
        return np.divide(sums, self.size)

    def without(self, left_out: Sequence[Indices], count: int) -> MomentSource:
        """The moments of each sample less some observations, along a new first axis of `count`.

        Entry k lacks the rows left_out[0][k], left_out[1][k] and so on.
        """
        return _LeaveOutMoments(self, left_out, count)

    @cached_property
    def _kept_products(self) -> dict[bytes, tuple[Floats, Floats]]:
        return {}

    def products_and_sums(self, rows: Indices) -> tuple[Floats, Floats]:
        if (key := rows.tobytes()) not in self._kept_products:
            values = np.array([a * b for a, b in self._products(rows)])
            self._kept_products[key] = values, values.sum(axis=1, keepdims=True)
        return self._kept_products[key]


class _UnitMoments(BatchMoments):
    """The moments of units whose features are given, by feature, unit and sample."""

    def __init__(
        self,
        features: Features,
        totals: Floats,
        centres: Any = (),
        scales: Any = (),
        *,
        design: Design,
    ) -> None:
        self._totals, self._design, (_, self.size, self.width) = totals, design, totals.shape
        self.measured, self._counts = (), None
        self._variables = list(design.as_independent(totals.swapaxes(1, 2)).swapaxes(1, 2))
        MomentSource.__init__(
            self, features, arithmetic.FloatArithmetic((self.width,)), centres, scales
        )

    def strata(self) -> Sequence[tuple[Stratum, MomentSource]] | None:
        if self._design.strata is None:
            return None
        return [
            (
                each,
                _UnitMoments(self.features, self._totals[:, each.units], design=Design(each.size)),
            )
            for each in self._design.strata
        ]


class _LeaveOutMoments(MomentSource):
    """Moments without some rows, found by subtracting those rows' terms from the sums.

    That cancels if an outlier is among them, so one small sample, whose every digit is shown, is
    centred afresh instead.
    """

    def __init__(self, batch: BatchMoments, left_out: Sequence[Indices], count: int) -> None:
        self._batch, self._left_out, self._fresh = batch, left_out, None
        centres, scales = batch.centres, batch.scales
        if batch.measured and batch.width == 1 and batch.size <= _CAREFUL_SIZE:
            counts = np.ones((batch.size, count))
            for rows in left_out:
                counts[rows, np.arange(count)] = 0
            self._fresh = BatchMoments(batch.features, batch.measured, counts)
            centres, scales = (
                [x[:, None] for x in xs] for xs in (self._fresh.centres, self._fresh.scales)
            )
        self._shape = count, batch.width
        super().__init__(batch.features, arithmetic.FloatArithmetic(self._shape), centres, scales)

    def joint_moments(self, rows: Indices) -> Block:
        if self._fresh is not None:
            return self._fresh.joint_moments(rows)[..., None]
        values, sums = self._batch.products_and_sums(rows)
        rest = sums - sum(values[:, chosen] for chosen in self._left_out)
        return np.broadcast_to(
            rest / (self._batch.size - len(self._left_out)), (len(rows), *self._shape)
        )
