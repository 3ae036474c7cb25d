"""What every compiled formula has: its samples, what it reads of their rows, and its costs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import ClassVar

from lowbias import limits
from lowbias.arrays import Indices
from lowbias.errors import Span
from lowbias.formula.atoms import SampleKey
from lowbias.formula.schema import WEIGHT, Schema
from lowbias.formula.tree import Column, Node
from lowbias.series.partitions import units


@dataclass(frozen=True)
class Variable:
    """A number for each row, of which features are products.

    It is 0 unless every condition of `event` holds. There it is (expression - centre) / scale, or 1
    if there is no expression.
    """

    event: tuple[Node, ...]
    expression: Node | None


MASS = Variable((), Column((0, 0), WEIGHT))  # a row's sampling weight


@dataclass(frozen=True, eq=False)
class Features:
    """What a statistic reads of one sample. Each feature is a product of powers of variables.

    With `ratios`, the last variable is the row's weight, which is never centred and is a factor of
    every feature. The last feature is that weight alone, and each mean of the formula is the ratio
    of another feature's mean to its mean. If `clustered`, the features are summed within clusters.
    If `dependent`, their moments are those that `Design.as_independent` gives.
    """

    key: SampleKey
    columns: tuple[Column, ...]
    variables: tuple[Variable, ...]
    exponents: tuple[tuple[int, ...], ...]  # a row for each feature, a column for each variable
    # In an Edgeworth expansion, the power of n^(-1/2) with which each feature enters. A joint
    # moment is then only needed if its features' powers add up to at most `highest_power`.
    entry_powers: tuple[int, ...] = ()
    highest_power: int = 0
    # If given, the lowest degree in the series of the statistic's derivative in each feature.
    depths: tuple[int, ...] = ()
    ratios: bool = False
    clustered: bool = False
    dependent: bool = False

    def __len__(self) -> int:
        return len(self.exponents)

    def is_weight(self, variable: int) -> bool:
        return self.ratios and variable == len(self.variables) - 1

    @property
    def order(self) -> int:
        """The highest order of moment among the features; 0 if they are all probabilities."""
        averaged = [
            variable.expression is not None and not self.is_weight(k)
            for k, variable in enumerate(self.variables)
        ]
        return max(sum(compress(powers, averaged)) for powers in self.exponents)

    def with_design(self, schema: Schema) -> Features:
        """The features whose means, over the independent units, give these as weighted means."""
        if not (schema.weighted or schema.clustered):
            return replace(self, dependent=True) if schema.dependence else self
        weight = MASS if schema.weighted else Variable((), None)
        exponents = [(*powers, 1) for powers in (*self.exponents, (0,) * len(self.variables))]
        return replace(
            self,
            variables=(*self.variables, weight),
            exponents=tuple(exponents),
            ratios=True,
            clustered=schema.clustered,
            dependent=bool(schema.dependence),
        )

    @cached_property
    def of_units(self) -> Features:
        """The features as products of one unit's variables. A cluster's are its own sums."""
        if not (self.clustered or self.dependent):
            return self
        sums = (Variable((), Column((0, 0), f"sum {k}")) for k in range(len(self)))
        return Features(self.key, self.columns, tuple(sums), tuple(units(len(self))))

    def reduced(self, rows: Indices) -> Indices:
        """Products of variables in their simplest form.

        An indicator is its own square, and adds nothing to a variable that is already zero outside
        its event.
        """
        rows = rows.copy()
        for k, variable in enumerate(self.variables):
            if variable.expression is None:
                event = set(variable.event)
                within = [
                    j for j, v in enumerate(self.variables) if j != k and event <= set(v.event)
                ]
                rows[:, k] = (rows[:, k] > 0) & ~rows[:, within].any(axis=1)
        return rows


@dataclass(frozen=True, eq=False)
class Statistic(ABC):
    """A compiled formula: a `Functional` of means, a `System` of equations, or an `Assumed`.

    Costs are in observations handled, and `rows` is the number of those in all samples.
    """

    is_refitted: ClassVar[bool] = False  # whether each resample takes a new fit, and not new sums
    can_be_reweighted: ClassVar[bool] = True  # whether it is a function of the rows' weights
    auto_order: ClassVar[int] = limits.AUTO_ORDER  # the highest that "auto" tries

    formula: str
    tree: Node
    samples: tuple[Features, ...]
    span: Span  # of its own part of the text
    schema: Schema
    moment_order: int  # the highest order of moment on which it rests

    def text(self, span: Span) -> str:
        return self.formula[span[0] : span[1]]

    @property
    def exact_order(self) -> int | None:
        """The order from which form S is exactly unbiased, if it is a polynomial in means."""
        return None

    @property
    def assumption(self) -> str | None:
        """The name of the family that it assumes, if any."""
        return None

    def refit_work(self, rows: int) -> int:
        """The cost of one refit, which is 0 unless it `is_refitted`."""
        return 0

    @property
    def has_series(self) -> bool:
        """Whether it is smooth in the weights, so that its bias has a series."""
        return True

    @property
    def coefficients(self) -> int:
        """The number of coefficients in its regressions."""
        return 0

    @property
    def takes_firth(self) -> bool:
        """Whether it holds a regression that Firth's method can fit."""
        return False

    def highest_order(self, rows: int = 0) -> int:
        """The highest order of estimate that is within the work limit."""
        orders = range(2, limits.ORDER + 1)
        return next((order - 1 for order in orders if not self.affords(order, rows)), limits.ORDER)

    @abstractmethod
    def affords(self, order: int, rows: int) -> bool:
        """Whether an estimate of this order is within the work limit."""

    @property
    @abstractmethod
    def row_cost(self) -> int:
        """The cost of each row of a sample in a batch."""

    @abstractmethod
    def correction_cost(self, order: int, rows: int) -> int:
        """The cost of the corrections of one sample in a batch."""

    @abstractmethod
    def cells(self, order: int, rows: int) -> int:
        """How many numbers the corrections of one sample hold at a time."""
