"""A sample's joint central moments, to as many digits as can be afforded."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from lowbias.formula.statistic import Variable
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import Scalar
from lowbias.series.partitions import Part, pieces, units
from lowbias.sources.first_pass import run_first_pass
from lowbias.sources.sample_moments import SampleMoments
from lowbias.tables.samples import Sample


def central_moments(
    sample: Sample, event: tuple[Node, ...], expressions: Sequence[Node], wanted: Iterable[Part]
) -> tuple[int, dict[Part, Scalar]]:
    """The sample's size, and each wanted moment of the expressions within the event.

    No powers stand for the event's probability, and a single first power for a mean.
    Within an event that never occurs there is only the probability.
    """
    wanted = list(wanted)
    variables = (*(Variable(event, node) for node in expressions), Variable(event, None))
    firsts, none = units(len(expressions)), (0,) * len(expressions)
    needed = list({none, *firsts, *(piece for part in wanted for piece, _, _ in pieces(part))})
    rows = np.array([(*part, not any(part)) for part in needed], np.intp)
    # These are moments of the rows as they stand, among which a sampling weight is one more column.
    features = replace(sample.features, variables=variables, ratios=False)
    first_pass = run_first_pass(replace(sample, features=features))
    if not first_pass.size:
        return 0, {}
    source = SampleMoments(first_pass).most_precise(rows)
    sums = dict(zip(needed, source.joint_moments(rows), strict=True))
    if not (probability := sums[none]):
        return first_pass.size, {none: probability}
    shifts = [-sums[unit] / probability for unit in firsts]  # the centres are only near the means

    def moment(part: Part) -> Scalar:
        if sum(part) < 2:
            k = part.index(1) if any(part) else None
            return probability if k is None else source.centres[k] - source.scales[k] * shifts[k]
        about_mean = sum(
            ways * sums[piece] * prod(map(pow, shifts, rest)) for piece, rest, ways in pieces(part)
        )
        return about_mean / probability * prod(map(pow, source.scales, part))

    return first_pass.size, {part: moment(part) for part in wanted}
