"""Any kernel, term by term in chunks: all of its terms, or a random choice of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from math import prod
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.errors import LowbiasError
from lowbias.sources.batch_moments import CELLS
from lowbias.ustatistics.groups import Group

Function = Callable[..., Any]


def term_count(groups: Sequence[Group], degrees: Sequence[int]) -> int:
    return prod(len(group) ** degree for group, degree in zip(groups, degrees, strict=True))


def _owners(degrees: Sequence[int]) -> list[int]:
    return [k for k, degree in enumerate(degrees) for _ in range(degree)]


def all_terms(groups: Sequence[Group], degrees: Sequence[int]) -> Iterator[Sequence[Indices]]:
    """Every choice in every order, repeats included. Taking every order symmetrizes the kernel."""
    shape, count = [len(groups[k]) for k in _owners(degrees)], term_count(groups, degrees)
    return (
        np.unravel_index(np.arange(s, min(s + CELLS, count)), shape) for s in range(0, count, CELLS)
    )


def random_terms(
    groups: Sequence[Group], degrees: Sequence[int], count: int, rng: np.random.Generator
) -> Iterator[Sequence[Indices]]:
    """Choices without repeats."""
    for start in range(0, count, CELLS):
        chosen: list[Indices] = []
        for group, degree in zip(groups, degrees, strict=True):
            own: list[Indices] = []
            for taken in range(degree):
                rows = rng.integers(len(group) - taken, size=min(CELLS, count - start))
                for earlier in np.sort(own, axis=0) if own else ():
                    rows += rows >= earlier
                own.append(rows)
            chosen += own
        yield chosen


def values_of(
    function: Function, groups: Sequence[Group], degrees: Sequence[int], rows: Sequence[Indices]
) -> Floats:
    arguments = [groups[k].plain[own] for k, own in zip(_owners(degrees), rows, strict=True)]
    try:
        values = np.asarray(function(*arguments), float)
    except LowbiasError:
        raise
    except Exception as error:  # it is the user's own code
        raise LowbiasError(
            f"The kernel failed with {type(error).__name__}: {error}. It must take one array for "
            "each observation, and work on whole arrays."
        ) from error
    if values.shape != rows[0].shape:
        raise LowbiasError("The kernel must return one number for each entry of its arguments.")
    return values


def components_of(
    function: Function,
    groups: Sequence[Group],
    degrees: Sequence[int],
    terms: Iterator[Sequence[Indices]],
) -> tuple[float, list[Floats], float]:
    """The mean of the terms without repeats, Sen's components, and the mean of all terms."""
    owners = _owners(degrees)
    sums, counts = ([np.zeros(len(group)) for group in groups] for _ in range(2))
    everything = number = 0.0
    for rows in terms:
        values = values_of(function, groups, degrees, rows)
        everything, number = everything + values.sum(), number + len(values)
        distinct = np.ones(len(values), bool)
        for i, j in combinations(range(len(owners)), 2):
            if owners[i] == owners[j]:
                distinct &= rows[i] != rows[j]
        if not np.isfinite(values := values[distinct]).all():
            raise LowbiasError(
                "The kernel is undefined or infinite for some observations, as a division by zero "
                "makes it. Change the kernel, or correct the data."
            )
        for k, own in zip(owners, rows, strict=True):
            sums[k] += np.bincount(own[distinct], values, len(groups[k]))
            counts[k] += np.bincount(own[distinct], minlength=len(groups[k]))
    value = sums[owners[0]].sum() / counts[owners[0]].sum()
    pairs = zip(sums, counts, strict=True)
    return (
        value,
        [np.where(n > 0, total / np.maximum(n, 1), value) for total, n in pairs],
        everything / number,
    )
