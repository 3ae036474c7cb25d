"""What a fit may ask of the lowering that meets it in a formula."""

from __future__ import annotations

from typing import Protocol

from lowbias.equations.builder import Builder, Over
from lowbias.equations.system import Domain, Input
from lowbias.errors import Span
from lowbias.formula.primitives import Primitives
from lowbias.formula.requirements import Requirement
from lowbias.formula.schema import Schema
from lowbias.formula.tree import Node


class Lowerer(Protocol):
    """Rewrites a formula's tree in the averages and unknowns that its `builder` collects."""

    formula: str
    schema: Schema
    builder: Builder
    domains: list[Domain]
    scope: dict[str, Input]  # the unknowns that the enclosing solver declares

    def lower(self, node: Node) -> Node:
        """The node in averages and unknowns."""

    def lower_whole(self, primitives: Primitives) -> Node:
        """The lowered tree of a whole formula, whose requirements join those of the system."""

    def defined(self, text: str, over: Over | None, span: Span, **values: Node) -> Node:
        """A formula, with lowered trees for its names and with its averages over these rows."""

    def mean(self, node: Node, over: Over) -> Node:
        """The mean of a lowered node over these rows."""

    def deviation(self, node: Node, over: Over) -> Node:
        """A lowered node less its mean over these rows."""

    def require(self, need: Requirement[Node]) -> None:
        """Record something that must hold of the data."""

    def require_spread(self, deviation: Node, over: Over, span: Span, user: str) -> None:
        """Record that the function named `user` needs this deviation not to be zero throughout."""
