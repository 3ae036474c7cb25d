"""Which fit a statistic is a function of, and that fit's likelihood on a sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lowbias.equations.system import Stage, System, inputs_of
from lowbias.errors import Separated
from lowbias.evaluation.likelihood.surface import Surface
from lowbias.evaluation.refits import diagnosis
from lowbias.evaluation.refits.evaluations import values_at
from lowbias.evaluation.refits.firth import solve_by_firth
from lowbias.evaluation.refits.frames import frame_of
from lowbias.evaluation.refits.newton import solved
from lowbias.populations.population import TableParent
from lowbias.sources.first_pass import FirstPass
from lowbias.tables.rows import Rows


def stages_of_outputs(system: System) -> list[Stage]:
    """The stages whose unknowns or averages stand in the outputs."""
    blocks = {each.block for output in system.outputs for each in inputs_of(output)}
    return [stage for stage in system.stages if any(map(stage.holds, blocks))]


def surface_of_table(system: System, stage: Stage, first_passes: Sequence[FirstPass]) -> Surface:
    """The likelihood on the observed samples, which is penalized if they are separated.

    A fit that has no value is refused with its cause. It needs more rows than unknowns unless it is
    a regression of counts, whose variance the model can supply.
    """
    family = stage.family
    may_saturate = family is not None and family.is_regression and family.support == "count"
    parents = [TableParent(each) for each in first_passes]
    frames = [frame_of(system, k, *each.points(), each.size) for k, each in enumerate(parents)]
    # Too few rows for a saturated fit make its columns collinear, which is refused as well.
    checked = [replace(each, size=1e18) for each in frames] if may_saturate else frames
    diagnosis.check_rows(system, checked, parents)
    solution = solved(system, frames)
    try:
        diagnosis.check_solution(solution, values_at(solution)[0], parents)
    except Separated:
        solution = solved(system, frames, special=solve_by_firth)
        diagnosis.check_solution(solution, values_at(solution)[0], parents)
        return Surface(solution.point, stage, penalized=True)
    return Surface(solution.point, stage)


def surfaces_of_batch(
    system: System, stage: Stage, samples: Sequence[Rows]
) -> Iterator[Surface | None]:
    """The likelihood on each sample of a batch, or None where the statistic has no value."""
    solution = solved(system, [frame_of(system, k, rows) for k, rows in enumerate(samples)])
    failed = solution.faults[:, system.stages.index(stage)] > 0
    for k, outputs in enumerate(values_at(solution)[0]):
        point = solution.point.taken(np.array([k]))
        if np.isfinite(outputs).all():
            yield Surface(point, stage)
        elif failed[k] and stage.family is not None and stage.family.takes_firth:
            penalized = solved(system, point.frames, special=solve_by_firth)
            has_value = np.isfinite(values_at(penalized)[0]).all()
            yield Surface(penalized.point, stage, penalized=True) if has_value else None
        else:
            yield None
