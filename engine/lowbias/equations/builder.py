"""Builds a system of estimating equations from trees that hold averages and unknowns.

An average m = mean(f) becomes an unknown with the equation mean(f - m) = 0. A stage is open while
its equations are being written, and a node is open if it depends on the unknowns of such a stage.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lowbias import limits
from lowbias.equations.direct.protocol import Argument, Direct
from lowbias.equations.families import Family
from lowbias.equations.system import (
    Equation,
    Input,
    Leaf,
    LogLikelihood,
    Pivot,
    Stage,
    inputs_of,
)
from lowbias.errors import LowbiasError, Span
from lowbias.formula import checks, tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.lowering import sample_for
from lowbias.formula.schema import Schema
from lowbias.formula.statistic import MASS, Features, Variable
from lowbias.formula.tree import Node
from lowbias.series.partitions import units


class Over(NamedTuple):
    """The rows of one sample in which every condition holds."""

    sample: int
    event: tuple[Node, ...]


@dataclass(frozen=True)
class Average(tree.Operation):
    """The mean of its operand. It becomes an unknown, unless it is an equation itself."""

    over: Over


@dataclass
class _OpenStage:
    call: tree.Call
    unknowns: list[Input]
    averages: list[int] = field(default_factory=list)


def is_fixed(node: Node) -> bool:
    """Whether the node is the same at any weights: a constant, or a function of one row."""
    return not any(isinstance(part, Input | Average | Pivot) for part in node.walk())


class Builder:
    """Collects the equations, in stages, and what they read of each sample."""

    def __init__(self, schema: Schema, pairs_groups: bool) -> None:
        self.equations: dict[int, Equation] = {}
        self.stages: list[Stage] = []
        self._schema, self._pairs_groups = schema, pairs_groups
        self._directs: dict[Direct, Input] = {}
        self._columns: dict[SampleKey, list[tree.Column]] = {}
        self._variables: dict[int, dict[Variable, None]] = {}
        self._averages: dict[Average, Input] = {}
        self._open: list[_OpenStage] = []
        self._blocks = 0

    def over(self, call: tree.Call) -> Over:
        """The rows that the call averages."""
        conditions = [] if call.condition is None else checks.conjuncts(call.condition)
        return self.over_rows(checks.averaged_columns(call), conditions)

    def over_rows(self, columns: Sequence[tree.Column], conditions: Sequence[Node]) -> Over:
        """The rows that hold these columns, and meet the conditions."""
        key, member = sample_for(columns, self._schema, self._pairs_groups)
        self._columns.setdefault(key, []).extend(columns)
        over = Over(list(self._columns).index(key), (*member, *conditions))
        if over.event:
            self.leaf(None, over)
        return over

    def argument(self, nodes: Sequence[Node], over: Over) -> Argument:
        """Register functions of one row as an argument of a direct quantity."""
        return Argument(*over, tuple(self.leaf(node, over).variable for node in nodes))

    def direct(self, quantity: Direct, call: tree.Call) -> Input:
        """The unknown that equals a direct quantity."""
        if quantity not in self._directs:
            own = self._directs[quantity] = self.unknown(call.span)
            self.equations[own.block] = Equation(
                "", tree.Sum(call.span, (own,), ("-",)), direct=quantity
            )
            self.stages.append(Stage(call, averages=(own.block,)))
        return replace(self._directs[quantity], span=call.span)

    def leaf(self, node: Node | None, over: Over) -> Leaf:
        """Register a function of one row, or with None the indicator of the event."""
        variable = Variable(over.event, node)
        self._variables.setdefault(over.sample, {})[variable] = None
        return Leaf((node or over.event[0]).span, over.sample, variable)

    def pivot(self, node: Node, over: Over) -> Pivot:
        """Register a function of one row, and return its value in one reference row."""
        return Pivot(node.span, over.sample, self.leaf(node, over).variable)

    def samples(self) -> tuple[Features, ...]:
        """Each sample's leaves, as features that are their own variables."""
        samples = []
        for k, (key, columns) in enumerate(self._columns.items()):
            variables = tuple(self._variables.get(k) or [Variable((), columns[0])])
            variables += (MASS,) * self._schema.weighted
            exponents = tuple(units(len(variables)))
            samples.append(Features(key, tuple(dict.fromkeys(columns)), variables, exponents))
        return tuple(samples)

    def unknown(self, span: Span) -> Input:
        """A new unknown, whose equation is yet to come."""
        self._blocks += 1
        if self._blocks > limits.UNKNOWNS:
            raise LowbiasError(
                f"This takes more than {limits.UNKNOWNS} unknowns and averages, which is the "
                "limit. Simplify it.",
                span,
            )
        return Input(span, self._blocks - 1)

    def open(self, call: tree.Call, count: int) -> list[Input]:
        """Begin a stage, and return its unknowns."""
        self._open.append(_OpenStage(call, [self.unknown(call.span) for _ in range(count)]))
        return self._open[-1].unknowns

    def close(
        self,
        equations: Sequence[Equation],
        objective: Node | None = None,
        family: Family | None = None,
        log_likelihood: LogLikelihood | None = None,
    ) -> None:
        """End the stage that was begun last, with one equation for each of its unknowns."""
        objective = objective and self.finished(objective)
        stage = self._open.pop()
        blocks = tuple(each.block for each in stage.unknowns)
        self.equations.update(zip(blocks, equations, strict=True))
        self.stages.append(
            Stage(stage.call, blocks, tuple(stage.averages), objective, family, log_likelihood)
        )

    def is_open(self, node: Node) -> bool:
        """Whether the node depends on an unknown that is yet to be solved for."""
        return any(self._depends(node, stage) for stage in self._open)

    def equation(self, name: str, node: Node, start: Node) -> Equation:
        """The equation that the node is zero, which determines the unknown of this name."""
        return Equation(name, *self.summand(node), start=self.finished(start))

    def summand(self, node: Node) -> tuple[Node, int | None, tuple[Node, ...]]:
        """The function of one row whose mean is the node, with its sample and its event.

        There is one if the node is linear in open averages over the same rows, which then need no
        unknowns of their own. Otherwise the node itself is returned, with no sample.
        """
        overs = {each.over for each in _outer_averages(node) if self.is_open(each)}
        inside = self._inside_average(node) if len(overs) == 1 else None
        if inside is None:
            return self.finished(node), None, ()
        (over,) = overs
        return self.finished(inside, over), over.sample, over.event

    def finished(self, node: Node, over: Over | None = None) -> Node:
        """The node with an unknown for each average, and a leaf for each function of a row."""
        if isinstance(node, Average):
            return self._unknown_for(node)
        if over is not None and is_fixed(node) and node.columns():
            return self.leaf(node, over)
        return tree.mapped(node, lambda part: self.finished(part, over))

    def _unknown_for(self, average: Average) -> Input:
        if average not in self._averages:
            inner, span = self.finished(average.operands[0], average.over), average.span
            own = self._averages[average] = self.unknown(span)
            difference = tree.Sum(span, (inner, own), ("+", "-"))
            self.equations[own.block] = Equation("", difference, *average.over)
            if stage := next((s for s in reversed(self._open) if self._depends(inner, s)), None):
                stage.averages.append(own.block)
            else:
                self.stages.append(Stage(tree.Call(span, (), "mean"), averages=(own.block,)))
        return self._averages[average]

    def _depends(self, node: Node, stage: _OpenStage) -> bool:
        blocks = {*(each.block for each in stage.unknowns), *stage.averages}
        return any(each.block in blocks for each in inputs_of(node))

    def _holds_open_average(self, node: Node) -> bool:
        return any(map(self.is_open, _outer_averages(node)))

    def _inside_average(self, node: Node) -> Node | None:
        """The expression whose mean is the node, if the node is linear in its open averages."""
        if not self._holds_open_average(node):
            return node
        if isinstance(node, Average):
            return node.operands[0]
        if isinstance(node, tree.Product):
            pairs = zip(node.operators, node.operands, strict=True)
            if [operator for operator, part in pairs if self._holds_open_average(part)] != ["*"]:
                return None
        elif not isinstance(node, tree.Sum):
            return None
        parts = [self._inside_average(part) for part in node.operands]
        linear = tuple(part for part in parts if part is not None)
        return replace(node, operands=linear) if len(linear) == len(parts) else None


def _outer_averages(node: Node) -> Iterator[Average]:
    if isinstance(node, Average):
        yield node
    else:
        for child in node.children:
            yield from _outer_averages(child)


def minus(left: Node, right: Node) -> Node:
    return tree.Sum(left.span, (left, right), ("+", "-"))


def of_one_row(node: Node, call: tree.Call) -> Node:
    """The node, which must be a function of one row."""
    if checks.has_average(node) or not node.columns():
        raise LowbiasError(
            f"{call.function} needs a column here, or a function of the columns in one row. Move "
            "averages and constants outside it.",
            node.span,
        )
    return node
