"""The plans of the Estimate page.

Its answer is a summary. A summary always corrects by the series, so where the visitor chooses
otherwise, further plans give the estimates and the summary gives only their limits.
"""

import math
from dataclasses import replace
from typing import Any

import lowbias as lb
from lowbias.backend.fitting import (
    customary_scale,
    estimate_is_slow,
    has_own_variance,
    interval_is_slow,
    names_a_model,
)
from lowbias.backend.inputs import INTERVALS, Data, Remark
from lowbias.display.text import estimates
from lowbias.display.text.intervals import METHOD_NAMES
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA
from state.settings import EARLIER_AUTOMATIC_INTERVALS
from state.setup import Setup

_SHOWN_ORDERS = 4  # however low the chosen one is
_ASSUMED_AT_ONCE = 100_000  # rows, beyond which a family is fitted by a worker
_INTERVALS_AT_ONCE = 12  # formulas times levels, beyond which a worker takes them


def controls(setup: Setup) -> dict[str, str]:
    return {
        "formula": "Formula",
        "order": "Order",
        "assume": "Assume",
        "interval_level": "Level, in percent",
    }


def plans(setup: Setup) -> list[Plan]:
    others = other_estimates(setup)
    answer = [*(replace(each, brief=True) for each in others), summary(setup)]
    if is_table(setup):
        return answer
    orders = list(filter(None, [further_orders(setup)]))
    if setup["bound"] is not None or setup["interval_method"] in EARLIER_AUTOMATIC_INTERVALS:
        return [estimate(setup), interval(setup), *orders]
    own = [] if others else [replace(estimate(setup), brief=True, lacking="")]
    return [*answer, *own, *orders]


def is_table(setup: Setup) -> bool:
    """Whether the answer has several rows."""
    return bool(setup["over"] or setup.formulas[1:] or is_model(setup, setup.formulas[0]))


def is_model(setup: Setup, formula: str) -> bool:
    return _compiled(setup, formula) is not None and names_a_model(formula)


def order_for(setup: Setup, formula: str, order: Any = None) -> Any:
    """The chosen order, or for a fit the highest within the work limit, if that is lower."""
    order, statistic = order or setup["rule"] or setup["order"], _compiled(setup, formula)
    if isinstance(order, str) or statistic is None or not statistic.is_refitted:
        return order
    return min(order, statistic.highest_order(len(setup.data.table)))


def summary(setup: Setup) -> Plan:
    """The answer. An automatic interval of an earlier release falls back on ABC."""
    formulas = setup.formulas
    orders = [order_for(setup, each) for each in formulas]
    others = tuple(each.name for each in other_estimates(setup))
    order = 1 if len(others) == len(formulas) else min(orders)
    title = "The limits and p-values" if others else "The answer"
    levels = len(setup.data.profile.labels(setup["over"])) if _has_levels(setup) else 1

    def plan(options: dict[str, Any]) -> Plan:
        slow = levels * len(formulas) > _INTERVALS_AT_ONCE or any(
            _is_slow(setup, each, own)
            for each in formulas
            for own in (options, {"order": order, "method": "series"})
        )
        given = {"order": order, "over": setup["over"], "null": setup["null"]} | options
        arguments = (formulas if formulas[1:] else formulas[0], DATA)
        charts: list[dict[str, Any]] = [{}] if is_table(setup) else []
        return Plan(title, "summary", lb.summary, arguments, given, charts, slow, estimates=others)

    first, *rest = map(plan, _interval_options(setup))
    return replace(first, fallback=rest[0]) if rest else first


def interval(setup: Setup) -> Plan:
    """The first formula's interval alone, for a cell that may have no summary."""
    formula = setup.formulas[0]
    first, *rest = (
        Plan(
            "Confidence interval",
            "interval",
            lb.interval,
            (formula, DATA),
            options,
            slow=_is_slow(setup, formula, options),
            lacking="There is no interval.",
        )
        for options in _interval_options(setup)
    )
    return replace(first, lacking=passed_over(setup), fallback=rest[0]) if rest else first


def passed_over(setup: Setup) -> str:
    return f"{METHOD_NAMES[interval_method(setup)]} gives no interval, so ABC was tried."


