"""Plain sentences on which rows were used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lowbias.errors import counted, quoted
from lowbias.formula.functional import Functional
from lowbias.sources.first_pass import Survey


def on_data(functional: Functional, surveys: Sequence[Survey]) -> Iterator[str]:
    by = surveys[0].sample.by
    if by is not None and (unlabelled := surveys[0].unlabelled):
        yield f"Dropped {counted(unlabelled, 'row')} with no label in {quoted(by.name)}."
    for found in surveys:
        sample = found.sample
        if found.dropped:
            where = "" if by is None else f" of group {quoted(sample.features.key.group)}"
            yield (
                f"Dropped {counted(found.dropped, 'row')}{where} with a missing value in "
                f"{' or '.join(map(quoted, sample.columns))}; {found.size:,} remain."
            )
        counts = zip(sample.features.variables, found.counts, strict=True)
        for event, count in {variable.event: count for variable, count in counts}.items():
            if event and count < 2:
                text = " and ".join(functional.text(node.span) for node in event)
                yield (
                    f"The event {quoted(text)} {'occurs only once' if count else 'never occurs'} "
                    "in the data, so the standard error understates the uncertainty."
                )
