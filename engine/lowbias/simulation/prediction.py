"""The bias that theory predicts, and how many replicates it takes to see it (Appendix C)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

from lowbias.bias.options import check_options
from lowbias.bias.terms import summed_by_order
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.evaluation.evaluate import evaluate_population
from lowbias.evaluation.protocol import AtPopulation
from lowbias.populations.population import population_of
from lowbias.series.forms import Form
from lowbias.tables.data import Data


def leading_bias(evaluation: AtPopulation, sizes: Sequence[int], order: int, form: Form) -> float:
    """The term in n^-order of that order's bias: minus the first correction that it leaves out."""
    check_options(evaluation.statistic, order + 1, form, None, None)
    # To leading order, the divisors of either form are plain powers of n, as in form T.
    totals, magnitudes = summed_by_order(
        evaluation.corrections(order + 1, form), order + 1, "T", sizes
    )
    return (
        -float(totals[order]) * evaluation.unit
        if abs(totals[order]) > 1e-11 * magnitudes[order]
        else 0.0
    )


def replicates_needed(
    formula: str,
    population: Any,
    n: Any = None,
    order: int = 1,
    relative_error: float = 0.1,
    *,
    form: Form = "S",
    by: str | None = None,
    independent: bool = False,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> int:
    """The number of plain Monte Carlo replicates that it takes to measure an order's bias.

    They measure it to the relative error, at two
    standard errors. `simulate` needs fewer, thanks to its control variate. Dropped rows
    give a warning.

    >>> replicates_needed("var(x)", "normal", n=10)
    8000
    """
    check_whole("order", order, 1)
    if not (isinstance(relative_error, Real) and 1e-9 <= float(relative_error) < math.inf):
        raise LowbiasError("The relative error must be a positive number, such as 0.1.")
    with pointing_into(formula):
        data = Data(
            population, by, independent, None, weights, cluster, strata, population_size, time
        )
        data.check_independent("The predicted bias")
        parent = population_of(formula, data)
        sizes, evaluation = parent.sizes(n), evaluate_population(parent)
        if not (bias := leading_bias(evaluation, sizes, int(order), form)):
            raise LowbiasError(
                f"Order {order} has no bias of size 1/n^{order} in this population, so there is "
                "none to measure. Ask about a lower order."
            )
        variance = evaluation.cumulant(2, [1 / size for size in sizes])
    for note in parent.notes:  # a plain number has no place for them
        warnings.warn(note, stacklevel=2)
    return max(
        math.ceil(4 * variance / (relative_error * bias / evaluation.unit) ** 2 * (1 - 1e-12)), 2
    )
