"""Plain sentences on how far an estimate can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from math import inf

import numpy as np

from lowbias.bias.terms import Terms
from lowbias.errors import quoted
from lowbias.evaluation.protocol import AtSample
from lowbias.formula import tree
from lowbias.formula.kinds import compares_with_one
from lowbias.formula.ranges import natural_range
from lowbias.formula.statistic import Statistic
from lowbias.populations.population import TableParent
from lowbias.result import Note, Remark
from lowbias.series.forms import Form
from lowbias.tables.expressions import evaluate, holds

NO_SERIES = Remark(
    "no-series",
    "A quantile moves in steps as the rows change, and a trimmed mean has corners where they cut. "
    "So the bias has no series, and there is no correction: the estimate is the plug-in.",
)
JACKKNIFED_QUANTILE = Note(
    "jackknifed-quantile",
    "The jackknife fails for a quantile: leaving out one row shows only its neighbours, so the "
    "correction is mostly noise. Prefer the plug-in.",
)
_NEAR_ZERO = 2  # standard errors
_UNTIED = 0.98  # the share of untied pairs, under which tau-a and tau-b differ visibly
_FAR = 3  # a correction of a logarithm beyond this has failed too


def on_value(evaluation: AtSample, value: float, rounding: float = 0.0) -> Iterator[str]:
    statistic = evaluation.statistic
    yield from on_range(statistic, evaluation.value, value, rounding)
    yield from on_ratio(statistic, evaluation.value, value)
    yield from _on_tied_pairs(evaluation)
    for need, distance in evaluation.distances("corner"):
        if distance < _NEAR_ZERO:
            yield Note(
                "near-corner",
                f"{quoted(statistic.text(need.span))} is only {distance:.2g} standard errors from "
                "its corner. The corrections and the standard error see only the present side of "
                "it, so some bias remains. The guarded interval allows for both sides.",
            )
    for need, distance in evaluation.distances("denominator"):
        if distance < _NEAR_ZERO:
            text = statistic.text(need.span)
            text = quoted(f"mean({text})" if need.user else text)
            yield Note(
                "near-pole",
                f"The denominator {text} is near zero: only {distance:.2g} standard errors away. "
                "The estimate is unstable, and its corrections and standard error are unreliable.",
            )


def _on_tied_pairs(evaluation: AtSample) -> Iterator[Note]:
    """A note where Kendall's tau-b, which other programs give, is not the tau-a that this is.

    Tau-b divides by the geometric mean of the two columns' shares of untied pairs.
    """
    calls = [node for node in evaluation.statistic.tree.walk() if tree.is_call(node, "kendall")]
    for call, first_pass in product(calls[:1], evaluation.first_passes):
        assert isinstance(call, tree.Call)
        if not set(call.columns()) <= set(first_pass.sample.features.columns):
            continue
        if first_pass.sample.design.columns:  # other programs know no weights or clusters
            continue
        rows, given = TableParent(first_pass).points()
        shares = np.full(rows.shape[0], 1 / rows.shape[0]) if given is None else given
        with np.errstate(all="ignore"):
            shares = shares * (1 if call.condition is None else holds(call.condition, rows.values))
            values = [evaluate(each, rows.values) for each in call.operands]
        shares, size = shares / shares.sum(), shares.sum() * first_pass.size
        untied = [
            (1 - (np.bincount(np.unique(each, return_inverse=True)[1], shares) ** 2).sum())
            * (size / max(size - 1, 1))
            for each in values
        ]
        if 0 < (divisor := math.sqrt(max(math.prod(untied), 0))) < _UNTIED:
            yield Remark(
                "tau-a",
                "This is Kendall's tau-a, in which a tied pair counts as 0. R and SciPy give "
                f"tau-b, which with the ties in these data is {1 / divisor:.3g} times as large.",
            )


def on_estimate(evaluation: AtSample, terms: Terms, form: Form) -> Iterator[str]:
    statistic, order = evaluation.statistic, len(terms.values)
    value, exact = terms.by_order[-1], statistic.exact_order
    unbiased = exact is not None and order >= exact and (form == "S" or exact == 1)
    yield from on_value(evaluation, value, sum(terms.rounding))
    if not unbiased:
        yield from on_growth(terms, evaluation.standard_error)
    if not terms.accurate(1e-10, evaluation.standard_error):
        yield Note(
            "rounding",
            "The high-order terms cancel, so rounding may have moved the estimate by about "
            f"{sum(terms.rounding):.0e}. A lower order keeps more digits.",
        )
    if unbiased:
        yield Remark(
            "exactly-unbiased",
            "This estimate is exactly unbiased, for every population with the moments it needs.",
        )
    elif exact is not None:
        yield Remark(
            "polynomial",
            f"This is a polynomial in averages, so its bias can be removed altogether: that takes "
            f"order {exact}{'' if form == 'S' else ' in form S'}.",
        )
    elif order > 1 and not any(terms.values[1:]):
        yield Remark(
            "no-correction",
            "Every correction is zero to within rounding, so the estimate equals the plug-in.",
        )
    if evaluation.standard_error == 0:
        yield Note(
            "zero-standard-error",
            "The standard error is zero because, to first order, no observation moves the "
            "statistic. That does not make the estimate certain.",
        )


def on_choice(order: int, available: Terms) -> str:
    """Why `order="auto"` stopped where it did."""
    if available.shrinking() < len(available.values):
        grown = available.shrinking() + 1
        before = "the plug-in itself" if grown == 2 else "the one before it"
        reason = f"the correction of order {grown} is larger than {before}"
    elif order < len(available.values):
        reason = "further corrections change nothing"
    else:
        reason = "the corrections shrink up to the highest order tried"
    return Remark("order-chosen", f"Order {order} was chosen because {reason}.")


def on_log_scale(plug_in: float, value: float, logarithm: float) -> Iterator[str]:
    """Offer the estimate of the logarithm, if its correction is the milder one."""
    before = math.log(plug_in)
    if abs(logarithm - before) < (abs(math.log(value) - before) if value > 0 else _FAR):
        yield Note(
            "log-scale",
            f"The correction takes {plug_in:.3g} to {value:.3g}, because the statistic is very "
            "skewed in samples this small. The log scale suits it better: with log(...) around "
            f"the formula the estimate is {logarithm:.4g}, which is {math.exp(logarithm):.4g} on "
            "this scale.",
        )


def on_bound(plug_in: float | None, bound: float, fallback: float) -> str:
    cause = "does not exist" if plug_in is None else f"is {plug_in:.6g}"
    return Note(
        "bound",
        f"The plug-in {cause} for these data, so it is not within the bound {float(bound):g}. "
        f"The estimate is the fallback value {fallback:g}, with no correction.",
    )


def on_ratio(
    statistic: Statistic, plug_in: float, value: float, on_log_scale: bool = False
) -> Iterator[Note]:
    """A note if the correction carries a ratio across 1, or away from exactly 1."""
    before, after = (0 if abs(each - 1) < 1e-9 else each - 1 for each in (plug_in, value))
    if plug_in > 0 and after and before * after <= 0 and compares_with_one(statistic.tree):
        advice = (
            "The data say little of its direction."
            if on_log_scale
            else "The log scale suits a ratio better, as with log(...) around the formula."
        )
        yield Note(
            "ratio-crosses-one",
            f"The correction takes the ratio from {plug_in:.3g} to {value:.3g}, and so changes "
            f"which side it favours. {advice}",
        )


def on_limits(value: float, low: float, high: float) -> Iterator[Note]:
    """A note if a corrected estimate lies outside the limits that go with it."""
    slack = 1e-12 * abs(value)
    if value < low - slack or value > high + slack:
        yield Note(
            "outside-limits",
            "The estimate lies outside its own limits. The estimate is right on average, while "
            "the limits follow the statistic's skewed distribution. Rely on the limits.",
        )


def on_range(
    statistic: Statistic, plug_in: float, value: float, slack: float = 0.0
) -> Iterator[str]:
    low, high = natural_range(statistic.tree)
    slack = 8 * slack + 1e-12 * abs(value)
    if not low - slack <= value <= high + slack:
        allowed = (
            f"is at least {low:g}"
            if high == inf
            else f"is at most {high:g}"
            if low == -inf
            else f"lies from {low:g} to {high:g}"
        )
        yield Note(
            "outside-range",
            f"The estimate {value:.6g} is outside the natural range: this statistic {allowed}. "
            "It is shown as it is, because clipping it would bring bias back.",
        )
    elif min(plug_in, value) < 0 < max(plug_in, value):
        yield Note(
            "sign-change",
            "The correction is larger than the plug-in and changes its sign. If the statistic "
            "cannot have this sign, the estimate is outside its natural range.",
        )


def on_growth(terms: Terms, standard_error: float) -> Iterator[str]:
    sizes = [abs(value) for value in terms.values]
    grown = next((i for i in range(2, len(sizes)) if sizes[i] > sizes[i - 1]), None)
    if grown is None:
        return
    growth = (
        f"The corrections grow at order {grown + 1}, from {sizes[grown - 1]:.3g} to "
        f"{sizes[grown]:.3g} in size."
    )
    if max(sizes[grown:]) < 0.01 * standard_error:
        yield Remark(
            "small-growth",
            f"{growth} They stay under 1% of the standard error, so it matters little.",
        )
    else:
        yield Note(
            "growth", f"{growth} The series is only asymptotic, so prefer order {grown} or lower."
        )
