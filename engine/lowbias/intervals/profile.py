"""Limits and p-values from the likelihood, for any smooth function of one fit's unknowns.

`docs/mathematics.md` gives the mathematics.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf, isfinite, log, sqrt
from typing import Any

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
from lowbias.evaluation.refits.points import Point
from lowbias.formula import tree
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
_MORE_UNITS = "Merge rare levels, or add data."
_OVERDISPERSED = 1.5  # the ratio of variances from which that matters


class NoResiduals(NoLimit):
    """The residuals show nothing of a quantity's variance, so no method that rests on them can.

    Its text holds the remedy too.
    """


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
    statistic: Statistic,
    first_passes: Sequence[FirstPass],
    trust_model: bool = False,
    fitted: Point | None = None,
) -> list[ProfileCurve]:
    """A confidence curve for each output of the statistic, all from one fit.

    With `trust_model`, the model's own variance is used even where by default it is not. `fitted`
    is the system's solution on these samples, if that is at hand.
    """
    system, stage = _fit_of(statistic)
    trusted = _is_trusted(system, stage, trust_model)
    with np.errstate(all="ignore"):
        surface = (
            Surface(fitted, stage) if fitted else surface_of_table(system, stage, first_passes)
        )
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
    if not has_plain_rows(system):
        if by_request:
            raise LowbiasError(
                "A model's own variance is that of independent rows of equal weight, so it cannot "
                "be trusted with clusters or weights, strata or time. Do not assume the model."
            )
        return False
    family = stage.family
    return by_request or (family is not None and (family.binary or not family.canonical))


def has_plain_rows(statistic: Statistic) -> bool:
    """Whether the rows are independent and of equal weight, as a model's own variance needs."""
    schema = statistic.schema
    return not (schema.clustered or schema.weighted or schema.dependence)


