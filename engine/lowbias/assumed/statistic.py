"""A formula under an assumed family, as a series in the means of the sufficient statistics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.assumed.counts import Bernoulli, Poisson
from lowbias.assumed.family import Family, Matrix
from lowbias.assumed.gamma import Exponential, Gamma
from lowbias.assumed.normal import Lognormal, Normal
from lowbias.assumed.terms import NoClosedForm, band_of, term_of
from lowbias.equations.direct.lowering import share_in
from lowbias.errors import LowbiasError, Span, UndefinedError, check_choice, pointing_into
from lowbias.formula import checks, tree
from lowbias.formula.functional import Functional, checked_tree, lowered
from lowbias.formula.lowering import Lowering, NeedsEquations
from lowbias.formula.parameters import Parameters
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.schema import Schema
from lowbias.formula.statistic import Features, Statistic, Variable
from lowbias.formula.taylor import Taylor
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import OF_ORDER
from lowbias.populations.quadrature import turning_points, zeros_on
from lowbias.series.arithmetic import Arithmetic, FloatArithmetic, Scalar
from lowbias.series.partitions import units
from lowbias.series.power_series import Series
from lowbias.tables import expressions
from lowbias.tables.expressions import Columns
from lowbias.tables.rows import Rows

FAMILIES: dict[str, type[Family]] = {
    family.name.lower(): family
    for family in (Normal, Lognormal, Exponential, Gamma, Poisson, Bernoulli)
}
_GRID = np.logspace(-150, 150, 6_001)  # on which a feature's corners are looked for


@dataclass(frozen=True)
class _Quantile(tree.Operation):
    """A quantile of its operand, a column. It stands among the features as one more mean."""

    probability: Fraction


@dataclass(frozen=True, eq=False)
class Assumed(Statistic):
    """A function of means and quantiles, with a family that every sample is taken to come from.

    `functional` is the formula. The `samples` list only the bare columns, since the family's fit
    needs nothing else of the rows.
    """

    can_be_reweighted = False
    auto_order = limits.ASSUMED_AUTO_ORDER

    functional: Functional
    family: type[Family]

    @cached_property
    def columns(self) -> list[list[tree.Column]]:
        return [list(features.columns) for features in self.functional.samples]

    @cached_property
    def spans(self) -> list[range]:
        """For each sample, the range of its parameters among the variables of the series."""
        ends = [0, *accumulate(self.family.size(len(columns)) for columns in self.columns)]
        return list(starmap(range, pairwise(ends)))

    @property
    def assumption(self) -> str:
        return self.family.name.lower()

    def work(self, order: int) -> int:
        """The multiplications in one product of the series that this order takes."""
        return math.comb(2 * self.spans[-1].stop + 2 * order - 2, 2 * order - 2)

    def affords(self, order: int, rows: int, work: int = limits.ASSUMED_WORK) -> bool:
        return order == 1 or (order <= limits.AUTO_ORDER and self.work(order) <= work)

    @property
    def row_cost(self) -> int:
        return 2

    def correction_cost(self, order: int, rows: int) -> int:
        return self.work(order)

    def cells(self, order: int, rows: int) -> int:
        return 32 * math.isqrt(self.work(order)) + 400


def assumed_statistic(
    formula: object, schema: Schema, name: object, parameters: Parameters = ()
) -> Assumed:
    """The statistic that a formula names, if every sample is from the family of this name."""
    name = name.lower() if isinstance(name, str) else name
    check_choice("assumed family", name, list(FAMILIES))
    if not isinstance(formula, str):
        raise LowbiasError("An assumed family takes a typed formula. Type one, or assume nothing.")
    if schema.weighted or schema.clustered or schema.dependence:
        raise LowbiasError(
            "An assumed family takes the rows as independent and equal. Leave out the weights and "
            "clusters, strata and time, or assume nothing."
        )
    with pointing_into(formula):
        return _compiled(formula, schema, FAMILIES[str(name)], parameters)


@lru_cache(maxsize=128)
def _compiled(
    formula: str, schema: Schema, family: type[Family], parameters: Parameters
) -> Assumed:
    root = checked_tree(formula, schema, parameters)
    _check_formula(root, family)
    try:
        (functional,) = lowered(formula, root, _WithQuantiles(schema, compact=False), [root])
    except NeedsEquations as error:
        raise LowbiasError(
            "Under an assumed family a formula holds averages, moments and quantiles, and this is "
            "none. Write it in those, as in mean(x)^2/var(x) for a gamma shape, or assume nothing.",
            error.span,
        ) from None
    for features in functional.samples:
        if len(features.columns) > 1 and not family.joint:
            raise LowbiasError(
                f"The {family.name} family describes one column. For paired columns assume the "
                "normal or the lognormal one, or else read the columns as independent samples.",
                features.columns[1].span,
            )
    samples = tuple(
        Features(
            each.key,
            each.columns,
            tuple(Variable((), c) for c in each.columns),
            tuple(units(len(each.columns))),
        )
        for each in functional.samples
    )
    return Assumed(
        formula, root, samples, root.span, schema, functional.moment_order, functional, family
    )


def _check_formula(root: Node, family: type[Family]) -> None:
    groups = "To pick rows by a label, read them as groups, as in mean(x[a])."
    for node in root.walk():
        if isinstance(node, tree.Comparison) and any(
            isinstance(n, tree.Text) for n in node.operands
        ):
            raise LowbiasError(
                f"Under an assumed family every column holds numbers. {groups}", node.span
            )
        if (
            isinstance(node, tree.Comparison)
            and {"==", "!="} & {*node.operators}
            and not family.discrete
        ):
            raise LowbiasError(
                f"Under the {family.name} family no value is ever met exactly. Compare with < or "
                f">. {groups}",
                node.span,
            )
        if isinstance(node, tree.Call) and node.function in OF_ORDER and family.discrete:
            raise LowbiasError(
                f"Under the {family.name} family this moves in steps, so it has no series. "
                "Estimate a probability, as in prob(x <= 2), or assume nothing.",
                node.span,
            )


class _WithQuantiles(Lowering):
    """A lowering in which a quantile counts as one more mean, as it is smooth in the family."""

    def lower(self, node: Node) -> Polynomial:
        if not (isinstance(node, tree.Call) and node.function in ("median", "quantile", "iqr")):
            return super().lower(node)
        column = node.operands[0]
        if not isinstance(column, tree.Column) or node.condition is not None:
            raise LowbiasError(
                "Under an assumed family a quantile takes a bare column, with no condition. Put "
                "any function outside it, as in log(median(x)).",
                node.span,
            )
        sample = checks.sample_of([column], self.schema.independent)
        self.columns.setdefault(sample, []).append(column)

        def quantile(probability: Fraction) -> Polynomial:
            return self.mean_of(_Quantile(node.span, (column,), probability), sample, ())

        if node.function == "iqr":
            return quantile(Fraction(3, 4)) - quantile(Fraction(1, 4))
        return quantile(Fraction(1, 2) if node.function == "median" else share_in(node))


class FamilySeries(Taylor):
    """The Taylor series of a statistic, in the means of the sufficient statistics about the fit.

    `fits` holds each sample's parameters. Calling it with any other quantity of the formula, such
    as a denominator, expands that too.
    """

    def __init__(
        self,
        assumed: Assumed,
        fits: Sequence[Sequence[Scalar]],
        degree: int,
        arithmetic: Arithmetic,
    ) -> None:
        super().__init__(assumed.functional, (), degree, arithmetic)
        self.assumed, zero, one = assumed, arithmetic.number(0), arithmetic.number(1)
        self._zero = Series(assumed.spans[-1].stop, degree, arithmetic, {})
        self.members = [
            assumed.family(fitted, [self._zero.variable(k, zero, one).centred() for k in span])
            for fitted, span in zip(fits, assumed.spans, strict=True)
        ]

    @cached_property
    def statistic(self) -> Series:
        return self(self.assumed.functional.body)

    @cached_property
    def variance_functions(self) -> list[Matrix]:
        """Each sample's V, cut two degrees short, since it only multiplies second derivatives."""
        degree = max(self._zero.degree - 2, 0)
        return [
            type(each)(
                each.fitted, [change.cut_at(degree) for change in each.changes]
            ).variance_function()
            for each in self.members
        ]

    def is_defined(self) -> Any:
        """Tell, for each fit, whether the statistic is finite and meets its requirements."""
        defined = np.isfinite(self.statistic.value)
        for need in self.assumed.functional.requirements:
            if need.kind != "corner":
                defined &= need.room(self(need.quantity).value) > 0
        return defined

    def is_past_pole(self, signs: Sequence[float]) -> Any:
        """Tell, for each fit, whether some denominator has lost its sign.

        `signs` has an entry for each of the formula's requirements.
        """
        past = np.zeros(np.shape(self.statistic.value), bool)
        for need, sign in zip(self.assumed.functional.requirements, signs, strict=True):
            if need.kind == "denominator":
                past |= self(need.quantity).value * sign < 0
        return past

    def _centre(self, sample: int, variable: int) -> Scalar:
        node, member = (
            self._functional.samples[sample].variables[variable].expression,
            self.members[sample],
        )
        if member.centred and isinstance(node, tree.Column):
            return member.fitted[self.assumed.columns[sample].index(node)]
        return member.arithmetic.number(0)

    def _mean(self, sample: int, feature: int) -> Series:
        """Return the series of a feature's mean: in closed form if it has one, or by quadrature."""
        features, member = self._functional.samples[sample], self.members[sample]
        names = [column.name for column in features.columns]
        used = [
            (k, features.variables[k], power)
            for k, power in enumerate(features.exponents[feature])
            if power
        ]
        event, factors = (
            used[0][1].event,
            [(v.expression, power) for _, v, power in used if v.expression],
        )
        nodes = [*(node for node, _ in factors), *event]
        try:
            match nodes[0]:
                case _Quantile(operands=(tree.Column() as x,), probability=probability):
                    return member.quantile(names.index(x.name), probability)
            derived = [pair for pair in factors if not isinstance(pair[0], tree.Column)]
            if member.centred and any(any(term_of([pair], names).plain) for pair in derived):
                raise NoClosedForm  # such as sqrt(x^2), which is no power of a deviation
            band = band_of(event, names)
            return (
                member.number(0)
                if band and band.is_empty
                else member.moment(term_of(factors, names), band)
            )
        except UndefinedError as error:
            raise UndefinedError(error.message, nodes[0].span) from None
        except NoClosedForm:
            columns = {column.name for node in nodes for column in node.columns()}
            if len(columns) > 1 or not isinstance(member.arithmetic, FloatArithmetic):
                raise NeedsQuadrature(len(columns), nodes[0].span) from None
        name = columns.pop()

        def values(points: Floats) -> Floats:
            rows = Rows.of_columns({name: points})
            product = math.prod(
                (rows.measure(v)[0] - self._centre(sample, k)) ** power for k, v, power in used
            )
            return np.where(rows.measure(Variable(event, None))[0] == 0, 0.0, product)

        breaks = () if member.discrete else _breaks(tuple(nodes), name)
        return member.integral(names.index(name), values, breaks)


class NeedsQuadrature(LowbiasError):
    """The refusal of a mean with no closed form, where it cannot be integrated numerically."""

    def __init__(self, columns: int, span: Span) -> None:
        super().__init__(
            "Under an assumed family, an average of several columns must be a product of their "
            "powers, within at most one pair of linear bounds. Write log(x) - log(y) for "
            "log(x/y), or compute this as a new column."
            if columns > 1
            else "Under this family this has no closed form, so there is no formula to show. Its "
            "estimate and interval are integrated numerically.",
            span,
        )


@lru_cache(maxsize=256)
def _breaks(nodes: tuple[Node, ...], name: str) -> tuple[float, ...]:
    """The values of the column at which one of the nodes is not smooth."""

    def along(node: Node, values: Floats) -> Floats:
        return np.broadcast_to(expressions.evaluate(node, Columns({name: values})), values.shape)

    turning = [partial(along, each) for node in nodes for each in turning_points(node)]
    return tuple(np.unique(zeros_on(np.concatenate([-_GRID[::-1], [0], _GRID]), turning)))
