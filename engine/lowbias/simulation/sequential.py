"""`lowbias.simulate_allocation`: Williams and Sen's multistage plan, on known populations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, UndefinedError, check_whole
from lowbias.intervals.levels import tail_probabilities
from lowbias.populations.families import distribution, is_distribution
from lowbias.populations.laws import JointNormal
from lowbias.result import Alarm, Note, Result
from lowbias.seeds import generator
from lowbias.symbolic.trees import letters
from lowbias.ustatistics.allocation import check_budget, check_spreads, checked_costs
from lowbias.ustatistics.estimate import covariance_at, spreads_of
from lowbias.ustatistics.groups import Group, groups_of
from lowbias.ustatistics.optimum import best_sizes, criterion, equal_sizes
from lowbias.ustatistics.targets import targets_of

PLANS = ("sequential", "equal", "hindsight")

_REFERENCE, _REFERENCE_TERMS = 100_000, 5_000_000  # of the sample that stands for a population


@dataclass(frozen=True, repr=False, eq=False)
class AllocationStudy(Result):
    """Sequential allocation, simulated beside the equal split and hindsight.

    `table` has a row for each plan: its `efficiency` against hindsight, the `observed`
    generalized variance of its estimates, its intervals' `coverage`, and the budget `saved`
    against the equal split. `sizes` has each plan's mean group sizes, and `paths` the sequential
    plan's sizes by replicate, stage and group.
    """

    table: pd.DataFrame
    sizes: pd.DataFrame
    paths: Floats
    notes: tuple[Note, ...]


def simulate_allocation(
    targets: Any,
    populations: Any,
    total: float,
    initial: int = 10,
    stages: int = 4,
    replicates: int = 200,
    rng: Any = 0,
    *,
    costs: Any = None,
    level: float = 0.95,
    degrees: Sequence[int] | None = None,
) -> AllocationStudy:
    """Simulate a plan that allocates its budget in stages, beside an equal split and hindsight.

    All plans see the same draws. The true values, and the best plan in hindsight, come from one
    very large sample.

    Parameters
    ----------
    targets : list
        What is estimated, as in `allocate`.
    populations : list or mapping
        For each group, a distribution, or data to resample.
    total : float
        The whole budget.
    initial : int, default 10
        The observations with which each group starts.
    stages : int, default 4
        The number of equal batches in which the rest is spent, each allocated from all the data so
        far. One stage is Yen's two-stage plan.
    replicates : int, default 200
        The number of times that the whole plan is simulated.
    rng : int or numpy.random.Generator
        The seed.
    costs : list or mapping, optional
        The cost of an observation in each group, in the units of the budget. By default each is 1.
    level : float, default 0.95
        The level of the normal intervals whose coverage is measured.
    degrees : list of int, optional
        For a Python function, the number of observations that it takes from each sample.

    Returns
    -------
    AllocationStudy
        Each plan's efficiency, coverage, saving and mean group sizes.

    References
    ----------
    Williams and Sen, Asymptotically optimal sequential estimation of regular functionals of several
    distributions based on generalized U-statistics.
    """
    if not isinstance(populations, Mapping | list | tuple):
        raise LowbiasError(
            'Give a list with one population a group, such as ["normal", "gamma(2)"].'
        )
    named = (
        populations
        if isinstance(populations, Mapping)
        else {letters(k): p for k, p in enumerate(populations)}
    )
    names, random = list(map(str, named)), generator(rng)
    prices, z = checked_costs(costs, names), ndtri(tail_probabilities(level)[1])
    check_whole("initial size", initial, 2)
    check_whole("number of stages", stages, 1, 1_000)
    check_whole("number of replicates", replicates, 2)
    start = np.full(len(names), int(initial))
    check_budget(total, spent := float(prices @ start), prices, costs is None)
    if replicates * (stages + 3) * (total / prices.min() + 5_000) > limits.RESAMPLED_ROWS:
        raise LowbiasError("This study is past the work limit. Use fewer replicates or stages.")
    parents: list[Any] = []
    notes = []
    for name, given in zip(names, named.values(), strict=True):
        if is_distribution(given):
            parents.append(distribution(given))
        else:
            (group,), dropped = groups_of({name: given}, None)
            parents.append(group)
            notes += dropped

    def drawn(counts: Any) -> list[Group]:
        return [_drawn(*each, random) for each in zip(names, parents, counts, strict=True)]

    reference = drawn([_REFERENCE] * len(names))
    chosen = targets_of(targets, reference, degrees)
    measurements = [target.measure(reference, _REFERENCE_TERMS, random) for target in chosen]
    truth, true_spreads = np.array([each.value for each in measurements]), spreads_of(measurements)
    check_spreads(true_spreads, chosen)
    fixed = equal_sizes(start, prices, total), best_sizes(true_spreads, start, prices, total)

    def measure(groups: list[Group], sizes: Any) -> tuple[Floats, Floats]:
        seen = [group.first(size) for group, size in zip(groups, sizes, strict=True)]
        each = [target.measure(seen, None, random) for target in chosen]
        return np.array([one.value for one in each]), spreads_of(each)

    paths, errors, covered, blind = [], [], [], 0
    for _ in range(replicates):
        groups, path = drawn(start + ((total - spent) / prices).astype(int) + 1), [start]
        for budget in np.linspace(spent, total, stages + 1)[1:]:
            try:
                spreads = measure(groups, path[-1])[1]
                usable = bool(np.isfinite(criterion(spreads, path[-1])))
            except UndefinedError:
                usable = False
            blind += not usable
            path.append(
                best_sizes(spreads, path[-1], prices, budget, 3_000)
                if usable
                else equal_sizes(path[-1], prices, budget)
            )
        paths.append(path)
        for sizes in (path[-1], *fixed):
            values, spreads = measure(groups, sizes)
            errors.append(values - truth)
            covered.append(
                np.abs(errors[-1]) <= z * np.sqrt(covariance_at(spreads, sizes).diagonal())
            )
    finals = np.array([[path[-1], *fixed] for path in paths])
    losses = np.exp(
        (criterion(true_spreads, finals) - criterion(true_spreads, fixed[1])) / len(chosen)
    ).mean(axis=0)
    deviations = np.reshape(errors, (replicates, len(PLANS), -1))
    table = {
        "efficiency": 1 / losses,
        "observed": np.linalg.det(np.einsum("rpi,rpj->pij", deviations, deviations) / replicates),
        "coverage": np.reshape(covered, deviations.shape).mean(axis=(0, 2)),
        "saved": total * (losses[1] / losses - 1),
    }
    if blind:
        notes.append(
            Note(
                "equal-stages",
                f"In {blind:,} stages the data showed no variance to go by, so those were split "
                "equally.",
            )
        )
    if any(
        (np.square(x).max() > 0.1 * np.square(x).sum())
        for each in measurements
        for x in each.influences
    ):
        notes.append(
            Alarm(
                "dominant-observations",
                "A few observations dominate a target's variance, which may not exist. No figure "
                "here is reliable.",
            )
        )
    index = pd.Index(PLANS, name="plan")
    return AllocationStudy(
        pd.DataFrame(table, index),
        pd.DataFrame(finals.mean(axis=0), index, names),
        np.array(paths),
        tuple(notes),
    )


def _drawn(name: str, parent: Any, count: int, rng: np.random.Generator) -> Group:
    if isinstance(parent, Group):
        if not len(parent):
            raise LowbiasError("A population has no complete rows. Give it some.")
        return Group(name, parent.columns, parent.values[rng.integers(len(parent), size=count)])
    if isinstance(parent, JointNormal):
        columns = tuple(f"x{k + 1}" for k in range(len(parent.means)))
        return Group(name, columns, np.column_stack(parent.draw(rng, (count,))))
    return Group(name, ("x",), parent.draw(rng, (count,))[:, None])
