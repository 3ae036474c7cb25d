"""A simulation's plan: its settings, checked, and its work cut into tasks that stand alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.bias import rivals, work
from lowbias.bias.estimate import check_options
from lowbias.bias.weights import Form
from lowbias.data.batch import Measured, generator
from lowbias.data.moments import MissingMoment
from lowbias.data.site import Site
from lowbias.data.table import Floats
from lowbias.errors import LowbiasError, check_choice, check_whole
from lowbias.expansions import cumulants, interval
from lowbias.expansions.numbers import ratios_of
from lowbias.populations.parents import Population

METHODS = ("series", "auto", "jackknife", "jackknife-2", "bootstrap", "jackknifed")

_TASK_COST = 30_000_000  # in observations handled, which is about half a second
_SECOND_JACKKNIFE = 5_050  # reduced samples, beyond which it is not run unasked


class Task(NamedTuple):
    design: int  # which of the study's sample sizes
    start: int
    size: int  # in replicates


@dataclass(frozen=True, eq=False)
class Study:
    population: Population
    designs: tuple[tuple[int, ...], ...]  # for each run, the size of each sample
    order: int
    form: Form
    methods: tuple[str, ...]
    replicates: int | None  # None to enumerate every sample
    seed: int
    resamples: int
    intervals: tuple[str, ...]
    level: float
    bound: float | None
    fallback: float | None

    def __getstate__(self) -> dict[str, Any]:
        """Precise numbers do not travel between processes, so a worker makes its own site."""
        return {name: value for name, value in vars(self).items() if name != "site"}

    @cached_property
    def site(self) -> Site:
        return Site(self.population.functional, self.population.sources)

    @cached_property
    def slopes(self) -> Floats | None:
        """The gradient, unless the influence function has no variance."""
        try:
            for source in self.site.sources:
                source.raw_moments(2)
        except MissingMoment:
            return None
        return self.site.series(1).block(1)

    @cached_property
    def scales(self) -> list[float]:
        """For each design, the first-order standard error, or failing that some other scale."""
        scales = []
        for sizes in self.designs:
            variance = 0.0
            if self.slopes is not None:
                variance = cumulants.variance_of(
                    self.site.series(1), self.site.sources, ratios_of(sizes)
                )
            scales.append(
                self.site.unit * math.sqrt((variance if variance > 1e-26 else 1) / min(sizes))
            )
        return scales

    @cached_property
    def supports(self) -> list[tuple[Measured, Floats]]:
        found = [parent.support() for parent in self.population.parents]
        if None in found:
            raise LowbiasError(
                "Exact mode needs a population of a few points: a small table, or a discrete "
                "distribution. Otherwise simulate."
            )
        return [support for support in found if support is not None]

    @cached_property
    def names(self) -> list[str]:
        """The estimators, in the order in which every tally holds them."""
        orders = range(2, self.order + 1)
        rows = {
            "series": [f"order {p}" for p in orders],
            "jackknifed": [f"jackknifed order {p}" for p in orders],
        }
        return [
            "plug-in",
            *(name for method in self.methods for name in rows.get(method, [method])),
        ]

    def samples(self, design: int) -> int:
        if self.replicates is not None:
            return self.replicates
        pairs = zip(self.designs[design], self.supports, strict=True)
        return math.prod(math.comb(n + len(chances) - 1, n) for n, (_, chances) in pairs)

    def cost(self, design: int) -> int:
        """The work of one replicate, roughly in observations handled."""
        sizes, functional = self.designs[design], self.population.functional
        rows, series = sum(sizes), work.product_work(functional, self.order) // 10 + 2
        each = max(functional.size // 2, 1)
        costs = {
            "jackknife": 3 * rows * each,
            "jackknife-2": 4 * rivals.second_jackknife_count(sizes) * each,
            "bootstrap": self.resamples * rows * each,
            "jackknifed": rows * series,
        }
        total = 2 * rows * each + series + sum(costs.get(method, 0) for method in self.methods)
        if set(self.intervals) & set(interval.RESAMPLED):
            total += 2 * self.interval_resamples * rows * each + 20_000
        if "cornish-fisher" in self.intervals:
            total += cumulants.work(functional, 2, True) // 2 + 2_000
        return total + 200 * len(self.intervals)

    @property
    def interval_resamples(self) -> int:
        return max(499, math.ceil(10 / (1 - self.level)))

    @cached_property
    def total_cost(self) -> int:
        return sum(self.cost(d) * self.samples(d) for d in range(len(self.designs)))

    def tasks(self) -> Iterator[Task]:
        """The designs take turns, so that a partial result covers them all."""
        steps = [max(_TASK_COST // self.cost(design), 1) for design in range(len(self.designs))]
        turns = max(-(-self.samples(design) // step) for design, step in enumerate(steps))
        for turn in range(turns):
            for design, step in enumerate(steps):
                if (left := self.samples(design) - turn * step) > 0:
                    yield Task(design, turn * step, min(step, left))


def plan(
    population: Population,
    n: Any,
    order: Any,
    replicates: Any,
    rng: Any,
    *,
    methods: Sequence[str] | None = None,
    form: Any = "S",
    exact: bool = False,
    resamples: Any = 200,
    intervals: bool | Sequence[str] = False,
    level: Any = 0.95,
    bound: Any = None,
    fallback: Any = None,
) -> Study:
    functional = population.functional
    check_whole("order", order, 1)
    check_options(functional, order, form, bound, fallback)
    check_whole("number of replicates", replicates, 2, limits.REPLICATES)
    check_whole("number of resamples", resamples, 2, limits.RESAMPLES)
    interval.tail_chances(level)
    several = isinstance(n, range) or (
        isinstance(n, list | tuple | np.ndarray)
        and (len(functional.samples) == 1 or any(isinstance(k, list | tuple | Mapping) for k in n))
    )
    check_whole("number of sample sizes", len(n) if several else 1, 1, limits.DESIGNS)
    designs = tuple(population.sizes(size) for size in (n if several else [n]))
    smallest, largest = min(map(min, designs)), max(designs, key=sum)
    if smallest < order:
        raise LowbiasError(
            f"Order {order} needs samples of at least {order}. Lower it, or raise n."
        )
    if sum(largest) > limits.SIMULATED_SIZE:
        raise LowbiasError(f"A simulated sample may have {limits.SIMULATED_SIZE:,} rows. Lower n.")
    unfit = {
        "jackknife-2": smallest < 3 and "needs samples of at least 3",
        "jackknifed": smallest <= order and f"needs samples of more than {order}",
        "bootstrap": exact and "is random, and has no exact mode",
    }
    if methods is None:
        unfit["jackknife-2"] = (
            unfit["jackknife-2"] or rivals.second_jackknife_count(largest) > _SECOND_JACKKNIFE
        )
        methods = [method for method in METHODS if not unfit.get(method)]
    wanted = interval.METHODS if intervals is True else _names(intervals or ())
    for method in (methods := _names(methods)):
        check_choice("method", method, METHODS)
        if unfit.get(method):
            raise LowbiasError(f"The method {method} {unfit[method]}. Leave it out.")
    for method in wanted:
        check_choice("interval method", method, interval.METHODS)
    if exact:
        wanted = tuple(
            method for method in wanted if intervals is not True or method in interval.ANALYTIC
        )
        if set(wanted) & set(interval.RESAMPLED):
            raise LowbiasError(
                "Resampled intervals are random, and have no exact mode. Leave them out."
            )
    study = Study(
        population,
        designs,
        int(order),
        form,
        tuple(method for method in METHODS if method in methods),
        None if exact else int(replicates),
        int(generator(rng).integers(2**63)),
        int(resamples),
        tuple(dict.fromkeys(wanted)),
        float(level),
        bound,
        bound if fallback is None else fallback,
    )
    if study.site.float_series(work.series_degree(functional, study.order)) is None:
        raise LowbiasError(
            "The formula cancels or overflows in this population. Shift or rescale it."
        )
    if exact and max(map(study.samples, range(len(designs)))) > limits.ENUMERATED_SAMPLES:
        raise LowbiasError(
            f"There are more than {limits.ENUMERATED_SAMPLES:,} samples, which is the limit "
            "for exact mode. Lower n, use fewer points, or simulate."
        )
    return study


def check_cost(study: Study, most: int) -> None:
    if study.total_cost > most:
        raise LowbiasError(
            f"This run is {study.total_cost / most:,.1f} times the work limit. Use fewer "
            "replicates or methods, or a smaller n."
        )


def _names(given: Any) -> tuple[str, ...]:
    return tuple(given) if isinstance(given, list | tuple | set) else (given,)
