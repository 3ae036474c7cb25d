"""Results whose formulas are derived only when they are wanted.

The derivation needs no data, so the app can run it in a worker and share it between visitors.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from lowbias.result import Result
from lowbias.symbolic.formula import Formula, with_value

Formulas = dict[str, Formula]
DerivationCall = tuple[Callable[..., Formulas], tuple[Any, ...]]  # a function and its arguments


class Derivable(Result, ABC):
    @abstractmethod
    def _derivation(self, moments: str) -> DerivationCall:
        """The call that derives the formulas, written in this kind of moments."""

    @abstractmethod
    def _formula_values(self) -> Mapping[str, float]:
        """By name, the values of those formulas that have one."""

    def _derived(self, moments: str) -> Formulas:
        derive, arguments = self._derivation(moments)
        return with_values_of(self, derive(*arguments))


def derivation_of(result: Derivable, moments: str) -> DerivationCall:
    return result._derivation(moments)  # noqa: SLF001


def with_values_of(result: Derivable, formulas: Formulas) -> Formulas:
    values = result._formula_values()  # noqa: SLF001
    return {name: with_value(formula, values.get(name)) for name, formula in formulas.items()}
