"""A whole model is a vector of statistics, one for each of its coefficients."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

from lowbias.equations.compiling import open_fit
from lowbias.equations.system import System
from lowbias.formula import tree
from lowbias.formula.statistic import Statistic
from lowbias.formula.tree import Node

S = TypeVar("S", bound=Statistic)


def components_of(statistic: S) -> list[S]:
    """Each output as if its name had been typed in square brackets, or else the statistic alone."""
    if not isinstance(statistic, System) or statistic.names == ("",):
        return [statistic]
    call = open_fit(statistic.tree)

    def named(node: Node, name: str) -> Node:
        if isinstance(node, tree.Call) and node == call:
            return replace(node, selected=name)
        return tree.mapped(node, lambda part: named(part, name))

    components: list[Any] = [
        replace(statistic, tree=named(statistic.tree, name), outputs=(output,), names=("",))
        for name, output in zip(statistic.names, statistic.outputs, strict=True)
    ]
    return components
