"""A sample as a population whose central moments are the sample's unbiased estimates."""

from __future__ import annotations

from math import prod

import numpy as np

from lowbias.errors import LowbiasError
from lowbias.moments.coefficients import unbiased_numbers
from lowbias.moments.symmetric import check_moment
from lowbias.series.arithmetic import FLOATS, PRECISE, Block
from lowbias.series.cumulants import evaluated
from lowbias.series.monomials import Indices
from lowbias.series.partitions import pieces
from lowbias.sources.central_moments import central_moments
from lowbias.sources.first_pass import Survey, check_size
from lowbias.sources.moment_source import MomentSource


class UnbiasedSource(MomentSource):
    def __init__(self, found: Survey) -> None:
        features = found.sample.features
        for variable in features.variables:
            if variable.event:
                raise LowbiasError(
                    "Moments within a condition have no unbiased estimate. Use the plain moments.",
                    variable.event[0].span,
                )
        super().__init__(features, FLOATS, list(found.centres), list(found.scales))
        self._survey = found

    def joint_moments(self, rows: Indices) -> Block:
        found, parts = self._survey, [tuple(row) for row in rows.tolist()]
        check_size(found, max(map(sum, parts)), exact=True)
        check_moment(max(parts, key=lambda part: prod(k + 1 for k in part)))
        nodes = [v.expression for v in self.features.variables if v.expression is not None]
        _, naive = central_moments(
            found.sample, (), nodes, {p for w in parts for p, _, _ in pieces(w)}
        )
        scales = [PRECISE.number(scale) for scale in self.scales]
        values = [
            evaluated(unbiased_numbers({(part,): 1}, found.size), naive.__getitem__, PRECISE)
            / prod(map(pow, scales, part))
            if sum(part) > 1
            else 1 - sum(part)
            for part in parts
        ]
        return np.array(values, float)
