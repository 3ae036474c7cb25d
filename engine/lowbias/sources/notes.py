"""Plain sentences on which rows were used, and how."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from lowbias.errors import counted, quoted
from lowbias.formula import tree
from lowbias.formula.schema import CLUSTER, MEMBER, WEIGHT
from lowbias.formula.statistic import Statistic
from lowbias.sources.first_pass import FirstPass

_FEW_CLUSTERS = 20


def on_data(statistic: Statistic, first_passes: Sequence[FirstPass]) -> Iterator[str]:
    yield from on_bar(statistic, _binary_columns(first_passes))
    yield from first_passes[0].sample.notes
    by = first_passes[0].sample.by
    if by is not None and (unlabelled := first_passes[0].unlabelled):
        yield f"Dropped {counted(unlabelled, 'row')} with no label in {quoted(by.name)}."
    for first_pass in first_passes:
        sample = first_pass.sample
        if first_pass.clusters is not None and first_pass.size < _FEW_CLUSTERS:
            where = "" if by is None else f" in group {quoted(sample.features.key.group)}"
            yield (
                f"There are only {first_pass.size} clusters{where}. They are the independent "
                "units, so the standard error is as rough as that of so many rows."
            )
        if first_pass.dropped:
            names = (
                c.name if key == CLUSTER else key
                for key, c in sample.columns.items()
                if not key.startswith((WEIGHT, MEMBER))
            )
            left = first_pass.size if first_pass.clusters is None else first_pass.rows
            where = "" if by is None else f" of group {quoted(sample.features.key.group)}"
            yield (
                f"Dropped {counted(first_pass.dropped, 'row')}{where} with a missing value in "
                f"{' or '.join(map(quoted, names))}; {left:,} remain."
            )
        counts = zip(sample.features.variables, first_pass.counts, strict=True)
        for event, count in {variable.event: count for variable, count in counts}.items():
            if event and count < 2:
                text = " and ".join(statistic.text(node.span) for node in event)
                yield (
                    f"The event {quoted(text)} {'occurs only once' if count else 'never occurs'} "
                    "in the data, so the standard error understates the uncertainty."
                )


def on_bar(statistic: Statistic, binary: Collection[tree.Node] = ()) -> Iterator[str]:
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
                call.operands[0] in binary and isinstance(call.condition, tree.Column)
            )
        if alike:
            yield (
                f'The bar means "given", so this uses only the rows in which {quoted(right)} '
                'holds. If you mean either condition, write "or" in its place.'
            )


def _binary_columns(first_passes: Sequence[FirstPass]) -> set[tree.Node]:
    """The averaged expressions that run from 0 to 1."""
    return {
        variable.expression
        for each in first_passes
        for variable, low, high in zip(each.sample.features.variables, *each.extremes, strict=True)
        if variable.expression is not None and {low, high} <= {0, 1}
    }
