"""Firth's (1993) fit of a regression: the maximum of the penalized log-likelihood l + log|I|/2.

I is the expected information, X' diag(w) X, with w a row's information about its linear predictor.
The penalty is Jeffreys' prior. It keeps the estimates finite under separation (Kosmidis and Firth,
2021), and with a canonical link it removes their bias of order 1/n. The penalty is not concave, so
there may be several maxima.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.system import Equation, Stage
from lowbias.evaluation.refits.derivatives import Derivatives
from lowbias.evaluation.refits.jacobians import inverted, times
from lowbias.evaluation.refits.newton import Fault, descending_inverse
from lowbias.evaluation.refits.points import Point, column_sums, cross_sums, observations_in
from lowbias.series import functions

# The design is orthonormal, so a step's length is the root mean square change in the predictor.
_TOLERANCE, _LONGEST, _TRIALS = 1e-10, 2.0, 300
_WEAK = 0.02  # the share of the penalty that gives a finite stand-in for the ordinary fit
_LEVERAGE = 0.1  # the hat value from which a row may have made a lower maximum
_HIGH_LEVERAGE = 0.4  # and that from which the fit is also tried without its pull
_OUTLIERS, _ROUNDS = 3, 4  # the rows of each state that are switched in one round, and the rounds
_EXTREME, _MODERATE = 3.0, 1.5  # linear predictors at which a row has little information, and much
_EXACT_WORK = 10**8  # rows times coefficients cubed, up to which the Hessian is exact


class Penalized(NamedTuple):
    """The penalized log-likelihood, and its derivatives in the orthonormal design's unknowns."""

    value: Floats  # by sample, up to a constant; minus infinity where it is undefined
    gradient: Floats  # by sample and unknown
    hessian: Floats  # by sample, unknown and unknown


class _Information(NamedTuple):
    """A regression's expected information at a point, on each sample of a batch."""

    counts: Floats  # by sample and row: the observations that the row stands for
    weights: Floats  # by derivative (0, 1 and 2, in the linear predictor), sample and row: w
    matrix: Floats  # I, by sample, unknown and unknown
    inverse: Floats
    variances: Floats  # by sample and row: x' I^-1 x, the variance of the fitted linear predictor

    @property
    def hat(self) -> Floats:
        """By sample and row, the hat value of all the observations that the row stands for."""
        return np.asarray(self.counts * self.weights[0] * self.variances)


def solve_by_firth(point: Point, stage: Stage) -> Indices | None:
    """Solve a stage that Firth's method can fit, and return its faults. None for any other."""
    return maximize_globally(point, stage) if stage.family and stage.family.takes_firth else None


def penalized(point: Point, stage: Stage, penalty: float = 1.0) -> Penalized:
    """The function l + penalty log|I|/2 of a regression, at the point's unknowns.

    With I_j the derivative of I in unknown j, log|I| has the gradient tr(I^-1 I_j) and the Hessian
    tr(I^-1 I_jk) - tr(I^-1 I_j I^-1 I_k).
    """
    assert stage.log_likelihood is not None
    equation, information = _equation(point, stage), _information(point, stage)
    design, counts = point.multiplier(equation), information.counts
    score = point.in_inputs(equation.expression, equation, equation.inputs[:1], 1)
    log_likelihoods = point.value(stage.log_likelihood.expression, equation)
    value = np.where(counts > 0, counts * log_likelihoods, 0.0).sum(axis=1)
    sign, log_determinant = np.linalg.slogdet(information.matrix)
    value += penalty * log_determinant / 2
    first, second = penalty / 2 * information.weights[1:] * information.variances
    gradient = column_sums(design, counts * (score.value + first))
    hessian = cross_sums(design, counts * (score.block(1)[0] + second), design)
    hessian -= penalty / 2 * _trace_of_products(design, information)
    defined = (sign > 0) & np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
    return Penalized(np.where(defined, value, -np.inf), gradient, hessian)


def maximize_globally(point: Point, stage: Stage, free: Floats | None = None) -> Indices:
    """Move the coefficients to the highest maximum that is found, and return each sample's fault.

    With `free`, they move only within the span of its orthonormal columns (by unknown and
    direction), which holds any linear constraint that the point meets.

    An outlying row adds much to |I| while its fitted value is moderate, and nothing once that is
    extreme, and each state can have a maximum. So after the search from the point, one starts near
    the ordinary fit, and others from the best so far, with one outlying row in its other state.
    """
    place = point.system.places[stage.unknowns[0]]
    best = _ascend(point, stage, free)

    def search_from(samples: Indices, starts: Floats, *penalties: float) -> Indices:
        """Keep each maximum that is higher than the sample's best, and return those samples."""
        if not len(samples):
            return samples
        other = point.taken(samples)
        other.unknowns[:, place] = starts
        for penalty in penalties:
            values = _ascend(other, stage, free, penalty)
        higher = values > best[samples] + 1e-9
        point.unknowns[samples[higher]] = other.unknowns[higher]
        best[samples[higher]] = values[higher]
        return np.asarray(samples[higher])

    live = np.flatnonzero(~(_information(point, stage).hat.max(axis=1) < _LEVERAGE))
    search_from(live, point.unknowns[live, place], _WEAK, 1.0)
    for _ in range(_ROUNDS):
        if not len(live):
            break
        switches = _switched_rows(point.taken(live), stage, free)
        improved = [search_from(live[some], starts, 1.0) for some, starts in switches]
        live = np.unique(np.concatenate(improved))
    return np.where(np.isfinite(best), Fault.NONE, Fault.DIVERGED)


