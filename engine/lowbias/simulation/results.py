"""A study's tallies as tables, with notes on how far they can be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias.bias.notes import NO_SERIES
from lowbias.errors import LowbiasError
from lowbias.formula import checks
from lowbias.populations.autoregressive import Autoregressive
from lowbias.result import Note, Remark, Result
from lowbias.simulation.prediction import leading_bias
from lowbias.simulation.study import Study
from lowbias.simulation.tally import Tally


class Workings(NamedTuple):
    study: Study
    tallies: Mapping[int, Tally]  # by setting, in order


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """Estimators and intervals, compared on the same samples.

    Every figure is over the samples in which its method is defined.
    """

    formula: str
    truth: float
    exact: bool
    _workings: Workings

    @cached_property
    def table(self) -> pd.DataFrame:
        """The estimators' figures, by method and n.

        They are bias, bias_se (its simulation error), sd, rmse, time (seconds for one sample),
        undefined (a count), and replicates.
        """
        study, tallies = self._workings
        rows = []
        for setting, tally in tallies.items():
            for k, name in enumerate(study.names):
                figures = np.array(tally.summary(k, self.exact)) * study.scales[setting]
                counts = tally.seconds[k], int(tally.undefined[k]), tally.count
                rows.append([name, min(study.sizes[setting]), *figures, *counts])
        return _frame(rows, "bias bias_se sd rmse time undefined replicates")

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """The intervals' figures, by method and n.

        They are coverage, coverage_se, too_high and too_low (the shares that lie wholly above or
        below the truth), the mean length, and undefined.
        """
        study, tallies = self._workings
        rows = []
        for setting, tally in tallies.items():
            for name, sums, missing in zip(
                study.intervals, tally.coverage, tally.missing_intervals, strict=True
            ):
                above, below, length = sums[1:] / sums[0] if sums[0] else [np.nan] * 3
                covered = 1 - above - below
                error = (
                    0.0
                    if self.exact
                    else np.sqrt(max(covered * (1 - covered), 0) / max(sums[0], 1))
                )
                length *= study.scales[setting]
                rows.append(
                    [
                        name,
                        min(study.sizes[setting]),
                        covered,
                        error,
                        above,
                        below,
                        length,
                        int(missing),
                    ]
                )
        return _frame(rows, "coverage coverage_se too_high too_low length undefined")

    @cached_property
    def predicted(self) -> pd.DataFrame:
        """The leading term of the bias at each order, where the population has its moments."""
        study, rows = self._workings.study, []
        highest = study.order if "series" in study.methods else 1
        for order in range(1, highest + 1) if _has_theory(study) else ():
            with suppress(LowbiasError):
                for setting, sizes in enumerate(study.sizes):
                    bias = leading_bias(study.evaluation, sizes, order, study.form)
                    rows.append([study.names[order - 1], min(study.sizes[setting]), bias])
        return _frame(rows, "bias")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        population = self._workings.study.population
        series = () if population.statistic.has_series else (NO_SERIES,)
        return (
            *population.notes,
            *series,
            *self._workings.study.notes,
            *self._on_undefined(),
            *self._on_noise(),
        )

    def _on_undefined(self) -> Iterator[str]:
        frames = pd.concat([self.table["undefined"], self.coverage["undefined"]])
        if names := list(dict.fromkeys(frames.index[frames > 0])):
            failed = self.table["undefined"].loc[["plug-in"]].sum()
            cause = "Undefined in some samples"
            if failed and any(
                map(checks.is_fit, self._workings.study.population.statistic.tree.walk())
            ):
                total = sum(tally.count for tally in self._workings.tallies.values())
                cause = (
                    f"The fit fails in {failed:,} of {total:,} samples, as under separation. "
                    "Undefined"
                )
            yield Note(
                "undefined-samples",
                f"{cause}: {', '.join(names)}. Those samples are counted and left out, so the "
                "figures are conditional. A method never defined has none.",
            )

    def _on_noise(self) -> Iterator[str]:
        if self.exact:
            return
        shares = [
            t.largest / np.maximum(t.products[:, 2, 2], 1e-12)
            for t in self._workings.tallies.values()
            if t.count >= 1000
        ]
        if not self._workings.study.evaluation.has_variance or (shares and np.max(shares) > 0.2):
            yield Note(
                "dominant-samples",
                "A few samples dominate the errors, so some bias or variance may not exist here, "
                "and the simulation errors are unreliable. For a ratio, give a bound.",
            )
        table = self.table
        lost = table[
            (table["bias"].abs() < 2 * table["bias_se"]) & (table["bias_se"] > 1e-9 * table["sd"])
        ]
        if lost.empty:
            return
        names = ", ".join(dict.fromkeys(lost.index))
        theory = lost.reset_index().merge(
            self.predicted.reset_index(), on=["method", "n"], suffixes=("", "_theory")
        )
        theory = theory[theory["bias_theory"] != 0]
        needed = theory["replicates"] * (4 * theory["bias_se"] / theory["bias_theory"]) ** 2
        advice = ""
        if len(needed := needed[needed > theory["replicates"]]):
            name, n = (theory[column][int(str(needed.idxmin()))] for column in ("method", "n"))
            count = float(f"{needed.min():.2g}")
            advice = f" For {name} at n = {n} that takes about {count:,.0f} replicates."
        yield Remark(
            "short-run",
            f"The run is too short to tell these biases from zero, at some n: {names}.{advice}",
        )


def _has_theory(study: Study) -> bool:
    """Whether the bias is predicted. That takes a smooth statistic, and independent draws."""
    parents, statistic = study.population.parents, study.population.statistic
    serial = any(isinstance(getattr(parent, "law", None), Autoregressive) for parent in parents)
    return statistic.has_series and not (serial or statistic.schema.dependence)


def _frame(rows: list[list[Any]], columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["method", "n", *columns.split()]).set_index("method")
