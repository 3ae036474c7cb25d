"""What an expansion's population gives beyond its moments: the saddlepoint, and lattice terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from lowbias.errors import LowbiasError
from lowbias.evaluation.evaluate import evaluate_population
from lowbias.expansions.coefficients import ratios_of
from lowbias.expansions.lattice import LatticeSum, LatticeVariable, NoLattice
from lowbias.expansions.saddlepoint import Saddlepoint, SaddlepointEquations
from lowbias.formula import tree
from lowbias.populations.population import LawParent, Parent, Population, TableParent

T = TypeVar("T")
Sizes = tuple[int, ...]

_REMEMBERED = 48  # results, of which most are for one sample size each


class Refinements:
    """Computed on demand, and remembered. Expansions that differ in order or size share one.

    They describe the population itself, even where the expansion takes unbiased estimates of its
    moments.
    """

    def __init__(self, population: Population, studentized: bool, bessel: bool) -> None:
        self._population, self._studentized, self._bessel = population, studentized, bessel
        self._known: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[type[Refinements], tuple[Population, bool, bool]]:
        return Refinements, (self._population, self._studentized, self._bessel)

    def divisors(self, sizes: Sizes) -> Sizes | None:
        """The divisor of each sample's variance, or None if the statistic is not studentized."""
        return tuple(size - self._bessel for size in sizes) if self._studentized else None

    def value_and_error(self, sizes: Sizes) -> tuple[float, float]:
        """The statistic's true value, and its true standard error to first order."""

        def compute() -> tuple[float, float]:
            evaluation = evaluate_population(self._population)
            variance = float(evaluation.cumulant(2, ratios_of(sizes)))
            return evaluation.value, evaluation.unit * variance**0.5

        value, deviation = self._remembered(ratios_of(sizes), compute)
        return value, deviation / min(sizes) ** 0.5

    @property
    def equations(self) -> SaddlepointEquations:
        return self._remembered(
            "equations", lambda: SaddlepointEquations(self._population, self._studentized)
        )

    def saddlepoint(self, sizes: Sizes) -> Saddlepoint:
        return self._remembered(
            ("saddlepoint", sizes),
            lambda: self.equations.curve(sizes, *self.value_and_error(sizes), self.divisors(sizes)),
        )

    def is_dominated(self, sizes: Sizes) -> bool:
        """Whether one row of a table dominates the statistic, and so spoils its saddlepoint."""
        if not any(isinstance(parent, TableParent) for parent in self._population.parents):
            return False
        try:
            equations = self.equations
        except LowbiasError:  # there is no saddlepoint to spoil
            return False
        return equations.is_dominated(sizes, self.value_and_error(sizes)[1], self.divisors(sizes))

    def lattice(self, sizes: Sizes) -> LatticeSum:
        """The pivot as a function of a sum on a lattice. It raises `NoLattice` if it is none."""
        variable, error = self._lattice_variable(), self.value_and_error(sizes)[1]
        return self._remembered(
            ("lattice", sizes), lambda: LatticeSum(variable, sizes[0], error, self.divisors(sizes))
        )

    @cached_property
    def has_steps(self) -> bool:
        """Whether the population lies on a lattice that is coarse against its spread."""
        parents = self._population.parents
        if all(parent.lattice or _only_counts(parent) for parent in parents):
            return True
        if not _may_hide_lattice(parents[0]):
            return False
        try:
            return self._lattice_variable().deviation < 5
        except NoLattice:
            return False

    def _lattice_variable(self) -> LatticeVariable:
        def compute() -> LatticeVariable:
            try:
                return LatticeVariable(self._population, self._studentized)
            except NoLattice:
                raise
            except LowbiasError:  # its columns are too many to integrate over
                raise NoLattice("this statistic depends on too many columns") from None

        return self._remembered("variable", compute)

    def _remembered(self, key: Any, compute: Callable[[], T]) -> T:
        """The result, or its refusal once more."""
        if (known := self._known.get(key)) is None:
            try:
                known = compute()
            except LowbiasError as refusal:
                known = refusal
            self._known = dict([*self._known.items(), (key, known)][-_REMEMBERED:])
        if isinstance(known, LowbiasError):
            raise known.with_traceback(None)
        result: T = known
        return result


def _only_counts(parent: Parent) -> bool:
    return all(variable.expression is None for variable in parent.features.variables)


def _may_hide_lattice(parent: Parent) -> bool:
    """Whether to look for a lattice that its columns do not show, as in sign(x), or 0, 2 and 5."""
    if isinstance(parent, LawParent):
        plain = all(isinstance(v.expression, tree.Column) for v in parent.features.variables)
        return len(parent.names) == 1 and not plain
    return parent.size <= 10_000
