"""A functional at a sample or a population: whether it is smooth, its value, and its series.

The value and the gradient are computed to a hundred digits. A series in floats is only offered
if it reproduces them; if it does not, the formula cancels or overflows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowbias import limits
from lowbias.errors import LowbiasError, UndefinedError, quoted
from lowbias.formula.atoms import Mean, Requirement
from lowbias.formula.functional import Functional
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.taylor import Expansion
from lowbias.series.arithmetic import FLOATS, PRECISE, Scalar
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, MovedSource
from lowbias.tables.table import Floats

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Local:
    """A quantity and its gradient, in a unit that brings them within the range of floats."""

    unit: Scalar
    exact: Scalar
    value: float
    gradient: Floats


class Site:
    """Raises `UndefinedError` if the functional is not smooth there."""

    def __init__(self, functional: Functional, sources: Sequence[MomentSource]) -> None:
        self.functional = functional
        self.sources = sources
        self._linear = Expansion(functional, [s.lifted() for s in sources], 1, PRECISE)
        self.reaches = np.concatenate([source.reaches() for source in sources])
        self._quantities = [self._require(need) for need in functional.requirements]
        self._body = self._local(functional.body)
        self.value = self._as_float(self._body.exact)

    @cached_property
    def unit(self) -> float:
        """The scale of the statistic, in which `float_series` is given."""
        return self._as_float(self._body.unit)

    def float_series(self, degree: int) -> Series | None:
        """The series over `unit`, or None if floats cannot hold its digits."""
        body = self._body
        with np.errstate(all="ignore"):
            series = Expansion(self.functional, self.sources, degree, FLOATS)(self.functional.body)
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
        if math.comb(2 * self.functional.size + degree, degree) > limits.PRECISE_WORK:
            raise LowbiasError(
                "The formula cancels or overflows here, and the extra digits that it needs are "
                "past the work limit. Lower the order, or shift and rescale the data."
            )
        lifted = [source.lifted() for source in self.sources]
        series = Expansion(self.functional, lifted, degree, PRECISE)(self.functional.body)
        blocks = series.scaled(1 / self._body.unit).blocks
        return Series(
            series.variables, degree, FLOATS, {k: b.astype(float) for k, b in blocks.items()}
        )

    def value_at(self, shift: Floats) -> float:
        """The value when the feature means move by `shift`. It must be smooth there too."""
        moved = [
            MovedSource(source, shift[self.functional.span_of(k)])
            for k, source in enumerate(self.sources)
        ]
        return Site(self.functional, moved).value

    def _local(self, quantity: Polynomial) -> Local:
        try:
            series = self._linear(quantity)
        except OverflowError:
            raise self._out_of_range("large") from None
        coefficients = [series.value, *series.block(1)]
        unit = max(map(abs, coefficients)) or PRECISE.number(1)
        value, *gradient = (float(coefficient / unit) for coefficient in coefficients)
        return Local(unit, coefficients[0], value, np.array(gradient))

    def _require(self, need: Requirement) -> Local:
        local = self._local(need.quantity)
        rounding = 8 * EPSILON * float(np.abs(local.gradient) @ self.reaches) + 1e-80
        if need.kind == "fraction":
            met = 1 - abs(local.exact) > local.unit * rounding
        else:
            met = (abs(local.value) if need.kind == "denominator" else local.value) > rounding
        if not met:
            value = 0.0 if abs(local.value) <= rounding else float(local.exact)
            raise self._unmet(need, value)
        return local

    def _unmet(self, need: Requirement, value: float) -> UndefinedError:
        functional = self.functional
        text = quoted(functional.text(need.span))
        for number in functional.atoms.reachable([need.quantity]) if value == 0 else ():
            if (
                isinstance(mean := functional.atoms[number], Mean)
                and mean.event
                and not mean.powers
            ):
                sample, feature = functional.places[number]
                if self.sources[sample].means[feature] == 0:
                    spans = [functional.atoms.node(atom).span for atom in mean.event]
                    event = " and ".join(map(functional.text, spans))
                    return UndefinedError(
                        f"The event {quoted(event)} never occurs in the data, so the statistic "
                        "has no value. Loosen the condition, or check its spelling.",
                        need.span,
                    )
        if need.kind == "spread":
            message = (
                f"{text} is constant in the rows used, and {need.user} needs values that vary. "
                "Choose another column, or use more rows."
            )
        elif need.kind == "denominator":
            subject = f"The mean of {text}" if need.user else f"The denominator {text}"
            message = (
                f"{subject} is zero for these data, so the statistic has no value. "
                "Check the data, or estimate the inverse ratio."
            )
        else:
            wanted = "a positive value" if need.kind == "positive" else "a value between -1 and 1"
            message = (
                f"{need.user} needs {wanted} to be smooth, but {text} is {value:.6g} for these "
                "data. Check the data, or change the formula."
            )
        return UndefinedError(message, need.span)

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
            self.functional.tree.span,
        )
