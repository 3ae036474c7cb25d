"""The values of a function of means' features at the points of a population."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.populations.points import remote_points, weighted_points
from lowbias.populations.population import LawParent, Parent
from lowbias.sources.units import unit_features
from lowbias.tables.rows import Rows

_CURTAILED = 1e-20  # the least probability kept among the many points of several columns


class Quadrature(NamedTuple):
    """What is needed to tell whether a distribution's points give an expectation correctly."""

    values: Floats  # by feature and point, at every point of the rule
    weights: Floats  # the rule's fine, coarse and edge weights, a row each
    tolerance: float  # between the fine and the coarse sum. The error is about its square
    remote_values: Floats  # by feature and point, far beyond the rule
    remote_logs: Floats  # the log probability about each remote point


class FeatureValues(NamedTuple):
    """One sample's features as a discrete distribution. Data need no `quadrature`."""

    values: Floats  # by feature and point
    probabilities: Floats
    quadrature: Quadrature | None = None


def feature_values(parent: Parent) -> FeatureValues:
    """The features at a table's units, or at the points of a distribution's quadrature rule."""
    if not isinstance(parent, LawParent):
        rows, probabilities = parent.points()
        values = _measured(parent, rows)
        count = values.shape[1]
        return FeatureValues(
            values, np.full(count, 1 / count) if probabilities is None else probabilities
        )
    single = len(parent.names) == 1
    columns, weights = weighted_points(parent.features, parent.law, parent.names, 1 + single)
    values = _measured(parent, Rows.of_columns(columns))
    # A feature is undefined, or overflows when squared, only where there is next to no probability.
    usable = (np.abs(values) < 1e75).all(axis=0)
    values, weights = values[:, usable], weights[:, usable]
    kept = weights[0] > (0 if single else _CURTAILED)
    remote, logs = remote_points(parent.law, parent.names)
    checks = Quadrature(
        values, weights, 1e-3 if single else 3e-2, _measured(parent, Rows.of_columns(remote)), logs
    )
    return FeatureValues(values[:, kept], weights[0, kept] / weights[0, kept].sum(), checks)


def _measured(parent: Parent, rows: Rows) -> Floats:
    """The features by unit, in the centres and scales of the parent's moments."""
    with np.errstate(all="ignore"):
        return unit_features(parent.features, rows, parent.source.centres, parent.source.scales)
