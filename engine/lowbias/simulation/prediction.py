"""The bias that theory predicts, and how many replicates it takes to see it.

The source is appendix C of Withers and Nadarajah (2012).
"""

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
    """Return the leading term of the bias of an estimate of this order, which is O(n^-order).

    It is minus the first correction that the estimate leaves out, taken at the population.
    """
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
    """Give the number of plain Monte Carlo replicates that it takes to measure a bias.

    That is 4 V / (relative_error b)^2, where b is the leading term of the bias and V the
    first-order variance of the estimate. `simulate` needs fewer, thanks to its control variate.

    Parameters
    ----------
    formula : str
        The statistic, such as "sd(x)".
    population, n
        The population and the sample size, as in `edgeworth`.
    order : int, default 1
        The order of the estimate whose bias is measured. Order 1 is the plug-in.
    relative_error : float, default 0.1
        Two standard errors of the simulated bias, as a share of the bias.
    form : {"S", "T"}
        The form of the corrections, as in `estimate`.
    by, independent, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`. Strata, a finite population and time order are
        refused, since this takes independent units.

    Returns
    -------
    int
        The number of replicates. Any note, such as one on dropped rows, is issued as a warning.

    References
    ----------
    Withers, C. S. and Nadarajah, S. (2012). Nonparametric estimates of low bias, appendix C.

    Examples
    --------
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
