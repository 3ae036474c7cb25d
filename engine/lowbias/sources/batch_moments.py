"""Many samples at once: every coefficient is an array with one entry a sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lowbias.evaluation.at_population import EPSILON
from lowbias.formula.functional import Features, Functional
from lowbias.formula.taylor import Expansion
from lowbias.series import arithmetic
from lowbias.series.arithmetic import Block
from lowbias.series.monomials import Indices
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, MovedSource
from lowbias.sources.product_sums import plan
from lowbias.tables.table import Floats, Mask

# For each variable, its uncentred values and where its event holds. Observations run down the
# first axis, and samples along the second.
Measured = Sequence[tuple[Floats, Mask | None]]


CELLS = 1 << 16  # observations in one batch, so that it stays in the cache

_CAREFUL_SIZE = 300


def batch_sizes(count: int, cells_each: int) -> Iterator[int]:
    width = max(CELLS // cells_each, 1)
    return (min(width, count - start) for start in range(0, count, width))


class Batch(MomentSource):
    """With `counts`, each row stands for that many observations, and they add up to `size`."""

    def __init__(
        self, features: Features, measured: Measured, counts: Floats | None = None
    ) -> None:
        self._measured, self._counts, self._variables = measured, counts, []
        rows, width = measured[0][0].shape if counts is None else counts.shape
        self.width = width
        self.size = rows if counts is None else int(counts[:, 0].sum())
        centres, scales = [], []
        for variable, (values, event) in zip(features.variables, measured, strict=True):
            if counts is not None:
                event = counts > 0 if event is None else event & (counts > 0)
            centre, scale = np.zeros(width), np.ones(width)
            if variable.expression is None:
                values = np.ones((rows, width)) if event is None else event.astype(float)
            else:
                values, centre, scale = self._standardized(values, event)
            self._variables.append(values)
            centres.append(centre)
            scales.append(scale)
        super().__init__(features, arithmetic.Floats((width,)), centres, scales)

    def _standardized(self, values: Floats, event: Mask | None) -> tuple[Floats, Floats, Floats]:
        """Measuring from one of the values first makes a constant sample exactly zero."""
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
        steps, products = plan(rows), [np.broadcast_to(1.0, self._variables[0].shape)]
        for parent, variable in steps.steps:
            own = self._variables[variable]
            products.append(products[parent] * own if parent else own)
        return [(products[a], products[b]) for a, b in zip(steps.left, steps.right, strict=True)]

    def joint_moments(self, rows: Indices) -> Block:
        weights = [] if self._counts is None else [self._counts]
        pattern = "ij,ij,ij->j" if weights else "ij,ij->j"
        sums = [np.einsum(pattern, a, b, *weights) for a, b in self._products(rows)]
        return np.divide(sums, self.size)

    def resampled(self, rng: np.random.Generator, count: int) -> Batch:
        """`count` resamples of each sample, the samples varying fastest."""
        rows = rng.integers(self.size, size=(self.size, count, self.width))
        places = (rows * self.width + np.arange(self.width)).reshape(self.size, -1)
        return Batch(
            self.features,
            [(x.take(places), e if e is None else e.take(places)) for x, e in self._measured],
        )

    def without(self, left_out: Sequence[Indices], count: int) -> MomentSource:
        """Along a new first axis of length `count`: each sample less the observations at
        left_out[0][k], left_out[1][k] and so on."""
        return _Reduced(self, left_out, count)

    @cached_property
    def _kept_products(self) -> dict[bytes, tuple[Floats, Floats]]:
        return {}

    def products_and_sums(self, rows: Indices) -> tuple[Floats, Floats]:
        if (key := rows.tobytes()) not in self._kept_products:
            values = np.array([a * b for a, b in self._products(rows)])
            self._kept_products[key] = values, values.sum(axis=1, keepdims=True)
        return self._kept_products[key]


class _Reduced(MomentSource):
    """The sums lose the left-out terms. That cancels if an outlier is among those, so one small
    sample, whose every digit is shown, is centred afresh instead."""

    def __init__(self, batch: Batch, left_out: Sequence[Indices], count: int) -> None:
        self._batch, self._left_out, self._fresh = batch, left_out, None
        centres, scales = batch.centres, batch.scales
        if batch.width == 1 and batch.size <= _CAREFUL_SIZE:
            counts = np.ones((batch.size, count))
            for rows in left_out:
                counts[rows, np.arange(count)] = 0
            self._fresh = Batch(batch.features, batch._measured, counts)
            centres, scales = (
                [x[:, None] for x in xs] for xs in (self._fresh.centres, self._fresh.scales)
            )
        self._shape = count, batch.width
        super().__init__(batch.features, arithmetic.Floats(self._shape), centres, scales)

    def joint_moments(self, rows: Indices) -> Block:
        if self._fresh is not None:
            return self._fresh.joint_moments(rows)[..., None]
        values, sums = self._batch.products_and_sums(rows)
        rest = sums - sum(values[:, chosen] for chosen in self._left_out)
        return np.broadcast_to(
            rest / (self._batch.size - len(self._left_out)), (len(rows), *self._shape)
        )


class BatchSite:
    """A functional at many samples. Where it is undefined its values are NaN.

    Use it with NumPy's warnings off.
    """

    unit = 1.0

    def __init__(self, functional: Functional, sources: Sequence[MomentSource]) -> None:
        self.functional, self.sources = functional, sources
        self.arithmetic = sources[0].arithmetic

    @cached_property
    def _linear(self) -> Expansion:
        return Expansion(self.functional, self.sources, 1, self.arithmetic)

    @cached_property
    def defined(self) -> Mask:
        """Every variable is at most 1 in size, which gives the rounding in each quantity."""
        defined: Mask = np.isfinite(self._linear(self.functional.body).value)
        for need in self.functional.requirements:
            series = self._linear(need.quantity)
            value, rounding = series.value, 8 * EPSILON * np.abs(series.block(1)).sum(axis=0)
            if need.kind == "fraction":
                value = 1 - np.abs(value)
            defined &= (np.abs(value) if need.kind == "denominator" else value) > rounding
        return defined

    @cached_property
    def value(self) -> Floats:
        return np.where(self.defined, self._linear(self.functional.body).value, np.nan)

    def series(self, degree: int) -> Series:
        if degree == 1:
            return self._linear(self.functional.body)
        return Expansion(self.functional, self.sources, degree, self.arithmetic)(
            self.functional.body
        )

    def value_at(self, shift: Block) -> Floats:
        spans = map(self.functional.span_of, range(len(self.sources)))
        moved = [
            MovedSource(source, shift[span])
            for source, span in zip(self.sources, spans, strict=True)
        ]
        return BatchSite(self.functional, moved).value

    def error(self, divisors: Sequence[int]) -> Floats:
        """The standard error, with each sample's variance over its divisor; NaN if it is zero."""
        gradient = self.series(1).block(1)
        total = np.zeros(gradient.shape[1:])
        for k, (source, divisor) in enumerate(zip(self.sources, divisors, strict=True)):
            own = gradient[self.functional.span_of(k)]
            square = np.einsum("i...,ij...,j...->...", own, source.products(), own)
            variance = square - (own * source.raw_moments(1)[1]).sum(axis=0) ** 2
            real = variance > 64 * EPSILON * np.abs(own).sum(axis=0) ** 2
            total = total + np.where(real, variance, 0.0) / divisor
        return np.where(self.defined & (total > 0), np.sqrt(total), np.nan)
