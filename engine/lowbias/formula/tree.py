"""The tree of a formula. Nodes that read the same are equal, wherever they stand in the text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeGuard

from lowbias.errors import Span
from lowbias.files.value_labels import Coding, ValueLabels, labels_for_comparing


@dataclass(frozen=True)
class Node:
    span: Span = field(compare=False, repr=False)

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    def walk(self) -> Iterator[Node]:
        """This node and all under it, in the order of the text."""
        yield self
        for child in self.children:
            yield from child.walk()

    def columns(self) -> list[Column]:
        return [node for node in self.walk() if isinstance(node, Column)]


@dataclass(frozen=True)
class Number(Node):
    value: Fraction


@dataclass(frozen=True)
class Pi(Node):
    pass


@dataclass(frozen=True)
class Text(Node):
    value: str


@dataclass(frozen=True)
class Column(Node):
    name: str
    group: str | None = None
    primed: bool = False  # its value in another, independent row
    coding: Coding = field(default=Coding(), compare=False, repr=False)  # from the table


@dataclass(frozen=True)
class Dot(Column):
    """R's dot among the terms of a regression, which stands for the table's other columns."""


@dataclass(frozen=True)
class Parameter(Node):
    """A name that is the same in every row, such as a threshold."""

    name: str
    value: Fraction | None = None


@dataclass(frozen=True)
class Unknown(Node):
    """A name that an enclosing solve or argmin declares."""

    name: str


@dataclass(frozen=True)
class Operation(Node):
    operands: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.operands


@dataclass(frozen=True)
class Sum(Operation):
    signs: tuple[str, ...]  # "+" or "-" before each operand; a negation has one operand


@dataclass(frozen=True)
class Product(Operation):
    operators: tuple[str, ...]  # "*" or "/" before each operand, "*" before the first


@dataclass(frozen=True)
class Power(Operation):
    """A power, whose operands are the base and the exponent."""


@dataclass(frozen=True)
class Comparison(Operation):
    operators: tuple[str, ...]  # between the operands, as in 70 < g <= 85


@dataclass(frozen=True)
class Logic(Operation):
    operator: str  # "and", "or" or "not"


@dataclass(frozen=True)
class Model(Operation):
    """A regression, whose operands are the response and the terms."""


@dataclass(frozen=True)
class Interaction(Operation):
    """Terms of a regression that colons join."""


@dataclass(frozen=True)
class Within(Interaction):
    """Terms of a regression that %in% joins."""


@dataclass(frozen=True)
class Declaration(Operation):
    """A name and its value: an unknown and its start, an option, or a definition after where."""

    name: str
    sign: Span = field(compare=False, repr=False)  # the place of its equals sign


@dataclass(frozen=True)
class Call(Operation):
    function: str
    condition: Node | None = None
    selected: str | None = None  # the name in square brackets, which picks one fitted quantity

    @property
    def children(self) -> tuple[Node, ...]:
        return self.operands if self.condition is None else (*self.operands, self.condition)


@dataclass(frozen=True)
class LabelCall(Call):
    """A column read as labels. Those among `coded` are the same label as their codes."""

    coded: ValueLabels = ()


def as_labels(node: Node, coded: ValueLabels = ()) -> Node:
    """A column as a number for each of its labels. Any other node is returned as it is."""
    return LabelCall(node.span, (node,), "label", coded=coded) if isinstance(node, Column) else node


def as_compared(left: Node, right: Node) -> tuple[Node, Node]:
    """Two nodes as labels, in which a value label of either matches its code in the other."""
    codings = (each.coding if isinstance(each, Column) else Coding() for each in (left, right))
    coded = labels_for_comparing(*codings)
    return as_labels(left, coded), as_labels(right, coded)


def is_call(node: Node, *functions: str) -> TypeGuard[Call]:
    """Whether the node is a call of one of these functions."""
    return isinstance(node, Call) and node.function in functions


def compares_cells(node: Node) -> TypeGuard[Comparison]:
    """Whether the node tests a column for equality with text or with another column."""
    equality = isinstance(node, Comparison) and node.operators in (("==",), ("!=",))
    return equality and all(isinstance(part, Column | Text) for part in node.children)


def joins_terms(node: Node) -> bool:
    """Whether the node, standing right of ~, combines terms and does no arithmetic."""
    return isinstance(node, Sum | Product | Power | Interaction)


def with_values_as_terms(terms: Node, change: Callable[[Node], Node]) -> Node:
    """The right side of a model with each variable changed, and I() around new arithmetic."""
    if joins_terms(terms):
        return mapped(terms, lambda part: with_values_as_terms(part, change))
    changed = change(terms)
    return Call(terms.span, (changed,), "I") if joins_terms(changed) else changed


def ungrouped(node: Node) -> Node:
    """The tree without the group labels of its columns."""
    return replace(node, group=None) if isinstance(node, Column) else mapped(node, ungrouped)


def mapped(node: Node, change: Callable[[Node], Node]) -> Node:
    """The node with each of its children changed."""
    if isinstance(node, Call) and node.condition is not None:
        node = replace(node, condition=change(node.condition))
    if isinstance(node, Operation):
        return replace(node, operands=tuple(map(change, node.operands)))
    return node


def substituted(node: Node, values: Mapping[str, Node], span: Span | None = None) -> Node:
    """The tree with values in the place of names, and with `span` as the place of all else."""
    if isinstance(node, Column) and node.group is None and node.name in values:
        return values[node.name]
    node = mapped(node, lambda part: substituted(part, values, span))
    return node if span is None else replace(node, span=span)
