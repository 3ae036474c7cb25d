"""A distribution as a source of moments: exact ones if it can, and integrals otherwise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.statistic import Features, Variable
from lowbias.formula.tree import Node
from lowbias.populations.laws import Law
from lowbias.populations.points import weighted_points
from lowbias.series.arithmetic import FLOATS, Block
from lowbias.series.partitions import Part
from lowbias.sources.moment_source import MissingMoment, MomentSource
from lowbias.sources.product_sums import product_sums
from lowbias.tables.rows import Rows

Spell = Callable[[Node], str]  # the user's own text for a node


def law_source(features: Features, law: Law, names: Sequence[str], spell: Spell) -> MomentSource:
    plain = all(isinstance(v.expression, tree.Column) and not v.event for v in features.variables)
    if plain and law.exact:
        return _ExactSource(features, law, names, spell)
    return _IntegratedSource(features, law, names, spell)


def undefined_in_part(variable: Variable) -> LowbiasError:
    return LowbiasError(
        "This is undefined in part of the population. Choose a population in whose range it is "
        "defined, or add a condition such as | x > 0.",
        (variable.expression or variable.event[0]).span,
    )


def _missing(
    features: Features, powers: Sequence[int], spell: Spell, certain: bool
) -> MissingMoment:
    used = [(v.expression, k) for v, k in zip(features.variables, powers, strict=True) if k]
    nodes = [(node, k) for node, k in used if node is not None]
    order = sum(k for _, k in nodes)
    factors = [
        spell(node)
        if k == 1
        else f"{spell(node)}^{k}"
        if isinstance(node, tree.Column)
        else f"({spell(node)})^{k}"
        for node, k in nodes
    ]
    moment = f"its moment of order {order}, mean({'*'.join(factors)}),"
    fault = "does not exist" if certain else "does not exist, or has too heavy a tail to compute"
    return MissingMoment(
        f"This needs more of the population than it has: {moment} {fault}. Choose a population "
        "with lighter tails, or a lower order."
    )


class _ExactSource(MomentSource):
    def __init__(self, features: Features, law: Law, names: Sequence[str], spell: Spell) -> None:
        columns = [variable.expression for variable in features.variables]
        self._columns = [names.index(c.name) for c in columns if isinstance(c, tree.Column)]
        self._law, self._spell, self._width = law, spell, len(names)
        self.features = features
        units = np.eye(len(columns), dtype=int).tolist()
        for unit, column in zip(units, self._columns, strict=True):
            if law.mean(column) is None:
                raise _missing(features, unit, spell, True)
        self._means = [law.mean(column) or Fraction(0) for column in self._columns]
        # A power of two near the standard deviation; without one, the moment is refused if asked.
        variances = [
            law.central_moment(self._powers([2 * k for k in unit])) or Fraction(1) for unit in units
        ]
        halves = [(v.numerator.bit_length() - v.denominator.bit_length()) // 2 for v in variances]
        self._scales = [Fraction(2) ** half for half in halves]
        centres, scales = ([FLOATS.number(x) for x in xs] for xs in (self._means, self._scales))
        super().__init__(features, FLOATS, centres, scales)

    def _powers(self, row: Sequence[int]) -> Part:
        powers = dict(zip(self._columns, map(int, row), strict=True))
        return tuple(powers.get(column, 0) for column in range(self._width))

    def joint_moments(self, rows: Indices) -> Block:
        values = np.empty(len(rows))
        for k in np.argsort(rows.sum(axis=1), kind="stable"):  # so the lowest missing one is named
            row = rows[k].tolist()
            if (moment := self._law.central_moment(self._powers(row))) is None:
                raise _missing(self.features, row, self._spell, True)
            values[k] = FLOATS.number(moment / math.prod(map(pow, self._scales, row)))
            if not np.isfinite([values[k], *self.centres, *self.scales]).all():
                raise _missing(self.features, row, self._spell, False)
        return values


class _IntegratedSource(MomentSource):
    def __init__(self, features: Features, law: Law, names: Sequence[str], spell: Spell) -> None:
        columns, (self._weights, self._coarse, self._edge) = weighted_points(features, law, names)
        self._tolerance = 1e-4 if len(names) == 1 else 3e-2  # the error is about its square
        self._spell, self._variables, centres, scales = spell, [], [], []
        points = Rows.of_columns(columns)
        for variable in features.variables:
            values, event = points.measure(variable)
            inside = np.ones(len(values), bool) if event is None else event
            undefined = np.isnan(values) & inside
            if self._weights[undefined].sum() > 1e-12:
                raise undefined_in_part(variable)
            inside = inside & ~undefined
            beside = np.roll(undefined, 1) | np.roll(undefined, -1)
            self._edge = np.where(beside, self._weights, self._edge)
            weights = self._weights * inside
            weights *= weights > 1e-12 * weights.sum()  # any near centre will do
            values, centre, scale = np.where(inside, values, 0.0), 0.0, 1.0
            if variable.expression is not None and weights.any():
                centre = np.average(values, weights=weights)
                scale = np.average(np.abs(values - centre), weights=weights) or 1.0
            self._variables.append(inside * (values - centre) / scale)
            centres.append(centre)
            scales.append(scale)
        super().__init__(features, FLOATS, centres, scales)

    def joint_moments(self, rows: Indices) -> Block:
        def sums(variables: list[Floats], weights: Floats) -> Block:
            used = weights != 0
            return product_sums([([values[used] for values in variables], weights[used])], rows)

        sizes = [np.abs(values) for values in self._variables]
        with np.errstate(all="ignore"):
            whole, edge = sums(sizes, self._weights), np.abs(sums(sizes, self._edge))
            lost = ~(np.isfinite(whole) & (edge <= 1e-8 * whole))
            if lost.any():
                lowest = rows[lost][rows[lost].sum(axis=1).argmin()]
                raise _missing(self.features, lowest.tolist(), self._spell, False)
            fine = sums(self._variables, self._weights)
            coarse = sums(self._variables, self._coarse)
        if (np.abs(fine - coarse) > self._tolerance * whole).any():
            raise LowbiasError(
                "The formula or the distribution is too rough for its moments to be integrated "
                "accurately. Pass a large sample of the population as a table."
            )
        return fine
