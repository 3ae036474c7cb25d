"""A function of means sees the design through its features, one vector for each independent unit.

With sampling weights, every feature is multiplied by the row's weight, and the weight is a last
feature, so that each mean of the formula is a ratio of two plain means. With clusters, a unit's
features are the sums of those of its rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.formula.statistic import Features
from lowbias.series.arithmetic import Block
from lowbias.tables.rows import Clusters, Rows


class UnitTotals(NamedTuple):
    """The features of some units, and the centre and scale of each variable in them."""

    totals: Floats  # by feature and unit
    centres: Floats
    scales: Floats


def products_of(features: Features, variables: Sequence[Block]) -> list[Block]:
    """Each feature in each row, given each centred and scaled variable in those rows."""
    factors = (
        [values for values, k in zip(variables, powers, strict=True) for _ in range(k)]
        for powers in features.exponents
    )
    return [reduce(np.multiply, own) for own in factors]


def add_by_cluster(totals: Block, clusters: Indices, products: Sequence[Block]) -> None:
    """Add each row's products to the totals of its cluster, which run by feature and cluster."""
    for total, values in zip(totals, products, strict=True):
        np.add.at(total, clusters, values)


def unit_features(
    features: Features, rows: Rows, centres: Sequence[float], scales: Sequence[float]
) -> Floats:
    """The features of each unit: an array by feature, and then in the shape of `rows`.

    Each variable is measured from its centre and in its scale, as in a `MomentSource`.
    """

    def of_rows(members: Rows) -> list[Block]:
        variables = []
        for variable, centre, scale in zip(features.variables, centres, scales, strict=True):
            values, event = members.measure(variable)
            values = (values - centre) / scale
            variables.append(values if event is None else np.where(event, values, 0.0))
        return products_of(features, variables)

    return rows.by_unit(of_rows)


def cluster_totals(features: Features, clusters: Clusters) -> UnitTotals:
    """The clusters' features about the variables' weighted means. They are computed only once."""
    if features not in clusters.kept:
        weights = clusters.members.measure(features.variables[-1])[0]
        centres, scales = np.zeros(len(features.variables)), np.ones(len(features.variables))
        for k, variable in enumerate(features.variables[:-1]):
            values, event = clusters.members.measure(variable)
            inside = slice(None) if event is None else event
            if variable.expression is not None and len(values := values[inside]):
                centres[k] = values[0] + np.average(values - values[0], weights=weights[inside])
                scales[k] = np.abs(values - centres[k]).max() or 1.0
        scales[-1] = power_of_two_above(np.bincount(clusters.codes, weights).max())
        totals = unit_features(features, clusters, centres.tolist(), scales.tolist())
        clusters.kept[features] = UnitTotals(totals, centres, scales)
    kept: UnitTotals = clusters.kept[features]
    return kept


def power_of_two_above(value: float) -> float:
    """A scale for values up to this one in size. Dividing by it adds no rounding."""
    return math.ldexp(1.0, max(math.frexp(value)[1], -1000))
