"""A functional at a sample: whether it is smooth there, its value, and its Taylor series.

The value and the gradient are computed to a hundred digits. A series in floats is only offered
if it reproduces them; if it does not, the formula cancels or overflows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowbias.data.summary import Summary
from lowbias.data.table import Floats
from lowbias.errors import LowbiasError, UndefinedError, quoted
from lowbias.formula.atoms import Mean, Requirement
from lowbias.formula.expansion import Expansion
from lowbias.formula.functional import Functional
from lowbias.formula.polynomial import Polynomial
from lowbias.series.arithmetic import FLOATS, PRECISE, Scalar
from lowbias.series.power_series import Series

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class _Local:
    """A quantity and its gradient, in a unit that brings them within the range of floats."""

    unit: Scalar
    exact: Scalar
    value: float
    gradient: Floats


class Fit:
    """Raises `UndefinedError` if the functional is not smooth at the sample."""

    def __init__(self, functional: Functional, summaries: Sequence[Summary]) -> None:
        self.functional = functional
        self.summaries = summaries
        self._linear = Expansion(functional, [s.lifted(1) for s in summaries], 1, PRECISE)
        self._products = [summary.products() for summary in summaries]
        self._sizes = np.sqrt(np.concatenate([matrix.diagonal() for matrix in self._products]))
        self._quantities = [self._require(need) for need in functional.requirements]
        self._body = self._local(functional.body)
        self.value = self._as_float(self._body.exact)

    @property
    def unit(self) -> float:
        """The scale of the statistic, in which `float_series` is given."""
        return self._as_float(self._body.unit)

    @cached_property
    def standard_error(self) -> float:
        """The root of the sum over samples of the influence function's variance over n - 1."""
        return self._as_float(self._body.unit * self._error(self._body))

    def denominators(self) -> list[tuple[Requirement, float]]:
        """Each denominator, and how many standard errors it lies from zero."""
        return [
            (need, abs(local.value) / error)
            for need, local in zip(self.functional.requirements, self._quantities, strict=True)
            if need.kind == "denominator" and (error := self._error(local))
        ]

    def float_series(self, degree: int) -> Series | None:
        """The series over `unit`, or None if floats cannot hold its digits."""
        body = self._body
        with np.errstate(all="ignore"):
            series = Expansion(self.functional, self.summaries, degree, FLOATS)(
                self.functional.body
            )
            series = series.scaled(1 / self.unit)
            spread = np.abs(body.gradient).sum()
            agrees = (
                abs(series.value - body.value) <= 1e-13 * (abs(body.value) + spread)
                and np.abs(series.block(1) - body.gradient).sum() <= 1e-13 * spread
                and all(np.isfinite(block).all() for block in series.blocks.values())
            )
        return series if agrees else None

    def _local(self, quantity: Polynomial) -> _Local:
        try:
            series = self._linear(quantity)
        except OverflowError:
            raise self._out_of_range("large") from None
        coefficients = series.flat()
        unit = max(map(abs, coefficients)) or PRECISE.number(1)
        scaled = (coefficients / unit).astype(float)
        return _Local(unit, coefficients[0], float(scaled[0]), scaled[1:])

    def _error(self, local: _Local) -> float:
        """The standard error, over the quantity's unit."""
        total = 0.0
        offsets = self.functional.offsets
        for k, (summary, products) in enumerate(zip(self.summaries, self._products, strict=True)):
            own = slice(offsets[k], offsets[k + 1])
            gradient = local.gradient[own]
            if not (largest := np.abs(gradient).max()):
                continue
            gradient = gradient / largest
            mean = gradient @ summary.raw_moments(1)
            variance = gradient @ products @ gradient - mean**2
            reach = np.abs(gradient) @ self._sizes[own]
            if variance < 1e-4 * reach**2:  # the moments cancel, so go back to the rows
                influences = (gradient @ rows - mean for rows in summary.survey.features())
                variance = sum(values @ values for values in influences) / summary.size
            if variance > (8 * EPSILON * reach) ** 2:
                total = math.hypot(total, largest * math.sqrt(variance / (summary.size - 1)))
        return total

    def _require(self, need: Requirement) -> _Local:
        local = self._local(need.quantity)
        rounding = 8 * EPSILON * float(np.abs(local.gradient) @ self._sizes) + 1e-80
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
                if self.summaries[sample].means[feature] == 0:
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
        if abs(number) > 1e305:
            raise self._out_of_range("large")
        if 0 < self._body.unit < 1e-290:
            raise self._out_of_range("small")
        return float(number)

    def _out_of_range(self, size: str) -> LowbiasError:
        error = UndefinedError if size == "large" else LowbiasError
        return error(
            f"The statistic is too {size} to hold in a floating-point number. Rescale the data, "
            "or estimate its logarithm.",
            self.functional.tree.span,
        )
