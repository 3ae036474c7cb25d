"""The weighted sum of a kernel over all pairs of rows, each row with itself included.

It is bilinear in the weights of its two arguments. Any kernel is tabulated; those that sorting or
counting makes quick are recognized by their form.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.equations.direct.protocol import Argument, ArgumentValues, Direct, Direction, Weighted
from lowbias.equations.direct.sorting import (
    check_dense,
    concordances,
    gap_sums,
    label_totals,
    numbered,
    taken,
    weights_below,
)
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.tree import Column, Node
from lowbias.tables.expressions import Columns, evaluate

_CELLS = 1 << 20  # pairs tabulated at a time
_SORTED_FROM = 300  # rows, from which Kendall's kernel is sorted sample by sample


def slot(argument: int, index: int) -> Column:
    """What stands in a kernel for one of an argument's variables."""
    return Column((0, 0), f"{argument} {index}")


@dataclass(frozen=True)
class Pairs(Direct):
    arguments: tuple[Argument, ...]
    kernel: Node

    @cached_property
    def _kind(self) -> type[_Tabulated]:
        alike, widths = (
            self.arguments[0] == self.arguments[1],
            [len(argument.variables) for argument in self.arguments],
        )
        match self.kernel:
            case tree.Call(function="abs", operands=(gap,)) if alike and _direction(gap, 0):
                return _Gaps
            case tree.Call(function="sign", operands=(gap,)) if _direction(gap, 0):
                return _Ranks
            case tree.Comparison(operands=(Column(), Column()), operators=(operator,)) if (
                widths == [1, 1]
            ):
                return _Matches if operator == "==" else _Ranks
            case tree.Product(
                operands=(tree.Call(function="sign") as a, tree.Call(function="sign") as b),
                operators=("*", "*"),
            ):
                signs = _direction(a.operands[0], 0) * _direction(b.operands[0], 1)
                return _Concordances if alike and signs == 1 else _Tabulated
        return _Tabulated

    @property
    def by_label(self) -> bool:  # type: ignore[override]
        return self._kind is _Matches

    @property
    def by_pair(self) -> bool:  # type: ignore[override]
        return self._kind is _Tabulated

    @property
    def by_rank(self) -> bool:  # type: ignore[override]
        return self._kind in (_Ranks, _Concordances)

    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted:
        return self._kind(self.kernel, arguments)


def _direction(node: Node, index: int) -> int:
    """1 for the left variable less the right one, -1 for the reverse, and 0 for all else."""
    if not (isinstance(node, tree.Sum) and node.signs == ("+", "-")):
        return 0
    pair = slot(0, index), slot(1, index)
    return (node.operands == pair) - (node.operands == pair[::-1])