def interval_method(setup: Setup) -> str:
    """The method that the chosen one stands for, with this formula and this many rows."""
    chosen = setup["interval_method"]
    if setup.dataset is None:
        return str(EARLIER_AUTOMATIC_INTERVALS.get(chosen, (chosen,))[0])
    if setup.assumed("assume") or trusts_model(setup):
        return "auto"
    if chosen in EARLIER_AUTOMATIC_INTERVALS and is_model(setup, setup.formulas[0]):
        return "auto"  # those choices were never for a whole model
    first, most = EARLIER_AUTOMATIC_INTERVALS.get(chosen, (chosen, math.inf))
    return "abc" if len(setup.dataset.table) > most else str(first)


def trusts_model(setup: Setup) -> bool:
    """Whether the model's own variance is chosen, and can apply."""
    if not setup["trust_model"] or setup.dataset is None:
        return False
    compiled = (_compiled(setup, each) for each in setup.formulas)
    return all(each is not None and has_own_variance(each) for each in compiled)


def _interval_options(setup: Setup) -> list[dict[str, Any]]:
    """The options of the interval, followed by those of any second attempt."""
    method, family = interval_method(setup), setup["interval_family"]
    shared = {"level": setup["interval_level"] / 100, "side": setup["interval_side"]}
    shared |= setup.reading()
    if assume := setup.assumed("assume") or ("model" if trusts_model(setup) else None):
        return [{"method": method, "assume": assume} | shared]
    if method != "auto" and not INTERVALS[method].is_random:
        return [{"method": method} | shared]
    options = {"method": method, "resamples": setup["interval_resamples"], "rng": setup["seed"]}
    if method != "auto" and family != "data" and INTERVALS[method].takes_population:
        options["population"] = family
    earlier = method != "auto" and setup["interval_method"] in EARLIER_AUTOMATIC_INTERVALS
    return [options | shared, *[{"method": "abc"} | shared] * earlier]


def other_estimates(setup: Setup) -> list[Plan]:
    """A plan for each formula whose estimate is not the one that a summary gives."""
    return [
        coefficients(setup, place) if is_model(setup, formula) else estimate(setup, place)
        for place, formula in enumerate(setup.formulas)
        if _estimator(setup, formula) != _usual_estimator(setup, formula)
    ]


def series_stands_in(setup: Setup) -> bool:
    return any(_estimator(setup, each)["method"] != setup["method"] for each in setup.formulas)


def remarks(setup: Setup) -> list[Remark]:
    """What to say of choices that do not apply to these formulas."""
    found, method = [], setup["method"]
    used = [_estimator(setup, each) for each in setup.formulas]
    if series_stands_in(setup):
        text = (
            f"The method {estimates.METHOD_NAMES[method]} is chosen under More options. Where it "
            "cannot apply, as here, the series stands in."
        )
        found.append(Remark("stand-in", text))
    if any(each["form"] != setup["form"] or each["bound"] != setup["bound"] for each in used):
        text = "This table does not take the form or the bound that is chosen under More options."
        found.append(Remark("option-unused", text))
    if setup["trust_model"] and not trusts_model(setup):
        text = (
            "The model's own variance is not assumed here. That takes a function of one fitted "
            "model, on independent rows of equal weight, with no assumed family."
        )
        found.append(Remark("option-unused", text))
    order = min(order_for(setup, each) for each in setup.formulas)
    if order != (setup["rule"] or setup["order"]) and method in ("series", "jackknifed"):
        text = f"Order {order} is the highest within the work limit here."
        found.append(Remark("order-lowered", text))
    return found


def _usual_estimator(setup: Setup, formula: str) -> dict[str, Any]:
    """The options with which `estimate` gives what a summary does."""
    statistic, scale = _compiled(setup, formula), "natural"
    if statistic is not None:
        scale = setup.data.remember(
            ("scale", formula, *setup.reading().values()),
            lambda: _scale_of(statistic, Data(setup.data.table, **setup.reading())),
        )
    return {"form": "S", "method": "series", "scale": scale, "bound": None, "fallback": None}


def _scale_of(statistic: Any, data: Data) -> str:
    try:
        return customary_scale(statistic, data)
    except lb.LowbiasError:  # the summary gives the refusal
        return "natural"


