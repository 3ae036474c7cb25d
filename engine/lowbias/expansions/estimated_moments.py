"""A sample as a population whose central moments are the sample's unbiased estimates."""

from __future__ import annotations

from math import prod

import numpy as np

from lowbias.arrays import Indices
from lowbias.errors import LowbiasError
from lowbias.moments.coefficients import unbiased_numbers
from lowbias.moments.symmetric import check_moment
from lowbias.series.arithmetic import FLOATS, PRECISE, Block
from lowbias.series.cumulants import evaluated
from lowbias.series.partitions import pieces
from lowbias.sources.central_moments import central_moments
from lowbias.sources.first_pass import FirstPass, check_size
from lowbias.sources.moment_source import MomentSource


class UnbiasedSource(MomentSource):
    def __init__(self, first_pass: FirstPass) -> None:
        features = first_pass.sample.features
        for variable in features.variables:
            if variable.event:
                raise LowbiasError(
                    "Moments within a condition have no unbiased estimate. Use the plain moments.",
                    variable.event[0].span,
                )
        super().__init__(features, FLOATS, list(first_pass.centres), list(first_pass.scales))
        self._first_pass = first_pass

    def joint_moments(self, rows: Indices) -> Block:
        first_pass, parts = self._first_pass, [tuple(row) for row in rows.tolist()]
        check_size(first_pass, max(map(sum, parts)), exact=True)
        check_moment(max(parts, key=lambda part: prod(k + 1 for k in part)))
        nodes = [v.expression for v in self.features.variables if v.expression is not None]
        _, naive = central_moments(
            first_pass.sample, (), nodes, {p for w in parts for p, _, _ in pieces(w)}
        )
        scales = [PRECISE.number(scale) for scale in self.scales]
        values = [
            evaluated(unbiased_numbers({(part,): 1}, first_pass.size), naive.__getitem__, PRECISE)
            / prod(map(pow, scales, part))
            if sum(part) > 1
            else 1 - sum(part)
            for part in parts
        ]
        return np.array(values, float)
