"""Limits and p-values from the likelihood, for any smooth function of one fit's unknowns.

`docs/mathematics.md` gives the mathematics.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf, isfinite, isnan, sqrt

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, stdtr, stdtrit

from lowbias.arrays import Floats
from lowbias.equations.system import Stage, System, inputs_of
from lowbias.errors import LowbiasError, NoLimit, quoted
from lowbias.evaluation.likelihood.branch import Branch, Scaled, denominators_of
from lowbias.evaluation.likelihood.dispersion import Scores, Variance, model_variance
from lowbias.evaluation.likelihood.fitting import (
    stages_of_outputs,
    surface_of_table,
    surfaces_of_batch,
)
from lowbias.evaluation.likelihood.modified_root import ModifiedRoot
from lowbias.evaluation.likelihood.surface import Height, Surface, Units
from lowbias.formula.statistic import Statistic
from lowbias.formula.tree import Node
from lowbias.result import Alarm, Note, Remark
from lowbias.sources.first_pass import FirstPass
from lowbias.tables.rows import Rows

_REFITS = 4  # the refits that take as long as the limits of one output
_OVERHEAD = 1_000  # the rows that take as long as the fixed part of each step of the search
_NEGLIGIBLE = 1e-10  # a tail probability under that of any level that may be asked for
_MOST_SHIFT = 2.0  # of r* at the fit, beyond which 95% limits leave out the fit itself
_FEW_DEGREES = 3  # of freedom, under which the limits get a note
_UNSEEN = 0.05  # the share of a variance that may be hidden from the residuals without an alarm
_MISFIT = 1e-3  # the p-value under which the residuals contradict a model that was to be trusted


def why_no_profile(statistic: Statistic) -> str | None:
    """None if the method applies, or else a clause that completes "The method profile ..."."""
    stages = stages_of_outputs(statistic) if isinstance(statistic, System) else []
    fits = [stage for stage in stages if stage.log_likelihood is not None]
    if not (isinstance(statistic, System) and fits):
        return "needs a function of the parameters of one regression, mle or argmin"
    if len(fits) > 1:
        return "takes the parameters of one fitted model, and this formula has several"
    own, (likelihood,) = set(fits[0].unknowns), [each.log_likelihood for each in fits]
    assert likelihood is not None
    if not all({each.block for each in inputs_of(node)} <= own for node in statistic.outputs):
        return (
            "takes a function of a model's parameters alone, and this also depends on averages of "
            "the data, of which the model's likelihood says nothing"
        )
    if likelihood.sample is None or {e.block for e in inputs_of(likelihood.expression)} - own:
        return "needs a loss that is one mean over the rows, with no other average or fit inside it"
    return None


def profile_cost(statistic: Statistic, rows: int) -> int:
    """The cost of the limits of all the outputs, in the units of `Statistic.refit_work`."""
    outputs = len(statistic.outputs) if isinstance(statistic, System) else 1
    return (1 + _REFITS * outputs) * statistic.refit_work(rows + _OVERHEAD)


def profile_curves(
    statistic: Statistic, first_passes: Sequence[FirstPass], trust_model: bool = False
) -> list[ProfileCurve]:
    """A confidence curve for each output of the statistic, all from one fit.

    With `trust_model`, the model's own variance is used even where by default it is not.
    """
    system, stage = _fit_of(statistic)
    trusted = _is_trusted(system, stage, trust_model)
    with np.errstate(all="ignore"):
        surface = surface_of_table(system, stage, first_passes)
        fit = _Fit(surface, trusted, by_request=trusted and not _is_trusted(system, stage, False))
    pairs = zip(system.outputs, system.names, strict=True)
    return [ProfileCurve(fit, output, name) for output, name in pairs]


def profile_limits_of_rows(
    statistic: Statistic, samples: Sequence[Rows], tail: float, trust_model: bool = False
) -> Floats:
    """The low and high limits of the first output, which are NaN for a sample that has none.

    The shape is (2,) for flat lists of rows, and (2, samples) for a batch.
    """
    system, stage = _fit_of(statistic)
    trusted = _is_trusted(system, stage, trust_model)
    limits = np.full((2, *samples[0].shape[1:]), np.nan)
    with np.errstate(all="ignore"):
        for k, surface in enumerate(surfaces_of_batch(system, stage, samples)):
            if surface is not None:
                with suppress(NoLimit):
                    curve = ProfileCurve(_Fit(surface, trusted), system.outputs[0])
                    limits.reshape(2, -1)[:, k] = curve.limits(tail)
    return limits


def _fit_of(statistic: Statistic) -> tuple[System, Stage]:
    if (reason := why_no_profile(statistic)) is not None:
        raise LowbiasError(f'The method "profile" {reason}. Use the method "auto".')
    assert isinstance(statistic, System)
    return statistic, stages_of_outputs(statistic)[0]


def _is_trusted(system: System, stage: Stage, by_request: bool) -> bool:
    """Whether the likelihood's own variance is used, in the place of that of the scores.

    A binary response has no other variance than its mean implies, and whoever names a distribution
    means it. Least squares, Poisson regression and argmin only say what is to be fitted.
    """
    if system.schema.clustered or system.schema.weighted or system.schema.dependence:
        if by_request:
            raise LowbiasError(
                "A model's own variance is that of independent rows of equal weight, so it cannot "
                "be trusted with clusters or weights, strata or time. Do not assume the model."
            )
        return False
    family = stage.family
    return by_request or (family is not None and (family.binary or not family.canonical))


def _aggregated(stage: Stage) -> str:
    """Advice for a Poisson regression whose few rows may each be a sum over many people."""
    if stage.family is None or stage.family.support != "count":
        return ""
    return " For an aggregated table of rates, trust the Poisson variance: assume the model."


class _Fit:
    """What the curves of one fit's outputs share."""

    def __init__(self, surface: Surface, trusted: bool, by_request: bool = False) -> None:
        self.surface, self.trusted, self.by_request = surface, trusted, by_request

    @cached_property
    def height(self) -> Height:
        """The log-likelihood at the fit, without any penalty."""
        surface = self.surface
        return surface.unpenalized_at(surface.top.unknowns) if surface.penalized else surface.top

    @cached_property
    def axes(self) -> Floats:
        """A matrix whose product with its transpose is the inverse of the information."""
        try:
            return np.linalg.inv(np.linalg.cholesky(self.surface.top.information)).T
        except np.linalg.LinAlgError:
            raise NoLimit("The likelihood is flat in some direction at the fit.") from None

    @cached_property
    def scores(self) -> Scores:
        return Scores(self.surface, self.height)

    def variance(self, combination: Floats) -> Variance:
        """The variance of a combination of the total score that the limits are to rest on."""
        model = model_variance(self.surface, self.height, combination)
        if self.trusted:
            return model
        robust = self.scores.variance(combination)
        if not self.surface.penalized:
            return robust
        # Under separation the residuals vanish, and CR2 with them. They can still show the design
        # effect: the ratio of the variance from the clusters to that from the same rows apart.
        least = max(model.value, self.scores.working_variance(combination))
        repeats, clusters, weights = self.surface.units
        if clusters is not None:
            apart = Scores(self.surface, self.height, Units(repeats[clusters], None, weights))
            least *= max(1.0, robust.value / apart.variance(combination).value)
        freedom = robust.freedom if robust.freedom >= 1 else 1.0
        return robust._replace(value=max(robust.value, least), freedom=freedom)


