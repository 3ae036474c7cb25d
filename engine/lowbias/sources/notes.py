"""Plain sentences on which rows were used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lowbias.errors import counted, quoted
from lowbias.formula.functional import Functional
from lowbias.sources.first_pass import FirstPass


def on_data(functional: Functional, first_passes: Sequence[FirstPass]) -> Iterator[str]:
    by = first_passes[0].sample.by
    if by is not None and (unlabelled := first_passes[0].unlabelled):
        yield f"Dropped {counted(unlabelled, 'row')} with no label in {quoted(by.name)}."
    for first_pass in first_passes:
        sample = first_pass.sample
        if first_pass.dropped:
            where = "" if by is None else f" of group {quoted(sample.features.key.group)}"
            yield (
                f"Dropped {counted(first_pass.dropped, 'row')}{where} with a missing value in "
                f"{' or '.join(map(quoted, sample.columns))}; {first_pass.size:,} remain."
            )
        counts = zip(sample.features.variables, first_pass.counts, strict=True)
        for event, count in {variable.event: count for variable, count in counts}.items():
            if event and count < 2:
                text = " and ".join(functional.text(node.span) for node in event)
                yield (
                    f"The event {quoted(text)} {'occurs only once' if count else 'never occurs'} "
                    "in the data, so the standard error understates the uncertainty."
                )
