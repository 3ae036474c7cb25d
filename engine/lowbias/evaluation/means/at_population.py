"""A function of means at one population: whether it is smooth, its value, and its series.

The value and the gradient are computed to a hundred digits. A series in floats is only offered
if it reproduces them; if it does not, the formula cancels or overflows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowbias import limits
from lowbias.arrays import EPSILON, Floats
from lowbias.errors import LowbiasError, UndefinedError
from lowbias.evaluation.means.at_weights import tilted_in_floats, tilts
from lowbias.evaluation.means.evaluation import MeansEvaluation
from lowbias.evaluation.protocol import AtPopulation
from lowbias.formula.atoms import Mean
from lowbias.formula.functional import Functional
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.requirements import Requirement
from lowbias.formula.taylor import Taylor
from lowbias.series.arithmetic import FLOATS, PRECISE, Scalar
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MissingMoment, MomentSource, MovedSource
from lowbias.sources.units import unit_features
from lowbias.tables.rows import Rows


@dataclass(frozen=True)
class Linearization:
    """A quantity and its gradient, in a unit that brings them within the range of floats."""

    unit: Scalar
    exact: Scalar
    value: float
    gradient: Floats


class PopulationEvaluation(MeansEvaluation, AtPopulation):
    """A functional at known moments. It raises `UndefinedError` if it is not smooth there."""

    def __init__(self, statistic: Functional, sources: Sequence[MomentSource]) -> None:
        self.statistic = statistic
        self.sources = sources
        self._in_floats: dict[int, Series | None] = {}
        self._linear = Taylor(statistic, [s.lifted() for s in sources], 1, PRECISE)
        self.magnitudes = np.concatenate([source.magnitudes() for source in sources])
        self._quantities = [self._require(need) for need in statistic.requirements]
        self._body = self._linearized(statistic.body)
        self.value: float = self._as_float(self._body.exact)

    @cached_property
    def unit(self) -> float:
        """The scale of the statistic, in which `float_series` is given."""
        return self._as_float(self._body.unit)

    def float_series(self, degree: int) -> Series | None:
        """The series over `unit`, or None if floats cannot hold its digits."""
        if degree not in self._in_floats:
            self._in_floats[degree] = self._checked_series(degree)
        return self._in_floats[degree]

    def keeps_digits(self, order: int = 1) -> bool:
        return self.float_series(self.statistic.degree_at(order)) is not None

    @cached_property
    def has_variance(self) -> bool:
        try:
            for source in self.sources:
                source.raw_moments(2)
        except MissingMoment:
            return False
        return True

    def _checked_series(self, degree: int) -> Series | None:
        """Return the series in floats, or None if it misses the precise value or gradient."""
        body = self._body
        with np.errstate(all="ignore"):
            series = Taylor(self.statistic, self.sources, degree, FLOATS)(self.statistic.body)
            series = series.scaled(1 / self.unit)
            spread = np.abs(body.gradient).sum()
            agrees = (
                abs(series.value - body.value) <= 1e-13 * (abs(body.value) + spread)
                and np.abs(series.block(1) - body.gradient).sum() <= 1e-13 * spread
                and np.isfinite(series.flat()).all()
            )
        return series if agrees else None

    def series(self, degree: int) -> Series:
        """The series over `unit`, by way of a hundred digits if floats lose them."""
        series = self.float_series(degree)
        if series is not None:
            return series
        if math.comb(2 * self.statistic.size + degree, degree) > limits.PRECISE_WORK:
            raise LowbiasError(
                "The formula cancels or overflows here, and the extra digits that it needs are "
                "past the work limit. Lower the order, or shift and rescale the data."
            )
        lifted = [source.lifted() for source in self.sources]
        series = Taylor(self.statistic, lifted, degree, PRECISE)(self.statistic.body)
        blocks = series.scaled(1 / self._body.unit).blocks
        return Series(
            series.variables, degree, FLOATS, {k: b.astype(float) for k, b in blocks.items()}
        )

    def tilted(self, sizes: Sequence[int]) -> Callable[[Floats], Floats]:
        if self.float_series(1) is not None:
            return tilted_in_floats(self, sizes)
        pairs = list(zip(self.sources, tilts(self, sizes), strict=True))

        def precise(distance: float) -> float:
            with suppress(UndefinedError):
                if math.isfinite(distance):
                    moved = [MovedSource(source, distance * tilt) for source, tilt in pairs]
                    return PopulationEvaluation(self.statistic, moved).value
            return math.nan

        return np.vectorize(precise, otypes=[float])

    def mean_influences(self, samples: Sequence[Rows]) -> Floats:
        total = np.zeros(samples[0].shape[1])
        for k, (source, rows) in enumerate(zip(self.sources, samples, strict=True)):
            features = unit_features(self.statistic.samples[k], rows, source.centres, source.scales)
            gradient = self._body.gradient[self.statistic.span_of(k)]
            total += gradient @ (
                np.average(features, 1, rows.design.probabilities) - np.array(source.means)[:, None]
            )
        return np.nan_to_num(total)

    def _linearized(self, quantity: Polynomial) -> Linearization:
        """Compute a quantity and its gradient in the means, to a hundred digits."""
        try:
            series = self._linear(quantity)
        except OverflowError:
            raise self._out_of_range("large") from None
        coefficients = [series.value, *series.block(1)]
        unit = max(map(abs, coefficients)) or PRECISE.number(1)
        value, *gradient = (float(coefficient / unit) for coefficient in coefficients)
        return Linearization(unit, coefficients[0], value, np.array(gradient))

    def _require(self, need: Requirement[Polynomial]) -> Linearization:
        """Return the linearized quantity of a requirement, and refuse it if that is not met."""
        linear = self._linearized(need.quantity)
        rounding = 8 * EPSILON * float(np.abs(linear.gradient) @ self.magnitudes) + 1e-80
        low, high = need.bounds
        room = abs(linear.exact) if need.signed else min(linear.exact - low, high - linear.exact)
        met = room > linear.unit * rounding
        if not met:
            value = 0.0 if abs(linear.value) <= rounding else float(linear.exact)
            raise self._unmet(need, value)
        return linear

    def _unmet(self, need: Requirement[Polynomial], value: float) -> UndefinedError:
        """Word the refusal. If an event that never occurs makes the quantity zero, name it."""
        statistic, vanishes = self.statistic, value == 0 and need.kind != "corner"
        for number in statistic.atoms.reachable([need.quantity]) if vanishes else ():
            mean = statistic.atoms[number]
            if isinstance(mean, Mean) and mean.event and not mean.powers:
                sample, feature = statistic.places[number]
                if self.sources[sample].means[feature] == 0:
                    spans = [statistic.atoms.node(atom).span for atom in mean.event]
                    event = " and ".join(map(statistic.text, spans))
                    return replace(need, kind="event").unmet(event, 0)
        return need.unmet(statistic.text(need.span), value)

    def _as_float(self, number: Scalar) -> float:
        if abs(value := float(number)) > 1e305:
            raise self._out_of_range("large")
        if float(self._body.unit) < 1e-290:
            raise self._out_of_range("small")
        return value

    def _out_of_range(self, size: str) -> LowbiasError:
        error = UndefinedError if size == "large" else LowbiasError
        return error(
            f"The statistic is too {size} to hold in a floating-point number. Rescale the data, "
            "or estimate its logarithm.",
            self.statistic.tree.span,
        )
