"""An estimate or a table of coefficients: at once if it is quick, and otherwise in a worker."""

from collections.abc import Callable
from typing import Any, TypeVar

import lowbias as lb
from lowbias.backend.workers import called
from sections import jobs
from state import visit

T = TypeVar("T")
_AT_ONCE = 10_000_000  # observations handled, which is not worth a worker


def affordable(data: visit.Dataset, formula: str, order: Any) -> Any:
    """The order, or for a fit the highest within the work limit, if that is lower."""
    statistic = data.compiled(formula)
    if isinstance(order, str) or not statistic.refit_cost:
        return order
    return min(order, statistic.highest_order(len(data.table)))


def result_of(
    slot: str, verb: Callable[..., T], data: visit.Dataset, formula: str, options: dict[str, Any]
) -> T | None:
    """What the verb returns, or None while a worker has it. A refusal is raised."""
    if _cost(data, formula, options) <= _AT_ONCE:
        return data.remember(
            (verb.__name__, formula, *options.values()),
            lambda: verb(formula, data.cached, **options),
        )
    outcome = jobs.outcome(
        slot, "Fitting", called, verb, tuple(options.items()), formula, data.private
    )
    if isinstance(outcome, lb.LowbiasError):
        raise outcome.with_traceback(None)
    return outcome


def _cost(data: visit.Dataset, formula: str, options: dict[str, Any]) -> int:
    statistic, rows, order = data.compiled(formula), len(data.table), options["order"]
    if not statistic.refit_cost:
        return 0
    refits = {"series": 1, "firth": 5, "bootstrap": 10_000, "jackknife-2": rows**2}.get(
        options["method"], rows
    )
    order = affordable(data, formula, 4 if isinstance(order, str) else order)
    return int(refits * statistic.refit_work(rows) + statistic.correction_cost(order, rows))
