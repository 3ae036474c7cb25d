"""Firth's estimate, as a rival to the series and as the way out of separation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.components import components_of
from lowbias.equations.system import Input, System
from lowbias.errors import LowbiasError, Separated, UndefinedError
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.evaluation.refits.extended_fit import finite_plug_ins
from lowbias.evaluation.refits.firth import model_errors
from lowbias.formula.kinds import suits_log_scale
from lowbias.formula.statistic import Statistic
from lowbias.result import Note, Remark
from lowbias.sources.first_pass import FirstPass

_OVERDISPERSED = 1.5  # the ratio of the sandwich standard error to the model's that earns a note


class FirthEstimates(NamedTuple):
    """Arrays with an entry for each output of a statistic. A plug-in that does not exist is NaN."""

    values: Floats
    plug_ins: Floats
    standard_errors: Floats
    notes: list[str]


def with_firth(statistic: Statistic) -> System:
    """The statistic as a system, or a refusal if it holds nothing that Firth's method can fit."""
    if not (isinstance(statistic, System) and statistic.takes_firth):
        raise LowbiasError(
            "Firth's method fits a regression of a binary response or of counts, such as a "
            "logistic or Poisson one, and this formula has none. Use the series."
        )
    return statistic


def firth_estimates(statistic: Statistic, first_passes: Sequence[FirstPass]) -> FirthEstimates:
    """The statistic at Firth's fits of its regressions, with the model's standard errors there."""
    system = with_firth(statistic)
    fit = SampleRefit(system, first_passes, firth=True)
    with np.errstate(all="ignore"):
        errors = model_errors(fit.derivatives, fit.sizes)
    try:
        plain = SampleRefit(system, first_passes)
    except Separated:
        with np.errstate(all="ignore"):
            plug_ins = finite_plug_ins(fit.solution.point)
        separated = Note(
            "separated",
            "The data are separated, so the usual fit has an infinite coefficient, and the "
            "estimate is Firth's. Where there is no plug-in, the data put no bound on one side, "
            "and the standard error is a rough guide.",
        )
        remarks = [separated, *fit.notes(), *_on_bias_left(system, series_exists=False)]
        return FirthEstimates(fit.outputs[0], plug_ins, errors, remarks)
    except UndefinedError as error:
        undefined = Note("no-plug-in", f"The ordinary fit gives no value. {error.message}")
        remarks = [undefined, *fit.notes(), *_on_bias_left(system, series_exists=False)]
        return FirthEstimates(fit.outputs[0], np.full_like(errors, np.nan), errors, remarks)
    notes = list(_on_bias_left(system, series_exists=True))
    if (ratio := _overdispersion(fit, errors)) > _OVERDISPERSED:
        notes.append(
            Note(
                "overdispersed",
                "Firth's standard error trusts the model's variance, but the residuals suggest one "
                f"{ratio:.2g} times as large. The series takes its standard error from them.",
            )
        )
    return FirthEstimates(fit.outputs[0], plain.outputs[0], errors, [*plain.notes(), *notes])


def _overdispersion(fit: SampleRefit, errors: Floats) -> float:
    """The largest ratio of an output's sandwich standard error to the model's."""
    return float((fit.output_errors[errors > 0] / errors[errors > 0]).max(initial=0))


def _on_bias_left(system: System, series_exists: bool) -> Iterator[Note]:
    """Notes on the bias that Firth's method leaves. They advise the series only where it helps."""
    advice = " The series removes it." * series_exists
    if suits_log_scale(components_of(system)[0].tree):
        yield Remark(
            "firth-of-ratio",
            "Firth's method corrects the coefficients, and so this ratio on the log scale.",
        )
    elif not all(isinstance(output, Input) for output in system.outputs):
        yield Note(
            "firth-of-function",
            "Firth's method removes the leading bias of the coefficients, but leaves that of a "
            f"curved function of them.{advice}",
        )
    families = (stage.family for stage in system.stages if stage.family is not None)
    if any(family.takes_firth and not family.canonical for family in families):
        yield Note(
            "firth-link",
            "With this link, Firth's penalty keeps the coefficients finite but leaves some of "
            f"their leading bias.{advice}",
        )
    if system.schema.clustered:
        yield Note(
            "firth-clusters",
            "Firth's method takes the rows as independent, so it leaves the bias that comes from "
            f"the clusters.{advice}",
        )
