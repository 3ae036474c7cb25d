"""When not to trust an interval, and what to use instead.

The thresholds were not fitted to the populations of `docs/choosing.md`, which tests them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, NoLimit, counted
from lowbias.evaluation.protocol import AtSample
from lowbias.formula import tree
from lowbias.formula.statistic import MASS, Statistic
from lowbias.intervals.methods import AUTO, INTERVALS, IntervalMethod, candidates, fewest_rows
from lowbias.intervals.profile import NoResiduals
from lowbias.intervals.request import Request
from lowbias.intervals.reweighted import Motionless
from lowbias.methods import Situation
from lowbias.result import Alarm, Note, Remark
from lowbias.sources.first_pass import in_all_rows

_MOTIONLESS = (
    "No observation moves this statistic, as when the data are constant, tied or perfectly "
    "related, so they show no sampling error to build an interval from."
)
_OFF_THE_LINE = (
    " One row off a perfect line could give any correlation, but could move kendall only so far, "
    "so that has limits."
)
_ROWS_NEEDED = {0: 30, 1: 30, 2: 100, 3: 300}  # by the highest order of moment
_FEWEST_GUARDED = 8
# Below these sizes, by the order of moment, a sample from a long tail too often looks tame and
# misses. From there on such a sample mostly shows its tail, which has an alarm of its own.
_FEWEST_FOR_MOMENTS = {3: 25, 4: 50}
_SKEWED = 0.3  # the skewness of the statistic's linear part
_CURVED = 0.25  # that of a square whose root is two standard errors from zero
_ROWS_EACH = 10  # the usual rule of thumb for the coefficients of a regression
_ROWS_A_CELL = 2  # below which even a table of equally likely cells leaves one in seven empty


def on_range(standard_error: float, ends: Floats, kept: Floats) -> Iterator[Note]:
    """Notes on the limits `ends`, which the natural range has cut to `kept`."""
    if np.isinf(kept).any():
        yield Note(
            "unbounded",
            "The data do not bound the statistic at this level: within their sampling error a "
            "denominator reaches zero, or a function leaves its domain or the range of floats.",
        )
    elif not np.allclose(ends, kept, rtol=1e-12, atol=1e-9 * standard_error):
        yield Remark(
            "cut-to-range",
            "The interval reached outside the statistic's natural range, and is cut to it.",
        )


def on_method(evaluation: AtSample, method: IntervalMethod, situation: Situation) -> Iterator[Note]:
    """Notes on a sample for which the method may not keep its level."""
    yield from _on_censoring(evaluation)
    yield from _on_sparse_table(evaluation)
    if method.name == "guarded":
        yield from _on_guarded(evaluation)
    elif method.rests_on_large_samples and (weakness := _weakness(evaluation)):
        best, better = candidates(situation, fewest_rows(evaluation.first_passes))[0], ""
        if not best.rests_on_large_samples:
            better = f" The method auto, which here is {best.name}, keeps its level better."
        elif INTERVALS["guarded"].refusal(situation) is None:
            better = " The guarded method keeps its level better."
            if sum(situation.sizes) * 9_999 > limits.RESAMPLED_ROWS:
                better += " With so many rows it may need fewer resamples."
        text = f"{weakness}, so this interval may miss far more often than it should.{better}"
        yield Note("short-interval", text)


def refusal(cause: NoLimit, method: str, request: Request, situation: Situation) -> str:
    """The cause of a method's failure, and a remedy that is read from the table of methods."""
    if isinstance(cause, NoResiduals):
        return str(cause)
    if isinstance(cause, Motionless):
        is_corr = any(tree.is_call(node, "corr") for node in request.statistic.tree.walk())
        return f"{_MOTIONLESS} Add data that vary.{_OFF_THE_LINE * is_corr}"
    fewest, usual = fewest_rows(request.first_passes), replace(situation, resamples=9_999)
    others = [row for row in candidates(usual, fewest) if row.name != method]
    if method != AUTO and others:
        dropped = "" if request.population is None else ", without a population"
        return f"{cause} Use the method auto{dropped}, which tries {others[0].name} here."
    if situation.trusts_model:
        return f"{cause} Assume nothing, or type a function of one fitted model."
    return f"{cause} {'Lower the level.' if request.tail < 0.025 else 'Add more data.'}"


def check_stand_in_for_no_error(statistic: Statistic) -> None:
    """Refuse to replace a method where the standard error is zero, unless an event is the cause.

    For constant data the user should know that an interval rests on the unseen row alone.
    """
    events = any(variable.event for each in statistic.samples for variable in each.variables)
    if statistic.can_be_reweighted and not (events or statistic.is_refitted):
        raise LowbiasError(f"{_MOTIONLESS} Use the method guarded, which allows for an unseen row.")


def _weakness(evaluation: AtSample) -> str | None:
    """Why the methods that rest on large samples fall short here, if they do."""
    rows, order = _fewest_rows(evaluation), evaluation.statistic.moment_order
    if rows < _ROWS_NEEDED[min(order, 3)]:
        moments = f" for a statistic that rests on moments of order {order}" if order > 1 else ""
        moments = " for this statistic" if evaluation.statistic.is_refitted else moments
        return f"A sample of {rows:,} is small{moments}"
    if not evaluation.statistic.has_series and _has_many_ties(evaluation):
        return "Many values are tied, and a quantile then moves in steps"
    if abs(evaluation.bias_and_curvature(evaluation.sizes)[1]) > _CURVED:
        return "The statistic bends sharply within its sampling error"
    if any(distance < 2 for _, distance in evaluation.distances("corner")):
        return "The statistic is within two standard errors of a corner"
    if 6 * abs(evaluation.acceleration(evaluation.sizes)) > _SKEWED:
        return "A few rows on one side have most of the influence on the statistic"
    return None


