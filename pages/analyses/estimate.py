"""The plans of the Estimate page."""

import math
from dataclasses import replace
from typing import Any

import lowbias as lb
from lowbias.backend.fitting import estimate_is_slow, interval_is_slow, names_a_model
from lowbias.backend.inputs import INTERVALS
from lowbias.display.text.intervals import METHOD_NAMES
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA
from state.settings import AUTOMATIC_INTERVALS
from state.setup import Setup

_SHOWN_ORDERS = 4  # however low the chosen one is
_ASSUMED_AT_ONCE = 100_000  # rows, beyond which a family is fitted by a worker


def controls(setup: Setup) -> dict[str, str]:
    return {
        "formula": "Formula",
        "order": "Order",
        "assume": "Assume",
        "interval_level": "Level, in percent",
    }


def plans(setup: Setup) -> list[Plan]:
    if is_table(setup):
        return [coefficients(setup)]
    others = (estimate(setup, k) for k in range(1, len(setup.formulas)))
    return [estimate(setup), interval(setup), *filter(None, [further_orders(setup)]), *others]


def is_table(setup: Setup) -> bool:
    """Whether the first formula is a whole model."""
    return setup.assumed("assume") is None and names_a_model(setup.formulas[0])


def order_for(setup: Setup, formula: str, order: Any = None) -> Any:
    """The chosen order, or for a fit the highest within the work limit, if that is lower."""
    order = order or setup["rule"] or setup["order"]
    if (
        isinstance(order, str)
        or setup.assumed("assume")
        or not (statistic := setup.compiled(formula)).is_refitted
    ):
        return order
    return min(order, statistic.highest_order(len(setup.data.table)))


def estimate(setup: Setup, place: int = 0, order: int | None = None) -> Plan:
    formula, assume = setup.formulas[place], setup.assumed("assume")
    options = {
        "order": order_for(setup, formula, order),
        "form": setup["form"],
        "method": setup["method"],
    }
    slow = _is_slow(setup, formula, options)
    options |= {"assume": assume, "rng": setup["seed"]} | setup.bounds() | setup.reading()
    if place:
        return Plan(
            f"Statistic {place + 1}",
            f"estimate_{place + 1}",
            lb.estimate,
            (formula, DATA),
            options,
            slow=slow,
        )
    charts = (
        [{"view": "qq"}]
        if assume
        else []
        if _has_further_orders(setup) or not setup.compiled(formula).has_series
        else [{}]
    )
    return Plan("The estimate", "estimate", lb.estimate, (formula, DATA), options, charts, slow)


def further_orders(setup: Setup) -> Plan | None:
    """The estimate of a higher order than the chosen one, to show what the others would give."""
    if not _has_further_orders(setup):
        return None
    plan, chart = estimate(setup, order=_highest_shown(setup)), {"chosen": setup["order"]}
    charts = [] if setup.assumed("assume") else [chart]
    return replace(
        plan, title="Order by order", name="orders", charts=charts, brief=True, lacking=""
    )


def coefficients(setup: Setup) -> Plan:
    formula = setup.formulas[0]
    options = {"order": order_for(setup, formula), "form": setup["form"], "method": setup["method"]}
    if options["method"] not in ("series", "firth") or isinstance(options["order"], str):
        raise lb.LowbiasError(
            "A table of coefficients takes the series of a numbered order, or Firth's method. "
            "Choose one of those, or pick one coefficient in square brackets after the model."
        )
    slow = _is_slow(setup, formula, options)
    options |= {"level": setup["interval_level"] / 100} | setup.reading()
    return Plan("The coefficients", "fit", lb.coefficients, (formula, DATA), options, [{}], slow)


def interval_method(setup: Setup) -> str:
    """The method that the chosen one stands for, with this many rows."""
    first, most = AUTOMATIC_INTERVALS.get(
        setup["interval_method"], (setup["interval_method"], math.inf)
    )
    return "abc" if setup.dataset is not None and len(setup.dataset.table) > most else first


def interval(setup: Setup) -> Plan:
    """The confidence interval. An automatic choice falls back on ABC."""
    method, formula, family = interval_method(setup), setup.formulas[0], setup["interval_family"]
    shared = {
        "level": setup["interval_level"] / 100,
        "side": setup["interval_side"],
    } | setup.reading()

    def plan(**options: Any) -> Plan:
        slow, lacking = _is_slow(setup, formula, options), "There is no interval."
        return Plan(
            "Confidence interval",
            "interval",
            lb.interval,
            (formula, DATA),
            options | shared,
            slow=slow,
            lacking=lacking,
        )

    if assume := setup.assumed("assume"):
        return plan(assume=assume)
    if not INTERVALS[method].is_random:
        return plan(method=method)
    population = family if family != "data" and INTERVALS[method].takes_population else None
    first = plan(
        method=method,
        resamples=setup["interval_resamples"],
        rng=setup["seed"],
        population=population,
    )
    if setup["interval_method"] not in AUTOMATIC_INTERVALS:
        return first
    lacking = f"{METHOD_NAMES[method]} gives no interval, so ABC was tried."
    return replace(first, lacking=lacking, fallback=plan(method="abc"))


def _highest_shown(setup: Setup) -> int:
    return order_for(setup, setup.formulas[0], min(_SHOWN_ORDERS, len(setup.data.table)))


def _has_further_orders(setup: Setup) -> bool:
    formula, assumed = setup.formulas[0], setup.assumed("assume")
    if (
        setup["rule"]
        or setup["method"] != "series"
        or not (assumed or setup.compiled(formula).has_series)
    ):
        return False
    options = {"order": (highest := _highest_shown(setup)), "method": "series"}
    return setup["order"] < highest and not _is_slow(setup, formula, options)


def _is_slow(setup: Setup, formula: str, options: dict[str, Any]) -> bool:
    """Whether an estimate, or without an order an interval, is worth a worker."""
    rows = len(setup.data.table)
    if setup.assumed("assume"):
        return rows > _ASSUMED_AT_ONCE
    statistic, method = setup.compiled(formula), options["method"]
    if (order := options.get("order")) is None:
        return interval_is_slow(statistic, rows, method, options.get("resamples", 9_999))
    order = order_for(setup, formula, 4 if isinstance(order, str) else order)
    return estimate_is_slow(statistic, rows, method, order)
