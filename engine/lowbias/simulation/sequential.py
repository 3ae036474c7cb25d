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
from lowbias.result import Result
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
    notes: tuple[str, ...]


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
    """Simulate a plan that allocates its budget in stages.

    Start with `initial` observations a group, and spend the rest in `stages` equal batches, each
    allocated from all the data so far. One stage is Yen's two-stage plan.

    `populations` lists or maps a distribution, or data to resample, for each group. All plans see
    the same draws. True values and the best plan in hindsight come from one very large sample.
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
            f"In {blind:,} stages the data showed no variance to go by, so those were split "
            "equally."
        )
    if any(
        (np.square(x).max() > 0.1 * np.square(x).sum())
        for each in measurements
        for x in each.influences
    ):
        notes.append(
            "A few observations dominate a target's variance, which may not exist. No figure here "
            "is reliable."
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
