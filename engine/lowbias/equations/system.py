"""A statistic as a function of unknowns that solve estimating equations, mean(psi) = 0.

This is stacked M-estimation (Stefanski and Boos, 2002). Each `Equation` determines one block of
unknowns, which is a single number or else all the coefficients of a regression. Blocks are known
by the place of their equation in `System.equations`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import comb, inf
from typing import Literal, NamedTuple

from lowbias import limits
from lowbias.equations.direct.protocol import Direct
from lowbias.equations.families import Family
from lowbias.formula import tree
from lowbias.formula.requirements import Requirement
from lowbias.formula.statistic import Statistic, Variable
from lowbias.formula.tree import Node


@dataclass(frozen=True)
class Input(Node):
    """An unknown, as it stands in an expression.

    In a regression it is the coefficient of one `column` of the design matrix. With no column it
    is the design matrix times all the coefficients: the linear predictor, without its offsets.
    """

    block: int  # which equation determines it
    column: int | None = 0


@dataclass(frozen=True)
class Leaf(Node):
    """A function of one row that holds no unknown, and so is computed once from the data."""

    sample: int
    variable: Variable


@dataclass(frozen=True)
class Pivot(Node):
    """A leaf's value in one reference row. Subtracting it keeps the digits of data far from 0."""

    sample: int
    variable: Variable


@dataclass(frozen=True)
class Eigenpair(tree.Operation):
    """A starting value: one entry of an eigenvector, or after those its eigenvalue.

    The operands are the upper triangle of a symmetric matrix, and rank 1 is the largest.
    """

    rank: int
    entry: int


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """The design matrix of a regression, in the rows where the conditions of `event` hold.

    An intercept comes first in `names`, and has no entry in `columns`.
    """

    names: tuple[str, ...]
    columns: tuple[Variable, ...]
    intercept: bool
    event: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Equation:
    """The mean of `expression` over a sample's rows within an event is zero.

    Without a sample the expression itself is zero. With a design matrix it is multiplied by each
    column, which gives one equation for each coefficient. With `direct`, that quantity is added.
    """

    name: str  # of the unknown that it determines
    expression: Node
    sample: int | None = None
    event: tuple[Node, ...] = ()
    design: DesignMatrix | None = None
    start: Node | None = None
    direct: Direct | None = None

    @property
    def size(self) -> int:
        return 1 if self.design is None else len(self.design.names)

    @cached_property
    def inputs(self) -> tuple[Input, ...]:
        """The unknowns in the expression. A regression's own linear predictor comes first."""
        inputs = inputs_of(self.expression)
        if self.design is None:
            return inputs
        return tuple(sorted(inputs, key=lambda each: each.column is not None))


class LogLikelihood(NamedTuple):
    """One row's log-likelihood, whose mean over a sample's rows within an event a fit maximizes.

    Terms that hold no parameter are left out. For least squares it is minus half the squared
    residual, and for argmin minus the loss. If that loss is not one mean over one set of rows,
    there is no sample, and the expression is minus the whole loss.
    """

    expression: Node
    sample: int | None
    event: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Stage:
    """Equations that are solved together, once the stages before them are.

    Newton's method finds the blocks of `unknowns`, and each of the `averages` then follows from
    those before it. In a regression the first block is the coefficients, and any others are the
    family's `parameters`.

    With an `objective`, the unknowns minimize it and the equations are its gradient. A regression
    without one has the scores as its equations. The `family` is None for solve, argmin, eigenvalue
    and plain averages, and of those only argmin has a `log_likelihood`.
    """

    call: tree.Call
    unknowns: tuple[int, ...] = ()
    averages: tuple[int, ...] = ()
    objective: Node | None = None
    family: Family | None = None
    log_likelihood: LogLikelihood | None = None

    def holds(self, block: int) -> bool:
        return block in self.unknowns or block in self.averages


class Domain(NamedTuple):
    """The values that the function named `user` allows its response."""

    leaf: Leaf
    kind: Literal["binary", "event", "count", "positive", "share", "size"]
    user: str


