"""The moments of a sample's features, in two passes over its rows and in bounded memory.

The first pass finds each variable's centre and scale. The second forms all products of up to half
the wanted number of features, a block of rows at a time; the means of their pairwise products are
then every moment wanted, and one matrix product a block gives them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lowbias.data.samples import Sample
from lowbias.data.table import Floats
from lowbias.errors import LowbiasError
from lowbias.formula.functional import Features
from lowbias.series import monomials
from lowbias.series.arithmetic import FLOATS, PRECISE, Arithmetic, Block, Scalar

_BLOCK_CELLS = 1 << 16  # floats in one block of products, so that it stays in the cache


@dataclass(frozen=True, eq=False)
class Survey:
    """What the first pass finds. Each array has one entry a variable."""

    sample: Sample
    size: int
    dropped: int
    counts: Floats  # rows in the variable's event
    centres: Floats
    scales: Floats  # powers of two, so that scaling adds no rounding

    def variables(self, arithmetic: Arithmetic = FLOATS) -> Iterator[list[Block]]:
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
            yield columns

    def features(self) -> Iterator[Floats]:
        """The features, a row each, a stretch of the table's rows at a time."""
        for columns in self.variables():
            yield np.array(
                [
                    math.prod(column**k for column, k in zip(columns, powers, strict=True) if k)
                    for powers in self.sample.features.exponents
                ]
            )


@dataclass(frozen=True, eq=False)
class Summary:
    """A source of moments, up to the order that it was made for."""

    survey: Survey
    moments: dict[int, Block]
    arithmetic: Arithmetic = FLOATS

    @property
    def size(self) -> int:
        return self.survey.size

    @cached_property
    def centres(self) -> list[Scalar]:
        return list(self.arithmetic.numbers(self.survey.centres))

    @cached_property
    def scales(self) -> list[Scalar]:
        return list(self.arithmetic.numbers(self.survey.scales))

    @property
    def means(self) -> list[Scalar]:
        return list(self.moments[1])

    def raw_moments(self, degree: int) -> Block:
        return self.moments[degree]

    def lifted(self, order: int) -> Summary:
        """The same moments up to the order, with their rounding, as precise numbers."""
        moments = {k: PRECISE.numbers(block) for k, block in self.moments.items() if k <= order}
        return Summary(self.survey, moments, PRECISE)

    def recomputed(self, work: int) -> Summary | None:
        """The moments in precise arithmetic, unless that takes over `work` multiplications."""
        order = max(self.moments)
        rows = len(_plan(self.survey.sample.features, order).steps) + 1
        return summarize(self.survey, order, PRECISE) if rows**2 * self.size <= work else None

    def products(self) -> Floats:
        """The matrix of the means of the features' pairwise products."""
        return self.moments[2][monomials.product_table(len(self.moments[1]), 1, 1)]


def survey(sample: Sample) -> Survey:
    variables = sample.features.variables
    counts, totals = np.zeros(len(variables)), np.zeros(len(variables))
    lows, highs = np.full(len(variables), np.inf), np.full(len(variables), -np.inf)
    size = dropped = 0
    centres, scales = np.zeros(len(variables)), np.ones(len(variables))
    with np.errstate(over="ignore", invalid="ignore"):
        for stretch in sample.stretches():
            size += stretch.size
            dropped += stretch.dropped
            for k, variable in enumerate(variables):
                values, _ = stretch.measure(variable)
                if len(values):
                    counts[k] += len(values)
                    totals[k] += values.sum()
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


def summarize(found: Survey, order: int, arithmetic: Arithmetic = FLOATS) -> Summary:
    """The features' joint moments up to the order, and at least up to 2."""
    plan = _plan(found.sample.features, max(order, 2))
    height = len(plan.steps) + 1
    width = min(max(_BLOCK_CELLS // height, 256), found.size)
    block = arithmetic.zeros(height * width).reshape(height, width)
    block[0] = arithmetic.number(1)
    sums = arithmetic.zeros(height**2).reshape(height, height)
    for columns in found.variables(arithmetic):
        for start in range(0, len(columns[0]), width):
            parts = [column[start : start + width] for column in columns]
            rows = block[:, : len(parts[0])]
            for row, (parent, variable) in enumerate(plan.steps, 1):
                np.multiply(rows[parent], parts[variable], out=rows[row])
            sums += rows @ rows.T
    moments = {k: sums[left, right] / found.size for k, (left, right) in plan.pairs.items()}
    return Summary(found, moments, arithmetic)


@dataclass(frozen=True)
class _Plan:
    steps: list[tuple[int, int]]  # row i + 1 is an earlier row times a variable; row 0 is ones
    pairs: dict[int, tuple[list[int], list[int]]]  # by degree, the two rows behind each moment


@lru_cache(maxsize=128)
def _plan(features: Features, order: int) -> _Plan:
    indicators = [variable.expression is None for variable in features.variables]
    rows = {(0,) * len(indicators): 0}
    steps: list[tuple[int, int]] = []

    def row(powers: list[int]) -> int:
        key = tuple(min(k, 1) if flag else k for k, flag in zip(powers, indicators, strict=True))
        missing = []
        while key not in rows:
            variable = max(j for j, k in enumerate(key) if k)
            missing.append((key, variable))
            key = (*key[:variable], key[variable] - 1, *key[variable + 1 :])
        for child, variable in reversed(missing):
            steps.append((rows[key], variable))
            rows[child], key = len(steps), child
        return rows[key]

    pairs = {}
    for degree in range(1, order + 1):
        whole = monomials.exponents(len(features), degree)
        half = np.diff(np.minimum(whole.cumsum(axis=1), degree // 2), axis=1, prepend=0)
        left, right = (part @ np.array(features.exponents) for part in (half, whole - half))
        pairs[degree] = list(map(row, left.tolist())), list(map(row, right.tolist()))
    return _Plan(steps, pairs)