class ProfileCurve:
    """The confidence curve of one function of a fit's unknowns. It is computed as it is read.

    Attributes
    ----------
    estimate
        The plug-in, or under separation the value at Firth's fit.
    penalized
        Whether the data are separated, so that Firth's penalized likelihood is profiled.
    rescaled
        Whether the variance is CR2's, and not the model's own.
    """

    def __init__(self, fit: _Fit, output: Node, name: str = "") -> None:
        self._fit, self._output, self._name = fit, output, name
        with np.errstate(all="ignore"):
            self.estimate, self._gradient, _ = fit.surface.function(
                output, fit.surface.top.unknowns
            )
        self.penalized, self.rescaled = fit.surface.penalized, not fit.trusted

    @property
    def standard_error(self) -> float:
        """The delta method's, from the model's variance or from CR2, as the limits are."""
        return sqrt(self._variance.value) * self._scale

    @property
    def freedom(self) -> float:
        """The degrees of freedom of Student's t, which are infinite for a trusted likelihood."""
        return self._variance.freedom

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        with np.errstate(all="ignore"):
            return tuple(self._notes())

    def limits(self, tail: float) -> Floats:
        """The low and the high limit, each of which misses with this probability.

        A limit is infinite if the data put no bound on that side. It raises `NoLimit` if one
        cannot be found.
        """
        with np.errstate(all="ignore"):
            roots = [self._modified.inverse(side * self._quantile(tail)) for side in (1, -1)]
            return np.array([self._branches[1 if r > 0 else -1].value_at(abs(r)) for r in roots])

    def tails(self, null: float) -> tuple[float, float]:
        """The tail probabilities at which the low limit, and the high one, equal the null."""
        side = 1 if null > self.estimate else -1
        with np.errstate(all="ignore"):
            branch = self._branches[side]
            highest = 1e12 if isfinite(self.freedom) else 50.0  # where the tails underflow
            root = side * branch.root_at(null, highest)
            modified = self._modified.at(root) if isfinite(root) else root
        return self._probability(modified), self._probability(-modified)

    def _quantile(self, probability: float) -> float:
        freedom = self.freedom
        return float(stdtrit(freedom, probability) if isfinite(freedom) else ndtri(probability))

    def _probability(self, point: float) -> float:
        freedom = self.freedom
        return float(stdtr(freedom, point) if isfinite(freedom) else ndtr(point))

    @cached_property
    def _scale(self) -> float:
        """A size of the gradient, by which it is divided so that its square cannot overflow."""
        return float(np.abs(self._gradient).max()) or 1.0

    @cached_property
    def _combination(self) -> Floats:
        """The c for which the estimate's error is about c'U, with U the total score."""
        return np.asarray(
            np.linalg.solve(self._fit.height.information, self._gradient / self._scale)
        )

    @cached_property
    def _variance(self) -> Variance:
        with np.errstate(all="ignore"):
            return self._fit.variance(self._combination)

    @cached_property
    def _dispersion(self) -> float:
        """The ratio of the variance to the likelihood's own, or the refusal of one that is zero."""
        fit, variance = self._fit, self._variance
        if not self._gradient.any():
            raise NoLimit("The formula does not change with the model's parameters at the fit.")
        if variance.unseen > 1 - 1e-6 and not self.penalized:
            raise NoLimit(
                "Single rows or clusters decide this quantity alone, so the residuals say nothing "
                "of its variance." + _aggregated(fit.surface.stage)
            )
        dispersion = variance.value / float(self._combination @ self._gradient / self._scale)
        sizes = np.abs(self._gradient / self._scale) @ np.abs(fit.surface.top.unknowns)
        if isnan(dispersion) or sqrt(variance.value) <= 1e-13 * sizes:
            raise NoLimit("The model fits these rows exactly, so they show no variation.")
        return dispersion

    @cached_property
    def _branches(self) -> dict[int, Branch]:
        surface, dispersion = self._fit.surface, self._dispersion
        axes, far = self._fit.axes * sqrt(dispersion), -self._quantile(_NEGLIGIBLE)
        scaled = Scaled(surface, dispersion, axes, 1.5 * far)  # with room for r* to fall short of r
        towards_zero = [
            Branch(scaled, node, -1 if value > 0 else 1)
            for node in denominators_of(self._output)
            if inputs_of(node) and (value := surface.value(node, surface.top.unknowns))
        ]

        def pole(highest: float) -> float:
            return min((each.root_at(0.0, highest) for each in towards_zero), default=inf)

        return {side: Branch(scaled, self._output, side, pole) for side in (-1, 1)}

    @cached_property
    def _modified(self) -> ModifiedRoot:
        return ModifiedRoot(self._branches[-1], self._branches[1])

    def _notes(self) -> Iterator[Note]:
        subject = quoted(self._name) if self._name else "this quantity"
        if self.penalized:
            yield Note(
                "separated",
                "The data are separated, so the usual fit has an infinite coefficient. The "
                "estimate and the limits are those of Firth's penalized likelihood. The penalty, "
                "and not the data, bounds the size of a coefficient that separates them.",
            )
        if self.rescaled and self._variance.unseen > _UNSEEN:
            yield Alarm(
                "lone-unit",
                f"A single row or cluster decides part of {subject} alone, so the residuals cannot "
                "show all its variance, and the limits cannot be trusted. Merge rare levels, or "
                "for independent rows trust the model's variance: assume the model.",
            )
        elif self.rescaled and self.freedom < _FEW_DEGREES:
            yield Note(
                "few-degrees-of-freedom",
                f"So few rows or clusters decide {subject} that its variance has only "
                f"{self.freedom:.2g} degrees of freedom, and the limits are wide."
                + _aggregated(self._fit.surface.stage),
            )
        if not self.rescaled and abs(shift := self._modified.at(0.0)) > _MOST_SHIFT:
            yield Alarm(
                "large-adjustment",
                f"The small-sample adjustment moves the limits of {subject} by {abs(shift):.2g} "
                "standard errors, which is too far for them to be trusted. Fit fewer terms, or "
                "add data.",
            )
        if self._fit.by_request:
            yield from self._on_trust(subject)

    def _on_trust(self, subject: str) -> Iterator[Note]:
        """Notes on a model that is trusted only because that was asked for."""
        surface = self._fit.surface
        if surface.stage.family is None and not surface.is_least_squares:
            yield Remark(
                "loss-as-likelihood",
                "The loss of argmin is taken to be exactly minus one row's log-likelihood.",
            )
        robust = self._fit.scores.variance(self._combination)
        ratio = robust.value / self._variance.value if self._variance.value else 0.0
        if ratio > 1.5 and chdtrc(robust.freedom, robust.freedom * ratio) < _MISFIT:
            yield Note(
                "overdispersed",
                f"The residuals suggest a standard error for {subject} that is {sqrt(ratio):.2g} "
                "times the model's, so these limits are too narrow. Do not assume the model.",
            )