def _switched_rows(
    point: Point, stage: Stage, free: Floats | None
) -> Iterator[tuple[Indices, Floats]]:
    """Starts at which one outlying row changes its state, as samples and their unknowns.

    By the quadratic approximation, moving a row's predictor by d costs d^2/(2v) of l, where v is
    its variance. Making it moderate gains about log(1 + v/4)/2 of the penalty, at most.
    """
    equation, information = _equation(point, stage), _information(point, stage)
    fitted = point.unknowns[:, point.system.places[stage.unknowns[0]]]
    design = np.broadcast_to(point.multiplier(equation), (*information.hat.shape, fitted.shape[1]))
    covariance = information.inverse
    if free is not None:
        covariance = free @ inverted(free.T @ information.matrix @ free)[0] @ free.T
    predictors, covariances = times(design, fitted), design @ covariance
    variances = np.einsum("bik,bik->bi", covariances, design)
    inward = np.clip(predictors, -_MODERATE, _MODERATE) - predictors
    gain = np.log1p(variances / 4) - inward**2 / (4 * variances)  # generous, as l is not quadratic
    outward = 2 * _EXTREME * np.sign(point.value(equation.expression, equation))
    movable = (information.counts > 0) & (variances > 1e-10 * information.variances)
    for moves, promise, suits in (
        (inward, gain, (np.abs(predictors) > _EXTREME) & (gain > -0.5)),
        (outward, information.hat, information.hat > _HIGH_LEVERAGE),
    ):
        ranks = np.where(suits & movable, -promise, np.inf)
        for rows in np.argsort(ranks, axis=1).T[:_OUTLIERS]:
            samples = np.flatnonzero(np.isfinite(ranks[np.arange(len(rows)), rows]))
            at = samples, rows[samples]
            yield samples, fitted[samples] + covariances[at] * (moves / variances)[at][:, None]


def _ascend(point: Point, stage: Stage, free: Floats | None, penalty: float = 1.0) -> Floats:
    """Move the coefficients to a local maximum, by Newton's method with step halving.

    It returns each sample's maximum, which is minus infinity where the search has failed.
    """
    place, width = point.system.places[stage.unknowns[0]], len(point.unknowns)
    tolerance = _TOLERANCE if penalty == 1 else 1e-2  # any other penalty only gives a start
    maxima, live = np.full(width, -np.inf), np.arange(width)
    now = penalized(point, stage, penalty)
    values, steps = now.value, _newton_step(now, free, point.unknowns[:, place])
    for _ in range(_TRIALS):
        done = np.linalg.norm(steps, axis=1) < tolerance
        maxima[live[done]] = values[done]
        point.unknowns[live[done], place] += steps[done]
        going = ~done & np.isfinite(values)
        live, values, steps = live[going], values[going], steps[going]
        if not len(live):
            break
        trial = point.taken(live)
        trial.unknowns[:, place] += steps
        now = penalized(trial, stage, penalty)
        higher = now.value >= values - 1e-13 * (1 + np.abs(values))  # or level, but for rounding
        point.unknowns[live[higher]] = trial.unknowns[higher]
        values = np.where(higher, now.value, values)
        steps = np.where(
            higher[:, None], _newton_step(now, free, trial.unknowns[:, place]), steps / 2
        )
    return maxima


def _newton_step(at: Penalized, free: Floats | None, unknowns: Floats) -> Floats:
    """An ascending step for each sample, which is shortened if it is long beside the unknowns."""
    if free is None:
        steps = times(descending_inverse(-at.hessian, 1e-14)[0], at.gradient)
    else:
        inverse = descending_inverse(-free.T @ at.hessian @ free, 1e-14)[0]
        steps = times(inverse, at.gradient @ free) @ free.T
    longest = np.maximum(_LONGEST, np.linalg.norm(unknowns, axis=1))
    return np.asarray(steps / np.maximum(np.linalg.norm(steps, axis=1) / longest, 1)[:, None])


def _equation(point: Point, stage: Stage) -> Equation:
    return point.system.equations[stage.unknowns[0]]


