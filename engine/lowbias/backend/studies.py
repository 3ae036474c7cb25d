"""The truth that methods are set against, and the groups of an allocation."""

from typing import Any

import numpy as np
import pandas as pd

from lowbias.backend.workers import Private
from lowbias.expansions.coefficients import ratios_of
from lowbias.expansions.edgeworth import Edgeworth
from lowbias.simulation.comparison import (
    Line,
    SaddlepointOutcome,
    has_quick_saddlepoint,
    lines_of,
    saddlepoint_of,
    scores,
    solved_saddlepoint,
    with_saddlepoint,
)
from lowbias.simulation.convergence import convergence_of
from lowbias.simulation.replicates import one_replicate
from lowbias.simulation.study import Study
from lowbias.simulation.truth import Truth, exact_truth, simulated_truth, simulation_arguments
from lowbias.tables.profile import Profile
from lowbias.tables.table import Table
from lowbias.ustatistics.groups import chosen_samples
from lowbias.ustatistics.kernels import BUILT_IN

__all__ = [
    "BUILT_IN",
    "Line",
    "SaddlepointOutcome",
    "Study",
    "Truth",
    "chosen_columns",
    "chosen_samples",
    "convergence_of",
    "exact_truth",
    "has_quick_saddlepoint",
    "likeliest_outcomes",
    "lines_of",
    "one_replicate",
    "ratios_of",
    "saddlepoint_call",
    "saddlepoint_of",
    "scores",
    "truth_call",
    "with_saddlepoint",
]

_PROBED_ROWS = 2_000


def truth_call(
    expansion: Edgeworth, population: str | Private, seed: int, **reading: Any
) -> tuple[Any, ...]:
    """The call that simulates the distribution which the expansion approximates."""
    data = expansion.formula, population, tuple(reading.items())
    return simulated_truth, *data, *simulation_arguments(expansion), seed


def saddlepoint_call(
    expansion: Edgeworth, population: str | Private, **reading: Any
) -> tuple[Any, ...]:
    """The call that solves for the expansion's saddlepoint curve."""
    data = expansion.formula, population, tuple(reading.items())
    return solved_saddlepoint, *data, *simulation_arguments(expansion)


def chosen_columns(table: pd.DataFrame, names: list[str], stacked: bool) -> pd.DataFrame:
    """Some columns; or if `stacked`, all their values, with their names as groups."""
    view = Table(table)
    chosen = table[[view.column(name).name for name in names]]
    return (
        pd.DataFrame(chosen.unstack().reset_index(level=0)).set_axis(["group", "value"], axis=1)
        if stacked
        else chosen
    )


def likeliest_outcomes(profile: Profile) -> list[str]:
    """The numeric columns, with identifiers last: those so named, and those that count the rows."""

    def counts_rows(name: str) -> bool:
        steps = np.diff(profile.values(name)[:_PROBED_ROWS])
        return len(steps) > 3 and bool((steps == 1).all())

    return sorted(profile.measures, key=counts_rows)