def _estimator(setup: Setup, formula: str) -> dict[str, Any]:
    """The chosen options of the estimate, as far as they can apply to this formula."""
    usual, statistic = _usual_estimator(setup, formula), _compiled(setup, formula)
    method = setup["method"]
    if setup["over"] or (statistic is None and not setup.assumed("assume")):
        return usual
    if method == "firth" and not (statistic is not None and statistic.takes_firth):
        method = "series"
    if is_model(setup, formula):
        if method == "firth" or not setup["rule"]:
            return usual | {
                "form": setup["form"],
                "method": method if method == "firth" else "series",
            }
        return usual
    scale = usual["scale"] if setup["bound"] is None else "natural"
    scale = scale if setup["scale"] == "auto" else setup["scale"]
    return {"form": setup["form"], "method": method, "scale": scale} | setup.bounds()


def estimate(setup: Setup, place: int = 0, order: int | None = None, **instead: Any) -> Plan:
    formula, assume = setup.formulas[place], setup.assumed("assume")
    options = {"order": order_for(setup, formula, order)} | _estimator(setup, formula) | instead
    slow, statistic = _is_slow(setup, formula, options), _compiled(setup, formula)
    options |= {"assume": assume, "rng": setup["seed"]} | setup.reading()
    if place:
        title, name = f"Statistic {place + 1}", f"estimate_{place + 1}"
        return Plan(title, name, lb.estimate, (formula, DATA), options, slow=slow)
    if assume:
        charts = [{"view": "qq"}]
    elif statistic is None or not statistic.has_series or _has_further_orders(setup, instead):
        charts = []
    else:
        charts = [{}]
    return Plan("The estimate", "estimate", lb.estimate, (formula, DATA), options, charts, slow)


def further_orders(setup: Setup, **instead: Any) -> Plan | None:
    """The estimate of a higher order than the chosen one, to show what the others would give."""
    if not _has_further_orders(setup, instead):
        return None
    plan, chart = estimate(setup, 0, _highest_shown(setup), **instead), {"chosen": setup["order"]}
    charts = [] if setup.assumed("assume") else [chart]
    return replace(
        plan, title="Order by order", name="orders", charts=charts, brief=True, lacking=""
    )


def coefficients(setup: Setup, place: int = 0) -> Plan:
    formula = setup.formulas[place]
    chosen = _estimator(setup, formula)
    order = 2 if chosen["method"] == "firth" else order_for(setup, formula)
    options = {"order": order, "form": chosen["form"], "method": chosen["method"]}
    slow = _is_slow(setup, formula, options) or _is_slow(setup, formula, {"method": "auto"})
    options |= {"level": setup["interval_level"] / 100} | setup.reading()
    name = f"fit_{place + 1}" if place else "fit"
    return Plan("The coefficients", name, lb.coefficients, (formula, DATA), options, slow=slow)


def _compiled(setup: Setup, formula: str) -> Any:
    """The formula as a statistic, or None if it is refused or a family is assumed."""
    if setup.assumed("assume"):
        return None
    _ = setup.data  # whose absence is a refusal of its own
    try:
        return setup.compiled(formula)
    except lb.LowbiasError:  # the summary gives the refusal
        return None


def _has_levels(setup: Setup) -> bool:
    return setup["over"] in setup.data.profile.names


def _highest_shown(setup: Setup) -> int:
    return order_for(setup, setup.formulas[0], min(_SHOWN_ORDERS, len(setup.data.table)))


def _has_further_orders(setup: Setup, instead: dict[str, Any]) -> bool:
    formula = setup.formulas[0]
    statistic, method = _compiled(setup, formula), (_estimator(setup, formula) | instead)["method"]
    has_series = setup.assumed("assume") or (statistic is not None and statistic.has_series)
    if setup["rule"] or method != "series" or not has_series:
        return False
    options = {"order": (highest := _highest_shown(setup)), "method": "series"}
    return setup["order"] < highest and not _is_slow(setup, formula, options)


def _is_slow(setup: Setup, formula: str, options: dict[str, Any]) -> bool:
    """Whether an estimate, or without an order an interval, is worth a worker."""
    rows, method = len(setup.data.table), options["method"]
    if (statistic := _compiled(setup, formula)) is None:
        return bool(setup.assumed("assume")) and rows > _ASSUMED_AT_ONCE
    if (order := options.get("order")) is None:
        return interval_is_slow(statistic, rows, method, options.get("resamples", 9_999))
    order = order_for(setup, formula, 4 if isinstance(order, str) else order)
    return estimate_is_slow(statistic, rows, method, order)