def _information(point: Point, stage: Stage) -> _Information:
    equation = _equation(point, stage)
    assert equation.sample is not None
    frame, design = point.frames[equation.sample], point.multiplier(equation)
    weights = _row_information(point, stage)
    counts = observations_in(frame, equation.event) * point.weights(equation)
    counts = np.broadcast_to(counts, weights.shape[1:])
    weights = np.where(counts > 0, weights, 0.0)
    matrix = cross_sums(design, counts * weights[0], design)
    inverse = inverted(matrix)[0]
    variances = np.einsum("...k,...k->...", design @ inverse, design)
    return _Information(counts, weights, matrix, inverse, variances)


def _row_information(point: Point, stage: Stage) -> Floats:
    """Each row's w and its first two derivatives in the predictor: by derivative, sample and row.

    With a canonical link, w is minus the derivative of the score. For a binary response whose
    observed value has the probability p = exp(l), it is p'^2/(p(1 - p)) = l'^2/(exp(-l) - 1).
    """
    assert stage.family is not None
    assert stage.log_likelihood is not None
    equation = _equation(point, stage)
    predictor = equation.inputs[:1]
    if stage.family.canonical:
        score = point.in_inputs(equation.expression, equation, predictor, 3)
        return -np.array([factor * score.block(k)[0] for k, factor in ((1, 1), (2, 2), (3, 6))])
    assert stage.family.binary
    score = point.in_inputs(equation.expression, equation, predictor, 2)
    log_likelihood = point.in_inputs(stage.log_likelihood.expression, equation, predictor, 2)
    odds = functions.exp(-log_likelihood)
    odds = odds.like(odds.blocks | {0: np.expm1(-log_likelihood.block(0))})
    series = score * score * functions.power(odds, -1)
    weights = np.array([factor * series.block(k)[0] for k, factor in enumerate((1, 1, 2))])
    return np.where(odds.value > 1e-14, weights, 0.0)  # p rounds to 1 there, and w to 0


def _trace_of_products(design: Floats, information: _Information) -> Floats:
    """The matrix tr(I^-1 I_j I^-1 I_k) of each sample, in which I_j = X' diag(w' x_j) X.

    It is a sum over pairs of rows. A large model keeps only the pairs of a row with itself.
    """
    rows, size = design.shape[1:]
    derivatives = information.counts * information.weights[1]
    if rows * size**3 > _EXACT_WORK:
        return cross_sums(design, (derivatives * information.variances) ** 2, design)
    products = np.stack(
        [
            information.inverse @ cross_sums(design, derivatives * design[..., j], design)
            for j in range(size)
        ],
        axis=1,
    )
    shape = len(products), size, size**2
    return products.reshape(shape) @ products.swapaxes(2, 3).reshape(shape).swapaxes(1, 2)


def model_errors(derivatives: Derivatives, sizes: Sequence[int]) -> Floats:
    """Each output's standard error at Firth's fit, from the inverse of the model's information.

    The sandwich will not serve, since under separation the residuals vanish. Any other equations
    of the system keep their empirical variance. With sampling weights, a score's variance holds
    their squares. With clusters, the variance is multiplied by the design effect: the ratio of the
    sandwich of the clusters to that of the rows.
    """
    point, system = derivatives.point, derivatives.point.system
    effects = (derivatives.gradient(system.outputs) @ derivatives.response)[0]
    variances = np.zeros(len(effects))
    for k, (frame, size) in enumerate(zip(point.frames, sizes, strict=True)):
        scores = derivatives.scores(k)[0]
        covariance = (scores * frame.probabilities[0, :, None]).T @ scores / (size - 1)
        by_model, by_rows = covariance.copy(), covariance.copy()
        for stage in system.stages:
            if not (stage.family and stage.family.takes_firth):
                continue
            equation, place = _equation(point, stage), system.places[stage.unknowns[0]]
            if stage.unknowns[0] not in system.active or equation.sample != k:
                continue
            design, information = point.multiplier(equation), _information(point, stage)
            score = point.in_inputs(equation.expression, equation, equation.inputs[:1], 1)
            observations = frame.by_row(frame.probabilities) * size  # of each row
            squares = point.weights(equation) ** 2 / observations
            expected = cross_sums(design, squares * information.weights[0], design)[0]
            if (
                not stage.family.canonical
            ):  # `effects` holds the inverse of the observed information
                observed = cross_sums(design, -point.weights(equation) * score.block(1)[0], design)
                ratio = (observed @ information.inverse)[0] * information.counts.sum()
                expected = ratio @ expected @ ratio.T
            by_model[place] = by_model[:, place] = 0
            by_model[place, place] = expected
            empirical = cross_sums(design, squares * score.value**2, design)[0]
            by_rows[place, place] = empirical * size / (size - 1)
        model, of_rows, of_units = (
            np.einsum("ok,ko->o", effects, each @ effects.T)
            for each in (by_model, by_rows, covariance)
        )
        has_effect = (frame.units is not None) & (of_rows > 0)
        variances += model * np.where(has_effect, of_units / of_rows, 1.0)
    return np.sqrt(variances)
