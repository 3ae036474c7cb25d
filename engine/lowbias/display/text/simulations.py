"""A simulation in words and tables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lowbias.display.text.intervals import TITLES
from lowbias.display.text.numbers import number, rounded
from lowbias.display.text.report import Report
from lowbias.display.text.spreadsheet import csv_bytes
from lowbias.result import workings
from lowbias.simulation.results import Simulation


def _figure(value: float, digits: int = 3) -> str:
    return number(None if np.isnan(value) else value, digits=digits)


def estimators_report(result: Simulation, relative: bool = False, first: bool = False) -> Report:
    """The estimators at every size, or at the `first`. A size's rows share their decimals."""
    unit, count = (
        result.truth if relative and result.truth else 1.0,
        len(workings(result).study.names),
    )
    rows = []
    for start in range(0, count if first else len(result.table), count):
        own = result.table.iloc[start : start + count]
        least = own["rmse"][own["rmse"] > 0].min() / 10
        grain = np.fmin(least, 5 * own["bias_se"][own["bias_se"] > 1e-3 * least].min()) / abs(unit)

        def figure(value: float, grain: float = grain) -> str:
            return "none" if np.isnan(value) else rounded(value, grain)

        for name, row in own.iterrows():
            bias = f"{figure(row['bias'] / unit)} ± {figure(row['bias_se'] / abs(unit))}"
            rows.append(
                [
                    str(name),
                    f"{row['n']:.0f}",
                    _figure(row["bias"] / unit) if result.exact else bias,
                    *(figure(row[column] / abs(unit)) for column in ("sd", "rmse")),
                    f"{row['undefined']:,.0f}",
                ]
            )
    header = ["Method", "n", "Relative bias" if unit != 1 else "Bias", "SD", "RMSE", "Undefined"]
    samples = int(result.table["replicates"].max())
    facts = [
        ("True value", number(result.truth)),
        ("Samples", f"all {samples:,}" if result.exact else f"{samples:,}"),
    ]
    return Report(result.formula, facts, header, rows, result.notes)


def coverage_report(result: Simulation) -> Report:
    rows = [
        [
            TITLES[str(name)],
            f"{row['n']:.0f}",
            *(
                "none" if np.isnan(row[k]) else f"{row[k]:.1%}"
                for k in ("coverage", "too_high", "too_low")
            ),
            _figure(row["length"]),
            f"{row['undefined']:,.0f}",
        ]
        for name, row in result.coverage.iterrows()
    ]
    return Report(
        "",
        header=["Interval", "n", "Coverage", "Too high", "Too low", "Length", "Undefined"],
        rows=rows,
    )


def report(result: Simulation) -> Report:
    more = [coverage_report(result)] if len(result.coverage) else []
    return replace(
        estimators_report(result),
        more=more,
        notes=[verdict(result).replace("**", ""), *result.notes],
    )


def as_csv(table: pd.DataFrame) -> bytes:
    return csv_bytes([["method", *table.columns], *table.itertuples()])


def first_rows(result: Simulation) -> pd.DataFrame:
    """The rows of the first sample size, for the methods that have figures."""
    return result.table.iloc[: len(workings(result).study.names)].dropna()


def verdict(result: Simulation) -> str:
    """Who wins at the first sample size. Among equals the simplest method, listed first, wins."""
    rows = first_rows(result)
    if rows.empty:
        return "The statistic is undefined in every sample, so there is nothing to compare."
    size, noise = rows["bias"].abs(), 2 * rows["bias_se"] + 1e-12 * rows["rmse"]
    plain = rows.index[size <= (size + noise).min()][0]
    precise = rows.index[rows["rmse"] <= 1.005 * rows["rmse"].min()][0]
    start, least = f"At n = {rows['n'].iloc[0]},", "least" if result.exact else "least measurable"
    if not result.exact and (size <= (size + noise).min()).all() and len(rows) > 1:
        return (
            f"{start} the simulation cannot tell the methods' biases apart, and {_named(precise)} "
            "has the least error. More replicates would show more."
        )
    if plain == precise:
        gain = ": correcting gains nothing here" if plain == "plug-in" else ""
        return f"{start} {_named(plain)} has both the {least} bias and the least error{gain}."
    cost = rows["rmse"][plain] / rows["rmse"][precise] - 1
    return (
        f"{start} {_named(plain)} has the {least} bias, but {_named(precise)} has the least error: "
        f"removing that bias costs {cost:.0%} more RMSE."
    )


def _named(name: str) -> str:
    if name == "firth":
        return "**Firth's method**"
    return (
        f"**{name}**" if name.startswith(("order", "auto", "assumed order")) else f"the **{name}**"
    )
