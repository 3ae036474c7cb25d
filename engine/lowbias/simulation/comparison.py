"""Every approximation to a statistic's distribution as a curve, to set against the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError
from lowbias.expansions.edgeworth import Edgeworth, refinements, visible_lattice
from lowbias.expansions.saddlepoint import Saddlepoint, SaddlepointEquations, is_quick
from lowbias.populations.population import population_of
from lowbias.result import Note, Remark, workings
from lowbias.simulation.truth import Truth, density
from lowbias.tables.data import Data

GRID = np.linspace(-10, 10, 801)
TAIL = 1.959963984540054  # the normal's 2.5% point
TAILS = np.array([0.001, 0.025, 0.975, 0.999])  # at whose true quantiles relative errors are given

_FINE = 10  # points between those of the grid, among which the rearrangement sorts
_MOVED = 1e-4  # a smaller change by rearranging cannot be seen
_ENOUGH = 50  # simulated values in a tail, for its relative error to mean anything


@dataclass(frozen=True, eq=False)
class Line:
    """One order's curve: raw or rearranged, and smooth or with Esseen's lattice terms.

    A smooth rearranged CDF is sorted on a fine grid, which is good to about 1e-4: enough for a
    chart, and many times quicker than `Edgeworth.cdf`.
    """

    expansion: Edgeworth
    rearranged: bool
    lattice: bool = False

    @property
    def order(self) -> int:
        return self.expansion.order

    @property
    def name(self) -> str:
        name = f"Order {self.order}" if self.order else "Normal"
        return name + ", lattice" * self.lattice + ", rearranged" * self.rearranged

    @cached_property
    def _fine(self) -> tuple[Floats, Floats]:
        x = np.linspace(GRID[0], GRID[-1], (len(GRID) - 1) * _FINE + 1)
        return x, np.sort(self.expansion.cdf(x).clip(0, 1))

    def cdf(self, x: Floats) -> Floats:
        if self.rearranged and not self.lattice:
            return np.interp(x, *self._fine, left=0, right=1)
        return np.asarray(self.expansion.cdf(x, self.rearranged, lattice=self.lattice))

    def pdf(self, x: Floats) -> Floats:
        if self.rearranged:
            return density(self.cdf, x, 0.04)
        return np.asarray(self.expansion.pdf(x))

    def quantile(self, probabilities: Floats) -> Floats:
        if not self.rearranged:
            return np.asarray(self.expansion.quantile(probabilities))
        evenly = (np.arange(20_000) + 0.5) / 20_000
        return np.interp(probabilities, evenly, np.sort(self.expansion.quantile(evenly)))


Approximation = Line | Saddlepoint
SaddlepointOutcome = Saddlepoint | LowbiasError | None  # the curve, its refusal, or neither as yet


def lines_of(expansion: Edgeworth, quantiles: bool = False) -> list[Line]:
    """Each order, and then its rearrangement if that differs; on a lattice, with its terms too."""
    lines, on_lattice = [], not quantiles and visible_lattice(expansion) is not None
    for order in range(expansion.order + 1):
        cut = expansion.at_order(order)
        for lattice in (False, True) if on_lattice and order else (False,):
            raw = Line(cut, False, lattice)
            if quantiles:
                faulty = (np.diff(raw.quantile(np.linspace(0.001, 0.999, 500))) < 0).any()
            else:
                values = raw.cdf(GRID)
                faulty = np.abs(np.sort(values.clip(0, 1)) - values).max() > _MOVED
            lines += [raw, Line(cut, True, lattice)] if faulty else [raw]
    return lines


def saddlepoint_of(expansion: Edgeworth) -> Saddlepoint | LowbiasError:
    """The saddlepoint curve, or the reason why there is none."""
    own = refinements(expansion)
    try:
        return own.saddlepoint(expansion.sizes or ())
    except LowbiasError as refusal:
        return refusal


def has_quick_saddlepoint(expansion: Edgeworth) -> bool:
    """Whether `saddlepoint_of` answers soon enough for a page to wait for it."""
    population = workings(expansion).population
    return population is None or is_quick(population, expansion.studentized)


def solved_saddlepoint(
    formula: str, given: Any, reading: tuple[tuple[str, Any], ...], *arguments: Any
) -> Saddlepoint:
    """The saddlepoint curve, from a job's key: the data, and `simulation_arguments`."""
    population = population_of(formula, Data(given, **dict(reading)))
    return SaddlepointEquations(population, arguments[-1] is not None).curve(*arguments)


def with_saddlepoint(lines: Sequence[Line], saddlepoint: SaddlepointOutcome) -> list[Approximation]:
    return [*lines, saddlepoint] if isinstance(saddlepoint, Saddlepoint) else [*lines]


def saddlepoint_notes(saddlepoint: SaddlepointOutcome) -> list[Note]:
    """Why the curve, or a part of it, is missing."""
    if isinstance(saddlepoint, LowbiasError):
        return [Remark("no-saddlepoint", saddlepoint.message)]
    return [] if saddlepoint is None else saddlepoint.notes


class Scores(NamedTuple):
    """How near a curve comes to the truth. What cannot be known is NaN.

    The last four are the curve's tail probability over the true one, less 1, at the true
    quantiles of `TAILS`.
    """

    largest: float  # error of the CDF
    l2: float  # the root of its integrated squared error
    below: float  # the curve's own probability below -1.96
    above: float  # and above 1.96
    lower_001: float
    lower_025: float
    upper_025: float
    upper_001: float


def scores(curves: Sequence[Approximation], truth: Truth | None) -> dict[str, Scores]:
    """Each curve's scores, by its name."""
    grid = GRID if truth is None else with_steps(GRID, truth)
    quantiles = np.zeros(len(TAILS)) if truth is None else truth.test_points(TAILS)
    points, true_tails = (
        np.concatenate([[-TAIL, TAIL], quantiles, grid]),
        np.full(len(TAILS), np.nan),
    )
    true = np.full(len(grid), np.nan) if truth is None else truth.cdf(grid)
    if truth is not None:
        tails = _tails(truth.cdf(quantiles))
        least = _ENOUGH / truth.defined if truth.replicates else 1e-12
        true_tails = np.where(tails >= least, tails, np.nan)
    found = {}
    for curve in curves:
        (below, within), at_quantiles, values = np.split(curve.cdf(points), [2, 2 + len(TAILS)])
        # Where a saddlepoint is unknown, its error is still small if the true tail is.
        errors = np.where(np.isnan(values) & (np.minimum(true, 1 - true) < 1e-4), 0, values - true)
        found[curve.name] = Scores(
            float(np.abs(errors).max()),
            float(np.sqrt(np.trapezoid(errors**2, grid))),
            below,
            1 - within,
            *(_tails(at_quantiles) / true_tails - 1).tolist(),
        )
    return found


def _tails(probabilities: Floats) -> Floats:
    return np.where(TAILS < 0.5, probabilities, 1 - probabilities)


def with_steps(x: Floats, truth: Truth) -> Floats:
    """The points, in order, and one on either side of each of the truth's steps among them."""
    steps = truth.steps[(x[0] < truth.steps) & (truth.steps < x[-1])]
    if not 0 < len(steps) <= len(x):
        return x
    clear = np.abs(x[:, None] - steps).min(axis=1) > 1e-5
    return np.sort(np.concatenate([x[clear], steps - 1e-5, steps + 1e-5]))
