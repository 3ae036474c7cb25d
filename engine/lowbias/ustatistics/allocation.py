"""`lowbias.allocate`: how many observations to draw from each group."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, listing, quoted
from lowbias.result import Note, Result
from lowbias.seeds import generator
from lowbias.ustatistics import estimate
from lowbias.ustatistics.groups import groups_of
from lowbias.ustatistics.optimum import best_sizes, criterion, equal_sizes
from lowbias.ustatistics.targets import Target, targets_of


class Workings(NamedTuple):
    spreads: Floats  # for each group, the covariance that its size divides
    costs: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Result):
    """How many observations to draw from each group.

    `sizes` are the final group sizes, and `draw` what to take from each group next.

    `equal` is the equal split of the same budget. `saved` is how much more budget that split would
    need for the same precision: in observations, unless there are costs.
    """

    targets: tuple[str, ...]
    groups: tuple[str, ...]
    current: tuple[int, ...]
    draw: tuple[int, ...]
    sizes: tuple[int, ...]
    equal: tuple[int, ...]
    generalized_variance: float
    saved: float
    notes: tuple[Note, ...]
    _workings: Workings


def allocate(
    targets: Any,
    samples: Any,
    total: float,
    *,
    batch: float | None = None,
    costs: Any = None,
    degrees: Sequence[int] | None = None,
    incomplete: int | None = None,
    rng: Any = 0,
    by: str | None = None,
) -> Allocation:
    """Share a budget among groups so as to minimize the targets' generalized variance.

    Parameters
    ----------
    targets : list
        Kernels, as in `u_statistic`, or formulas such as "mean(a)/mean(b)".
    samples : list or mapping of arrays or tables, or one table
        The observations so far in each group. They count towards the total, and are never taken
        back.
    total : float
        The whole budget.
    batch : float, optional
        The most that the next draw may spend. Draw it, and call again with all the data.
    costs : list or mapping, optional
        The cost of an observation in each group, in the units of the budget. By default each is 1.
    degrees : list of int, optional
        For a Python function, the number of observations that it takes from each sample.
    incomplete : int, optional
        The number of random terms that a kernel with no quick algorithm takes, in place of all.
    rng : int or numpy.random.Generator
        The seed of that choice.
    by : str, optional
        The column of group labels, if `samples` is one table.

    Returns
    -------
    Allocation
        The final size of each group, what to draw next, and the saving against an equal split.

    References
    ----------
    Williams and Sen, Asymptotically optimal sequential estimation of regular functionals of several
    distributions based on generalized U-statistics.

    Examples
    --------
    >>> allocate(["mean_difference"], [[-1, 0, 1], [-3, 0, 3]], total=200).sizes
    (50, 150)
    """
    groups, notes = groups_of(samples, by)
    names, current = [group.name for group in groups], np.array(list(map(len, groups)))
    prices = checked_costs(costs, names)
    spent = float(prices @ current)
    check_budget(total, spent, prices, costs is None)
    if batch is not None and not (isinstance(batch, Real) and 0 < float(batch) < math.inf):
        raise LowbiasError(f"The batch must be a positive number, not {quoted(batch)}.")
    chosen = targets_of(targets, groups, degrees)
    measurements = estimate.measured(chosen, groups, incomplete, generator(rng))
    spreads = estimate.spreads_of(measurements)
    check_spreads(spreads, chosen)
    sizes, equal = best_sizes(spreads, current, prices, total), equal_sizes(current, prices, total)
    partial = batch is not None and spent + batch < total
    staged = best_sizes(spreads, current, prices, spent + (batch or 0)) if partial else sizes
    notes += [
        *estimate.on_incomplete(measurements, incomplete),
        *estimate.on_degeneracy(chosen, groups, measurements),
    ]
    if still := [name for name, spread in zip(names, spreads, strict=True) if not spread.any()]:
        notes.append(
            Note(
                "constant-group",
                f"So far {listing(still)} shows no variation that matters, so it gets nothing "
                "more. If that may be chance, draw a few more there anyway.",
            )
        )
    if current.min() < 10:
        notes.append(
            Note(
                "small-sample",
                "With under 10 observations in a group, its variance is a rough guess. Draw in "
                "small batches.",
            )
        )
    best, plain = (float(criterion(spreads, each)) for each in (sizes, equal))
    return Allocation(
        tuple(target.name for target in chosen),
        tuple(names),
        current=tuple(current.tolist()),
        draw=tuple((staged - current).tolist()),
        sizes=tuple(sizes.tolist()),
        equal=tuple(equal.tolist()),
        generalized_variance=float(np.linalg.det(estimate.covariance_at(spreads, sizes))),
        saved=float(prices @ equal) * math.exp((plain - best) / len(chosen))
        - float(prices @ sizes),
        notes=tuple(notes),
        _workings=Workings(spreads, prices),
    )


def checked_costs(costs: Any, names: Sequence[str]) -> Floats:
    if len(names) < 2:
        raise LowbiasError(
            "There is only one group, and so nothing to share out. Give two or more."
        )
    if isinstance(costs, Mapping):
        costs = [{str(key): cost for key, cost in costs.items()}.get(name) for name in names]
    given = [1] * len(names) if costs is None else list(costs) if np.ndim(costs) == 1 else []
    if len(given) != len(names) or not all(
        isinstance(c, Real) and 0 < float(c) < math.inf for c in given
    ):
        raise LowbiasError(f"Give one positive cost for each of the groups {listing(names)}.")
    return np.array(given, float)


def check_budget(total: Any, spent: float, costs: Floats, whole: bool) -> None:
    if not (isinstance(total, Real) and float(total) <= limits.BUDGET * costs.min()) or (
        whole and float(total) % 1
    ):
        kind = "whole number" if whole else "number"
        raise LowbiasError(
            f"The total must be a {kind} that buys at most {limits.BUDGET:,} "
            f"observations, not {quoted(total)}."
        )
    if float(total) < spent - 1e-9:
        raise LowbiasError(
            f"The total of {float(total):g} is below the {spent:g} already drawn, which counts "
            "towards it. Raise the total."
        )


def check_spreads(spreads: Floats, targets: Sequence[Target]) -> None:
    covariance = spreads.sum(axis=0)
    for target, variance in zip(targets, covariance.diagonal(), strict=True):
        if not variance:
            raise LowbiasError(estimate.degenerate(target))
    if estimate.is_singular(covariance):
        raise LowbiasError(estimate.SINGULAR)
