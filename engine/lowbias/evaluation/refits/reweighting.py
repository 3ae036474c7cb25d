"""A system at other weights, with unseen rows in each sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.system import System
from lowbias.evaluation.refits.evaluations import Refit, denominators, values_at
from lowbias.evaluation.refits.frames import Frame, frame_of
from lowbias.evaluation.refits.nearby import NearbySolver, has_closed_form
from lowbias.evaluation.refits.newton import solved
from lowbias.evaluation.refits.unseen_rows import ExtendedFrame
from lowbias.evaluation.reweighting import AtWeights, Reweighted, Reweighting, UnseenRows
from lowbias.tables.rows import Rows

_HELD = 1 << 20  # weights drawn at a time
_REFITTED = 1 << 17  # rows refitted at a time


class RefitReweighting(Reweighting):
    """The sums are the weights themselves, so each draw is a refit.

    All draws share their rows and differ only in their weights. So a sum over pairs is a quadratic
    form in one table of the kernel, and a regression's cross products are one matrix product.
    """

    is_costly = True

    def __init__(self, system: System, samples: Sequence[Rows]) -> None:
        units = [rows.unshared() for rows in samples]
        self._system = system
        self._fit = Refit(system, [frame_of(system, k, rows) for k, rows in enumerate(units)])
        self._signs = np.sign(denominators(self._fit.solution.point))
        self._solver = NearbySolver(self._fit.solution.point)
        self._samples = [ExtendedFrame(self._fit, units, k) for k in range(len(units))]
        self.is_iterative = not all(has_closed_form(system, stage) for stage in system.stages)
        self.counts = [np.ones(rows.shape[0]) for rows in samples]
        self.designs = [rows.design for rows in samples]
        self.draws = max(_HELD // sum(map(len, self.counts)), 100)

    def sums(self, sample: int, weights: Floats) -> Floats:
        return np.vstack([weights.sum(axis=0), weights])

    def gradient(self, sample: int) -> Floats:
        return np.append(0, self._samples[sample].influences)

    def candidates(self, sample: int) -> Indices:
        return np.arange(len(self._samples[sample].sources))

    def candidate_units(self, sample: int) -> Indices:
        return self._samples[sample].sources

    def candidate_influences(self, sample: int) -> Floats | None:
        return None if self._system.has_series else self._samples[sample].candidate_influences

    def is_discrete(self, sample: int) -> bool:
        return not self._samples[sample].movable

    def with_unseen(self, unseen: Sequence[UnseenRows | None]) -> AtWeights:
        extended = [each.extended(rows) for each, rows in zip(self._samples, unseen, strict=True)]
        rows = sum(next(iter(frame.leaves.values())).shape[1] for frame, _ in extended)
        # A kernel is tabulated once for each batch, so its batches are wider.
        by_pair = any(each.by_pair or each.by_rank for each in self._system.directs)
        step = max((_HELD if by_pair else _REFITTED) // rows, 1)

        def at(sums: Sequence[Floats]) -> Reweighted:
            width = max(own.shape[1] for own in sums)
            result = Reweighted(np.empty(width), np.empty(width, bool))
            for some in (slice(start, start + step) for start in range(0, width, step)):
                frames = [
                    _reweighted(frame, growths, own[1:, some] if own.shape[1] > 1 else own[1:])
                    for (frame, growths), own in zip(extended, sums, strict=True)
                ]
                start = self._fit.solution.point.unknowns
                solution = solved(self._system, frames, start, self._solver)
                outputs, result.past_pole[some] = values_at(solution, self._signs)
                result.values[some] = outputs[:, 0]
            return result

        return at


def _reweighted(frame: Frame, growths: Floats, weights: Floats) -> Frame:
    """The frame at these weights, by unit and draw. Those of its last units grow by `growths`."""
    probabilities = np.array(weights.T, order="C")
    probabilities[:, len(weights) - len(growths) :] *= growths
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    return replace(frame, probabilities=probabilities)