def _aggregated(surface: Surface) -> str:
    """Advice for a Poisson regression whose few rows may each be a sum over many people."""
    family = surface.stage.family
    if family is None or family.support != "count" or not has_plain_rows(surface.system):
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

    @cached_property
    def notes(self) -> list[Note]:
        """The notes that hold for every output."""
        surface, family = self.surface, self.surface.stage.family
        if surface.penalized:
            text = (
                "The data are separated, so the usual fit has an infinite coefficient. The "
                "estimate and the limits are those of Firth's penalized likelihood. The penalty, "
                "and not the data, bounds the size of a coefficient that separates them."
            )
            return [Note("separated", text)]
        if self.trusted and family is not None and family.binary and surface.weights.max() > 1.5:
            squares, freedom = surface.pearson_statistic()
            if squares > _OVERDISPERSED * freedom > 0 and chdtrc(freedom, squares) < _MISFIT:
                text = (
                    f"The groups of trials vary about the fit {squares / freedom:.2g} times as "
                    "much as independent trials would, so the limits are too narrow to be trusted. "
                    "If the trials came in batches, give those as clusters. If not, add terms."
                )
                return [Alarm("overdispersed", text)]
        return []

    def remedy(self, combination: Floats, otherwise: str) -> str:
        """Advice to trust the model's variance if that would give limits, or else `otherwise`."""
        surface = self.surface
        if self.trusted or surface.stage.family is None or not has_plain_rows(surface.system):
            return otherwise
        if self.is_rounding(model_variance(surface, self.height, combination), combination):
            return otherwise
        return f"{otherwise} Or trust the model's own variance: assume the model."

    def is_rounding(self, variance: Variance, combination: Floats) -> bool:
        """Whether a variance of this combination of the total score is zero but for rounding."""
        sizes = np.abs(self.height.information @ combination) @ np.abs(self.surface.top.unknowns)
        return not sqrt(variance.value) > 1e-13 * sizes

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
        # The limits of exp(b) are found for b, whose profile is cheaper if it is a coefficient.
        self._is_exp = tree.is_call(output, "exp")
        self._fit, self._name = fit, name
        self._node = output.children[0] if self._is_exp else output
        with np.errstate(all="ignore"):
            self._fitted = fit.surface.function(self._node, fit.surface.top.unknowns)
            self.estimate = float(self._outer(self._fitted.value))
        self._gradient = self._fitted.gradient
        # For a linear function of least squares, r* is exactly Student's t.
        self._is_linear = fit.surface.is_quadratic and self._fitted.hessian is None
        self.penalized, self.rescaled = fit.surface.penalized, not fit.trusted

    @property
    def standard_error(self) -> float:
        """The delta method's, from the model's variance or from CR2, as the limits are."""
        return sqrt(self._variance.value) * self._scale * (self.estimate if self._is_exp else 1)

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
            roots = [side * self._quantile(tail) for side in (1, -1)]
            if self._is_linear:
                return self._outer(self._fitted.value + self._slope * np.array(roots))
            roots = [self._modified.inverse(each) for each in roots]
            return self._outer([self._branches[1 if r > 0 else -1].value_at(abs(r)) for r in roots])

    def tails(self, null: float) -> tuple[float, float]:
        """The tail probabilities at which the low limit, and the high one, equal the null."""
        if self._is_exp:
            if null <= 0:
                return 0.0, 1.0
            null = log(null)
        with np.errstate(all="ignore"):
            if self._is_linear:
                modified = (null - self._fitted.value) / self._slope
            else:
                side = 1 if null > self._fitted.value else -1
                highest = 1e12 if isfinite(self.freedom) else 50.0  # where the tails underflow
                root = side * self._branches[side].root_at(null, highest)
                modified = self._modified.at(root) if isfinite(root) else root
        return self._probability(modified), self._probability(-modified)

    def _outer(self, values: Any) -> Floats:
        return np.exp(values) if self._is_exp else np.asarray(values)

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
    def _slope(self) -> float:
        """The derivative of the profiled quantity in r at the fit, or the refusal of a zero one."""
        fit, variance = self._fit, self._variance
        if not self._gradient.any():
            raise NoLimit("The formula does not change with the model's parameters at the fit.")
        if variance.unseen > 1 - 1e-6 and not self.penalized:
            raise NoResiduals(
                "Single rows or clusters decide this quantity alone, so the residuals say nothing "
                f"of its variance. {fit.remedy(self._combination, _MORE_UNITS)}"
            )
        if fit.is_rounding(variance, self._combination):
            raise NoResiduals(
                "The model fits the rows that decide this quantity exactly, so they show no "
                f"sampling error. {fit.remedy(self._combination, 'Add data that vary.')}"
            )
        return sqrt(variance.value) * self._scale

    @cached_property
    def _branches(self) -> dict[int, Branch]:
        # The dispersion is the ratio of the variance to the likelihood's own.
        surface, own = self._fit.surface, float(self._combination @ self._gradient / self._scale)
        dispersion = (self._slope / self._scale) ** 2 / own
        axes, far = self._fit.axes * sqrt(dispersion), -self._quantile(_NEGLIGIBLE)
        scaled = Scaled(surface, dispersion, axes, 1.5 * far)  # with room for r* to fall short of r
        towards_zero = [
            Branch(scaled, node, fitted, -1 if fitted.value > 0 else 1)
            for node in denominators_of(self._node)
            if inputs_of(node) and (fitted := surface.function(node, surface.top.unknowns)).value
        ]

        def pole(highest: float) -> float:
            return min((each.root_at(0.0, highest) for each in towards_zero), default=inf)

        return {side: Branch(scaled, self._node, self._fitted, side, pole) for side in (-1, 1)}

    @cached_property
    def _modified(self) -> ModifiedRoot:
        return ModifiedRoot(self._branches[-1], self._branches[1])

    def _notes(self) -> Iterator[Note]:
        subject = quoted(self._name) if self._name else "this quantity"
        yield from self._fit.notes
        if self.rescaled and self._variance.unseen > _UNSEEN:
            yield Alarm(
                "lone-unit",
                f"A single row or cluster decides part of {subject} alone, so the residuals cannot "
                "show all its variance, and the limits cannot be trusted. "
                + self._fit.remedy(self._combination, _MORE_UNITS),
            )
        elif self.rescaled and self.freedom < _FEW_DEGREES:
            yield Note(
                "few-degrees-of-freedom",
                f"So few rows or clusters decide {subject} that its variance has only "
                f"{self.freedom:.2g} degrees of freedom, and the limits are wide."
                + _aggregated(self._fit.surface),
            )
        is_adjusted = not (self.rescaled or self._is_linear)
        if is_adjusted and abs(shift := self._modified.at(0.0)) > _MOST_SHIFT:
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
        if ratio > _OVERDISPERSED and chdtrc(robust.freedom, robust.freedom * ratio) < _MISFIT:
            yield Note(
                "overdispersed",
                f"The residuals suggest a standard error for {subject} that is {sqrt(ratio):.2g} "
                "times the model's, so these limits are too narrow. Do not assume the model.",
            )
