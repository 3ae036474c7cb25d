"""Weighted sums over pairs of rows, which sorting makes quick. U-statistics use them too.

Each array has a row for each sample of a batch, or one row that all of them share.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.errors import OrderTooHigh


class Sorted:
    """Values in rising order, and the way back."""

    def __init__(self, values: Floats) -> None:
        self.order = np.argsort(values)
        self.values = self.arranged(values)

    def arranged(self, array: Floats) -> Floats:
        return taken(array, self.order)

    def restored(self, array: Any) -> Any:
        result = np.empty((max(len(array), len(self.order)), array.shape[1]), array.dtype)
        if len(self.order) == 1:
            result[:, self.order[0]] = array
        else:
            np.put_along_axis(result, self.order, array, axis=1)
        return result


def taken(array: Any, places: Indices) -> Any:
    """Each sample's entries at its own places."""
    return (
        array.take(places[0], axis=1)
        if len(places) == 1
        else np.take_along_axis(array, places, axis=1)
    )


def running_totals(array: Floats) -> Floats:
    """The sums of the first 0, 1, ... entries."""
    totals = np.zeros((len(array), array.shape[1] + 1))
    np.cumsum(array, axis=1, out=totals[:, 1:])
    return totals


def gap_sums(values: Floats, weights: Floats) -> Floats:
    """For each value, the weighted sum of its distances from all.

    It adds up the gaps between neighbours, which neither cancel nor feel an offset.
    """
    rising = Sorted(values)
    gaps, below = np.diff(rising.values), rising.arranged(weights).cumsum(axis=1)
    down = running_totals(gaps * below[:, :-1])
    up = running_totals((gaps * (below[:, -1:] - below[:, :-1]))[:, ::-1])[:, ::-1]
    return rising.restored(down + up)


def weights_below(values: Floats, others: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each value, the weight of the others that are below it, and of those not above it."""
    rising = Sorted(others)
    totals = running_totals(rising.arranged(weights))
    if len(values) == len(others) == 1:
        own = Sorted(values)  # a search for sorted values stays in the cache
        ranks = [
            own.restored(np.searchsorted(rising.values[0], own.values, side)) for side in _SIDES
        ]
    else:
        ranks = [_ranks_in_batch(values, others, ties_below) for ties_below in (False, True)]
    return taken(totals, ranks[0]), taken(totals, ranks[1])


_SIDES: tuple[Literal["left"], Literal["right"]] = "left", "right"


def _ranks_in_batch(values: Floats, others: Floats, ties_below: bool) -> Indices:
    """How many of the others lie below each value, from one stable sort of both."""
    width, count = max(len(values), len(others)), others.shape[1]
    parts = [np.broadcast_to(each, (width, each.shape[1])) for each in (values, others)]
    order = np.argsort(np.hstack(parts[::-1] if ties_below else parts), kind="stable")
    is_other = order < count if ties_below else order >= values.shape[1]
    ranks = np.empty(order.shape, np.intp)
    np.put_along_axis(ranks, order, is_other.cumsum(axis=1), axis=1)
    return ranks[:, count:] if ties_below else ranks[:, :-count]


def concordances(x: Floats, y: Floats, weights: Floats) -> Floats:
    """For each point of one sample, the weight of those concordant less those discordant."""
    a, b = (np.unique(column, return_inverse=True)[1] for column in (x, y))
    top = b.max()
    agreeing = _dominated(a, b, weights) + _dominated(-a, top - b, weights)
    return agreeing - _dominated(a, top - b, weights) - _dominated(-a, b, weights)


def _dominated(x: Indices, y: Indices, weights: Floats) -> Floats:
    """For each point, the weight of those with both a smaller x and a smaller y.

    It is a radix sort on the bits of y, in which a point with a one passes the earlier points that
    match so far but have a zero.
    """
    order = np.lexsort((-y, x))
    starts, totals = np.zeros(len(y), np.intp), np.zeros(len(y))
    for bit in reversed(range(int(y.max()).bit_length())):
        ones = (y[order] >> bit & 1).astype(bool)
        zeros, passed = (
            np.concatenate([[0], np.cumsum(each)]) for each in (~ones, ~ones * weights[order])
        )
        totals[order] += ones * (passed[:-1] - passed[starts])
        starts = np.where(ones, zeros[-1] + starts - zeros[starts], zeros[starts])
        order, starts = (np.concatenate([array[~ones], array[ones]]) for array in (order, starts))
    return totals


def numbered(*labels: Floats) -> tuple[Indices, int]:
    """A number from 0 for each combination of labels that occurs, and how many there are."""
    codes = np.zeros((1, labels[0].shape[1]), np.intp)
    for each in labels:
        codes = (
            _numbered(codes * each.shape[1] + _numbered(each)) if codes.any() else _numbered(each)
        )
    return codes, int(codes.max(initial=0)) + 1


def _numbered(labels: Any) -> Indices:
    """Each sample of a batch numbers its own labels, which keeps them few."""
    if len(labels) == 1:
        return pd.factorize(labels[0], use_na_sentinel=False)[0][None]
    rising = Sorted(labels)
    return rising.restored(running_totals(np.diff(rising.values) != 0).astype(np.intp))


def label_totals(codes: Indices, count: int, weights: Floats) -> Floats:
    """The weight of each label."""
    codes, weights = np.broadcast_arrays(codes, weights)
    places = codes + count * np.arange(len(codes))[:, None]
    return (
        np.bincount(places.ravel(), weights.ravel(), count * len(codes))
        .reshape(-1, count)
        .astype(float)
    )


def check_dense(cells: int) -> None:
    """Refuse the features of a high order, if they are too many to hold."""
    if cells > limits.PAIRS // 4:
        raise OrderTooHigh(
            "With so many rows and labels, the highest order within the work limit is 2.", 2
        )
