"""What an order costs, and what it achieves, before any data are read."""

from __future__ import annotations

from dataclasses import replace

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.evaluation.subject import Subject
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Statistic


def highest_symbolic_order(subject: Subject, wanted: int) -> int:
    """The highest order, up to the one wanted, whose formulas are within the work limit."""
    for order in range(2, wanted + 1):
        too_long = order > limits.SYMBOLIC_ORDER or 2 * order - 2 > subject.highest_degree
        if too_long or subject.to_degree(2 * order - 2).product_work(order) > limits.SYMBOLIC_WORK:
            return order - 1
    return wanted


def check_order(statistic: Statistic, order: int, rows: int = 0) -> None:
    if not statistic.affords(order, rows):
        size = f" on {rows:,} rows" if rows else ""
        raise LowbiasError(
            f"Order {order} is past the work limit. The highest order for this formula{size} is "
            f"{statistic.highest_order(rows)}."
        )


def polynomial(statistic: Statistic) -> Functional:
    """The statistic as a polynomial in means, or the reason why it has no exact estimate."""
    if not statistic.can_be_reweighted:
        raise LowbiasError(
            "An assumed family takes the series, of a numbered or automatic order. Choose that, "
            "or assume nothing."
        )
    if dependence := statistic.schema.dependence:
        raise LowbiasError(
            f"An exactly unbiased estimate is only offered for independent units, and not with "
            f"{dependence}. Use a numbered order."
        )
    if not isinstance(statistic, Functional):
        raise LowbiasError(
            "An exactly unbiased estimate is only offered for polynomials in plain averages. Use "
            'a numbered order, or "auto".',
            statistic.span,
        )
    if statistic.degrees is not None:
        return statistic
    if replace(statistic, balanced=True).degrees is not None:
        raise LowbiasError(
            "No exactly unbiased estimate exists, because the weights or the clusters' sizes "
            "differ, which makes each average a ratio to their total. Use a numbered order, or "
            '"auto".',
            statistic.span,
        )
    need = next((n for n in statistic.requirements if statistic.varies(n.quantity)), None)
    cause = {
        "event": "a condition divides by its chance",
        "denominator": "it divides by an average",
        "spread": "it takes a root of a variance, or divides by one",
    }.get("" if need is None else need.kind, "it takes a root or another function of an average")
    raise LowbiasError(
        f"No exactly unbiased estimate exists, because {cause}. The mean of any estimate is a "
        "polynomial in the population's probabilities, so only polynomials in averages have one. "
        'Use a numbered order, or "auto".',
        statistic.tree.span if need is None else need.span,
    )


def degree_in(functional: Functional, sample: int) -> int:
    return max(degrees[sample] for degrees in functional.degrees or ())
