"""Each method of a confidence interval, on one sample."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, NoLimit, check_whole
from lowbias.evaluation.evaluate import evaluate_population, observed_rows
from lowbias.evaluation.protocol import AtSample, Evaluation
from lowbias.evaluation.resampling import drawn_values
from lowbias.intervals import analytic
from lowbias.intervals.bootstrap import BootstrapDistribution
from lowbias.intervals.guarded import evaluate_weights, guarded_curve
from lowbias.intervals.levels import tail_probabilities
from lowbias.populations.population import Population, data_population
from lowbias.seeds import generator

ANALYTIC = ("normal", "cornish-fisher", "abc")
NEED_SERIES = ("cornish-fisher", "abc")
BOOTSTRAP = ("percentile", "bootstrap-t", "bca")
METHODS = (*ANALYTIC, *BOOTSTRAP, "guarded")

Limits = tuple[Floats, list[str]]  # those of the sides wanted, and notes on them


@dataclass(frozen=True)
class Request:
    """The limits wanted of one sample. Turn NumPy's warnings off to compute them."""

    evaluation: AtSample
    level: float
    side: str
    resamples: Any
    rng: Any
    population: Population | None = None  # to resample in place of the data

    @property
    def tail(self) -> float:
        """The probability with which each limit may miss."""
        return (1 - self.level) / (2 if self.side == "both" else 1)

    def limits(self, method: str) -> Limits:
        """The method's limits, or `NoLimit` if it has none."""
        if method in NEED_SERIES and not self.evaluation.statistic.has_series:
            raise NoLimit(f"The method {method} needs a statistic that is smooth in the weights.")
        if method in ANALYTIC:
            return self._analytic(method)
        self._check_resamples()
        return self._guarded() if method == "guarded" else self._bootstrap(method)

    def works(self, method: str) -> bool:
        try:
            self.limits(method)
        except LowbiasError:
            return False
        return True

    def _wanted(self, both: Any) -> Floats:
        return np.array(both)[{"both": [0, 1], "lower": [0], "upper": [1]}[self.side]]

    def _analytic(self, method: str) -> Limits:
        evaluation, notes = self.evaluation, []
        if method == "normal":
            both = evaluation.value + evaluation.standard_error * ndtri([self.tail, 1 - self.tail])
        elif method == "cornish-fisher":
            if (order := analytic.cornish_fisher_order(evaluation)) < 2:
                notes.append(
                    f"The expansion stops at order {order}, which is this formula's work limit."
                )
            both = analytic.cornish_fisher_limits(evaluation, evaluation.sizes, self.tail)
        else:
            if 70 * evaluation.statistic.refit_work(evaluation.rows) > limits.RESAMPLED_ROWS:
                raise NoLimit("ABC refits about 70 times, which is past the work limit here.")
            both, mended = analytic.abc_limits(evaluation, evaluation.sizes, self.tail)
            if mended:
                notes.append(
                    "The statistic turns back between ABC's limits, as a square does at zero, so "
                    "the interval is the range of values that it takes on the way."
                )
        if not np.isfinite(ends := self._wanted(both)).all() or ends[0] > ends[-1]:
            raise NoLimit(
                f"The method {method} finds no limit at this level: the sample is so small or "
                "skewed that it would lie where the statistic is undefined."
            )
        return ends, notes

    def _guarded(self) -> Limits:
        evaluation = self.evaluation
        if sum(evaluation.sizes) > limits.EXPANDED_CELLS:
            self._check_work(sum(evaluation.sizes))
        if not evaluation.keeps_digits():
            raise NoLimit(
                "The formula cancels or overflows on these data, so it cannot be reweighted."
            )
        reweighting = evaluate_weights(evaluation.statistic, observed_rows(evaluation))
        self._check_work(sum(map(len, reweighting.counts)))
        samples, count = observed_rows(evaluation), int(self.resamples)
        curve = guarded_curve(evaluation.statistic, samples, count, generator(self.rng))
        both = curve.limits(self.tail)
        if not evaluation.standard_error and np.ptp(both) <= 1e-12 * evaluation.unit:
            raise NoLimit("No weights move the statistic.")
        # A limit that is the plug-in takes that one's own digits.
        at_plug_in = np.isclose(
            both, evaluation.value, 0, 1e-13 * np.nan_to_num(np.ptp(both), posinf=0)
        )
        return self._wanted(np.where(at_plug_in, evaluation.value, both)), list(curve.notes)

    def _bootstrap(self, method: str) -> Limits:
        evaluation, sizes, notes = self.evaluation, self.evaluation.sizes, []
        self._check_work(sum(sizes))
        if self.population is None:
            population = data_population(evaluation.statistic, evaluation.first_passes)
            parent: Evaluation = evaluation
        else:
            population, parent = self.population, evaluate_population(self.population)
        if abs(parent.value - evaluation.value) > 1e-6 * evaluation.standard_error:
            notes.append(
                f"The statistic is {parent.value:.6g} in the population that was resampled. The "
                "resamples are shifted to the estimate."
            )
        divisors = [size - 1 for size in sizes] if method == "bootstrap-t" else None
        a = float(parent.acceleration(sizes)) if method == "bca" else 0.0
        drawn = drawn_values(population, sizes, int(self.resamples), generator(self.rng), divisors)
        distribution = BootstrapDistribution(
            evaluation.value, evaluation.standard_error, a, parent.value, *drawn
        )
        ends, more = distribution.limits(method, tail_probabilities(self.level, self.side))
        return ends, notes + more

    def _check_resamples(self) -> None:
        check_whole("number of resamples", self.resamples, 1, limits.RESAMPLES)
        needed = math.ceil(5 / min(self.tail, 1 - self.tail) - 1 - 1e-6)
        if needed > limits.RESAMPLES:
            raise NoLimit(f"This level takes more than the {limits.RESAMPLES:,} resamples allowed.")
        if self.resamples < needed:
            raise LowbiasError(
                f"{self.resamples:,} resamples are too few for this level: a limit would rest on "
                f"fewer than five of them. Use at least {needed:,}."
            )

    def _check_work(self, rows: int) -> None:
        if refit := self.evaluation.statistic.refit_work(self.evaluation.rows):
            rows = self.evaluation.rows
        if self.resamples * max(rows, refit // 2) > limits.RESAMPLED_ROWS:
            raise NoLimit(f"{self.resamples:,} resamples of {rows:,} rows are past the work limit.")
