"""A summary in words, and as a table for reading."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lowbias.bias.log_scale import LOG
from lowbias.bias.methods import OF_ONE_SAMPLE
from lowbias.display.text.intervals import TITLES
from lowbias.display.text.numbers import number, resolution, rounded
from lowbias.display.text.report import Headline, Report
from lowbias.result import workings
from lowbias.summaries.rows import Row
from lowbias.summaries.table import SummaryTable, row_namer

_LEAST_P = 1e-4  # under which a p-value is written as a bound


def value(row: Row, amount: float) -> str:
    """The estimate or a limit. A ratio keeps three digits, and others the estimate's decimals."""
    if math.isnan(amount):
        return ""
    error = row.standard_error if row.standard_error > 0 else (row.high - row.low) / 4
    if not 0 < error < math.inf:
        return number(amount, digits=4)
    if row.scale == LOG:
        return rounded(amount, abs(amount) * min(error / row.estimate, 0.1))
    written = rounded(amount, resolution(row.estimate, error))
    if row.null is not None and amount != row.null == float(written):  # show on which side it lies
        return rounded(amount, min(abs(amount - row.null) * 10, error))
    if amount and not float(written) and row.low * row.high > 0:  # the limits exclude zero
        return rounded(amount, abs(amount))
    return written


def limits(row: Row) -> str:
    """The limits in words. An infinite one is left out."""
    if row.interval is None:
        return ""
    if math.isfinite(row.low) and math.isfinite(row.high):
        return f"{value(row, row.low)} to {value(row, row.high)}"
    if math.isfinite(row.low):
        return f"at least {value(row, row.low)}"
    return f"at most {value(row, row.high)}" if math.isfinite(row.high) else "any value"


def p_value(row: Row) -> str:
    """The p-value to two digits, or a bound if it is tiny or the least that the method shows."""
    if math.isnan(p := row.p_value):
        return ""
    if row.p_is_bound or p < _LEAST_P:
        place = 10.0 ** math.floor(math.log10(bound := max(p, _LEAST_P)))
        return f"< {math.ceil(bound / place - 1e-6) * place:g}"
    assert row.interval is not None
    miss = 1 - row.interval.level
    # More digits are shown where two would put it on the wrong side of the level.
    texts = (f"{p:#.{digits}g}" for digits in range(2, 7))
    return next((each for each in texts if (float(each) < miss - 1e-12) == (p < miss)), f"{p:g}")


def correction(row: Row) -> str:
    """How the estimate was corrected."""
    if not row.estimator:
        return ""
    if row.estimator != "series":
        how = OF_ONE_SAMPLE[row.estimator].title
    elif row.order == 1:
        return "None"
    else:
        how = f"Order {row.order}"
    return f"{how}, log scale" if row.scale == LOG else how


def interval_title(summary: SummaryTable) -> str:
    what = {"both": "interval", "lower": "lower limit", "upper": "upper limit"}[summary.side]
    return f"{100 * summary.level:g}% {what}"


def title(summary: SummaryTable) -> str:
    """The formula, if the rows are all of one."""
    formulas = list(dict.fromkeys(row.formula for row in workings(summary).rows))
    return formulas[0] if len(formulas) == 1 else "Summary"


