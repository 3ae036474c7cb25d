"""Firth's estimate, as a rival to the series and as the way out of separation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.system import Input, System
from lowbias.errors import LowbiasError, UndefinedError
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.evaluation.refits.firth import model_errors
from lowbias.formula.statistic import Statistic
from lowbias.sources.first_pass import FirstPass


class FirthEstimates(NamedTuple):
    """Each of a statistic's outputs. Under separation there are no plug-ins."""

    values: Floats
    plug_ins: Floats | None
    standard_errors: Floats
    notes: list[str]


def with_firth(statistic: Statistic) -> System:
    """The statistic, if Firth's method can fit it."""
    if not (isinstance(statistic, System) and statistic.takes_firth):
        raise LowbiasError(
            "Firth's method fits a logistic or Poisson regression, and this formula has none. "
            "Use the series."
        )
    return statistic


def firth_estimates(statistic: Statistic, first_passes: Sequence[FirstPass]) -> FirthEstimates:
    system = with_firth(statistic)
    fit = SampleRefit(system, first_passes, firth=True)
    notes = []
    if not all(isinstance(output, Input) for output in system.outputs):
        notes.append(
            "Firth's method removes the leading bias of the coefficients, but not that of a curved "
            "function of them, such as an odds ratio. The series does."
        )
    if system.schema.clustered:
        notes.append(
            "Firth's method takes the rows as independent, so it leaves the bias that comes from "
            "the clusters. The series allows for them."
        )
    try:
        plain = SampleRefit(system, first_passes)
    except UndefinedError:
        with np.errstate(all="ignore"):
            errors = model_errors(fit.derivatives, fit.sizes)
        separated = (
            "The data are separated, so the plug-in is infinite and only Firth's estimate exists. "
            "Its standard error is the model's, and a rough guide: the data put no bound on one "
            "side."
        )
        return FirthEstimates(fit.outputs[0], None, errors, [separated, *fit.notes(), *notes])
    return FirthEstimates(
        fit.outputs[0], plain.outputs[0], plain.output_errors, [*plain.notes(), *notes]
    )