class _Tabulated(Weighted):
    def __init__(self, kernel: Node, arguments: Sequence[ArgumentValues]) -> None:
        self._kernel, self._arguments = kernel, arguments
        self._gradients: dict[int, Floats] = {}
        self.value = (arguments[0].weights * self.gradient(0)).sum(axis=1)

    def gradient(self, argument: int) -> Floats:
        if argument not in self._gradients:
            self._gradients[argument] = self._sums(argument)
        return self._gradients[argument]

    def half_hessian(self, rows: Any, others: Any) -> Floats:
        return self._at(
            [x[:, rows] for x in self._arguments[0].values],
            [x[:, others] for x in self._arguments[1].values],
        )

    @property
    def half_curvature(self) -> Floats:
        return self.value

    def features(self, argument: int) -> Floats:
        left, right = self._arguments
        check_dense(left.weights.shape[1] * max(left.weights.shape[1], right.weights.shape[1]))
        if argument == 0:
            return np.eye(left.weights.shape[1])[None]
        return self._at([x[:, None] for x in left.values], [x[..., None] for x in right.values])

    def coefficient(self, directions: Sequence[Direction]) -> Floats | None:
        first, last = directions[0].features, directions[-1].features
        match [direction.power for direction in directions]:
            case [1]:
                terms = [own @ self._means[1 - argument] for argument, own in first.items()]
                return sum(terms, np.zeros(1))[..., 0]
            case [2] if len(first) == 2:
                products = np.einsum("...c,...c->...", first[0], first[1])
                return products.sum(axis=1) if directions[0].closed else products
            case [1, 1]:
                terms = [
                    first[argument] @ last[1 - argument].swapaxes(1, 2)
                    for argument in first
                    if 1 - argument in last
                ]
                return sum(terms, np.zeros(1)) if terms else None
        return None

    @cached_property
    def _means(self) -> list[Floats]:
        return [
            (argument.weights[:, None] @ self.features(k)).swapaxes(1, 2)
            for k, argument in enumerate(self._arguments)
        ]

    def _at(self, left: Sequence[Any], right: Sequence[Any]) -> Floats:
        """The kernel at values that broadcast together."""
        slots = {
            slot(argument, k).name: x
            for argument, own in enumerate((left, right))
            for k, x in enumerate(own)
        }
        return evaluate(self._kernel, Columns(slots)) + np.zeros(
            np.broadcast_shapes(*map(np.shape, slots.values()))
        )

    def _sums(self, argument: int) -> Floats:
        """For each row of one argument, the kernel's weighted sum over the other argument."""
        own, other = self._arguments[argument], self._arguments[1 - argument]
        tables = max(map(len, [*own.values, *other.values]))
        sums = np.empty((max(tables, len(other.weights)), own.weights.shape[1]))
        if sums.shape[1] * (count := other.weights.shape[1]) > limits.PAIRS:
            raise LowbiasError(
                f"This kernel has no quick way, and more than {limits.PAIRS:,} pairs of rows, "
                "which is the limit. Use fewer rows, or u_statistic with incomplete."
            )
        step, samples = max(_CELLS // count, 1), max(_CELLS // (count * sums.shape[1]), 1)
        for first, start in product(range(0, tables, samples), range(0, sums.shape[1], step)):
            some, rows = (
                slice(first, first + samples if tables > 1 else None),
                slice(start, start + step),
            )
            near = [_of(x, some)[:, rows, None] for x in own.values]
            far = [_of(x, some)[:, None] for x in other.values]
            table, weights = (
                self._at(far, near) if argument else self._at(near, far),
                _of(other.weights, some),
            )
            sums[some, rows] = (
                weights @ table[0].T if tables == 1 else (table @ weights[..., None])[..., 0]
            )
        return sums


def _of(array: Floats, samples: slice) -> Floats:
    return array if len(array) == 1 else array[samples]


class _Gaps(_Tabulated):
    def _sums(self, argument: int) -> Floats:
        return (
            self.gradient(0)
            if argument
            else gap_sums(self._arguments[0].values[0], self._arguments[0].weights)
        )


class _Ranks(_Tabulated):
    """A kernel that only sees which of two values is the larger."""

    def _sums(self, argument: int) -> Floats:
        own, other = self._arguments[argument], self._arguments[1 - argument]
        below, not_above = weights_below(own.values[0], other.values[0], other.weights)
        signs = np.array([1.0, 0, -1])  # of this argument's value less the other's
        greater, tied, less = (
            self._at([0 * signs], [signs]) if argument else self._at([signs], [0 * signs])
        )
        above = other.weights.sum(axis=1, keepdims=True) - not_above
        return greater * below + tied * (not_above - below) + less * above


class _Concordances(_Tabulated):
    def _sums(self, argument: int) -> Floats:
        (x, y), weights = self._arguments[0].values, self._arguments[0].weights
        if argument:
            return self.gradient(0)
        if x.shape[1] < _SORTED_FROM * (5 if len(x) == 1 else 1):
            return super()._sums(argument)
        return np.array(
            [concordances(*each) for each in zip(*np.broadcast_arrays(x, y, weights), strict=True)]
        )


class _Matches(_Tabulated):
    """The kernel that is 1 where two labels are the same."""

    @cached_property
    def _codes(self) -> tuple[list[Indices], int]:
        left, right = (argument.values[0] for argument in self._arguments)
        width = max(len(left), len(right))
        codes, count = numbered(
            np.hstack([np.broadcast_to(x, (width, x.shape[1])) for x in (left, right)])
        )
        return np.split(codes, [left.shape[1]], axis=1), count

    def _sums(self, argument: int) -> Floats:
        codes, count = self._codes
        return taken(
            label_totals(codes[1 - argument], count, self._arguments[1 - argument].weights),
            codes[argument],
        )

    def features(self, argument: int) -> Floats:
        codes, count = self._codes
        check_dense(codes[argument].shape[1] * count)
        return (codes[argument][..., None] == np.arange(count)).astype(float)
