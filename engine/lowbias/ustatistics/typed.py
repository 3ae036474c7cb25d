"""Kernels typed in the formula language: a1, a2, ... are observations of the first sample, b1, ...
of the second. `a` is short for a1, and a1.x or a1.2 is one column of it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import perm, prod
from operator import mul
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, listing, quoted
from lowbias.formula import checks
from lowbias.formula.atoms import Indicator
from lowbias.formula.lowering import Lowering
from lowbias.formula.parser import parse
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.schema import PAIRED
from lowbias.formula.tree import Column
from lowbias.moments.symmetric import to_power_sums
from lowbias.series.partitions import units
from lowbias.tables import expressions
from lowbias.tables.expressions import Columns
from lowbias.ustatistics.groups import Group


class TypedKernel:
    def __init__(self, text: str, groups: Sequence[Group], others: Sequence[str]) -> None:
        self._root = PAIRED.resolved(parse(text), free=False)
        checks.check(self._root, inside_average=True)
        self._places = {c.name: _place(c, groups, others) for c in self._root.columns()}
        if not self._places:
            raise LowbiasError(
                "A kernel must use an observation, as in abs(a1 - a2).", self._root.span
            )
        used = [
            {i for k, i, _ in self._places.values() if k == sample} for sample in range(len(groups))
        ]
        self._arguments = [(k, i) for k, own in enumerate(used) for i in sorted(own)]
        self.degrees = tuple(map(len, used))

    def __call__(self, *arguments: Floats) -> Any:
        given = dict(zip(self._arguments, arguments, strict=True))
        columns = {
            name: given[k, i] if given[k, i].ndim == 1 else given[k, i][:, j]
            for name, (k, i, j) in self._places.items()
        }
        return expressions.evaluate(self._root, Columns(columns))

    @cached_property
    def _separated(self) -> tuple[Lowering, Polynomial, dict[int, tuple[int, int]]] | None:
        """The kernel as a polynomial in functions of one observation each, and whose those are."""
        lowering = Lowering(PAIRED, compact=False)
        try:
            polynomial = lowering.lower(self._root)
        except LowbiasError:  # it is too large to multiply out, but can still be evaluated
            return None
        owners = {}
        for atom in polynomial.atoms():
            columns = (
                lowering.atoms.node(atom).columns() if lowering.algebra.is_row_atom(atom) else []
            )
            if len(whose := {self._places[column.name][:2] for column in columns}) != 1:
                return None
            owners[atom] = whose.pop()
        return (
            (lowering, polynomial, owners)
            if len(polynomial) <= 500 and max(self.degrees) <= 6
            else None
        )

    def quickly(self, groups: Sequence[Group]) -> tuple[list[Floats], float] | None:
        """The components and the V-statistic in linear time, if the kernel separates."""
        if self._separated is None:
            return None
        lowering, polynomial, owners = self._separated
        rows = Columns({name: groups[k].values[:, j] for name, (k, _, j) in self._places.items()})
        variables, shifted = {}, {}
        for atom in owners:
            values = expressions.evaluate(lowering.atoms.node(atom), rows)
            if not np.isfinite(values).all():
                return None
            # Measuring from a middle value, exactly, lets offsets cancel in the coefficients.
            centre = (
                0.0 if isinstance(lowering.atoms[atom], Indicator) else float(np.median(values))
            )
            variables[atom] = values - centre
            shifted[atom] = Polynomial.atom(atom) + Polynomial.constant(Fraction(centre))
        centred = Polynomial.sum(
            reduce(
                mul,
                (shifted[atom] for atom, power in key for _ in range(power)),
                Polynomial.constant(c),
            )
            for key, c in polynomial.terms.items()
        )
        components, von_mises = [np.zeros(len(group)) for group in groups], 0.0
        for key, coefficient in centred.terms.items():
            factors = [
                {i: np.ones(len(g)) for s, i in self._arguments if s == k}
                for k, g in enumerate(groups)
            ]
            for atom, power in key:
                k, i = owners[atom]
                factors[k][i] = factors[k][i] * variables[atom] ** power
            own = [
                _product_components(list(f.values()), len(g))
                for f, g in zip(factors, groups, strict=True)
            ]
            means = [each.mean() for each in own]
            for k, each in enumerate(own):
                components[k] += float(coefficient) * prod(means[:k] + means[k + 1 :]) * each
            von_mises += float(coefficient) * prod(x.mean() for f in factors for x in f.values())
        return components, von_mises


def _product_components(factors: list[Floats], n: int) -> Floats:
    """The components of the kernel f_1(x_1) ... f_m(x_m).

    Each observation takes each place in turn, and the other places sum over the remaining
    observations, by way of power sums.
    """
    if not factors:
        return np.ones(n)
    total, rest = np.zeros(n), len(factors) - 1
    for place, factor in enumerate(factors):
        others = factors[:place] + factors[place + 1 :]
        for parts, coefficient in to_power_sums(tuple(units(rest))).items():
            terms = (
                reduce(mul, (f for f, k in zip(others, part, strict=True) if k)) for part in parts
            )
            total += coefficient * reduce(mul, (term.sum() - term for term in terms), factor)
    return total / (len(factors) * perm(n - 1, rest))


def _place(column: Column, groups: Sequence[Group], others: Sequence[str]) -> tuple[int, int, int]:
    """The sample, which observation of it, and the column."""
    match = re.fullmatch(r"([a-z])([1-9]?)(?:\.(.+))?", column.name, re.DOTALL)
    if (
        match is None
        or column.group is not None
        or (sample := ord(match[1]) - ord("a")) >= len(groups)
    ):
        last = chr(ord("a") + len(groups) - 1)
        raise LowbiasError(
            f"{quoted(column.name)} is no observation. Write a1, a2, ... for the first sample's, "
            f"up to {last}1, {last}2, ... for the last's; or name one of {listing(others)}.",
            column.span,
        )
    names = groups[sample].columns
    known = {str(k + 1): k for k in range(len(names))} | {name: k for k, name in enumerate(names)}
    if (index := known.get(match[3] or ("1" if len(names) == 1 else ""))) is None:
        raise LowbiasError(
            f"Say which column, as in {match[1]}1.1, by its number or one of {listing(names)}.",
            column.span,
        )
    return sample, int(match[2] or 1), index
