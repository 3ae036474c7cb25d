"""An estimate in words, as a table and as a file."""

from __future__ import annotations

from itertools import pairwise

from lowbias.bias.divisors import divisor_matters
from lowbias.bias.estimate import Estimate
from lowbias.bias.log_scale import LOG
from lowbias.bias.methods import OF_ONE_SAMPLE
from lowbias.display.text.numbers import change, number, percent, reported, rounded
from lowbias.display.text.report import Headline, Report
from lowbias.display.text.spreadsheet import csv_bytes
from lowbias.errors import LowbiasError
from lowbias.formula.parser import parse
from lowbias.result import Remark


def corrections(estimate: Estimate) -> list[float]:
    """What each order from 2 up adds to the one before."""
    return [after - before for before, after in pairwise(estimate.by_order)]


METHOD_NAMES = {name: row.title for name, row in OF_ONE_SAMPLE.items()}


DIVISORS = Remark(
    "divisors", "In the plug-in a variance divides by n, where a spreadsheet or R divides by n - 1."
)


def how(estimate: Estimate) -> str:
    """The order, and whatever is not as usual about the correction."""
    method = METHOD_NAMES[estimate.method].lower().replace("firth", "Firth")
    unusual = {
        method: estimate.method != "series",
        "form T": estimate.method == "series" and estimate.form == "T",
        "log scale": estimate.scale == LOG,
    }
    return ", ".join([str(estimate.order), *(name for name, holds in unusual.items() if holds)])


def sentence(estimate: Estimate) -> str:
    """What the correction amounts to. It holds none of the user's text."""
    plug_in, error = estimate.plug_in, estimate.standard_error
    if plug_in is None and estimate.method == "firth":
        return "The usual fit gives no value here. Firth's method gives a finite estimate."
    if plug_in is None or estimate.by_order[0] != plug_in:
        return "The plug-in is not within your bound, so the fallback value stands in for it."
    if estimate.order == 1:
        subject = "sample" if estimate.assume is None else "fitted distribution"
        return f"Order 1 is the plug-in: the formula applied to the {subject}, with no correction."
    shift = estimate.value - plug_in
    if shift == 0:
        return "The correction leaves the plug-in as it is."
    against = f", which is {percent(abs(shift) / error, 2)} of the standard error" if error else ""
    return (
        f"Correcting for bias {'raises' if shift > 0 else 'lowers'} the plug-in, "
        f"{reported(plug_in, error)}, by {number(abs(shift), digits=2)}{against}."
    )


def headlines(estimate: Estimate) -> list[Headline]:
    """The headline numbers, rounded by the standard error."""
    error, assumed = estimate.standard_error, estimate.assume is not None
    spread = "How much the estimate varies from sample to sample, to first order."
    shown = [
        Headline(f"Estimate, order {how(estimate)}", reported(estimate.value, error)),
        Headline("Standard error", rounded(error, error), spread),
        Headline(
            "Plug-in",
            reported(estimate.plug_in, error),
            "The formula applied to the sample.",
        ),
    ]
    free = Headline(
        "Assuming nothing",
        reported(estimate.distribution_free, error),
        "The estimate without the family.",
    )
    return [*shown[:2], free] if assumed else shown


def report(estimate: Estimate) -> Report:
    error = estimate.standard_error
    steps = [
        [change(step), percent(abs(step) / error) if error else ""]
        for step in corrections(estimate)
    ]
    return Report(
        title=estimate.formula,
        facts=[
            ("Estimate", number(estimate.value, error)),
            ("Standard error", number(error)),
            ("Order", how(estimate)),
            *_assumption(estimate),
            ("Observations", " and ".join(f"{size:,}" for size in estimate.sizes)),
        ],
        header=["Order", "Estimate", "Correction", "Of standard error"],
        rows=[
            [str(order), number(value, error), *step]
            for order, (value, step) in enumerate(
                zip(estimate.by_order, [["plug-in", ""], *steps], strict=True), 1
            )
            if estimate.plug_in is not None or estimate.method != "firth"
        ],
        notes=[
            *estimate.notes,
            *([DIVISORS] if estimate.assume is None and _has_divisor(estimate) else []),
        ],
    )


def _assumption(estimate: Estimate) -> list[tuple[str, str]]:
    if estimate.assume is None:
        return []
    free = number(estimate.distribution_free, estimate.standard_error)
    return [("Assumed family", estimate.assume), ("Assuming nothing", free)]


def _has_divisor(estimate: Estimate) -> bool:
    try:
        return divisor_matters(parse(estimate.formula), len(set(estimate.sizes)) == 1)
    except LowbiasError:  # it is the name of a function
        return False


def as_csv(estimate: Estimate) -> bytes:
    """A row for each order, with the notes on the last."""
    rows: list[list[object]] = [
        ["formula", "method", "form", "order", "estimate", "correction", "standard_error", "notes"]
    ]
    steps = [None, *corrections(estimate)]
    for order, (value, step) in enumerate(zip(estimate.by_order, steps, strict=True), 1):
        notes = " ".join(estimate.notes) if order == estimate.order else ""
        rows.append(
            [
                estimate.formula,
                estimate.method
                if estimate.assume is None
                else f"series, assuming {estimate.assume}",
                estimate.form,
                order,
                value,
                step,
                estimate.standard_error,
                notes,
            ]
        )
    return csv_bytes(rows)