@dataclass(frozen=True, eq=False)
class System(Statistic):
    """A statistic that is refitted to each sample.

    It has several `outputs`, with their `names`, if it stands for all of a model's coefficients.
    """

    is_refitted = True
    auto_order = limits.FITTED_AUTO_ORDER

    equations: tuple[Equation, ...]
    stages: tuple[Stage, ...]
    outputs: tuple[Node, ...]
    names: tuple[str, ...]
    requirements: tuple[Requirement[Node], ...]
    domains: tuple[Domain, ...]

    @cached_property
    def active(self) -> tuple[int, ...]:
        """The blocks on which the outputs depend. The rest give starting values and checks."""
        roots = [*self.outputs, *(need.quantity for need in self.requirements if need.signed)]
        waiting = [each.block for root in roots for each in inputs_of(root)]
        reached: set[int] = set()
        while waiting:
            if (block := waiting.pop()) not in reached:
                reached.add(block)
                waiting += [each.block for each in self.equations[block].inputs]
                waiting += next(stage.unknowns for stage in self.stages if stage.holds(block))
        return tuple(sorted(reached))

    def coupled(self, stage: Stage) -> list[int]:
        """The stage's unknowns, and then those of its averages that their equations use."""
        blocks = list(stage.unknowns)
        for average in reversed(stage.averages):
            if any(
                each.block == average for block in blocks for each in self.equations[block].inputs
            ):
                blocks.append(average)
        return blocks

    @cached_property
    def places(self) -> dict[int, slice]:
        """Where each equation's unknowns lie among all. Those of the active ones come first."""
        blocks = sorted(range(len(self.equations)), key=lambda block: block not in self.active)
        return self.places_among(blocks)

    def places_among(self, blocks: Sequence[int]) -> dict[int, slice]:
        """Where each of these blocks lies in a vector that holds only them, in this order."""
        ends = [0, *accumulate(self.equations[block].size for block in blocks)]
        return {block: slice(ends[k], ends[k + 1]) for k, block in enumerate(blocks)}

    @cached_property
    def size(self) -> int:
        """The number of unknowns on which the outputs depend."""
        return sum(self.equations[block].size for block in self.active)

    @property
    def scalar_unknowns(self) -> list[Input]:
        """Each unknown on which the outputs depend, after those that its definition holds."""
        blocks = (block for stage in self.stages for block in (*stage.unknowns, *stage.averages))
        return [
            Input(self.span, block, column)
            for block in blocks
            if block in self.active
            for column in range(self.equations[block].size)
        ]

    @cached_property
    def pivots(self) -> list[set[Variable]]:
        """For each sample, the leaves that have a pivot."""
        roots = [*self.outputs, *(need.quantity for need in self.requirements)]
        roots += [node for each in self.equations for node in (each.expression, each.start) if node]
        roots += [stage.objective for stage in self.stages if stage.objective]
        roots += [stage.log_likelihood.expression for stage in self.stages if stage.log_likelihood]
        pivots = {part for root in roots for part in root.walk() if isinstance(part, Pivot)}
        return [
            {each.variable for each in pivots if each.sample == k} for k in range(len(self.samples))
        ]

    @property
    def coefficients(self) -> int:
        return sum(each.size for each in self.equations if each.design is not None)

    @property
    def takes_firth(self) -> bool:
        return any(stage.family is not None and stage.family.takes_firth for stage in self.stages)

    @cached_property
    def row_cost(self) -> int:
        """The work of one refit for each row, which grows with the equations' unknowns."""
        return sum(
            2 + 2 * bool(each.direct) + len(each.inputs) + each.size**2 // 20 + each.size // 2
            for each in self.equations
        )

    def refit_work(self, rows: int) -> int:
        return rows * self.row_cost + sum(each.by_pair for each in self.directs) * rows**2 // 4

    @cached_property
    def directs(self) -> list[Direct]:
        return [each.direct for each in self.equations if each.direct is not None]

    @property
    def has_series(self) -> bool:
        return all(each.highest_order > 1 for each in self.directs)

    def affords(self, order: int, rows: int) -> bool:
        if order == 1 or not self.has_series:
            return True
        highest = limits.DIRECT_ORDER if self._is_sum_of_directs else limits.FITTED_ORDER
        highest = min([highest, *(each.highest_order for each in self.directs)])
        return order <= highest and self._work(order, rows) <= limits.FITTED_WORK

    @cached_property
    def _is_sum_of_directs(self) -> bool:
        """Whether each output is linear in direct quantities, so that nothing is solved for."""
        linear = all(_degree(output) <= 1 for output in self.outputs)
        return linear and all(self.equations[block].direct for block in self.active)

    def correction_cost(self, order: int, rows: int) -> int:
        return (
            0
            if order == 1 or not self.has_series
            else (self._work(order, rows) - self._work(order, 0)) // 100
        )

    def cells(self, order: int, rows: int) -> int:
        return 2 * rows * self.size if order < 3 else self.correction_cost(order, rows) // 50 + rows

    @cached_property
    def _degree(self) -> float:
        """The equations' highest degree as polynomials in the unknowns, or else infinity."""
        return max(_degree(self.equations[block].expression) for block in self.active)

    def _work(self, order: int, rows: int) -> int:
        """Estimate the multiplications in the corrections. Holding a number counts as 1,000.

        Order p takes derivatives up to degree 2p - 2 in the k unknowns, and sums over tuples of p -
        1 rows. Rows enter only through their derivatives, whose rank may be far less than their
        number.
        """
        k, rows = self.size, max(rows, 2)
        if order == 2:
            widest = max(len(each.inputs) for each in self.equations)
            return rows * (150 * (k + comb(widest + 2, 2)) + k * k)
        top, slots = 2 * order - 2, order - 1
        degree = int(min(self._degree, top - 1))  # of the derivatives that vary by row
        rank = min(rows, comb(k + degree + 1, degree + 1))
        width = max((min(rows, 20) if each.by_label else rows for each in self.directs), default=0)
        if self._is_sum_of_directs:
            return 1_000 * rows * width * order
        rank = min(rows, rank + 2 * width)
        held = (
            2 * rows * width
            + rows * k * comb(k + degree, k)
            + (rank + k) * k ** (degree + 1)
            + k**top
        )
        tuples = rank**slots * k ** (min(degree, slots) + 1) * 35 * 10 ** (slots - 3)
        tuples += rank**slots * width * 10 ** (slots - 2)
        return int(1_000 * held + tuples + 50_000 * 12**slots)


def inputs_of(node: Node) -> tuple[Input, ...]:
    """The distinct unknowns in a node, in the order in which they stand."""
    return tuple(dict.fromkeys(part for part in node.walk() if isinstance(part, Input)))


def _degree(node: Node) -> float:
    """The node's degree as a polynomial in the unknowns, or infinity if it is none."""
    degrees = [_degree(child) for child in node.children]
    match node:
        case Input():
            return 1
        case tree.Sum():
            return max(degrees)
        case tree.Product() if all(
            op == "*" or not d for op, d in zip(node.operators, degrees, strict=True)
        ):
            return sum(degrees)
        case tree.Power(operands=(_, tree.Number(value=power))) if (
            power.denominator == 1 and power > 0
        ):
            return degrees[0] * min(int(power), 100)
    return inf if any(degrees) else 0
