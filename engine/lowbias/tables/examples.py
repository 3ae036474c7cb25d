"""The data sets that come with Lowbias. `assets/data/README.md` credits them."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from lowbias.errors import LowbiasError
from lowbias.paths import ASSETS
from lowbias.tables.loading import read_table


class Example(NamedTuple):
    title: str
    description: str
    formula: str
    by: str | None = None
    design: tuple[tuple[str, str], ...] = ()  # keywords of `estimate`, each with its column


EXAMPLES = {
    "aircondit": Example(
        "Air-conditioning failures",
        "Twelve gaps, in hours, between failures on one aircraft (Proschan 1963).",
        "sd(hours)",
    ),
    "city": Example(
        "City populations",
        "Ten US cities, in thousands: u in 1920 and x in 1930 (Cochran 1977).",
        "mean(x)/mean(u)",
    ),
    "cd4": Example(
        "CD4 counts",
        "Twenty patients, at the start and a year later (DiCiccio and Efron 1996).",
        "corr(baseline, oneyear)",
    ),
    "mtcars": Example(
        "Cars of 1974",
        "32 cars: am is 1 for a manual gearbox, and wt is in 1,000 lb (Motor Trend 1974).",
        "logistic(am ~ wt)[wt]",
    ),
    "puromycin": Example(
        "Enzyme reaction rates",
        "Twelve rates against the concentration of the substrate (Treloar 1974).",
        "argmin(mean((rate - v*conc/(k + conc))^2), v = 200, k = 0.1)[k]",
    ),
    "gravity": Example(
        "Gravity measurements",
        "Eight series of coded measurements of g (US National Bureau of Standards 1934-35).",
        "sd(g[1])/sd(g[8])",
        by="series",
    ),
    "rivers": Example(
        "River lengths",
        "141 North American rivers, in miles (US Geological Survey).",
        "1/prob(length > 1000)",
    ),
    "sleep": Example(
        "Extra sleep",
        "Hours gained by ten patients under both drugs. To compare the drugs, choose ID as the "
        "cluster (Cushny and Peebles 1905).",
        "sd(extra[1])",
        by="group",
    ),
    "farms": Example(
        "A survey of farms",
        "A simulated sample of 24 farms, drawn without replacement within regions.",
        "mean(yield)/mean(area)",
        design=(("strata", "region"), ("population_size", "farms")),
    ),
    "huron": Example(
        "Lake Huron",
        "The lake's level in feet, in each year from 1875 to 1972 (Brockwell and Davis 1991).",
        "ols(level ~ lag(level))[lag(level)]",
        design=(("time", "year"),),
    ),
}


def example(name: str) -> pd.DataFrame:
    """Load a built-in table.

    Parameters
    ----------
    name : str
        One of "aircondit", "cd4", "city", "farms", "gravity", "huron", "mtcars", "puromycin",
        "rivers" and "sleep".

    Returns
    -------
    DataFrame
        The table, as `read_table` gives it.

    Examples
    --------
    >>> len(example("aircondit"))
    12
    """
    if not isinstance(name, str) or name not in EXAMPLES:
        raise LowbiasError(f"There is no such example. Choose from {', '.join(EXAMPLES)}.")
    return read_table(ASSETS / "data" / f"{name}.csv")