def report(summary: SummaryTable) -> Report:
    """The table, with the numbers to report first. What all rows share is said once, above it."""
    rows = workings(summary).rows
    answered = [row for row in rows if row.estimator]
    columns: dict[str, list[str]] = {}
    if len(set(names := list(map(row_namer(rows), rows)))) > 1 or summary.over is None:
        columns["Term" if names[0] != rows[0].statistic else "Statistic"] = names
    columns["Estimate"] = [value(row, row.estimate) or "no answer" for row in rows]
    columns[interval_title(summary)] = [limits(row) for row in rows]
    if any(row.null is not None for row in rows):
        columns["p-value"] = [p_value(row) for row in rows]
    columns["Standard error"] = [_error(row) for row in rows]
    columns["Plug-in"] = [_plug_in(row) for row in rows]
    facts = []
    for heading, fact, written in (
        ("n", "Observations", _size),
        ("Design", "Sampling design", lambda row: row.design),
        ("Null", "Null value", lambda row: "" if row.null is None else number(row.null)),
        ("Correction", "Bias correction", correction),
        ("Method", "Limits", _method),
    ):
        if len(distinct := {written(row) for row in answered} - {""}) > 1:
            columns[heading] = [written(row) if row.estimator else "" for row in rows]
        elif distinct:
            facts.append((fact, distinct.pop()))
    if summary.side != "both" and "p-value" in columns:
        facts.append(("p-values", "One-sided"))
    first = [] if summary.over is None else [[summary.over, *(str(row.level) for row in rows)]]
    header, *body = zip(*first, *([name, *cells] for name, cells in columns.items()), strict=True)
    return Report(title(summary), facts, header, body, summary.notes)


def _size(row: Row) -> str:
    return f"{row.observations:,}" + f" in {row.clusters:,} clusters" * bool(row.clusters)


def _method(row: Row) -> str:
    return "" if row.interval is None else TITLES[row.interval.method]


def _error(row: Row) -> str:
    return "" if math.isnan(row.standard_error) else rounded(*[row.standard_error] * 2)


def _plug_in(row: Row) -> str:
    return value(row, row.plug_in) or "none" * bool(row.estimator)


def row_titles(summary: SummaryTable) -> list[str]:
    """A name for each row, with its level."""
    rows, name = workings(summary).rows, row_namer(workings(summary).rows)
    return [name(row) + f", {summary.over} {row.level}" * (row.level is not None) for row in rows]


def headlines(summary: SummaryTable) -> list[Headline]:
    """The numbers to report, for a summary of one row."""
    (row,) = workings(summary).rows
    shown = [
        Headline("Estimate", value(row, row.estimate), f"Bias correction: {correction(row)}."),
        Headline(interval_title(summary), limits(row) or "none", "Where the true value may lie."),
    ]
    if written := p_value(row):
        sides = "Two-sided" if summary.side == "both" else "One-sided"
        explanation = f"{sides}, and read from the same curve as the interval."
        shown.append(Headline(f"p-value against {number(row.null)}", written, explanation))
    else:
        spread = "How much the estimate varies from sample to sample."
        shown.append(Headline("Standard error", _error(row) or "none", spread))
    if not math.isnan(row.distribution_free):
        free = value(row, row.distribution_free)
        shown.append(Headline("Assuming nothing", free, "The estimate without the family."))
    return shown


def sentence(summary: SummaryTable) -> str:
    """Which numbers to report, as Markdown that holds none of the user's text."""
    rows = workings(summary).rows
    if len(rows) > 1 or summary.over is not None:
        tested = " and **p-value**" * any(row.null is not None for row in rows)
        return (
            f"Report each row's **Estimate**, with its **{interval_title(summary)}**{tested}. "
            f"{_on_corrections(rows)}"
        )
    row, parts = rows[0], []
    if row.interval is not None:
        parts.append(f"{interval_title(summary)} {limits(row)}")
    if written := p_value(row):
        parts.append(f"p {written}" if written.startswith("<") else f"p = {written}")
    beside = f" ({', '.join(parts)})" if parts else ""
    method = f" Interval method: {_method(row)}." * (row.interval is not None)
    return f"Report **{value(row, row.estimate)}{beside}**.{method}"


def _on_corrections(rows: Sequence[Row]) -> str:
    if any(row.estimator == "firth" for row in rows):
        which = "The" if all(row.estimator in ("firth", "") for row in rows) else "Some"
        return f"{which} estimates are by Firth's method."
    if all(row.order <= 1 for row in rows):
        return "The estimates are the plug-ins, with no correction."
    consequence = ", so its variances divide by n" * any(row.has_divisor for row in rows)
    return f"The estimate is corrected for bias. The plug-in is not{consequence}."
