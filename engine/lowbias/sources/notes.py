"""Plain sentences on which rows were used, and how."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.errors import counted, quoted
from lowbias.formula import tree
from lowbias.formula.lags import LaggedName
from lowbias.formula.schema import MEMBER, WEIGHT
from lowbias.formula.statistic import Statistic, Variable
from lowbias.result import Alarm, Note, Remark
from lowbias.sources.first_pass import FirstPass, in_all_rows
from lowbias.tables.binding import on_unlabelled
from lowbias.tables.design import FEW_CLUSTERS
from lowbias.tables.samples import Sample


def on_data(statistic: Statistic, first_passes: Sequence[FirstPass]) -> Iterator[str]:
    """The notes on which rows were used, which hold whatever the method."""
    yield from on_bar(statistic, first_passes)
    yield from first_passes[0].sample.notes
    by = first_passes[0].sample.by
    if by is not None and (unlabelled := first_passes[0].unlabelled):
        yield on_unlabelled(unlabelled, by)
    for first_pass in first_passes:
        sample = first_pass.sample
        group = "" if by is None else f" group {quoted(sample.features.key.group)}"
        yield from first_pass.design.notes(None if by is None else sample.features.key.group)
        if first_pass.dropped:
            names = [key for key in sample.columns if not key.startswith(MEMBER)]
            names += [c.name for role, c in sample.design.columns.items() if role != WEIGHT]
            cause = f"a missing value in {' or '.join(map(quoted, names))}"
            lags = any(isinstance(each.name, LaggedName) for each in sample.columns.values())
            yield (Remark if lags else Note)(
                "missing-values",
                f"Dropped {counted(first_pass.dropped, 'row')}{group and ' of' + group} with "
                f"{'no earlier row for a lag, or a missing value' if lags else cause}; "
                f"{first_pass.observations:,} remain.",
            )
        counts = zip(sample.features.variables, first_pass.counts, strict=True)
        for event, count in {variable.event: count for variable, count in counts}.items():
            if event and count < 2:
                text = " and ".join(statistic.text(node.span) for node in event)
                yield Note(
                    "rare-event",
                    f"The event {quoted(text)} {'occurs only once' if count else 'never occurs'} "
                    "in the data, so the standard error understates the uncertainty.",
                )
    unequal = (each for each in first_passes if each.sample.design.columns)
    few = [note for first_pass in unequal for note in _on_few_units(first_pass)]
    yield from sorted(few, key=lambda note: not isinstance(note, Alarm))[:1]


def _on_few_units(first_pass: FirstPass) -> Iterator[Note]:
    """Notes on an average, of all the rows or within an event, that rests on too few units."""
    sample, design = first_pass.sample, first_pass.design
    triples = zip(
        sample.features.variables, first_pass.counts, first_pass.event_weights, strict=True
    )
    totals = {variable.event: total for variable, count, total in triples if count > 1}
    for event, total in totals.items():
        enough = FEW_CLUSTERS if event and design.clustered and design.size >= FEW_CLUSTERS else 2
        if total >= enough * first_pass.unit_weights[1]:  # so no pass over the rows is needed
            continue
        weights, rows = _unit_weights(sample, event)
        if (share := weights.max() / total) > 0.5 + 1e-9:
            yield Alarm(
                "dominant-unit",
                f"{'The cluster of row' if design.clustered else 'Row'} {rows[weights.argmax()]:,} "
                f"has {share:.0%} of the weight in an average. The others say little of how it "
                "would vary, so the standard error and any interval are too small.",
            )
        elif enough > 2 and (count := np.count_nonzero(weights)) < enough:
            yield Note(
                "few-clusters",
                f"The rows of one average lie in only {count} of the {design.size:,} clusters, so "
                "the standard error is as rough as that of so many rows.",
            )


def _unit_weights(sample: Sample, event: tuple[tree.Node, ...]) -> tuple[Floats, Indices]:
    """The weight that each cluster has within an event, and the number of its first row.

    Without clusters, they are those of the heaviest row alone.
    """
    count = max(sample.design.cluster_count, 1)
    totals, first_rows = np.zeros(count), np.full(count, np.iinfo(np.intp).max)
    for stretch in sample.stretches():
        weights = stretch.weights() if sample.is_clustered else stretch.sampling_weights()
        inside = in_all_rows(*stretch.measure(Variable(event, None)))
        weights = inside if weights is None else inside * weights
        if sample.is_clustered:
            np.add.at(totals, stretch.clusters(), weights)
            np.minimum.at(first_rows, stretch.clusters(), stretch.row_numbers())
        elif weights.max(initial=0) > totals[0]:
            totals[0], first_rows[0] = weights.max(), stretch.row_numbers()[weights.argmax()]
    return totals, first_rows


def on_bar(statistic: Statistic, first_passes: Sequence[FirstPass] = ()) -> Iterator[str]:
    """A note where the bar joins two conditions, which to users of R and pandas means "or"."""
    for call in statistic.tree.walk():
        if not isinstance(call, tree.Call) or call.condition is None:
            continue
        left, right = (statistic.text(each.span) for each in (call.operands[0], call.condition))
        if call.function == "prob":  # without brackets, this is the usual conditional probability
            alike = left.startswith("(") and right.startswith("(")
        else:
            is_test = isinstance(call.operands[0], tree.Comparison | tree.Logic)
            alike = is_test or (
                call.operands[0] in _binary_columns(first_passes)
                and isinstance(call.condition, tree.Column)
            )
        if alike:
            yield Note(
                "bar-means-given",
                f'The bar means "given", so this uses only the rows in which {quoted(right)} '
                'holds. If you mean either condition, write "or" in its place.',
            )


def _binary_columns(first_passes: Sequence[FirstPass]) -> set[tree.Node]:
    """The averaged expressions that run from 0 to 1."""
    return {
        variable.expression
        for each in first_passes
        for variable, low, high in zip(each.sample.features.variables, *each.extremes, strict=True)
        if variable.expression is not None and {low, high} <= {0, 1}
    }