def _has_many_ties(evaluation: AtSample) -> bool:
    """Whether a typical row's value has a share of 1/√n, twice the error of a median's rank."""
    for first_pass in evaluation.first_passes:
        sample = first_pass.sample
        for variable, rows in zip(sample.features.variables, first_pass.counts, strict=True):
            if variable.expression is not None and variable != MASS:
                parts = (stretch.measure(variable) for stretch in sample.stretches())
                values = np.concatenate([x if inside is None else x[inside] for x, inside in parts])
                shares = np.unique(values, return_counts=True)[1] / len(values)
                if (shares @ shares) ** 2 * rows > 1:
                    return True
    return False


def _on_guarded(evaluation: AtSample) -> Iterator[Note]:
    rows, order = _fewest_rows(evaluation), evaluation.statistic.moment_order
    if not evaluation.standard_error:
        yield Note(
            "unseen-row",
            "The standard error is zero, so the interval allows for a row unlike those seen, such "
            "as a first event, or a 1 among zeros.",
        )
    if rows < _ROWS_EACH * (count := evaluation.statistic.coefficients):
        yield Note(
            "small-for-fit",
            f"A sample of {rows:,} is small for a fit of {count} coefficients, so even the "
            "guarded interval may miss more often than it should.",
        )
    if order > 2 and rows < _FEWEST_FOR_MOMENTS[min(order, 4)]:
        yield Alarm(
            "high-moments",
            f"A sample of {rows:,} shows little of moments of order {order}. If the population has "
            "a long tail, no method keeps its level here, though this one comes closest.",
        )
    elif order and rows < _FEWEST_GUARDED:
        yield Alarm(
            "tiny-sample",
            f"A sample of {rows:,} shows little of its population, so even the guarded interval "
            "may miss more often than it should. Only more data help.",
        )


def _on_censoring(evaluation: AtSample) -> Iterator[Alarm]:
    """An alarm if a fit of censored times has coefficients enough to pass through every event.

    The spread then rests on the censored times alone, and the likelihood is far from normal.
    """
    events = min(_events_seen(evaluation), default=np.inf)
    if events <= max(evaluation.statistic.coefficients, 1):
        yield Alarm(
            "few-events",
            f"The data hold only {counted(int(events), 'event')}, and the other times are "
            "censored. That is too few to show how the times vary about the fit, so the interval "
            "cannot be trusted. It takes a longer follow-up, more rows or fewer terms.",
        )


def _events_seen(evaluation: AtSample) -> Iterator[float]:
    """For each censored response, the number of observations whose event was seen."""
    calls = (node for node in evaluation.statistic.tree.walk() if tree.is_call(node, "Surv"))
    tests = {tree.Logic(call.span, call.children[1:], "and") for call in calls}
    for sample in (each.sample for each in evaluation.first_passes):
        for variable in sample.features.variables:
            if variable.expression in tests:
                events = 0.0
                for stretch in sample.stretches():
                    seen = in_all_rows(*stretch.measure(variable))
                    events += float(seen.sum() if stretch.counts is None else seen @ stretch.counts)
                yield events


def _on_sparse_table(evaluation: AtSample) -> Iterator[Alarm]:
    """An alarm if two columns of labels are crossed in a table with too few rows for its cells.

    No reweighting of the rows can fill an empty cell, so none shows the bias that those cause.
    """
    for rows, first, second in _crossed_labels(evaluation):
        if rows < _ROWS_A_CELL * first * second:
            yield Alarm(
                "sparse-table",
                f"A table of {first:,} by {second:,} labels has only {counted(rows, 'row')}, so "
                "many cells are empty by chance and the labels look more related than they are. "
                "The interval cannot be trusted. Merge rare labels, or add data.",
            )
            return


def _crossed_labels(evaluation: AtSample) -> Iterator[tuple[int, int, int]]:
    """For each mutual information: its observations, and the number of labels in each column."""
    nodes = evaluation.statistic.tree.walk()
    pairs = [node.children[:2] for node in nodes if tree.is_call(node, "mutual_information")]
    for pair, first_pass in product(pairs, evaluation.first_passes):
        sample = first_pass.sample
        labels: dict[tuple[tree.Node, ...], list[int]] = {}  # by the event that selects the rows
        for operand, (variable, rows) in product(
            pair, zip(sample.features.variables, first_pass.counts, strict=True)
        ):
            if variable.expression in (operand, tree.as_labels(operand)):
                values = np.concatenate([each.measure(variable)[0] for each in sample.stretches()])
                labels.setdefault(variable.event, [int(rows)]).append(len(np.unique(values)))
        yield from ((own[0], own[1], own[2]) for own in labels.values() if len(own) == 3)


def _fewest_rows(evaluation: AtSample) -> int:
    """The size of the smallest sample, or of the rarest event within which values are averaged."""
    within = (
        int(count)
        for each in evaluation.first_passes
        for variable, count in zip(each.sample.features.variables, each.counts, strict=True)
        if variable.expression is not None and count
    )
    return min([*evaluation.sizes, *within])
