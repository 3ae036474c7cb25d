"""Sums of many products of powers of variables, in bounded memory.

All products of up to half the wanted degree are formed a block of rows at a time. Each sum wanted
is the dot product of two of them. A matrix product is slower, as it forms every pair.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lowbias.arrays import Indices
from lowbias.series.arithmetic import Block

_WIDTH = 1 << 13  # rows in one block of products, so that it stays in the cache
_BLOCK_CELLS = 1 << 20

Stretches = Iterable[tuple[Sequence[Block], Block | None]]  # the variables, and the rows' weights


def product_sums(stretches: Stretches, rows: Indices, kind: type = float) -> Block:
    """For each row of powers, the weighted sum of that product over all observations."""
    steps = product_plan(rows)
    height = len(steps.steps) + 1
    width = max(min(_BLOCK_CELLS // height, _WIDTH), 256)
    sums: Block = np.zeros(len(rows), kind)
    block = np.empty((height, 0))
    for columns, weights in stretches:
        if (needed := min(width, len(columns[0]))) > block.shape[1]:
            block = (_aligned_ones if needed >= 256 else np.ones)((height, needed), kind)
        for start in range(0, len(columns[0]), width):
            parts = [column[start : start + width] for column in columns]
            products = list(block[:, : len(parts[0])])
            for row, (parent, variable) in enumerate(steps.steps, 1):
                if parent:
                    np.multiply(products[parent], parts[variable], out=products[row])
                else:
                    products[row] = parts[variable]
            left = products
            if weights is not None:
                left = [product * weights[start : start + width] for product in products]
            pairs = zip(steps.left, steps.right, strict=True)
            sums += np.array([left[i].dot(products[j]) for i, j in pairs], kind)
    return sums


def _aligned_ones(shape: tuple[int, int], kind: type) -> Block:
    """A block of ones, aligned to a cache line: that takes a sixth off a wide pass."""
    height, width = shape
    cells: Block = np.ones(height * width + 8, kind)
    start = -cells.ctypes.data % 64 // cells.itemsize
    return cells[start : start + height * width].reshape(height, width)


@dataclass(frozen=True)
class ProductPlan:
    steps: list[tuple[int, int]]  # product i + 1 is an earlier one times a variable; product 0 is 1
    left: list[int]  # the two products behind each moment
    right: list[int]


def product_plan(rows: Indices) -> ProductPlan:
    return _plan_of(rows.astype(np.intp).tobytes(), rows.shape[1])


@lru_cache(maxsize=128)
def _plan_of(content: bytes, variables: int) -> ProductPlan:
    whole = np.frombuffer(content, np.intp).reshape(-1, variables)
    products = {(0,) * variables: 0}
    steps: list[tuple[int, int]] = []

    def product(powers: list[int]) -> int:
        key, missing = tuple(powers), []
        while key not in products:
            variable = max(j for j, k in enumerate(key) if k)
            missing.append((key, variable))
            key = (*key[:variable], key[variable] - 1, *key[variable + 1 :])
        for child, variable in reversed(missing):
            steps.append((products[key], variable))
            products[child], key = len(steps), child
        return products[key]

    degrees = whole.cumsum(axis=1)
    half = np.diff(np.minimum(degrees, degrees[:, -1:] // 2), axis=1, prepend=0)
    left, right = (list(map(product, part.tolist())) for part in (half, whole - half))
    return ProductPlan(steps, left, right)
