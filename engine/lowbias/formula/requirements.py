"""What must hold of a sample for a formula to be smooth there, and what to say if it does not."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from lowbias.errors import Span, UndefinedError, quoted
from lowbias.formula.vocabulary import domain_in_words

Q = TypeVar("Q")
R = TypeVar("R")


@dataclass(frozen=True)
class Requirement(Generic[Q]):
    """Something that must hold of a sample for the formula to be smooth there."""

    kind: Literal["event", "spread", "denominator", "within", "corner"]
    quantity: Q
    span: Span  # the text of the quantity, or for "spread" of what must vary
    user: str = ""  # the function that needs it
    bounds: tuple[float, float] = (0.0, math.inf)  # that it must lie between, unless it is signed
    refusal: str = ""  # in the place of the usual one

    @property
    def signed(self) -> bool:
        """Whether the quantity may have either sign, so long as it is not zero."""
        return self.kind in ("denominator", "corner")

    def of(self, quantity: R) -> Requirement[R]:
        """The same requirement, with its quantity in another form."""
        return Requirement(self.kind, quantity, self.span, self.user, self.bounds, self.refusal)

    def room(self, value: Any) -> Any:
        """How far the quantity's value lies from where the requirement fails."""
        low, high = self.bounds
        return abs(value) if self.signed else np.minimum(value - low, high - value)

    def unmet(self, text: str, value: float) -> UndefinedError:
        """The refusal, given the quantity's text and its value."""
        text = quoted(text)
        if self.kind == "event":
            message = (
                f"The event {text} never occurs in the data, so the statistic has no value. "
                "Loosen the condition, or check its spelling."
            )
        elif self.kind == "spread":
            message = (
                f"{text} is constant in the rows used, and {self.user} needs values that vary. "
                "Choose another column, or use more rows."
            )
        elif self.kind == "denominator":
            subject = f"The mean of {text}" if self.user else f"The denominator {text}"
            message = (
                f"{subject} is zero for these data, so the statistic has no value. "
                "Check the data, or estimate the inverse ratio."
            )
        elif self.kind == "corner":
            message = (
                f"{text} is exactly at its corner for these data, where it is not smooth. Estimate "
                "each side by itself."
            )
        else:
            message = (
                f"{self.user} needs {domain_in_words(self.bounds)} to be smooth, but {text} is "
                f"{value:.6g} for these data. Check the data, or change the formula."
            )
        return UndefinedError(self.refusal or message, self.span)
