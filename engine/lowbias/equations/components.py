"""A whole model is a vector of statistics, one for each of its coefficients."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, TypeVar

from lowbias.equations.compiling import open_fit
from lowbias.equations.system import System
from lowbias.formula import tree
from lowbias.formula.parser import parse
from lowbias.formula.spelling import text_in_formula
from lowbias.formula.statistic import Statistic
from lowbias.formula.tree import Node

S = TypeVar("S", bound=Statistic)

_RESERVED = re.compile(r"\b(and|or|not|where)\b", re.IGNORECASE)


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


def component_formula(formula: str, name: str) -> str:
    """The formula of a whole model with this name in square brackets, or without a name itself.

    >>> component_formula("exp(logistic(y ~ x))", "x")
    'exp(logistic(y ~ x)[x])'
    """
    if not name:
        return formula
    root = parse(formula)
    call, plain = open_fit(root), re.fullmatch(r"[^\W\d][\w.]*([:=]\w+)*", name)
    written = name if plain and not _RESERVED.search(name) else text_in_formula(name)
    for end in sorted({node.span[1] for node in root.walk() if node == call}, reverse=True):
        formula = f"{formula[:end]}[{written}]{formula[end:]}"
    return formula
