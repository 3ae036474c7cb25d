"""A derived formula, as users get it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lowbias.formula.tree import Node
from lowbias.result import Result
from lowbias.series.arithmetic import Scalar
from lowbias.symbolic.trees import Symbol, symbols_in
from lowbias.symbolic.values import value_of


@dataclass(frozen=True, repr=False, eq=False)
class Formula(Result):
    """A derived formula.

    `value` is the formula's value on the data, or None if there are none or it has none.
    """

    name: str
    description: str
    _label: str = field(compare=False)  # the name in LaTeX
    _tree: Node = field(compare=False)
    value: float | None = None

    @cached_property
    def expression(self) -> Any:
        """The formula as a SymPy expression, in symbols without assumptions."""
        from lowbias.symbolic.to_sympy import to_sympy  # slow to import

        return to_sympy(self._tree)

    def export(self, language: str) -> str:
        """The formula in "latex", or as a function of the data in "python", "r" or "matlab"."""
        from lowbias.display.text.formulas import export  # loaded on demand

        return export(self, language)

    @cached_property
    def _symbols(self) -> list[Symbol]:
        return symbols_in([self._tree])

    def _repr_latex_(self) -> str:
        return self.export("latex")

    def _repr_html_(self) -> None:  # type: ignore[override]
        """Jupyter prefers HTML to LaTeX, unless there is none."""


def tree_of(formula: Formula) -> Node:
    return formula._tree


def label_of(formula: Formula) -> str:
    return formula._label


def symbols_of(formulas: Iterable[Formula]) -> list[Symbol]:
    return symbols_in(symbol for formula in formulas for symbol in formula._symbols)


def with_value(formula: Formula, value: float | None) -> Formula:
    other = replace(formula, value=value)
    other.__dict__.update({k: v for k, v in vars(formula).items() if k == "_symbols"})
    return other


def valued(formula: Formula, values: Mapping[str, Scalar]) -> Formula:
    return with_value(formula, value_of(formula._tree, values))


def substituted(formula: Formula, prefix: str) -> Any:
    """The SymPy expression, with the symbols of this prefix replaced by their definitions."""
    from lowbias.symbolic.to_sympy import to_sympy  # slow to import

    named = [(s, s.definition) for s in formula._symbols if s.name.startswith(prefix)]
    return formula.expression.xreplace(
        {to_sympy(s): to_sympy(d) for s, d in named if d is not None}
    )
