"""The order of the monomials of one degree, and where their products land.

A monomial is a row of exponents. Its position among those of its degree comes from the
combinatorial number system, so no table is searched and no code overflows.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, factorial, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowbias.arrays import Indices

CACHED_PAIRS = 10_000  # larger product tables are rebuilt each time, which bounds the cache


def count(variables: int, degree: int) -> int:
    """How many monomials have exactly this degree."""
    return comb(variables + degree - 1, degree)


def count_below(variables: int, degree: int) -> int:
    """How many monomials have a lower degree."""
    return comb(variables + degree - 1, variables)


@lru_cache(maxsize=256)
def exponents(variables: int, degree: int) -> Indices:
    """The monomials of one degree, a row each.

    >>> exponents(2, 2).tolist()
    [[2, 0], [1, 1], [0, 2]]
    """
    size = count(variables, degree)
    factors = np.array(list(combinations_with_replacement(range(variables), degree)), np.intp)
    rows = np.zeros((size, variables), np.intp)
    for column in factors.T:
        rows[np.arange(size), column] += 1
    rows.flags.writeable = False
    return rows


@lru_cache(maxsize=256)
def factorials(variables: int, degree: int) -> NDArray[Any]:
    """For each monomial, the product of its exponents' factorials, as Python integers."""
    rows = exponents(variables, degree).tolist()
    return np.array([prod(factorial(power) for power in row if power > 1) for row in rows], object)


def positions(rows: Indices) -> Indices:
    """Each monomial's position among those of its own degree."""
    tails = _tail_sums(rows)
    table = _binomials(rows.shape[1], int(tails.max(initial=0)))
    return np.asarray(table[np.arange(len(tails))[:, None], tails].sum(axis=0), np.intp)


@lru_cache(maxsize=256)
def embedding(places: tuple[int, ...], degree: int, among: int) -> Indices:
    """The positions of one degree's monomials when their variables are some of many."""
    rows = np.zeros((count(len(places), degree), among), np.intp)
    rows[:, places] = exponents(len(places), degree)
    return positions(rows)


@lru_cache(maxsize=512)
def raised(variables: int, degree: int, index: int) -> tuple[Indices, Indices]:
    """For each monomial times one variable: its position, and that variable's power in it."""
    rows = exponents(variables, degree).copy()
    rows[:, index] += 1
    return positions(rows), rows[:, index].copy()


def product_positions(variables: int, i: int, j: int, left: Indices, right: Indices) -> Indices:
    """Where the products of the chosen monomials of degrees i and j land: one row a left factor."""
    table = _binomials(variables, i + j)
    left_tails = _tail_sums(exponents(variables, i)[left])
    right_tails = _tail_sums(exponents(variables, j)[right])
    places = np.zeros((len(left), len(right)), np.intp)
    for binomials, a, b in zip(table, left_tails, right_tails, strict=True):
        places += binomials[a[:, None] + b]
    return places


@lru_cache(maxsize=512)
def product_table(variables: int, i: int, j: int) -> Indices:
    """`product_positions` for all monomials of degrees i and j."""
    left, right = np.arange(count(variables, i)), np.arange(count(variables, j))
    return product_positions(variables, i, j, left, right)


def _tail_sums(rows: Indices) -> Indices:
    """Row k holds each monomial's degree in its last k + 1 variables."""
    return np.cumsum(rows.T[:0:-1], axis=0)


@lru_cache(maxsize=256)
def _binomials(variables: int, degree: int) -> Indices:
    table = [[comb(tail + k, k + 1) for tail in range(degree + 1)] for k in range(variables - 1)]
    return np.array(table, np.intp).reshape(variables - 1, degree + 1)
